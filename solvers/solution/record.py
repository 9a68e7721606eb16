"""A checked result as plain data, and as JSON."""

import pickle
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

import numpy as np
import sympy as sp

from game.calendar_years import question_years
from game.errors import InputError
from game.model.game import Game
from game.numbers import Array, strict_json
from game.tables.record import TableInput
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Candidate
from solvers.problem.records import (
    Accuracy,
    Binding,
    Checks,
    Mixture,
    Moments,
    Rival,
    Rule,
    SteadyState,
    Trend,
)
from solvers.problem.stability import Stability

FORMAT = 1
MAX_TIMES = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """What a solve found, as plain data. `Solution` documents each field."""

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
    optimality: str
    candidates: tuple[Rival, ...]
    switches: tuple[float, ...]
    mixtures: tuple[Mixture, ...]
    trends: Mapping[str, Trend]
    stationary: Mapping[str, Moments] | None


@dataclass(frozen=True, eq=False, repr=False)
class SolutionRecord(Findings):
    """The findings, with the game and the means to read its path at any time."""

    game: Game
    _coefficients: Coefficients = field(repr=False)
    _result: Candidate = field(repr=False)
    _costates: Callable[[Array], dict[str, Array]] = field(repr=False)
    _widened: Callable[[float], Candidate] = field(repr=False)  # on a grid with that margin

    @property
    def inputs(self) -> tuple[TableInput, ...]:
        """How each of the game's tables was read."""
        return self.game.inputs

    @property
    def horizon(self) -> float | None:
        """The final time, whether given or chosen; None if it is infinite."""
        return self._coefficients.horizon

    def to_dict(self, times: Any = None) -> dict[str, Any]:
        """The result as strict JSON data, with None for what is infinite or absent."""
        moments, game = self._times(times), self.game
        with np.errstate(all="ignore"):
            path, costates = self._path(moments), self._costates(moments)
            prices = self._shadow_prices(moments)
            sides = {"lower": np.min, "upper": np.max} if self.mixtures else {}
            levels = {side: self._levels(pick, moments) for side, pick in sides.items()}
        states = [
            asdict(state) | {"stability": _stability(state.stability)}
            for state in self.steady_states
        ]
        rules = {
            name: vars(rule) | {"formula": str(rule.formula)} for name, rule in self.rules.items()
        }
        derived = {
            k: v for k, v in game.values().items() if isinstance(game.definitions.get(k), sp.Expr)
        }
        named = {*game.reported, *game.parameters}
        return strict_json(
            {
                "format": FORMAT,
                "game": game.name,
                "scenario": game.annotations.scenario,
                "concept": self.concept,
                "leader": game.leader if self._coefficients.model.order.stackelberg else None,
                "method": self.method,
                "parameters": {
                    **game.parameters,
                    **{k: derived[k] for k in game.annotations.formulas},
                },
                "derived": derived,
                "parameter_paths": {name: asdict(course) for name, course in game.paths.items()},
                "inputs": [record.to_dict() for record in self.inputs],
                "start_year": game.start_year if game.paths else None,
                "horizon": self.horizon,
                "steady_state": self.steady_state,
                "trends": {name: asdict(trend) for name, trend in self.trends.items()},
                "stationary": self.stationary
                and {k: asdict(v) for k, v in self.stationary.items()},
                "stability": self.stability and _stability(self.stability),
                "objectives": self.objectives,
                "path": {"time": moments} | path,
                "costates": costates,
                "shadow_prices": prices,
                "limits": [asdict(limit) for limit in self.limits],
                "switches": self.switches,
                "mixtures": [asdict(mixture) for mixture in self.mixtures],
                "levels": levels,
                "steady_states": states,
                "rules": rules,
                "optimality": self.optimality,
                "candidates": [asdict(candidate) for candidate in self.candidates],
                "time_consistent": self.time_consistent,
                "admissible": self.admissible,
                "accuracy": asdict(self.accuracy),
                "checks": asdict(self.checks),
                "warnings": self.warnings,
                "labels": {k: v for k, v in game.annotations.labels.items() if k in named},
                "time_unit": game.annotations.time_unit,
                "infinite": {
                    "parameters": _infinite(game.parameters),
                    "objectives": _infinite(self.objectives),
                },
            }
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """The path is held in closures, which plain pickle cannot take."""
        import cloudpickle

        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return _unpickled, (type(self), cloudpickle.dumps(own))

    def _path(self, times: Array) -> dict[str, Array]:
        return self._coefficients.report(self._result.path.variables(times), times)

    def _shadow_prices(self, times: Array) -> dict[str, Array]:
        return {str(held): price for held, price in self._result.path.shadow_prices(times).items()}

    def _levels(self, pick: Callable[..., Array], times: Array) -> dict[str, Array]:
        levels = self._coefficients.levels(self._result.path.variables(times))
        found = [self._coefficients.report_level(level, times) for level in levels]
        return {name: pick([one[name] for one in found], axis=0) for name in found[0]}

    def _times(self, times: Any) -> Array:
        horizon = self._coefficients.horizon
        if times is None:
            return np.linspace(0, horizon or 100, 101)
        question_years(times, self.game.start_year)
        return checked_times(times, horizon)


def _unpickled(kind: type[SolutionRecord], data: bytes) -> SolutionRecord:
    return kind(**pickle.loads(data))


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


def _infinite(values: Mapping[str, float]) -> dict[str, int]:
    return {name: 1 if value > 0 else -1 for name, value in values.items() if np.isinf(value)}


def _stability(stability: Stability) -> dict[str, Any]:
    names = ("stable", "eigenvalues", "rate", "half_life", "saddle", "kind", "system_eigenvalues")
    return {name: getattr(stability, name) for name in names}
