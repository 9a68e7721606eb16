"""The layout of scenario files and game files, format 1."""

from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from game.errors import InputError, quote, unknown

FORMAT = 1
Value = Any  # a number or text; whoever reads it words the error


class Table(BaseModel):
    """A TOML table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", strict=True)


class StateTable(Table):
    """`[states.NAME]`."""

    initial: Value
    rate: Value
    final: Value = None
    volatility: Value = 0


class PlayerTable(Table):
    """`[players.NAME]`."""

    controls: list[str]
    minimize: Value = None
    maximize: Value = None
    terminal: Value = 0
    constraints: list[str] | str = []
    discount: Value = None
    weight: Value = 1
    myopic: bool = False
    constant: list[str] = []
    count: Value = None


class SharingTable(Table):
    """`[sharing]`."""

    rule: str
    threat: str
    power: dict[str, Value] = {}


class SourceTable(Table):
    """A table's file, and what settles its ambiguities."""

    file: str | None = None
    column: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    where: dict[str, Value] | None = None


class WagesTable(SourceTable):
    """`[wages]`: a payroll's file."""

    file: str
    count: str | None = None
    ceiling: Value = None


class PathTable(SourceTable):
    """`[paths.NAME]`: a file, or years and values."""

    years: list[Value] | None = None
    values: list[Value] | None = None
    start: Value = None
    scale: Value = None


class BenefitTable(Table):
    """`[benefit]`."""

    bend_points: list[Value]
    rates: list[Value]


class ChangeTable(Table):
    """One of the `[[changes]]`."""

    time: Value
    parameters: dict[str, Value]
    surprise: bool = False


class RegimeTable(Table):
    """`[regimes.NAME]`."""

    hazard: Value = None
    parameters: dict[str, Value] = {}
    jump: dict[str, Value] = {}
    recovery: Value = None
    to: dict[str, Value] = {}


class UncertaintyTable(Table):
    """`[uncertainty]`, as `estimate` writes it."""

    parameters: list[str]
    values: list[float]
    covariance: list[list[float]]
    ranges: list[Annotated[list[float], Field(min_length=2, max_length=2)]]


class Document(Table):
    """The keys that both kinds of file have."""

    format: int = FORMAT
    parameters: dict[str, Value] = {}
    paths: dict[str, PathTable] = {}
    changes: list[ChangeTable] = []
    regimes: dict[str, RegimeTable] = {}
    uncertainty: UncertaintyTable | None = None


class ScenarioFile(Document):
    """A variant of the pension game."""

    scenario: str = "fixed-offset"
    bounded: bool = False
    wages: WagesTable | None = None
    benefit: BenefitTable | None = None


class GameFile(Document):
    """A whole game."""

    name: str | None = None
    discount: Value = None
    leader: str | None = None
    order: Value = None
    horizon: Value = None
    states: dict[str, StateTable]
    players: dict[str, PlayerTable]
    bounds: dict[str, Annotated[list[Value], Field(min_length=2, max_length=2)]] = {}
    outputs: dict[str, Value] = {}
    guess: dict[str, Value] = {}
    labels: dict[str, str] = {}
    sharing: SharingTable | None = None
    correlations: dict[str, Value] = {}


_INNER: dict[str, type[Table]] = {
    "states": StateTable,
    "players": PlayerTable,
    "paths": PathTable,
    "wages": WagesTable,
    "sharing": SharingTable,
    "benefit": BenefitTable,
    "changes": ChangeTable,
    "regimes": RegimeTable,
    "uncertainty": UncertaintyTable,
}
Layout = TypeVar("Layout", bound=Document)


def validated(layout: type[Layout], data: dict[str, Any]) -> Layout:
    """The data in that layout, or the first thing wrong with it."""
    if data.get("format", FORMAT) != FORMAT:
        raise InputError(
            f"format = {quote(data['format'])} is not known; this version reads format {FORMAT}. "
            "Give that number, or upgrade the package if the file is newer."
        )
    if isinstance(data.get("wages"), str):  # a bare file name stands for its table
        data = data | {"wages": {"file": data["wages"]}}
    if isinstance(data.get("paths"), dict):
        paths = {k: {"file": v} if isinstance(v, str) else v for k, v in data["paths"].items()}
        data = data | {"paths": paths}
    try:
        return layout.model_validate(data)
    except ValidationError as errors:
        error = min(errors.errors(), key=lambda e: e["type"] != "extra_forbidden")
    if error["loc"] == ("changes",):
        raise InputError("changes must be a list of tables. Write [[changes]] above each.")
    path = list(error["loc"])
    if path[0] == "changes":
        path[1] = int(path[1]) + 1  # as users count them
    *parents, key = map(str, path)
    place = ".".join([*parents, key])
    if error["type"] == "extra_forbidden":
        known = (_INNER[parents[0]] if parents else layout).model_fields
        problem = unknown("key", key, known, ".".join(parents))
        if not parents and isinstance(error["input"], int | float):
            raise InputError(f"{problem} A parameter goes under [parameters].")
        raise problem
    if error["type"] == "missing":
        raise InputError(f"{place} is missing. Add it.")
    wanted = (
        "Input should be a table" if error["type"] in ("model_type", "dict_type") else error["msg"]
    )
    raise InputError(f"{place}: {wanted}; found {quote(error['input'])}.")
