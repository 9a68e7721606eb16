"""Parameters that follow a known course, and the table that gives one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np

from game.errors import InputError
from game.frozen import assign
from game.numbers import Array, as_number
from game.tables.columns import read_columns
from game.tables.record import TableInput
from game.tables.series import Where
from game.tables.text import FilePath
from game.tables.wanted import YEAR, Column

MAX_ROWS = 1_000
_ON_THE_STEP = 1e-12  # a time that rounding leaves this share before a step is on it
JUST_BEFORE = 1 - 1e-10  # times the time of a step, at which the old value still holds


@dataclass(frozen=True, init=False)
class Schedule:
    """A parameter's known course: linear between rows, constant after the last.

    Args:
        years: Rising times, in the game's unit. Time 0 is the first. Any other may stand twice,
            for a step: the second value holds from that time on.
        values: The parameter's value at each.
    """

    years: tuple[float, ...]
    values: tuple[float, ...]
    source = cast(TableInput | None, None)  # how it was read; no field, so no part of its value

    def __init__(self, years: Iterable[object], values: Iterable[object]) -> None:
        when = tuple(as_number(year, "A path's year") for year in years)
        what = tuple(as_number(value, "A path's value") for value in values)
        if not when or len(when) != len(what) or not np.isfinite(when + what).all():
            raise InputError("A path needs one finite value for each year, and at least one year.")
        if len(when) > MAX_ROWS:
            raise InputError(
                f"A path is limited to {MAX_ROWS:,} rows. Keep fewer, such as one a year, or "
                "start it later."
            )
        if (np.diff(when) < 0).any():
            year = when[int(np.argmax(np.diff(when) < 0)) + 1]
            raise InputError(f"A path's years must rise, but {year:g} does not. Sort them.")
        for year in (y for k, y in enumerate(when[1:], 1) if y == when[max(k - 2, 0)]):
            raise InputError(
                f"A path has too many rows for {year:g}. Give one for its first year, and two for "
                "a later step."
            )
        assign(self, years=when, values=what)

    def adjusted(self, start: object = None, scale: object = None) -> "Schedule":
        """The course from the year `start` on, multiplied so that its first value is `scale`."""
        rest = self._from(_start_year(self.years, start))
        years, values = rest.years, np.array(rest.values)
        if scale is None:
            return Schedule(years, values)
        if values[0] == 0:
            raise InputError("A path that starts at 0 cannot be scaled. Leave the scale out.")
        return Schedule(years, as_number(scale, "The path's scale") * (values / values[0]))

    def at(self, times: Any) -> Array:
        """The values at times counted from the first year."""
        if not self.steps:
            return np.interp(self.years[0] + np.asarray(times), self.years, self.values)
        rows = np.subtract(self.years, self.years[0])
        return np.interp(np.multiply(times, 1 + _ON_THE_STEP), rows, self.values)

    @cached_property
    def steps(self) -> tuple[float, ...]:
        """The times at which the value jumps, counted from the first year."""
        return tuple(a - self.years[0] for a, b in pairwise(self.years) if a == b)

    def after(self, time: float) -> "Schedule":
        """The course from that time on."""
        return self._from(self.years[0] + time)

    def until(self, time: float, value: float) -> "Schedule":
        """The course up to that time, and then a step to a value that lasts."""
        year = self.years[0] + time
        rows = [row for row in zip(self.years, self.values, strict=True) if row[0] < year]
        if rows:
            reached = float(np.interp(year, self.years, self.values))
            if year in self.years:
                reached = self.values[self.years.index(year)]
            rows.append((year, reached))
        return Schedule(*zip(*rows, (year, value), strict=True))

    def _from(self, year: float) -> "Schedule":
        later = [row for row in zip(self.years, self.values, strict=True) if row[0] > year]
        first = (year, np.interp(year, self.years, self.values))
        return Schedule(*zip(first, *later, strict=True))


def _start_year(years: Sequence[float], start: object) -> float:
    first = years[0] if start is None else as_number(start, "The start year")
    if not years[0] <= first <= years[-1]:
        raise InputError(
            f"The start year {first:g} is outside the path. "
            f"Choose one from {years[0]:g} to {years[-1]:g}."
        )
    return first


@dataclass(frozen=True, eq=False)
class StepTable:
    """A step function of one parameter: `values[k]` where k `knots` are at or below it."""

    argument: str
    knots: Array
    values: Array

    def at(self, points: Any) -> Array:
        return self.values[np.searchsorted(self.knots, points, side="right")]


def read_schedule(
    path: FilePath,
    *,
    column: str | None = None,
    start: object = None,
    scale: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
) -> Schedule:
    """Read a parameter's path from a table of years and values.

    Args:
        path: A text or xlsx file, which may be packed.
        column: The heading of the values, if the table has several.
        start: The year that is time 0; by default the first.
        scale: The value to which the path is scaled in that year.
        sheet: The workbook's sheet.
        decimal: `point` or `comma`, where the numbers do not show it.
        where: The value of each column that picks one series, such as `{"geo": "ES"}`.

    Returns:
        The path, which starts at time 0.
    """
    value = Column("rate", chose=column, option="column", generic=True)
    read = read_columns(
        path,
        {"year": YEAR, "value": value},
        ["year"],
        steps=True,
        ratios=() if scale is None else ["value"],
        sheet=sheet,
        decimal=decimal,
        where=where,
    )
    first = _start_year(read["year"].tolist(), start)
    read.keep(np.append(read["year"][1:], np.inf) > first, "rows before the start")
    course = Schedule(read["year"], read["value"]).adjusted(first, scale)
    if scale is not None:
        read.record.remarks.append(f"scaled to start at {course.values[0]:g}")
    assign(course, source=read.record)
    return course


def as_schedule(name: str, course: Any) -> Schedule:
    """A schedule from itself, a {year: value} mapping, a Series or a (years, values) pair."""
    if isinstance(course, Schedule):
        return course
    if hasattr(course, "items"):
        rows = list(course.items())
        return Schedule([year for year, _ in rows], [value for _, value in rows])
    if isinstance(course, tuple | list) and len(course) == 2 and np.ndim(course[0]) == 1:
        return Schedule(*course)
    raise InputError(f"The path of {name} must be a Schedule, {{year: value}} or (years, values).")
