"""The command `estimate`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from experiments.cli.shared import invocation
from experiments.cli.shared.options import GameOptions, Json, Method, Out, text, with_options

if TYPE_CHECKING:
    import pandas as pd

    from experiments.output.file_set import FileSet
    from solvers import Estimate

_FILES = (
    *("estimate.json", "estimates.csv", "estimates.tex", "series.csv"),
    *("fit.csv", "fit.png", "fit.pdf", "fitted.toml", "fitted-wages.csv"),
)


@with_options(GameOptions)
def estimate(
    options: GameOptions,
    data: Annotated[
        str,
        text(
            "--data", "TABLE", "year or time, and columns named after states, controls or outputs."
        ),
    ],
    fit: Annotated[list[str], text("--fit", "NAME,NAME", "The parameters to estimate.")],
    series: Annotated[
        list[str] | None, text("--series", "NAME=COLUMN", "A column with another name; repeatable.")
    ] = None,
    ranges: Annotated[
        list[str] | None,
        text("--range", "NAME=LOW:HIGH", "Keep a parameter within this; repeatable."),
    ] = None,
    profile: Annotated[
        bool, Option("--profile", help="Add 95% intervals from the profile likelihood.")
    ] = False,
    starts: Annotated[int, text("--starts", "N", "How many starting points.")] = 4,
    seed: Annotated[int, text("--seed", "N", "The seed of all starts but the first.")] = 0,
    method: Method = None,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Estimate parameters from data, and say what the data cannot tell.

    \b
    Examples:
      pension-game estimate united-states --data united-states-fund --fit alpha --out results/us
      pension-game estimate growth --data accounts.xlsx --series k=capital --fit rho,delta --profile
    """
    import solvers
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.output import files
    from experiments.output.file_set import FileSet

    invocation.refuse("--seed", starts == 1, "the one start is the game's own values")
    game = request.read_game(options)
    outputs = None
    if out is not None:
        outputs = FileSet(out, "estimate", _FILES)
        outputs.check(_FILES)
    reading = request.reading_of(options)
    with terminal.progress("Solving", None) as advance:
        found = solvers.estimate(
            game,
            data,
            [name.strip() for names in fit for name in names.split(",") if name.strip()],
            series=request.pairs(series, "--series"),
            ranges=request.ranges(ranges, "--range"),
            profile=profile,
            starts=starts,
            seed=seed,
            method=method,
            concept=options.concept,
            leader=options.leader,
            progress=advance,
            **reading,
        )
    inputs = invocation.tables_read(reading)
    if outputs is not None:
        _write(found, options.file, outputs)
    if as_json:
        print(files.as_json(found.to_dict()))
        return
    for record in inputs:
        terminal.say(str(record))
    _report(found)
    terminal.say(
        "Add --out DIR for the figure and the fitted file."
        if outputs is None
        else outputs.receipt()
    )


def _fits(found: "Estimate") -> "pd.DataFrame":
    import pandas as pd

    rows = {name: vars(fit) for name, fit in found.series.items()}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("series").reset_index()


def _write(found: "Estimate", source: str | None, outputs: "FileSet") -> None:
    from experiments.figures.estimation import plot_fit
    from experiments.output.fitted import fitted_files
    from experiments.output.formats import table_bytes

    outputs.add_json("estimate", found.to_dict())
    outputs.add_table("estimates", found.table)
    outputs.add_text("estimates.tex", table_bytes(found.table, "latex").decode())
    outputs.add_table("series", _fits(found))
    outputs.add_table("fit", found.residuals)
    outputs.add_figure("fit", plot_fit(found))
    for name, content in fitted_files(found, source).items():
        outputs.add_text(name, content)
    outputs.write()


def _report(found: "Estimate") -> None:
    from experiments.cli import terminal
    from solvers.workbench import heading

    terminal.say(heading(found.solution))
    terminal.show_frame("Estimates, with 95% intervals", found.table.reset_index())
    terminal.show_frame("The fit of each series", _fits(found))
    terminal.say(f"\nTime 0 is {found.origin:g} in the data. The game is verified at these values.")
    for warning in found.warnings:
        terminal.say(f"Warning: {warning}")
