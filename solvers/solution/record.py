"""The fields of a `Solution`."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from game.model.game import Game
from game.tables.record import TableInput
from solvers.problem.records import (
    Accuracy,
    Binding,
    Checks,
    Mixture,
    Moments,
    Rival,
    Rule,
    Shares,
    SteadyState,
    Trend,
    Value,
)
from solvers.problem.stability import Stability
from solvers.solution.source import Source


@dataclass(frozen=True, eq=False, repr=False)
class Findings:
    """What a solve found. `Solution` documents each field."""

    game: Game
    concept: str
    method: str
    steady_state: Mapping[str, float] | None
    stability: Stability | None
    objectives: Mapping[str, float]
    steady_states: tuple[SteadyState, ...]
    limits: tuple[Binding, ...]
    rules: Mapping[str, Rule]
    values: Mapping[str, Value]
    total: float
    time_consistent: bool | None
    time_consistent_leaders: Mapping[str, bool | None]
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
    regimes: Mapping[str, "Findings"]
    regime_shares: Mapping[str, float]
    sharing: Shares | None
    horizon: float | None
    inputs: tuple[TableInput, ...]
    _source: Source = field(repr=False)
