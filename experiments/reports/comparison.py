"""A publication's printed figures beside ours, each with a computed status."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.language import term, tr
from experiments.reports.document import Part, Sheet
from game.actuarial.life import LifeTable
from game.actuarial.life_sources import load_life_table
from game.errors import InputError


def no_extra() -> str:
    """Why a figure that needs a published life table is out of reach."""
    return (
        tr("report_comparison.needs_life_tables", "needs the life tables")
        + ': pip install ".[life]"'
    )


def printed(name: str) -> pd.DataFrame:
    """A table from `printed/`."""
    return pd.read_csv(Path(__file__).parent / "printed" / f"{name}.csv")


def published_table(name: str) -> LifeTable | None:
    """GRM-95 or GRF-95; None without the extra that holds them."""
    try:
        return load_life_table(name)
    except InputError:
        return None


class Comparison:
    """Figures in groups. The page shows each group's worst case, and the CSV every figure."""

    def __init__(self) -> None:
        self.parts: list[pd.DataFrame] = []

    def _add(self, group: str, items: Any, shown: Any, ours: Any, status: Any, note: str) -> None:
        columns = np.broadcast_arrays(
            *(np.atleast_1d(np.asarray(v)) for v in (items, shown, ours, status))
        )
        table = pd.DataFrame(
            dict(zip(("item", "printed", "computed", "status"), columns, strict=True))
        )
        self.parts.append(
            table.astype({"item": str, "printed": float, "computed": float}).assign(
                group=group, note=note
            )
        )

    def check(
        self, group: str, shown: Any, ours: Any, tolerance: Any, items: Any = "", note: str = ""
    ) -> None:
        """From printed inputs: reproduced if within the tolerance, else it differs."""
        near = np.abs(np.asarray(shown) - np.asarray(ours)) <= tolerance
        self._add(group, items, shown, ours, np.where(near, "reproduced", "differs"), note)

    def approximate(
        self, group: str, shown: Any, ours: Any, items: Any = "", note: str = ""
    ) -> None:
        self._add(group, items, shown, ours, "approximated with stand-ins", note)

    def used(self, group: str, shown: Any, ours: Any, items: Any = "", note: str = "") -> None:
        self._add(group, items, shown, ours, "input", note)

    def out_of_reach(self, group: str, note: str, shown: Any = np.nan, items: Any = "") -> None:
        self._add(group, items, shown, np.nan, "out of reach", note)

    def table(self) -> pd.DataFrame:
        table = pd.concat(self.parts, ignore_index=True)
        return table[["group", "item", "printed", "computed", "status", "note"]]

    def sheets(self) -> Iterator[Part]:
        table = self.table()
        counts = Counter(table["status"])
        yield (
            tr("report_comparison.entries", "Entries: ")
            + "; ".join(
                tr("report_comparison.layout", "{:,} {}", count, term(status))
                for status, count in counts.items()
            )
            + tr("report_comparison.tables_comparison_csv", ". Each is in tables/comparison.csv.")
        )
        gaps = table.assign(gap=(table["printed"] - table["computed"]).abs().fillna(-1)).groupby(
            ["group", "status"], sort=False
        )
        worst = table.loc[gaps["gap"].idxmax()].assign(entries=gaps.size().to_numpy())
        worst = worst[["group", "status", "entries", "item", "printed", "computed", "note"]]
        headings = tr(
            "report_comparison.what_status_entries",
            "What|Status|Entries|Largest gap at|Printed|Ours|Note",
        ).split("|")
        shown = worst.assign(status=worst["status"].map(term)).set_axis(headings, axis=1)
        yield Sheet("comparison", "", table, on_page=False)
        yield Sheet(
            "summary",
            tr("report_comparison.printed_figures_against", "Printed figures against ours"),
            worst,
            shown,
        )


def statements(name: str, title: str, rows: list[tuple[str, bool, str]]) -> Iterator[Part]:
    """Statements of the text, each with whether it holds and the evidence."""
    table = pd.DataFrame(
        [(s, "holds" if ok else "fails", why) for s, ok, why in rows],
        columns=["statement", "verdict", "evidence"],
    )
    yield tr(
        "report_comparison.these_statements_hold",
        "{} of these {} statements hold.",
        (table["verdict"] == "holds").sum(),
        len(table),
    )
    shown = table.assign(verdict=table["verdict"].map(term))
    yield Sheet(
        name,
        title,
        table,
        shown.set_axis(
            tr(
                "report_comparison.statement_verdict_evidence", "Statement Verdict Evidence"
            ).split(),
            axis=1,
        ),
    )


def in_words(table: pd.DataFrame) -> pd.DataFrame:
    """The table with its columns' names as headings for a reader."""
    return table.rename(columns=lambda name: term(name.replace("_", " ")).capitalize())
