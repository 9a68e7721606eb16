"""A finite horizon T, at which λ(T) = ∂S/∂x + κ·∂e/∂x and e(x(T)) = 0.

S is the terminal loss, and e holds the final values of states (Seierstad and Sydsæter 1987).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from game.evaluation import evaluate
from game.numbers import Array
from game.reformulation.relaxation import SHARE, is_twin
from solvers.canonical.active_sets import is_mixed
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import CanonicalSystem, Points
from solvers.endings.ending import Closure, Ending, Start
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.transcription import rough_mesh
from solvers.steady.search import find_steady_states, seeded_starts, usual_side

_LIKELIEST = np.r_[1, 0, 48:96, 2:48]  # of the seeded starts: the user's guess, then those near 1
_OTHER_HORIZONS = (1 / 6, 4, 16)  # a free horizon may be far from its first guess


@dataclass(frozen=True, eq=False)
class Horizon(Ending):
    """The path of the canonical system `conditions` stops at `time`."""

    conditions: CanonicalSystem
    coefficients: Coefficients
    time: float

    @property
    def system(self) -> CanonicalSystem:
        return self.conditions

    def closure(self, end: Points, multipliers: Array) -> Closure:
        n = self.system.size
        if not self.system.conditions.endings:  # myopic players have no costates
            return Closure(np.zeros((0, n)), np.zeros((0, 0)), np.zeros(0))
        z = end.z[-1:]
        value, slopes = (rows[0] for rows in self.system.ending(z, multipliers, end.theta[-1]))
        return Closure(slopes[:, :n], slopes[:, n:], slopes @ np.append(z, multipliers) - value)

    def losses(self, beyond: Points, coefficients: Coefficients, time: float) -> Array:
        return coefficients.terminal_losses(beyond.z[0], time)

    def mesh(self, coefficients: Coefficients, degree: int, reach: float) -> Array:
        knots = coefficients.knots
        return np.union1d(np.linspace(0, self.time, 5), knots[knots < self.time])

    def rough_mesh(
        self, coefficients: Coefficients, end: float, intervals: int, rho: float
    ) -> Array:
        return rough_mesh(end, intervals, None)

    def guesses(self, start: Start) -> Sequence[InitialGuess]:
        return self._guesses

    def eased(self, start: Start, homotopy: float) -> tuple[Ending, Start]:
        """A shorter horizon."""
        return replace(self, time=homotopy * self.time), start

    def words(self, coefficients: Coefficients) -> str:
        return "at the horizon"

    @cached_property
    def _guesses(self) -> list[SampledGuess]:
        """Constant paths, and paths that stay at each steady state."""
        system = self.system
        points = self._constant_points()
        convex = all(system.linear_quadratic) and len(system.affine) == 1
        one_will_do = convex or system.mixing is not None or system.model.chosen
        chosen = list(points[: 1 if one_will_do else 3])
        if system.model.chosen and chosen:
            for factor in _OTHER_HORIZONS:
                chosen.append(points[0].copy())
                chosen[-1][len(self.coefficients.initial) - 1] *= factor
        n = system.size
        constant = [
            SampledGuess(np.zeros(1), w[None, :n], self._parted(w[None, n:])) for w in chosen
        ]
        steady = [] if convex else list(self._by_steady_states())
        if system.mixing is not None:  # the levels of a mixture at rest are the best guess at any
            return steady + constant
        return constant + steady

    def _constant_points(self) -> Array:
        """Rows of (z, a) inside the domain. Those that keep to the limits come first."""
        system = self.system
        coefficients = self.coefficients
        n = system.size
        count = len(coefficients.initial)
        starts = seeded_starts(system, coefficients)[_LIKELIEST]
        # The states stay where they start, unless that is outside the domain or on its edge.
        moved = starts.copy()
        moved[:, :count] += (moved[:, :count] == coefficients.initial) * np.abs(
            starts[:, n : n + 1]
        )
        starts[:, :count] = coefficients.initial
        starts = np.vstack([starts, moved])
        starts[:, n + system.controls :] = 0
        point = (
            starts[:, :n],
            starts[:, n:],
            coefficients.rows(np.zeros(1)),
            np.array([system.interior]),
        )
        values = system.evaluate(*point)
        terminal = coefficients.terminal_losses(starts.T, self.time).sum(axis=0)
        inside = np.isfinite(values.rates.sum(axis=1) + values.hamiltonian[:, 0] + terminal)
        inside &= usual_side(system, coefficients, starts)
        order = np.lexsort((~(values.margins >= 0).all(axis=1), ~system.at(*point).minimises))
        return np.asarray(starts[order][inside[order]])

    def _by_steady_states(self) -> Iterator[SampledGuess]:
        system = self.system
        initial = self.coefficients.initial
        if not system.problem.autonomous:
            return
        for steady in find_steady_states(system, self.coefficients):
            attracts = system.mixing is None and (steady.stability.stable or system.singular)
            if attracts or is_mixed(system, steady.active_set):
                z = np.repeat(steady.point.z, 2, axis=0)
                z[0, : len(initial)] = initial
                a = np.repeat(steady.point.a, 2, axis=0)
                yield SampledGuess(np.array([0, self.time / 10]), z, a)

    def _parted(self, a: Array) -> Array:
        """In a relaxed game, a control starts at its lower bound and its twin at the upper."""
        system = self.system
        if system.mixing is None:
            return a
        a = a.copy()
        for bound in system.model.bounds_on(system.conditions.controls):
            fixed = not bound.end.has(*system.model.variables) and bound.variable != SHARE
            if fixed and bound.upper == is_twin(bound.variable):
                place = system.conditions.controls.index(bound.variable)
                a[:, place] = evaluate([bound.end], self.coefficients.values(0.0))[0]
        return a
