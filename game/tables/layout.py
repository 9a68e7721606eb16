"""Find the header and the data among a title, blank rows and notes."""

import re
import unicodedata
import warnings
from collections.abc import Collection
from typing import Any

from game.errors import InputError, TableWarning, quote
from game.tables.cells import Row
from game.tables.notation import marks_of

_NOTE = re.compile(
    r"\s*(?:[*#©†]|\(\w\)|(?:sources?|fuentes?|not[ae]s?)\b|elaboraci[oó]n\b)", re.IGNORECASE
)
_SUMMARY = re.compile(
    r"\s*(?:(?:sub|grand )?total(?:es)?\b.*|suma?|media|mean|average|promedio)\W*", re.IGNORECASE
)
_UNITS = {"", "eur", "euro", "euros", "usd"}


def plain(cell: Any) -> str:
    """A heading without case, accents, punctuation or a unit in brackets."""
    text = re.sub(r"\(.*?\)|\[.*?\]", " ", str(cell))
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(letters).casefold()))


def matches(header: Row, names: Collection[str]) -> list[int]:
    """The columns called by one of the names; failing those, the ones that contain it."""
    headings, wanted = [plain(cell) for cell in header], {plain(name) for name in names}
    exact = [k for k, heading in enumerate(headings) if heading in wanted]
    words = [f" {name} " for name in wanted if len(name) > 2]
    return exact or [k for k, h in enumerate(headings) if any(w in f" {h} " for w in words)]


def filled(row: Row) -> Row:
    """The cells that are not blank."""
    return [cell for cell in row if type(cell) is not str or cell.strip()]


def find_header(rows: list[Row], names: Collection[str]) -> tuple[int, float]:
    """The header's row, and a score for this reading of the file, 0 if there is no header.

    Of the rows that name a wanted column, it is the one most like a header: a title may name it
    too. With no such row it is the row above the first numbers, or -1 if those come first.
    """
    counts = [sum(bool(marks_of(cell)) for cell in row) for row in rows]
    wanted, options = {plain(name) for name in names}, []
    for k, row in enumerate(rows):
        if found := matches(row, names):
            below = next((j for j in range(k + 1, len(rows)) if filled(rows[j])), None)
            numbers = 0 if below is None else counts[below]
            # "Salario, euros" is one heading, and its column has decimal commas.
            width = sum(-1 if plain(cell) in _UNITS else 1 for cell in filled(row))
            options.append(
                (10 + 100 * bool(numbers) + (plain(row[found[0]]) in wanted) + 2 * width, -k)
            )
        if options and counts[k] and not found:
            break
    if options:
        return -max(options)[1], max(options)[0]
    first = next((k for k, count in enumerate(counts) if count > 1), None)
    if first is None:
        return -1, 0
    above = [k for k in range(first) if filled(rows[k])][-1:]
    headed = above and len(filled(rows[above[0]])) >= counts[first]
    return (above[0] if headed else -1), 1 + counts[first] / len(filled(rows[first]))


def data_rows(rows: list[Row], header: int, place: str) -> list[int]:
    """The rows that hold data: all below the header but blank ones and the closing notes."""
    used = [
        k
        for k, row in enumerate(rows[header + 1 :], header + 1)
        if (row and (type(row[0]) is not str or row[0].strip())) or filled(row)
    ]
    while header < 0 and used and not any(map(marks_of, rows[used[0]])):
        used.pop(0)  # a title
    end = len(used)
    for position in range(len(used) - 1, max(len(used) - 30, 0), -1):
        cells = filled(rows[used[position]])
        numbers = any(map(marks_of, cells))
        if _NOTE.match(str(cells[0])) and not (numbers and str(cells[0]).lstrip()[0] in "#*"):
            end = position
        elif numbers:
            break
        elif used[position] > used[position - 1] + 1 and len(str(cells[0]).split()) > 2:
            end = position
            text = f"{place}, row {used[position] + 1}: {quote(cells[0])} was read as a note."
            warnings.warn(text, TableWarning, stacklevel=2)
    for k in used[:end] if end < 5000 else (*used[:5], *used[end - 5 : end]):
        for cell in rows[k]:
            if type(cell) is str and _SUMMARY.fullmatch(cell):
                raise InputError(
                    f"{place}, row {k + 1}: {quote(cell)} looks like a summary of the other "
                    "rows. Delete that row, or rename it."
                )
    return used[:end]
