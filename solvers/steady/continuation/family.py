"""A game's steady-state equations, as functions of their unknowns and of some parameters."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import ReducedProblem, reduce_game
from game.model.equations import Model
from game.numbers import Array
from solvers.canonical.active_sets import bound_of
from solvers.canonical.system import ActiveSet, Points, branch_of, compile_system
from solvers.numeric.cells import Cells
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.problem import Problem
from solvers.reformulations.units import scale
from solvers.steady import tolerances as tol
from solvers.steady.search import pinned_directions

_NUDGE = 1e-6  # of a range, in the slope of a coefficient that is a formula in the parameter
LIMIT = "it meets "
NO_MINIMUM = "a player's second-order condition fails"


@lru_cache(maxsize=16)
def _steered_only(model: Model) -> ReducedProblem:
    """With no costate for a state that no control reaches.

    Such a costate moves nothing. Its eigenvalues would still cross the axis, and show bifurcations
    that play does not have.
    """
    problem = reduce_game(model)
    idle = set(model.state_symbols) - set(model.reached_by(model.controls))
    if not idle or problem.follower_costates or model.bounds_on(tuple(idle)):
        return problem
    agents = (
        replace(agent, costates={x: p for x, p in agent.costates.items() if x not in idle})
        for agent in problem.agents
    )
    return replace(problem, agents=tuple(agents))


class Family:
    """A point y holds z, a, and each parameter's place in its range, from 0 to 1."""

    def __init__(self, problem: Problem, ranges: Mapping[str, tuple[float, float]]) -> None:
        self.problem = problem
        self.names = list(ranges)
        self.count = len(ranges)
        self.low, self.high = np.array(list(ranges.values())).T
        scaling = scale(problem.coefficients, natural_sizes(problem.coefficients))
        self.scaled = scaling.scaled
        self.to_users = scaling.change
        self.system = compile_system(optimality_conditions(_steered_only(self.scaled.model)))
        self.rows = lru_cache(256)(self._rows)

    def values(self, places: Array) -> dict[str, float]:
        """The parameters at these places; at an end, to the last digit."""
        found = self.low * (1 - places) + self.high * places
        found = np.where(
            np.abs(places - places.round()) < tol.STALLED,
            np.where(places < 0.5, self.low, self.high),
            found,
        )
        return dict(zip(self.names, found.tolist(), strict=True))

    def coefficients(self, places: Array) -> Coefficients:
        """Those of the scaled game."""
        return self.scaled.changed(self.values(places))

    def _rows(self, *places: float) -> tuple[Array, Array]:
        """The coefficients, and their slopes in each place."""
        tried = places + _NUDGE * np.vstack(
            [np.zeros(self.count), np.eye(self.count), -np.eye(self.count)]
        )
        cells = Cells(
            self.scaled,
            dict(zip(self.names, (self.low + tried * (self.high - self.low)).T, strict=True)),
        )
        rows = cells.rows(np.full((len(tried), 1), LONG_RUN))[:, 0]
        slopes = (rows[1 : 1 + self.count] - rows[1 + self.count :]) / (2 * _NUDGE)
        return rows[0], np.nan_to_num(slopes).T

    def equations(self, active_set: ActiveSet, w: Array, places: Array) -> tuple[Array, Array]:
        """For rows of (z, a): the residuals, and their slopes in (z, a) and then in the places."""
        row, moves = self.rows(*places)
        n = self.system.size
        point = w[:, :n], w[:, n:], row, np.array([active_set])
        residual, losses, slopes = self.system.steady_equations(*point)
        moving = moves.any(axis=1)
        shifts = self.system.steady_shifts(*point)[0][..., moving] @ moves[moving]
        return residual + 0 * losses.sum(axis=1, keepdims=True), np.dstack([slopes, shifts])

    def at_rest(self, active_set: ActiveSet, y: Array) -> tuple[Array, Array]:
        """`equations` at one point."""
        residual, slopes = self.equations(active_set, y[None, : -self.count], y[-self.count :])
        return residual[0], slopes[0]

    def points(self, active_set: ActiveSet, w: Array, places: Array) -> Points:
        n = self.system.size
        return self.system.at(w[:, :n], w[:, n:], self.rows(*places)[0], [active_set])

    def point(self, active_set: ActiveSet, y: Array) -> Points:
        return self.points(active_set, y[None, : -self.count], y[-self.count :])

    def variables(self, points: Points) -> dict[str, Array]:
        """States and controls by name, in the user's units."""
        model = self.scaled.model
        found = np.hstack([points.z[:, : len(model.states)], points.controls]).T
        return self.to_users.values(dict(zip(map(str, model.variables), found, strict=True)))


def admissible(points: Points, active_set: ActiveSet) -> dict[Hashable, float]:
    """Tests that are positive while the limits and second-order conditions hold at all points."""
    system = points.system
    found = dict[Hashable, float]()
    held = system.problem.branches[branch_of(active_set)].binding
    for k, margin in enumerate(points.margins.min(axis=0)):
        bound = bound_of(system, active_set, k) or next(iter(held), None)
        key = LIMIT + (bound.name if bound else "the end of a singular arc")
        found[key] = min(found.get(key, np.inf), margin + tol.STALLED)  # some are 0 throughout
    watched = zip(system.conditions.watched, points.watched.min(axis=0), strict=True)
    found |= {LIMIT + bound.name: margin for bound, margin in watched}
    return found | {NO_MINIMUM: 1.0 if points.minimises.all() else -1.0}


def speeds(point: Points, active_set: ActiveSet) -> Array:
    """The eigenvalues by rising real part, without the zeros of directions that a bound pins."""
    matrix = np.nan_to_num(point.jacobian[0], posinf=0, neginf=0)
    held = pinned_directions(point.system, active_set)
    return np.sort_complex(sorted(np.linalg.eigvals(matrix), key=abs)[held:])
