"""A table as CSV, with numbers that read back exactly and text that stays text."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(table: "pd.DataFrame", header: bool = True) -> bytes:
    """The table's columns in UTF-8. A missing value is an empty cell."""
    lines = [b",".join(map(_cell, table.columns))] if header else []
    if len(table):
        lines += map(b",".join, zip(*(_cells(column) for _, column in table.items()), strict=True))
    return b"\n".join([*lines, b""])


def _cells(column: "pd.Series") -> list[bytes]:
    from pydantic_core import to_json

    if column.dtype == float:  # ten times quicker than pandas, and also the shortest exact digits
        text = to_json(column.tolist())[1:-1]
        return text.replace(b"NaN", b"").replace(b"Infinity", b"inf").split(b",")
    if column.dtype == object:  # its values may be equal but differ in kind, as 1 and True do
        return [b"" if gap else _cell(v) for v, gap in zip(column, column.isna(), strict=True)]
    codes, values = column.factorize()
    cells = [*map(_cell, values), b""]  # the code of a missing value is -1
    return [cells[code] for code in codes.tolist()]


def _cell(value: Any) -> bytes:
    """An apostrophe goes before any text that a spreadsheet would run as a formula."""
    text = str(value)
    if isinstance(value, str) and text.startswith(_FORMULA_STARTS):
        text = "'" + text
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
