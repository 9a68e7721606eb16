"""`Candidate`: what a method offers as an equilibrium, before the verifier has seen it.

Costates and values are those of losses, in current value. `Solution` turns them to each player's
own sign.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from game.numbers import Array
from solvers.problem.records import (
    Accuracy,
    Binding,
    Mixture,
    Moments,
    Rival,
    Rule,
    SteadyState,
    Trend,
    Value,
)
from solvers.problem.stability import Stability
from solvers.problem.tangent import Tangent

if TYPE_CHECKING:
    from solvers.problem.directions import Directions

Variables = dict[str, Array]  # states, controls and costates, by name


class Held(NamedTuple):
    """A limit, and the agent that it holds back."""

    agent: str
    limit: str

    def __str__(self) -> str:
        return f"{self.agent}: {self.limit}"


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Candidates for many cells at once. Every array has a row for each of the `chosen` cells.

    Attributes:
        edges: Panels on which the paths are smooth, to the horizon or until nothing later counts.
        variables: States, controls and costates at the given fractions of each panel in turn.
        steady: States and controls in the long run, as columns; empty with a finite horizon.
        rate: The real part of the slowest eigenvalue; NaN with a finite horizon.
        controls: Controls that suit the given states and costates, as starts for a search.
    """

    chosen: Array
    edges: Array
    variables: Callable[[Array], Variables]
    objectives: dict[str, Array]
    steady: Variables
    rate: Array
    controls: Callable[[Variables], Variables]


class Path(ABC):
    """The course of play from the initial state. With shocks it is the expected course.

    Attributes:
        mesh: Intervals on which the path is smooth.
        probes: Times that cover the whole path, to its far future.
        switches: The times at which a limit starts or stops binding, or a control jumps.
        mixtures: The spans of mixed play. `variables` then hold both levels of each control.
        horizon: The final time, if it was free.
        warm_start: What the same method can start a neighbouring problem from.
    """

    mesh: Array
    probes: Array
    switches: Sequence[float] = ()
    mixtures: Sequence[Mixture] = ()
    horizon: float | None = None
    warm_start: Any = None

    @abstractmethod
    def variables(self, times: Array) -> Variables:
        """At any times."""

    def probed(self) -> Variables:
        """At least the states and controls, at the `probes`."""
        return self.variables(self.probes)

    def limits(self) -> list[Binding]:
        """The limits that bind, and when."""
        return []

    def shadow_prices(self, times: Array) -> dict[Held, Array]:
        """Of each limit that ever binds."""
        return {}

    def rules(self) -> dict[str, Rule]:
        """The controls as formulas in the states, if they are such along this path."""
        return {}

    def values(self) -> dict[str, Value]:
        """Each player's value function as a formula, in its own sign, if it never changes."""
        return {}

    def unsteerable(self) -> bool | None:
        """Whether the leader cannot steer some costate of its followers; None if unknown."""
        return False

    def neighbours(self, changes: Mapping[str, Array]) -> Iterable[Neighbours]:
        """For arrays of other parameter values, the candidates that continue this path."""
        return ()

    def tangent(self, directions: "Directions") -> Tangent | None:
        """Its exact derivatives in those parameters; None if the method has none for it."""
        return None


class AmendedPath(Path):
    """Another path, whose variables are passed through `amend` with their times."""

    def __init__(self, base: Path, amend: Callable[[Variables, Array], Variables]) -> None:
        self.base = base
        self.amend = amend
        self.mesh = base.mesh
        self.probes = base.probes
        self.switches = base.switches
        self.mixtures = base.mixtures
        self.horizon = base.horizon
        self.warm_start = base.warm_start

    def variables(self, times: Array) -> Variables:
        return self.amend(self.base.variables(times), times)

    def probed(self) -> Variables:
        return self.base.probed()

    def limits(self) -> list[Binding]:
        return self.base.limits()

    def shadow_prices(self, times: Array) -> dict[Held, Array]:
        return self.base.shadow_prices(times)

    def rules(self) -> dict[str, Rule]:
        return self.base.rules()

    def values(self) -> dict[str, Value]:
        return self.base.values()

    def unsteerable(self) -> bool | None:
        return self.base.unsteerable()

    def tangent(self, directions: "Directions") -> Tangent | None:
        return self.base.tangent(directions)


class Domain(ABC):
    """The states at which a policy can be read.

    Attributes:
        low: For each state, the least value.
        high: The greatest.
        ends: The game's own limits to the states: a row of lows, and a row of highs.
        exact: The policy has no error but rounding, wherever it holds.
    """

    exact = False
    low: Array
    high: Array
    ends: Array

    @abstractmethod
    def covers(self, states: Array) -> Array:
        """Whether the policy is accurate at each row of states."""

    @abstractmethod
    def doubt(self, states: Array) -> Array:
        """Its estimated relative error there. It is 1 on an edge that is a numerical cut-off."""


class Policy(ABC):
    """Rules and values at states off the path too. With no `domain`, they hold at every state."""

    domain: Domain | None = None

    @abstractmethod
    def __call__(self, states: Array, times: Array) -> tuple[Array, Array]:
        """For rows of states and their times: the controls, and each player's loss to come."""


@dataclass(frozen=True, eq=False)
class LongRun:
    """Where an endless path goes: to a steady state, along trends, or to a distribution."""

    steady_states: Sequence[SteadyState] = ()
    stability: Stability | None = None
    trends: Mapping[str, Trend] = field(default_factory=dict)
    stationary: Mapping[str, Moments] | None = None

    @property
    def steady_state(self) -> Mapping[str, float] | None:
        """The one that the path reaches, or leaves."""
        return next((state.values for state in self.steady_states if state.chosen), None)


@dataclass(frozen=True, eq=False)
class Diagnostics:
    """What the method knows of its own work.

    Attributes:
        residuals: The errors in the equations that it solved, in its own units.
        rivals: All the paths that meet its conditions, if there are several.
    """

    accuracy: Accuracy
    residuals: Mapping[str, float]
    warnings: Sequence[str] = ()
    rivals: Sequence[Rival] = ()


@dataclass(frozen=True, eq=False)
class Candidate:
    """A path and each player's objective along it, with what else the method can say.

    With regimes the objectives are expected values, and the path is that while no switch happens.
    `others` are then the candidates for a game that starts in each further regime.
    """

    path: Path
    objectives: Mapping[str, float]
    long_run: LongRun
    diagnostics: Diagnostics
    policy: Policy | None = None
    others: Sequence["Candidate"] = ()

    @classmethod
    def of_regimes(cls, each: Iterable["Candidate"]) -> "Candidate":
        """From one for each regime, in the model's order."""
        first, *others = each
        return replace(first, others=others)

    @property
    def regimes(self) -> tuple["Candidate", ...]:
        """Itself, and the `others`."""
        return (self, *self.others)

    @property
    def policies(self) -> list[Policy]:
        """Those of the regimes, if the method gives any."""
        return [own.policy for own in self.regimes if own.policy is not None]
