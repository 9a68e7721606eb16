"""An infinite horizon: beyond the mesh, the optimality system is expanded about a point z*.

With y = z - z*, the motion is y' = f(z*) + J·y. A path with a finite loss keeps to the subspace of
J's slowest eigenvalues, one for each state, and that is the condition at the mesh's end (Lentini
and Keller 1980). The loss from there on is the integral of its second-order expansion along that
motion, which has a closed form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from game.numbers import Array
from solvers.canonical.active_sets import active_sets_near
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import ActiveSet, CanonicalSystem, Points, branch_of
from solvers.endings import tolerances as tol
from solvers.endings.ending import Closure, Ending, Start, ValueExpansion
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.gauss import graded
from solvers.numeric.linear_flow import LinearFlow, Subspace, slow_subspace
from solvers.numeric.transcription import rough_mesh
from solvers.problem.stability import Stability
from solvers.reformulations.units import in_users_units
from solvers.steady.manifold import onto_manifold
from solvers.steady.search import CanonicalSteadyState
from solvers.steady.tolerances import VERTICAL

SETTLED = 13  # a first mesh lasts until the slowest deviation has shrunk by exp(-13)
VISIBLE = 14  # IPOPT's stopping test cannot see past a discount factor of exp(-14)
_DIVERGED = 8  # a linear tail needs a mesh only until something has changed by exp(8)
_ARRIVED = 0.05  # a simulated path is at a steady state; relative above 1, absolute below
_NEAR = 0.2  # two steady states are neighbours, relative to 1 plus their size


@dataclass(frozen=True, eq=False)
class Tail(Ending):
    """The path converges to the steady state `anchor`, along its stable `subspace`."""

    anchor: CanonicalSteadyState
    subspace: Subspace

    endless = True

    @property
    def system(self) -> CanonicalSystem:
        return self.anchor.point.system

    @property
    def centre(self) -> Array:
        return self.anchor.point.z[0]

    @property
    def active_set(self) -> ActiveSet:
        return self.anchor.active_set

    def closure(self, end: Points, multipliers: Array) -> Closure:
        normal = self.subspace.normal
        return Closure(normal, normal[:, :0], self.subspace.level + normal @ self.centre)

    def losses(self, beyond: Points, coefficients: Coefficients, time: float) -> Array:
        end = beyond.row(0)
        basis = self.subspace.basis
        moves = np.vstack(
            [basis, end.derivatives.controls[0] @ basis]
        )  # ∂(z, a) along the subspace
        gradients, hessians = self.system.loss_expansion(end.z, end.a, end.theta, end.active_sets)
        width = len(moves)
        gradients = gradients.reshape(-1, width) @ moves
        hessians = moves.T @ hessians.reshape(-1, width, width) @ moves
        motion = self.motion(end.z[0])
        return motion.integrals(coefficients.discounts, end.losses[0], gradients, hessians)

    def value_expansion(self) -> ValueExpansion | None:
        n = self.system.states
        basis = self.subspace.basis
        if basis.shape[1] != n:
            return None
        if np.linalg.svd(basis[:n], compute_uv=False)[-1] < VERTICAL * np.abs(basis).max():
            return None
        base = self.centre + self.subspace.offset
        return ValueExpansion(base[:n], base[n:], np.linalg.solve(basis[:n].T, basis[n:].T))

    def motion(self, z: Array) -> LinearFlow:
        """The motion from z, in the subspace's own coordinates."""
        space = self.subspace
        velocity = space.matrix @ (space.coordinates @ (z - self.centre)) + space.push
        return LinearFlow(space.matrix, velocity)

    def follow(self, z: Array, elapsed: Array) -> Array:
        return z + self.motion(z).at(elapsed) @ self.subspace.basis.T

    def through(self, start: Start) -> Array:
        """The point of the subspace with those values in those rows."""
        base = self.centre + self.subspace.offset
        basis = self.subspace.basis
        gap = start.values - base[start.rows]
        return base + basis @ np.linalg.lstsq(basis[start.rows], gap, rcond=None)[0]

    def error(self, beyond: Points, coefficients: Coefficients, time: float) -> float:
        """How far the true motion strays from the linear one, and the third-order loss left out."""
        anchor = self.anchor.point
        size = max(1, np.abs(beyond.z[0]).max())
        moved = np.append(
            (beyond.z[0] - self.centre) / size, beyond.controls[0] - anchor.controls[0]
        )
        drift = np.abs(beyond.losses[-1] - anchor.losses[0]).max()
        if not self.system.problem.autonomous:
            settled = self.system.at(beyond.z, beyond.a, coefficients.row, beyond.active_sets)
            drift = np.abs(beyond.losses - settled.losses).max() / self.slowest_rate
        left_out = (moved @ moved + drift) * np.exp(-coefficients.discount * time)
        return float(np.max([self._stray(beyond, self.slowest_rate), left_out]))

    def _stray(self, beyond: Points, rate: float) -> float:
        """The error in states and controls that builds up over the time 1/rate."""
        anchor = self.anchor.point
        defect = beyond.rates - anchor.rates - (beyond.z - anchor.z) @ anchor.jacobian[0].T
        in_states = defect / rate
        in_controls = in_states @ anchor.derivatives.controls[0, : self.system.controls].T
        size = np.maximum(1, np.abs(beyond.z).max(axis=1, keepdims=True))
        return float(np.abs(np.hstack([in_states, in_controls]) / size).max())

    @cached_property
    def fastest_rate(self) -> float:
        """The largest eigenvalue in modulus about the anchor, with its limits and without."""
        point = self.anchor.point
        speeds = [abs(value) for value in self.anchor.stability.system_eigenvalues]
        if self.active_set != self.system.interior:
            free = self.system.at(point.z, point.a, point.theta, [self.system.interior]).jacobian[0]
            if np.isfinite(free).all():
                speeds += list(np.abs(np.linalg.eigvals(free)))
        return max([*speeds, tol.LEAST_FASTEST_RATE])

    @cached_property
    def slowest_rate(self) -> float:
        """The rate at which the tail settles or departs, kept away from 0."""
        rates = [value.real for value in self._eigenvalues]
        if not rates:
            return self.fastest_rate
        return max(abs(max(rates)), tol.LEAST_RATE * self.fastest_rate)

    @property
    def _eigenvalues(self) -> Sequence[complex]:
        """Those that move the path. Along a line of steady states nothing does."""
        return [value for value in self.anchor.stability.eigenvalues if value != 0]

    @cached_property
    def probes(self) -> Array:
        first = 0.2 / self.fastest_rate
        last = 25 / self.slowest_rate
        return first * (last / first) ** np.linspace(0, 1, 16)

    def mesh(self, coefficients: Coefficients, degree: int, reach: float) -> Array:
        first = degree**2 / 80 / self.fastest_rate
        knots = coefficients.knots
        edges = [*knots, knots[-1] + max(self._span(coefficients), reach)]
        return np.unique(np.concatenate([graded(a, b, first) for a, b in pairwise(edges)]))

    def _span(self, coefficients: Coefficients) -> float:
        return SETTLED / self.slowest_rate

    def rough_mesh(
        self, coefficients: Coefficients, end: float, intervals: int, rho: float
    ) -> Array:
        knee = (0.2 if self.system.singular else 2) / self.fastest_rate
        if rho:
            end = min(end, VISIBLE / rho)
        return rough_mesh(end, intervals, max(knee, coefficients.knots[-1] / 2))

    def guesses(self, start: Start) -> Sequence[InitialGuess]:
        """The path that its own linear motion would take from the start."""
        first = self.through(start)

        def guess(times: Array, arcs: Array | None) -> tuple[Array, Array]:
            z = self.follow(first, times)
            return z, self.controls(z, self.anchor.point.a)

        return [guess]

    def safe_guesses(self, start: Start, initial: Array) -> Sequence[InitialGuess]:
        """The states approach the anchor, and all else is at it."""

        def guess(times: Array, arcs: Array | None) -> tuple[Array, Array]:
            z = np.repeat(self.anchor.point.z, len(times), axis=0)
            gap = initial - self.centre[: len(initial)]
            z[:, : len(initial)] += np.exp(-self.slowest_rate * times)[:, None] * gap
            return z, np.repeat(self.anchor.point.a, len(times), axis=0)

        return [guess]

    def extended(self, rough: SampledGuess, until: float) -> SampledGuess:
        end = rough.times[-1]
        if end >= until:
            return rough
        later = np.geomspace(end, until, 40)[1:]
        z = self.follow(self._joining(rough.z[-1]), later - end)
        return replace(
            rough,
            times=np.append(rough.times, later),
            z=np.vstack([rough.z, z]),
            a=np.pad(rough.a, ((0, len(later)), (0, 0)), mode="edge"),
        )

    def _joining(self, z: Array) -> Array:
        """The point of the subspace with the same states."""
        n = self.system.states
        return self.through(Start(np.arange(n), z[:n]))

    def eased(self, start: Start, homotopy: float) -> tuple[Ending, Start]:
        """A start nearer to the anchor. Over many decades, the steps are even in the logarithm."""
        values = start.values
        centre = self.centre[start.rows]
        far = (values * centre > 0) & (np.abs(np.log(np.abs(values / centre))) > np.log(10))
        by_ratio = values * (centre / values) ** (1 - homotopy)
        by_difference = values + (1 - homotopy) * (centre - values)
        return self, Start(start.rows, np.where(far, by_ratio, by_difference))

    def distance(self, other: Ending) -> float:
        if not (isinstance(other, type(self)) and isinstance(self, type(other))):
            return np.inf
        if other.system is not self.system or other.active_set != self.active_set:
            return np.inf
        gap = float(np.abs(other.centre - self.centre).max())
        return gap if gap < self._neighbourhood else np.inf

    def fits(self, z: Array) -> bool:
        return np.allclose(self.centre, z, rtol=_ARRIVED, atol=_ARRIVED)

    @property
    def _neighbourhood(self) -> float:
        return float(_NEAR * (1 + np.abs(self.centre).max()))

    def words(self, coefficients: Coefficients) -> str:
        names = [state.name for state in coefficients.model.states[:3]]
        pairs = zip(names, self.centre, strict=False)
        return "at " + ", ".join(
            f"{k} = {in_users_units(coefficients, k, v) + 0:.6g}" for k, v in pairs
        )

    def stability(self, coefficients: Coefficients) -> Stability | None:
        return self.anchor.reported_stability(coefficients)

    def steady_point(self, z: Array) -> Array | None:
        """The point at rest that the path from z reaches or leaves; None if there is none."""
        shift = self.motion(z).steady_state
        return None if shift is None else z + self.subspace.basis @ shift


class LinearTail(Tail):
    """The conditions are linear, so the expansion is exact about any anchor, and may diverge."""

    @property
    def diverges(self) -> bool:
        return not self.anchor.stability.stable

    def admits(self, start: Start, coefficients: Coefficients) -> bool:
        """A system that is linear everywhere is on its tail from the start."""
        if self.system.limits or len(coefficients.knots) > 1:
            return True
        reached = self.through(start)[start.rows]
        return np.allclose(reached, start.values, tol.THROUGH_START, tol.THROUGH_START)

    def error(self, beyond: Points, coefficients: Coefficients, time: float) -> float:
        return self._stray(beyond, self.fastest_rate)

    @property
    def _eigenvalues(self) -> Sequence[complex]:
        return self.anchor.stability.eigenvalues

    def _span(self, coefficients: Coefficients) -> float:
        """Only the limits need a mesh, and divergence must not overflow."""
        least = tol.LEAST_MESH_RATE * self.fastest_rate
        rate = max(coefficients.discount, self.anchor.stability.rate, least)
        return min(super()._span(coefficients), _DIVERGED / rate)

    def fits(self, z: Array) -> bool:
        return True

    @property
    def _neighbourhood(self) -> float:
        return np.inf

    def words(self, coefficients: Coefficients) -> str:
        return "by diverging" if self.diverges else super().words(coefficients)


class Line(Tail):
    """A tail on a line or surface of steady states. The path decides where on it to anchor."""

    floating = True

    def about(self, end: Points) -> Ending:
        old = self.anchor.point
        n = self.system.size
        start = np.hstack([end.z[-1:], end.a[-1:]])
        w, at_rest = onto_manifold(self.system, start, old.theta.ravel(), old.active_sets)
        point = self.system.at(w[:, :n], w[:, n:], old.theta, old.active_sets)
        if not (at_rest[0] and point.minimises[0] and np.isfinite(point.jacobian).all()):
            return self
        subspace = slow_subspace(point.jacobian[0], point.rates[0], self.system.predetermined, None)
        if subspace is None:
            return self
        return Line(CanonicalSteadyState(point, self.active_set), subspace)

    def rough_mesh(
        self, coefficients: Coefficients, end: float, intervals: int, rho: float
    ) -> Array:
        return super().rough_mesh(coefficients, np.inf if rho else end, intervals, rho)

    def steady_point(self, z: Array) -> Array | None:
        return self.follow(z, self.probes[-1:])[0]


def tail_at(steady: CanonicalSteadyState, discount: float) -> Tail | None:
    """The tail that ends at a steady state, or leaves it slowly enough in a linear system."""
    point = steady.point
    kind = Line if 0 in steady.stability.eigenvalues else Tail
    if point.system.linear_quadratic[branch_of(steady.active_set)]:
        kind = LinearTail
    elif steady.stability.rate > 0:
        return None
    subspace = slow_subspace(
        point.jacobian[0], point.rates[0], point.system.predetermined, discount
    )
    return None if subspace is None else kind(steady, subspace)


def diverging_tails(system: CanonicalSystem, coefficients: Coefficients) -> list[Tail]:
    """Tails that reach no steady state. Only linear-quadratic arcs can be followed that far."""
    z = np.zeros((1, system.size))
    z[0, : len(coefficients.initial)] = coefficients.initial
    tails = []
    for active_set in active_sets_near(system, system.interior):
        if system.linear_quadratic[branch_of(active_set)]:
            point = system.at(z, np.zeros((1, system.a.numel())), coefficients.row, [active_set])
            anchor = CanonicalSteadyState(point, active_set)
            if point.minimises[0] and not anchor.stability.stable:
                tails.append(tail_at(anchor, coefficients.discount))
    return [tail for tail in tails if tail is not None]
