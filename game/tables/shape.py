"""Any shape as one: a row for each year or age, and a column for each quantity."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from game.tables import headings as words
from game.tables.cells.ages import ages_of
from game.tables.cells.numbers import is_missing
from game.tables.cells.periods import period_of
from game.tables.headings import matches, named, plain
from game.tables.layout import is_datum
from game.tables.meaning.units import UNIT_COLUMNS, unit_in_column, unit_of
from game.tables.table import Table, as_text
from game.tables.wanted import Wanted

ACROSS = "years across"
_MOST_QUANTITIES = 2_000


def lengthened(table: Table, wanted: Wanted) -> Table:
    """Eurostat's packed column is parted, and years or ages that run across are turned down."""
    table = _with_unit_row(_unpacked(table))
    kinds = {column.kind for column in wanted.values()}
    measures = {n: c for n, c in wanted.items() if c.is_measure and not n.endswith("?")}
    if not kinds & {"year", "age"} or all(c.fits(n, table.header) for n, c in measures.items()):
        return table
    years = [k for k, heading in enumerate(table.header) if period_of(heading)]
    dated = [k for k in matches(table.header, words.PERIODS) if is_datum(table.columns[k][0])]
    if years and not any(table.varies(k) for k in dated):
        table.record.remarks.append(ACROSS)
        return _turned_down(table, years, "year", words.PERIODS)
    ages = [k for k, heading in enumerate(table.header) if ages_of(heading)]
    if "age" in kinds and len(ages) >= 10:
        table.record.remarks.append("ages across")
        return _turned_down(table, ages, "age", words.AGES)
    return table


def _unpacked(table: Table) -> Table:
    """`freq,sex,geo\\TIME_PERIOD` heads cells such as `A,T,ES`."""
    names, slash, _ = table.header[0].partition("\\")
    parts = [as_text(cell).split(",") for cell in table.columns[0]] if slash else []
    if not parts or any(len(row) != names.count(",") + 1 for row in parts):
        return table
    columns = [*map(list, zip(*parts, strict=True)), *table.columns[1:]]
    return replace(table, header=[*names.split(","), *table.header[1:]], columns=columns)


def _with_unit_row(table: Table) -> Table:
    """A row of units under the headings is part of them."""
    cells = [as_text(column[0]) for column in table.columns]
    plain_units = ("", "eur", "euros", "year", "years", "anos", "persons", "personas")
    units = all(plain(c) in plain_units or unit_of(c).words for c in cells)
    if len(table.lines) < 2 or not units or any(map(is_datum, cells)):
        return table
    header = [f"{h} ({c})" if c else h for h, c in zip(table.header, cells, strict=True)]
    return replace(table.keeping(np.arange(len(table.lines)) > 0, None), header=header)


def _turned_down(table: Table, across: list[int], name: str, aliases: tuple[str, ...]) -> Table:
    """Columns with no heading, after the first value, hold flags."""
    header, count = table.header, len(across)
    labels = [k for k, h in enumerate(header) if k not in across and (h or k < across[0])]
    columns = [[cell for cell in table.columns[k] for _ in across] for k in labels]
    columns.append([header[k] for k in across] * len(table.lines))
    columns.append(
        [c for row in zip(*(table.columns[k] for k in across), strict=True) for c in row]
    )
    names = [
        "series" if not header[k] or named([header[k]], aliases) else header[k] for k in labels
    ]
    long = replace(
        table, header=[*names, name, "value"], columns=columns, lines=np.repeat(table.lines, count)
    )
    empty = long.where_cell(len(columns) - 1, lambda c: not as_text(c) or is_missing(c))
    worded = ~long.where_cell(len(columns) - 1, is_datum) & ~empty
    worded &= ~np.repeat((~worded & ~empty).reshape(-1, count).any(axis=1), count)  # a whole row
    return long.keeping(~(empty | worded), "cells with no value") if not empty.all() else long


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
