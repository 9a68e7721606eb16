"""Funding for one member's whole career, and for a census of members."""

from typing import Any, Unpack

import numpy as np

from game.actuarial import checks
from game.actuarial.calculation import Calculation
from game.actuarial.life import LifeTable
from game.actuarial.plans.funding import value_members
from game.numbers import Array
from game.tables.columns import Reading, read_columns
from game.tables.text import FilePath
from game.tables.wanted import COUNT, WAGE, column

_CENSUS = {
    "age": column("age", "edad"),
    "entry_age": column("number", "edad de entrada", "edad entrada"),
    "wage": WAGE,
    "retirement_age?": column("number", "edad de jubilación", "edad jubilación"),
    "count?": COUNT,
}


def value_career(
    entry_age: int,
    wage: float,
    life: LifeTable,
    *,
    retirement_age: int = 65,
    service: LifeTable | None = None,
    interest: float = 0.03,
    wage_growth: float = 0.0,
    accrual: float = 0.015,
) -> Calculation:
    """`value_members` at each age x of one career, with the wage w·(1 + g)^(x - entry age).

    Args:
        entry_age: In years.
        wage: w, the wage at entry, in money a year.
        life: The life table.
        service: A table of exits by all causes; by default members leave only by death.
        retirement_age: In years.
        interest: The yearly technical rate.
        wage_growth: The yearly rise of wages.
        accrual: The pension for each year of service, as a share of the last wage.

    Returns:
        A row for each age, and no summary.
    """
    checks.whole(0, retirement_age - 1, entry_age=entry_age)
    checks.whole(1, 120, retirement_age=retirement_age)
    ages = np.arange(entry_age, retirement_age)
    members: dict[str, Any] = {
        "age": ages,
        "entry_age": entry_age,
        "retirement_age": retirement_age,
        "wage": wage * (1 + wage_growth) ** (ages - entry_age),
    }
    values = value_members(
        **members,
        life=life,
        service=service,
        interest=interest,
        wage_growth=wage_growth,
        accrual=accrual,
    )
    return Calculation(table=_rows(members, np.ones(len(ages)), values))


def value_census(
    path: FilePath,
    life: LifeTable,
    *,
    retirement_age: int = 65,
    service: LifeTable | None = None,
    interest: float = 0.03,
    wage_growth: float = 0.0,
    accrual: float = 0.015,
    **reading: Unpack[Reading],
) -> Calculation:
    """`value_members` for each row of a census, and the sums over its members.

    Args:
        path: A table of `age`, `entry_age` and `wage`; optionally `retirement_age` and `count`.
        life: The life table.
        service: A table of exits by all causes; by default members leave only by death.
        retirement_age: In years, where the census has no such column.
        interest: The yearly technical rate.
        wage_growth: The yearly rise of wages.
        accrual: The pension for each year of service, as a share of the last wage.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        The rows, for one member each, and their sums weighted by `count`, in the census's money.
    """
    read = read_columns(path, _CENSUS, **reading)
    read.not_negative("count", "entry_age")
    read.require("wage", read["wage"] > 0, "is not a wage above 0. Correct it")
    for name in read.keys() - {"wage", "count"}:
        read.require(name, read[name] % 1 == 0, "is not a whole age. Round it")
    members: dict[str, Any] = {
        name: read.get(name, retirement_age)
        for name in ("age", "entry_age", "retirement_age", "wage")
    }
    between = (read["entry_age"] <= read["age"]) & (read["age"] < members["retirement_age"])
    read.require("age", between, "is not between entry and retirement. Correct it")
    values = value_members(
        **members,
        life=life,
        service=service,
        interest=interest,
        wage_growth=wage_growth,
        accrual=accrual,
    )
    counts = read.get("count", np.ones(len(read["age"])))
    summary = {"members": counts.sum()} | {name: counts @ v for name, v in values.items()}
    return Calculation(summary, _rows(members, counts, values))


def _rows(members: dict[str, Any], counts: Array, values: dict[str, Array]) -> dict[str, Array]:
    given = {name: np.broadcast_to(value, len(counts)) for name, value in members.items()}
    return given | {"count": counts} | values
