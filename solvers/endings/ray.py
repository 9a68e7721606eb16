"""The tail on which a stock runs down to zero at a steady rate, while its price grows.

No steady state is reached, but in logarithms the canonical system becomes linear: each component
has a constant growth rate (Hotelling 1931). So this is a `Tail` in y, the logarithms of that stock
and its price relative to the anchor, expanded afresh about wherever the mesh ends.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from game.numbers import Array
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import CanonicalSystem, Points
from solvers.endings import tolerances as tol
from solvers.endings.ending import Closure, Start, ValueExpansion
from solvers.endings.tail import SETTLED, Tail
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.gauss import gauss_basis, graded
from solvers.numeric.linear_flow import LinearFlow, slow_subspace
from solvers.numeric.newton import Step, newton
from solvers.problem.records import Trend
from solvers.problem.stability import Stability
from solvers.steady.search import CanonicalSteadyState

_STEPS = 25
_MOST_FOLDS = 200  # a component is followed until it has changed by exp(200)
_VANISHED = 40  # and a loss until discounting has shrunk it by exp(-40)
_SETTLED_GROWTH = 20  # growth rates are read once the stock has shrunk by exp(-20)


@dataclass(frozen=True, eq=False)
class Ray(Tail):
    """`anchor` is on the way. `subspace` is relative to it, in logarithms where `in_logs`."""

    in_logs: Array

    @property
    def logged(self) -> Array:
        return self.in_logs

    @cached_property
    def _unit(self) -> Array:
        """∂z/∂y."""
        return np.where(self.logged, self.centre, 1.0)

    @cached_property
    def growth(self) -> Array:
        """Each component's growth rate at the anchor."""
        return self.anchor.point.rates[0] / self._unit * self.logged

    @cached_property
    def worth_growth(self) -> float:
        """The fastest growth of a state times its costate. Transversality holds it below ρ."""
        problem = self.system.problem
        priced = [problem.states.index(x) for agent in problem.agents for x in agent.costates]
        return float((self.growth[priced] + self.growth[self.system.states :]).max())

    def _logs(self, z: Array) -> Array:
        return np.where(self.logged, np.log(z / self._unit), z - self.centre)

    def _levels(self, y: Array) -> Array:
        return _moved(self.centre, y, self.logged)

    def about(self, end: Points) -> "Ray":
        return _ray_at(end.row(-1), self.logged)

    def closure(self, end: Points, multipliers: Array) -> Closure:
        slopes = self.subspace.normal / self._unit
        return Closure(slopes, slopes[:, :0], self.subspace.level + slopes @ self.centre)

    def losses(self, beyond: Points, coefficients: Coefficients, time: float) -> Array:
        """By quadrature, with the end of the integral taken as geometric."""
        end = beyond.row(0)
        discounts = coefficients.discounts
        net_discount = discounts.min() - max(self.worth_growth, 0)
        span = min(_MOST_FOLDS / self.fastest_rate, _VANISHED / net_discount)
        mesh = graded(0, span, 1 / max(self.fastest_rate, *discounts), 1.2)
        basis = gauss_basis(12)
        z = self.follow(end.z[0], np.append(basis.times(mesh), [0.9 * span, span]))
        running = self.system.at(z, self.controls(z, end.a), end.theta, end.active_sets).losses
        growth = np.nan_to_num(np.log(running[-1] / running[-2]) / (0.1 * span), neginf=0)
        rest = np.where(
            growth < discounts, np.exp(-discounts * span) / (discounts - growth), np.inf
        )
        return (basis.quadrature(mesh, discounts) * running[:-2]).sum(axis=0) + running[-1] * rest

    def value_expansion(self) -> ValueExpansion | None:
        return None  # the value has an infinite slope where the stock is gone

    def motion(self, z: Array) -> LinearFlow:
        space = self.subspace
        velocity = space.matrix @ (space.coordinates @ self._logs(z)) + space.push
        return LinearFlow(space.matrix, velocity)

    def follow(self, z: Array, elapsed: Array) -> Array:
        moved = self.motion(z).at(np.minimum(elapsed, _MOST_FOLDS / self.fastest_rate))
        return self._levels(self._logs(z) + moved @ self.subspace.basis.T)

    def controls(self, z: Array, last: Array) -> Array:
        """A control that answers to the stock as a power is followed as one; others linearly."""
        point = self.anchor.point
        y = self._logs(z)
        slopes = point.derivatives.controls[0] * self._unit
        elasticities = slopes / np.where(point.a == 0, np.inf, point.a).T
        as_power = np.abs(elasticities[:, self.logged]).max(axis=1) > tol.STEADY_RAY
        linearly = point.a + (y * ~self.logged) @ slopes.T
        return np.where(as_power, point.a * np.exp(y @ elasticities.T), linearly)

    def through(self, start: Start) -> Array:
        space = self.subspace
        target = self.centre.copy()
        target[start.rows] = start.values
        wanted = np.nan_to_num(self._logs(target) - space.offset, posinf=0, neginf=0)[start.rows]
        along = np.linalg.lstsq(space.basis[start.rows], wanted, rcond=None)[0]
        return self._levels(space.offset + space.basis @ along)

    def error(self, beyond: Points, coefficients: Coefficients, time: float) -> float:
        """How far the true growth rates are from the ray's, relative to the fastest."""
        space = self.subspace
        along = self._logs(beyond.z) @ space.coordinates.T
        foreseen = (along @ space.matrix.T + space.push) @ space.basis.T
        actual = beyond.rates / np.where(self.logged, beyond.z, 1)
        return float(np.abs(actual - foreseen).max() / self.fastest_rate)

    @cached_property
    def fastest_rate(self) -> float:
        return max(float(np.abs(self.growth).max()), tol.LEAST_FASTEST_RATE)

    @property
    def slowest_rate(self) -> float:
        return self.fastest_rate

    def rough_mesh(
        self, coefficients: Coefficients, end: float, intervals: int, rho: float
    ) -> Array:
        return super().rough_mesh(coefficients, np.inf, intervals, rho)

    def safe_guesses(self, start: Start, initial: Array) -> Sequence[InitialGuess]:
        return self.guesses(start)

    def extended(self, rough: SampledGuess, until: float) -> SampledGuess:
        """A path that was free to exhaust a stock, until little is left; from there on, the ray."""
        n = self.system.states
        stocks = rough.z[:, :n][:, self.logged[:n]]
        last = int(np.argmax((stocks / stocks[0]).max(axis=1) < tol.RUN_DOWN))
        joins = rough.times[last]
        if not last or joins > 0.8 * rough.times[-1]:
            raise NotConverged("IPOPT's path does not run the stock down")
        later = np.linspace(0, 40 / self.fastest_rate, 400)
        z = self.follow(self._joining(rough.z[last]), later)
        return SampledGuess(
            np.append(rough.times[:last], joins + later),
            np.vstack([rough.z[:last], z]),
            np.vstack([rough.a[:last], self.controls(z, rough.a[last])]),
            reach=joins + SETTLED / self.fastest_rate,
        )

    def words(self, coefficients: Coefficients) -> str:
        pairs = zip(coefficients.model.states, self.growth, strict=False)
        stocks = [state.name for state, rate in pairs if rate < -tol.DECAYING * self.fastest_rate]
        return f"with {' and '.join(stocks)} run down to 0"

    def stability(self, coefficients: Coefficients) -> Stability | None:
        return None

    def steady_point(self, z: Array) -> Array | None:
        return None

    def trends(self, beyond: Points, coefficients: Coefficients, time: float) -> dict[str, Trend]:
        """Growth rates far along the ray, of the controls and the states that are in logarithms."""
        model = self.system.model
        elapsed = (_SETTLED_GROWTH + np.arange(2)) / self.fastest_rate
        z = self.follow(beyond.z[0], elapsed)
        theta = coefficients.rows(time + elapsed)
        far = self.system.at(z, self.controls(z, beyond.a[0]), theta, [self.active_set])
        logged = [*self.logged[: len(model.states)], *[True] * len(model.controls)]
        trends = {}
        for x, in_logs in zip(model.variables, logged, strict=True):
            first, second = far.named[x.name]
            folds = np.log(second / first) if in_logs and first * second > 0 else 0.0
            rate = folds * self.fastest_rate if abs(folds) > tol.DECAYING else 0.0
            trends[x.name] = Trend(float(first * np.exp(-rate * (time + elapsed[0]))), float(rate))
        return trends


def _moved(z: Array, y: Array, logged: Array) -> Array:
    return np.where(logged, z * np.exp(y), z + y)


def _ray_at(point: Points, logged: Array) -> Ray:
    unit = np.where(logged, point.z[0], 1.0)
    growth = point.rates[0] / unit
    matrix = point.jacobian[0] * unit / unit[:, None] - np.diag(growth * logged)
    finite = np.isfinite(matrix).all() and np.isfinite(growth).all()
    if (
        not finite
        or (subspace := slow_subspace(matrix, growth, point.system.predetermined, None)) is None
    ):
        raise NotConverged("no stock runs down at a steady rate")
    active_set = tuple(point.active_sets[0].astype(int).tolist())
    return Ray(CanonicalSteadyState(point, active_set), subspace, logged)


def run_down_tails(system: CanonicalSystem, coefficients: Coefficients) -> list[Ray]:
    """A ray for each state that can shrink to 0 with an ever higher price."""
    problem = system.problem
    alone = not problem.nash and not problem.follower_costates
    if system.algebra_is_affine or not alone or not coefficients.discount:
        return []
    rays = []
    for k in np.flatnonzero(coefficients.initial).tolist():
        # The controls shrink with the stock, as consumption does, or stay, as effort does.
        for level in (tol.LITTLE_LEFT, 1.0):
            ray = _seek(system, coefficients, k, level)
            if ray is not None and _runs_down(ray, k, coefficients.discount):
                rays.append(ray)
                break
    return rays


def _runs_down(ray: Ray, k: int, discount: float) -> bool:
    """Whether state k shrinks steadily, within the limits and with transversality."""
    acceleration = np.linalg.eigvals(ray.subspace.matrix).real.max()
    return bool(
        ray.growth[k] < 0 < ray.growth[ray.system.states + k]
        and abs(acceleration) < tol.STEADY_RAY * ray.fastest_rate
        and (ray.anchor.point.margins >= 0).all()
        and ray.worth_growth < discount * (1 - tol.ON_RAY)
    )


def _seek(system: CanonicalSystem, coefficients: Coefficients, k: int, level: float) -> Ray | None:
    """The costates that put a point on its own ray, with state k held near 0."""
    n = system.states
    count = system.controls
    interior = np.array([system.interior], dtype=float)
    logged = np.arange(system.size) % n == k
    first = np.zeros((1, system.size))
    first[0, :n] = coefficients.initial
    first[0, k] *= tol.LITTLE_LEFT
    controls = np.zeros((1, system.a.numel()))
    controls[0, :count] = level * abs(coefficients.initial[k]) / 10
    residual = system.algebra(first, controls, coefficients.row, interior).residual
    slopes = system.slopes(first, controls, coefficients.row, interior)[0]
    if not np.isfinite(residual.sum() + slopes.sum()):
        return None
    first[0, n:] = -np.linalg.pinv(slopes[0, :count, n : system.size]) @ residual[0, :count]
    rays: list[Ray] = []

    def step_at(moves: Array, _: Array) -> Step:
        z = _moved(first, np.append(np.zeros(n), moves), logged)
        guess = rays[-1].controls(z, controls) if rays else controls
        point = system.at(z, guess, coefficients.row, interior)
        if not point.minimises[0]:
            raise NotConverged("no control minimises the Hamiltonian")
        rays.append(_ray_at(point, logged))
        space = rays[-1].subspace
        step = -np.linalg.solve(space.normal[:, n:], space.level)[None]
        length = np.abs(step).max(axis=1)
        return Step(step / np.maximum(1, length), length)

    try:
        found = newton(step_at, np.zeros((1, system.size - n)), tol.ON_RAY, _STEPS)
    except (NotConverged, np.linalg.LinAlgError):
        return None
    return rays[-1] if found.converged[0] else None
