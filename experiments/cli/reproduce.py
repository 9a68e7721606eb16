"""The command `reproduce`."""

from pathlib import Path
from typing import Annotated

from experiments.cli.shared.options import Changes, text


def reproduce(
    out: Annotated[Path, text("--out", "DIR", "Where to write.")] = Path("results"),
    only: Annotated[
        str,
        text(
            "--only",
            "NAME",
            "Another source: chapter2, chapter3, plan-cost, solvency, notional, projection, "
            "economy or return.",
        ),
    ] = "chapter4",
    changes: Changes = None,
    lang: Annotated[str, text("--lang", "en|es", "The language of figures and report.")] = "en",
) -> None:
    """Redo chapter 4 of the thesis: figures, tables, a ledger of its claims, and a report.

    \b
    Examples:
      pension-game reproduce
      pension-game reproduce --set discount_rate=0.05 --lang es --out resultados
      pension-game reproduce --only chapter3
    """
    from experiments.cli import terminal
    from experiments.cli.shared import request
    from experiments.reports import catalogue

    parameters = request.pairs(changes, "--set")
    with terminal.progress("Reproducing", None) as advance:
        report = catalogue.reproduce(
            out, only=only, parameters=parameters, language=lang, progress=advance
        )
    terminal.say(f"Wrote {report}, with its figures and tables beside it")
