"""Steady states that are not isolated. Newton's method is singular there, so steps are least."""

import numpy as np

from game.numbers import Array
from solvers.canonical.system import CanonicalSystem
from solvers.steady import tolerances as tol

_STEPS, _BY_RATIOS = 40, 25


def with_fitted_prices(system: CanonicalSystem, w: Array, row: Array) -> Array:
    """Rows of (z, a) with the costates at which their controls are nearest to stationary."""
    n, w = system.size, w.copy()
    own, prices = slice(n, n + system.controls), slice(system.states, n)
    found = system.steady_equations(w[:, :n], w[:, n:], row, np.array([system.interior]))
    residual, _, slope = (np.nan_to_num(part, posinf=0, neginf=0) for part in found)
    w[:, prices] -= (np.linalg.pinv(slope[:, own, prices]) @ residual[:, own, None])[..., 0]
    return w


def relative_to_prices(system: CanonicalSystem, w: Array, residual: Array, slope: Array) -> None:
    """Make `slope` that of the conditions in the costates over the costates' size.

    Otherwise they are all but met wherever the costates are small, and a search drifts there.
    """
    prices, rows = (
        slice(system.states, system.size),
        slice(system.states, system.size + system.controls),
    )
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
    n, width = system.size, system.w.numel()
    shifts = np.zeros((len(row), 0)) if shifts is None else shifts
    w, step, done = starts.copy(), np.zeros_like(starts), np.zeros(len(starts), dtype=bool)
    live = np.arange(len(w))
    for count in range(_STEPS):
        trial = w[live] - step[live]
        point = (
            trial[:, :n],
            trial[:, n:width],
            row + trial[:, width:] @ shifts.T,
            active_sets[live],
        )
        residual, losses, slope = system.steady_equations(*point)
        if shifts.size:
            moving = shifts.any(axis=1)
            slope = np.dstack(
                [slope, system.steady_shifts(*point)[0][..., moving] @ shifts[moving]]
            )
        if count < _BY_RATIOS and not system.algebra_is_affine:
            relative_to_prices(system, trial, residual, slope)
        if pinned is not None:
            slope[..., pinned] = 0
        inside = np.isfinite(
            losses.sum(axis=1) + (residual**2 + (slope**2).sum(axis=2)).sum(axis=1)
        )
        size = tol.SMALL + np.abs(trial)
        prices = np.abs(trial[:, system.states : n])
        if prices.size and not system.algebra_is_affine:  # powers make them span decades
            size[:, system.states : n] = prices + tol.SMALL * prices.max(axis=1, keepdims=True)
        slope = np.where(inside[:, None, None], slope * size[:, None], 0)
        # Equations are weighed alike, but one that is all rounding stays as small as it is.
        weight = np.abs(slope).max(axis=2, keepdims=True)
        weight += tol.FLAT * weight.max(axis=1, keepdims=True) + tol.STALLED**2
        misses = np.where(inside[:, None], residual, 0)[..., None] / weight
        fresh = (np.linalg.pinv(slope / weight, rtol=tol.RANK) @ misses)[..., 0]
        length = np.abs(fresh).max(axis=1)
        fresh *= size / np.maximum(1, np.abs(fresh * size / (1 + size)).max(axis=1) / 10)[:, None]
        w[live[inside]] = trial[inside]
        step[live] = np.where(inside[:, None], fresh, step[live] / 4)
        ended = inside & (length < tol.STEP)
        done[live] = ended & (np.abs(misses).max(axis=(1, 2)) < tol.STEP)
        live = live[~ended & step[live].any(axis=1) & (np.abs(w[live]).max(axis=1) < tol.DIVERGED)]
        if not len(live):
            break
    return w - step, done
