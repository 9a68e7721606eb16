"""The steady states of many cells, and the linear motion by which paths reach them."""

from dataclasses import dataclass

import numpy as np

from game.numbers import Array
from solvers.endings.tolerances import LEAST_MESH_RATE
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.many.bundle import points_at
from solvers.methods.collocation.trajectory import BoundaryValueProblem
from solvers.numeric.cells import Cells
from solvers.numeric.convert import solve_each
from solvers.numeric.newton import Step, newton
from solvers.steady import tolerances as steady_tol
from solvers.steady.search import steady_step

_STEPS = 12


@dataclass(frozen=True, eq=False)
class Tails:
    """A row for each cell. One whose steady state is no plain saddle is NaN in `normal`."""

    steady: Array  # z and a
    controls: Array
    jacobian: Array
    rates: Array  # the stable eigenvalues, the slowest last
    directions: Array  # their eigenvectors, as columns
    coordinates: Array  # from z to its parts along those
    normal: Array  # the path ends where normal·(z - centre) = 0

    @property
    def centre(self) -> Array:
        return self.steady[:, : self.jacobian.shape[-1]]

    @property
    def rate(self) -> Array:
        return self.rates[:, -1].real

    def __getitem__(self, chosen: Array) -> "Tails":
        return Tails(*(array[chosen] for array in vars(self).values()))

    def follow(self, z: Array, elapsed: Array) -> Array:
        """Each cell's z after each of its elapsed times."""
        parts = (self.coordinates @ (z - self.centre)[..., None])[..., 0]
        left = parts[:, None] * np.exp(elapsed[..., None] * self.rates[:, None])
        return self.centre[:, None] + (left @ self.directions.swapaxes(1, 2)).real


def find_tails(bvp: BoundaryValueProblem, cells: Cells, guess: Array) -> Tails:
    """Newton's method from each cell's guess, in the active set of the problem's own tail."""
    system = bvp.system
    n = system.size
    states = system.predetermined
    active_set = np.array([bvp.ending.active_set])
    late = cells.long_run["t"]
    theta = cells.rows(late)[:, 0]

    def step_at(w: Array, rows: Array) -> Step:
        return steady_step(system, w, theta[rows], active_set)

    w, found = newton(step_at, guess, steady_tol.STEP, _STEPS)
    points = points_at(system, cells, late, w[:, :n], w[:, n:], active_set)
    good = found & points.minimises & np.isfinite(points.jacobian).all(axis=(1, 2))
    rates, vectors = np.linalg.eig(np.where(good[:, None, None], points.jacobian, np.eye(n)))
    order = np.argsort(rates.real, axis=1)
    rates = np.take_along_axis(rates, order, axis=1)
    vectors = np.take_along_axis(vectors, order[:, None], axis=2)
    inverse = solve_each(vectors, np.broadcast_to(np.eye(n), vectors.shape))
    least = LEAST_MESH_RATE * np.abs(rates).max(axis=1)
    good &= (rates[:, states - 1].real < -least) & (rates[:, states].real > least)
    good &= np.abs(inverse).max(axis=(1, 2)) < tol.TAIL_CONDITION
    # The unstable part of z must vanish. The problem's own normal picks real rows to say so.
    normal = bvp.tail.subspace.normal @ (vectors[..., states:] @ inverse[:, states:]).real
    normal[~good] = np.nan
    slow = (rates[:, :states], vectors[..., :states], inverse[:, :states])
    return Tails(w, points.controls, points.jacobian, *slow, normal)
