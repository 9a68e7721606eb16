"""`load_solution`: a saved `solution.json`, for tables and figures without solving again."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from game.errors import InputError, quote
from game.model.annotations import Annotations
from game.model.schedule import Schedule
from game.numbers import Array
from game.tables.text import FilePath, decode, read_bytes
from solvers.problem.records import Rule, Value
from solvers.solution.solution import Solution
from solvers.solution.source import Source, Table
from solvers.solution.times import checked_points, checked_times
from solvers.solution.writing import FORMAT

if TYPE_CHECKING:
    import pandas as pd


MAX_BYTES = 1_000_000_000
_REMEDY = "Give the solution.json that solve --out or solve --json wrote."
# What is saved only for play that starts in the first regime.
_OF_THE_START = (
    "regimes",
    "regime_shares",
    "regime_probabilities",
    "expected_path",
    "stationary",
    "sharing",
)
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


class _Saved(Source):
    """Values at the saved times. Nothing is interpolated."""

    data: Mapping[str, Any]

    def __init__(
        self, data: Mapping[str, Any], rules: Mapping[str, Rule], values: Mapping[str, Value]
    ) -> None:
        self.data = data
        self.rules = rules
        self.values = values
        self.saved_times = np.array(data["path"]["time"], dtype=float)

    @property
    def has_rules(self) -> bool:
        return bool(self.rules)

    @property
    def states(self) -> list[str]:
        """They are listed before the controls, which have rules or else are undetermined."""
        path = self.data["path"]
        names = (name for name in path if name != "time")
        return list(takewhile(lambda k: k not in self.rules and path[k][0] is not None, names))

    def times(self, asked: Any) -> Array:
        if asked is None:
            return self.saved_times
        return self.saved_times[_rows(self.saved_times, checked_times(asked, None))]

    def columns(self, table: Table, times: Array) -> dict[str, Array]:
        columns = self.data.get(table)
        if table in ("lower", "upper"):
            columns = self.data.get("levels", {}).get(table, self.data["path"])
        if table == "payments":
            columns = (self.data.get("sharing") or {}).get(table)
        rows = _rows(self.saved_times, times)
        return {
            k: np.array(v, dtype=float)[rows] for k, v in (columns or {}).items() if k != "time"
        }

    def policy(self, states: Mapping[str, Any], time: Any) -> "pd.DataFrame":
        import pandas as pd

        if not self.rules:
            raise InputError(
                "This saved solution holds no formulas for its rules. Solve the game again, by "
                "the method riccati or hjb."
            )
        names = self.states
        points = checked_points(names, states, checked_times(time, self.data.get("horizon")))
        known = {name: points[name] for name in names} | {"t": points["time"]}
        controls = {name: rule(**known) for name, rule in self.rules.items()}
        values = {f"value_{name}": value(**known) for name, value in self.values.items()}
        return pd.DataFrame(points | controls | values)


def load_solution(path: FilePath) -> Solution:
    """Open a saved solution, of this release or an earlier one, without solving again.

    Args:
        path: A `solution.json` from `solve --out` or `solve --json`, or the folder that holds it.

    Returns:
        A `Solution` with values at the saved times only. Its `game` has no equations, so it cannot
        be simulated, and a rule's formula is text.
    """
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
        return _solution(data)
    except InputError as error:
        raise InputError(f"{file}: {error} {_REMEDY}") from None


def _solution(data: Mapping[str, Any]) -> Solution:
    from solvers.solution.schema import read_fields

    fields = read_fields(data)
    fields["game"] = SavedGame(**fields["game"])
    shared = {key: value for key, value in data.items() if key not in _OF_THE_START}
    fields["regimes"] = {name: _solution(shared | own) for name, own in fields["regimes"].items()}
    return Solution(_source=_Saved(data, fields["rules"], fields["values"]), **fields)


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
