"""The command `pension-game`. Its modules import the numerical libraries only when they run."""

import atexit
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from experiments.cli.shared.console import forgiving
from experiments.output.command import command_with


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Its status is 0 if solved, 1 for no solution, 2 for bad input, 130 on ^C."""
    gc.set_threshold(100_000)  # or a third of a short run goes on scanning imported modules
    atexit.register(gc.freeze)  # nor need they be scanned on leaving
    if arguments is None:  # the process is ours, and matplotlib refuses a backend that it lacks
        os.environ.pop("MPLBACKEND", None)
    with forgiving() as output:
        status = _run(list(sys.argv[1:] if arguments is None else arguments))
        output.flush()
        if output.failure is None:
            return status
        print(
            f"Error: Cannot write to standard output: {output.failure.strerror}. What was printed "
            "is not whole. Send it to another place.",
            file=sys.stderr,
        )
        return status or 2


def replay(scratch: str, *arguments: str) -> int:
    """Run a recorded command, which writes in that folder whatever its `--out` says."""
    with command_with(scratch=Path(scratch)):
        return main(arguments)


def _run(given: list[str]) -> int:
    from experiments.cli.app import app

    try:
        with warnings.catch_warnings(), command_with(arguments=tuple(given)):
            warnings.showwarning = lambda message, *_, **__: print(
                f"Warning: {_with_flags(message)}", file=sys.stderr
            )
            return app(given or ["--help"], prog_name="pension-game", standalone_mode=False) or 0
    except KeyboardInterrupt:
        return 130
    except Exception as error:
        if os.environ.get("PENSION_GAME_DEBUG"):
            raise
        message, status = _explained(error)
        print(f"Error: {' '.join(message.split())}", file=sys.stderr)
        return status


def _with_flags(message: object) -> str:
    return str(message).replace("the option count", "--count-column").replace("the option ", "--")


def _explained(error: Exception) -> tuple[str, int]:
    if hasattr(error, "format_message"):  # typer does not export the class of its usage errors
        return f"{error.format_message()} See --help.", 2
    from game.errors import GameError, InputError

    if isinstance(error, GameError):
        return _with_flags(error), 2 if isinstance(error, InputError) else 1
    kind = f"{type(error).__name__}: {str(error)[:200]}"
    return f"the program failed ({kind}). Set PENSION_GAME_DEBUG=1 to see where, and report it.", 1
