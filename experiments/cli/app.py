"""The commands, gathered."""

from typing import Annotated

import typer

from experiments.cli import (
    branches,
    calibrate,
    derive,
    explore,
    plan,
    public,
    reproduce,
    sensitivity,
    solve,
    sweep,
)
from experiments.cli.policy import compare, estimate, optimise, rerun
from experiments.cli.shared.invocation import add_command

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"pension-game {version('pension-game')}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Solve Stackelberg differential games: the pension game of García González (2010), or yours.

    \b
    Examples:
      pension-game solve --set offset=0.5
      pension-game sweep --vary offset=0:1:101
      pension-game optimise --over offset=0:1 --for government
      pension-game solve debt-stabilisation --concept feedback-nash
      pension-game reproduce --out results

    Exit status: 0 solved, 1 no solution, 2 bad input.
    """


add_command(app, solve.solve)
add_command(app, sweep.sweep, tables="in a file")
add_command(app, compare.compare)
add_command(app, optimise.optimise)
add_command(app, optimise.optimise, "optimize", hidden=True)
add_command(app, estimate.estimate)
add_command(app, branches.branches)
add_command(app, explore.explore, tables="none")
add_command(app, derive.derive, tables="none")
add_command(app, reproduce.reproduce)
add_command(app, rerun.rerun)
add_command(app, sensitivity.sensitivity)
add_command(app, solve.examples, tables="none")
add_command(app, calibrate.calibrate, tables="printed")
app.add_typer(plan.app, name="plan")
app.add_typer(public.app, name="public")
