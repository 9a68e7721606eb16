"""The numbers of one solve: a game's coefficients at any time."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from game.frozen import assign
from game.model.equations import Model
from game.model.evaluation import evaluate
from game.model.expressions import TIME
from game.model.game import Game
from game.numbers import Array
from game.reformulation.relaxation import SHARE, twin

EXPECTED = ".expected."  # with shocks, a method gives an output's mean under this and its name
LONG_RUN = 1e9  # the time at which explicit functions of t are taken to have settled
_SETTLED = 1e-7  # an output has reached its limit; relative above 1, absolute below
_FADED = 20  # times the discount rate: later times weigh nothing
_EARLIEST = 1e-6  # the first time after 0 that is sampled, relative to the last


def steady_outputs(game: Game, known: dict[str, Any]) -> list[Any]:
    """The outputs at a steady state. One that goes on changing with time has no value there."""
    outputs = list(game.outputs.values())
    if not any(output.has(TIME) for output in outputs):
        return evaluate(outputs, known)
    first, *later = (evaluate(outputs, known | {"t": LONG_RUN * k}) for k in (1, np.e, np.pi**9))
    return [
        np.where(
            np.isclose(a, c, _SETTLED, _SETTLED) & np.isclose(b, c, _SETTLED, _SETTLED), c, np.nan
        )
        for a, b, c in zip(first, *later, strict=True)
    ]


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
    def discounts(self) -> Array:
        """Each player's discount rate. `discount` is the least of those who have a control."""
        if self.model.one_discount:
            return np.full(len(self.model.players), self.discount)
        return np.array(evaluate(self.model.discounts, self.long_run), dtype=float)

    def number(self, expression: sp.Expr) -> float:
        """The value of an expression in the parameters."""
        return float(evaluate([expression], self.long_run)[0])

    def of_model(self, model: Model, values: Mapping[str, float], **fields: Any) -> "Coefficients":
        """These numbers and further `values`, for a reformulation of the game."""
        game = copy.copy(self.game)
        vars(game).pop("knots", None)
        assign(game, model=model, **fields)
        return Coefficients(game, self.changes | dict(values), self.long_run | dict(values))

    @cached_property
    def knots(self) -> Array:
        """Times at which a coefficient has a kink."""
        knots = np.array(self.game.knots)
        return knots if self.horizon is None else knots[knots < self.horizon]

    @cached_property
    def domain(self) -> tuple[sp.Expr, ...]:
        """The expressions that must keep their sign: under a log or a root, or as a divisor."""
        return self._barriers(self.model.powers)

    @cached_property
    def final_domain(self) -> tuple[sp.Expr, ...]:
        """The same for the terminal terms, at the horizon alone."""
        return self._barriers(self.model.final_powers)

    def _barriers(self, powers: tuple[tuple[sp.Expr, sp.Expr], ...]) -> tuple[sp.Expr, ...]:
        exponents = evaluate([exponent for _, exponent in powers], self.long_run)
        pairs = zip(powers, exponents, strict=True)
        return tuple(dict.fromkeys(base for (base, _), e in pairs if e < 0 or e % 1))

    def sample_times(self) -> Array:
        """Times at which to judge coefficients: one if they are constant, else the whole span."""
        if (self.model.autonomous and not self.game.paths) or np.isnan(self.horizon or 0):
            return np.zeros(1)
        end = self.horizon or self.knots[-1] + _FADED / (self.discount or 1 / _FADED)
        early = end * np.geomspace(_EARLIEST, 1, 200)
        return np.unique(np.concatenate([np.linspace(0, end, 401), early, self.knots]))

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
        losses = evaluate([p.sign * p.terminal for p in self.model.players], known)
        return np.array([loss + 0 * z[0] for loss in losses], dtype=float)

    def levels(self, variables: Mapping[str, Any]) -> list[Mapping[str, Any]]:
        """The variables at each level that play alternates between; one if nothing is mixed."""
        if SHARE.name not in variables:
            return [variables]
        controls = (u for player in self.game.players for u in player.controls)
        return [variables, {**variables, **{u.name: variables[twin(u).name] for u in controls}}]

    def report(self, variables: Mapping[str, Any], times: Any) -> dict[str, Array]:
        """States, controls and outputs. In a mixture they are averages over time."""
        return _mean(
            [self.report_level(level, times) for level in self.levels(variables)], variables
        )

    def report_level(self, variables: Mapping[str, Any], times: Any) -> dict[str, Array]:
        """`report` at one level. Rounding never leaves a variable outside its bounds."""
        known = self.values(times) | dict(variables)
        for bound in sorted(self.model.bounds, key=self._depends_on_variables):
            name, clip = bound.variable.name, np.minimum if bound.upper else np.maximum
            known[name] = clip(known[name], evaluate([bound.end], known)[0])
        outputs = self.game.outputs
        known |= dict(zip(outputs, evaluate(list(outputs.values()), known), strict=True))
        known |= {name: known[EXPECTED + name] for name in outputs if EXPECTED + name in known}
        zero = np.zeros(np.shape(times))
        return {name: known[name] + zero for name in self.game.reported}

    def report_steady(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """`report` at a steady state."""
        found = [self.report_level(level, LONG_RUN) for level in self.levels(variables)]
        for known in found:
            outputs = steady_outputs(self.game, self.long_run | known)
            pairs = zip(self.game.outputs, outputs, strict=True)
            known |= {name: v for name, v in pairs if EXPECTED + name not in variables}
        return _mean(found, variables)

    def _depends_on_variables(self, bound: Any) -> bool:
        return not bound.end.free_symbols <= set(self.model.coefficients)


def _mean(levels: list[dict[str, Array]], variables: Mapping[str, Any]) -> dict[str, Array]:
    if not levels[1:]:
        return levels[0]
    return {k: v + variables[SHARE.name] * (levels[1][k] - v) for k, v in levels[0].items()}
