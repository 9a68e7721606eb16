"""The paths of many cells, with the same arcs and on meshes of the same layout."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from game.numbers import Array
from solvers.canonical.system import CanonicalSystem, Points
from solvers.methods.collocation.trajectory import ArcSequence, BoundaryValueProblem, Trajectory
from solvers.numeric.cells import Cells
from solvers.numeric.gauss import chebyshev_rows


@dataclass(frozen=True, eq=False)
class Layout:
    """Each cell has its own *breaks*: time 0, the kinks of parameters, its switches, and an end.

    The mesh's edge at the position 1.25 lies a quarter of the way from break 1 to break 2.
    """

    bvp: BoundaryValueProblem
    sequence: ArcSequence
    positions: Array
    switches: Array  # which breaks they are
    breaks: int

    @cached_property
    def weights(self) -> Array:
        """From breaks to edges."""
        left = np.minimum(self.positions.astype(int), self.breaks - 2)
        share = (self.positions - left)[:, None]
        unit = np.eye(self.breaks)
        return (1 - share) * unit[left] + share * unit[left + 1]

    @cached_property
    def arcs(self) -> Array:
        """The arc of each interval."""
        return np.searchsorted(self.switches, self.positions[:-1], side="right")

    @cached_property
    def switch_edges(self) -> Array:
        return np.searchsorted(self.positions, self.switches)


@dataclass(frozen=True, eq=False)
class Bundle:
    """Every array has a row for each cell. `z` and `a` go on by interval, node and variable."""

    layout: Layout
    breaks: Array
    z: Array  # at each interval's start, then at its nodes
    a: Array  # at the nodes
    kappa: Array  # the multipliers of the final conditions
    steady: Array  # z and a there; empty with a finite horizon

    @classmethod
    def of(cls, path: Trajectory) -> "Bundle":
        """A bundle of that one path."""
        bvp = path.bvp
        times = path.sequence.times
        steady = np.zeros((1, 0))
        if bvp.ending.endless:
            steady = np.hstack([bvp.tail.anchor.point.z, bvp.tail.anchor.point.a])
        breaks = np.unique([*bvp.coefficients.knots, *times, path.mesh[-1]])
        positions = np.interp(path.mesh, breaks, np.arange(len(breaks)))
        layout = Layout(bvp, path.sequence, positions, np.searchsorted(breaks, times), len(breaks))
        starts = chebyshev_rows(np.append(0, bvp.basis.nodes), bvp.basis.degree + 1)
        return cls(
            layout,
            breaks[None],
            (starts @ path.z)[None],
            (bvp.basis.control_rows @ path.a)[None],
            np.zeros((1, len(bvp.system.conditions.ending_multipliers))),
            steady,
        )

    @property
    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    def __getitem__(self, chosen: Any) -> "Bundle":
        return replace(self, **{name: array[chosen] for name, array in self.arrays.items()})

    def __setitem__(self, chosen: Any, other: "Bundle") -> None:
        for name, array in other.arrays.items():
            getattr(self, name)[chosen] = array

    def blended(self, weights: Array) -> "Bundle":
        """A path for each row of weights on these paths."""
        return Bundle(self.layout, *(np.tensordot(weights, v, 1) for v in self.arrays.values()))

    @cached_property
    def mesh(self) -> Array:
        return self.breaks @ self.layout.weights.T

    def on(self, positions: Array) -> "Bundle":
        """The same paths on another layout. Past the old end they stay where they were."""
        old = self.layout.positions
        basis = self.layout.bvp.basis
        nodes = np.append(0, basis.nodes)
        places = positions[:-1, None] + np.diff(positions)[:, None] * nodes
        interval = np.searchsorted(old[1:-1], places, side="right")
        fractions = (places - old[interval]) / np.diff(old)[interval]
        rows = chebyshev_rows(fractions.ravel(), len(nodes)).reshape(*places.shape, -1)
        z = np.einsum("kjt,ckjtv->ckjv", rows @ basis.fit_state, self.z[:, interval])
        to_controls = rows[:, 1:, :-1] @ basis.fit_control
        a = np.einsum("kjt,ckjtv->ckjv", to_controls, self.a[:, interval[:, 1:]])
        return replace(self, layout=replace(self.layout, positions=positions), z=z, a=a)


def node_times(mesh: Array, fractions: Array) -> Array:
    """For each cell, those fractions of each interval in turn."""
    return (mesh[:, :-1, None] + np.diff(mesh)[..., None] * fractions).reshape(len(mesh), -1)


def points_at(
    system: CanonicalSystem, cells: Cells, times: Array, z: Array, a: Array, active_sets: Any
) -> Points:
    """The system at each cell's times, cell after cell. All cells share the active sets."""
    sets = np.broadcast_to(active_sets, (*times.shape, len(system.interior)))
    return system.at(*(v.reshape(times.size, -1) for v in (z, a, cells.rows(times), sets)))
