"""A file as rows of cells, before anything is known about its header."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

from game.errors import InputError, unknown
from game.tables.text import FilePath, decode, read_bytes

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
HEAD = 60  # the header is among this many first rows
_MAX_UNPACKED = 400_000_000
_MAX_CELLS = 30_000_000
_NO_DELIMITER = "\x1f"

Row = Sequence[Any]
# How well the first rows of a reading hold the wanted header; 0 if not at all.
Score = Callable[[list[Row]], float]


@dataclass(frozen=True)
class Cells:
    """`delimiter` is None for a workbook, whose numbers are numbers already."""

    rows: list[Row]
    delimiter: str | None


def read_cells(path: FilePath, sheet: str | None, score: Score) -> Cells:
    """The rows under the delimiter, or on the sheet, that shows the header best."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"PK\x03\x04"):
        return Cells(_workbook(data, path, sheet, score), None)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or protected workbook. Save it as xlsx or CSV.")
    if sheet is not None:
        raise InputError(f"{path} is not a workbook, so it has no sheets. Leave the sheet out.")
    text = decode(data, path)
    if text.count("\n") > MAX_ROWS + HEAD:
        raise InputError(f"{path} is over the limit of {MAX_ROWS:,} rows. Group equal rows.")

    def fit(delimiter: str) -> float:
        try:
            return score(list(islice(_reader(text[:100_000], delimiter, False), HEAD)))
        except csv.Error:
            return 0

    delimiter = max((_NO_DELIMITER, ";", "\t", ",", "|"), key=fit)
    reader = _reader(text, delimiter, True)
    try:
        # The garbage collector stops scanning a tuple of text, but never a list.
        return Cells(list(map(tuple, reader)), delimiter)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check its quotes.") from None


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def _workbook(data: bytes, path: FilePath, sheet: str | None, score: Score) -> list[Row]:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(data, path)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names, str(path))
        sheets: dict[str, list[Row]] = {
            name: list(map(tuple, book.get_sheet_by_name(name).to_python(skip_empty_area=False)))
            for name in (book.sheet_names if sheet is None else [sheet])
        }
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError):
        raise InputError(f"{path} is not a readable workbook. Save it as xlsx or CSV.") from None
    fitting = [name for name, rows in sheets.items() if score(rows[:HEAD])]
    if len(fitting) > 1:
        raise InputError(
            f"{path} has several such tables, on the sheets {', '.join(fitting)}. "
            "Name one with the option sheet."
        )
    return sheets[fitting[0]] if fitting else next(iter(sheets.values()), [])


def _check_size(data: bytes, path: FilePath) -> None:
    """A sheet is read as a full rectangle, so one stray cell far away can exhaust memory."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        too_large = sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and not too_large:
                with archive.open(name) as part:
                    corner = re.search(rb'ref="[A-Z0-9]+:([A-Z]{1,3})([0-9]+)"', part.read(2000))
                if corner:
                    width = sum((c - 64) * 26**k for k, c in enumerate(corner[1][::-1]))
                    too_large = width * int(corner[2]) > _MAX_CELLS
    if too_large:
        raise InputError(
            f"{path} is over the limit of {_MAX_CELLS:,} cells or {_MAX_UNPACKED // 10**6} MB "
            "unpacked. Delete stray cells, or save the table as CSV."
        )
