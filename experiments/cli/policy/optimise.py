"""The command `optimise`."""

from typing import TYPE_CHECKING, Annotated

from experiments.cli.shared.invocation import refuse
from experiments.cli.shared.options import (
    Draws,
    DrawSeed,
    GameOptions,
    Json,
    Method,
    Out,
    Workers,
    text,
    with_options,
)

if TYPE_CHECKING:
    import pandas as pd

    from solvers import Optimum

_FILES = ("optimum.json", "optimum.csv", "profile.csv", "optimum.png", "optimum.pdf")


@with_options(GameOptions)
def optimise(
    options: GameOptions,
    over: Annotated[
        list[str], text("--over", "NAME=LOW:HIGH", "A parameter to choose; up to five.")
    ],
    player: Annotated[
        str | None, text("--for", "PLAYER", "Whose objective counts, or total.")
    ] = None,
    points: Annotated[
        int | None, text("--points", "N", "Survey this many values of each parameter.")
    ] = None,
    draws: Draws = None,
    seed: DrawSeed = 0,
    method: Method = None,
    workers: Workers = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Find the values of parameters that are best for a player, or for the total.

    \b
    Examples:
      pension-game optimise --over offset=0:1 --for government
      pension-game optimise ageing --over offset=0:1 --for government --out results/best
      pension-game optimise --over offset=0:1 --over ceiling=0.5:1.8 --for total
    """
    import solvers
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from experiments.output.file_set import FileSet
    from game.errors import InputError

    refuse("--seed", draws is None, "there are no --draws")
    ranges = request.ranges(over, "--over")
    game = request.build_game(options, None if as_json else terminal.say)
    request.refuse_set_too(options, game, ranges, "--over")
    if player is None and len(game.players) > 1:
        raise InputError(
            f"--for is missing. Give {', '.join(p.name for p in game.players)} or total."
        )
    outputs = None
    if out is not None:
        outputs = FileSet(out, "optimise", _FILES)
        outputs.check(_FILES)
    with terminal.progress("Solving", None) as advance:
        found = solvers.optimise(
            game,
            ranges,
            player,
            method=method,
            concept=options.concept,
            leader=options.leader,
            points=points,
            draws=draws,
            seed=seed,
            workers=workers,
            progress=advance,
        )
        if outputs is not None:
            from experiments.figures.policy import plot_optimum

            outputs.add_json("optimum", found.to_dict())
            outputs.add_table("optimum", _table(found))
            outputs.add_table("profile", found.profile)
            outputs.add_figure("optimum", plot_optimum(found))
            outputs.write()
    if as_json:
        print(files.as_json(found.to_dict()))
        return
    _report(found)
    terminal.say("Add --out DIR for the figure." if outputs is None else outputs.receipt())


def _table(found: "Optimum") -> "pd.DataFrame":
    import pandas as pd

    rows = [(k, v, *found.ranges[k], k in found.at_bound) for k, v in found.best.items()]
    table = pd.DataFrame(rows, columns=["parameter", "best", "low", "high", "at_bound"])
    labels = dict(found.solution.game.annotations.labels)
    table.attrs = {"title": f"The best for {found.player}", "row_labels": labels}
    return table


def _report(found: "Optimum") -> None:
    from experiments.cli import terminal
    from solvers.workbench import heading, summary

    solution = found.solution
    terminal.say(heading(solution))
    rows = [(name, value, *found.ranges[name]) for name, value in found.best.items()]
    terminal.show(f"The best for {found.player}", ("parameter", "best", "from", "to"), rows)
    for part in summary.listings(solution, None):
        if part.title == "Objectives":
            terminal.show("Objectives there", part.headings, part.rows)
    if found.local_optima:
        others = [(*other.values.values(), other.objective) for other in found.local_optima]
        terminal.show("Other local optima", (*found.best, "objective"), others)
    if (drawn := found.draws) is not None:
        intervals = [
            (name, own["low"], own["median"], own["high"]) for name, own in drawn.best.items()
        ]
        terminal.show(
            f"The best in {drawn.count:,} draws of the estimates",
            ("parameter", "2.5%", "median", "97.5%"),
            intervals,
        )
        terminal.say(
            f"\nKeeping to the estimate's choice is expected to cost {found.player} "
            f"{drawn.expected_cost:.3g} (± {drawn.cost_error:.1g}) of its objective."
        )
    terminal.say(f"\nThe whole range was searched at {found.surveyed:,} points, and then refined.")
    for name in found.at_bound:
        side = "lower" if found.best[name] == found.ranges[name][0] else "upper"
        terminal.say(f"The best {name} is on the {side} bound of its range.")
    for gap in found.unsolved:
        spans = (
            f"{name} = {low:.6g}" if low == high else f"{name} from {low:.6g} to {high:.6g}"
            for name, (low, high) in gap.ranges.items()
        )
        terminal.say(f"No solution at {gap.count:,} of them, with {', '.join(spans)}: {gap.reason}")
    for warning in found.warnings:
        terminal.say(f"Warning: {warning}")
