"""A table as CSV, with numbers that read back exactly and text that stays text."""

from itertools import chain, groupby
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(table: "pd.DataFrame", header: bool = True) -> bytes:
    """The table's columns in UTF-8. A missing value is an empty cell."""
    heading = b",".join(map(_cell, table.columns)) + b"\n" if header else b""
    parts, start = list[list[bytes]](), 0
    for numeric, run in groupby(kind == "float64" for kind in table.dtypes if len(table)):
        block = table.iloc[:, start : (start := start + len(list(run)))]
        parts += [_numbers(block.to_numpy())] if numeric else [_cells(c) for _, c in block.items()]
    pieces = [*[b"", b","] * (len(parts) - 1), b"", b"\n"] * len(table)
    for k, part in enumerate(parts):
        pieces[2 * k :: 2 * len(parts)] = part
    return heading + b"".join(pieces)


def _numbers(block: "np.ndarray") -> list[bytes]:
    """Each row's part, in the shortest exact digits. orjson is 20 times quicker than pandas."""
    import numpy as np
    import orjson

    text = orjson.dumps(np.ascontiguousarray(block), option=orjson.OPT_SERIALIZE_NUMPY)
    if len(odd := block[~np.isfinite(block)]):  # it writes null for each of these
        words = np.array([b"", b"inf", b"-inf"], dtype=object)[(odd > 0) + 2 * (odd < 0)]
        text = b"".join(chain.from_iterable(zip(text.split(b"null"), [*words, b""], strict=True)))
    rows = text.split(b"],[")
    rows[0] = rows[0][2:]
    rows[-1] = rows[-1][:-2]
    return rows


def _cells(column: "pd.Series") -> list[bytes]:
    if column.dtype == object:  # its values may be equal but differ in kind, as 1 and True do
        return [b"" if gap else _cell(v) for v, gap in zip(column, column.isna(), strict=True)]
    codes, values = column.factorize()
    cells = [*map(_cell, values), b""]  # the code of a missing value is -1
    return list(map(cells.__getitem__, codes.tolist()))


def _cell(value: Any) -> bytes:
    """An apostrophe goes before any text that a spreadsheet would run as a formula."""
    text = str(value)
    if isinstance(value, str) and text.startswith(_FORMULA_STARTS):
        text = "'" + text
    if any(mark in text for mark in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text.encode()
