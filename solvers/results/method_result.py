"""What a method hands back, and the records that a `Solution` shows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from game.numbers import Array
from solvers.results.stability import Stability


@dataclass(frozen=True)
class SteadyState:
    """One steady state of the optimality system.

    `objectives` are those of the path that was found to it, if any. The result's own steady
    state is `chosen`.
    """

    values: Mapping[str, float]
    stability: Stability
    binding: tuple[str, ...] = ()
    objectives: Mapping[str, float] | None = None
    chosen: bool = False


@dataclass(frozen=True)
class Binding:
    """A limit that holds `player` back from `start` to `end`, which is inf for ever.

    `shadow_price` is its largest value in that time: what the player would gain, per unit of
    time and in current value, from a unit more room. If start = end it is a lump sum.
    """

    limit: str
    player: str
    start: float
    end: float
    shadow_price: float


@dataclass(frozen=True)
class Rule:
    """A control as a function of the states. `constant` and `slopes` are None unless linear."""

    formula: sp.Expr
    constant: float | None
    slopes: Mapping[str, float] | None


@dataclass(frozen=True)
class Accuracy:
    """Estimated errors in states and controls: relative above 1, absolute below."""

    mesh_error: float
    horizon_error: float


@dataclass(eq=False)
class MethodResult:
    """A method's checked answer. What only a full report needs is left as a function."""

    method: str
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
    gains: Callable[[], dict[str, float]] | None = None  # None: re-optimise open-loop
    unsteerable: Callable[[], bool] = lambda: False  # whether a promise is out of reach
    warnings: list[str] = field(default_factory=list)
    seed: Any = None  # lets a neighbouring problem start from this one

    @property
    def steady_state(self) -> Mapping[str, float] | None:
        return next((state.values for state in self.steady_states if state.chosen), None)
