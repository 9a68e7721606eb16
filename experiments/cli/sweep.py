"""The command `sweep`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from experiments.cli.shared.invocation import refuse, was_typed
from experiments.cli.shared.options import (
    GameOptions,
    Json,
    Method,
    TimeLimit,
    Workers,
    text,
    with_options,
)

if TYPE_CHECKING:
    from experiments.sweeps.run import SweepPlan
    from experiments.sweeps.stream import Summary

_MOST_JSON_CELLS = 1_000_000


@with_options(GameOptions)
def sweep(
    options: GameOptions,
    vary: Annotated[
        list[str], text("--vary", "NAME=START:STOP:COUNT", "Or NAME=A,B,C. Repeat it for a grid.")
    ],
    out: Annotated[
        Path,
        text(
            "--out",
            "FILE",
            "A .csv, .parquet, .tex, .md, .xlsx or .dta; the figure goes beside it.",
        ),
    ] = Path("sweep.csv"),
    method: Method = None,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, text("--scheduler", "ADDRESS", "Solve on this Dask cluster.")
    ] = None,
    time_limit: TimeLimit = None,
    as_json: Json = False,
) -> None:
    """Solve over a grid of parameter values; write a table and a figure.

    The method is the fastest that suits the game. A cell that fails gets its reason
    as status. If the sweep is interrupted, the same command resumes it.

    \b
    Examples:
      pension-game sweep --vary offset=0:1:101
      pension-game sweep --vary alpha=0.5:0.999:200 --vary rho=0.01:0.1:200 --out map.csv
      pension-game sweep --vary offset=0:1:101 --method ipopt
      pension-game sweep --bounded --vary initial_debt=-0.5:1:61
    """
    import math

    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from experiments.sweeps import grid, run, stream
    from experiments.sweeps.workers import connect
    from game.errors import SolveError

    refuse("--workers", scheduler, "the cluster has its own")
    out = _in_format(out)
    texts = request.pairs(vary, "--vary")
    cells = math.prod(request.count_of(values, f"--vary {name}") for name, values in texts.items())
    grid.check_size(cells, *((_MOST_JSON_CELLS, "--json") if as_json else ()))
    stream.check_destination(cells, out)
    game = request.build_game(options, None if as_json else terminal.say)
    if cells > run.MAX_ONE_BY_ONE:  # learn the engine from the ends, before any long axis is made
        ends = {name: request.ends(values, name) for name, values in texts.items()}
        run.check_cells(
            run.plan_sweep(game, ends, method, options.concept, options.leader).job, cells
        )
    axes = {name: request.numbers(values, name, grid.MAX_CELLS) for name, values in texts.items()}
    checkpoint = f"{out}.checkpoint"
    plan = run.plan_sweep(
        game, axes, method, options.concept, options.leader, checkpoint, time_limit
    )
    request.warn_of(game, axes)
    rows: list[dict[str, Any]] = []
    with (
        nullcontext() if scheduler is None else connect(scheduler) as client,
        terminal.progress("Solving", cells) as advance,
    ):
        work = run.Run(plan, workers, client, checkpoint, advance)
        if work.saved:
            terminal.note(
                f"Resuming: {len(work.saved):,} finished chunks are read from {out}.checkpoint"
            )
        summary = stream.write_sweep(
            plan, work, out, lambda part: rows.extend(part.to_dict("records") if as_json else ())
        )
    if not summary.statuses["ok"]:
        raise SolveError(
            f"No cell has a solution; {out} gives each reason. "
            f"{summary.statuses.most_common(1)[0][0]}"
        )
    if as_json:
        print(
            files.as_json(
                {
                    "format": 1,
                    "concept": plan.job.concept,
                    "method": plan.job.method.name,
                    "cells": rows,
                    "best": summary.sample.attrs["best"],
                    "inputs": [record.to_dict() for record in game.inputs],
                }
            )
        )
    else:
        _report(plan, summary, out)


def _in_format(out: Path) -> Path:
    """The file's name gives its format, so `--format` only changes the default name."""
    from experiments.output.command import current_command
    from experiments.output.formats import SUFFIXES
    from game.errors import InputError

    if (kind := current_command().saved_format) is None:
        return out
    suffix = f".{SUFFIXES[kind]}"
    if was_typed("--out") and out.suffix.lower() != suffix:
        raise InputError(
            f"--format {kind} writes a {suffix} file, and {out} is none. Drop one of them."
        )
    return out if was_typed("--out") else out.with_suffix(suffix)


def _report(plan: "SweepPlan", summary: "Summary", out: Path) -> None:
    from experiments.cli import terminal
    from experiments.figures.sweeps import main_columns

    job, sample, cells = plan.job, summary.sample, plan.grid.size
    terminal.say(f"{job.game.name}: {cells:,} cells, {job.concept}, by {job.method.name}")
    shown = sample.iloc[:: max(1, (len(sample) - 1) // 10)]
    names = [*sample.attrs["varied"], *main_columns(job.game, sample)[:3], "rate"]
    names += [f"objective_{player.name}" for player in job.game.players]
    names += [name for name, key in job.further.items() if key != "mixed" or summary.mixed]
    terminal.show_frame(
        "Cells" if len(shown) == cells else "Some cells",
        shown[list(dict.fromkeys(names))].dropna(axis=1, how="all"),
    )
    terminal.say(
        f"\n{summary.statuses['ok']:,} solved, of which {summary.unstable:,} unstable and "
        f"{summary.inadmissible:,} not admissible; {cells - summary.statuses['ok']:,} failed."
    )
    for player, best in sample.attrs["best"].items():
        cell = ", ".join(f"{name} = {value:.6g}" for name, value in best["cell"].items())
        terminal.say(f"The best cell for {player} is {cell}, with {best['objective']:.6g}.")
    if summary.mixed:
        terminal.say(
            f"In {summary.mixed:,} the policy is mixed, and the values are averages over time."
        )
    for reason, count in [item for item in summary.statuses.most_common() if item[0] != "ok"][:3]:
        terminal.say(f"  {count:,} x {reason}")
    terminal.say(f"Wrote {out}, {out.with_suffix('.png')} and {out.with_suffix('.pdf')}")
