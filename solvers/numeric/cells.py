"""The numbers of many solves: a game's coefficients in each of many cells."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from game.evaluation import evaluate
from game.numbers import Array
from solvers.numeric.coefficients import LONG_RUN, Coefficients


class Cells:
    """`coefficients`, but for the equally long `changes`. Every array has a row for each cell."""

    def __init__(self, coefficients: Coefficients, changes: Mapping[str, Array]) -> None:
        self.coefficients = coefficients
        self.changes = changes
        self.model = coefficients.model
        self.count = len(next(iter(changes.values())))
        self._given = {k: v[:, None] for k, v in changes.items()}

    def __getitem__(self, chosen: Array) -> "Cells":
        return Cells(self.coefficients, {k: v[chosen] for k, v in self.changes.items()})

    @cached_property
    def long_run(self) -> dict[str, Any]:
        """Parameters and definitions once they have settled: each a number, or a column."""
        return self.coefficients.values_with(self._given, np.full((self.count, 1), LONG_RUN))

    def values(self, times: Array) -> dict[str, Any]:
        """The same at each cell's own times."""
        if self.coefficients.game.paths:
            return self.coefficients.values_with(self._given, times)
        return self.long_run | {"t": times}

    def numbers(self, expressions: Sequence[Any]) -> Array:
        """A column for each expression in the parameters."""
        return table(expressions, self.long_run)[:, 0]

    def rows(self, times: Array) -> Array:
        """The model's coefficients at each time, along a last axis."""
        return columns(self.model.coefficients, self.values(times))


def table(expressions: Sequence[Any], known: dict[str, Any]) -> Array:
    """The expressions along a last axis, at each time in `known`."""
    return _stacked(evaluate(expressions, known) if len(expressions) else [], known)


def columns(symbols: Any, known: dict[str, Any]) -> Array:
    """`table`, for symbols."""
    return _stacked([known[x.name] for x in symbols], known)


def _stacked(values: list[Any], known: dict[str, Any]) -> Array:
    """Each is contiguous in memory, as work along times needs."""
    found = np.empty((len(values), *np.shape(known["t"])))
    for k, value in enumerate(values):
        found[k] = value
    return found.transpose(*range(1, found.ndim), 0)
