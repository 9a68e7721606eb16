"""`load_solution`: a saved `solution.json`, for tables and figures without solving again."""

import copy
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from game import calendar_years
from game.errors import InputError, quote
from game.model.annotations import Annotations
from game.model.schedule import Schedule
from game.numbers import Array
from game.tables.text import FilePath, decode, read_bytes
from solvers.solution.record import FORMAT, Findings, checked_times

if TYPE_CHECKING:
    import pandas as pd

    from game.tables.record import TableInput

MAX_BYTES = 1_000_000_000
_REMEDY = "Give the solution.json that solve --out or solve --json wrote."
_SAME_TIME = 1e-12  # relative


@dataclass(frozen=True)
class SavedGame:
    """What a saved solution knows of its game: names and numbers, but no equations."""

    name: str
    leader: str | None
    parameters: Mapping[str, float]
    paths: Mapping[str, Schedule]
    start_year: float
    reported: list[str]
    annotations: Annotations

    def values(self, time: Any = 0.0) -> dict[str, Any]:
        """The parameters at that time."""
        return {**self.parameters, **{name: c.at(time) for name, c in self.paths.items()}}


@dataclass(frozen=True, eq=False, repr=False)
class SavedSolution(Findings):
    """A `Solution` as it was saved."""

    game: SavedGame
    horizon: float | None
    inputs: tuple["TableInput", ...]
    _data: dict[str, Any] = field(repr=False)

    @property
    def path(self) -> "pd.DataFrame":
        """States, controls and outputs at the saved times."""
        return self.at()

    @property
    def costates(self) -> "pd.DataFrame":
        """At the saved times."""
        return self.costates_at()

    @property
    def shadow_prices(self) -> "pd.DataFrame":
        """At the saved times."""
        return self.shadow_prices_at()

    def at(self, times: Any = None, *, years: Any = None) -> "pd.DataFrame":
        """The rows of `path` at those of the saved times or years. Nothing is interpolated."""
        if years is None:
            return self._table(self._path, times)
        return calendar_years.at_years(self.at, times, years, self.game.start_year)

    def times_of(self, years: Any) -> Array:
        """Calendar years as times from 0, for a game whose paths have such years."""
        return calendar_years.times_of(years, self.game.start_year)

    def levels_at(self, times: Any = None) -> tuple["pd.DataFrame", "pd.DataFrame"]:
        """The lower and the upper level of each column of `at`. They differ only in a mixture."""
        low, high = (self._data.get("levels", {}).get(k, self._path) for k in ("lower", "upper"))
        return self._table(low, times), self._table(high, times)

    def costates_at(self, times: Any = None) -> "pd.DataFrame":
        """The rows of `costates` at those of the saved times."""
        return self._table(self._data["costates"], times)

    def shadow_prices_at(self, times: Any = None) -> "pd.DataFrame":
        """The rows of `shadow_prices` at those of the saved times."""
        return self._table(self._data["shadow_prices"], times)

    def to_dict(self) -> dict[str, Any]:
        """The file's data, whole."""
        return copy.deepcopy(self._data)

    @property
    def _path(self) -> dict[str, Any]:
        return {name: self._data["path"][name] for name in self.game.reported}

    def _table(self, columns: Mapping[str, Any], times: Any) -> "pd.DataFrame":
        import pandas as pd

        calendar_years.question_years(times, self.game.start_year)
        saved = np.array(self._data["path"]["time"], dtype=float)
        table = pd.DataFrame(columns, index=pd.Index(saved, name="time"), dtype=float)
        return table if times is None else table.iloc[_rows(saved, checked_times(times, None))]

    def __repr__(self) -> str:
        return f"<Saved solution of {self.game.name!r}, {self.concept} by {self.method}>"


def load_solution(path: FilePath) -> SavedSolution:
    """Open a saved solution, of this release or an earlier one, without solving again.

    Args:
        path: A `solution.json` from `solve --out` or `solve --json`, or the folder that holds it.

    Returns:
        An object with the attributes of `Solution`, but values at the saved times only. Its `game`
        has no equations, and a rule's formula is text. `plot_paths` takes it.
    """
    from solvers.solution.schema import read_fields

    file = Path(path) / "solution.json" if os.path.isdir(path) else path
    try:
        data = json.loads(decode(read_bytes(file, MAX_BYTES), file))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is not JSON, or is cut short: {error}. {_REMEDY}") from None
    if not isinstance(data, dict) or "path" not in data:
        raise InputError(f"{file} holds no solution. {_REMEDY}")
    if data.get("format") != FORMAT:
        raise InputError(
            f"{file} has the format {quote(data.get('format'))}; this version reads format "
            f"{FORMAT}. Upgrade the package if the file is newer."
        )
    try:
        fields = read_fields(data)
    except InputError as error:
        raise InputError(f"{file}: {error} {_REMEDY}") from None
    return SavedSolution(game=SavedGame(**fields.pop("game")), _data=data, **fields)


def _rows(saved: Array, times: Array) -> Array:
    order = np.argsort(saved, kind="stable")
    after = np.searchsorted(saved[order], times * (1 - _SAME_TIME))
    rows = order[np.minimum(after, len(saved) - 1)]
    for time in times[np.abs(saved[rows] - times) > _SAME_TIME * times][:1]:
        nearest = saved[np.argmin(np.abs(saved - time))]
        raise InputError(
            f"The time {time:g} was not saved; the nearest is {nearest:g}. Take that, or solve "
            "again with --times."
        )
    return rows
