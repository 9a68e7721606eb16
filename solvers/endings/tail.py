"""The path beyond the mesh: the optimality system, expanded about where it is heading."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from game.numbers import Array
from solvers.canonical.active_sets import active_sets_near
from solvers.canonical.system import CanonicalSystem, Points
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.linear_flow import LinearFlow, Subspace, slow_subspace
from solvers.steady import tolerances as tol
from solvers.steady.manifold import onto_manifold
from solvers.steady.search import CanonicalSteadyState


@dataclass(frozen=True, eq=False)
class Tail:
    """The slow subspace through `anchor`: a steady state, or any point if the tail is `exact`."""

    anchor: CanonicalSteadyState
    subspace: Subspace
    exact: bool

    @property
    def centre(self) -> Array:
        return self.anchor.point.z[0]

    def about(self, end: Points) -> "Tail":
        """The tail of a path whose mesh ends at the last of these points."""
        return self

    def closure(self) -> tuple[Array, Array]:
        """The condition at the mesh's end: slopes·z = right."""
        space = self.subspace
        return space.normal, space.level + space.normal @ self.centre

    def controls(self, z: Array, last: Array) -> Array:
        """A start for the controls at rows of z, given the `last` ones on the mesh."""
        return np.broadcast_to(last, (len(z), last.shape[-1]))

    def motion(self, z: Array) -> LinearFlow:
        """The motion from z, in the subspace's own coordinates."""
        space = self.subspace
        return LinearFlow(
            space.matrix, space.matrix @ (space.coordinates @ (z - self.centre)) + space.push
        )

    def follow(self, z: Array, elapsed: Array) -> Array:
        """z after each elapsed time."""
        return z + self.motion(z).at(elapsed) @ self.subspace.basis.T

    def through(self, rows: Array, values: Array) -> Array:
        """The point of the subspace with these values in these rows."""
        base, basis = self.centre + self.subspace.offset, self.subspace.basis
        return base + basis @ np.linalg.lstsq(basis[rows], values - base[rows], rcond=None)[0]

    def value_expansion(self) -> tuple[Array, Array, Array] | None:
        """A point x, and the gradient and Hessian there of the tail's value as a function of x."""
        n, basis = self.anchor.point.system.states, self.subspace.basis
        if np.linalg.svd(basis[:n], compute_uv=False)[-1] < tol.VERTICAL * np.abs(basis).max():
            return None
        base = self.centre + self.subspace.offset
        return base[:n], base[n:], np.linalg.solve(basis[:n].T, basis[n:].T)

    def losses(self, end: Points, discounts: Array) -> Array:
        """Each player's loss from the point `end` on, discounted to that time."""
        system, basis = end.system, self.subspace.basis
        moves = np.vstack([basis, end.derivatives[0][0] @ basis])
        gradient, hessian = system.loss_expansion(end.z, end.a, end.theta, end.active_sets)
        width = len(moves)
        bends = moves.T @ hessian.reshape(-1, width, width) @ moves
        slopes = gradient.reshape(-1, width) @ moves
        return self.motion(end.z[0]).integrals(discounts, end.losses[0], slopes, bends)

    @cached_property
    def pace(self) -> float:
        """The fastest rate about the anchor, with its limits and without."""
        point, system = self.anchor.point, self.anchor.point.system
        speeds = [abs(value) for value in self.anchor.stability.system_eigenvalues]
        if self.anchor.active_set != system.interior:
            free = system.at(point.z, point.a, point.theta, [system.interior]).jacobian[0]
            speeds += list(np.abs(np.linalg.eigvals(free))) if np.isfinite(free).all() else []
        return max([*speeds, tol.LEAST_PACE])

    @cached_property
    def slowest(self) -> float:
        """The rate at which the tail settles or departs, kept away from 0."""
        rates = [v.real for v in self.anchor.stability.eigenvalues if v != 0 or self.exact]
        return max(abs(max(rates)), tol.LEAST_RATE * self.pace) if rates else self.pace

    @cached_property
    def probes(self) -> Array:
        """Times after the mesh that cover the tail until it has settled or is far away."""
        first, last = 0.2 / self.pace, 25 / self.slowest
        return first * (last / first) ** np.linspace(0, 1, 16)


class Line(Tail):
    """A tail on a line or surface of steady states. The path decides where on it to anchor."""

    def about(self, end: Points) -> Tail:
        old, n = self.anchor.point, end.system.size
        start = np.hstack([end.z[-1:], end.a[-1:]])
        w, good = onto_manifold(end.system, start, old.theta.ravel(), old.active_sets)
        point = end.system.at(w[:, :n], w[:, n:], old.theta, old.active_sets)
        if not (good[0] and point.minimises[0] and np.isfinite(point.jacobian).all()):
            return self
        subspace = slow_subspace(point.jacobian[0], point.rates[0], end.system.states, None)
        anchor = CanonicalSteadyState(point, self.anchor.active_set)
        return self if subspace is None else Line(anchor, subspace, False)


def tail_at(steady: CanonicalSteadyState, discount: float) -> Tail | None:
    """The tail that ends at a steady state, or leaves it slowly enough in a linear system."""
    point, system = steady.point, steady.point.system
    exact = system.linear_quadratic[steady.active_set[0]]
    if not exact and steady.stability.rate > 0:
        return None
    subspace = slow_subspace(point.jacobian[0], point.rates[0], system.states, discount)
    kind = Line if not exact and 0 in steady.stability.eigenvalues else Tail
    return None if subspace is None else kind(steady, subspace, exact)


def diverging_tails(system: CanonicalSystem, coefficients: Coefficients) -> list[Tail]:
    """Tails that reach no steady state. Only linear-quadratic arcs can be followed that far."""
    z = np.zeros((1, system.size))
    z[0, : len(coefficients.initial)] = coefficients.initial
    tails = []
    for active_set in active_sets_near(system, system.interior):
        if system.linear_quadratic[active_set[0]]:
            point = system.at(z, np.zeros((1, system.a.numel())), coefficients.row, [active_set])
            if (
                point.minimises[0]
                and not (steady := CanonicalSteadyState(point, active_set)).stability.stable
            ):
                tails.append(tail_at(steady, coefficients.discount))
    return [tail for tail in tails if tail is not None]
