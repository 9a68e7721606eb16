"""Numbers as spreadsheets write them, with either decimal mark."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from game.numbers import Array

MARKS = frozenset(".,")
_SPACES = " \u00a0\u202f\u2009"
_MONEY = r"(?:[€$£]|(?i:euros?|eur|usd))"
# A footnote's mark, or Eurostat's letters. Not bn, bp, pc or pp, which are units.
_FLAG = re.compile(
    r"(?i)(?<=[0-9%])(?:\s*(?:\*+|\([a-jn-z0-9]\))|\s+(?!b[np]\s*$|p[cp]\s*$)[bcdefinprsuz]{1,3}|[ep])\s*$"
)
_MISSING = re.compile(r"(?i)\s*(?:\.{1,3}|…|:(?: *[a-z@]{1,3})?)\s*")  # an office's "no value"
ERROR = re.compile(r"\s*#[¡¿]?[A-Za-z][A-Za-z/0]*(?:[!?]|(?<=/[AD]))\s*")  # such as #N/A or #REF!
# All cells of one shape are read alike, and a long column has few shapes.
_SHAPE = str.maketrans("12345678", "9" * 8)
_SAMPLE = 2_000


def _pattern(decimal: str) -> re.Pattern[str]:
    group = re.escape(("," if decimal == "." else ".") + _SPACES + "'’")
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}][0-9]{{3}})+)"
    mark = re.escape(decimal)
    digits = rf"(?:{whole}(?:{mark}[0-9]*)?|{mark}[0-9]+)(?:[eE][-+]?[0-9]{{1,3}})?"
    return re.compile(
        rf"\s*(?:[-+−]?(?:{_MONEY}\s*)?|{_MONEY}\s*[-−]){digits}\s*(?:{_MONEY}|%)?\s*"
    )


_PATTERNS = {mark: _pattern(mark) for mark in MARKS}


@lru_cache(maxsize=4096)
def _marks_of_text(text: str) -> frozenset[str]:
    return frozenset(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text))


def marks_of(cell: Any) -> frozenset[str]:
    """The decimal marks under which a cell is a number: none, one or both."""
    if isinstance(cell, str):
        return _marks_of_text(cell)
    return MARKS if type(cell) in (int, float) else frozenset()


def unflagged(cell: Any) -> Any:
    """The cell without a flag after its number, such as `31.2 e` or `55,8 (p)`."""
    return _FLAG.sub("", cell) if type(cell) is str else cell


def is_missing(cell: Any) -> bool:
    """Whether the cell is a statistical office's sign for a value that it does not have."""
    return type(cell) is str and bool(_MISSING.fullmatch(cell))


def joined(cells: Sequence[Any]) -> str | None:
    """The cells as one text, if all are text. No other pass over a long column is as quick."""
    try:
        return "\0".join(cells)
    except TypeError:
        return None


def _repeat(cells: Sequence[Any]) -> bool:
    """Whether a long column seems to have few distinct texts, as one of head counts has."""
    sample = cells[:_SAMPLE]
    return len(cells) > _SAMPLE and type(cells[0]) is str and 10 * len(set(sample)) < _SAMPLE


def shapes(cells: Sequence[Any]) -> set[Any]:
    """One cell of each form that occurs."""
    if cells and (text := joined(cells)) is not None:
        text = "\0".join(set(cells)) if _repeat(cells) else text
        return set(text.translate(_SHAPE).split("\0"))
    if set(map(type, cells)) <= {float}:
        return {0.0} if cells else set()
    others = {type(cell): cell for cell in cells if type(cell) is not str}
    return {*shapes([cell for cell in cells if type(cell) is str]), *others.values()}


def common_marks(cells: Sequence[Any]) -> frozenset[str]:
    """The decimal marks under which every cell is a number."""
    return MARKS.intersection(*map(marks_of, shapes(cells)))


def to_floats(cells: Sequence[Any], decimal: str) -> Array:
    """Cells that are numbers under that decimal mark, as floats."""
    if _repeat(cells) and not _repeat(distinct := list(set(cells))):
        known = dict(zip(distinct, to_floats(distinct, decimal).tolist(), strict=True))
        return np.fromiter(map(known.__getitem__, cells), float, len(cells))
    if cells and (text := joined(cells)) is not None:
        return _parsed(text, decimal)
    if str not in set(map(type, cells)):
        return np.array(cells, dtype=float)
    values = np.array([0 if type(cell) is str else cell for cell in cells], dtype=float)
    is_text = np.array([type(cell) is str for cell in cells])
    values[is_text] = to_floats([cell for cell in cells if type(cell) is str], decimal)
    return values


def _parsed(text: str, decimal: str) -> Array:
    if "u" in text or "U" in text:
        text = re.sub(_MONEY, "", text)
    for noise in ("," if decimal == "." else ".") + _SPACES + "'’€$£":
        text = text.replace(noise, "")
    parts = text.replace(",", ".").replace("−", "-").split("\0")
    if "%" in text:
        return np.array([_percent(part) if "%" in part else float(part) for part in parts])
    return np.fromiter(map(float, parts), float, len(parts))


def _percent(text: str) -> float:
    """Shift the exponent, so that 24,5% is the same double as 0.245."""
    digits, _, exponent = text.replace("%", "").strip().lower().partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")
