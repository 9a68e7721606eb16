"""What an xlsx file says beyond its values (ECMA-376, part 1, section 18).

calamine gives a blank for an error and for a formula with no saved value, makes a full rectangle of
any sheet, and tells nothing of hidden rows or of superscripts. So the XML is searched for those.
"""

import html
import re
import zipfile
from collections.abc import Iterator
from functools import cached_property

from game.errors import InputError
from game.tables.cells.numbers import marks_of
from game.tables.storage.cells import Merged
from game.tables.text import FilePath

MAX_CELLS = 30_000_000
UNSAVED = "#FORMULA!"  # stands for a formula whose value was not saved

_TRUE = ("1", "true")
_PLACE = re.compile(rb""" r=["']([A-Z]{1,3})([0-9]+)["']""")
_FAR_COLUMN = re.compile(rb""" r=["']([A-Z]{2,3})[0-9]""")
_CELL = re.compile(rb"<(?:\w+:)?c( [^>]*[^/])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)<")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_RANGE = re.compile(r"([A-Z]{1,3})([0-9]{1,7}):([A-Z]{1,3})([0-9]{1,7})")
_STRING = re.compile(r"<(?:\w+:)?(si|is)>(.*?)</(?:\w+:)?\1>", re.DOTALL)
_RUN = re.compile(r"<(?:\w+:)?r>(.*?)<(?:\w+:)?t(?: [^>]*)?>([^<]*)<", re.DOTALL)
_MOST_COLUMNS = 16_384


class Package:
    """The parts of an xlsx archive that concern all of its sheets."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive = archive
        self.names = set(archive.namelist())

    def read(self, name: str | None) -> bytes:
        return self.archive.read(name) if name is not None and name in self.names else b""

    def sheet(self, name: str) -> bytes:
        """A sheet's XML; empty in another format."""
        return self.read(self._sheet_files.get(name))

    @cached_property
    def _book(self) -> bytes:
        return self.read("xl/workbook.xml")

    @cached_property
    def _sheet_files(self) -> dict[str, str | None]:
        files = {
            link.get("Id"): "xl/" + link.get("Target", "").removeprefix("/").removeprefix("xl/")
            for link in _elements(self.read("xl/_rels/workbook.xml.rels"), "Relationship")
        }
        return {s.get("name", ""): files.get(s.get("id")) for s in _elements(self._book, "sheet")}

    @property
    def from_1904(self) -> bool:
        return any(e.get("date1904") in _TRUE for e in _elements(self._book, "workbookPr"))

    @property
    def uncalculated(self) -> bool:
        """Whether it asks to be calculated on opening, as one that a script has written does."""
        return any(e.get("fullCalcOnLoad") in _TRUE for e in _elements(self._book, "calcPr"))

    @cached_property
    def footnotes(self) -> dict[str, str]:
        return without_footnotes(self.read("xl/sharedStrings.xml"))


def _elements(xml: bytes, tag: str, holding: str = "") -> Iterator[dict[str, str]]:
    """The attributes of each such element whose tag holds that text."""
    if f"{tag} ".encode() not in xml or holding.encode() not in xml:
        return
    for found in re.findall(rf"<(?:\w+:)?{tag}(?=\s)[^>]*{holding}[^>]*>".encode(), xml):
        attributes = re.findall(r"(\w+)=([\"'])(.*?)\2", found.decode(errors="replace"))
        yield {name: html.unescape(value) for name, _, value in attributes}


def without_footnotes(xml: bytes) -> dict[str, str]:
    """Each text that has a footnote's mark, and the same without it.

    A mark is a superscript after the start, or a letter in a style of its own before a number.
    """
    if b"rPr>" not in xml:  # no text has parts in several styles
        return {}
    found = {}
    for _, string in _STRING.findall(xml.decode(errors="replace")):
        runs = [(style, html.unescape(text)) for style, text in _RUN.findall(string)]
        texts = [text for _, text in runs]
        whole = "".join(texts)
        for k, (style, text) in enumerate(runs):
            if k and "superscript" in style:
                texts[k] = " " if text.endswith(" ") else ""
        if texts and re.fullmatch(r"\s*[a-z]\s*", texts[0]) and marks_of("".join(texts[1:])):
            del texts[0]
        bare = "".join(texts)
        if bare != whole:
            found[whole] = bare
    return found


def hidden_rows(xml: bytes) -> frozenset[int]:
    """By hand, by a filter, or in a closed outline."""
    rows = _elements(xml, "row", "hidden=")
    numbers = (row.get("r", "") for row in rows if row.get("hidden") in _TRUE)
    return frozenset(int(number) - 1 for number in numbers if number.isdecimal())


def hidden_columns(xml: bytes) -> frozenset[int]:
    """As for rows. One element may cover a run of columns."""
    found: set[int] = set()
    for run in _elements(xml, "col", "hidden="):
        first, last = run.get("min", ""), run.get("max", "")
        if run.get("hidden") in _TRUE and first.isdecimal() and last.isdecimal():
            found.update(range(int(first) - 1, min(int(last), _MOST_COLUMNS)))
    return frozenset(found)


def merged_cells(xml: bytes) -> tuple[Merged, ...]:
    """The blocks that show one value."""
    ranges = (_RANGE.fullmatch(e.get("ref", "")) for e in _elements(xml, "mergeCell"))
    return tuple(
        Merged(int(r[2]) - 1, _column(r[1].encode()), int(r[4]) - 1, _column(r[3].encode()))
        for r in ranges
        if r
    )


def check_size(xml: bytes, path: FilePath) -> None:
    """The cells, and not the sheet's tag, give its size."""
    width = max(map(_column, set(_FAR_COLUMN.findall(xml))), default=25) + 1
    last = _PLACE.findall(xml[: xml.rfind(b"sheetData>")][-100_000:])
    if last and width * int(last[-1][1]) > MAX_CELLS:
        raise InputError(
            f"{path} is over the limit of {MAX_CELLS:,} cells, as far as row {int(last[-1][1]):,}. "
            "Delete stray cells, or save the table as CSV."
        )


def faults(xml: bytes, uncalculated: bool) -> Iterator[tuple[int, int, str]]:
    """The row, column and name of each cell that has no value to give.

    A script that cannot calculate saves 0 as the value of each formula.
    """
    if not any(sign in xml for sign in (b't="e"', b"t='e'", b"f>", b"<f ")):
        return
    for attributes, content in (cell.groups() for cell in _CELL.finditer(xml)):
        kind = re.search(rb""" t=["'](e|str)["']""", attributes)
        value = _VALUE.search(content)
        unsaved = not (value or kind) or (uncalculated and value and value[1] == b"0")
        fault = ""
        if kind and kind[1] == b"e":
            fault = value[1].decode(errors="replace") if value else "#N/A"
        elif unsaved and _FORMULA.match(content):
            fault = UNSAVED
        if fault and (place := _PLACE.search(attributes)):
            yield int(place[2]) - 1, _column(place[1]), fault


def _column(letters: bytes) -> int:
    return sum((c - 64) * 26**k for k, c in enumerate(letters[::-1])) - 1
