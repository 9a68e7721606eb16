"""`Comparison`: several runs side by side."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from game.numbers import strict_json
from solvers import Solution
from solvers.workbench import Equivalent

_NO_SOLUTION = "no solution"
_KINDS = ("objective", "steady state", "final value", "first value")

Key = tuple[str, str]  # the kind of a result, and its name


@dataclass(frozen=True, eq=False)
class Comparison:
    """What `compare` has found. Differences are from the first run that has a solution.

    Attributes:
        runs: Each run's solution by its label, or else the reason why it has none.
        parameter: The one in which differences are expressed; None if there is none.
        equivalents: By run and player, the `change` in that parameter that would give the first run
            the same objective. It is None if there is none between the changes `low` and `high`.
        gains: For the pension game, the pensions by `run`, `year` and wage `decile`, and their
            changes. The year of the long run is infinite.
        notes: What is left out, and why.
        draws: If they were asked for: by `run` or difference and by `quantity`, the quantiles `low`
            (2.5%), `median` and `high` (97.5%) over the draws.
    """

    runs: Mapping[str, Solution | str]
    parameter: str | None
    equivalents: Mapping[str, Mapping[str, Equivalent]]
    gains: pd.DataFrame | None
    notes: tuple[str, ...]
    draws: pd.DataFrame | None = None

    @property
    def solutions(self) -> dict[str, Solution]:
        """The runs that have one."""
        return {label: run for label, run in self.runs.items() if isinstance(run, Solution)}

    @cached_property
    def _results(self) -> dict[str, dict[Key, float]]:
        return {label: _results(run) for label, run in self.solutions.items()}

    @cached_property
    def _differences(self) -> dict[str, dict[Key, float]]:
        """In what a run shares with the first. The totals of other players are not alike."""
        (first, start), *later = self._results.items()
        found = {}
        for label, own in later:
            found[label] = {key: value - start[key] for key, value in own.items() if key in start}
            if self.solutions[label].objectives.keys() != self.solutions[first].objectives.keys():
                del found[label]["objective", "total"]
        return found

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each result, and a column for each run and for each difference."""
        first = next(iter(self.solutions))
        differences = {label: f"{label} minus {first}" for label in self._differences}
        columns = {label: self._results.get(label, {}) for label in self.runs}
        columns |= {differences[label]: own for label, own in self._differences.items()}
        keys = dict.fromkeys(key for own in self._results.values() for key in own)
        rows = sorted(keys, key=lambda key: (_KINDS.index(key[0]), key[1] == "total"))
        records: dict[Key, dict[str, float | None]] = {
            key: {name: own.get(key) for name, own in columns.items()} for key in rows
        }
        for label, own in self.equivalents.items():
            for player, found in own.items():
                key = (f"equivalent change in {self.parameter}", player)
                records.setdefault(key, {})[differences[label]] = found.change
        table = pd.DataFrame(list(records.values()), columns=list(columns), dtype=float)
        table.index = pd.MultiIndex.from_tuples(records, names=["result", "of"])
        return self._with_reasons(table)

    def _with_reasons(self, table: pd.DataFrame) -> pd.DataFrame:
        """They have a column of their own, so that the others hold numbers only."""
        reasons = {(_NO_SOLUTION, k): run for k, run in self.runs.items() if isinstance(run, str)}
        if reasons:
            failed = pd.MultiIndex.from_tuples(reasons, names=table.index.names)
            table = table.reindex(table.index.append(failed))
            name = "reason" + "_" * ("reason" in table)
            table[name] = [reasons.get(key, "") for key in table.index]
        labels = {
            k: v for run in self.solutions.values() for k, v in run.game.annotations.labels.items()
        }
        table.attrs = {"title": "Runs compared", "row_labels": labels}
        return table

    def to_dict(self, times: Any = None) -> dict[str, Any]:
        """Strict JSON data. Each run is as from `solve`, or else holds its `error`."""
        differences: dict[str, Any] = {label: {} for label in self._differences}
        for label, own in self._differences.items():
            for (kind, name), change in own.items():
                differences[label].setdefault(kind.replace(" ", "_"), {})[name] = change
        runs = {
            label: {"error": run}
            if isinstance(run, str)
            else run.to_dict(None if run.saved else times)
            for label, run in self.runs.items()
        }
        gains = self.gains
        return strict_json(
            {
                "format": 1,
                "runs": runs,
                "first": next(iter(self.solutions)),
                "differences": differences,
                "equivalent_parameter": self.parameter,
                "equivalents": {
                    label: {player: asdict(found) for player, found in own.items()}
                    for label, own in self.equivalents.items()
                },
                "gains": None if gains is None else gains.to_dict("records"),
                "money_unit": None if gains is None else gains.attrs["unit"],
                "draws": None
                if self.draws is None
                else self.draws.reset_index().to_dict("records"),
                "notes": self.notes,
            }
        )


def _results(solution: Solution) -> dict[Key, float]:
    """The numbers that are compared, each under its kind and its name."""
    found = {("objective", name): value for name, value in solution.objectives.items()}
    found.setdefault(("objective", "total"), solution.total)
    found |= {
        ("steady state", name): value for name, value in (solution.steady_state or {}).items()
    }
    saved = solution.path.index if solution.saved else None
    if (end := solution.horizon) is not None and (saved is None or end in saved):
        found |= {("final value", name): v for name, v in solution.at([end]).iloc[0].items()}
    if saved is None or 0 in saved:
        start = solution.at([0]).iloc[0]
        found |= {("first value", name): start[name] for name in solution.controls}
    return {key: float(value) for key, value in found.items()}
