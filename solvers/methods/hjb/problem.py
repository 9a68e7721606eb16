"""A game with its numbers, the ranges of its states, and the play of an instant at any of them."""

import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.stage import LONGEST, compile_stage
from solvers.motion.ranges import state_ranges
from solvers.numeric.cells import table
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.magnitudes import natural_sizes

_MOST_STEPS = 100
_STARTS = (1, 0.3, 1e-2, 1e-5, 1e-12, 0, -1, 10)  # of a control, in its size
_FAR = 1e15  # a control that has grown by this factor is unbounded


@dataclass(frozen=True, eq=False)
class Play:
    """By row: the choice, and what follows from it. Where there is no best choice, NaN.

    `effects` are the slopes of each Hamiltonian, with all replies, in the values' derivatives.
    """

    choices: Array
    hamiltonians: Array
    losses: Array
    drift: Array
    variance: Array
    effects: Array


class Slopes(NamedTuple):
    """By row, those of the Hamiltonians, the drift and the controls, as all choose again."""

    in_derivatives: Array
    in_coefficients: Array


class HJBProblem:
    """`fastest_rate` is among the game's natural ones. `payoffs` are its running terms' sizes.

    `steering` lists the players whose values bear on the states' motion. Rows of states are taken
    to be in the `regimes`: one for all of them, or one for each.
    """

    def __init__(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        model = coefficients.model
        self.model = model
        self.regimes: Array | int = coefficients.regime
        sizes = natural_sizes(coefficients)
        self.n = len(model.states)
        self.m = len(model.controls)
        self.players = len(model.players)
        self.sizes = np.array([sizes.variables[u.name] for u in model.controls])
        self.payoffs = np.array([sizes.payoffs[p.name] for p in model.players])
        self.fastest_rate = max(1 / sizes.time, coefficients.discount)
        self.ranges = state_ranges(coefficients, sizes.variables)
        self.stage = compile_stage(
            model,
            tuple(
                k for k, own in enumerate(self.ranges) if own.low.constrains or own.high.constrains
            ),
            tuple(base for base in coefficients.domain if base.has(*model.controls)),
        )
        moving = [a for a in self.stage.agents if model.reached_by(a.controls)] or self.stage.agents
        self.steering = [model.players.index(p) for agent in moving for p in model.members(agent)]

    def within(self, regimes: Array | int) -> "HJBProblem":
        """The same problem for rows in those regimes."""
        other = copy.copy(self)
        other.regimes = regimes
        if isinstance(regimes, int):
            other.coefficients = self.coefficients.regimes[regimes]
        return other

    def inside(self, states: Array) -> Array:
        """By row: whether the logs and roots of several states are defined, as at the start."""
        model = self.model
        rows = np.vstack([self.coefficients.initial, states])
        bases = [b for b in self.coefficients.domain if not b.has(*model.controls)]
        known = dict(zip(map(str, model.state_symbols), rows.T, strict=True))
        found = table(bases, self.coefficients.values(np.zeros(len(rows))) | known)
        return np.asarray((found[1:] * found[0] >= 0).all(axis=1))

    def choose(self, states: Array, derivatives: Array, times: Array, guess: Array | None) -> Array:
        """The choice at each row, from a guess at it if there is one."""
        return self._chosen(self._inputs(states, derivatives, times), guess)[0]

    def play(
        self,
        states: Array,
        derivatives: Array,
        times: Array,
        guess: Array | None = None,
        patient: bool = False,
    ) -> Play:
        """`choose`, with what follows. If `patient`, the guess stands where there is no choice."""
        inputs = self._inputs(states, derivatives, times)
        choices, cornered = self._chosen(inputs, guess)
        if patient and guess is not None:
            none = np.isnan(choices[:, :1])
            choices = np.where(none, guess, choices)
            cornered = np.where(none, 1, cornered)
        *found, effects = self.stage.worth(cornered, choices, *inputs)
        shape = (len(states), self.players, 2, self.players, self.n)
        effects = np.where(np.isfinite(effects), effects, 0).reshape(shape)
        return Play(choices, found[0], found[1], found[2], found[3], effects)

    def slopes(self, states: Array, derivatives: Array, guess: Array) -> Slopes:
        """In the long run, from a guess at the choices."""
        inputs = self._inputs(states, derivatives, np.full(1, LONG_RUN))
        choices, cornered = self._chosen(inputs, guess)
        return Slopes(*self.stage.slopes(cornered, choices, *inputs))

    def bettered(
        self, states: Array, derivatives: Array, times: Array, choices: Array
    ) -> Array | None:
        """Better choices for a lone agent or a leader, from other starts; None if it has none."""
        stage = self.stage
        inputs = self._inputs(states, derivatives, times)
        if self.model.order.first_mover is None:
            return None
        cold = self._start(inputs)
        best = choices
        least = stage.aim(choices, *inputs)[0]
        ends = stage.ranges(cold, *inputs)[:2]
        own = np.eye(stage.width, dtype=bool)[: self.m]
        closed = np.isfinite(ends[1] - ends[0]).all(axis=0)
        for start in [
            cold,
            *(np.where(k, end, cold) for k in own[closed[: self.m]] for end in ends),
        ]:
            found = self._chosen(inputs, start)[0]
            aim = stage.aim(found, *inputs)[0]
            apart = np.abs(found - best)[:, : self.m] > tol.ROUGH * (
                np.abs(best[:, : self.m]) + self.sizes
            )
            if (
                better := (aim < least - tol.EXACT * np.abs(least))
                & apart.any(axis=1, keepdims=True)
            ).any():
                best = np.where(better, found, best)
                least = np.where(better, aim, least)
        return None if best is choices else best

    def prices(self, states: Array, derivatives: Array, times: Array, choices: Array) -> Array:
        """The shadow prices of the stage's boxes and constraints."""
        return self.stage.prices(choices, *self._inputs(states, derivatives, times))[0]

    def _inputs(self, states: Array, derivatives: Array, times: Array) -> list[Array]:
        constraint_sides = np.zeros_like(states)
        for k in self.stage.constrained:
            constraint_sides[:, k] = self.ranges[k].constraint_sides(states[:, k])
        alike = len(times) == 1 or times.min() == times.max()
        times = times[:1] if alike else times
        if isinstance(self.regimes, int):
            rows = self.coefficients.rows(times)
        else:
            each = np.array([own.rows(times) for own in self.coefficients.regimes])
            rows = each[self.regimes, 0 if alike else np.arange(len(times))]
        return [
            states,
            derivatives.reshape(len(states), -1),
            constraint_sides,
            rows,
            self.sizes[None],
        ]

    def _chosen(self, inputs: list[Array], guess: Array | None) -> tuple[Array, Array]:
        count = len(inputs[0])
        choices = self._start(inputs) if guess is None else guess
        found = np.full((count, self.stage.width), np.nan)
        cornered = np.zeros((count, 1))
        rows = np.arange(count)
        before = None
        far = _FAR * (np.nan_to_num(np.abs(choices)).max(axis=1) + self.sizes.max())
        radius = np.full((count, 1), LONGEST)
        last = np.zeros((count, self.stage.leading))
        for _ in range(_MOST_STEPS):
            new, shorter, moved, left = self.stage.step(radius, last, choices, *inputs)
            if (lost := np.isnan(left)).any():
                back = self._start(inputs) if before is None else (before + choices) / 2
                new = np.where(lost, back, new)
                moved = np.where(lost, last, moved)
                shorter = np.where(lost, radius, shorter)
                choices = np.where(lost, back if before is None else before, choices)
            before = choices
            choices = new
            radius = shorter
            last = moved
            done = ((left <= tol.CHOICE) | (radius <= tol.CORNER))[:, 0]
            going = ~done & (np.abs(new).max(axis=1) < far[rows])
            if not going.all():
                found[rows[done]] = new[done]
                cornered[rows[done]] = left[done] > tol.CHOICE
                if not going.any():
                    break
                inputs = [v[going] if len(v) == len(rows) else v for v in inputs]
                rows, before, choices, radius, last = (
                    v[going] for v in (rows, before, choices, radius, last)
                )
        return found, cornered

    def _start(self, inputs: list[Array]) -> Array:
        """A choice within the bounds at which the objectives are defined."""
        count = len(inputs[0])
        best = np.zeros((count, self.stage.width))
        merit = np.full(count, -1)
        for share in _STARTS:
            trial = np.zeros_like(best)
            trial[:, : self.m] = share * self.sizes
            low, high, _, _ = self.stage.ranges(trial, *inputs)
            margin = np.minimum(abs(share), 1) * np.minimum(high - low, np.abs(trial)) / 2
            trial = np.clip(trial, low + margin, high - margin)
            _, _, barriers, losses = self.stage.ranges(trial, *inputs)
            own = np.isfinite(losses).all(axis=1) * (1 + (barriers > 0).all(axis=1))
            best[own > merit] = trial[own > merit]
            merit = np.maximum(own, merit)
            if (merit == 2).all():
                break
        return best
