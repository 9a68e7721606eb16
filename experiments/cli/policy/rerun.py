"""The command `rerun`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

from experiments.cli.shared.options import Json, Out, text

if TYPE_CHECKING:
    from experiments.replication.rerun import Rerun

_FILES = ("rerun.json", "differences.csv")
_COLUMNS = ("file", "place", "stored", "now")


def rerun(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    tolerance: Annotated[
        str, text("--tolerance", "ERROR", "The relative difference that counts for nothing.")
    ] = "1e-7",
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Run a folder's commands again, and report each number or input that differs.

    Nothing in the folder is replaced. The exit status is 1 if anything differs.

    \b
    Examples:
      pension-game solve --out results/baseline
      pension-game rerun results/baseline
    """
    import pandas as pd

    from experiments.cli import terminal
    from experiments.output import files
    from experiments.output.file_set import FileSet
    from experiments.replication import rerun as replication
    from game.errors import SolveError
    from game.numbers import as_number

    outputs = None
    if out is not None:
        outputs = FileSet(out, "rerun", _FILES, repeatable=False)
        outputs.check(_FILES)
    with terminal.progress("Running again", None) as advance:
        found = replication.rerun(
            folder, tolerance=as_number(tolerance, "--tolerance"), progress=advance
        )
    table = pd.DataFrame(map(vars, found.differences), columns=_COLUMNS, dtype=object)
    if outputs is not None:
        outputs.add_json("rerun", found.to_dict())
        outputs.add_table("differences", table)
        outputs.write()
    if as_json:
        print(files.as_json(found.to_dict()))
    else:
        _report(found)
        if len(table):
            terminal.show_frame(
                "Differences", table.map(lambda v: "absent" if v is None else str(v))
            )
        if outputs is not None:
            terminal.say(outputs.receipt())
    if not found.reproduced:
        raise SolveError(f"{folder} is not reproduced. {_cause(found)}")


def _report(found: "Rerun") -> None:
    from experiments.cli import terminal

    for command in found.commands:
        terminal.say(f"Ran again: pension-game {shlex.join(command)}")
    for name, (then, now) in found.changed_versions.items():
        terminal.say(f"{name} was {then}, and is now {now}.")
    for name, state in found.changed_inputs.items():
        terminal.say(f"The input {name} {'is missing' if state == 'missing' else 'has changed'}.")
    if found.reproduced:
        terminal.say(
            f"Reproduced: the inputs are unchanged, and all {found.compared:,} values agree."
        )


def _cause(found: "Rerun") -> str:
    if found.failures:
        return f"Its command fails: {found.failures[0]}"
    counted = f"{len(found.differences):,} of {found.compared:,} values differ."
    if found.changed_inputs:
        return f"{counted} Restore {', '.join(found.changed_inputs)}, or write the results anew."
    return counted
