"""`read_table`: a user's table, whose columns are asked for by name and checked."""

import gc
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from game.errors import InputError, TableWarning, quote, suggestion
from game.numbers import Array
from game.tables.cells import HEAD, Row, read_cells
from game.tables.layout import data_rows, filled, find_header, matches, plain
from game.tables.notation import MARKS, common_marks, marks_of, shapes, to_floats
from game.tables.text import FilePath

# Given a column's two readings (decimal point, decimal comma): the one to take, or None.
Settle = Callable[[Array, Array], Array | None]
_DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}


@dataclass(frozen=True, eq=False)
class Table:
    """`lines` are the rows' numbers in the file, for messages."""

    place: str
    header: list[str]
    rows: list[Row]
    lines: Array
    decimal: str | None
    delimiter: str | None

    def find(self, names: Sequence[str], chosen: str | None = None, option: str = "") -> int | None:
        """The column with one of the names, or the `chosen` one; None if there is no such."""
        if chosen is not None:
            found = [k for k, h in enumerate(self.header) if h == chosen.strip()]
            found = found or [k for k, h in enumerate(self.header) if plain(h) == plain(chosen)]
            if not found:
                raise InputError(
                    f"{self.place} has no column {quote(chosen)}. {suggestion(chosen, self.header)}"
                )
        else:
            found = matches(self.header, names)
        if len(found) > 1:
            listed = ", ".join(quote(self.header[k]) for k in found[:8])
            remedy = f"Name one with the option {option}" if option and not chosen else "Keep one"
            raise InputError(
                f"{self.place}: several columns could be {names[0]}: {listed}. {remedy}."
            )
        return found[0] if found else None

    def need(self, names: Sequence[str], chosen: str | None = None, option: str = "") -> int:
        """Like `find`, for a column that must be there."""
        column = self.find(names, chosen, option)
        if column is None:
            listed = ", ".join(quote(heading, 30) for heading in self.header[:8])
            remedy = f", or name it with the option {option}" if option else ""
            raise InputError(
                f"{self.place} has no column {quote(names[0])}, only {listed}. Add that "
                f"heading{remedy}."
            )
        return column

    def cells(self, column: int) -> list[Any]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def texts(self, column: int) -> list[str]:
        return [f"{c:.15g}" if type(c) is float else str(c).strip() for c in self.cells(column)]

    def is_numeric(self, column: int) -> bool:
        """Whether any of the column's first cells is a number."""
        return any(column < len(row) and marks_of(row[column]) for row in self.rows[:200])

    def numbers(self, column: int, settle: Settle | None = None) -> Array:
        """The column as finite floats. `settle` may choose between two possible readings."""
        cells = self.cells(column)
        forms = shapes(cells)
        allowed = {self.decimal} if self.decimal else set(MARKS)
        marks = allowed.intersection(*map(marks_of, forms))
        if not marks:
            raise self._unreadable(column, cells, allowed)
        marked = any(type(form) is str and MARKS & set(form) for form in forms)
        if len(marks) > 1 and marked and len(self._file_marks) > 1:
            values = self._settled(column, cells, settle)
        else:
            values = to_floats(cells, max(marks & self._file_marks or marks))
        self.require(column, np.isfinite(values), "is too large. Correct it")
        return values

    def shares(self, column: int, settle: Settle | None = None) -> Array:
        """Like `numbers`, where a heading with a % sign may stand for one in each cell."""
        values = self.numbers(column, settle)
        if not re.search("%|(?<![a-z])pct(?![a-z])", self.header[column]) or any(
            "%" in str(c) for c in self.cells(column)
        ):
            return values
        if np.abs(values).max() <= 1:
            raise self.error(
                0,
                column,
                "may or may not be in percent. Move the % from the heading to the cells, or "
                "delete it",
            )
        text = f"{self.place}: column {quote(self.header[column])} was read as percentages."
        warnings.warn(text, TableWarning, stacklevel=2)
        return values / 100

    def between_commas(self, point: Array, comma: Array) -> Array | None:
        """Settles 1.025 as a decimal in a file whose separator is the comma."""
        return point if self.delimiter == "," and abs(point).sum() < abs(comma).sum() else None

    def require(self, column: int, good: Array, problem: str) -> None:
        """Refuse the first cell that is not `good`."""
        if not good.all():
            raise self.error(int(np.argmin(good)), column, problem)

    def ordered(self, column: int, values: Array) -> Array:
        """The order that sorts the rows by these values, none of which may be repeated."""
        order = np.argsort(values, kind="stable")
        for k in np.flatnonzero(np.diff(values[order]) == 0)[:1]:
            first = self.lines[order[k]]
            raise self.error(order[k + 1], column, f"repeats row {first}. Keep one of the two")
        return order

    def error(self, row: int, column: int, problem: str) -> InputError:
        text = self.texts(column)[row]
        return InputError(
            f"{self.place}, row {self.lines[row]}, column {quote(self.header[column])}: "
            f"{quote(text) if text else 'the cell'} {problem}."
        )

    @cached_property
    def _file_marks(self) -> frozenset[str]:
        """The decimal mark that the other columns show, if they agree; else both."""
        columns = (
            [row[k] for row in self.rows[:5000] if k < len(row)] for k in range(len(self.header))
        )
        shown = {marks for cells in columns if len(marks := common_marks(filled(cells))) == 1}
        return shown.pop() if len(shown) == 1 else MARKS

    def _settled(self, column: int, cells: list[Any], settle: Settle | None) -> Array:
        point, comma = to_floats(cells, "."), to_floats(cells, ",")
        values = None if settle is None else settle(point, comma)
        if values is None:
            row = int(np.argmax(point != comma))
            raise self.error(
                row,
                column,
                f"could be {point[row]:g} or {comma[row]:g}. "
                "Give the decimal mark with the option decimal (point or comma)",
            )
        return values

    def _unreadable(self, column: int, cells: list[Any], allowed: set[str]) -> InputError:
        for row, cell in enumerate(cells):
            if not marks_of(cell):
                empty = not str(cell).strip()
                return self.error(
                    row,
                    column,
                    "is empty. Fill it in, or delete the row"
                    if empty
                    else "is not a number. Correct it",
                )
            if not (allowed := allowed & marks_of(cell)):
                break
        against = "the option decimal" if self.decimal else "the rows above"
        return self.error(row, column, f"has another decimal mark than {against}. Use one mark")


def read_table(
    path: FilePath, names: Sequence[str], *, sheet: str | None = None, decimal: str | None = None
) -> Table:
    """Read the table whose header has a column with one of `names`."""
    if decimal is not None and decimal not in _DECIMALS:
        raise InputError(f"The decimal mark must be point or comma, not {quote(decimal)}.")
    collecting = gc.isenabled()
    gc.disable()  # or it would scan a million new rows again and again
    try:
        cells = read_cells(path, sheet, lambda head: find_header(head, names)[1])
    finally:
        if collecting:
            gc.enable()
    top, score = find_header(cells.rows[:HEAD], names)
    if not score:
        top = next((k for k, row in enumerate(cells.rows) if filled(row)), -1)
    used = data_rows(cells.rows, top, str(path))
    if not used:
        raise InputError(f"{path} has no rows of data. It needs a header and at least one row.")
    rows = [cells.rows[k] for k in used]
    headings = cells.rows[top] if top >= 0 else [f"{k + 1}" for k in range(len(rows[0]))]
    header = [f"{h:.15g}" if type(h) is float else " ".join(str(h).split()) for h in headings]
    while header and not header[-1] and cells.delimiter == ",":
        header.pop()
    if max(map(len, rows)) > len(header):
        for k, row in zip(used, rows, strict=True):
            if filled(row[len(header) :]):
                raise InputError(
                    f"{path}, row {k + 1}: more cells than headings. Add the heading, or put "
                    "quotes round numbers that hold the separator."
                )
    lines = np.array(used) + 1
    return Table(str(path), header, rows, lines, _DECIMALS.get(decimal or ""), cells.delimiter)


def only_ratios_matter(point: Array, comma: Array) -> Array | None:
    """Settles a column whose scale plays no part, if both readings are proportional."""
    larger = point if np.abs(point).sum() > np.abs(comma).sum() else comma
    return (
        larger if np.allclose(1000 * (point + comma - larger), larger, rtol=1e-12, atol=0) else None
    )


def calendar_years(point: Array, comma: Array) -> Array | None:
    """Settles 2.014 as the year 2014."""
    return next((v for v in (point, comma) if ((v >= 1800) & (v <= 2300)).all()), None)
