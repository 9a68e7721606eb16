"""The old-age ratio from a population by year and age, as statistical offices publish it."""

from typing import Unpack

import numpy as np

from game.actuarial.public.population import old_age_ratio
from game.errors import InputError
from game.numbers import Array
from game.tables.columns import Reading, read_columns
from game.tables.text import FilePath
from game.tables.wanted import AGE, PEOPLE, YEAR

_OLDEST = 130
_MOST_IN_LAST = 0.01  # of the old: a last age with more is a table cut short, or an open group


def read_old_age_ratios(
    path: FilePath, working_age: int, retirement_age: int, **reading: Unpack[Reading]
) -> tuple[Array, Array]:
    """The years, and `old_age_ratio` in each. Ages may be single, in bands, or both."""
    wanted = {"year": YEAR, "age": AGE, "population": PEOPLE}
    read = read_columns(path, wanted, ["year", "age"], bands=True, ratios=["population"], **reading)
    read.not_negative("population")
    whole = (read["age"] % 1 == 0) & (read["age"] >= 0) & (read["age"] <= _OLDEST)
    read.require("age", whole, "is not a whole age. Correct it")
    years, which = np.unique(read["year"], return_inverse=True)
    if np.array_equal(read["age"], read.last_ages) and set(np.diff(np.unique(read["age"]))) == {5}:
        read.last_ages = read["age"] + 4
        read.record.remarks.append("each age starts a band of five")
    used = np.zeros(len(which), dtype=bool)
    for k, year in enumerate(years):
        rows = np.flatnonzero(which == k)
        try:
            used[rows[_finest(read["age"][rows], read.last_ages[rows], working_age)]] = True
        except KeyError as gap:
            raise InputError(
                f"{path} has no row for the age {gap.args[0]:g} in {year:g}. Give every age."
            ) from None
    which = which[used]
    read.keep(used, "wider bands of age")
    for age in (working_age, retirement_age):
        inside = (read["age"] < age) & (age <= read.last_ages)
        read.require(
            "age", ~inside, f"holds people on both sides of {age}. Choose a band's first age"
        )
    people = np.zeros((len(years), _OLDEST + 1))
    people[which, read["age"].astype(int)] = read["population"]
    ratios = old_age_ratio(people[:, : int(read["age"].max()) + 1], working_age, retirement_age)
    last = np.flatnonzero(np.diff(which, append=-1))
    old = people[:, retirement_age:].sum(axis=1)
    crowded = np.isfinite(read.last_ages[last]) & (read["population"][last] > _MOST_IN_LAST * old)
    for row in last[crowded | (old == 0)][:1]:
        read.table.doubt(
            f"the ages end at {read.last_ages[row]:g} in {read['year'][row]:g}, with many still "
            "alive. If that row is not all who are older too, the ratio is too low: add them"
        )
    return years, ratios


def _finest(first: Array, last: Array, working_age: int) -> list[int]:
    """The most bands that join up to the oldest age, with no gap from `working_age` on."""
    joined: dict[float, list[int]] = {}  # by the age that comes next
    for k in np.lexsort((last, first)).tolist():
        before = joined.get(first[k], [] if first[k] <= working_age else None)
        if before is not None and len(before) + 1 > len(joined.get(last[k] + 1, [])):
            joined[last[k] + 1] = [*before, k]
    if last.max() + 1 not in joined:
        raise KeyError(max(joined, default=working_age))
    return joined[last.max() + 1]
