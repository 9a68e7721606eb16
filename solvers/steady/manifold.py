"""Steady states that are not isolated. Newton's method is singular there, so steps are least."""

from itertools import count

import numpy as np

from game.numbers import Array
from solvers.canonical.system import CanonicalSystem
from solvers.numeric.newton import Step, newton
from solvers.steady import tolerances as tol

_STEPS = 40
_BY_RATIOS = 25


def with_fitted_prices(system: CanonicalSystem, w: Array, row: Array) -> Array:
    """Rows of (z, a) with the costates at which their controls are nearest to stationary."""
    n = system.size
    w = w.copy()
    own = slice(n, n + system.controls)
    prices = slice(system.states, n)
    found = system.steady_equations(w[:, :n], w[:, n:], row, np.array([system.interior]))
    residual, _, slope = (np.nan_to_num(part, posinf=0, neginf=0) for part in found)
    w[:, prices] -= (np.linalg.pinv(slope[:, own, prices]) @ residual[:, own, None])[..., 0]
    return w


def relative_to_prices(system: CanonicalSystem, w: Array, residual: Array, slope: Array) -> None:
    """Make `slope` that of the conditions in the costates over the costates' size.

    Otherwise they are all but met wherever the costates are small, and a search drifts there.
    """
    prices = slice(system.states, system.size)
    rows = slice(system.states, system.size + system.controls)
    size = (w[:, prices] ** 2).sum(axis=1)[:, None, None]
    slope[:, rows, prices] -= residual[:, rows, None] * w[:, None, prices] / np.where(size, size, 1)


def onto_manifold(
    system: CanonicalSystem,
    starts: Array,
    row: Array,
    active_sets: Array,
    pinned: Array | None = None,
    shifts: Array | None = None,
) -> tuple[Array, Array]:
    """The Gauss-Newton method from each row of starts. Returns where it ends, and if at rest.

    A row holds z, a and then any unknowns θ, which move the coefficients to row + shifts·θ.
    The `pinned` columns keep their values.
    """
    n = system.size
    width = system.w.numel()
    moves = np.zeros((len(row), 0)) if shifts is None else shifts
    at_rest = np.zeros(len(starts), dtype=bool)
    steps = count()

    def step_at(w: Array, rows: Array) -> Step:
        point = (w[:, :n], w[:, n:width], row + w[:, width:] @ moves.T, active_sets[rows])
        residual, losses, jacobian = system.steady_equations(*point)
        if moves.size:
            moving = moves.any(axis=1)
            in_theta = system.steady_shifts(*point)[0][..., moving] @ moves[moving]
            jacobian = np.dstack([jacobian, in_theta])
        if next(steps) < _BY_RATIOS and not system.algebra_is_affine:
            relative_to_prices(system, w, residual, jacobian)
        if pinned is not None:
            jacobian[..., pinned] = 0
        squares = (residual**2 + (jacobian**2).sum(axis=2)).sum(axis=1)
        inside = np.isfinite(losses.sum(axis=1) + squares)
        size = _sizes(system, w)
        jacobian = np.where(inside[:, None, None], jacobian * size[:, None], 0)
        # Equations are weighed alike, but one that is all rounding stays as small as it is.
        weight = np.abs(jacobian).max(axis=2, keepdims=True)
        weight += tol.FLAT * weight.max(axis=1, keepdims=True) + tol.STALLED**2
        misses = np.where(inside[:, None], residual, 0)[..., None] / weight
        at_rest[rows] = np.abs(misses).max(axis=(1, 2)) < tol.STEP
        relative = (np.linalg.pinv(jacobian / weight, rtol=tol.RANK) @ misses)[..., 0]
        shortening = np.maximum(1, np.abs(relative * size / (1 + size)).max(axis=1) / 10)
        length = np.where(inside, np.abs(relative).max(axis=1), np.nan)
        return Step(relative * size / shortening[:, None], length)

    ends, converged = newton(step_at, starts, tol.STEP, _STEPS, tol.DIVERGED)
    return ends, converged & at_rest


def _sizes(system: CanonicalSystem, w: Array) -> Array:
    """What a step is relative to. Powers make the costates span decades."""
    size = tol.SMALL + np.abs(w)
    costates = slice(system.states, system.size)
    prices = np.abs(w[:, costates])
    if prices.size and not system.algebra_is_affine:
        size[:, costates] = prices + tol.SMALL * prices.max(axis=1, keepdims=True)
    return size
