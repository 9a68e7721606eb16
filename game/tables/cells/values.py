"""A whole column's cells as numbers, years or ages. A column settles what one cell leaves open."""

import re
from typing import Any

import numpy as np

from game.numbers import Array
from game.tables.cells.ages import ages_of
from game.tables.cells.numbers import (
    ERROR,
    MARKS,
    is_missing,
    marks_of,
    shapes,
    to_floats,
    unflagged,
)
from game.tables.cells.periods import (
    FIRST_YEAR,
    LAST_YEAR,
    UnclearDate,
    as_years,
    period_of,
    serial_periods,
)
from game.tables.layout import as_text
from game.tables.storage.sheet_xml import UNSAVED
from game.tables.table import Table

_NEAR = 2.0  # neighbouring values differ by less than this, in logarithms
_MANY = 20  # so many cells with three digits after a mark are not decimals by chance


def numbers(
    table: Table, column: int, *, money: bool = False, ratios: bool = False, gaps: bool = False
) -> Array:
    """The column as finite floats, with NaN for blank cells.

    Where all marks may be decimal or part thousands, a file with commas between its cells has
    decimal points, unless this is `money`. With `ratios`, the scale does not matter. With `gaps`,
    a mark for a missing value counts as blank.
    """
    cells, allowed = table.columns[column], {table.decimal} if table.decimal else set(MARKS)
    forms, given = shapes(cells), None
    if not all(map(marks_of, forms)):
        given = ~table.where_cell(column, _is_gap if gaps else lambda cell: not as_text(cell))
        flagged, cells = cells, [unflagged(cell) for cell in cells]
        _require_numbers(table, column, cells, given, allowed)
        if count := sum(a != b for a, b in zip(cells, flagged, strict=True)):
            table.record.remarks.append(f"flags taken off {count:,} of the values")
        cells = [cell for cell, kept in zip(cells, given, strict=True) if kept]
        forms = shapes(cells)
    if not (marks := allowed.intersection(*map(marks_of, forms))):
        _require_numbers(table, column, cells, np.ones(len(cells), bool), allowed)
    values = np.full(len(table.lines), np.nan)
    rows = slice(None) if given is None else given
    values[rows] = to_floats(cells, max(marks & table.marks or marks))
    if len(marks & table.marks) > 1 and any(type(f) is str and MARKS & set(f) for f in forms):
        comma = values.copy()
        comma[rows] = to_floats(cells, ",")
        values = _settled(table, column, values, comma, money, ratios)
    table.require(column, ~np.isinf(values), "is too large. Correct it")
    return values


def _is_gap(cell: Any) -> bool:
    """A blank, a statistical office's mark, or what R, pandas or a spreadsheet writes."""
    return is_missing(cell) or as_text(cell).lower() in ("", "na", "nan", "n/a", "#n/a")


def _require_numbers(
    table: Table, column: int, cells: list[Any], given: Array, allowed: set[str]
) -> None:
    for row in np.flatnonzero(given).tolist():
        if not marks_of(cells[row]):
            raise table.error(row, column, unreadable(cells[row], "a number"))
        if not (allowed := allowed & marks_of(cells[row])):
            against = "the option decimal" if table.decimal else "the rows above"
            raise table.error(row, column, f"has another decimal mark than {against}. Use one mark")


def unreadable(cell: Any, wanted: str) -> str:
    """What is wrong with a cell that is not what is `wanted`, and the remedy."""
    text = as_text(cell)
    if not text:
        return "is empty. Fill it in, or delete the row"
    if text == UNSAVED:
        return (
            "stands for a formula with no saved value. Open the workbook, have it calculate all "
            "formulas, and save it again"
        )
    if ERROR.fullmatch(text):
        return "is a spreadsheet's error, and not a number. Correct it"
    if re.fullmatch(r"(?:\w{1,9}[-/. ]){1,2}\d\d", text) and wanted.startswith("a year"):
        return "is a date with no century. Write its year with four digits"
    return f"is not {wanted}. Correct it"


def _settled(
    table: Table, column: int, point: Array, comma: Array, money: bool, ratios: bool
) -> Array:
    """1.025 as a decimal or as thousands. Cells with no mark tell, if they are near the others."""
    small, large = np.fmin(abs(point), abs(comma)), np.fmax(abs(point), abs(comma))
    decimals, thousands = (
        (point, comma) if np.nansum(abs(point) - abs(comma)) < 0 else (comma, point)
    )
    marked = (small != large)[small > 0]
    if marked.all():
        if ratios:
            return thousands
    else:
        for reading in (decimals, thousands):
            steps = np.diff(np.log(abs(reading[small > 0])))[marked[1:] != marked[:-1]]
            if len(steps) and np.median(abs(steps)) < _NEAR:
                return reading
        if marked.sum() >= _MANY:
            return thousands
    if table.delimiter == "," and decimals is point and not money:
        return point
    row = int(np.argmax(small < large))
    raise table.error(
        row,
        column,
        f"could be {point[row]:g} or {comma[row]:g}. "
        "Give the decimal mark with the option decimal (point or comma)",
    )


def years(table: Table, column: int) -> tuple[Array, str]:
    """Years or times, with NaN for what is neither, and a word for their kind if they are dates."""
    cells = table.columns[column]
    distinct = dict.fromkeys(cells)  # in order, so that a message names the first row
    if all(map(marks_of, distinct)):
        values = _plain_years(table, column)
        periods = serial_periods(set(values.tolist()), table.from_1904)
        if not periods or table.header[column] == "t":
            return values, ""
        cells = values.tolist()
    else:
        periods = {cell: period for cell in distinct if (period := period_of(cell))}
    try:
        found, kind = as_years(periods)
    except UnclearDate as unclear:
        raise table.error(cells.index(unclear.cell), column, unclear.problem) from None
    return np.array([found.get(cell, np.nan) for cell in cells]), kind


def _plain_years(table: Table, column: int) -> Array:
    """2.014 is the year 2014."""
    cells = table.columns[column]
    if not table.decimal and len(table.marks.intersection(*map(marks_of, shapes(cells)))) > 1:
        for values in (to_floats(cells, mark) for mark in ".,"):
            if ((values >= FIRST_YEAR) & (values <= LAST_YEAR)).all():
                return values
    return numbers(table, column)


def ages(table: Table, column: int) -> tuple[Array, Array]:
    """The first and the last age of each row, with NaN for what is no age."""
    cells = table.columns[column]
    distinct = set(cells)
    if all(map(marks_of, distinct)):
        return (values := numbers(table, column)), values.copy()
    found = {cell: ages_of(cell) or (np.nan, np.nan) for cell in distinct}
    first, last = np.array([found[cell] for cell in cells]).T
    return first, last
