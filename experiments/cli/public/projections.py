"""The commands of `public` that look ahead."""

from typing import Annotated

from typer import Option

from experiments.cli.shared.command_output import (
    CommandOutput,
    Interest,
    Life,
    RetirementAge,
    Years,
    chart,
    delivers,
    money,
    number,
    stand_ins,
    table,
    whole,
)
from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import text


@delivers("sustainability")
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
    from game.actuarial import project_sustainability
    from game.actuarial.public.rules import HISTORICAL

    result = project_sustainability(series, blocks=blocks, **output.reading)
    title, rows = "The sustainability factor", result.table
    panels = {"Factor on the first pension": {"": rows["factor"]}}
    figure = chart(title, "Year of retirement", rows["year"], panels)
    output.deliver(title, result, figure, [HISTORICAL])


@delivers("revaluation")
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
    from game.actuarial import project_revaluation
    from game.actuarial.public.rules import HISTORICAL

    result = project_revaluation(series, opening_ratio, speed=speed, **output.reading)
    title, rows = "The revaluation index", result.table
    panels = {
        "Rise of pensions (% a year)": {"": 100 * rows["revaluation"]},
        "Revenue over spending": {"": rows["revenue_over_spending"]},
    }
    figure = chart(title, "Year", rows["year"], panels)
    output.deliver(title, result, figure, [HISTORICAL])


@delivers("population")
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
    from game.actuarial import Calculation, project_cohorts

    life = output.life(life_table)
    result = project_cohorts(
        profile,
        life,
        years=years,
        start=start,
        working_age=working_age,
        retirement_age=retirement_age,
        female_share=female_share,
        **output.reading,
    )
    title, rows = "The cohort projection", result.table
    panels = {
        "Population (the table's unit)": {"": rows["population"]},
        f"Old-age ratio ({retirement_age}+ over working age)": {"": rows["old_age_ratio"]},
    }
    refuse("--life-table", "life_table" not in result.summary, "the profile gives survival")
    notes = stand_ins(life_table=life) if "life_table" in result.summary else []
    figure = chart(title, "Year", rows["year"], panels)
    output.deliver(title, Calculation(table=rows), figure, notes)


@delivers("ledger")
def ledger(
    output: CommandOutput,
    accounts: Annotated[
        str,
        table("year, contributions, pensions; optionally top_ups, other_income, other_spending."),
    ],
    fund: Annotated[float, money("--fund", "The opening reserve fund.")] = 0.0,
    debt: Annotated[float, money("--debt", "The opening debt.")] = 0.0,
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
    from game.actuarial import project_ledger

    result = project_ledger(
        accounts,
        fund=fund,
        debt=debt,
        interest=interest,
        policy=policy,
        deposit_share=deposit_share,
        **output.reading,
    )
    title, rows = "Balance, fund and debt", result.table
    panels = {
        "Balance (money a year)": {"Balance": rows["balance"]},
        "At the year's end (money)": {"Fund": rows["fund"], "Debt": rows["debt"]},
    }
    output.deliver(title, result, chart(title, "Year", rows["year"], panels))


@delivers("decomposition")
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

    from game.actuarial import decompose_spending

    result = decompose_spending(series, **output.reading)
    lines = {
        name.replace("_", " ").capitalize(): 100 * np.log(values / values[0])
        for name, values in result.table.items()
        if f"log_change_{name}" in result.summary
    }
    panels = {"Change since the first year (log points)": lines}
    figure = chart("What drives pension spending", "Year", result.table["year"], panels)
    output.deliver("What drives spending", result, figure)
