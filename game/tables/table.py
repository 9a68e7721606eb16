"""`Table`: a file's cells under their headings, with the way back to its rows for messages."""

import gc
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from game.errors import InputError, TableWarning, quote
from game.numbers import Array
from game.tables.cells.numbers import MARKS, common_marks, marks_of, unflagged
from game.tables.cells.periods import period_of
from game.tables.heading_rows import last_heading_row, read_headings
from game.tables.layout import as_text, data_rows, filled, find_header, is_datum
from game.tables.record import TableInput, leave_out
from game.tables.storage.cells import Cells, Merged, Row
from game.tables.storage.container import HEAD, read_cells
from game.tables.text import EXAMPLES, FilePath

_DECIMALS = {".": ".", "point": ".", ",": ",", "comma": ","}
_SAMPLE = 5_000  # rows that show the decimal mark, and what kind a column is


@dataclass(frozen=True, eq=False)
class Table:
    """`lines` are the rows' numbers in the file. `marks` are the decimal marks that it may have."""

    place: str
    header: list[str]
    columns: list[list[Any]]
    lines: Array
    titles: list[str]  # the text above and below
    decimal: str | None  # as the user gave it
    marks: frozenset[str]
    delimiter: str | None
    record: TableInput
    from_1904: bool = False  # of its serial dates
    hidden_headings: tuple[str, ...] = ()

    def texts(self, column: int) -> list[str]:
        cells = self.columns[column]
        if set(map(type, cells)) == {str}:
            return list(map(str.strip, cells))
        return list(map(as_text, cells))

    def levels(self, column: int) -> list[str]:
        """The distinct texts, in the file's order."""
        return list(dict.fromkeys(map(as_text, dict.fromkeys(self.columns[column]))))

    def varies(self, column: int) -> bool:
        cells = self.columns[column]
        return len(set(map(as_text, cells[:50]))) > 1 or len(self.levels(column)) > 1

    def is_empty(self, column: int) -> bool:
        return not filled(self.columns[column][:50]) and not filled(self.columns[column])

    def is_numeric(self, column: int) -> bool:
        """Whether any of the column's first cells is a number."""
        return any(
            marks_of(unflagged(cell)) for cell in filled(self.columns[column][:_SAMPLE])[:200]
        )

    def keeping(self, kept: Array, reason: str | None) -> "Table":
        """Only these rows. The others go on record as left out, under the `reason`."""
        if kept.all():
            return self
        if reason:
            leave_out(self.record, reason, self.lines[~kept])
        wanted = kept.tolist()
        columns = [list(compress(cells, wanted)) for cells in self.columns]
        return replace(self, columns=columns, lines=self.lines[kept])

    def where_cell(self, column: int, test: Callable[[Any], object]) -> Array:
        """The rows whose cell passes. Each distinct cell is tested once."""
        cells = self.columns[column]
        passed = {cell for cell in set(cells) if test(cell)}
        return np.fromiter(map(passed.__contains__, cells), bool, len(cells))

    def require(self, column: int, good: Array, problem: str) -> None:
        """Refuse the first cell that is not `good`."""
        if not good.all():
            raise self.error(int(np.argmin(good)), column, problem)

    def error(self, row: int, column: int, problem: str) -> InputError:
        return InputError(self.about(row, column, problem))

    def about(self, row: int, column: int, problem: str) -> str:
        text = as_text(self.columns[column][row])
        return (
            f"{self.place}, row {self.lines[row]}, column {quote(self.header[column])}: "
            f"{quote(text) if text else 'the cell'} {problem}."
        )

    def doubt(self, text: str) -> None:
        """Warn of something in the whole table."""
        warnings.warn(f"{self.place}: {text}.", TableWarning, stacklevel=2)


def read_table(
    path: FilePath, names: Sequence[str], sheet: str | None, decimal: str | None
) -> Table:
    """Read the table whose header has a column with one of `names`."""
    if decimal is not None and decimal not in _DECIMALS:
        raise InputError(f"The decimal mark must be point or comma, not {quote(decimal)}.")
    collecting = gc.isenabled()
    gc.disable()  # or it would scan a million new rows again and again
    try:
        cells = read_cells(path, sheet, lambda head, mark: find_header(head, names, mark).score)
        table = _tabulated(cells, names, path)
        del cells
    finally:
        if collecting:
            gc.enable()
    return replace(table, decimal=_DECIMALS.get(decimal or ""))


def _tabulated(cells: Cells, names: Sequence[str], path: FilePath) -> Table:
    found = find_header(cells.rows[:HEAD], names, cells.delimiter)
    top = found.row if found.score else next((k for k, r in enumerate(cells.rows) if filled(r)), -1)
    if top >= 0:
        top = last_heading_row(cells, top)
    used, notes = data_rows(cells.rows, top, str(path))
    if not used:
        raise InputError(f"{path} has no rows of data. It needs a header and at least one row.")
    if isinstance(used, range):
        rows, lines = cells.rows[used.start : used.stop], np.arange(used.start, used.stop) + 1
    else:
        rows, lines = [cells.rows[k] for k in used], np.array(used) + 1
    if top >= 0:
        header, top = read_headings(cells, top)
    else:
        header = [f"{k + 1}" for k in range(len(rows[0]))]
    while header and not header[-1] and cells.delimiter == ",":
        header.pop()
    columns = _by_column(rows, len(header), lines, path)
    name = Path(path).stem if Path(path).parent == EXAMPLES else str(path)
    record = TableInput(name, cells.sheet)
    above = [k for k in range(top if top >= 0 else used[0]) if filled(cells.rows[k])]
    leave_out(record, "lines of title or notes", (k + 1 for k in (*above, *notes)))
    for k in above:
        if sum(map(is_datum, cells.rows[k])) > 1 and len(filled(cells.rows[k])) == len(header):
            text = f"{path}, row {k + 1}: these numbers stand above the header, and are not used."
            warnings.warn(text, TableWarning, stacklevel=2)
    titles = [" ".join(map(as_text, filled(cells.rows[k]))) for k in (*above, *notes)]
    titles[len(above) :] = [line for line in titles[len(above) :] if line[:3].lower() == "uni"]
    shown = {m for column in columns if len(m := common_marks(filled(column[:_SAMPLE]))) == 1}
    marks = shown.pop() if len(shown) == 1 else MARKS
    table = Table(name, header, columns, lines, titles, None, marks, cells.delimiter, record)
    return _as_shown(table, cells)


def _as_shown(table: Table, cells: Cells) -> Table:
    """The rows that the workbook's owner sees, with a word on whatever is not as it looks."""
    for doubt in cells.doubts:
        table.doubt(doubt)
    for block in cells.merged:
        if block.bottom > block.top >= table.lines[0] - 1 and block.left < len(table.header):
            _note_merged(table, block)
    shown = ~np.isin(table.lines - 1, list(cells.hidden_rows))
    if not shown.any():
        raise InputError(f"{table.place} has only hidden rows. Show those that are to be read.")
    if not shown.all():
        table.doubt(
            f"hidden rows are left out ({(~shown).sum():,}, from row {table.lines[~shown][0]}). "
            "To use them, show them or clear the filter, and save the workbook"
        )
    hidden = tuple(h for k, h in enumerate(table.header) if k in cells.hidden_columns)
    table = replace(table, from_1904=cells.from_1904, hidden_headings=hidden)
    return table.keeping(shown, "hidden rows")


def _note_merged(table: Table, block: Merged) -> None:
    """A label is plainly meant for each row. An amount may be the sum of the rows."""
    remark = f"merged cells of {quote(table.header[block.left])} filled down"
    row = int(np.searchsorted(table.lines, block.top + 1))
    if row == len(table.lines) or remark in table.record.remarks:
        return
    table.record.remarks.append(remark)
    cell = table.columns[block.left][row]
    if marks_of(cell) and not period_of(cell):
        problem = "is merged over several rows, and counts once for each of them"
        warnings.warn(table.about(row, block.left, problem), TableWarning, stacklevel=2)


def _by_column(rows: list[Row], width: int, lines: Array, path: FilePath) -> list[list[Any]]:
    lengths = set(map(len, rows))
    if max(lengths) > width:
        for line, row in zip(lines, rows, strict=True):
            if filled(row[width:]):
                raise InputError(
                    f"{path}, row {line}: more cells than headings. Add the heading, or put "
                    "quotes round numbers that hold the separator."
                )
    if min(lengths) < width:
        rows = [row if len(row) >= width else [*row, *[""] * (width - len(row))] for row in rows]
    return [list(map(itemgetter(k), rows)) for k in range(width)]
