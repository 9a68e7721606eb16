"""A piecewise polynomial path, and the sequence of arcs that it is made of."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from game.numbers import Array
from solvers.canonical.system import ActiveSet, CanonicalSystem, Points
from solvers.endings.ray import Ray
from solvers.endings.tail import Tail
from solvers.methods.collocation import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.gauss import Basis, chebyshev_rows, gauss_basis

# (times, the arc that each belongs to or None) -> (z, a)
InitialGuess = Callable[[Array, Array | None], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class BoundaryValueProblem:
    """One boundary-value problem: from the initial state to a tail or to the finite horizon.

    With `share` below 1 it is an easier one: the initial state and the parameters' paths are
    only that far from the steady state, or the finite horizon is only that long. The mesh
    of an infinite horizon goes at least to the time `reach`.
    """

    system: CanonicalSystem
    coefficients: Coefficients
    tail: Tail | None
    share: float = 1.0
    reach: float = 0.0
    tolerance: float = tol.PATH

    @cached_property
    def basis(self) -> Basis:
        return gauss_basis(16 if self.system.size <= 12 else 10)

    @cached_property
    def start(self) -> tuple[Array, Array]:
        """The rows of z that are fixed at time 0, and their values."""
        conditions, initial = self.system.conditions, self.coefficients.initial
        rows = np.array([conditions.differential.index(x) for x in conditions.starts])
        values = np.append(initial, np.zeros(self.system.size))[rows]
        if self.tail is not None and self.share < 1:
            centre = self.tail.centre[rows]
            # Over many decades, the steps are even in the logarithm.
            far = (values * centre > 0) & (np.abs(np.log(np.abs(values / centre))) > np.log(10))
            values = np.where(
                far,
                values * (centre / values) ** (1 - self.share),
                values + (1 - self.share) * (centre - values),
            )
        return rows, values

    def discount(self, agent: int = 0) -> float:
        """An agent's discount rate."""
        if self.system.model.one_discount:
            return self.coefficients.discount
        return self.coefficients.number(self.system.problem.agents[agent].discount)

    def sizes(self, z: Array) -> Array:
        """What errors are relative to on each interval, given z by interval and node.

        Near a pole, a root or the end of a ray, small values count in full. Elsewhere they do not.
        """
        sizes = np.abs(z).max(axis=1)
        if isinstance(self.tail, Ray):
            return np.where(self.tail.logged, sizes, 1 + sizes)
        if self.coefficients.domain:
            largest = sizes.max(axis=0)
            unit = (largest < tol.ZERO) | (np.arange(len(largest)) < self.system.states)
            return np.maximum(sizes, tol.LEAST_SIZE * np.maximum(largest, unit))
        return np.broadcast_to(1 + sizes.max(axis=0), sizes.shape)

    def coefficient_rows(self, times: Array) -> Array:
        rows = self.coefficients.rows(times)
        if self.tail is not None and self.share < 1:
            rows[:, 1:] += (1 - self.share) * (self.coefficients.row[1:] - rows[:, 1:])
        return rows

    def points(
        self, guess: InitialGuess, times: Array, active_sets: Any, arcs: Array | None = None
    ) -> Points:
        return self.system.at(*guess(times, arcs), self.coefficient_rows(times), active_sets)


@dataclass(frozen=True)
class Switch:
    """What fixes the time at which one arc gives way to the next.

    `slack`: that limit's slack is 0 on `side` (0 before, 1 after). `tie`: both Hamiltonians are
    equal. `hit`: a myopic player's state reaches its bound. `touch`: a state grazes its bound.
    """

    kind: Literal["slack", "tie", "hit", "touch"]
    limit: int = 0
    side: int = 0


@dataclass(frozen=True)
class ArcSequence:
    """Each arc's active set, the switches' times and rules, and bounds met only at the horizon."""

    active_sets: tuple[ActiveSet, ...]
    times: tuple[float, ...] = ()
    switches: tuple[Switch, ...] = ()
    final_touches: tuple[int, ...] = ()

    @cached_property
    def table(self) -> Array:
        return np.array(self.active_sets, dtype=float)

    def arcs(self, times: Array) -> Array:
        return np.searchsorted(self.times, times, side="right")


@dataclass(eq=False)
class Trajectory:
    """Chebyshev coefficients of z and a on each interval of `mesh`; beyond it, the tail."""

    bvp: BoundaryValueProblem
    sequence: ArcSequence
    base: Array  # the mesh before the switching times were added
    mesh: Array
    z: Array
    a: Array
    node_values: Array  # z at the nodes
    final_prices: Array = field(default_factory=lambda: np.zeros(0))

    @cached_property
    def arc(self) -> Array:
        """The arc of each interval."""
        return self.sequence.arcs((self.mesh[:-1] + self.mesh[1:]) / 2)

    def locate(self, times: Array, arcs: Array | None = None) -> tuple[Array, Array]:
        """The interval of each time, kept within its arc, and the fraction of it passed."""
        interval = np.searchsorted(self.mesh[1:-1], times, side="right")
        if arcs is not None and self.sequence.times:
            first, last = (np.searchsorted(self.arc, arcs, side=s) for s in ("left", "right"))
            interval = np.minimum(np.maximum(interval, first), last - 1)
        start = self.mesh[interval]
        return interval, (times - start) / (self.mesh[interval + 1] - start)

    def __call__(self, times: Array, arcs: Array | None = None) -> tuple[Array, Array]:
        interval, fraction = self.locate(times, arcs)
        rows = chebyshev_rows(fraction, self.z.shape[1])[:, None, :]
        z, a = (rows @ self.z[interval])[:, 0], (rows[..., :-1] @ self.a[interval])[:, 0]
        late = times > self.mesh[-1]
        if self.bvp.tail is not None and late.any():
            z[late] = self.bvp.tail.follow(self.z[-1].sum(axis=0), times[late] - self.mesh[-1])
            a[late] = self.bvp.tail.controls(z[late], a[late])
        return z, a

    def loosely(self, times: Array, arcs: Array | None = None) -> tuple[Array, Array]:
        """The trajectory as a guess for a sequence with other arcs."""
        return self(times)

    def points(self, times: Array, arcs: Array | None = None) -> Points:
        """The solution at any times, with the controls solved there and not interpolated."""
        arcs = self.sequence.arcs(times) if arcs is None else arcs
        return self.bvp.points(self, times, self.sequence.table[arcs], arcs)

    def with_controls(self, a: Array) -> "Trajectory":
        """The same states, with these values of a at the nodes."""
        basis = self.bvp.basis
        return replace(self, a=basis.fit_control @ a.reshape(len(self.z), basis.degree, -1))
