"""What a method is asked to solve, and how."""

from dataclasses import dataclass
from typing import Any

from game.model.game import Game
from solvers.numeric.coefficients import Coefficients


@dataclass(frozen=True, eq=False)
class Problem:
    """A game at one set of parameter values, under one concept."""

    coefficients: Coefficients
    concept: str

    @property
    def game(self) -> Game:
        return self.coefficients.game


@dataclass(frozen=True)
class Options:
    """`warm_start` is that of the same method's result for a neighbouring problem."""

    warm_start: Any = None
