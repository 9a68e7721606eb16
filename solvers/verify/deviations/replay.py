"""Whether a transcribed path is a true one: its controls, integrated again under the rates.

A polynomial meets the rates at its nodes only. Under large controls it can swing between them in
ways that the states cannot, and an optimiser exploits that. So each interval is integrated from its
own start by an adaptive method, with the controls interpolated between the nodes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import LSODA

from game.numbers import Array
from solvers.numeric.gauss import chebyshev_rows, gauss_basis
from solvers.numeric.transcription import Instance, Optimum

_STEP_ERROR = 1e-7
_MOST_STEPS = 1_000

# From rows of (states, controls) and of inputs: the running loss, then the rates.
Flows = Callable[[Array, Array], Array]


class Replay(NamedTuple):
    """How far the states miss an interval's end, relative above 1; and the loss that was missed."""

    defect: float
    further_loss: float


def replayed(flows: Flows, instance: Instance, path: Optimum, inputs: Array) -> Replay:
    """`inputs` are those at the path's nodes. If it cannot be followed, all is infinite."""
    basis = gauss_basis(instance.degree)
    starts = instance.mesh[:-1]
    lengths = np.diff(instance.mesh)
    count, n = path.mesh_states[:-1].shape
    given = np.hstack([path.controls, inputs]).reshape(count, basis.degree, -1)
    series = basis.fit_control @ given
    controls = path.controls.shape[1]

    def slopes(share: float, flat: Array) -> Array:
        states = flat.reshape(count, -1)[:, 1:]

        def under(values: Array) -> Array:
            return flows(np.hstack([states, values[:, :controls]]), values[:, controls:])

        values = chebyshev_rows(np.array([share]), basis.degree)[0] @ series
        found = under(values)
        if not np.isfinite(found).all():  # the polynomial has left the domain, and no node has
            within = under(np.clip(values, given.min(axis=1), given.max(axis=1)))
            found = np.where(np.isfinite(found).all(axis=1, keepdims=True), found, within)
        found[:, 0] *= np.exp(-instance.discount * (starts + share * lengths))
        return np.asarray(found * lengths[:, None]).ravel()

    first = np.column_stack([np.zeros(count), path.mesh_states[:-1]]).ravel()
    flow = LSODA(slopes, 0, first, 1, rtol=_STEP_ERROR, atol=_STEP_ERROR / 100, lband=n, uband=n)
    for _ in range(_MOST_STEPS):
        if flow.status != "running" or not np.isfinite(flow.y).all():
            break
        flow.step()
    if flow.status != "finished" or not np.isfinite(flow.y).all():
        return Replay(np.inf, np.inf)
    ends = flow.y.reshape(count, -1)
    sizes = np.maximum(1, np.abs(path.states).reshape(count, basis.degree, n).max(axis=1))
    at_nodes = flows(np.hstack([path.states, path.controls]), inputs)[:, 0]
    return Replay(
        defect=float((np.abs(ends[:, 1:] - path.mesh_states[1:]) / sizes).max()),
        further_loss=float(
            ends[:, 0].sum() - basis.quadrature(instance.mesh, instance.discount) @ at_nodes
        ),
    )
