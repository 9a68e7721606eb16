"""The commands `solve` and `examples`."""

import warnings
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import (
    Draws,
    DrawSeed,
    GameOptions,
    Json,
    Method,
    Out,
    TimeLimit,
    Workers,
    text,
    with_options,
)

if TYPE_CHECKING:
    from experiments.output.file_set import FileSet
    from game.model.game import Game
    from solvers import Bands, Solution

_ALWAYS = ("path.csv", "solution.json", "path.png", "path.pdf")
_RULES = ("rules.csv", "rules.png", "rules.pdf")
_FANS = ("fans.png", "fans.pdf")
_PAYMENTS = ("payments.csv", "payments.png", "payments.pdf")
_REGIMES = ("regimes.csv", "expected.csv", "regimes.png", "regimes.pdf")
_BANDS = ("bands.csv", "intervals.csv", "bands.png", "bands.pdf")
_PHASE = ("phase.csv", "phase.png", "phase.pdf")


@with_options(GameOptions)
def solve(
    options: GameOptions,
    method: Method = None,
    times: Annotated[
        str | None,
        text("--times", "0,10,50|0:100:101", "When to report: times from 0, or a path's years."),
    ] = None,
    tolerance: Annotated[
        str | None, text("--tolerance", "ERROR", "The relative error to aim for. Default: 1e-10.")
    ] = None,
    verbose: Annotated[
        bool, Option("--verbose", help="Log attempts, meshes and IPOPT to standard error.")
    ] = False,
    passages: Annotated[
        list[str] | None,
        text(
            "--passage", "STATE=LEVEL@TIME", "The chance of reaching a level by then; repeatable."
        ),
    ] = None,
    draws: Draws = None,
    seed: DrawSeed = 0,
    workers: Workers = None,
    time_limit: TimeLimit = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Solve a game: its path, steady state, stability and objectives.

    \b
    Examples:
      pension-game solve --scenario optimal-offset --out results/optimal
      pension-game solve --bounded --set debt_ceiling=0.05
      pension-game solve --wages thesis-wages --method riccati --json
      pension-game solve my-game.toml --concept open-loop-nash
    """
    import solvers
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from experiments.output.file_set import FileSet
    from game.numbers import as_number
    from solvers.workbench import Coefficients, checked_times, draw, summary

    game = request.build_game(options, None if as_json else terminal.say)
    moments = (
        None
        if times is None
        else checked_times(
            request.times_from_start(request.numbers(times, "--times"), game),
            None if game.free_horizon else Coefficients.of(game).horizon,
        )
    )
    outputs = None
    if out is not None:
        possible = (*_ALWAYS, *_RULES, *_FANS, *_REGIMES, *_PHASE, *_PAYMENTS, *_BANDS)
        outputs = FileSet(out, "solve", possible)
        outputs.check([*_file_names(game, options.concept), *_BANDS * (draws is not None)])
    shared = _shares(game, options.concept)
    refuse(
        "--passage",
        not game.model.random,
        "the game has no shocks or regimes, so its path is certain",
    )
    levels = [_level(text, game) for text in passages or ()]
    refuse("--seed", draws is None and not levels, "there is no --draws or --passage")
    refuse(
        "--workers", not shared and draws is None, "only coalitions and draws are solved at once"
    )
    if draws is not None:
        draw(game, draws, seed)  # for its refusals
    with terminal.progress("Coalitions", None) if shared else terminal.activity(verbose) as advance:
        solution = solvers.solve(
            game,
            method,
            concept=options.concept,
            leader=options.leader,
            tolerance=None if tolerance is None else as_number(tolerance, "--tolerance"),
            verbose=verbose,
            workers=workers,
            progress=advance,
            time_limit=time_limit,
        )
    bands = None
    if draws is not None:
        with terminal.progress("Draws", draws) as advance:
            bands = solvers.bands(
                solution.game,
                draws,
                times=solution.at(moments).index,
                seed=seed,
                method=method,
                concept=options.concept,
                workers=workers,
                progress=advance,
            )
    further: dict[str, Any] = {} if bands is None else {"draws": bands.to_dict()}
    chances = [level | vars(solution.passage(**level, seed=seed)) for level in levels]
    further |= {"passages": chances} if chances else {}
    if outputs is not None:
        _write(solution, moments, bands, further, outputs)
    if as_json:
        print(files.as_json(solution.to_dict(moments) | further))
        return
    terminal.say(summary.heading(solution))
    for part in summary.listings(solution, moments):
        terminal.show(part.title, part.headings, part.rows)
    if chances:
        rows = [tuple((own | {"by": game.start_year + own["by"]}).values()) for own in chances]
        headings = ("state", "level", "by", "probability", "standard error")
        terminal.show("The chance of reaching a level", headings, rows)
    if bands is not None:
        terminal.show_frame(
            f"The long run and the objectives in {draws:,} draws: 95% intervals",
            bands.results.reset_index(),
        )
    terminal.say("\n" + "\n".join(summary.remarks(solution)))
    if options.concept is None and solution.concept == "open-loop-stackelberg":
        terminal.say("For strategies that react to the states, add --concept feedback-stackelberg.")
    for warning in (*solution.warnings, *(bands.warnings if bands else ())):
        terminal.say(f"Warning: {warning}")
    if outputs is not None:
        terminal.say(outputs.receipt())


def _shows_rules(game: "Game", concept: str | None) -> bool:
    return game.model.random or game.model_under(concept).order.feedback


def _shares(game: "Game", concept: str | None) -> bool:
    return game.sharing is not None and game.model_under(concept).order.cooperative


def _file_names(game: "Game", concept: str | None) -> list[str]:
    """What a solution of this game will be written as."""
    names = list(_ALWAYS)
    if _shows_rules(game, concept):
        names += _RULES
    if game.model.random:
        names += _FANS
    if game.regimes:
        names += _REGIMES
    if len(game.states) == 1:
        names += _PHASE
    if _shares(game, concept) and not game.model.random:
        names += _PAYMENTS
    return names


def _level(text: str, game: "Game") -> dict[str, Any]:
    """The arguments of `Solution.passage`."""
    import numpy as np

    from experiments.cli.shared import request
    from game.errors import unknown
    from game.numbers import as_number

    state, level, time = request.dated(text, "--passage", "STATE=LEVEL@TIME, such as debt=0.3@30")
    if state not in (states := [own.name for own in game.states]):
        raise unknown("state", state, states, "--passage")
    by = request.times_from_start(np.array([as_number(time, "--passage")]), game)
    return {"state": state, "level": as_number(level, "--passage"), "by": float(by[0])}


def _write(
    solution: "Solution",
    times: Any,
    bands: "Bands | None",
    further: dict[str, Any],
    outputs: "FileSet",
) -> None:
    from experiments.figures.estimation import plot_bands
    from experiments.figures.feedback.regimes import expected_table, plot_regimes, regime_table
    from experiments.figures.feedback.rules import plot_fans, plot_rules, rule_table
    from experiments.figures.paths import draw_payments, plot_paths
    from experiments.figures.phase import draw_phase, phase_table
    from game.errors import SolveError

    game = solution.game
    path = solution.at(times)
    if game.paths and "year" not in path:
        path.insert(0, "year", game.start_year + path.index)
    outputs.add_table("path", path)
    outputs.add_json("solution", solution.to_dict(times) | further)
    outputs.add_figure("path", plot_paths(solution, until=path.index.max()))
    if solution.has_rules and _shows_rules(game, solution.concept):
        outputs.add_table("rules", rule_table(solution))
        outputs.add_figure("rules", plot_rules(solution))
        if game.model.random:
            try:
                outputs.add_figure("fans", plot_fans(solution, until=path.index.max()))
            except SolveError as refusal:  # the solution itself stands
                warnings.warn(f"The fans are not drawn. {refusal} See --times.", stacklevel=1)
    if solution.regimes:
        outputs.add_table("regimes", regime_table(solution, times))
        outputs.add_table("expected", expected_table(solution, times))
        outputs.add_figure("regimes", plot_regimes(solution, until=path.index.max()))
    if len(game.states) == 1:
        curves = phase_table(solution)
        outputs.add_table("phase", curves)
        outputs.add_figure("phase", draw_phase(solution, curves))
    if solution.sharing is not None and not game.model.random:
        payments = solution.payments_at(times)
        outputs.add_table("payments", payments)
        outputs.add_figure("payments", draw_payments(solution, payments))
    if bands is not None:
        outputs.add_table("intervals", bands.results)
        outputs.add_table("bands", bands.path)
        outputs.add_figure("bands", plot_bands(solution, bands))
    outputs.write()


def examples(
    name: Annotated[
        str | None, text("--show", "NAME", "Print that example's file, to copy and edit.")
    ] = None,
) -> None:
    """List the example files, which run by name.

    \b
    Examples:
      pension-game solve shallow-lake --set x0=0.9
      pension-game examples --show pension > my-game.toml
    """
    from experiments.cli import terminal
    from game.errors import unknown
    from game.files.load import list_examples
    from game.files.pension_file import pension_file
    from game.tables.text import EXAMPLES

    known = list_examples()
    if name is None:
        terminal.show("Examples", ("name", "what it is"), known.items())
    elif name == "pension":
        print(pension_file(), end="")
    elif name in known:
        print((EXAMPLES / f"{name}.toml").read_text(encoding="utf-8"), end="")
    else:
        raise unknown("example", name, known)
