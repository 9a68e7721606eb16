"""How a tail moves with the parameters.

Beyond the mesh z = z* + offset + basis·c, where Y = (c, 1) follows Y' = S·Y. With the Jacobian J,
a move of z is dz* + e, and

    e' = J·e + K·Y,

where K holds the moves of the linear motion. The fast part η = normal·e obeys
η' = Λ·η + normal·K·Y. Its one solution that does not explode is η = X·Y, with X·S - Λ·X = normal·K.
That closes the boundary-value problem of the moves. The slow part of e then follows from its value
at the mesh's end.
"""

from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, expm, solve_sylvester

from game.numbers import Array
from solvers.endings.tail import Line, Tail
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.tolerances import NEUTRAL
from solvers.problem.tangent import jacobian_moves, rate_moves

_LEAST_SIZE = 0.01  # of a state or a costate, in the solver's units
_MOST_ROWS = 24  # parameters share a matrix exponential up to about this size


class MovingTail:
    """The tail of a path whose mesh ends at `last`. `shifts` are the coefficients' moves."""

    def __init__(self, tail: Tail, last: Array, shifts: Array) -> None:
        self.tail = tail
        self.shifts = shifts
        space = tail.subspace
        point = tail.anchor.point
        self.jacobian = point.jacobian[0]
        self.slow = slow = len(space.matrix)
        self.flow = np.block([[space.matrix, space.push[:, None]], [np.zeros((1, slow + 1))]])
        self.first = np.append(space.coordinates @ (last - tail.centre), 1)

        forcing = self._velocity_moves(point.z, 0 * point.z.T)[0]
        self.centre = -np.linalg.lstsq(self.jacobian, forcing, rcond=NEUTRAL)[0]
        lift = np.column_stack([space.basis, space.offset])
        pushes = np.einsum("ijp,jc->pic", self._jacobian_moves(tail.centre, self.centre), lift)
        pushes[..., -1] += (self.jacobian @ self.centre + forcing).T

        # `fast` and `space.basis` together undo `space.normal` and `space.coordinates`.
        self.fast = np.linalg.inv(np.vstack([space.coordinates, space.normal]))[:, slow:]
        self.graphs = space.normal @ pushes
        if len(space.normal):
            quick = space.normal @ self.jacobian @ self.fast
            self.graphs = np.array([solve_sylvester(-quick, self.flow, k) for k in self.graphs])
        self.pushes = space.coordinates @ (self.jacobian @ self.fast @ self.graphs + pushes)

    @cached_property
    def closure(self) -> Array:
        """What normal·dz must be at the mesh's end."""
        return np.asarray(self.tail.subspace.normal @ self.centre + (self.graphs @ self.first).T)

    def follow(self, moves: Array, elapsed: Array) -> Array:
        """The moves of z after each elapsed time, given those at the mesh's end."""
        own = (self.tail.subspace.coordinates @ (moves - self.centre)).T
        step = max(1, _MOST_ROWS // self.slow)
        groups = [slice(k, k + step) for k in range(0, len(own), step)]
        parts = [self._followed(own[group], self.pushes[group], elapsed) for group in groups]
        slow = np.concatenate([part[:, : -self.slow - 1] for part in parts], axis=1)
        course = parts[0][:, None, -self.slow - 1 :]
        return self._whole(slow.reshape(len(elapsed), *own.shape), course)

    def _followed(self, own: Array, pushes: Array, elapsed: Array) -> Array:
        """The slow parts of several parameters' moves, and then Y, as one linear motion."""
        matrix = block_diag(*[self.flow[:-1, :-1]] * len(own), self.flow)
        matrix[: own.size, own.size :] = pushes.reshape(own.size, -1)
        return np.asarray(expm(elapsed[:, None, None] * matrix) @ np.append(own, self.first))

    def steady(self, moves: Array) -> Array:
        """The moves of the steady state. On a line of them, the path's own end decides."""
        matrix = self.flow[:-1, :-1]
        if np.abs(np.linalg.eigvals(matrix)).min() < NEUTRAL:
            return self.follow(moves, self.tail.probes[-1:])[0]
        rest = np.append(-np.linalg.solve(matrix, self.flow[:-1, -1]), 1)
        own = -np.linalg.solve(matrix, (self.pushes @ rest).T).T
        return self._whole(own, np.tile(rest, (len(own), 1)))

    def rate(self, steady: Array, coefficients: Coefficients) -> Array | None:
        """The move of the slowest eigenvalue's real part, given that of the steady state."""
        eigenvalues = self.tail.anchor.reported_stability(coefficients).eigenvalues
        if not eigenvalues or isinstance(self.tail, Line):
            return None
        moves = self._jacobian_moves(self.tail.centre, steady)
        return rate_moves(self.jacobian, moves, eigenvalues[-1])

    def _whole(self, slow: Array, course: Array) -> Array:
        """The moves of z, from their slow parts and Y. Both end in the parameters and a vector."""
        parts = self.tail.subspace.basis @ slow[..., None]
        parts = parts + self.fast @ self.graphs @ course[..., None]
        return np.asarray(self.centre + parts[..., 0].swapaxes(-1, -2))

    def _velocity_moves(self, z: Array, moves: Array) -> Array:
        anchor = self.tail.anchor.point
        points = anchor.system.at(z, anchor.a, anchor.theta, anchor.active_sets)
        forcing = points.moved(self.shifts).outcomes[:, : anchor.system.size]
        return np.asarray(forcing + points.jacobian @ moves)

    def _jacobian_moves(self, z: Array, moves: Array) -> Array:
        sizes = np.maximum(np.abs(z), _LEAST_SIZE)
        return jacobian_moves(lambda rows: self._velocity_moves(rows, moves), z, sizes)
