"""How the path under given rules moves with the parameters.

With the closed-loop drift f(x, t, θ), the states' moves obey dx' = (∂f/∂x)·dx + ∂f/∂θ, from the
move of the initial state. At a steady state the right side is 0.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from game.numbers import Array
from solvers.motion import tolerances as tol
from solvers.motion.course import Course
from solvers.motion.loop import ClosedLoop
from solvers.numeric.coefficients import LONG_RUN
from solvers.problem.directions import Directions
from solvers.problem.tangent import Tangent, jacobian_moves, rate_moves

# From rows of states, their times and their moves, to the moves of the drift and then the controls.
Response = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True, eq=False)
class MovingCourse:
    """The `course` of the `rules`, which react to states and parameters as `response` says."""

    rules: ClosedLoop
    course: Course
    directions: Directions
    response: Response

    @property
    def _names(self) -> list[str]:
        return [x.name for x in self.rules.coefficients.model.variables]

    @property
    def _sizes(self) -> Array:
        return np.array([own.size for own in self.rules.ranges])

    def tangent(self) -> Tangent:
        """All but the objectives, which come from the value functions."""
        slopes = self.course.slopes
        n = len(self._sizes)
        if self.course.steady is None or slopes is None or np.linalg.matrix_rank(slopes) < n:
            return Tangent(self._variables)
        rest = np.array([self.course.steady[name] for name in self._names[:n]])

        def at(states: Array, moves: Array) -> Array:
            late = np.full(len(states), LONG_RUN)
            return self.response(states, late, np.broadcast_to(moves, (len(states), *moves.shape)))

        moves = -np.linalg.solve(
            slopes, at(rest[None], np.zeros((n, self.directions.count)))[0, :n]
        )
        steady = np.vstack([moves, at(rest[None], moves)[0, n:]])
        sizes = np.where(np.abs(rest) > tol.PATH * self._sizes, np.abs(rest), self._sizes)
        changes = jacobian_moves(lambda states: at(states, moves)[:, :n], rest, sizes)
        slowest = max(np.linalg.eigvals(slopes), key=np.real)
        named = dict(zip(self._names, steady, strict=True))
        return Tangent(self._variables, named, rate_moves(slopes, changes, slowest))

    def _states(self, times: Array) -> Array:
        known = self.course.variables(times)
        return np.column_stack([known[name] for name in self._names[: len(self._sizes)]])

    def _variables(self, times: Array) -> dict[str, Array]:
        coefficients = self.rules.coefficients
        initial = [state.initial for state in coefficients.model.states]
        now = self.directions.of_numbers(initial, coefficients)
        n, count = now.shape
        moves = np.where((times == 0)[:, None, None], now, np.nan)

        def velocity(time: float, flat: Array) -> Array:
            moment = np.array([time])
            found = self.response(self._states(moment), moment, flat.reshape(1, n, count))
            return found[0, :n].ravel()

        end = times.max(initial=0)
        floor = np.repeat(tol.PATH / 100 * self._sizes, count)
        for span in pairwise(np.unique(np.minimum([*coefficients.knots, end], end))):
            if not np.isfinite(velocity(span[0], now.ravel())).all():
                break
            run = solve_ivp(
                velocity, span, now.ravel(), "LSODA", rtol=tol.PATH, atol=floor, dense_output=True
            )
            if run.status != 0:
                break
            if (own := (times > span[0]) & (times <= span[1])).any():
                moves[own] = run.sol(times[own]).T.reshape(-1, n, count)
            now = run.y[:, -1]
        controls = self.response(self._states(times), times, moves)[:, n:]
        columns = np.concatenate([moves, controls], axis=1).swapaxes(0, 1)
        return dict(zip(self._names, columns, strict=True))
