"""The numbers of one solve: a game's coefficients at any time."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from game.model.evaluation import evaluate
from game.model.game import Game
from game.numbers import Array

LONG_RUN = 1e9  # the time at which explicit functions of t are taken to have settled


class Coefficients:
    """A game with some parameters changed. `values` may bring its long-run values ready-made."""

    def __init__(
        self,
        game: Game,
        changes: Mapping[str, float] | None = None,
        values: dict[str, Any] | None = None,
    ) -> None:
        self.game, self.model, self.changes = game, game.model, dict(changes or {})
        self.long_run = game.values(self.changes, LONG_RUN) if values is None else values
        self.row = np.array([self.long_run[x.name] for x in self.model.coefficients], dtype=float)
        model = self.model
        end = model.discount if model.horizon is None else model.horizon
        numbers = evaluate([model.discount, end, *(s.initial for s in model.states)], self.long_run)
        self.discount = float(numbers[0])
        self.horizon = None if model.horizon is None else float(numbers[1])
        self.initial = np.array(numbers[2:], dtype=float)

    @cached_property
    def knots(self) -> Array:
        """Times at which a coefficient has a kink."""
        knots = np.array(self.game.knots)
        return knots if self.horizon is None else knots[knots < self.horizon]

    def values(self, times: Any) -> dict[str, Any]:
        """Parameters and definitions by name."""
        if self.game.paths:
            return self.game.values(self.changes, times)
        return self.long_run | {"t": times}

    def rows(self, times: Array) -> Array:
        """One row of the model's coefficients for each time."""
        rows = np.empty((len(times), len(self.row)))
        rows[:], rows[:, 0] = self.row, times
        if self.game.paths:
            values = self.values(times)
            for k, x in enumerate(self.model.coefficients):
                rows[:, k] = values[x.name]
        return rows

    def terminal_losses(self, z: Array, time: float) -> Array:
        """Each player's terminal value, as a loss, at the states that z starts with."""
        known = self.values(time) | {s.name: x for s, x in zip(self.model.states, z, strict=False)}
        return np.array(evaluate([p.sign * p.terminal for p in self.model.players], known), float)

    def report(self, variables: Mapping[str, Any], times: Any) -> dict[str, Array]:
        """States, controls and outputs. Rounding never leaves a variable outside its bounds."""
        known = self.values(times) | dict(variables)
        for bound in sorted(self.model.bounds, key=self._depends_on_variables):
            name, clip = bound.variable.name, np.minimum if bound.upper else np.maximum
            known[name] = clip(known[name], evaluate([bound.end], known)[0])
        outputs = self.game.outputs
        known |= dict(zip(outputs, evaluate(list(outputs.values()), known), strict=True))
        zero = np.zeros(np.shape(times))
        return {name: known[name] + zero for name in self.game.reported}

    def _depends_on_variables(self, bound: Any) -> bool:
        return not bound.end.free_symbols <= set(self.model.coefficients)
