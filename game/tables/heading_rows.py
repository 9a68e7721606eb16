"""Headings that take several rows, as one heading for each column.

    | Males         | Females
Age | mx    | qx    | mx    | qx        become  Age, Males mx, Males qx, Females mx, Females qx
"""

import re
from collections import Counter
from collections.abc import Iterator

from game.tables.cells.numbers import is_missing
from game.tables.cells.periods import period_of
from game.tables.headings import Heading
from game.tables.layout import as_text, filled, is_datum, lists_years
from game.tables.storage.cells import Cells

_MOST_ROWS = 8
_RAISED_LETTERS = re.compile(r"[ᵃᵇᶜᵈᵉᶠᵍʰⁱʲᵏ]+")  # footnotes, typed as characters


def last_heading_row(cells: Cells, found: int) -> int:
    """The row that names a wanted column may have more of the headings below it."""
    rows = cells.rows
    while found + 2 < len(rows) and not lists_years(rows[found]):
        width = len(rows[found + 1])
        above, below = _texts(cells, found, width), _texts(cells, found + 1, width)
        words = list(filter(None, below))
        if len(words) < 2 or any(is_datum(text) or is_missing(text) for text in words):
            break
        unnamed = any(low and not high for high, low in zip(above, below, strict=True))
        if not (unnamed or any(_repeated([[text] if text else [] for text in above]))):
            break
        found += 1
    return found


def read_headings(cells: Cells, last: int) -> tuple[list[str], int]:
    """The headings whose `last` row that is, and their first row.

    Each is also known by its lower rows alone. No two are the same.
    """
    lowest = _texts(cells, last, len(cells.rows[last]))
    parts = [[text] if text else [] for text in lowest]
    first = last
    while last - first < _MOST_ROWS and _continues(cells, first - 1, last, parts):
        first -= 1
        for own, text in zip(parts, _spread(cells, first, parts), strict=True):
            if text and text not in own[:1]:  # a merged cell repeats down its rows
                own.insert(0, text)

    names = [_RAISED_LETTERS.sub("", " ".join(own)) for own in parts]
    counts = Counter(names)
    headings: list[str] = []
    for k, (name, low) in enumerate(zip(names, lowest, strict=True)):
        lower = (" ".join(parts[k][start:]) for start in range(1, len(parts[k])))
        aliases = (*lower, low, cells.footnoted.get(low, low))
        if name and counts[name] > 1:
            headings.append(Heading(f"{name} (column {k + 1})", (name, *aliases)))
        else:
            headings.append(Heading(name, aliases))
    return headings, first


def _texts(cells: Cells, row: int, width: int) -> list[str]:
    texts = [" ".join(as_text(cell).split()) for cell in cells.rows[row][:width]]
    return texts + [""] * (width - len(texts))


def _repeated(parts: list[list[str]]) -> list[bool]:
    counts = Counter(map(tuple, parts))
    return [bool(own) and counts[tuple(own)] > 1 for own in parts]


def _continues(cells: Cells, row: int, last: int, parts: list[list[str]]) -> bool:
    """Whether that row belongs to the headings below it. A title starts in the first column."""
    if row > 0 and not filled(cells.rows[row]) and any(_repeated(parts)):
        return _continues(cells, row - 1, last, parts) and bool(filled(cells.rows[row - 1]))
    if row < 0 or not filled(cells.rows[row][1:]) or filled(cells.rows[row][len(parts) :]):
        return False
    if any(is_datum(cell) and not period_of(cell) for cell in cells.rows[row]):
        return False
    if any(_repeated(parts)):
        return True
    if lists_years(cells.rows[last]):
        return False
    corner = _texts(cells, row, 1)[0]
    return not corner or parts[0][:1] in ([], [corner])


def _spread(cells: Cells, row: int, parts: list[list[str]]) -> list[str]:
    """The row's text over each column: a group's heading covers all the columns of the group."""
    texts = _texts(cells, row, len(parts))
    spread = list(texts)
    groups = list(_groups(parts))
    labels = [list(filter(None, texts[group.start : group.stop])) for group in groups]
    # A word that every group has is a line of one column's heading, and names no group.
    if all(len(own) == 1 for own in labels) and len(set(map(tuple, labels))) > 1:
        for group, own in zip(groups, labels, strict=True):
            spread[group.start : group.stop] = own * len(group)
    for block in cells.merged:
        if block.top <= row <= block.bottom and block.left < len(parts):
            text = _texts(cells, block.top, len(parts))[block.left]
            for k in range(block.left, min(block.right + 1, len(parts))):
                spread[k] = text
    return spread


def _groups(parts: list[list[str]]) -> Iterator[range]:
    """Runs of columns whose headings occur again in another run.

    A text file has no merged cells, so only such repeats show how far a group's heading reaches.
    """
    group: list[int] = []
    for k, repeated in enumerate(_repeated(parts)):
        if group and (not parts[k] or any(parts[k] == parts[j] for j in group)):
            yield range(group[0], group[-1] + 1)
            group = []
        if repeated:
            group.append(k)
    if group:
        yield range(group[0], group[-1] + 1)
