"""Units, from a column's heading, a column of units, a constant label or the table's title."""

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from game.errors import quote
from game.numbers import Array
from game.tables.headings import folded, named, plain
from game.tables.layout import as_text
from game.tables.table import Table

_MULTIPLIERS = ("unit mult", "unit multiplier", "powercode code")
_UNITS = (
    "unit",
    "units",
    "unidad",
    "unidades",
    "unit measure",
    "unit of measure",
    "unidad de medida",
)
UNIT_COLUMNS = (*_UNITS, *_MULTIPLIERS)

_PER = {
    "per thousand": r"‰|\b(?:per|por|por cada) (?:thousand|mille|mil|1[ ,.]?000)\b(?![ ,.]?0)"
    r"|\b1[,.]?000 ?[*·x]? ?[qm]\W?x|[qm]x ?[*·x] ?1[,.]?000",
    "per cent": r"(?<!\d)(?<!\d )%|\b(?:pct|per ?cent|percentages?|porcentajes?|por ?ciento)\b"
    r"|\b(?:per|por|por cada) (?:100|cien|hundred)\b(?![ ,.]?0)",
}
_TIMES = {
    "billions": r"\b(?:billions?|miles de millones|bn|thousand millions?)\b",
    "millions": r"\b(?:millions?|millones|mill|mio|mn|meur)\b|\bm ?€",
    "thousands": r"\b(?:thousands?|miles|ths|keur|000s)\b|\bk ?(?:€|eur\b)|['’(]000\b|\b1[ "
    ",.]?000 ?(?:€|eur|pers)",
}
_PERIOD = {
    "monthly": r"\b(?:monthly|mensual(?:es)?)\b|(?:\b(?:per|a|al|por) |/ ?)(?:month|mes)\b",
    "weekly": r"\b(?:weekly|semanal(?:es)?)\b|(?:\b(?:per|a|por) |/ ?)(?:week|semana)\b",
    "hourly": r"\bhourly\b|(?:\b(?:per|an|por) |/ ?)(?:hour|hora)\b",
}
FACTORS = {"": 1.0, "per cent": 1e2, "per thousand": 1e3}
FACTORS |= {"thousands": 1e3, "millions": 1e6, "billions": 1e9}
_MONEY = re.compile(r"[€$£]|\b(?:euros?|[mk]?eur|usd|dollars?|dolares|pesetas)\b")
_PEOPLE = re.compile(r"\b(?:persons|people|personas|habitantes)\b")


@dataclass(frozen=True)
class Unit:
    """Each part is a key of `FACTORS`, or a period of pay; empty if it is not stated."""

    per: str = ""
    times: str = ""
    period: str = ""

    @property
    def words(self) -> str:
        return ", ".join(filter(None, (self.per, self.times, self.period)))

    def __or__(self, other: "Unit") -> "Unit":
        return Unit(self.per or other.per, self.times or other.times, self.period or other.period)


def unit_of(text: str) -> Unit:
    """The unit that a heading or a title states."""
    said = folded(text).replace("_", " ")
    per, times, period = (
        next((name for name, pattern in table.items() if re.search(pattern, said)), "")
        for table in (_PER, _TIMES, _PERIOD)
    )
    return Unit(per, "" if per else times, period)


def unit_in_column(heading: str, cell: Any) -> Unit:
    """The unit that a column of units states, in words or in SDMX's codes."""
    text = as_text(cell)
    if plain(heading) in _MULTIPLIERS and text in ("3", "6", "9"):
        return Unit(times=("thousands", "millions", "billions")[int(text) // 3 - 1])
    return Unit("per cent") if re.match(r"(?i)(?:PC|PT|PA|PCH)(?:[_:]|$)", text) else unit_of(text)


def stated_unit(table: Table, column: int, kind: str, alone: bool) -> Unit:
    """A column's unit. If it is not `alone` of its kind, a title's multiple must say of what."""
    unit = unit_of(table.header[column]) | _publishers(table, column, alone)
    for title in table.titles:
        said = folded(title)
        money, people = _MONEY.search(said), _PEOPLE.search(said)
        mine = (people and not money) if kind == "people" else (money and not people)
        found = unit_of(title)
        unit |= Unit(times=found.times if mine or (alone and not money and not people) else "")
        unit |= Unit(period=found.period if kind == "pay" else "")
    return Unit(times=unit.times, period=unit.period if kind != "people" else "")


def _publishers(table: Table, column: int, alone: bool) -> Unit:
    """From the columns that never vary: those of units, and the name of the series."""
    unit, units = Unit(), named(table.header, UNIT_COLUMNS)
    for k in _constant_columns(table, column) if alone else ():
        cell = table.columns[k][0]
        unit |= unit_in_column(table.header[k], cell) if k in units else unit_of(as_text(cell))
    return unit


def _constant_columns(table: Table, column: int) -> Iterator[int]:
    return (k for k in range(len(table.header)) if k != column and not table.varies(k))


def as_shares(
    table: Table, column: int, values: Array, *, alone: bool, titled: bool, ratios: bool
) -> tuple[Array, str]:
    """Values in per cent or per thousand as shares, and that unit.

    A typed heading or title may have outlived its unit, so values up to 1 are doubted there.
    """
    if "%" in as_text(table.columns[column][0]):
        return values, "per cent"
    if any("%" in cell for cell in table.columns[column] if type(cell) is str):
        return values, "per cent"
    small = not (np.abs(values) > 1).any() and not ratios
    per = _publishers(table, column, alone).per
    if not per and (per := unit_of(table.header[column]).per) and small:
        problem = f"may or may not be {per}. Put a % in the cells, or take it out of the heading"
        raise table.error(0, column, problem)
    if not per and titled:
        per = next(filter(None, (unit_of(title).per for title in table.titles)), "")
        if per and small:
            table.doubt(
                f"the title says {per}, but no value of {quote(table.header[column])} is above 1, "
                "so they were read as shares. If that is wrong, put a % in the cells"
            )
            return values, ""
    if not per:
        return values, ""
    digits = int(math.log10(FACTORS[per]))  # moved, so that 24.5 gives the same double as 0.245
    return np.array([float(f"{value / 10**digits:.15g}") for value in values.tolist()]), per


def in_one_multiple(values: Mapping[str, Array], units: Mapping[str, Unit]) -> dict[str, float]:
    """Factors that bring amounts of one kind to the first one's multiple.

    One that states none is in ones, or in the multiple of another: whichever puts it nearer.
    """
    stated = [name for name in values if units[name].times]
    if not stated:
        return {}
    sizes = {name: np.abs(amounts).mean() for name, amounts in values.items()}
    guide, scales = max(stated, key=sizes.__getitem__), {}
    for name in values:
        scales[name] = FACTORS[units[name if name in stated else guide].times]
        if name not in stated and sizes[name] > sizes[guide] * math.sqrt(scales[name]):
            scales[name] = 1.0
    first = next(iter(scales.values()))
    return {name: scale / first for name, scale in scales.items() if scale != first}
