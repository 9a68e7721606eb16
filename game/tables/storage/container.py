"""A file as rows of cells: unpacked, decoded and split, before anything is known of its header."""

import csv
import gzip
import io
import lzma
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice
from pathlib import PurePosixPath
from typing import IO, Any

from game.errors import InputError, quote, unknown
from game.tables.storage.cells import Cells, Row
from game.tables.storage.workbook import is_workbook, read_sheets
from game.tables.text import FilePath, decode, marked_encoding, read_bytes

MAX_BYTES = 100_000_000
MAX_ROWS = 2_000_000
HEAD = 200  # the header is among this many first rows
SPACES = (r"\s{2,}", r"\s+")  # delimiters that are patterns; the first allows blanks in a heading
_DELIMITERS = ("\x1f", ";", "\t", ",", "|", *SPACES)  # the first stands for none
_BESIDE_DATA = re.compile(
    r"(?i)meta ?data|read ?me|\.|.*\.(?:pdf|html?|xml|json|md|png|jpe?g|gif|svg|ico|docx?|rtf)$"
)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_PACKED = (b"PK\x03\x04", b"\x1f\x8b", _OLD_WORKBOOK)
# zipfile lets through whatever a damaged number in an archive's index leads to.
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, lzma.LZMAError, struct.error,
    OSError, EOFError, ValueError, RuntimeError, OverflowError,
)  # fmt: skip

# How well the first rows, split by that delimiter, hold the wanted header; 0 if not at all.
Score = Callable[[list[Row], str | None], float]


def read_cells(path: FilePath, sheet: str | None, score: Score) -> Cells:
    """The rows under the delimiter, and on the sheet, that show the header best.

    The files in a zip archive count as its sheets.
    """
    data = read_bytes(path, MAX_BYTES)
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _unpacked(gzip.GzipFile(fileobj=io.BytesIO(data)), path)
        if not data.startswith(b"PK\x03\x04"):
            if sheet is not None:
                raise InputError(f"{path} is not a workbook, so it has no sheets. Leave it out.")
            return _split(data, path, score)
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _best_sheet(_sheets(archive, data, path, sheet, score), path, score)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(
            f"{path} is not a readable workbook or archive: it is cut short, damaged or locked. "
            "Download it again, or save it as xlsx or CSV."
        ) from None


def _unpacked(packed: IO[bytes] | gzip.GzipFile, path: FilePath, used: int = 0) -> bytes:
    with packed:
        data = packed.read(MAX_BYTES - used + 1)
    if used + len(data) > MAX_BYTES:
        raise InputError(
            f"{path} is over the limit of {MAX_BYTES / 1e6:g} MB once unpacked. Download a "
            "smaller extract."
        )
    return data


def _sheets(
    archive: zipfile.ZipFile, data: bytes, path: FilePath, sheet: str | None, score: Score
) -> dict[str, Cells]:
    if is_workbook(archive):
        return read_sheets(archive, data, path, sheet)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if sheet is None:
        names = [name for name in names if not _BESIDE_DATA.match(PurePosixPath(name).name)]
    elif not (chosen := [name for name in names if sheet in (name, PurePosixPath(name).name)]):
        raise unknown("sheet", sheet, names, str(path))
    else:
        names = chosen
    found, used = {}, 0
    for name in names:
        part = _unpacked(archive.open(name), path, used)
        used += len(part)
        if len(names) == 1 or not _is_no_table(part):
            found[name] = _split(part, f"{name} in {path}", score)
    if not found:
        raise InputError(f"{path} holds no table as text. Unpack it, and give the table's file.")
    return found


def _is_no_table(data: bytes) -> bool:
    """Whether it is neither text, nor a workbook or an archive that might hold the table."""
    return b"\0" in data[:2000] and not (marked_encoding(data) or data.startswith(_PACKED))


def _best_sheet(sheets: Mapping[str, Cells], path: FilePath, score: Score) -> Cells:
    """A hidden sheet is read only if it is named."""
    fits = [name for name, cells in sheets.items() if score(cells.rows[:HEAD], cells.delimiter)]
    fitting = [name for name in fits if not sheets[name].hidden]
    hidden = ", ".join(quote(name) for name in fits if sheets[name].hidden)
    if hidden and not fitting:
        raise InputError(
            f"{path} has such a table only on a hidden sheet, {hidden}. Name that with the option "
            "sheet, or name the visible sheet and its column."
        )
    if len(fitting) > 1:
        raise InputError(
            f"{path} has several such tables: {', '.join(fitting[:12])}. Name one with the "
            "option sheet."
        )
    name = next(iter(fitting or (name for name in sheets if not sheets[name].hidden)), None)
    if name is None:
        return Cells([], None)
    doubts = sheets[name].doubts
    if hidden:
        doubts += (f"the sheet {quote(name)} was read, and not the hidden {hidden}",)
    return replace(sheets[name], sheet=name, doubts=doubts)


def _split(data: bytes, path: FilePath, score: Score) -> Cells:
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path} is an old or protected workbook. Save it as xlsx or CSV.")
    if data.startswith(_PACKED):
        raise InputError(f"{path} is packed inside another archive. Unpack it first.")
    text = decode(data, path)
    if text.count("\n") > MAX_ROWS + HEAD:
        raise InputError(f"{path} is over the limit of {MAX_ROWS:,} rows. Group equal rows.")

    def fit(delimiter: str) -> float:
        try:
            return score(list(islice(_reader(text[:100_000], delimiter, False), HEAD)), delimiter)
        except csv.Error:
            return 0

    delimiter = max(_DELIMITERS, key=fit)
    reader = _reader(text, delimiter, True)
    try:
        return Cells(list(reader), delimiter)
    except csv.Error as error:
        raise InputError(f"{path}, row {reader.line_num}: {error}. Check its quotes.") from None


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    if delimiter in SPACES:
        return (re.split(delimiter, line.strip()) for line in io.StringIO(text))
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
