"""Any shape as one: a row for each year or age, and a column for each quantity."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from game.errors import InputError
from game.tables import headings as words
from game.tables.cells.ages import ages_of
from game.tables.cells.numbers import is_missing
from game.tables.cells.periods import period_of
from game.tables.headings import matches, named
from game.tables.layout import as_text, is_datum
from game.tables.meaning.units import UNIT_COLUMNS, unit_in_column
from game.tables.table import Table
from game.tables.wanted import Wanted

ACROSS = "years across"
_AGES_ACROSS = "ages across"
_MOST_QUANTITIES = 2_000
_YEAR_INSIDE = re.compile(r"(\D*)((?:1[89]|2[012])\d\d)(\D*)")


def lengthened(table: Table, wanted: Wanted) -> Table:
    """Years or ages that run across are turned down."""
    kinds = {column.kind for column in wanted.values()}
    if not kinds & {"year", "age"}:
        return table
    years = {k: heading for k, heading in enumerate(table.header) if period_of(heading)}
    periods = matches(table.header, words.PERIODS)
    dated = any(is_datum(table.columns[k][0]) and table.varies(k) for k in periods)
    if "year" in wanted and not (years or dated) and (inside := _years_inside(table)):
        table.record.remarks.append(ACROSS)
        years = {k: year for k, (_, year) in inside.items()}
        return _turned_down(table, years, "year", words.PERIODS, [s for s, _ in inside.values()])
    measures = {n: c for n, c in wanted.items() if c.is_measure and not n.endswith("?")}
    if all(c.fits(n, table.header) for n, c in measures.items()):
        return table
    if years and not dated:
        table.record.remarks.append(ACROSS)
        return _turned_down(table, years, "year", words.PERIODS)
    ages = {k: heading for k, heading in enumerate(table.header) if ages_of(heading)}
    if "age" in kinds and len(ages) >= 10:
        table.record.remarks.append(_AGES_ACROSS)
        return _turned_down(table, ages, "age", words.AGES)
    return table


def _years_inside(table: Table) -> dict[int, tuple[str, str]]:
    """The series and the year of each heading such as `POP2020`, if that series has several."""
    found = {}
    for k, heading in enumerate(table.header):
        if parts := _YEAR_INSIDE.fullmatch(heading):
            series = " ".join(f"{parts[1]} {parts[3]}".replace("()", "").split()).strip(" _-.,")
            found[k] = series, parts[2]
    counts = Counter(series for series, _ in found.values())
    found = {k: own for k, own in found.items() if counts[own[0]] > 1}
    # `Rate, 2020 forecast` and `Rate, 2024 forecast` may stand beside years that have no heading.
    others = (k for k in range(len(table.header)) if k not in found)
    if found and any(period_of(table.columns[k][0]) and table.varies(k) for k in others):
        return {}
    return found


def _turned_down(
    table: Table,
    across: dict[int, str],
    name: str,
    aliases: tuple[str, ...],
    series: list[str] | None = None,
) -> Table:
    """`across` gives each column's year or age. Columns with no heading among them hold flags."""
    header, count = table.header, len(across)
    labels = [k for k, h in enumerate(header) if k not in across and (h or k < min(across))]
    columns = [[cell for cell in table.columns[k] for _ in across] for k in labels]
    names = [
        "series" if not header[k] or named([header[k]], aliases) else header[k] for k in labels
    ]
    if series is not None:
        names.append("heading" if "series" in names else "series")
        columns.append(series * len(table.lines))
    columns.append(list(across.values()) * len(table.lines))
    columns.append(
        [c for row in zip(*(table.columns[k] for k in across), strict=True) for c in row]
    )
    return replace(
        table, header=[*names, name, "value"], columns=columns, lines=np.repeat(table.lines, count)
    )


def without_gaps(table: Table) -> Table:
    """A table that was turned down has a row for each blank cell, and for each cell of a note."""
    if not {ACROSS, _AGES_ACROSS} & set(table.record.remarks):
        return table
    last = len(table.columns) - 1
    empty = table.where_cell(last, lambda cell: not as_text(cell) or is_missing(cell))
    if empty.all():
        series = "that series" if table.record.where else "any series"
        raise InputError(
            f"{table.place}, row {table.lines[0]}: {series} has no values, only empty cells. "
            "Choose another, or fill them in."
        )
    numeric = table.where_cell(last, is_datum)
    gaps = empty | ~np.isin(table.lines, table.lines[numeric]) if numeric.any() else empty
    return table.keeping(~gaps, "cells with no value")


def widened(table: Table, wanted: Wanted) -> Table:
    """Where one column names the quantities and another holds all values, each gets its own."""
    values = [k for k in named(table.header, (*words.VALUES, "total")) if table.is_numeric(k)]
    measures = {name.rstrip("?"): c for name, c in wanted.items() if c.is_measure}
    if len(values) != 1:
        return table
    header = ["" if k in values else heading for k, heading in enumerate(table.header)]
    if any(column.fits(name, header) for name, column in measures.items()):
        return table
    for k in (k for k in range(len(header)) if k not in values and not table.is_numeric(k)):
        if len(levels := table.levels(k)) > _MOST_QUANTITIES:
            continue
        found = [column.fits(name, levels) for name, column in measures.items()]
        if any(found) and (len(measures) > 1 or len(found[0]) == 1):
            return _spread(table, k, values[0], [levels[j] for j in sorted(set().union(*found))])
    return table


def _spread(table: Table, names: int, values: int, quantities: list[str]) -> Table:
    table = table.keeping(
        table.where_cell(names, lambda cell: as_text(cell) in quantities),
        "rows of other quantities",
    )
    which = table.texts(names)
    if len(quantities) == 1:
        header = [quantities[0] if k == values else h for k, h in enumerate(table.header)]
        return replace(table, header=["" if k == names else h for k, h in enumerate(header)])
    units = named(table.header, UNIT_COLUMNS)
    describes: Callable[[int], bool] = lambda k: (  # noqa: E731
        table.varies(k) and len(set(zip(which, table.texts(k), strict=True))) == len(quantities)
    )
    other = {names, values, *units, *matches(table.header, words.FLAGS)}
    kept = [k for k in range(len(table.header)) if k not in other and not describes(k)]
    rows: dict[tuple[Any, ...], dict[str, int]] = {}
    for row, quantity in enumerate(which):
        cells = rows.setdefault(tuple(table.columns[k][row] for k in kept), {})
        if quantity in cells:
            first = table.lines[cells[quantity]]
            raise table.error(row, names, f"repeats row {first}. Keep one of the two")
        cells[quantity] = row
    columns = [*map(list, zip(*rows, strict=True))]
    columns += [
        [table.columns[values][cells[q]] if q in cells else "" for cells in rows.values()]
        for q in quantities
    ]
    header = [table.header[k] for k in kept]
    for quantity in quantities:
        row = which.index(quantity)
        stated = [unit_in_column(table.header[k], table.columns[k][row]).words for k in units]
        header.append(" ".join([quantity, *(f"({unit})" for unit in stated if unit)]))
    lines = table.lines[[min(cells.values()) for cells in rows.values()]]
    return replace(table, header=header, columns=columns, lines=lines)
