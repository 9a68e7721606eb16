"""The fitted game as a file that every command accepts. It needs no file but its own payroll."""

from dataclasses import asdict
from typing import Any

import pandas as pd
import tomli_w

from experiments.output.formats import table_bytes
from game.files.load import MAX_BYTES, locate
from game.model.game import Game
from game.pension.benefit import formula_in
from game.tables.text import read_bytes
from game.toml_text import parse_toml
from solvers import Estimate

NAME = "fitted.toml"
WAGES = "fitted-wages.csv"


def fitted_files(found: Estimate, source: str | None) -> dict[str, str]:
    """The text of each. `source` is the file that the game was read from, if any."""
    game = found.game
    files = {}
    if game.annotations.scenario is None:
        assert source is not None
        data = _game_file(game, source)
    else:
        data = _scenario_file(game)
        if (payroll := game.annotations.payroll) is not None:
            files[WAGES] = table_bytes(
                pd.DataFrame({"wage": payroll.wages, "count": payroll.counts})
            ).decode()
            data["wages"] = {"file": WAGES, "decimal": "point"}
    if game.declared_paths:
        data["paths"] = {name: asdict(course) for name, course in game.declared_paths.items()}
    if game.changes:
        data["changes"] = _changes(game)
        for name in game.annotations.of_changes:
            del data["parameters"][name]
    if game.annotations.uncertainty is not None:
        data["uncertainty"] = asdict(game.annotations.uncertainty)
    return files | {NAME: _heading(found) + tomli_w.dumps(data)}


def _changes(game: Game) -> list[dict[str, Any]]:
    """With their numbers written in them again, so that they get the same names when read."""

    def written(formula: Any) -> float | str:
        own = str(formula) in game.annotations.of_changes
        return game.parameters[str(formula)] if own else str(formula)

    return [
        {
            "time": written(change.time),
            "parameters": {name: written(value) for name, value in change.parameters.items()},
            "surprise": change.surprise,
        }
        for change in game.changes
    ]


def _heading(found: Estimate) -> str:
    game = found.game
    options = f"--concept {found.solution.concept}"
    if game.annotations.scenario is not None and game.leader != "government":
        options += f" --leader {game.leader}"
    lines = [
        f"Fitted by pension-game estimate, with {options}. Time 0 is {found.origin:g} in the data."
    ]
    for name, own in found.estimates.items():
        doubt = f"standard error {own.std_error:.3g}" if own.status == "estimated" else own.status
        lines.append(f"  {name}: {doubt}")
    return "".join(f"# {line}\n" for line in lines) + "\n"


def _game_file(game: Game, source: str) -> dict[str, Any]:
    """The user's own, with the values and the leader that were used."""
    path = locate(source)
    data = parse_toml(read_bytes(path, MAX_BYTES), path)
    data = {"name": game.name} | {
        k: v for k, v in data.items() if k not in ("paths", "uncertainty")
    }
    data["parameters"] = {**data.get("parameters", {}), **game.parameters}
    if game.leader is not None:
        data.pop("order", None)
        data["leader"] = game.leader
    return data


def _scenario_file(game: Game) -> dict[str, Any]:
    data: dict[str, Any] = {
        "scenario": game.annotations.scenario,
        "bounded": "private_rate" in game.bounds,
    }
    formula = {
        key: list(map(str, own))
        for key, own in zip(("bend_points", "rates"), formula_in(game.parameters), strict=True)
    }
    elsewhere = {*game.declared_paths, *formula["bend_points"], *formula["rates"]}
    data["parameters"] = {k: v for k, v in game.parameters.items() if k not in elsewhere}
    if formula["rates"]:
        values = game.values()
        data["benefit"] = {
            key: [float(values[name]) for name in names] for key, names in formula.items()
        }
    return data
