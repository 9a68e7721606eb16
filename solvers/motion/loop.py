"""`ClosedLoop`: a game in which every player follows a given rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

from game.numbers import Array
from solvers.motion.grids import Grid
from solvers.motion.ranges import StateRange
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Held, Variables


class Motion(NamedTuple):
    """By row: dx = drift·dt + √variance·dW, under the `choices`, which start with the controls.

    `variables` gives the states, controls and costates there.
    """

    drift: Array
    variance: Array
    choices: Array
    variables: Callable[[], Variables]


class ClosedLoop(ABC):
    """Rules, as far as the states' motion needs them.

    Attributes:
        settled: The time after which they do not change.
        grid: The states on which a distribution is followed.
    """

    settled: float
    grid: Grid

    @property
    @abstractmethod
    def coefficients(self) -> Coefficients:
        """The game's numbers."""

    @property
    @abstractmethod
    def ranges(self) -> tuple[StateRange, ...]:
        """Where each state can go."""

    @property
    @abstractmethod
    def fastest_rate(self) -> float:
        """Of the game's natural ones."""

    @abstractmethod
    def motion(self, states: Array, times: Array, guess: Array | None = None) -> Motion:
        """At rows of states. A `guess` at the choices may save time."""

    def within(self, regimes: Array | int) -> Self:
        """The rules of that regime, or of each row's. Only a grid with layers asks for this."""
        raise NotImplementedError

    def on_nodes(self, grid: Grid) -> Self:
        """The rules for rows that are that grid's nodes."""
        return self.within(grid.regimes) if grid.layers > 1 else self

    @abstractmethod
    def prices(self, states: Array, times: Array) -> dict[Held, Array]:
        """The shadow price of each limit, to each agent who keeps it; NaN if it is not known."""
