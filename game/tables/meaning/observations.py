"""Which rows of a series by year or age are observations, and not gaps or totals."""

import re
from collections.abc import Sequence

import numpy as np

from game.errors import InputError, quote
from game.tables.cells.numbers import is_missing, shapes
from game.tables.headings import TOTAL, named, plain
from game.tables.layout import as_text, is_datum
from game.tables.table import Table
from game.tables.wanted import Wanted

_UNKNOWN_AGE = ("unk", "unknown", "no consta")
_ALL_AGES = "999"  # the code of the US Census Bureau
_DASHES = ("-", "–", "—")


def observations(
    table: Table, asked: Wanted, found: dict[str, list[int]], keys: Sequence[str]
) -> Table:
    """Without the rows for which the publisher has no value, and those of all years or ages."""
    whole = [name for name, column in asked.items() if column.is_measure and not column.gaps]
    measures = [k for name in whole for k in found[name]]
    table = _without_missing(table, measures)
    for name, column in asked.items():
        if column.kind in ("year", "age"):
            table = _without_totals(table, found[name][0], column.kind)
        if column.kind == "year":
            table = _within_new_borders(table, found[name][0])
    if list(keys) == ["year"] and len(measures) == 1:
        table = _from_first_to_last(table, measures[0], found["year"][0])
    return table


def _without_missing(table: Table, measures: list[int]) -> Table:
    """In SDMX and FRED files a blank or NaN says "no value". Elsewhere it may be a slip."""
    published = bool(named(table.header, ("obs value", "observation date")))

    def missing(cell: object) -> bool:
        return is_missing(cell) or (published and as_text(cell) in ("", "NaN", "#N/A"))

    if not measures or not all(any(map(missing, shapes(table.columns[k]))) for k in measures):
        return table
    empty = np.all([table.where_cell(k, missing) for k in measures], axis=0)
    if empty.all():
        raise _no_values(table, measures[0])
    return table.keeping(~empty, "rows with no value")


def _no_values(table: Table, column: int) -> InputError:
    rows = " in the rows that were chosen" if table.record.where else ""
    return InputError(
        f"{table.place}: the column {quote(table.header[column])} has no values{rows}, only empty "
        "cells. Choose another series, or fill them in."
    )


def _without_totals(table: Table, column: int, kind: str) -> Table:
    def is_total(cell: object) -> bool:
        text = plain(as_text(cell))
        return bool(TOTAL.search(text)) or text == "t" or (kind == "age" and text == _ALL_AGES)

    def is_unknown(cell: object) -> bool:
        return plain(cell) in _UNKNOWN_AGE

    for reason, test in (("totals", is_total), ("rows of unknown age", is_unknown)):
        if not (summary := table.where_cell(column, test)).all():
            table = table.keeping(~summary, reason)
    return table


def _within_new_borders(table: Table, column: int) -> Table:
    """The Human Mortality Database gives `1975-` and `1975+` when a country's borders changed."""
    after = (cell for cell in table.levels(column) if re.fullmatch(r"\d{4}\+", cell))
    if not (before := {cell.replace("+", "-") for cell in after}):
        return table
    old = table.where_cell(column, lambda cell: as_text(cell) in before)
    return table.keeping(~old, "rows before a change of borders")


def _from_first_to_last(table: Table, column: int, years: int) -> Table:
    """A series may start late or end early among others. A blank inside it is still refused."""
    blank = table.where_cell(column, lambda cell: as_text(cell) in ("", *_DASHES))
    if blank.all():
        raise _no_values(table, column)
    first, last = np.flatnonzero(~blank)[[0, -1]]
    outside = np.ones(len(blank), dtype=bool)
    outside[first : last + 1] = False
    # With nothing else in its row, a blank may be a value that was forgotten.
    others = [cells for k, cells in enumerate(table.columns) if k not in (column, years)]
    for row in np.flatnonzero(outside):
        if not any(is_datum(cells[row]) for cells in others):
            table.doubt(
                f"{quote(table.header[column])} is empty in row {table.lines[row]}, so the series "
                f"runs from row {table.lines[first]} to row {table.lines[last]}"
            )
            break
    return table.keeping(~outside, "rows before or after the series")
