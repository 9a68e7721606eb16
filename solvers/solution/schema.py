"""The layout of `solution.json`, format 1. Keys that the first release lacks are optional."""

import math
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Annotated, Any

from pydantic import BaseModel, Field, FiniteFloat, ValidationError

from game.errors import InputError
from game.model.annotations import Annotations
from game.model.schedule import Schedule
from game.tables.record import TableInput
from solvers.problem import records
from solvers.problem.stability import StoredStability
from solvers.problem.stored import Number
from solvers.solution.record import Findings

Numbers = dict[str, Number]
Columns = dict[str, list[float | None]]


class _Schedule(BaseModel):
    years: list[float]
    values: list[float]


class _File(BaseModel):
    game: str
    scenario: str | None
    concept: str
    leader: str | None
    method: str
    parameters: Numbers
    parameter_paths: dict[str, _Schedule]
    start_year: float | None
    steady_state: Numbers | None
    stability: StoredStability | None
    objectives: Numbers
    path: Columns
    costates: Columns
    shadow_prices: Columns
    limits: tuple[records.Binding, ...]
    steady_states: tuple[records.SteadyState, ...]
    rules: dict[str, records.Rule]
    time_consistent: bool | None
    admissible: bool
    accuracy: records.Accuracy
    checks: records.Checks
    warnings: tuple[str, ...]
    values: dict[str, records.Value] = {}
    time_consistent_leaders: dict[str, bool | None] = {}
    sharing: records.Shares | None = None
    total: Number = math.nan
    inputs: tuple[TableInput, ...] = ()
    horizon: FiniteFloat | None = None
    trends: dict[str, records.Trend] = {}
    stationary: dict[str, records.Moments] | None = None
    regimes: dict[str, dict[str, Any]] = {}
    regime_shares: Numbers = {}
    regime_probabilities: Columns = {}
    expected_path: Columns = {}
    switches: tuple[float, ...] = ()
    mixtures: tuple[records.Mixture, ...] = ()
    levels: dict[str, Columns] = {}
    optimality: str = "local"
    candidates: tuple[records.Rival, ...] = ()
    labels: dict[str, str] = {}
    time_unit: str | None = None
    infinite: dict[str, dict[str, Annotated[int, Field(ge=-1, le=1)]]] = {}


def read_fields(data: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `Solution`, with those of its game as a mapping."""
    try:
        file = _File.model_validate(data)
    except ValidationError as errors:
        error = errors.errors()[0]
        raise InputError(f"{'.'.join(map(str, error['loc']))}: {error['msg']}.") from None
    _check_columns(file)
    if file.scenario and not file.infinite:  # a scenario's objectives are losses
        endless = [name for name, value in file.objectives.items() if math.isnan(value)]
        file.infinite = {"objectives": dict.fromkeys(endless, 1)}

    def signed(values: Mapping[str, float], table: str) -> dict[str, float]:
        signs = file.infinite.get(table, {})
        return {k: math.inf * signs[k] if k in signs else v for k, v in values.items()}

    objectives = signed(file.objectives, "objectives")
    steady_states = tuple(
        replace(state, objectives=objectives) if state.chosen and state.objectives else state
        for state in file.steady_states
    )
    findings = {field.name for field in fields(Findings)} & _File.model_fields.keys()
    return {name: getattr(file, name) for name in findings} | {
        "game": {
            "name": file.game,
            "leader": file.leader,
            "parameters": signed(file.parameters, "parameters"),
            "paths": {k: Schedule(v.years, v.values) for k, v in file.parameter_paths.items()},
            "start_year": file.start_year or 0.0,
            "reported": [name for name in file.path if name != "time"],
            "annotations": Annotations(
                labels=file.labels,
                time_unit=file.time_unit or ("year" if file.scenario else "time"),
                scenario=file.scenario,
            ),
        },
        "objectives": objectives,
        "steady_states": steady_states,
        "stationary": file.stationary or None,
    }


def _check_columns(file: _File) -> None:
    times = file.path.get("time")
    if not times or not all(t is not None and math.isfinite(t) for t in times):
        raise InputError("path.time must list the times.")
    tables = {"path": file.path, "costates": file.costates, "shadow_prices": file.shadow_prices}
    tables |= {
        "expected_path": file.expected_path,
        "regime_probabilities": file.regime_probabilities,
    }
    for table, columns in (tables | file.levels).items():
        for name, column in columns.items():
            if len(column) != len(times):
                raise InputError(f"{table}.{name} has {len(column)} values for {len(times)} times.")
