"""The numbers of one solve: a game's coefficients at any time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from game.evaluation import evaluate
from game.model.equations import Model
from game.model.expressions import TIME
from game.model.game import Game
from game.model.order import Agent
from game.model.schedule import JUST_BEFORE
from game.numbers import Array
from game.reformulation.constants import Constant, without_constants
from game.reformulation.relaxation import SHARE, twin
from game.reformulation.undetermined import Undetermined, determined_part

EXPECTED = ".expected."  # with shocks, a method gives an output's mean under this and its name
LONG_RUN = 1e9  # the time at which explicit functions of t are taken to have settled
_SETTLED = 1e-7  # an output has reached its limit; relative above 1, absolute below
_FADED = 20  # times the discount rate: later times weigh nothing
_EARLIEST = 1e-6  # the first time after 0 that is sampled, relative to the last


def steady_outputs(formulas: Mapping[str, sp.Expr], known: dict[str, Any]) -> list[Any]:
    """The outputs at a steady state. One that goes on changing with time has no value there."""
    outputs = list(formulas.values())
    if not any(output.has(TIME) for output in outputs):
        return evaluate(outputs, known)
    first, *later = (evaluate(outputs, known | {"t": LONG_RUN * k}) for k in (1, np.e, np.pi**9))
    return [
        np.where(
            np.isclose(a, c, _SETTLED, _SETTLED) & np.isclose(b, c, _SETTLED, _SETTLED), c, np.nan
        )
        for a, b, c in zip(first, *later, strict=True)
    ]


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A model with its numbers. The model is the game's own, or a reformulation of it.

    Attributes:
        game: The game as the user declared it, which gives the parameters and their paths.
        outputs: The game's outputs, in the model's variables.
        guess: The user's guesses, in those variables too.
        changes: Values in place of the game's, and those of a reformulation's own symbols.
        time_unit: The user's time that one unit of the model's stands for.
        undetermined: What a coalition's objective leaves arbitrary. The model is without it.
        constants: The controls that are set once. The model takes them as parameters, whose values
            are among the `changes`: NaN until they are chosen.
        regime: The place of the regime whose numbers these are. The game starts in the first.
    """

    game: Game
    model: Model
    outputs: Mapping[str, sp.Expr]
    guess: Mapping[str, float]
    changes: Mapping[str, float] = field(default_factory=dict)
    time_unit: float = 1.0
    undetermined: Undetermined = field(default_factory=Undetermined)
    constants: tuple[Constant, ...] = ()
    regime: int = 0

    @classmethod
    def of(cls, game: Game, concept: str | None = None) -> "Coefficients":
        """The game under that concept, or under its default one."""
        model, undetermined = determined_part(game.model_under(concept), game.output_formulas)
        model, constants = without_constants(model)
        unset = {constant.control.name: math.nan for constant in constants}
        return cls(
            game=game,
            model=model,
            outputs=game.output_formulas,
            guess={x.name: game.guess[x.name] for x in model.variables if x.name in game.guess},
            changes=undetermined.values | unset,
            undetermined=undetermined,
            constants=constants,
        )

    @property
    def constant_values(self) -> dict[str, float]:
        """Those of the constant controls, by name."""
        return {c.control.name: self.changes[c.control.name] for c in self.constants}

    @cached_property
    def regimes(self) -> tuple["Coefficients", ...]:
        """The numbers of each regime. A game with none has just these."""
        places = range(len(self.model.regimes) or 1)
        found = tuple(self if k == self.regime else replace(self, regime=k) for k in places)
        for own in found:
            vars(own)["regimes"] = found
        return found

    def changed(self, values: Mapping[str, float]) -> "Coefficients":
        """The same model at other values of some parameters."""
        return replace(self, changes={**self.changes, **values})

    def of_model(self, model: Model, values: Mapping[str, float], **fields: Any) -> "Coefficients":
        """These numbers and further `values`, for a reformulation of the model."""
        other = replace(self, model=model, changes={**self.changes, **values}, **fields)
        vars(other)["long_run"] = self.long_run | dict(values)  # no parameter has changed
        return other

    def values_with(self, changes: Mapping[str, Any], times: Any) -> dict[str, Any]:
        """Parameters and definitions by name, with further changes. Arrays will do for both."""
        given = {**self.changes, **changes}
        first = self.game.values(given, times * self.time_unit)
        return self.game.values_in(self.regime, first) | {"t": times}

    @cached_property
    def long_run(self) -> dict[str, Any]:
        """Parameters and definitions once they have settled."""
        return self.values_with({}, LONG_RUN)

    @cached_property
    def row(self) -> Array:
        """The model's coefficients in the long run."""
        return np.array([self.long_run[x.name] for x in self.model.coefficients], dtype=float)

    @cached_property
    def discount(self) -> float:
        return self.number(self.model.discount)

    @cached_property
    def horizon(self) -> float | None:
        return None if self.model.horizon is None else self.number(self.model.horizon)

    @cached_property
    def initial(self) -> Array:
        starts = [state.initial for state in self.model.states]
        return np.array(evaluate(starts, self.long_run), dtype=float)

    @cached_property
    def correlations(self) -> Array:
        """Those of the states' Brownian motions, as a matrix."""
        matrix = np.eye(len(self.model.states))
        for j, k, correlation in self.model.correlations:
            matrix[j, k] = matrix[k, j] = self.number(correlation)
        return matrix

    def weights(self, agent: Agent) -> Array:
        """What each player's loss counts for in the agent's own."""
        return np.array(evaluate(self.model.weights(agent), self.long_run), dtype=float)

    def total(self, objectives: Mapping[str, float]) -> float:
        """The sum of the payoffs of all players and copies, or of their losses if all minimise."""
        weights = evaluate(self.model.total_weights, self.long_run)
        return float(np.dot(weights, [objectives[player.name] for player in self.model.players]))

    def ranking_loss(self, objectives: Mapping[str, float]) -> float:
        """What ranks equilibria: the first mover's loss, or else the Nash players' total."""
        weights = sum(map(self.weights, self.model.order.tiers[0]), np.zeros(1))
        pairs = zip(weights, self.model.players, strict=True)
        return float(sum(w * p.sign * objectives[p.name] for w, p in pairs if w))

    @cached_property
    def discounts(self) -> Array:
        """Each player's discount rate. `discount` is the least of those who have a control."""
        if self.model.one_discount:
            return np.full(len(self.model.players), self.discount)
        return np.array(evaluate(self.model.discounts, self.long_run), dtype=float)

    def number(self, expression: sp.Expr) -> float:
        """The value of an expression in the parameters."""
        return float(evaluate([expression], self.long_run)[0])

    @cached_property
    def knots(self) -> Array:
        """Times at which a coefficient has a kink or a step."""
        knots = np.array(self.game.knots) / self.time_unit
        return knots if self.horizon is None else knots[knots < self.horizon]

    @cached_property
    def steps(self) -> Array:
        """Those of the knots at which a coefficient jumps."""
        return np.intersect1d(np.array(self.game.steps) / self.time_unit, self.knots)

    def with_steps(self, times: Array) -> Array:
        """Rising times, with both sides of each step that comes by the last of them."""
        steps = self.steps[self.steps <= times[-1]]
        return np.union1d(times, np.outer(steps, [JUST_BEFORE, 1]))

    def is_step(self, time: float) -> bool:
        return bool(np.isclose(time, self.steps, 1 - JUST_BEFORE, 0).any())

    def just_before(self, end: float) -> float:
        """The last time at which to read coefficients for a span that ends then.

        At a step they have their new values, which belong to the next span.
        """
        return end * JUST_BEFORE if self.is_step(end) else end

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
            return self.values_with({}, times)
        return self.long_run | {"t": times}

    def rows(self, times: Array) -> Array:
        """One row of the model's coefficients for each time."""
        rows = np.empty((len(times), len(self.row)))
        rows[:] = self.row
        rows[:, 0] = times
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
        controls = (u for u in self.model.controls if twin(u).name in variables)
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
            name = bound.variable.name
            clip = np.minimum if bound.upper else np.maximum
            known[name] = clip(known[name], evaluate([bound.end], known)[0])
        outputs = self.outputs
        known |= dict(zip(outputs, evaluate(list(outputs.values()), known), strict=True))
        known |= {name: known[EXPECTED + name] for name in outputs if EXPECTED + name in known}
        zero = np.zeros(np.shape(times))
        return {name: known[name] + zero for name in self.game.reported}

    def report_steady(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """`report` at a steady state."""
        found = [self.report_level(level, LONG_RUN) for level in self.levels(variables)]
        for known in found:
            outputs = steady_outputs(self.outputs, self.long_run | known)
            pairs = zip(self.outputs, outputs, strict=True)
            known |= {name: v for name, v in pairs if EXPECTED + name not in variables}
        return _mean(found, variables)

    def _depends_on_variables(self, bound: Any) -> bool:
        return not bound.end.free_symbols <= set(self.model.coefficients)


def _mean(levels: list[dict[str, Array]], variables: Mapping[str, Any]) -> dict[str, Array]:
    if not levels[1:]:
        return levels[0]
    return {k: v + variables[SHARE.name] * (levels[1][k] - v) for k, v in levels[0].items()}
