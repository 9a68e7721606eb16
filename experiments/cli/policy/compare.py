"""The command `compare`."""

import os
import warnings
from collections import Counter
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument

from experiments.cli.shared import invocation
from experiments.cli.shared.options import (
    Draws,
    DrawSeed,
    GameOptions,
    Json,
    Method,
    Out,
    text,
    with_options,
)

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analysis.comparison import Comparison
    from experiments.output.file_set import FileSet
    from game.model.game import Game
    from solvers import Solution

_ALWAYS = ("comparison.json", "comparison.csv", "comparison.png", "comparison.pdf")
_FURTHER = ("gains.csv", "gains.png", "gains.pdf", "draws.csv")
_OF_A_GAME = "--scenario --set --bounded --wages --path"


_Files = Annotated[
    list[str] | None,
    Argument(metavar="[FILE]...", help="Scenario or game files, examples, or saved results."),
]
_Scenarios = Annotated[list[str] | None, text("--scenario", "NAME", "As for solve; repeatable.")]
_Concepts = Annotated[list[str] | None, text("--concept", "NAME", "As for solve; repeatable.")]


@dataclass(frozen=True)
class _Several(GameOptions):
    """The options of a game, of which three may be repeated."""

    file: _Files = None  # type: ignore[assignment]
    scenario: _Scenarios = None  # type: ignore[assignment]
    concept: _Concepts = None  # type: ignore[assignment]


@with_options(_Several)
def compare(
    options: _Several,
    vary: Annotated[
        list[str] | None, text("--vary", "NAME=A,B,C", "A run for each value; repeatable.")
    ] = None,
    equivalent: Annotated[
        str | None,
        text(
            "--equivalent",
            "NAME",
            "Give each difference as a change in this parameter, or none. Default for the pension "
            "game: contribution_rate.",
        ),
    ] = None,
    times: Annotated[
        str | None,
        text(
            "--times", "0,10,50|0:100:101", "The times of the paths, and the years of retirement."
        ),
    ] = None,
    mean_wage: Annotated[
        str | None,
        text("--mean-wage", "AMOUNT", "To give pensions in money. Default: the payroll's."),
    ] = None,
    draws: Draws = None,
    seed: DrawSeed = 0,
    method: Method = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Set files, scenarios, concepts or values side by side, and show who gains.

    \b
    Examples:
      pension-game compare --vary offset=0.25,0.614 --mean-wage 28000 --out results/offsets
      pension-game compare --scenario fixed-offset --scenario planner --format latex
      pension-game compare low-carbon-chain --concept cooperative --concept feedback-stackelberg
      pension-game compare today.toml results/reform
    """
    from experiments.analysis import compare as analysis
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from experiments.output.file_set import FileSet
    from game.model.game import Game

    invocation.refuse("--seed", draws is None, "there are no --draws")
    games = _games(options)
    for record in invocation.tables_read(request.reading_of(options)):
        (terminal.note if as_json else terminal.say)(str(record))
    texts = request.pairs(vary, "--vary")
    axes = {
        name: request.numbers(values, name, analysis.MOST_RUNS) for name, values in texts.items()
    }
    first = next(iter(games.values()))
    for game in (game for game in games.values() if isinstance(game, Game)):
        request.refuse_set_too(options, game, axes, "--vary")
    moments = times and request.times_from_start(
        request.numbers(times, "--times"), first if isinstance(first, Game) else first.game
    )
    outputs = None
    if out is not None:
        outputs = FileSet(out, "compare", (*_ALWAYS, *_FURTHER))
        outputs.check((*_ALWAYS, *_FURTHER))
    with terminal.progress("Solving", None) as advance:
        found = analysis.compare(
            games,
            concepts=options.concept or (),
            vary=axes,
            method=method,
            leader=options.leader,
            equivalent=equivalent,
            times=moments,
            mean_wage=mean_wage,
            draws=draws,
            seed=seed,
            progress=advance,
        )
    unused = found.gains is None and not as_json and out is None
    invocation.refuse("--times", unused, "no path and no pension is printed")
    if outputs is not None:
        _write(found, moments, outputs)
    if as_json:
        print(files.as_json(found.to_dict(moments)))
        return
    _report(found)
    terminal.say("Add --out DIR for the figures." if outputs is None else outputs.receipt())


def _is_saved(name: str | None) -> bool:
    """A folder that is named like an example, and holds no result, hides nothing."""
    return name is not None and (
        name.lower().endswith(".json") or os.path.isfile(f"{name}/solution.json")
    )


def _games(options: _Several) -> dict[str, "Game | Solution"]:
    from experiments.cli.shared import request
    from game.errors import InputError
    from solvers import load_solution

    names: list[Any] = options.file or [None]
    scenarios: list[Any] = options.scenario or [None]
    for listed in (names, scenarios):
        for name in (name for name, count in Counter(listed).items() if count > 1):
            raise InputError(f"{name} is given twice. Keep one.")
    invocation.refuse(_OF_A_GAME, all(map(_is_saved, names)), "every run is solved already")
    typed = list(filter(invocation.was_typed, _OF_A_GAME.split()))
    for name in filter(_is_saved, names) if typed else ():
        warnings.warn(f"{name} is solved already, so {typed[0]} does not change it.", stacklevel=1)
    request.refuse_idle_reading(options)
    shared = GameOptions(**{field.name: getattr(options, field.name) for field in fields(options)})
    games: dict[str, Game | Solution] = {}
    for name, stem in zip(names, _stems(names), strict=True):
        if _is_saved(name):
            games[stem] = load_solution(name)
            continue
        for scenario in scenarios:
            parts = [stem] * (len(names) > 1) + [scenario] * (len(scenarios) > 1)
            games[", ".join(parts)] = request.read_game(
                replace(shared, file=name, scenario=scenario)
            )
    return games


def _stems(names: list[Any]) -> list[str]:
    """Each file's stem; where those are equal, its folder's name, or else all that was typed."""
    paths = [Path(os.path.abspath(name or "")) for name in names]
    stems = [path.name if path.is_dir() else path.stem for path in paths]
    folders = [
        p.parent.name if stems.count(s) > 1 else s for p, s in zip(paths, stems, strict=True)
    ]
    return folders if len(set(folders)) == len(folders) else list(map(str, names))


def _write(found: "Comparison", times: Any, outputs: "FileSet") -> None:
    from experiments.figures.policy import plot_comparison, plot_gains

    outputs.add_json("comparison", found.to_dict(times))
    outputs.add_table("comparison", found.table)
    outputs.add_figure("comparison", plot_comparison(found))
    if found.gains is not None:
        outputs.add_table("gains", found.gains)
        outputs.add_figure("gains", plot_gains(found.gains))
    if found.draws is not None:
        outputs.add_table("draws", found.draws)
    outputs.write()


def _report(found: "Comparison") -> None:
    from experiments.cli import terminal

    table = found.table.reset_index()
    terminal.show_frame("Runs compared", table, most=len(table))
    if found.draws is not None:
        spread = found.draws.reset_index()
        terminal.show_frame("95% of the draws of the estimates", spread, most=len(spread))
    if found.gains is not None:
        _show_gains(found.gains)
    terminal.say()
    if found.equivalents:
        terminal.say(
            f"An equivalent change in {found.parameter} would give "
            f"{next(iter(found.solutions))} the other run's objective."
        )
    for note in found.notes:
        terminal.say(f"Note: {note}")


def _show_gains(gains: "pd.DataFrame") -> None:
    import math

    from experiments.cli import terminal

    first, *later = gains["run"].unique()
    money = "{:+,.0f}" if gains["wage"].max() >= 1000 else "{:+.4f}"
    for run in later:
        own = gains[gains["run"] == run].dropna(subset="pension_change")
        columns = {}
        for year, rows in own.groupby("year"):
            pairs = zip(rows["pension_change"], 100 * rows["replacement_rate_change"], strict=True)
            heading = "long run" if math.isinf(year) else f"year {year:g}"
            columns[heading] = [
                f"{money.format(change)} ({points:+.2f})" for change, points in pairs
            ]
        wages = own.groupby("decile")["wage"].first()
        terminal.show(
            f"Who gains from {run} against {first}, by year of retirement: the pension in "
            f"{gains.attrs['unit']} (the replacement rate in points)",
            ("decile", "wage", *columns),
            zip(wages.index, wages, *columns.values(), strict=True),
        )
