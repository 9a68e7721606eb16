"""`reproduce`: the reports, by name."""

from collections.abc import Callable, Mapping
from importlib import import_module
from pathlib import Path

from experiments.figures.language import speaking
from experiments.output.files import check_folder
from experiments.reports.document import write_report
from game.errors import InputError, unknown
from game.tables.text import FilePath

_SOURCES = {
    "chapter2": "chapter2",
    "chapter3": "chapter3",
    "plan-cost": "plan_cost",
    "solvency": "solvency",
    "notional": "notional",
    "projection": "projection",
    "economy": "economy",
    "return": "worker_return",
}


def reproduce(
    out: FilePath = "results",
    *,
    only: str = "chapter4",
    parameters: Mapping[str, object] | None = None,
    language: str = "en",
    progress: Callable[[int], None] = lambda _: None,
) -> Path:
    """Redo chapter 4 of García González (2010), or another source.

    Args:
        out: The folder for the report, `figures/` and `tables/`. Another source gets a subfolder.
        only: `chapter4`, `chapter2`, `chapter3`, `plan-cost`, `solvency`, `notional`,
            `projection`, `economy` or `return`.
        parameters: For chapter 4, changes to the baseline.
        language: `en` or `es`.
        progress: Called with 1 after each step.

    Returns:
        The path of `report.html`.
    """
    if only not in ("chapter4", *_SOURCES):
        raise unknown("report", only, ["chapter4", *_SOURCES])
    folder = Path(out) if only == "chapter4" else Path(out, only)
    check_folder(folder, "report.html", "figures/any.png", "tables/any.csv")
    with speaking(language):
        if only == "chapter4":
            from experiments.reports.chapter4 import contents

            return write_report(folder, *contents.report(parameters or {}), progress)
        if parameters:
            raise InputError(f"The report {only} is at its source's values. Leave out --set.")
        source = import_module(f"experiments.reports.sources.{_SOURCES[only]}")
        return write_report(folder, source.title(), source.parts(), progress)
