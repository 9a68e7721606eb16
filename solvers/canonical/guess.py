"""Rough paths of the canonical system, from which Newton's method or IPOPT can start."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from game.numbers import Array
from solvers.canonical.system import CanonicalSystem
from solvers.problem.problem import RoughPath

# (times, the arc that each belongs to or None) -> (z, a)
InitialGuess = Callable[[Array, Array | None], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class SampledGuess:
    """Samples of z and a, joined by straight lines.

    Attributes:
        objective: That of the optimiser which made it. Equal ones show a repeated path.
        reach: The time to which a mesh must go, to hold all that is not yet the ending's motion.
    """

    times: Array
    z: Array
    a: Array
    objective: float = 0.0
    reach: float = 0.0

    @classmethod
    def of(cls, system: CanonicalSystem, rough: RoughPath) -> "SampledGuess":
        """A path by name as a guess. What it lacks, such as multipliers, starts at 0."""
        zero = np.zeros(len(rough.times))
        z, a = (
            np.column_stack([rough.values.get(x.name, zero) for x in unknowns])
            for unknowns in (system.conditions.differential, system.conditions.algebraic)
        )
        return cls(rough.times, z, a)

    def __call__(self, times: Array, arcs: Array | None = None) -> tuple[Array, Array]:
        z = [np.interp(times, self.times, column) for column in self.z.T]
        a = [np.interp(times, self.times, column) for column in self.a.T]
        return np.column_stack(z), np.column_stack(a)
