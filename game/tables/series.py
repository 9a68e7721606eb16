"""A file that holds several series: choose one by `where`, or list them."""

import shlex
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from game.errors import InputError, quote, suggestion
from game.numbers import Array
from game.tables import headings as words
from game.tables.cells.periods import period_of
from game.tables.headings import folded, matches, named, plain, sex_in, sexes
from game.tables.layout import as_text
from game.tables.shape import ACROSS
from game.tables.table import Table

Where = Mapping[str, Any]
_SYNONYMS = (words.PERIODS, words.SEX, words.AGES)


class SharedWhere(dict[str, Any]):
    """Conditions that are offered to several tables. Each takes those on columns that it has."""


def selected(table: Table, where: Where | None) -> tuple[Table, str | None]:
    """The rows that meet every condition, and the sex that is wanted if it heads columns."""
    if where is not None and not isinstance(where, Mapping):
        raise InputError('where must map columns to values, such as {"geo": "ES"}.')
    sex = None
    for key, given in (where or {}).items():
        values = [as_text(v) for v in (given if isinstance(given, list | tuple) else [given])]
        names = next((group for group in _SYNONYMS if named([key], group)), ())
        found = words.chosen(table.header, str(key)) or named(table.header, names)
        found = [k for k in found if not table.is_empty(k)] or found
        by_heading = (
            sexes(values).get(values[0]) if names is words.SEX and len(values) == 1 else None
        )
        if found:
            table = _having(table, found[0], values)
        elif by_heading and by_heading in map(sex_in, table.header):
            sex = by_heading
        elif isinstance(where, SharedWhere):
            continue
        else:
            raise InputError(
                f"{table.place} has no column {quote(key)} to choose rows by. "
                f"{suggestion(str(key), filter(None, table.header))}"
            )
        table.record.where[str(key)] = values
    return table, sex


def _having(table: Table, column: int, values: Sequence[str]) -> Table:
    table = _filled_down(table, column)
    levels, kept = table.levels(column), set()
    for value in values:
        if not (found := _meant(value, levels)):
            raise InputError(
                f"{table.place} has no row where {quote(table.header[column])} is {quote(value)}. "
                f"{suggestion(value, levels)}"
            )
        kept |= found
    rows = table.where_cell(column, lambda cell: as_text(cell) in kept)
    return table.keeping(rows, "rows of other series")


def _filled_down(table: Table, column: int) -> Table:
    """Merged cells that were saved as text leave each label once, with blanks below it."""
    if "" not in table.levels(column):
        return table
    texts = np.array(table.texts(column))
    given = texts != ""
    first = np.unique(table.lines, return_index=True)[1]  # years across repeat a row
    labels = texts[first][given[first]]
    if not given[0] or len(set(labels)) < len(labels):
        return table
    table.doubt(f"an empty cell of {quote(table.header[column])} was read as the label above it")
    columns = list(table.columns)
    columns[column] = texts[given][np.cumsum(given) - 1].tolist()
    return replace(table, columns=columns)


def _meant(value: str, levels: list[str]) -> set[str]:
    """The labels with that spelling; or with that code, that name after a code, year or sex."""
    period, sex, by_sex = period_of(value), sex_in(value), sexes(levels)
    year = period.year if period and not period.month else None
    tests: tuple[Callable[[str], object], ...] = (
        lambda level: level == value,
        lambda level: folded(level) == folded(value),
        lambda level: folded(value) in map(str.strip, folded(level).split(":", 1)),
        lambda level: plain(value) in (plain(level), plain(level).lstrip("0123456789 ")),
        lambda level: year and year == (period_of(level) or [0])[0],
        lambda level: sex and sex == by_sex[level],
    )
    return next(filter(None, (set(filter(test, levels)) for test in tests)), set())


def codes(*columns: Any) -> Array:
    """A number for each distinct combination, rising as the combinations do."""
    found = np.zeros(len(columns[0]), dtype=np.int64)
    for values in columns:
        distinct, which = np.unique(values, return_inverse=True)
        found = np.unique(found * len(distinct) + which, return_inverse=True)[1]
    return found


def one_series(
    table: Table, key: Array, key_column: int, used: Collection[int], people: bool, sex: str | None
) -> Array:
    """The rows to keep, so that no key repeats but for men and women who are to be added up.

    `people` may be added up, and are wanted for both sexes. `sex` is the one that is preferred.
    """
    kept = np.ones(len(key), dtype=bool)
    dimensions = _dimensions(table, key, key_column, used)
    for column in dimensions:
        by_sex = sexes(table.levels(column))
        if not (
            {"men", "women"} <= set(by_sex.values()) or named([table.header[column]], words.SEX)
        ):
            continue
        taken = sex if sex in by_sex.values() else "both" if people else None
        if len(levels := [level for level in by_sex if taken and by_sex[level] == taken]) == 1:
            kept = np.array(table.texts(column)) == levels[0]
            table.record.where[table.header[column]] = levels
        elif people and len(by_sex) == 2 and len(dimensions) == 1:
            alone = np.bincount(key)[key] == 1
            table.require(column, ~alone, "has no row of the other sex beside it. Add that row")
            table.record.remarks.append("men and women added up")
        else:
            continue
        dimensions = [k for k in dimensions if k != column]
        break
    if dimensions:
        raise several(table, dimensions)
    return kept


def _dimensions(table: Table, key: Array, key_column: int, used: Collection[int]) -> list[int]:
    """The fewest columns of labels that tell rows with one key apart."""
    most = np.bincount(key).max()
    found: list[int] = []
    flags = matches(table.header, words.FLAGS)
    spare = [k for k in range(len(table.header)) if k not in used and k not in flags]
    for k in sorted(spare, key=table.is_numeric) if most > 1 else ():
        levels = table.levels(k)
        if table.is_numeric(k):
            if len(levels) > most or not all(v.isdecimal() or period_of(v) for v in levels):
                continue
            if len(key) < 1.5 * (key.max() + 1):  # a repeated row with other numbers
                continue
        finer = codes(key, table.texts(k)) if 1 < len(levels) <= 2 * most else key
        if finer.max() > key.max():
            found, key = [*found, k], finer
    order = np.argsort(key, kind="stable")
    for k in np.flatnonzero(np.diff(key[order]) == 0)[:1]:
        first = table.lines[order[k]]
        raise table.error(order[k + 1], key_column, f"repeats row {first}. Keep one of the two")
    return found


def several(table: Table, dimensions: Sequence[int]) -> InputError:
    """The error that lists the series, and shows the option that picks one."""
    listed, options = [], []
    for k in dimensions:
        levels = table.levels(k)
        more = f" and {len(levels) - 6:,} more" if len(levels) > 6 else ""
        listed.append(f"{table.header[k]} is {', '.join(quote(v, 40) for v in levels[:6])}{more}")
        options.append("the option where " + _quoted(f"{table.header[k]}={levels[0]}"))
    across = f"its {ACROSS} and " if ACROSS in table.record.remarks else ""
    return InputError(
        f"{table.place} has {across}several series: {'; '.join(listed)}. Choose one, such as with "
        f"{' '.join(options)}."
    )


def _quoted(text: str) -> str:
    """In the quotes that every shell takes, if it needs any."""
    return text if shlex.quote(text) == text else f'"{text}"'
