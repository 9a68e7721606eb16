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
# All cells of one shape are read alike, and a long column has few shapes.
_SHAPE = str.maketrans("12345678", "9" * 8)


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


def shapes(cells: Sequence[Any]) -> set[Any]:
    """One cell of each form that occurs."""
    texts = [cell for cell in cells if type(cell) is str]
    others = {type(cell): cell for cell in cells} if len(texts) < len(cells) else {}
    forms = "\0".join(texts).translate(_SHAPE).split("\0") if texts else []
    return {*forms, *(cell for kind, cell in others.items() if kind is not str)}


def common_marks(cells: Sequence[Any]) -> frozenset[str]:
    """The decimal marks under which every cell is a number."""
    return MARKS.intersection(*map(marks_of, shapes(cells)))


def to_floats(cells: Sequence[Any], decimal: str) -> Array:
    """Cells that are numbers under that decimal mark, as floats."""
    kinds = set(map(type, cells))
    is_text = np.full(len(cells), kinds == {str})
    if len(kinds) > 1:
        is_text[:] = [type(cell) is str for cell in cells]
    values = np.empty(len(cells))
    if not is_text.all():
        values[~is_text] = [cell for cell in cells if type(cell) is not str]
        cells = [cell for cell in cells if type(cell) is str]
    if cells:
        text = "\0".join(cells)
        if "u" in text or "U" in text:
            text = re.sub(_MONEY, "", text)
        for noise in ("," if decimal == "." else ".") + _SPACES + "'’€$£":
            text = text.replace(noise, "")
        parts = text.replace(",", ".").replace("−", "-").split("\0")
        if "%" in text:
            values[is_text] = [_percent(p) if "%" in p else float(p) for p in parts]
        else:
            values[is_text] = np.fromiter(map(float, parts), float, len(parts))
    return values


def _percent(text: str) -> float:
    """Shift the exponent, so that 24,5% is the same double as 0.245."""
    digits, _, exponent = text.replace("%", "").strip().lower().partition("e")
    return float(f"{digits}e{int(exponent or 0) - 2}")
