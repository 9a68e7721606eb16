"""What a game knows about itself beyond its equations."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from game.numbers import Range
from game.tables.record import TableInput


@dataclass(frozen=True)
class Requirement:
    """A condition on the parameters. Without it the input is bad, or else no solution exists."""

    condition: sp.Basic
    message: str
    bad_input: bool = True
    on_start: bool = False  # it concerns only the initial states


@dataclass(frozen=True)
class Assumption:
    """`slack >= 0` is assumed, not imposed. A path that breaks it gets the warning."""

    slack: sp.Expr
    warning: str


@dataclass(frozen=True)
class Uncertainty:
    """Estimated `parameters`, with their `values`, `covariance` and `ranges`."""

    parameters: tuple[str, ...]
    values: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    ranges: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Annotations:
    """What a game knows about itself beyond its equations. All of it is optional."""

    labels: Mapping[str, str] = field(default_factory=dict)
    notation: Mapping[str, str] = field(default_factory=dict)  # name -> sympy symbol name
    aliases: Mapping[str, str] = field(default_factory=dict)
    ranges: Mapping[str, Range] = field(default_factory=dict)
    ordinary: Mapping[str, Range] = field(default_factory=dict)  # beyond which to warn
    # Parameters whose terms are dropped while they are 0, which may leave a simpler game.
    switches: tuple[str, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    # Names that cannot be set in this game, with the reason.
    unavailable: Mapping[str, str] = field(default_factory=dict)
    # The cause, in the game's own terms, when "<state> rises" or "<state> falls" out of reach.
    runaways: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    inputs: tuple[TableInput, ...] = ()  # tables that the definitions were made from
    formulas: tuple[str, ...] = ()  # the definitions that were declared as parameters
    time_unit: str = "time"
    scenario: str | None = None
    uncertainty: Uncertainty | None = None
    payroll: Any = None  # the pension game's `Payroll`, unless its wages are uniform
    of_changes: tuple[str, ...] = ()  # the parameters that hold the numbers of its changes
    of_regimes: tuple[str, ...] = ()  # and those of its regimes
