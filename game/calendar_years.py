"""Times count from 0. A game whose paths have calendar years also has a calendar."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from game.errors import InputError, InputWarning
from game.numbers import Array
from game.tables.cells.periods import FIRST_YEAR

if TYPE_CHECKING:
    import pandas as pd

_CALENDAR = (1900, 2300)  # times in this span were probably meant as years


def is_dated(start_year: float) -> bool:
    """Whether time 0 is a calendar year."""
    return start_year >= FIRST_YEAR


def look_like_years(times: Array) -> bool:
    """Whether even the earliest of them could be a calendar year."""
    return bool(_CALENDAR[0] <= times.min() <= _CALENDAR[1])


def question_years(times: Any, start_year: float) -> None:
    """Warn if times were probably meant as calendar years. What is no number is left to others."""
    try:
        moments = np.asarray(times, dtype=float)
    except (TypeError, ValueError):
        return
    if is_dated(start_year) and moments.size and look_like_years(moments):
        first = moments.min()
        warnings.warn(
            f"Times count from {start_year:g}, so the time {first:g} is the year "
            f"{start_year + first:g}. For the calendar year, use at(years={first:g}), or the time "
            f"times_of({first:g}).",
            InputWarning,
            stacklevel=4,
        )


def times_of(years: Any, start_year: float) -> Array:
    """Calendar years as times from 0."""
    if not is_dated(start_year):
        raise InputError("This game has no calendar years: no path gives any. Give times from 0.")
    try:
        times = np.asarray(years, dtype=float) - start_year
    except (TypeError, ValueError):
        raise InputError("years must be numbers, such as [2030, 2050].") from None
    if (times < 0).any():
        raise InputError(f"The path starts in {start_year:g}. Give no year before that.")
    return times


def at_years(
    at: Callable[[Array], "pd.DataFrame"], times: Any, years: Any, start_year: float
) -> "pd.DataFrame":
    """The table that `at` gives for times, by calendar year."""
    if times is not None:
        raise InputError("Give times or years, and not both.")
    table = at(times_of(years, start_year))
    return table.set_axis((table.index + start_year).rename("year"))


def common_origins(starts: Mapping[str, float]) -> dict[str, float]:
    """Where each run's time 0 is on one axis. A run with no calendar starts with the earliest."""
    if not (dated := [year for year in starts.values() if is_dated(year)]):
        return dict(starts)
    return {name: year if is_dated(year) else min(dated) for name, year in starts.items()}
