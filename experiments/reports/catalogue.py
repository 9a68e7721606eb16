"""`reproduce`: the reports, by name."""

from collections.abc import Callable, Mapping
from pathlib import Path

from experiments.figures.language import speaking
from experiments.output.files import check_folder
from experiments.reports.chapter4 import contents
from experiments.reports.document import write_report
from game.text import FilePath


def reproduce(
    out: FilePath = "results",
    *,
    parameters: Mapping[str, object] | None = None,
    language: str = "en",
    progress: Callable[[int], None] = lambda _: None,
) -> Path:
    """Redo chapter 4 of García González (2010). Returns the path of `report.html`.

    Args:
        out: The folder for the report, `figures/` and `tables/`.
        parameters: Changes to the baseline.
        language: `en` or `es`.
        progress: Called with 1 after each step.
    """
    folder = check_folder(out)
    with speaking(language):
        return write_report(folder, *contents.report(parameters or {}), progress)
