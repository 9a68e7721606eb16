"""`load_game`: scenario files and game files, in TOML."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from game.errors import InputError, InputWarning, quote
from game.model.annotations import Annotations, Uncertainty
from game.model.components import Player, Sharing, State
from game.model.equations import FREE
from game.model.events.change import Change
from game.model.events.regime import Regime
from game.model.expressions import TIME, parse
from game.model.game import Game
from game.model.schedule import Schedule, read_schedule
from game.model.validation import check_sizes
from game.numbers import as_number
from game.pension.benefit import Benefit
from game.pension.payroll import read_payroll
from game.pension.scenarios import full_names, of_regimes, pension_game
from game.tables.text import EXAMPLES, FilePath, example_or_file, read_bytes
from game.toml_text import BACKSLASH, locate_toml, parse_toml

if TYPE_CHECKING:
    from game.files.schema import Document, GameFile, PathTable, ScenarioFile, UncertaintyTable

MAX_BYTES = 200_000
_SCENARIO_OPTIONS = ("scenario", "bounded", "wages", "benefit")


def list_examples() -> dict[str, str]:
    """The games and scenarios that ship with the package.

    Returns:
        Each name that `load_game` knows, with a line on what it is.
    """
    files = sorted(EXAMPLES.glob("*.toml"))
    return {f.stem: f.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ") for f in files}


def locate(source: FilePath) -> Path:
    """The file of that name, or else the example of that name."""
    return locate_toml(source, {name: EXAMPLES / f"{name}.toml" for name in list_examples()})


def load_game(source: FilePath, /, **changes: Any) -> Game:
    """Read a scenario of the pension game, or a whole game. Its text is parsed, never run.

    Args:
        source: A TOML file, or a name from `list_examples`.
        **changes: Parameter values that replace the file's. `paths`, and for a scenario file
            `scenario`, `bounded`, `wages` and `benefit`, replace the file's as well.

    Returns:
        The game, checked.

    Example:
        >>> from game import load_game
        >>> load_game("shallow-lake", x0=0.9).parameters["x0"]
        0.9
    """
    from game.files.schema import GameFile, ScenarioFile, validated

    path = locate(source)
    content = read_bytes(path, MAX_BYTES)
    try:
        data = parse_toml(content, source)
        if not any(value != {} for key, value in data.items() if key != "format"):
            text = f"{source} sets nothing, so this is the baseline. Was the file saved?"
            warnings.warn(text, InputWarning, stacklevel=2)
        if data.keys() & {"states", "players"}:
            whole = validated(GameFile, data)
            return _with_uncertainty(_game(whole, path, changes), whole.uncertainty)
        scenario = validated(ScenarioFile, data)
        return _with_uncertainty(_scenario(scenario, path, changes), scenario.uncertainty)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def _with_uncertainty(game: Game, table: "UncertaintyTable | None") -> Game:
    if table is None:
        return game
    count = len(table.parameters)
    lists = (set(table.parameters), table.values, table.ranges, table.covariance, *table.covariance)
    if not count or any(len(own) != count for own in lists):
        raise InputError(
            "uncertainty needs a value, a range and a row of covariance for each parameter."
        )
    matrix = np.array(table.covariance)
    spreads = np.sqrt(np.abs(np.diag(matrix)))
    with np.errstate(all="ignore"):
        correlations = matrix / np.outer(spreads, spreads)
    if not (
        np.allclose(correlations, correlations.T) and np.linalg.eigvalsh(correlations).min() > -1e-9
    ):
        raise InputError(
            "uncertainty.covariance is no covariance matrix. Estimate again, or delete the table."
        )
    for name, value, (low, high) in zip(table.parameters, table.values, table.ranges, strict=True):
        if not low < value < high:
            raise InputError(
                f"uncertainty: the value of {name} is not inside its range. Correct one."
            )
    uncertainty = Uncertainty(
        parameters=tuple(
            k if k in game.annotations.unavailable else game.parameter_name(k)
            for k in table.parameters
        ),
        values=tuple(table.values),
        covariance=tuple(map(tuple, table.covariance)),
        ranges=tuple((low, high) for low, high in table.ranges),
    )
    return game.replace(annotations=replace(game.annotations, uncertainty=uncertainty))


def _changes(file: "Document") -> list[Change]:
    return [Change(**dict(table)) for table in file.changes]


def _regimes(file: "Document") -> list[Regime]:
    return [Regime(name, **dict(table)) for name, table in file.regimes.items()]


def _beside(path: Path, name: str) -> FilePath:
    """A table's name is relative to the file that gives it, or else an example's."""
    if any(letter < " " for letter in name):  # "data\new.csv" holds a line end
        raise InputError(f"{quote(name)}: {BACKSLASH}")
    return example_or_file(name.replace("\\", "/"), path.parent)


def _schedule(name: str, table: "PathTable", path: Path) -> Schedule:
    options = table.model_dump(exclude={"file", "years", "values"})
    if table.file is not None and table.years is None and table.values is None:
        return read_schedule(_beside(path, table.file), **options)
    reading = (table.file, table.column, table.sheet, table.where)
    if table.years is None or table.values is None or any(reading):
        raise InputError(f"paths.{name} needs either a file, or years and values.")
    if table.decimal is not None:
        warnings.warn(
            f"paths.{name}.decimal is not used: it is for a file.", InputWarning, stacklevel=2
        )
    return Schedule(table.years, table.values).adjusted(table.start, table.scale)


def _scenario(file: "ScenarioFile", path: Path, changes: dict[str, Any]) -> Game:
    options: dict[str, Any] = {"scenario": file.scenario, "bounded": file.bounded}
    if file.benefit is not None:
        options["benefit"] = Benefit(**dict(file.benefit))
    options |= {key: changes.pop(key) for key in _SCENARIO_OPTIONS if key in changes}
    options["regimes"] = _regimes(file)
    options |= {name: changes.pop(name) for name in of_regimes(options["regimes"], changes)}
    new_paths = full_names(changes.pop("paths", None) or {})
    new_values = full_names(changes)
    values = full_names(file.parameters)
    tables = full_names(file.paths)
    if "wages" not in options and file.wages is not None:
        reading = file.wages.model_dump(exclude={"file"})
        if "ceiling" in new_values.keys() | new_paths.keys():
            reading["ceiling"] = None
        options["wages"] = read_payroll(_beside(path, file.wages.file), **reading)
    elif getattr(options.get("wages"), "ceiling", None) is not None:
        values.pop("ceiling", None)
    replaced = new_values.keys() | new_paths.keys()
    paths = {
        name: _schedule(name, table, path) for name, table in tables.items() if name not in replaced
    }
    values = {name: value for name, value in values.items() if name not in replaced}
    options["changes"] = _changes(file)
    return pension_game(paths=paths | new_paths, **options, **values, **new_values)


def _game(file: "GameFile", path: Path, changes: dict[str, Any]) -> Game:
    for key in changes.keys() & set(_SCENARIO_OPTIONS) - file.parameters.keys():
        raise InputError(f"{key} applies to the pension game only. Leave it out for this game.")
    controls = [control for player in file.players.values() for control in player.controls]
    check_sizes(
        len(file.states), len(file.players), len(controls) or int(file.horizon == FREE.name)
    )
    known = [*file.parameters, *file.states, *controls, *file.outputs, TIME.name]

    def read(value: Any, place: str) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return parse(value, known, place)
        except InputError as error:
            if "undefined name" in str(error):
                raise InputError(
                    f"{error} Or declare it: as a parameter, or in a player's controls."
                ) from None
            raise

    def fields(table: Any, place: str) -> dict[str, Any]:
        return {
            key: value if key == "constraints" else read(value, f"{place}.{key}")
            for key, value in dict(table).items()
        }

    def end(value: Any, name: str) -> Any:
        return as_number(value, name) if value in ("inf", "-inf") else read(value, f"bounds.{name}")

    rates = [player.discount for player in file.players.values()]
    if file.discount is None and None in rates:
        raise InputError("discount is missing. Add it.")
    new_paths = changes.pop("paths", None) or {}
    paths = {
        k: _schedule(k, v, path) for k, v in file.paths.items() if k not in {*changes, *new_paths}
    }
    game = Game(
        name=file.name or path.stem,
        states=[
            State(name, **fields(table, f"states.{name}")) for name, table in file.states.items()
        ],
        players=[
            Player(name, **fields(table, f"players.{name}")) for name, table in file.players.items()
        ],
        discount=read(rates[0] if file.discount is None else file.discount, "discount"),
        horizon=FREE if file.horizon == FREE.name else read(file.horizon, "horizon"),
        leader=file.leader,
        order=file.order,
        sharing=None if file.sharing is None else Sharing(**dict(file.sharing)),
        correlations=file.correlations,
        changes=_changes(file),
        regimes=_regimes(file),
        parameters=file.parameters,
        bounds={name: [end(value, name) for value in ends] for name, ends in file.bounds.items()},
        outputs=fields(file.outputs, "outputs"),
        guess=file.guess,
        paths=paths | new_paths,
        annotations=Annotations(labels=file.labels),
    )
    return game.with_parameters(**changes) if changes else game
