"""A linear-quadratic game as matrices, and an equilibrium as a linear law of motion."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from game.derivation.linear_quadratic import Expansion
from game.errors import SolveError
from game.evaluation import evaluate
from game.numbers import Array
from solvers.methods.riccati import tolerances as tol
from solvers.numeric.linear_flow import LinearFlow


def matrices(expansions: Sequence[Expansion], known: dict[str, Any]) -> tuple[Array, Array, Array]:
    """Values, gradients and Hessians at the point that `known` holds, one row per expansion."""
    width = len(expansions[0].gradient)
    table = np.zeros((len(expansions), 1 + width + width**2))
    for row, expansion in zip(table, expansions, strict=True):
        row[list(expansion.nonzero)] = evaluate(list(expansion.nonzero.values()), known)
    if not np.isfinite(table).all():
        raise SolveError("A coefficient is not finite. Check the parameters for a division by 0.")
    return table[:, 0], table[:, 1 : 1 + width], table[:, 1 + width :].reshape(-1, width, width)


@dataclass(frozen=True, eq=False)
class Forms:
    """With v = (x, u): x' = push + rates·v, and loss i is gradient_i·v + v·hessian_i·v/2."""

    push: Array
    rates: Array
    gradients: Array
    hessians: Array
    discounts: Array

    @property
    def discount(self) -> float:
        """The least discount rate."""
        return float(self.discounts.min())

    @property
    def states(self) -> int:
        return len(self.push)


@dataclass(frozen=True, eq=False)
class Law:
    """u = gain·x + constant and costates = hessian·x + slope, from the initial state `start`."""

    forms: Forms
    gain: Array
    constant: Array
    hessian: Array
    slope: Array
    start: Array
    residual: float  # of the Riccati equations, relative
    others: tuple[complex, ...] = ()  # the optimality system's remaining eigenvalues

    @cached_property
    def lift(self) -> Array:
        """∂(x, u)/∂x."""
        return np.vstack([np.eye(self.forms.states), self.gain])

    @cached_property
    def first(self) -> Array:
        """(x, u) at time 0."""
        return np.append(self.start, self.gain @ self.start + self.constant)

    @cached_property
    def motion(self) -> LinearFlow:
        rates = self.forms.rates
        return LinearFlow(rates @ self.lift, self.forms.push + rates @ self.first)

    @cached_property
    def error(self) -> float:
        """The relative error of the path.

        A residual in a Riccati equation moves its root by that residual over the gap between the
        slow and the fast eigenvalues.
        """
        speeds = self.motion.spectrum[0]
        rho = self.forms.discount
        fast = np.array(self.others) if self.others else rho - speeds
        gap = np.abs(speeds[:, None] - fast).min()
        fastest_rate = np.abs([*speeds, *fast]).max()
        growth = max(1.0, fastest_rate / gap) if len(self.slope) and gap else 1.0
        return float((self.residual + np.finfo(float).eps) * growth)

    def integrals(
        self, discounts: Array, values: Array, gradients: Array, hessians: Array
    ) -> Array:
        """Discounted integrals of quadratics in (x, u), expanded about time 0."""
        along = self.lift.T @ hessians @ self.lift
        return self.motion.integrals(discounts, values, gradients @ self.lift, along)


def require_convex(block: Array, player: str) -> None:
    """The second-order condition of one player's choice at an instant."""
    if np.linalg.eigvalsh(block).min() <= tol.CONVEX * np.abs(block).max():
        raise SolveError(
            f"The loss of {player} is not strictly convex in its controls, so it has no single "
            "best choice. Check the objective's sign, or add a quadratic cost on each control."
        )


NO_SLOW_PATH = (
    "No stabilising solution of the Riccati equation was found. Check the signs of the weights. "
    "If the controls barely steer some state or costate, try another method."
)
