"""The parts that a game is declared from: states, players, schedules and annotations."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from game.errors import InputError, quote
from game.idioms import assign
from game.model.expressions import as_expression, symbol
from game.numbers import Array, Range, as_number

MAX_ROWS = 1_000


def optional(value: object, place: str) -> sp.Expr | None:
    """`as_expression`, for a value that may be absent."""
    return None if value is None else as_expression(value, place)


@dataclass(frozen=True, init=False)
class State:
    """A stock x with x' = `rate` and x(0) = `initial`; `final` fixes it at a finite horizon."""

    name: str
    initial: sp.Expr
    rate: sp.Expr
    final: sp.Expr | None

    def __init__(self, name: object, initial: object, rate: object, final: object = None) -> None:
        assign(
            self,
            name=str(name),
            initial=as_expression(initial, f"states.{name}.initial"),
            rate=as_expression(rate, f"states.{name}.rate"),
            final=optional(final, f"states.{name}.final"),
        )

    @property
    def symbol(self) -> sp.Symbol:
        return symbol(self.name)


@dataclass(frozen=True, init=False)
class Player:
    """Sets `controls` to minimize or maximize the discounted integral of a running term.

    `terminal` is added at a finite horizon, discounted, in the same sense. A `myopic` player
    looks only at the running term of the moment.
    """

    name: str
    controls: tuple[sp.Symbol, ...]
    minimize: sp.Expr | None
    maximize: sp.Expr | None
    terminal: sp.Expr
    myopic: bool

    def __init__(
        self,
        name: str,
        controls: Iterable[object],
        minimize: object = None,
        maximize: object = None,
        terminal: object = 0,
        myopic: bool = False,
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise InputError(f"players.{name}: give exactly one of minimize and maximize.")
        listed = [controls] if isinstance(controls, str | sp.Symbol) else controls
        assign(
            self,
            name=str(name),
            controls=tuple(symbol(control) for control in listed),
            minimize=optional(minimize, f"players.{name}.minimize"),
            maximize=optional(maximize, f"players.{name}.maximize"),
            terminal=as_expression(terminal, f"players.{name}.terminal"),
            myopic=myopic,
        )

    @property
    def sign(self) -> int:
        """The player's own objective is `sign` times the loss."""
        return 1 if self.maximize is None else -1

    @property
    def loss(self) -> sp.Expr:
        """The running term, as something to minimise."""
        return self.minimize if self.maximize is None else -self.maximize

    @property
    def key(self) -> str:
        """Where the running term stands in a game file."""
        return f"players.{self.name}.{'minimize' if self.sign > 0 else 'maximize'}"


@dataclass(frozen=True, init=False)
class Schedule:
    """A parameter's known course: linear between rows, constant after the last.

    Time 0 is the first of the `years`.
    """

    years: tuple[float, ...]
    values: tuple[float, ...]

    def __init__(self, years: Iterable[object], values: Iterable[object]) -> None:
        when = tuple(as_number(year, "A path's year") for year in years)
        what = tuple(as_number(value, "A path's value") for value in values)
        if not when or len(when) != len(what) or not np.isfinite(when + what).all():
            raise InputError("A path needs one finite value for each year, and at least one year.")
        if len(when) > MAX_ROWS:
            raise InputError(
                f"A path is limited to {MAX_ROWS:,} rows. Keep fewer, such as one a year."
            )
        if (np.diff(when) <= 0).any():
            year = when[int(np.argmax(np.diff(when) <= 0)) + 1]
            raise InputError(f"A path's years must rise, but {year:g} does not. Sort them.")
        assign(self, years=when, values=what)

    def adjusted(self, start: object = None, scale: object = None) -> "Schedule":
        """The course from the year `start` on, multiplied so that its first value is `scale`."""
        first = self.years[0] if start is None else as_number(start, "The start year")
        if not self.years[0] <= first <= self.years[-1]:
            raise InputError(
                f"The start year {first:g} is outside the path. "
                f"Choose one from {self.years[0]:g} to {self.years[-1]:g}."
            )
        years = [first, *(year for year in self.years if year > first)]
        values = np.interp(years, self.years, self.values)
        if scale is None:
            return Schedule(years, values)
        if values[0] == 0:
            raise InputError("A path that starts at 0 cannot be scaled. Leave the scale out.")
        return Schedule(years, as_number(scale, "The path's scale") * (values / values[0]))

    def at(self, times: Any) -> Array:
        return np.interp(self.years[0] + np.asarray(times), self.years, self.values)


@dataclass(frozen=True, eq=False)
class StepTable:
    """A step function of one parameter: `values[k]` where k `knots` are at or below it."""

    argument: str
    knots: Array
    values: Array

    def at(self, points: Any) -> Array:
        return self.values[np.searchsorted(self.knots, points, side="right")]


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters. Without it the input is bad, or else no solution exists."""

    condition: sp.Basic
    message: str
    bad_input: bool = True


@dataclass(frozen=True)
class Assumption:
    """`slack >= 0` is assumed, not imposed. A path that breaks it gets the warning."""

    slack: sp.Expr
    warning: str


@dataclass(frozen=True)
class Annotations:
    """What a game knows about itself beyond its equations. All of it is optional."""

    labels: Mapping[str, str] = field(default_factory=dict)
    notation: Mapping[str, str] = field(default_factory=dict)  # name -> sympy symbol name
    aliases: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, Range] = field(default_factory=dict)
    # Parameters whose terms are dropped while they are 0, which may leave a simpler game.
    switches: tuple[str, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    # Names that cannot be set in this game, with the reason.
    unavailable: Mapping[str, str] = field(default_factory=dict)
    # The cause, in the game's own terms, when "<state> rises" or "<state> falls" out of reach.
    runaways: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    time_unit: str = "time"
    scenario: str | None = None


def as_bounds(name: str, pair: Any) -> tuple[sp.Expr, sp.Expr]:
    """A (lower, upper) pair, in which None stands for no bound."""
    if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise InputError(f"bounds.{name} must be [lower, upper], not {quote(pair)}.")
    low, high = (
        absent if end is None else as_expression(end, f"bounds.{name}")
        for end, absent in zip(pair, (-sp.oo, sp.oo), strict=True)
    )
    return low, high
