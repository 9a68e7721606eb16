"""Linear motion d' = A·d + v from d(0) = 0: its path, its steady state and discounted integrals.

The path is d(t) = A⁻¹·(exp(A·t) - I)·v. Its discounted integral is m = (ρ - A)⁻¹·v/ρ, and that of
d·d' is the S with (A - ρ/2)·S + S·(A - ρ/2)' + v·m' + m·v' = 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from game.numbers import Array
from solvers.numeric import tolerances as tol


@dataclass(frozen=True, eq=False)
class LinearFlow:
    """d' = matrix·d + velocity, from d(0) = 0."""

    matrix: Array
    velocity: Array

    @cached_property
    def spectrum(self) -> tuple[Array, Array]:
        """Eigenvalues and eigenvectors."""
        if len(self.velocity) == 1:
            return self.matrix[0], np.ones((1, 1))
        values, vectors = np.linalg.eig(self.matrix)
        return values, vectors

    @cached_property
    def parts(self) -> Array:
        """The velocity split by eigenvalue, one column each; rounding noise is dropped."""
        vectors = self.spectrum[1]
        weights = np.linalg.lstsq(vectors, self.velocity, rcond=None)[0]
        return vectors * np.where(np.abs(weights) > tol.ABSENT_VELOCITY, weights, 0)

    def at(self, times: Array) -> Array:
        """d(t), one row per time."""
        rates, vectors = self.spectrum
        if len(rates) == 1 or np.linalg.cond(vectors) < tol.EIGENVECTOR_CONDITION:
            safe = np.where(rates == 0, 1, rates)
            grown = np.where(rates == 0, times[:, None], np.expm1(times[:, None] * safe) / safe)
            return (np.where(self.parts.any(axis=0), grown, 0) @ self.parts.T).real
        size = len(rates)
        whole = np.zeros((size + 1, size + 1))
        whole[:size, :size] = self.matrix
        whole[:size, size] = self.velocity
        return scipy.linalg.expm(times[:, None, None] * whole)[:, :size, size]

    @cached_property
    def steady_state(self) -> Array | None:
        """The d at which motion stops. On a line of such points, the one that this path picks."""
        rates = self.spectrum[0]
        neutral = np.abs(rates) < tol.NEUTRAL
        if not neutral.any():
            return -np.linalg.solve(self.matrix, self.velocity)
        if np.abs(self.parts[:, neutral]).max() > tol.NEUTRAL:
            return None
        return -(self.parts[:, ~neutral] / rates[~neutral]).sum(axis=1).real

    def integrals(self, discounts: Array, value: Array, gradient: Array, hessian: Array) -> Array:
        """∫ exp(-ρt)(value + gradient·d + d·hessian·d/2) dt for a stack of quadratics.

        Each has its own ρ. An integral that diverges is ±inf.
        """
        found = np.empty(len(value))
        for discount in set(discounts.tolist()):
            own = discounts == discount
            found[own] = self._integrals(discount, value[own], gradient[own], hessian[own])
        return found

    def _integrals(self, discount: float, value: Array, gradient: Array, hessian: Array) -> Array:
        growth = self.spectrum[0].real.max()
        if discount > 0 and 2 * growth < discount:
            first, second = self._moments(discount, np.zeros_like(self.velocity), self.velocity)
            return value / discount + gradient @ first + (hessian * second).sum(axis=(1, 2)) / 2
        if discount == 0 and growth < -tol.NEUTRAL:
            steady = -np.linalg.solve(self.matrix, self.velocity)
            linear = gradient @ steady
            square = hessian @ steady @ steady / 2
            level = value + linear + square
            first, second = self._moments(0.0, -steady, np.zeros_like(steady))
            total = (gradient + hessian @ steady) @ first + (hessian * second).sum(axis=(1, 2)) / 2
            vanishes = np.abs(level) <= tol.VANISHING_FLOOR + tol.VANISHING_LOSS * (
                np.abs(value) + np.abs(linear)
            )
            return np.where(vanishes, total, np.copysign(np.inf, level))
        quadratics = zip(value, gradient, hessian, strict=True)
        return np.array([self._by_eigenvalues(discount, *quadratic) for quadratic in quadratics])

    def _moments(self, discount: float, start: Array, push: Array) -> tuple[Array, Array]:
        """The discounted integrals of y and y·yᵀ, where y' = A·y + push and y(0) = start."""
        identity = np.eye(len(start))
        inflow = start + (push / discount if discount else 0)
        first = np.linalg.solve(discount * identity - self.matrix, inflow)
        source = np.outer(start, start) + np.outer(push, first) + np.outer(first, push)
        shifted = self.matrix - discount / 2 * identity
        if len(start) == 1:
            return first, -source / (2 * shifted)
        return first, scipy.linalg.solve_continuous_lyapunov(shifted, -source)

    def _by_eigenvalues(
        self, discount: float, value: float, gradient: Array, hessian: Array
    ) -> float:
        """Term by term, since a direction that explodes may be absent from this integrand."""
        rates = self.spectrum[0]
        rates = np.where(
            np.abs(rates) < tol.NEUTRAL, tol.DRIFT_RATE, rates
        )  # a drift, as very slow growth
        swings = self.parts / rates
        shapes = np.vstack(
            [np.column_stack([swings, -swings.sum(axis=1)]), np.append(0 * rates, 1)]
        )
        form = np.block(
            [[hessian, gradient[:, None]], [gradient[None, :], np.array([[2 * value]])]]
        )
        weights = shapes.T @ form @ shapes / 2
        present = np.abs(weights) > tol.ABSENT_TERM * (
            np.abs(shapes).T @ np.abs(form) @ np.abs(shapes)
        )
        speeds = np.append(rates, 0)
        decay = (discount - speeds[:, None] - speeds[None, :])[present]
        if (decay.real <= 0).any():
            return float(np.copysign(np.inf, weights[present][np.argmin(decay.real)].real))
        return float((weights[present] / decay).sum().real)


@dataclass(frozen=True, eq=False)
class Subspace:
    """Where z' = A·z + f keeps to its slow eigenvalues: z = offset + basis·y, or normal·z = level.

    There y' = matrix·y + push, and y = coordinates·z.
    """

    basis: Array
    coordinates: Array
    offset: Array
    normal: Array
    level: Array
    matrix: Array
    push: Array


def slow_subspace(
    matrix: Array, push: Array, count: int, discount: float | None
) -> Subspace | None:
    """The subspace of the `count` slowest eigenvalues, if they are distinct and below ρ/2.

    Anything faster breaks the transversality condition. With no `discount`, the caller sees to
    that. With no costates, nothing is cut.
    """
    if count == len(matrix):
        identity = np.eye(count)
        return Subspace(identity, identity, 0 * push, identity[:0], push[:0], matrix, push)
    balanced, (scale, _) = scipy.linalg.matrix_balance(matrix, permute=False, separate=True)
    speeds = np.sort(np.linalg.eigvals(balanced).real)
    slow = speeds[count - 1]
    fast = speeds[count]
    if fast - slow < tol.NEUTRAL:
        return None
    if discount is not None and slow >= discount / 2 - tol.TRANSVERSALITY * (
        np.abs(speeds).max() + discount
    ):
        return None
    cut = (slow + fast) / 2
    triangle, turn, kept = scipy.linalg.schur(balanced, sort=lambda re, _: re < cut)
    if kept != count or np.linalg.det(triangle[count:, count:]) == 0:
        return None
    forward = scale[:, None] * turn
    back = turn.T / scale
    level = -np.linalg.solve(triangle[count:, count:], back[count:] @ push)
    return Subspace(
        basis=forward[:, :count],
        coordinates=back[:count],
        offset=forward[:, count:] @ level,
        normal=back[count:],
        level=level,
        matrix=triangle[:count, :count],
        push=triangle[:count, count:] @ level + back[:count] @ push,
    )
