"""A piecewise polynomial path, and the sequence of arcs that it is made of.

On each interval z is the polynomial that meets z' = F(z, a) at the Gauss nodes. The scheme is
A-stable, and has the order 2·degree at the mesh's points (Ascher, Mattheij and Russell 1995).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from game.numbers import Array
from solvers.canonical.guess import InitialGuess
from solvers.canonical.system import ActiveSet, CanonicalSystem, Points
from solvers.endings.ending import Ending, Start
from solvers.endings.tail import Tail
from solvers.methods.collocation import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.gauss import Basis, chebyshev_rows, gauss_basis


@dataclass(frozen=True, eq=False)
class BoundaryValueProblem:
    """The optimality conditions, from the initial state to one ending.

    Attributes:
        homotopy: Below 1, the problem is an easier one on the way to the true one.
        eased_start: The start of that easier problem.
        reach: The mesh of an infinite horizon goes at least to this time.
    """

    coefficients: Coefficients
    ending: Ending
    homotopy: float = 1.0
    eased_start: Start | None = None
    reach: float = 0.0
    tolerance: float = tol.PATH

    @cached_property
    def system(self) -> CanonicalSystem:
        return self.ending.system

    @property
    def tail(self) -> Tail:
        """The ending, for code that runs on infinite horizons only."""
        assert isinstance(self.ending, Tail)
        return self.ending

    @cached_property
    def basis(self) -> Basis:
        return gauss_basis(16 if self.system.size <= 12 else 10)

    @cached_property
    def start(self) -> Start:
        if self.eased_start is not None:
            return self.eased_start
        conditions = self.system.conditions
        rows = np.array([conditions.differential.index(x) for x in conditions.starts])
        return Start(rows, np.append(self.coefficients.initial, np.zeros(self.system.size))[rows])

    @cached_property
    def first_mesh(self) -> Array:
        """Scaled to the game's own rates, with a point at each kink of a parameter."""
        return self.ending.mesh(self.coefficients, self.basis.degree, self.reach)

    def eased(self, homotopy: float) -> "BoundaryValueProblem":
        """The problem at that homotopy parameter, to be solved only roughly."""
        ending, start = self.ending.eased(self.start, homotopy)
        tolerance = max(self.tolerance, tol.ROUGH_PATH)
        return replace(
            self, ending=ending, homotopy=homotopy, eased_start=start, tolerance=tolerance
        )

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
        if (logged := self.ending.logged).any():
            return np.where(logged, sizes, 1 + sizes)
        if self.coefficients.domain:
            largest = sizes.max(axis=0)
            unit = (largest < tol.ZERO) | (np.arange(len(largest)) < self.system.states)
            return np.maximum(sizes, tol.LEAST_SIZE * np.maximum(largest, unit))
        return np.broadcast_to(1 + sizes.max(axis=0), sizes.shape)

    def coefficient_rows(self, times: Array) -> Array:
        """Time, then the parameters. An eased endless problem has them nearer their last values."""
        rows = self.coefficients.rows(times)
        if self.homotopy < 1 and self.ending.endless:
            rows[:, 1:] += (1 - self.homotopy) * (self.coefficients.row[1:] - rows[:, 1:])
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
    `step`: a parameter jumps, so the time is given.
    """

    kind: Literal["slack", "tie", "hit", "touch", "step"]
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
    """Chebyshev coefficients of z and a on each interval of `mesh`; beyond it, the ending."""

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
        z = (rows @ self.z[interval])[:, 0]
        a = (rows[..., :-1] @ self.a[interval])[:, 0]
        late = times > self.mesh[-1]
        if self.bvp.ending.endless and late.any():
            z[late] = self.bvp.ending.follow(self.z[-1].sum(axis=0), times[late] - self.mesh[-1])
            a[late] = self.bvp.ending.controls(z[late], a[late])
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
