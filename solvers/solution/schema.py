"""The layout of `solution.json`, format 1. Keys that the first release lacks are optional."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, FiniteFloat, ValidationError

from game.errors import InputError
from game.model.annotations import Annotations
from game.model.schedule import Schedule
from game.tables.record import TableInput
from solvers.problem import records
from solvers.problem.stability import Stability

# JSON has null for whatever is not finite.
Number = Annotated[float, BeforeValidator(lambda v: math.nan if v is None else v)]
End = Annotated[float, BeforeValidator(lambda v: math.inf if v is None else v)]
Numbers = dict[str, Number]
Columns = dict[str, list[float | None]]


class _Stability(BaseModel):
    eigenvalues: list[tuple[float, float]]
    system_eigenvalues: list[tuple[float, float]]
    kind: str

    def record(self) -> Stability:
        own, whole = (
            tuple(complex(*pair) for pair in pairs)
            for pairs in (self.eigenvalues, self.system_eigenvalues)
        )
        return Stability(own, whole, singular=self.kind == Stability((), (), True).kind)


class _SteadyState(BaseModel):
    values: Numbers
    stability: _Stability
    binding: tuple[str, ...]
    objectives: Numbers | None
    chosen: bool
    standing: str | None = None


class _Candidate(BaseModel):
    ending: str
    objectives: Numbers
    chosen: bool
    standing: str | None = None


class _Binding(BaseModel):
    limit: str
    player: str
    start: float
    end: End
    shadow_price: Number


class _Mixture(BaseModel):
    control: str
    start: float
    end: End
    levels: tuple[float, float]
    shares: tuple[float, float]


class _Moments(BaseModel):
    mean: float
    sd: End


class _Rule(BaseModel):
    formula: str
    constant: float | None
    slopes: Numbers | None


class _Course(BaseModel):
    years: list[float]
    values: list[float]


class _File(BaseModel):
    game: str
    scenario: str | None
    concept: str
    leader: str | None
    method: str
    parameters: Numbers
    parameter_paths: dict[str, _Course]
    start_year: float | None
    steady_state: Numbers | None
    stability: _Stability | None
    objectives: Numbers
    path: Columns
    costates: Columns
    shadow_prices: Columns
    limits: list[_Binding]
    steady_states: list[_SteadyState]
    rules: dict[str, _Rule]
    time_consistent: bool | None
    admissible: bool
    accuracy: records.Accuracy
    checks: records.Checks
    warnings: tuple[str, ...]
    inputs: tuple[TableInput, ...] = ()
    horizon: FiniteFloat | None = None
    trends: dict[str, records.Trend] = {}
    stationary: dict[str, _Moments] | None = None
    switches: tuple[float, ...] = ()
    mixtures: list[_Mixture] = []
    levels: dict[str, Columns] = {}
    optimality: str = "local"
    candidates: list[_Candidate] = []
    labels: dict[str, str] = {}
    time_unit: str | None = None
    infinite: dict[str, dict[str, Annotated[int, Field(ge=-1, le=1)]]] = {}


def read_fields(data: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of a `SavedSolution`, with those of its game as a mapping."""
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

    same = ("concept", "method", "steady_state", "time_consistent", "admissible", "accuracy")
    same_too = ("checks", "warnings", "optimality", "switches", "trends", "horizon", "inputs")
    return {name: getattr(file, name) for name in (*same, *same_too)} | {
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
        "stability": file.stability and file.stability.record(),
        "objectives": signed(file.objectives, "objectives"),
        "steady_states": tuple(_steady_state(s, file, signed) for s in file.steady_states),
        "limits": tuple(records.Binding(**dict(limit)) for limit in file.limits),
        "rules": {name: records.Rule(**dict(rule)) for name, rule in file.rules.items()},
        "candidates": tuple(records.Rival(**dict(c)) for c in file.candidates),
        "stationary": {k: records.Moments(**dict(v)) for k, v in (file.stationary or {}).items()}
        or None,
        "mixtures": tuple(records.Mixture(**dict(mixture)) for mixture in file.mixtures),
    }


def _steady_state(state: _SteadyState, file: _File, signed: Any) -> records.SteadyState:
    worth = signed(file.objectives, "objectives") if state.chosen else state.objectives
    return records.SteadyState(
        state.values,
        state.stability.record(),
        state.binding,
        state.objectives and worth,
        state.chosen,
        state.standing,
    )


def _check_columns(file: _File) -> None:
    times = file.path.get("time")
    if not times or not all(t is not None and math.isfinite(t) for t in times):
        raise InputError("path.time must list the times.")
    tables = {"path": file.path, "costates": file.costates, "shadow_prices": file.shadow_prices}
    for table, columns in (tables | file.levels).items():
        for name, column in columns.items():
            if len(column) != len(times):
                raise InputError(f"{table}.{name} has {len(column)} values for {len(times)} times.")
