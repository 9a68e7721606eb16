"""`Solution`: a checked result, readable at any time."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from game.errors import InputError
from game.model.game import Game
from game.numbers import Array, strict_json
from solvers.numeric.coefficients import Coefficients
from solvers.results.method_result import MethodResult
from solvers.results.records import Accuracy, Binding, Checks, Rule, SteadyState
from solvers.results.stability import Stability

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MAX_TIMES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """An equilibrium of a game.

    Attributes:
        steady_state: The long-run values; None with a finite horizon, or if there are none.
        stability: The motion about the steady state; None with a finite horizon.
        objectives: Each player's discounted objective, in its own sign; it may be infinite.
        steady_states: All that were found, each with its stability.
        limits: The bounds that bind, when, and at what shadow price.
        rules: The controls as functions of the states, from the method `riccati`.
        time_consistent: Whether a Stackelberg leader would keep to its plan if it could
            choose again; None under other concepts.
        admissible: Whether the path keeps to what the game assumes but does not impose.
    """

    game: Game
    concept: str
    method: str
    steady_state: Mapping[str, float] | None
    stability: Stability | None
    objectives: Mapping[str, float]
    steady_states: tuple[SteadyState, ...]
    limits: tuple[Binding, ...]
    rules: Mapping[str, Rule]
    time_consistent: bool | None
    admissible: bool
    accuracy: Accuracy
    checks: Checks
    warnings: tuple[str, ...]
    _setting: Coefficients = field(repr=False)
    _result: MethodResult = field(repr=False)
    _costates: Callable[[Array], dict[str, Array]] = field(repr=False)

    @cached_property
    def path(self) -> "pd.DataFrame":
        """States, controls and outputs at 101 times, to the horizon or else to time 100."""
        return self.at()

    @property
    def costates(self) -> "pd.DataFrame":
        """At the times of `path`; see `costates_at`."""
        return self.costates_at()

    @property
    def shadow_prices(self) -> "pd.DataFrame":
        """At the times of `path`; see `shadow_prices_at`."""
        return self.shadow_prices_at()

    def at(self, times: Any = None) -> "pd.DataFrame":
        """States, controls and outputs at any times, counted from 0."""
        return self._table(self._path, times)

    def costates_at(self, times: Any = None) -> "pd.DataFrame":
        """Columns `player.state`: the current marginal value of a state, in the player's sign."""
        return self._table(self._costates, times)

    def shadow_prices_at(self, times: Any = None) -> "pd.DataFrame":
        """Columns `player: limit`: the current gain per unit of time from a unit more room."""
        return self._table(self._result.shadow_prices, times)

    def to_dict(self, times: Any = None) -> dict[str, Any]:
        """The result as strict JSON data, with None for what is infinite or absent."""
        moments, game = self._times(times), self.game
        with np.errstate(all="ignore"):
            path, costates = self._path(moments), self._costates(moments)
            prices = self._result.shadow_prices(moments)
        states = [
            asdict(state) | {"stability": _stability(state.stability)}
            for state in self.steady_states
        ]
        rules = {
            name: vars(rule) | {"formula": str(rule.formula)} for name, rule in self.rules.items()
        }
        return strict_json(
            {
                "format": FORMAT,
                "game": game.name,
                "scenario": game.annotations.scenario,
                "concept": self.concept,
                "leader": game.leader if self.concept.endswith("stackelberg") else None,
                "method": self.method,
                "parameters": game.parameters,
                "derived": {
                    k: v
                    for k, v in game.values().items()
                    if isinstance(game.definitions.get(k), sp.Expr)
                },
                "parameter_paths": {name: asdict(course) for name, course in game.paths.items()},
                "start_year": game.start_year if game.paths else None,
                "steady_state": self.steady_state,
                "stability": self.stability and _stability(self.stability),
                "objectives": self.objectives,
                "path": {"time": moments} | path,
                "costates": costates,
                "shadow_prices": prices,
                "limits": [asdict(limit) for limit in self.limits],
                "steady_states": states,
                "rules": rules,
                "time_consistent": self.time_consistent,
                "admissible": self.admissible,
                "accuracy": asdict(self.accuracy),
                "checks": asdict(self.checks),
                "warnings": self.warnings,
            }
        )

    def _path(self, times: Array) -> dict[str, Array]:
        return self._setting.report(self._result.variables(times), times)

    def _times(self, times: Any) -> Array:
        horizon = self._setting.horizon
        if times is None:
            return np.linspace(0, horizon or 100, 101)
        return checked_times(times, horizon)

    def _table(self, columns: Callable[[Array], dict[str, Array]], times: Any) -> "pd.DataFrame":
        import pandas as pd

        moments = self._times(times)
        with np.errstate(all="ignore"):
            parts = [
                pd.DataFrame(columns(part), index=pd.Index(part, name="time"))
                for part in np.split(moments, range(20_000, len(moments), 20_000))
            ]
        return pd.concat(parts)

    def __repr__(self) -> str:
        objectives = ", ".join(f"{name} {value:.6g}" for name, value in self.objectives.items())
        return f"<Solution of {self.game.name!r}, {self.concept} by {self.method}: {objectives}>"

    def _repr_html_(self) -> str:
        from solvers.results.summary import solution_html

        return solution_html(self)


def checked_times(times: Any, horizon: float | None) -> Array:
    """The times as an array, if a path has values at them."""
    try:
        moments = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise InputError("times must be numbers, such as [0, 10, 50].") from None
    if moments.ndim != 1 or not 0 < len(moments) <= MAX_TIMES:
        raise InputError(f"times must be a list of 1 to {MAX_TIMES:,} numbers.")
    inside = np.isfinite(moments) & (moments >= 0) & (moments <= (horizon or np.inf))
    if not inside.all():
        span = "finite times from 0 on" if horizon is None else f"times from 0 to {horizon:g}"
        raise InputError(f"The path has no time {moments[~inside][0]:g}. Give {span}.")
    return moments


def _stability(stability: Stability) -> dict[str, Any]:
    names = ("stable", "eigenvalues", "rate", "half_life", "saddle", "kind", "system_eigenvalues")
    return {name: getattr(stability, name) for name in names}
