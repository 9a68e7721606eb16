"""What was read from each table, for the terminal and for the JSON's `inputs`."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from game.errors import quote
from game.numbers import Array

_LISTED = 20  # of the rows left out for one reason
_RECORDS: ContextVar[tuple[list["TableInput"], ...]] = ContextVar("records", default=())


@dataclass
class TableInput:
    """How one table was read.

    Attributes:
        file: Its name.
        sheet: The workbook's sheet, or the file in an archive.
        columns: For each quantity, the heading that it was taken from.
        rows: The number of rows that were used.
        range: Each quantity's least and greatest value, once converted.
        units: Each quantity's unit in the file, if it states one.
        where: The values that chose the rows.
        left_out: For each `reason`, the `count` of rows, and the first of those `rows`.
        unused_columns: The headings of the other columns that vary.
        remarks: What else was done, such as adding up men and women.
    """

    file: str
    sheet: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    rows: int = 0
    range: dict[str, tuple[float, float]] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    where: dict[str, list[str]] = field(default_factory=dict)
    left_out: list[dict[str, Any]] = field(default_factory=list)
    unused_columns: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as in the JSON's `inputs`."""
        return asdict(self)

    def __str__(self) -> str:
        parts = [f"{self.rows:,} row{'s' * (self.rows != 1)}", *map(self._column, self.columns)]
        parts += [f"where {key}={' or '.join(values)}" for key, values in self.where.items()]
        parts += self.remarks
        if self.left_out:
            parts.append("left out: " + ", ".join(map(_omission, self.left_out)))
        if self.unused_columns:
            more = ", ..." * (len(self.unused_columns) > 4)
            parts.append(
                f"not used: {', '.join(quote(h, 24) for h in self.unused_columns[:4])}{more}"
            )
        return f"Read {self.file}{f' [{self.sheet}]' if self.sheet else ''}: {'; '.join(parts)}."

    def _column(self, name: str) -> str:
        heading = self.columns[name]
        words = [name if heading == name else f"{name} from {quote(heading, 40)}"]
        if name in self.units:
            words.append(f"({self.units[name]})")
        if name in self.range:
            ends = (f"{end:,.0f}" if abs(end) >= 1e4 else f"{end:.6g}" for end in self.range[name])
            words.append(" to ".join(dict.fromkeys(ends)))
        return " ".join(words)


def _omission(part: dict[str, Any]) -> str:
    rows = part["rows"]
    if len(rows) > 3:
        return f"{part['count']:,} {part['reason']}"
    return f"{part['reason']} (row{'s' * (len(rows) > 1)} {', '.join(map(str, rows))})"


@contextmanager
def record_inputs() -> Iterator[list[TableInput]]:
    """Collect how each table is read, by any function, inside a `with` block.

    Returns:
        A context whose list gains a `TableInput` for each table.

    Example:
        >>> from game import read_payroll, record_inputs
        >>> with record_inputs() as inputs:
        ...     payroll = read_payroll("thesis-wages")
        >>> inputs[0].columns
        {'wage': 'wage'}
    """
    found: list[TableInput] = []
    token = _RECORDS.set((*_RECORDS.get(), found))
    try:
        yield found
    finally:
        _RECORDS.reset(token)


def leave_out(record: TableInput, reason: str, lines: Iterable[int]) -> None:
    """Note the file's rows that are not used."""
    if rows := list(map(int, lines)):
        listed = sorted(set(rows))[:_LISTED]
        record.left_out.append({"reason": reason, "count": len(rows), "rows": listed})


def measure(record: TableInput, name: str, values: Array) -> None:
    """Note the values that are used."""
    record.rows, record.range[name] = (
        len(values),
        (float(np.nanmin(values)), float(np.nanmax(values))),
    )


def report(record: TableInput) -> None:
    """Add it to every open record."""
    for found in _RECORDS.get():
        found.append(record)


def recorded() -> list[TableInput]:
    """The tables read so far in the innermost record."""
    return list(_RECORDS.get()[-1]) if _RECORDS.get() else []
