"""Rows that are totals or means of others, found by arithmetic.

A sum can hold by chance. So a row goes if its sum holds and its label says so or is blank, or if
so exact a match is too unlikely. A doubtful row stays, with a warning.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from game.errors import TableWarning
from game.numbers import Array
from game.tables.cells.numbers import joined
from game.tables.headings import TOTAL, plain, sexes
from game.tables.layout import as_text
from game.tables.table import Table

_CHANCE = 0.01  # a match is no accident if it is less likely than this
_ROUNDING = 1e-3  # the most that rounded parts may miss their total by; relative
_OUTSIZE = 1.5  # times every other row
_MOST_LEVELS = 60
_MEAN = re.compile(r"\b(?:media|mean|average|promedio)\b")
_ONLY_SUMMARY = re.compile(r"(?:sub|grand )?total(?:es)?(?: general)?|suma?|ambos sexos|both sexes")
_STEMS = ("total", "sum", "all", "tod", "both", "ambos", "conjunto", "med", "mean", "average")


@dataclass(frozen=True)
class _Rows:
    """`amounts` has a row for each column. In `pay`, a total's row may hold a mean."""

    index: Array
    amounts: Array
    pay: Array
    grains: Array  # the step to which each column is rounded
    groups: Array
    hinted: Array

    def __getitem__(self, rows: Array | slice) -> "_Rows":
        return replace(
            self,
            index=self.index[rows],
            amounts=self.amounts[:, rows],
            groups=self.groups[rows],
            hinted=self.hinted[rows],
        )

    def chances(self, totals: Array, sums: Array, parts: Array) -> Array:
        """How likely each match is by chance: 1 where a total is blank, and NaN where it fails."""
        grains, gaps = self.grains[:, None], np.abs(totals - sums)
        room = np.minimum(np.minimum(grains, 1) * (parts + 1) / 2, _ROUNDING * np.abs(totals))
        with np.errstate(all="ignore"):
            chances = np.minimum(np.maximum(grains, 2 * gaps) / np.abs(totals), 1)
        return np.where(
            np.isnan(totals), 1, np.where(gaps <= room + 1e-9 * grains, chances, np.nan)
        )


def find_totals(
    table: Table,
    amounts: dict[int, Array],
    pay: Sequence[int],
    labels: Sequence[int],
    groups: Array,
) -> Array:
    """The rows that sum up others. Only rows of one group add up; NaN is a group's total."""
    count, labels = len(table.lines), [k for k in labels if table.varies(k)]
    said = {k: _summary_labels(table, k) for k in labels}
    worded, averaged, blank = (
        np.any([np.zeros(count, bool), *(masks[part] for masks in said.values())], axis=0)
        for part in range(3)
    )
    values = np.array(list(amounts.values()))
    rows = _Rows(
        np.arange(count),
        values,
        np.isin(list(amounts), pay),
        np.array([_grain(column) for column in values]),
        groups,
        worded | blank | np.isnan(groups),
    )
    for column in labels:
        rows = _without_level(table, column, rows)
    while (found := _sums_of_neighbours(rows, worded[rows.index], table)).any():
        rows = rows[~found]
    rows = rows[~_means(rows, averaged[rows.index])]
    for column, (totals, means, _) in said.items():
        _question(table, column, rows, totals[rows.index], means[rows.index])
    found = np.ones(count, dtype=bool)
    found[rows.index] = False
    return found


def _summary_labels(table: Table, column: int) -> tuple[Array, Array, Array]:
    """The rows labelled as a total, as a mean, and not at all."""
    cells, none = table.columns[column], np.zeros(len(table.lines), dtype=bool)
    blank = table.where_cell(column, lambda cell: not as_text(cell)) if "" in cells else none
    blank = blank if 2 * blank.sum() < len(cells) else none
    text = (joined(cells) or "\0".join(map(str, cells))).lower()
    if not (stems := [stem for stem in _STEMS if stem in text]):
        return none, none, blank
    stem = re.compile("|".join(stems), re.IGNORECASE)
    totals, means = (
        table.where_cell(column, lambda c, p=pattern: stem.search(str(c)) and p.search(plain(c)))  # type: ignore[misc]
        for pattern in (TOTAL, _MEAN)
    )
    return totals, means, blank


def _grain(values: Array) -> float:
    sample = np.nan_to_num(values[:2000])
    steps = (10.0**power for power in range(9, -7, -1))
    return next(
        (
            s
            for s in steps
            if np.allclose(sample / s, np.rint(sample / s), 0, 1e-6) and abs(sample).max() >= s
        ),
        1e-7,
    )


def _without_level(table: Table, column: int, rows: _Rows) -> _Rows:
    """Without a label whose rows, wherever they stand, add up to those of all other labels."""
    cells = table.columns[column]
    if len(set(cells[:2000])) > _MOST_LEVELS or (rows.pay.all() and not rows.hinted.any()):
        return rows
    numbers = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
    if not 2 < len(numbers) <= _MOST_LEVELS:
        return rows
    which = np.fromiter(map(numbers.__getitem__, cells), int, len(cells))[rows.index]
    by_sex = [*sexes([as_text(cell) for cell in numbers]).values()]
    if sorted(map(str, by_sex)) == ["both", "men", "women"]:
        return rows[which != by_sex.index("both")]
    sizes = np.bincount(which, minlength=len(numbers))
    sums = np.array([np.bincount(which, np.nan_to_num(v), len(numbers)) for v in rows.amounts])
    chances = rows.chances(sums, sums.sum(axis=1, keepdims=True) - sums, np.array(len(which)))
    chance = np.where(rows.pay[:, None] & np.isnan(chances), 1, chances).prod(axis=0)
    hinted = np.bincount(which, rows.hinted, len(numbers)) == sizes
    found = (sizes > 1) & np.where(hinted, chance < 1, chance * len(which) < _CHANCE)
    return rows[which != found.argmax()] if found.any() else rows


def _sums_of_neighbours(rows: _Rows, worded: Array, table: Table) -> Array:
    """The rows that are the sum of those just above them; failing any, of those just below."""
    doubts = []
    for way in (slice(None), slice(None, None, -1)):
        for lead in np.flatnonzero(~(rows.amounts < 0).any(axis=1)):
            found, doubtful = _sums_above(rows[way], worded[way], int(lead))
            if found.any():
                return found[way]
            doubts += rows[way].index[doubtful].tolist()
    for row in sorted(set(doubts))[:1]:
        text = (
            f"{table.place}, row {table.lines[row]} equals the sum of the rows beside it, and was "
            "kept. If it is their total, label it Total."
        )
        warnings.warn(text, TableWarning, stacklevel=2)
    return np.zeros(len(rows.index), dtype=bool)


def _sums_above(rows: _Rows, worded: Array, lead: int) -> tuple[Array, list[int]]:
    """By running sums of the `lead` column; the others must agree. Also the doubtful rows."""
    count, own = len(rows.index), np.nan_to_num(rows.amounts[lead])
    running = np.cumsum(np.insert(np.nan_to_num(rows.amounts), 0, 0, axis=1), axis=1)
    above = np.roll(own, 1)
    large = (own > above) & (own * (1 + _ROUNDING) >= above + np.roll(own, 2))
    ends = np.flatnonzero((own > 0) & (large | rows.hinted))
    starts = np.searchsorted(running[lead], running[lead, ends] - own[ends] * (1 + _ROUNDING))
    target = running[lead, ends] - own[ends]
    near = (running[lead, starts] <= target + _ROUNDING * own[ends]) & (starts < ends)
    ends, target = ends[near], target[near]
    starts = np.searchsorted(
        running[lead], target - np.minimum(own.mean() / 4, _ROUNDING * own[ends])
    )
    ends, starts = ends[starts < ends], starts[starts < ends]
    parts = ends - starts
    chances = rows.chances(rows.amounts[:, ends], running[:, ends] - running[:, starts], parts)
    holds = ~np.isnan(chances[lead])
    holds &= (rows.groups[starts] == rows.groups[ends]) | np.isnan(rows.groups[ends])
    chance = np.where(rows.pay[:, None] & np.isnan(chances), 1, chances).prod(axis=0)
    enough = holds & (parts + (chances < 1).sum(axis=0) > 3) & (parts > 1)
    found = np.zeros(count, dtype=bool)
    # A label that is common is a category, such as a total disability, and no sign of a total.
    labelled = holds & rows.hinted[ends]
    if 2 * labelled.sum() >= rows.hinted.sum():
        found[ends[labelled & (parts > 1)]] = True
        found[ends[labelled & worded[ends] & found.any()]] = True
    found[ends[enough & (chance * parts * count < _CHANCE**2)]] = True
    opens = np.append(True, rows.groups[1:] != rows.groups[:-1])  # a block can start at this row
    unlikely = enough & (chance < _CHANCE)
    for start, end in zip(starts[unlikely].tolist(), ends[unlikely].tolist(), strict=True):
        found[end] |= opens[start] or found[start - 1]
    return found, ends[enough & (chance <= 1) & (starts == 0) & (ends == count - 1)].tolist()


def _means(rows: _Rows, labelled: Array) -> Array:
    """The rows labelled as means, if each is that of all rows or of those since the last."""
    if not labelled.any() or 3 * labelled.sum() > len(labelled):
        return np.zeros(len(labelled), dtype=bool)
    lead, ends = int(rows.pay.argmax()), np.flatnonzero(labelled)
    values, fits = rows.amounts[lead], np.zeros(len(ends), dtype=bool)
    room = np.minimum(max(rows.grains[lead], 1) / 2, _ROUNDING * np.abs(values[ends]))
    for weights in (np.ones(len(values)), *np.nan_to_num(rows.amounts[~rows.pay])):
        sums = np.cumsum(np.where(labelled, 0, [np.nan_to_num(values) * weights, weights]), axis=1)
        with np.errstate(all="ignore"):
            blocks = np.divide(*np.diff(sums[:, ends], prepend=0))
            for mean in (blocks, sums[0, -1] / sums[1, -1]):
                fits |= np.abs(mean - values[ends]) <= room
    return labelled & fits.all()


def _question(table: Table, column: int, rows: _Rows, totals: Array, means: Array) -> None:
    """A row named like a total that adds nothing up is real, unless it dwarfs the others."""
    if not (totals | means).any() or totals.all():
        return
    others = np.nan_to_num(rows.amounts[:, ~totals]).max(axis=1, keepdims=True)
    outsize = totals & (rows.amounts > _OUTSIZE * others).any(axis=0)
    for row in rows.index[outsize][:1]:
        problem = (
            "looks like a summary, but is not the total of other rows. Delete it, or rename it"
        )
        raise table.error(row, column, problem)
    for row in rows.index[totals | (means & (means.sum() == 1))][:1000]:
        label = plain(table.columns[column][row])
        if _ONLY_SUMMARY.fullmatch(label) or _MEAN.fullmatch(label):
            problem = (
                "is no total or mean of other rows, so the row was kept. Delete it if it is one"
            )
            warnings.warn(table.about(row, column, problem), TableWarning, stacklevel=2)
            return
