"""`explore`: one page that works offline, with a slider for each parameter."""

import math
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from experiments.explorer import cells, formulas, sliders
from experiments.explorer.words import message, script_words
from experiments.figures.language import in_language, label, num, scenario_name, speaking, tr
from experiments.figures.style import COLOURS
from experiments.output.files import check_file, save_text
from experiments.sweeps.grid import check_size, make_grid
from game.derivation.linear_quadratic import NotQuadratic
from game.errors import InputError, SolveError
from game.model.game import Game
from game.numbers import strict_json
from game.pension.scenarios import all_scenarios
from game.tables.text import FilePath
from solvers.workbench import (
    NEUTRAL,
    POLE,
    SLACK,
    cell_tolerances,
    choose_method,
    plan_job,
    pose,
    with_leader,
)

_HERE = Path(__file__).parent
_SCRIPTS = ("engines", "charts", "controls", "results")
_MOST_PANELS = 6


def explore(
    game: Game,
    out: FilePath = "explorer.html",
    *,
    vary: Mapping[str, Any] | None = None,
    concept: str | None = None,
    leader: str | None = None,
    language: str = "en",
    progress: Callable[[int], None] = lambda _: None,
) -> Path:
    """Write a page on which to move a game's parameters. It needs no server and no network.

    Args:
        game: The game, with the values at which the sliders start.
        out: The page's name, which ends in `.html`.
        vary: The values to solve beforehand, by parameter. A game with no closed form needs it.
        concept: As for `solve`.
        leader: As for `solve`.
        language: `en` or `es`.
        progress: Called with 1 after each cell of `vary`.

    Returns:
        The page's path.
    """
    if (page := check_file(out)).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The explorer is a web page, and {out} is not. End its name in .html.")
    game = with_leader(game, leader, concept)
    concept = game.model_under(concept).order.concept
    with speaking(language):
        data, code = _stepped(game, vary, concept, progress) if vary else _computed(game, concept)
        save_text(_rendered(game, concept, data, code), page)
    return page


def _computed(game: Game, concept: str) -> tuple[dict[str, Any], list[str]]:
    """Formulas, each with a verified solution that the page must reproduce."""
    try:
        formulas.closed_form_of(game, concept)
    except NotQuadratic as reason:
        raise InputError(
            f"This game has no closed form: {reason}. Give the values to solve beforehand, with "
            "--vary NAME=START:STOP:COUNT."
        ) from None
    scenarios = all_scenarios(game) if concept == game.model.order.concept else {}
    if not (names := formulas.free_parameters(scenarios.get("fixed-offset", game))):
        raise InputError("The game has no parameter to move. Name its numbers under [parameters].")
    games, models, code = scenarios or {"": game}, list[dict[str, Any]](), []
    for scenario, own in games.items():
        script, notes = formulas.translate(own, concept, names)
        method = choose_method(pose(own, concept), None, many=True).name
        for key in ("requirements", "poles"):
            notes[key] = list(map(message, notes[key]))
        code.append(script)
        models.append(
            notes
            | {"scenario": scenario, "title": scenario and scenario_name(scenario)}
            | {"reference": cells.solved_cell(own, {}, method, concept)}
        )
    main = list(games).index(str(game.annotations.scenario)) if scenarios else 0
    if status := models[main]["reference"].get("status"):
        raise SolveError(status)
    moved = [sliders.free_slider(scenarios.get("fixed-offset", game), name) for name in names]
    return {"sliders": moved, "models": models, "main": main}, code


def _stepped(
    game: Game, vary: Mapping[str, Any], concept: str, progress: Callable[[int], None]
) -> tuple[dict[str, Any], list[str]]:
    grid = make_grid(game.parameter_names(vary))
    check_size(grid.size, cells.MAX_CELLS, "a page")
    axes = {name: np.unique(values) for name, values in grid.axes.items()}
    for name in (name for name, values in axes.items() if not np.isfinite(values).all()):
        raise InputError(f"A slider cannot reach infinity. Give {name} finite values.")
    plan_job(game, axes, None, concept)  # for its refusals
    solved = cells.solved_grid(game, axes, concept, progress)
    if all("status" in cell for cell in solved):
        raise SolveError(f"No cell has a solution. {solved[0]['status']}")
    for cell in solved:
        cell |= {"status": message(cell["status"])} if "status" in cell else _warnings(game, cell)
    moved = [sliders.stepped_slider(game, name, values) for name, values in axes.items()]
    return {"sliders": moved, "cells": solved}, []


def _warnings(game: Game, cell: dict[str, Any]) -> dict[str, list[str]]:
    """The solver's, less that of instability, which the page words itself."""
    known = tuple(assumption.warning for assumption in game.annotations.assumptions)
    texts = (text for text in cell["warnings"] if not text.startswith("The steady state is unst"))
    return {
        "warnings": [message(t) + in_language("", ".") if t.startswith(known) else t for t in texts]
    }


def _panels(game: Game) -> list[dict[str, Any]]:
    """The charts of the path."""
    if game.annotations.scenario is not None and "mean_total" in game.outputs:
        pensions = tr("explorer.pensions_share_wage", "Pensions (share of wage)")
        means = ["mean_total", "mean_public", "mean_private", "low_wage_total"]
        return [
            {"title": label(game, "debt"), "names": ["debt"]},
            {"title": pensions, "names": means},
        ]
    names = [name for name in game.reported if name not in game.parameters][:_MOST_PANELS]
    return [{"title": label(game, name), "names": [name]} for name in names]


def _rendered(game: Game, concept: str, data: dict[str, Any], code: list[str]) -> str:
    from bokeh.resources import Resources

    moved = {slider["name"] for slider in data["sliders"]}
    objectives = [f"objective_{player.name}" for player in game.players]
    yearly = game.annotations.time_unit == "year" or game.start_year > 1800
    data |= {
        "reported": game.reported,
        "objectives": objectives,
        "signs": [player.sign for player in game.players],
        "labels": {name: label(game, name) for name in (*game.reported, *objectives)},
        "panels": _panels(game),
        "assumptions": [message(a.warning) for a in game.annotations.assumptions],
        "startYear": game.start_year,
        "yearly": yearly,
        "unit": tr("explorer.year", "year") if yearly else tr("explorer.time", "time"),
        "finite": game.horizon is not None,
        "colours": COLOURS,
        "words": script_words(),
        "tolerances": {"neutral": NEUTRAL, "slack": SLACK, "pole": POLE}
        | {"rate": cell_tolerances.RATE, "growing": cell_tolerances.GROWING_LOSS},
    }
    fixed = {
        label(game, name): tr("explorer.path", "a path") if name in game.paths else num(value, 6)
        for name, value in game.parameters.items()
        if name not in moved and math.isfinite(value)
    }
    template = jinja2.Template(_source("explorer.html"), autoescape=True, trim_blocks=True)
    return template.render(
        data=strict_json(data),
        game=game,
        concept=concept,
        fixed=fixed,
        tr=tr,
        scenario_name=scenario_name,
        version=version("pension-game"),
        style=Markup(_source("explorer.css")),
        library=map(Markup, Resources("inline", components=["bokeh", "bokeh-api"]).js_raw),
        formulas=Markup(",\n".join(code)),
        script=Markup("\n".join(_source(f"{name}.js") for name in _SCRIPTS)),
    )


def _source(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")
