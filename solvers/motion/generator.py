"""The generator of the states' motion as a sparse matrix: f·∂/∂x + σ²/2·∂²/∂x², at nodes.

On a grid with a layer for each regime, `switches` is added to it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from game.numbers import Array
from solvers.motion.grids import Grid
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.problem.switching import exits


def generator(basis: Any, drift: Array, variance: Array) -> sparse.csc_array:
    """It gives a function's expected rate of change. The `basis` has the attributes of a `Grid`."""
    entries = drift.T[..., None] * basis.weights[0] + variance.T[..., None] * basis.weights[1] / 2
    if isinstance(basis, Grid):
        entries += fastest(basis, np.abs(drift.T))[..., None] * basis.weights[2]
    return assembled(basis, entries[..., None, None])


def switches(coefficients: Coefficients, grid: Grid, time: float) -> sparse.csc_array:
    """It gives Σ λ(x)·(V_s(J(x)) - V_r(x)). A jump beyond the grid ends on its edge."""
    total = sparse.csc_array((grid.count, grid.count))
    for own in coefficients.regimes if grid.layers > 1 else ():
        rows = np.flatnonzero(grid.regimes == own.regime)[:, None]
        states = grid.nodes[: grid.per_layer]
        for way in exits(own, states, np.full(1, time)):
            if (way.landings == states).all():
                nodes = rows + (way.target - own.regime) * grid.per_layer
                weights = np.ones_like(nodes)
            elif grid.monotone:
                nodes, weights = grid.corners(way.landings, way.target)
            else:
                nodes, (weights, *_) = grid.reading(way.landings, way.target)
            rates = way.hazards[:, None] * np.hstack([weights, -np.ones_like(rows)])
            places = np.broadcast_to(rows, rates.shape).ravel(), np.hstack([nodes, rows]).ravel()
            total += sparse.csc_array((rates.ravel(), places), shape=total.shape)
    return total


def assembled(basis: Any, entries: Array) -> sparse.csc_array:
    """From blocks by state, node and neighbour."""
    block = np.arange(entries.shape[-1])
    rows = np.arange(basis.count)[:, None, None, None] * len(block) + block[:, None]
    columns = basis.neighbours[..., None, None] * len(block) + block
    used = entries != 0
    size = basis.count * len(block)
    places = (np.broadcast_to(index, entries.shape)[used] for index in (rows, columns))
    return sparse.csc_array((entries[used], tuple(places)), shape=(size, size))


def nearby(grid: Grid, field: Array, width: int) -> Array:
    """By state and node: the largest value within that many nodes along the state's axis."""
    middle = grid.neighbours.shape[-1] // 2
    near = grid.neighbours[..., middle - width : middle + width + 1]
    return np.stack([own[nodes].max(axis=1) for own, nodes in zip(field, near, strict=True)])


def fastest(grid: Grid, speeds: Array) -> Array:
    """By state and node: the speed that crosses cells as fast as the fastest neighbour's."""
    return np.asarray(nearby(grid, speeds / grid.lengths.T, 1) * grid.lengths.T)


def factorised(matrix: sparse.sparray) -> Callable[[Array], Array]:
    """A solver of linear systems with this matrix."""
    try:
        return splu(sparse.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.01).solve
    except RuntimeError:
        raise NotConverged("the equations are singular") from None
