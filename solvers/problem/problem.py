"""What a method is asked to solve, and how."""

from dataclasses import dataclass
from typing import Any

from game.model.equations import FREE, Model
from game.model.game import Game
from game.model.order import OrderOfPlay
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients

LOOSEST = 1e-3  # the largest tolerance that may be asked for


@dataclass(frozen=True, eq=False)
class Problem:
    """A game at one set of parameter values, with its order of play."""

    coefficients: Coefficients

    @property
    def model(self) -> Model:
        return self.coefficients.model

    @property
    def order(self) -> OrderOfPlay:
        return self.model.order

    @property
    def game(self) -> Game:
        return self.coefficients.game

    def until(self, horizon: float | None) -> "Problem":
        """The problem with its free horizon settled, if it has one."""
        if horizon is None:
            return self
        given = self.coefficients
        return Problem(given.of_model(given.model, {FREE.name: horizon}))


@dataclass(frozen=True, eq=False)
class RoughPath:
    """States, controls and perhaps costates, by name, at rising `times`."""

    times: Array
    values: dict[str, Array]


@dataclass(frozen=True)
class Options:
    """How to solve.

    Attributes:
        warm_start: That of the same method's result for a neighbouring problem.
        initial_guess: A path that may lead to a better candidate than the method's own starts.
        tolerance: The error to aim for, relative to each variable's unit; by default the method's.
        hasty: Try only the likeliest start for each ending, as a survey of many states must.
        margin: By how many e-folds a grid of states is to reach beyond where discounted play goes.
    """

    warm_start: Any = None
    initial_guess: RoughPath | None = None
    tolerance: float | None = None
    hasty: bool = False
    margin: float = 0.0
