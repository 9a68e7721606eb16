"""The commands of `public` that look ahead."""

from typing import Annotated, Any

from typer import Option

from experiments.cli.command_output import (
    CommandOutput,
    Interest,
    Life,
    RetirementAge,
    Years,
    chart,
    number,
    stand_ins,
    table,
    whole,
)
from experiments.cli.options import text, with_options


@with_options(CommandOutput)
def sustainability(
    output: CommandOutput,
    series: Annotated[str, table("year and expectancy at 67, from 2012 on.")],
    blocks: Annotated[
        bool, Option("--blocks", help="Revise the yearly step only every five years.")
    ] = False,
) -> None:
    """The sustainability factor of the 2013 reform, which never took effect.

    \b
    Example:
      pension-game public sustainability expectancy.csv
    """
    from game.actuarial.public.rules import HISTORICAL, sustainability_factors
    from game.tables.columns import YEAR

    read = output.columns(
        series, {"year": YEAR, "expectancy": ("esperanza de vida", "e67", "value", "valor")}, True
    )
    years, factors = sustainability_factors(int(read["year"][0]), read["expectancy"], blocks)
    figure = chart(
        "The sustainability factor",
        "Year of retirement",
        years,
        {"Factor on the first pension": {"": factors}},
    )
    output.deliver(
        "sustainability",
        "The sustainability factor",
        {},
        {"year": years, "factor": factors},
        figure,
        [HISTORICAL],
    )


@with_options(CommandOutput)
def revaluation(
    output: CommandOutput,
    series: Annotated[
        str,
        table("year, revenue_growth, spending_drift (new pensions and substitution), inflation."),
    ],
    opening_ratio: Annotated[
        float, number("--opening-ratio", "Revenue over spending in the year before the first.")
    ],
    speed: Annotated[
        float, number("--speed", "The share of an imbalance corrected each year.")
    ] = 0.2,
) -> None:
    """The revaluation index of the 2013 reform, as a fixed point.

    \b
    Example:
      pension-game public revaluation growth.csv --opening-ratio 0.893
    """
    from game.actuarial.public.revaluation import FLOOR, revaluation_index
    from game.actuarial.public.rules import HISTORICAL
    from game.tables.columns import YEAR

    wanted = {
        "year": YEAR,
        "revenue_growth": ("crecimiento de ingresos",),
        "spending_drift": ("deriva del gasto",),
        "inflation": ("inflación",),
    }
    read = output.columns(series, wanted, True)
    found = revaluation_index(
        read["revenue_growth"], read["spending_drift"], read["inflation"], opening_ratio, speed
    )
    panels = {
        "Rise of pensions (% a year)": {"": 100 * found["revaluation"]},
        "Revenue over spending": {"": found["revenue_over_spending"]},
    }
    summary = {"years_on_floor": int((found["revaluation"] == FLOOR).sum())}
    output.deliver(
        "revaluation",
        "The revaluation index",
        summary,
        {"year": read["year"]} | found,
        chart("The revaluation index", "Year", read["year"], panels),
        [HISTORICAL],
    )


@with_options(CommandOutput)
def population(
    output: CommandOutput,
    profile: Annotated[
        str, table("age from 0, population, fertility (per woman); optionally migration, survival.")
    ],
    life_table: Life = "stand-in",
    years: Years = 50,
    start: Annotated[int, whole("--start", "The base year.")] = 0,
    working_age: Annotated[
        int, whole("--working-age", "The first age that counts as working.")
    ] = 20,
    retirement_age: RetirementAge = 65,
    female_share: Annotated[
        float, number("--female-share", "Women's share of each fertile age.")
    ] = 0.5,
) -> None:
    """A cohort projection at constant rates, with the old-age ratio.

    \b
    Example:
      pension-game public population profile.csv --start 2025 --years 50
    """
    import numpy as np

    from game.actuarial.public.population import old_age_ratio, project_population
    from game.tables.columns import AGE, PEOPLE

    wanted = {
        "age": AGE,
        "population": PEOPLE,
        "fertility": ("fecundidad",),
        "migration?": ("migración",),
        "survival?": ("supervivencia",),
    }
    read, notes = output.columns(profile, wanted, True), []
    read.require("age", read["age"] == np.arange(len(read["age"])), "is the first age. Start at 0")
    read.not_negative("population", "fertility", "survival")
    if "survival" not in read:
        life = output.life(life_table)
        read["survival"], notes = (
            np.append(1 - life.between(0, len(read["age"]) - 1), 0),
            stand_ins(life_table=life),
        )
    groups = project_population(
        read["population"],
        read["survival"],
        read["fertility"],
        read.get("migration", 0.0),
        years=years,
        female_share=female_share,
    )
    people = groups["natives"] + groups["immigrants"]
    rows = {
        "year": start + np.arange(years + 1),
        "population": people.sum(axis=1),
        "immigrants": groups["immigrants"].sum(axis=1),
    }
    rows["old_age_ratio"] = old_age_ratio(people, working_age, retirement_age)
    panels = {
        "Population (the table's unit)": {"": rows["population"]},
        f"Old-age ratio ({retirement_age}+ over working age)": {"": rows["old_age_ratio"]},
    }
    output.deliver(
        "population",
        "The cohort projection",
        {},
        rows,
        chart("The cohort projection", "Year", rows["year"], panels),
        notes,
    )


@with_options(CommandOutput)
def ledger(
    output: CommandOutput,
    accounts: Annotated[
        str,
        table("year, contributions, pensions; optionally top_ups, other_income, other_spending."),
    ],
    fund: Annotated[float, number("--fund", "The opening reserve fund.")] = 0.0,
    debt: Annotated[float, number("--debt", "The opening debt.")] = 0.0,
    interest: Interest = 0.03,
    policy: Annotated[
        str, text("--policy", "NAME", "What the fund pays in a deficit: cover or extra-payments.")
    ] = "cover",
    deposit_share: Annotated[
        float, number("--deposit-share", "The share of a surplus that is deposited.")
    ] = 1.0,
) -> None:
    """The system's balance, reserve fund and debt, year by year.

    \b
    Example:
      pension-game public ledger accounts.csv --fund 41.6 --interest 2.5%
    """
    from game.actuarial.public.accounts import system_ledger
    from game.tables.columns import YEAR

    wanted = {
        "year": YEAR,
        "contributions": ("cotizaciones",),
        "pensions": ("pensiones",),
        "top_ups?": ("complementos a mínimos",),
    }
    read = output.columns(
        accounts,
        wanted | {"other_income?": ("otros ingresos",), "other_spending?": ("otros gastos",)},
        True,
    )
    read.not_negative(*read)
    years = read.pop("year")
    found = system_ledger(
        **read, fund=fund, debt=debt, interest=interest, policy=policy, deposit_share=deposit_share
    )
    empty = years[(found["fund"] == 0) & (found["deposit"] < 0)]
    panels = {
        "Balance (money a year)": {"Balance": found["balance"]},
        "At the year's end (money)": {"Fund": found["fund"], "Debt": found["debt"]},
    }
    summary = {"fund_runs_out": int(empty[0]) if len(empty) else None}
    output.deliver(
        "ledger",
        "Balance, fund and debt",
        summary,
        {"year": years} | found,
        chart("Balance, fund and debt", "Year", years, panels),
    )


@with_options(CommandOutput)
def decompose(
    output: CommandOutput,
    series: Annotated[
        str,
        table(
            "year, pensions, gdp, retirees, elderly, working_age, employed; optionally "
            "contributions."
        ),
    ],
) -> None:
    """Spending over GDP as benefit ratio x coverage x old-age ratio / employment rate.

    \b
    Example:
      pension-game public decompose series.csv
    """
    import numpy as np

    from game.actuarial.public.accounts import spending_factors
    from game.tables.columns import YEAR

    wanted = {
        "year": YEAR,
        "pensions": ("pensiones",),
        "gdp": ("pib",),
        "retirees": ("jubilados",),
        "elderly": ("mayores",),
    }
    read = output.columns(
        series,
        wanted
        | {
            "working_age": ("edad de trabajar",),
            "employed": ("ocupados",),
            "contributions?": ("cotizaciones",),
        },
    )
    for name in read.keys() - {"year"}:
        read.require(name, read[name] > 0, "is not above 0. Correct it")
    order = read.table.ordered(read.places["year"], read["year"])
    given: dict[str, Any] = {name: values[order] for name, values in read.items()}
    years, paid_in = given.pop("year"), given.pop("contributions", None)
    found = spending_factors(**given)
    if paid_in is not None:
        found |= {
            "contribution_share": paid_in / given["gdp"],
            "revenue_over_spending": paid_in / given["pensions"],
        }
    changes = {name: np.log(values / values[0]) for name, values in found.items()}
    panels = {
        "Change since the first year (log points)": {
            k.replace("_", " ").capitalize(): 100 * v for k, v in changes.items()
        }
    }
    summary = {f"log_change_{name}": values[-1] for name, values in changes.items()}
    rows = {"year": years} | found | {"dependency_ratio": given["retirees"] / given["employed"]}
    output.deliver(
        "decomposition",
        "What drives spending",
        summary,
        rows,
        chart("What drives pension spending", "Year", years, panels),
    )
