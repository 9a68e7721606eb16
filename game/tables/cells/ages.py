"""Ages as offices write them: `60 años`, `Y60`, `0-4`, `110+`, `100 y más años`."""

import math
import re
from functools import lru_cache
from typing import Any

from game.tables.headings import folded

OPEN = -1.0  # the first age of Eurostat's Y_OPEN, which follows whatever is the last single age

_FILLERS = re.compile(r"\b(?:years?|anos?|old|aged?|edad|from|de|y(?= ?[_\dlg]))\b|^y|\(.*?\)")
_BAND = re.compile(r"(\d{1,3}) ?(?:-|–|a|to|t) ?(\d{1,3})")
_OVER = re.compile(
    r"(\d{1,3}) ?(?:\+|(?:y|o|and|or) (?:mas|over|more|older|above))|(?:ge|>=|≥) ?(\d{1,3})"
)
_ABOVE = re.compile(r"(?:gt|>|over|more than|mas|mayores) ?(\d{1,3})")
_UNDER = re.compile(r"(?:lt|<|under|less than|menos|menores) ?(\d{1,3})")


@lru_cache(maxsize=4096, typed=True)
def ages_of(cell: Any) -> tuple[float, float] | None:
    """The first and last age that a cell covers; the last is infinite for an open group."""
    text = folded(f"{cell:.15g}" if type(cell) is float else cell).replace("_", " ")
    text = " ".join(_FILLERS.sub(" ", text.strip()).split())
    if re.fullmatch(r"[0-9]{1,3}", text):
        return float(text), float(text)
    if (found := _BAND.fullmatch(text)) and int(found[1]) <= int(found[2]):
        return float(found[1]), float(found[2])
    if found := _OVER.fullmatch(text):
        return float(found[1] or found[2]), math.inf
    if found := _ABOVE.fullmatch(text):
        return float(found[1]) + 1, math.inf
    if found := _UNDER.fullmatch(text):
        return 0.0, float(found[1]) - 1
    return (
        (OPEN, math.inf) if text in ("open", "open-ended class", "open-ended age class") else None
    )
