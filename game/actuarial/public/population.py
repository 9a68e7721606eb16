"""Cohort projection and the old-age ratio (Sánchez 2017, eqs. 2, 3 and 23)."""

from typing import Any

import numpy as np

from game.actuarial.checks import ANY, NOT_NEGATIVE, SHARE, agree, floats, whole, within
from game.errors import InputError, SolveError
from game.numbers import Array


def project_population(
    base: Any,
    survival: Any,
    fertility: Any,
    migration: Any = 0.0,
    *,
    years: int,
    female_share: float = 0.5,
) -> dict[str, Array]:
    """Cohorts N(a + 1, t + 1) = s(a)·N(a, t) + migrants, and births (Sánchez 2017, eqs. 2, 3).

    Each rate is by age from 0, with a row per year if it changes. Nobody outlives the last age.

    Args:
        base: The people of each age in the base year. They count as native, as do all births.
        survival: s, the chance of reaching the next age.
        fertility: Yearly births per woman.
        migration: Yearly net arrivals, in the unit of `base`.
        years: The length of the projection.
        female_share: Women's share of each fertile age.

    Returns:
        `natives` and `immigrants`, with a row per year from the base year and a column per age.
    """
    (people,) = floats(base)
    whole(1, 500, years=years)
    staying, births, moving, _ = floats(
        survival, fertility, migration, np.zeros((years, len(people)))
    )
    within(NOT_NEGATIVE, population=people)
    within(SHARE, survival=staying, fertility=births, female_share=female_share)
    within(ANY, migration=moving)
    groups = np.zeros((2, years + 1, len(people)))
    groups[0, 0] = people
    for t in range(years):
        groups[:, t + 1, 1:] = (groups[:, t] * staying[t])[:, :-1]
        groups[0, t + 1, 0] = female_share * births[t] @ groups[:, t].sum(axis=0)
        groups[1, t + 1] += moving[t]
    total = groups.sum(axis=0)
    if (total < 0).any():
        year, age = np.argwhere(total < 0)[0]
        raise SolveError(
            f"More people leave at age {age} than there are, after {year} years. Lower the "
            "emigration."
        )
    deaths = (total[:-1] * (1 - staying))[:, :-1].sum(axis=1) + total[:-1, -1]
    agree(
        "the population against its flows",
        np.diff(total.sum(axis=1)),
        groups[0, 1:, 0] + moving.sum(axis=1) - deaths,
        total.sum(),
    )
    return {"natives": groups[0], "immigrants": groups[1]}


def old_age_ratio(people: Array, working_age: int = 20, retirement_age: int = 65) -> Array:
    """Those of retirement age over those of working age. The last axis is age, from 0."""
    whole(0, 100, working_age=working_age)
    whole(working_age + 1, 110, retirement_age=retirement_age)
    active = people[..., working_age:retirement_age].sum(axis=-1)
    if people.shape[-1] <= retirement_age or not np.all(active > 0):
        raise InputError(
            f"The population needs people aged {working_age} to {retirement_age} and over. Add "
            "those ages."
        )
    return people[..., retirement_age:].sum(axis=-1) / active
