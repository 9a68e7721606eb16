"""The generator of the states' motion as a sparse matrix: f·∂/∂x + σ²/2·∂²/∂x², at nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from game.numbers import Array
from solvers.motion.grids import Grid
from solvers.numeric.convergence import NotConverged


def generator(basis: Any, drift: Array, variance: Array) -> sparse.csc_array:
    """It gives a function's expected rate of change. The `basis` has the attributes of a `Grid`."""
    entries = drift.T[..., None] * basis.weights[0] + variance.T[..., None] * basis.weights[1] / 2
    if isinstance(basis, Grid):
        entries += fastest(basis, np.abs(drift.T))[..., None] * basis.weights[2]
    return assembled(basis, entries[..., None, None])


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
