"""What eigenvalues say about a steady state."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

from solvers.numeric.tolerances import NEUTRAL
from solvers.problem.stored import Stored


@dataclass(frozen=True)
class Stability:
    """The linearised motion about a steady state.

    Attributes:
        eigenvalues: Those of the equilibrium motion, by rising real part. A state that rests on
            its bound gets there in finite time, and has none.
        system_eigenvalues: Those of the whole optimality system, costates included.
        singular: A control is singular or mixed there. What it steers arrives in finite time.
    """

    eigenvalues: tuple[complex, ...]
    system_eigenvalues: tuple[complex, ...]
    singular: bool = False

    @property
    def rate(self) -> float:
        """The slowest eigenvalue's real part."""
        return max((value.real for value in self.eigenvalues), default=-math.inf)

    @property
    def stable(self) -> bool:
        """Whether the equilibrium converges to the steady state from nearby."""
        return self.rate < 0

    @property
    def half_life(self) -> float:
        """The time in which the slowest deviation halves; infinite if it never does."""
        return -math.log(2) / self.rate if self.stable else math.inf

    @property
    def saddle(self) -> bool:
        """Whether there is one converging direction per state, the rest diverging."""
        converging = sum(value.real < 0 for value in self.system_eigenvalues)
        return self.stable and converging == len(self.eigenvalues) < len(self.system_eigenvalues)

    @property
    def kind(self) -> str:
        """The verdict in words."""
        if not self.eigenvalues:
            return "reached in finite time" if self.singular else "held by a bound"
        if self.saddle:
            return "saddle"
        if self.rate == 0:
            return "neutral"
        shape = "focus" if self.eigenvalues[-1].imag else "node"
        return f"{'stable' if self.stable else 'unstable'} {shape}"


@dataclass(frozen=True)
class _Written:
    """What a file holds of a `Stability`. An eigenvalue is its real and its imaginary part."""

    eigenvalues: list[tuple[float, float]]
    system_eigenvalues: list[tuple[float, float]]
    kind: str

    def read(self) -> Stability:
        return Stability(
            tuple(complex(*pair) for pair in self.eigenvalues),
            tuple(complex(*pair) for pair in self.system_eigenvalues),
            singular=self.kind == Stability((), (), singular=True).kind,
        )


StoredStability = Annotated[Stability, Stored(_Written, _Written.read)]


def classify(system_eigenvalues: Iterable[complex], states: int, held: int = 0) -> Stability:
    """Sort the eigenvalues; the slowest `states` move the equilibrium.

    Each of `held` directions is pinned by a bound, and leaves a zero that means nothing.
    """

    def cleaned(part: float) -> float:
        return 0.0 if abs(part) < NEUTRAL else float(part)

    values = [complex(cleaned(v.real), cleaned(v.imag)) for v in map(complex, system_eigenvalues)]
    values = sorted(sorted(values, key=abs)[held:], key=lambda v: (v.real, v.imag))
    return Stability(tuple(values[: states - held]), tuple(values))
