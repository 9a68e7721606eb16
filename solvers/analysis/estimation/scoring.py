"""The method of scoring, with a trust region: from a start to a local maximum of the likelihood.

Each step minimises |r - J·step|² within the region and the coordinates' limits. Without shocks that
is the method of Gauss and Newton, reweighted at each step. A trial with no equilibrium shrinks the
region.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import lsq_linear

from game.errors import GameError
from game.numbers import Array
from solvers.analysis.estimation.coordinates import Coordinates
from solvers.analysis.estimation.likelihood import Likelihood, Point

# Gains are in the criterion, in which a move of one standard error is 1.
_SETTLED = 1e-11
_ROUNDING = 1e-6  # a smaller gain cannot be told from the solver's errors
_STALLED = 1e-2  # a search that stops with more to gain has not converged
_RIDGE = 1e-7  # keeps a step out of the directions that change nothing
_LEAST_RADIUS = 1e-6
_MOST_STEPS = 150


@dataclass(frozen=True, eq=False)
class Position:
    """A point with its coordinates `u`. Only the `free` parameters move."""

    coordinates: Coordinates
    u: Array
    point: Point
    free: Array

    @cached_property
    def jacobian(self) -> Array:
        """In u. A column that is no more than rounding is 0."""
        scales = self.coordinates.slopes(self.u)
        columns = self.point.find_jacobian(scales) * scales
        return np.where(np.linalg.norm(columns, axis=0) > self.point.noise, columns, 0)

    def step(self, radius: float = np.inf) -> tuple[Array, float]:
        """The best within that radius, and what it promises to gain."""
        lengths = np.linalg.norm(self.jacobian, axis=0)
        moving = self.free & (lengths > 0)
        step = np.zeros(len(self.u))
        residuals = self.point.residuals
        if count := moving.sum():
            limit = self.coordinates.limit
            ends = np.clip([-limit - self.u, limit - self.u], -radius, radius)[:, moving]
            matrix = np.vstack([self.jacobian[:, moving] / lengths[moving], _RIDGE * np.eye(count)])
            right = np.append(residuals, np.zeros(count))
            found = lsq_linear(matrix, right, tuple(ends * lengths[moving]), "bvls", tol=1e-14)
            step[moving] = found.x / lengths[moving]
        change = self.jacobian @ step
        return step, float(change @ (2 * residuals - change))

    @property
    def converged(self) -> bool:
        return self.step()[1] < _STALLED

    @property
    def at_edge(self) -> Array:
        """The free parameters that are on a limit, or that the next step would take there."""
        return np.asarray(
            self.free & (np.abs(self.u + self.step()[0]) >= self.coordinates.limit * (1 - 1e-9))
        )


def climb(
    likelihood: Likelihood, start: Position, known: Callable[[Position], bool] = lambda _: False
) -> Position:
    """Where the steps end. They stop early at a position that is `known` to lead nowhere new."""
    here = start
    radius = 1.0
    last = np.inf
    for _ in range(_MOST_STEPS):
        step, gain = here.step(radius)
        whole = np.abs(step).max() < radius * (1 - 1e-9)
        if (
            (gain < _SETTLED and whole)
            or last <= gain < _ROUNDING
            or radius < _LEAST_RADIUS
            or known(here)
        ):
            break
        u = here.u + step
        values = np.where(here.free, here.coordinates.values(u), here.point.values)
        try:
            trial = Position(here.coordinates, u, likelihood.at(values, here.point), here.free)
            gained = here.point.criterion - trial.point.criterion
            better = gained > -_ROUNDING * (gain < _ROUNDING) and np.isfinite(trial.jacobian).all()
        except GameError:
            better = False
        if not better:
            radius = np.abs(step).max() / 4
            continue
        if gain >= _ROUNDING and gained < gain / 4:
            radius = np.abs(step).max() / 2
        elif not whole:
            radius *= 2
        here = trial
        last = gain
    return here
