"""Find the header and the data among a title, blank rows and notes."""

import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from operator import itemgetter
from typing import Any

from game.errors import TableWarning, quote
from game.tables.cells.ages import ages_of
from game.tables.cells.numbers import ERROR, marks_of, unflagged
from game.tables.cells.periods import period_of
from game.tables.headings import matches, named, plain
from game.tables.storage.cells import Row
from game.tables.storage.container import SPACES

_NOTE = re.compile(
    r"\s*(?:[*#©†]|\(\w\)|(?:sources?|fuentes?|not[ae]s?|special value|available flags"
    r"|data from database|last updated)\b|elaboraci[oó]n\b)",
    re.IGNORECASE,
)
_FOOTNOTE = re.compile(r"\s*[a-z] +[A-Z][a-z]* \S+ \S")  # a letter, and then a sentence
_UNITS = {"", "eur", "euro", "euros", "usd"}
_MOST_NOTES = 60


@dataclass(frozen=True)
class Header:
    """`row` is -1 if the data come first. `score` is 0 if this is no table at all."""

    row: int
    score: float


def as_text(cell: Any) -> str:
    """A cell as a spreadsheet shows it."""
    if type(cell) is bool:
        return str(cell).upper()
    if isinstance(cell, date):
        return cell.isoformat()[:10]
    return f"{cell:.15g}" if type(cell) is float else str(cell).strip()


def filled(row: Row) -> Row:
    """The cells that are not blank."""
    return [cell for cell in row if type(cell) is not str or cell.strip()]


def is_datum(cell: Any) -> bool:
    """Whether a cell is a number, a date, or what a spreadsheet leaves in a number's place."""
    if type(cell) is not str:
        return isinstance(cell, int | float | date)
    return bool(marks_of(unflagged(cell)) or ERROR.fullmatch(cell) or period_of(cell))


def is_section_name(cell: Any) -> bool:
    """Whether a cell, alone in its row, could name the rows below it."""
    if type(cell) is not str or is_datum(cell) or ages_of(cell):
        return False
    return len(re.findall(r"[^\W\d]", cell)) > 2


def find_header(rows: list[Row], names: Collection[str], delimiter: str | None) -> Header:
    """Of the rows that name a wanted column or list years, the one most like a header.

    A title may name a column too. With no such row it is the one above the first numbers.
    """
    counts = [sum(map(is_datum, row)) for row in rows]
    unnamed = _above_numbers(rows, counts)
    described = _description(rows)
    options: list[Header] = []
    ranks: dict[Header, float] = {}
    for k, row in enumerate(rows):
        if k in described:
            continue
        across = lists_years(row) and not any(map(_is_observation, rows[:k]))
        if across or matches(row, names) or _is_corner(row):
            below = _first_below(rows, k)
            leads = across or (below > k and counts[below] > 0)
            # "Salario, euros" is one heading, and its column has decimal commas.
            width = sum(-1 if plain(cell) in _UNITS else 1 for cell in filled(row))
            width -= 0 if across else counts[k]  # numbers are data, unless they are the years
            option = Header(k, 10 + 100 * leads + bool(named(row, names)) + 2 * width)
            options.append(option)
            # A line of a description may be followed by one number, but hardly by several.
            ranks[option] = option.score + 50 * (across or (below > k and counts[below] > 1))
        elif options and counts[k] > (len(filled(row)) > 1 and counts[k] < 2):
            break
    best = max(options, key=ranks.__getitem__, default=unnamed)
    if best.score < 100 and unnamed.row > best.row and len(filled(rows[best.row])) < 2:
        best = Header(unnamed.row, best.score + unnamed.score)  # only the title has the name
    if delimiter in SPACES and not _aligned(rows, best.row):
        return Header(-1, 0)
    return best


def _description(rows: list[Row]) -> set[int]:
    """The rows such as `Units:, years`, if there are several."""
    found = set()
    for k, row in enumerate(rows):
        texts = [as_text(cell) for cell in row[:2]]
        if len(texts) == 2 and texts[0].endswith(":") and not texts[1].endswith(":"):
            found.add(k)
    return found if len(found) > 1 else set()


def _is_corner(row: Row) -> bool:
    """`Row\\Column` heads a table whose axes a description has named."""
    return len(row) > 1 and as_text(row[0]).casefold() == "row\\column"


def _first_below(rows: list[Row], header: int) -> int:
    """The next row that is not blank, past the names of sections; `header` if there is none."""
    wide = len(filled(rows[header])) > 1
    for k in range(header + 1, len(rows)):
        cells = filled(rows[k])
        if cells and not (wide and len(cells) == 1 and is_section_name(rows[k][0])):
            return k
    return header


def lists_years(row: Row) -> bool:
    """Labels, then periods; or periods alone. But `2020, 2100` may be a year and its value."""
    cells = filled(row)
    periods = [cell for cell in cells if period_of(cell)]
    if len(periods) < 2 or any(is_datum(cell) and not period_of(cell) for cell in cells):
        return False
    years = [period_of(cell) or () for cell in periods]
    in_order = sorted(set(years)) in (years, years[::-1])
    return in_order and (len(periods) > 2 or not is_datum(row[0]))


def _is_observation(row: Row) -> bool:
    return sum(map(is_datum, row)) > 1


def _above_numbers(rows: list[Row], counts: list[int]) -> Header:
    first = next((k for k, count in enumerate(counts) if count > 1), None)
    if first is None:
        return Header(-1, 0)
    above = [k for k in range(first) if filled(rows[k]) and not counts[k]][-1:]
    headed = above and len(filled(rows[above[0]])) >= counts[first] - (
        not filled(rows[above[0]][:1])
    )
    headed = headed and len(rows[above[0]]) > 1
    return Header(above[0] if headed else -1, 1 + counts[first] / len(filled(rows[first])))


def _aligned(rows: list[Row], header: int) -> bool:
    """Whether blanks part columns, and not the words of a heading or the digits of a wage."""
    below = [row for row in rows[header + 1 :] if filled(row)]
    below = [row for row in below if any(map(is_datum, row))][:3]
    top = rows[header] if header >= 0 else next(iter(below), [])
    return (
        len(top) > 1
        and bool(below)
        and not (header >= 0 and any(re.search(r"[;|]|,(?![^(]*\))", cell) for cell in top))
        and all(len(row) == len(top) and not marks_of(" ".join(row)) for row in below[:1])
    )


def data_rows(rows: list[Row], header: int, place: str) -> tuple[range | list[int], list[int]]:
    """The rows that hold data, and those of the closing notes. Blank ones are neither."""
    first, last = header + 1, len(rows)
    while first < last and not (
        any(map(is_datum, rows[first])) if header < 0 else filled(rows[first])
    ):
        first += 1
    while last > first and not filled(rows[last - 1]):
        last -= 1
    used: range | list[int] = range(first, last)
    body = rows[first:last]
    if not all(body) or _open_blank(body):
        used = [k for k, row in enumerate(body, first) if (row and _solid(row[0])) or filled(row)]
    end = len(used)
    for position in range(len(used) - 1, max(len(used) - _MOST_NOTES, 0), -1):
        cells = filled(rows[used[position]])
        numbers, opening = any(map(is_datum, cells)), str(cells[0])
        footnote = len(cells) == 1 and _FOOTNOTE.match(opening)
        if footnote or (_NOTE.match(opening) and not (numbers and opening.lstrip()[0] in "#*")):
            end = position
        elif numbers:
            break
        elif used[position] > used[position - 1] + 1 and len(opening.split()) > 2:
            end = position
            text = f"{place}, row {used[position] + 1}: {quote(opening)} was read as a note."
            warnings.warn(text, TableWarning, stacklevel=2)
    return used[:end], list(used[end:])


def _solid(cell: Any) -> bool:
    return type(cell) is not str or bool(cell.strip())


def _open_blank(rows: list[Row]) -> bool:
    """Whether any row's first cell is blank, found at the speed that a million rows need."""
    try:
        return not all(map(str.strip, map(itemgetter(0), rows)))
    except TypeError:
        return not all(row[0].strip() for row in rows if type(row[0]) is str)
