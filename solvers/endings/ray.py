"""The tail on which a stock runs down to zero at a steady rate, while its price grows.

No steady state is reached, but in logarithms the canonical system becomes linear: each component
has a constant growth rate. So this is a `Tail` in terms of that stock's and price's logarithms,
expanded afresh about wherever the mesh ends.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from game.numbers import Array
from solvers.canonical.system import CanonicalSystem, Points
from solvers.endings.tail import Tail
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.gauss import gauss_basis, graded
from solvers.numeric.linear_flow import LinearFlow, slow_subspace
from solvers.steady import tolerances as tol
from solvers.steady.search import CanonicalSteadyState

_STEPS = 25
_MOST_FOLDS = 200  # a component is followed until it has changed by exp(200)
_VANISHED = 40  # and a loss until discounting has shrunk it by exp(-40)


@dataclass(frozen=True, eq=False)
class Ray(Tail):
    """`anchor` is on the way. `subspace` is relative to it, in logarithms where `logged`."""

    logged: Array

    @cached_property
    def _unit(self) -> Array:
        """∂z/∂y."""
        return np.where(self.logged, self.centre, 1.0)

    @cached_property
    def growth(self) -> Array:
        """Each component's growth rate at the anchor."""
        return self.anchor.point.rates[0] / self._unit * self.logged

    def _logs(self, z: Array) -> Array:
        return np.where(self.logged, np.log(z / self._unit), z - self.centre)

    def _levels(self, y: Array) -> Array:
        return np.where(self.logged, self.centre * np.exp(y), self.centre + y)

    def about(self, end: Points) -> "Ray":
        return _ray_at(
            end.system.at(end.z[-1:], end.a[-1:], end.theta[-1:], end.active_sets[-1:]), self.logged
        )

    def closure(self) -> tuple[Array, Array]:
        slopes = self.subspace.normal / self._unit
        return slopes, self.subspace.level + slopes @ self.centre

    def motion(self, z: Array) -> LinearFlow:
        space = self.subspace
        return LinearFlow(
            space.matrix, space.matrix @ (space.coordinates @ self._logs(z)) + space.push
        )

    def follow(self, z: Array, elapsed: Array) -> Array:
        moved = self.motion(z).at(np.minimum(elapsed, _MOST_FOLDS / self.pace))
        return self._levels(self._logs(z) + moved @ self.subspace.basis.T)

    def controls(self, z: Array, last: Array) -> Array:
        point = self.anchor.point
        slopes, logs = point.derivatives[0][0] * self._unit, self._logs(z)
        # A control that answers to the stock as a power is followed as one; any other, linearly.
        powers = slopes / np.where(point.a == 0, np.inf, point.a).T
        scaling = np.abs(powers[:, self.logged]).max(axis=1) > tol.STEADY_RAY
        return np.where(
            scaling, point.a * np.exp(logs @ powers.T), point.a + (logs * ~self.logged) @ slopes.T
        )

    def through(self, rows: Array, values: Array) -> Array:
        target, space = self.centre.copy(), self.subspace
        target[rows] = values
        wanted = np.nan_to_num(self._logs(target) - space.offset, posinf=0, neginf=0)[rows]
        return self._levels(
            space.offset + space.basis @ np.linalg.lstsq(space.basis[rows], wanted, rcond=None)[0]
        )

    def stray(self, points: Points) -> float:
        """How far the true growth rates are from the ray's, relative to its pace."""
        space, logs = self.subspace, self._logs(points.z)
        foreseen = (logs @ space.coordinates.T @ space.matrix.T + space.push) @ space.basis.T
        return float(
            np.abs(points.rates / np.where(self.logged, points.z, 1) - foreseen).max() / self.pace
        )

    def losses(self, end: Points, discounts: Array) -> Array:
        """By quadrature, with the end of the integral taken as geometric."""
        discount = discounts.min()
        span = min(_MOST_FOLDS / self.pace, _VANISHED / (discount - max(self.worth_growth, 0)))
        mesh, basis = graded(0, span, 1 / max(self.pace, *discounts), 1.2), gauss_basis(12)
        times = np.append(basis.times(mesh), [0.9 * span, span])
        z = self.follow(end.z[0], times)
        running = end.system.at(z, self.controls(z, end.a), end.theta, end.active_sets).losses
        growth = np.nan_to_num(np.log(running[-1] / running[-2]) / (0.1 * span), neginf=0)
        rest = np.where(
            growth < discounts, np.exp(-discounts * span) / (discounts - growth), np.inf
        )
        return (basis.quadrature(mesh, discounts) * running[:-2]).sum(axis=0) + running[-1] * rest

    @cached_property
    def worth_growth(self) -> float:
        """The fastest growth of a state times its costate. Transversality holds it below ρ."""
        system = self.anchor.point.system
        priced = [
            system.problem.states.index(x)
            for agent in system.problem.agents
            for x in agent.costates
        ]
        return float((self.growth[priced] + self.growth[system.states :]).max())

    @cached_property
    def pace(self) -> float:
        return max(float(np.abs(self.growth).max()), tol.LEAST_PACE)

    @property
    def slowest(self) -> float:
        return self.pace


def _ray_at(point: Points, logged: Array) -> Ray:
    unit = np.where(logged, point.z[0], 1.0)
    growth = point.rates[0] / unit
    matrix = point.jacobian[0] * unit / unit[:, None] - np.diag(growth * logged)
    finite = np.isfinite(matrix).all() and np.isfinite(growth).all()
    if not finite or (subspace := slow_subspace(matrix, growth, point.system.states, None)) is None:
        raise NotConverged("no stock runs down at a steady rate")
    return Ray(
        CanonicalSteadyState(point, tuple(point.active_sets[0].astype(int).tolist())),
        subspace,
        False,
        logged,
    )


def run_down_tails(system: CanonicalSystem, coefficients: Coefficients) -> list[Ray]:
    """A ray for each state that can fade to 0 with an ever higher price."""
    problem = system.problem
    if (
        system.algebra_is_affine
        or len(problem.agents) > 1
        or problem.promises
        or not coefficients.discount
    ):
        return []
    rays = []
    for k in np.flatnonzero(coefficients.initial):
        # The controls shrink with the stock, as consumption does, or stay, as effort does.
        found = (_seek(system, coefficients, int(k), level) for level in (tol.LITTLE_LEFT, 1.0))
        rays += [ray for ray in [next(filter(None, found), None)] if ray]
    return rays


def _seek(system: CanonicalSystem, coefficients: Coefficients, k: int, level: float) -> Ray | None:
    """Newton's method on the costates, with state k held near 0."""
    n, count, interior = system.states, system.controls, np.array([system.interior], dtype=float)
    z, a = np.zeros((1, system.size)), np.zeros((1, system.a.numel()))
    z[0, :n], a[0, :count] = coefficients.initial, level * abs(coefficients.initial[k]) / 10
    z[0, k] *= tol.LITTLE_LEFT
    residual, slopes = (
        system.algebra(z, a, coefficients.row, interior)[0],
        system.slopes(z, a, coefficients.row, interior)[0],
    )
    if not np.isfinite(residual.sum() + slopes.sum()):
        return None
    z[0, n:] = -np.linalg.pinv(slopes[0, :count, n : system.size]) @ residual[0, :count]
    try:
        for _ in range(_STEPS):
            point = system.at(z, a, coefficients.row, interior)
            if not point.minimises[0]:
                return None
            ray = _ray_at(point, np.arange(system.size) % n == k)
            step = np.linalg.solve(ray.subspace.normal[:, n:], ray.subspace.level)
            if np.abs(step).max() < tol.ON_RAY:
                break
            z = ray._levels(np.append(np.zeros(n), step / max(1, np.abs(step).max())))[None]
            a = ray.controls(z, a)
        else:
            return None
    except (NotConverged, np.linalg.LinAlgError):
        return None
    steady = np.linalg.eigvals(ray.subspace.matrix).real.max()
    fades = ray.growth[k] < 0 < ray.growth[n + k] and abs(steady) < tol.STEADY_RAY * ray.pace
    within = (point.margins >= 0).all() and ray.worth_growth < coefficients.discount * (
        1 - tol.ON_RAY
    )
    return ray if fades and within else None
