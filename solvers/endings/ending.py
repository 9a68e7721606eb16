"""`Ending`: what closes the boundary-value problem of the optimality conditions.

The states are known at time 0. As many conditions again must hold at the end of the mesh. With a
finite horizon they are the transversality conditions. With an infinite one, the path must lie on
the stable subspace of the conditions' linear expansion about where it is heading (Lentini and
Keller 1980), and that expansion gives the path and its value from there on.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from game.numbers import Array
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import ActiveSet, CanonicalSystem, Points
from solvers.numeric.coefficients import Coefficients
from solvers.problem.records import Trend
from solvers.problem.stability import Stability


class Start(NamedTuple):
    """The rows of z that are fixed at time 0, and their values."""

    rows: Array
    values: Array


class Closure(NamedTuple):
    """The condition slopes·z + on_multipliers·κ = right, where κ prices the final conditions."""

    slopes: Array
    on_multipliers: Array
    right: Array


class ValueExpansion(NamedTuple):
    """The gradient and the Hessian, at the states `point`, of the loss from the mesh's end on."""

    point: Array
    gradient: Array
    hessian: Array


class Ending(ABC):
    """One way for a path to end. The defaults are those of a path that stops with its mesh.

    Attributes:
        endless: The path goes on beyond the mesh.
        floating: The path decides where it ends, as on a line of steady states.
    """

    endless = False
    floating = False

    @property
    @abstractmethod
    def system(self) -> CanonicalSystem:
        """The optimality conditions."""

    # Its boundary condition.

    @property
    def active_set(self) -> ActiveSet:
        """The limits that bind for ever."""
        return self.system.interior

    @abstractmethod
    def closure(self, end: Points, multipliers: Array) -> Closure:
        """The condition at the mesh's end, linearised about the last of these points."""

    def about(self, end: Points) -> "Ending":
        """The ending of a path whose mesh ends at the last of these points."""
        return self

    def admits(self, start: Start, coefficients: Coefficients) -> bool:
        """False if it is plain that no path from that start ends so."""
        return True

    # Its value, and the path beyond the mesh.

    @abstractmethod
    def losses(self, beyond: Points, coefficients: Coefficients, time: float) -> Array:
        """Each player's loss from the first of these points on, discounted to its `time`."""

    def value_expansion(self) -> ValueExpansion | None:
        """For an optimiser that stops at the mesh's end; None if it has no such expansion."""
        return None

    def follow(self, z: Array, elapsed: Array) -> Array:
        """z after each elapsed time beyond the mesh."""
        return np.broadcast_to(z, (len(elapsed), len(z)))

    def controls(self, z: Array, last: Array) -> Array:
        """A start for the controls at rows of z, given the `last` ones on the mesh."""
        return np.broadcast_to(last, (len(z), last.shape[-1]))

    def error(self, beyond: Points, coefficients: Coefficients, time: float) -> float:
        """The error of cutting the mesh at `time`, from the points there and at the `probes`."""
        return 0.0

    # Its time scale.

    @abstractmethod
    def mesh(self, coefficients: Coefficients, degree: int, reach: float) -> Array:
        """A first mesh for polynomials of that degree. An endless one goes at least to `reach`."""

    @abstractmethod
    def rough_mesh(
        self, coefficients: Coefficients, end: float, intervals: int, rho: float
    ) -> Array:
        """A mesh for an optimiser that discounts at `rho`, given the `end` of the first one."""

    @property
    def probes(self) -> Array:
        """Times after the mesh that cover the path until it has settled or is far away."""
        return np.zeros(0)

    @property
    def logged(self) -> Array:
        """Which components of z are followed in logarithms, so that their errors are relative."""
        return np.zeros(self.system.size, dtype=bool)

    @property
    def diverges(self) -> bool:
        """Whether the path never settles."""
        return False

    # Its starting guesses.

    @abstractmethod
    def guesses(self, start: Start) -> Sequence[InitialGuess]:
        """Paths from which Newton's method may reach it, the likeliest first."""

    def safe_guesses(self, start: Start, initial: Array) -> Sequence[InitialGuess]:
        """The same for an optimiser, which must start inside the domain of the game's functions."""
        return self.guesses(start)

    def extended(self, rough: SampledGuess, until: float) -> SampledGuess:
        """An optimiser's path, continued by this ending's own motion."""
        return rough

    def distance(self, other: "Ending") -> float:
        """How far off the ending of a neighbouring problem is; infinite if it is no neighbour."""
        return np.inf

    @abstractmethod
    def eased(self, start: Start, homotopy: float) -> tuple["Ending", Start]:
        """An easier problem: trivial near a `homotopy` parameter of 0, and the true one at 1."""

    def fits(self, z: Array) -> bool:
        """Whether a simulated path that has come to z is heading for this ending."""
        return True

    # Its description.

    @abstractmethod
    def words(self, coefficients: Coefficients) -> str:
        """How the path ends, in the user's names and units."""

    def stability(self, coefficients: Coefficients) -> Stability | None:
        """The motion about the steady state, if there is one."""
        return None

    def trends(self, beyond: Points, coefficients: Coefficients, time: float) -> dict[str, Trend]:
        """What each variable tends to, if not to a steady state."""
        return {}
