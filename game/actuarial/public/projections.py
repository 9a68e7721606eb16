"""The projections of Sánchez (2017), each from a user's table."""

from typing import Any, Unpack

import numpy as np

from game.actuarial.calculation import Calculation
from game.actuarial.checks import ORDINARY_RATE
from game.actuarial.life import LifeTable
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.accounts import spending_factors, system_ledger
from game.actuarial.public.population import old_age_ratio, project_population
from game.actuarial.public.revaluation import FLOOR, revaluation_index
from game.actuarial.public.rules import sustainability_factors
from game.tables.columns import Reading, read_columns
from game.tables.text import FilePath
from game.tables.wanted import AGE, PEOPLE, YEAR, Column, column


def project_sustainability(
    path: FilePath, *, blocks: bool = False, **reading: Unpack[Reading]
) -> Calculation:
    """The sustainability factor of 2013: each year multiplies it by (e[t-7]/e[t-2])^(1/5) (eq. 11).

    Args:
        path: A table of `year` and the life `expectancy` e at 67, from 2012 on.
        blocks: Revise that step only every five years.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        The `factor` on the first pension, for each `year` of retirement from 2019.
    """
    wanted = {
        "year": YEAR,
        "expectancy": Column("number", ("esperanza de vida", "e67", "ex"), generic=True),
    }
    read = read_columns(path, wanted, consecutive=True, **reading)
    years, factors = sustainability_factors(int(read["year"][0]), read["expectancy"], blocks)
    return Calculation(table={"year": years, "factor": factors})


def project_revaluation(
    path: FilePath, opening_ratio: float, *, speed: float = 0.2, **reading: Unpack[Reading]
) -> Calculation:
    """The revaluation index of 2013 (eqs. 13 and 30), between 0.25% and inflation plus 0.5%.

    Before those limits it is the centred 11-year mean of revenue growth less the drift of
    spending, plus `speed` times the imbalance.

    Args:
        path: A table of `year`, `revenue_growth`, `spending_drift` and `inflation`, as yearly
            logarithmic rates.
        opening_ratio: Revenue over spending in the year before the first.
        speed: The share of an imbalance that is corrected each year.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        Each year's `revaluation` and `revenue_over_spending`, and the `years_on_floor`.
    """
    wanted = {
        "year": YEAR,
        "revenue_growth": Column("rate", ("crecimiento de ingresos",), ordinary=ORDINARY_RATE),
        "spending_drift": Column("rate", ("deriva del gasto",), ordinary=ORDINARY_RATE),
        "inflation": Column("rate", ("inflación",), ordinary=ORDINARY_RATE),
    }
    read = read_columns(path, wanted, consecutive=True, **reading)
    found = revaluation_index(
        read["revenue_growth"], read["spending_drift"], read["inflation"], opening_ratio, speed
    )
    summary = {"years_on_floor": int((found["revaluation"] == FLOOR).sum())}
    return Calculation(summary, {"year": read["year"]} | found)


def project_cohorts(
    path: FilePath,
    life: LifeTable | None = None,
    *,
    years: int = 50,
    start: int = 0,
    working_age: int = 20,
    retirement_age: int = 65,
    female_share: float = 0.5,
    **reading: Unpack[Reading],
) -> Calculation:
    """`project_population` at constant rates, with the old-age ratio (eq. 23).

    Args:
        path: A table of `age` from 0, `population` and `fertility` per woman; optionally net
            `migration` and `survival` to the next age.
        life: Gives survival where the table does not; by default the stand-in.
        years: The length of the projection.
        start: The base year.
        working_age: The first age that counts as working.
        retirement_age: The first that counts as old.
        female_share: Women's share of each fertile age.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        Each year's `population` and `immigrants` in the table's unit, and the `old_age_ratio`.
        `life_table` in the summary names the life table, if one was needed.
    """
    wanted = {
        "age": AGE,
        "population": PEOPLE,
        "fertility": column("number", "fecundidad"),
        "migration?": column("people", "migración"),
        "survival?": column("number", "supervivencia"),
    }
    read, summary = read_columns(path, wanted, consecutive=True, **reading), {}
    read.require("age", read["age"] == np.arange(len(read["age"])), "is the first age. Start at 0")
    read.not_negative("population", "fertility", "survival")
    if "survival" not in read:
        life = life or load_life_table("stand-in")
        read["survival"] = np.append(1 - life.between(0, len(read["age"]) - 1), 0)
        summary["life_table"] = life.name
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
        "old_age_ratio": old_age_ratio(people, working_age, retirement_age),
    }
    return Calculation(summary, rows)


def project_ledger(
    path: FilePath,
    *,
    fund: float = 0.0,
    debt: float = 0.0,
    interest: float = 0.03,
    policy: str = "cover",
    deposit_share: float = 1.0,
    **reading: Unpack[Reading],
) -> Calculation:
    """A system's balance, reserve fund and debt (eqs. 15 to 18): F(t) = (1 + i)F(t-1) + deposit.

    Args:
        path: A table of `year`, `contributions` and `pensions`; optionally `top_ups`,
            `other_income` and `other_spending`, in money a year.
        fund: The opening reserve fund, in that money.
        debt: The opening debt to the general budget.
        interest: The yearly rate on both.
        policy: In a deficit the fund pays all of it (`cover`), or two of the fourteen monthly
            payments (`extra-payments`).
        deposit_share: The share of a surplus that is deposited.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        Each year's flows and closing stocks, and the year in which the `fund_runs_out`, or None.
    """
    wanted = {
        "year": YEAR,
        "contributions": column("money", "cotizaciones"),
        "pensions": column("money", "pensiones"),
        "top_ups?": column("money", "complementos a mínimos"),
        "other_income?": column("money", "otros ingresos"),
        "other_spending?": column("money", "otros gastos"),
    }
    read = read_columns(path, wanted, consecutive=True, **reading)
    read.not_negative(*read)
    years = read.pop("year")
    found = system_ledger(
        **read, fund=fund, debt=debt, interest=interest, policy=policy, deposit_share=deposit_share
    )
    empty = years[(found["fund"] == 0) & (found["deposit"] < 0)]
    return Calculation(
        {"fund_runs_out": int(empty[0]) if len(empty) else None}, {"year": years} | found
    )


def decompose_spending(path: FilePath, **reading: Unpack[Reading]) -> Calculation:
    """Spending over GDP as benefit ratio × coverage × old-age ratio / employment rate (eq. 24).

    Args:
        path: A table of `year`, `pensions` and `gdp` in one money, and `retirees`, `elderly`,
            `working_age` and `employed` in one unit; optionally `contributions`.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        The factors for each year, with the game's `dependency_ratio`. The summary has each
        factor's `log_change_…` from the first year to the last.
    """
    wanted = {
        "year": YEAR,
        "pensions": column("money", "pensiones"),
        "gdp": column("money", "pib"),
        "retirees": column("people", "jubilados"),
        "elderly": column("people", "mayores"),
        "working_age": column("people", "edad de trabajar"),
        "employed": column("people", "ocupados"),
        "contributions?": column("money", "cotizaciones"),
    }
    read = read_columns(path, wanted, ["year"], **reading)
    for name in read.keys() - {"year"}:
        read.require(name, read[name] > 0, "is not above 0. Correct it")
    given: dict[str, Any] = dict(read)
    years, paid_in = given.pop("year"), given.pop("contributions", None)
    found = spending_factors(**given)
    if paid_in is not None:
        found["contribution_share"] = paid_in / given["gdp"]
        found["revenue_over_spending"] = paid_in / given["pensions"]
    summary = {f"log_change_{name}": np.log(v[-1] / v[0]) for name, v in found.items()}
    ratio = given["retirees"] / given["employed"]
    return Calculation(summary, {"year": years} | found | {"dependency_ratio": ratio})
