"""What a method hands back."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from game.numbers import Array
from solvers.problem.records import (
    Accuracy,
    Binding,
    Candidate,
    Mixture,
    Moments,
    Rule,
    SteadyState,
    Trend,
)
from solvers.problem.stability import Stability

# From rows of states and their times to rows of controls, and of each player's loss to come.
Policy = Callable[[Array, Array], tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Domain:
    """A policy can be read from `low` to `high`. It is accurate at the rows that it `covers`.

    `doubt` is its estimated relative error at rows of states. It is 1 on an edge that is only a
    numerical cut-off. `ends` are the game's own limits to the states: a row of lows, and of highs.
    """

    low: Array
    high: Array
    covers: Callable[[Array], Array]
    doubt: Callable[[Array], Array]
    ends: Array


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
    variables: Callable[[Array], dict[str, Array]]
    objectives: dict[str, Array]
    steady: dict[str, Array]
    rate: Array
    controls: Callable[[dict[str, Array]], dict[str, Array]]


@dataclass(eq=False)
class MethodResult:
    """A method's answer. What only a full report needs is left as a function."""

    variables: Callable[[Array], dict[str, Array]]  # states, controls and costates (of losses)
    objectives: dict[str, float]
    steady_states: list[SteadyState]
    stability: Stability | None
    accuracy: Accuracy
    mesh: Array  # intervals on which the path is smooth
    probes: Array  # times that cover the whole path, to its far future
    probed: Callable[[], dict[str, Array]]  # states and controls at those times
    residuals: Callable[[], dict[str, float]]
    limits: Callable[[], list[Binding]] = list
    shadow_prices: Callable[[Array], dict[str, Array]] = lambda _: {}
    rules: Callable[[], dict[str, Rule]] = dict
    candidates: list[Candidate] = field(default_factory=list)  # if there are several
    runner_up: Callable[[], "MethodResult | None"] = lambda: None  # should this one be rejected
    unsteerable: Callable[[], bool | None] = lambda: False  # whether a promise is; None if unknown
    switches: list[float] = field(default_factory=list)
    mixtures: list[Mixture] = field(default_factory=list)  # `variables` then hold both levels
    trends: dict[str, Trend] = field(default_factory=dict)
    horizon: float | None = None  # if it was free
    warnings: list[str] = field(default_factory=list)
    policy: Policy | None = None
    domain: Domain | None = None  # None if the policy holds at every state
    stationary: dict[str, Moments] | None = None
    warm_start: Any = None  # lets a neighbouring problem start from this one
    # For arrays of other parameter values, the candidates that continue this one.
    neighbours: Callable[[Mapping[str, Array]], Iterable[Neighbours]] | None = None

    @property
    def steady_state(self) -> Mapping[str, float] | None:
        return next((state.values for state in self.steady_states if state.chosen), None)
