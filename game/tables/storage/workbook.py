"""A workbook's sheets as rows of cells.

calamine reads the values. It gives a blank for an error and for a formula with no saved value, and
makes a full rectangle of any sheet, so the sheet's XML is searched for those first.
"""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from game.errors import InputError, unknown
from game.tables.text import FilePath

MAX_UNPACKED = 400_000_000
MAX_CELLS = 30_000_000
UNSAVED = "#FORMULA!"  # stands for a formula whose value was not saved

_PLACE = re.compile(rb""" r=["']([A-Z]{1,3})([0-9]+)["']""")
_FAR_COLUMN = re.compile(rb""" r=["']([A-Z]{2,3})[0-9]""")
_CELL = re.compile(rb"<(?:\w+:)?c( [^>]*[^/])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Whether the archive is one of Excel's or OpenDocument's."""
    return any(name.startswith("xl/") or name == "mimetype" for name in archive.namelist())


def read_sheets(
    archive: zipfile.ZipFile, data: bytes, path: FilePath, sheet: str | None
) -> dict[str, list[Any]]:
    """The rows of that sheet, or of all. A cell that has no value to give holds an error's name."""
    from python_calamine import CalamineError, CalamineWorkbook

    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED:
        raise InputError(
            f"{path} is over the limit of {MAX_UNPACKED // 10**6} MB once unpacked. Save the "
            "table alone, as CSV."
        )
    parts, sheets = _parts(archive), {}
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names, str(path))
        for name in book.sheet_names if sheet is None else [sheet]:
            faults = _faults(archive.read(parts[name]), path) if name in parts else []
            rows: list[Any] = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for row, column, fault in faults:
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = fault
            sheets[name] = rows
    except CalamineError:
        raise InputError(f"{path} is not a readable workbook. Save it as xlsx or CSV.") from None
    return sheets


def _parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Each sheet's file in an xlsx archive."""
    names = set(archive.namelist())

    def elements(file: str, tag: str) -> Iterator[dict[str, str]]:
        text = archive.read(file).decode(errors="replace") if file in names else ""
        for found in re.findall(rf"<(?:\w+:)?{tag}\s[^>]*>", text):
            yield {k: html.unescape(v) for k, _, v in re.findall(r"(\w+)=([\"'])(.*?)\2", found)}

    files = {
        link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/").removeprefix("xl/")
        for link in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    sheets = {
        s.get("name", ""): files.get(s.get("id")) for s in elements("xl/workbook.xml", "sheet")
    }
    return {name: file for name, file in sheets.items() if file is not None and file in names}


def _faults(xml: bytes, path: FilePath) -> list[tuple[int, int, str]]:
    """The row, column and name of each error. The cells, not the tag, give the size."""
    width = max(map(_column, set(_FAR_COLUMN.findall(xml))), default=25) + 1
    last = _PLACE.findall(xml[: xml.rfind(b"sheetData>")][-100_000:])
    if last and width * int(last[-1][1]) > MAX_CELLS:
        raise InputError(
            f"{path} is over the limit of {MAX_CELLS:,} cells, as far as row {int(last[-1][1]):,}. "
            "Delete stray cells, or save the table as CSV."
        )
    if not any(sign in xml for sign in (b't="e"', b"t='e'", b"f>")):
        return []
    found = []
    for attributes, content in (cell.groups() for cell in _CELL.finditer(xml)):
        kind = re.search(rb""" t=["'](e|str)["']""", attributes)
        value, fault = _VALUE.search(content), ""
        if kind and kind[1] == b"e":
            fault = value[1].decode(errors="replace") if value else "#N/A"
        elif not (value or kind) and _FORMULA.match(content):
            fault = UNSAVED
        if fault and (place := _PLACE.search(attributes)):
            found.append((int(place[2]) - 1, _column(place[1]), fault))
    return found


def _column(letters: bytes) -> int:
    return sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])) - 1
