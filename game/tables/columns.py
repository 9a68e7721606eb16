"""`read_columns`: a user's file as checked columns, by the stages that every reader shares."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TypedDict

import numpy as np

from game.errors import InputError, quote
from game.numbers import Array, unusual
from game.tables import headings as words
from game.tables.cells import values as cells
from game.tables.cells.ages import OPEN
from game.tables.conventions import plain_table
from game.tables.headings import named, plain
from game.tables.meaning.observations import observations
from game.tables.meaning.totals import find_totals
from game.tables.meaning.units import Unit, as_shares, in_one_multiple, stated_unit
from game.tables.record import leave_out, measure, report
from game.tables.series import Where, codes, one_series, selected, several
from game.tables.shape import lengthened, widened, without_gaps
from game.tables.table import Table, read_table
from game.tables.text import FilePath
from game.tables.wanted import Column, Wanted, header_words, locate

_AMOUNTS = ("people", "money", "pay")


class Reading(TypedDict, total=False):
    """What settles a table's ambiguities: its `sheet`, its `decimal` mark, and `where` to look."""

    sheet: str | None
    decimal: str | None
    where: Where | None


class Columns(dict[str, Array]):
    """The columns by name. Messages still give the row that a value has in the file.

    `rows` are the table's, in the columns' order. `last_ages` end each row's band of ages.
    """

    def __init__(self, table: Table, places: dict[str, int]) -> None:
        self.table, self.places, self.record = table, places, table.record
        self.rows = np.arange(len(table.lines))
        self.last_ages = np.zeros(len(self.rows))
        self.units: dict[str, Unit] = {}

    def heading(self, name: str) -> str:
        return self.table.header[self.places[name]]

    def require(self, name: str, good: Array, problem: str) -> None:
        if not good.all():
            raise self.table.error(self.rows[np.argmin(good)], self.places[name], problem)

    def not_negative(self, *names: str) -> None:
        for name in self.keys() & set(names):
            self.require(name, self[name] >= 0, "is negative. Correct it")

    def keep(self, kept: Array, reason: str) -> None:
        """Use only these rows, and put the others on record."""
        if not kept.all():
            leave_out(self.record, reason, self.table.lines[self.rows[~kept]])
            self.take(kept)

    def take(self, rows: Array) -> None:
        self.update({name: values[rows] for name, values in self.items()})
        self.rows, self.last_ages = self.rows[rows], self.last_ages[rows]
        self.measure()

    def measure(self) -> None:
        for name, values in self.items():
            if values.dtype.kind == "f" and not np.isnan(values).all():
                measure(self.record, name, values)


def read_columns(
    path: FilePath,
    wanted: Wanted,
    keys: Sequence[str] = (),
    *,
    consecutive: bool = False,
    bands: bool = False,
    steps: bool = False,
    ratios: Sequence[str] = (),
    yearly: bool = True,
    sex: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
) -> Columns:
    """Read the wanted columns, sorted by the `keys`, which tell the rows apart.

    With no keys the rows are to be added up, so totals are left out. With `consecutive` the key is
    the first column, and counts up by one. With `bands`, an age may be a band of ages. The scale of
    the columns in `ratios` does not matter. If amounts must be `yearly`, others get a warning.
    `sex` is preferred where there are both. With `steps`, a year may stand in two rows in a row.
    """
    keys = [next(iter(wanted))] if consecutive else keys
    table = plain_table(read_table(path, header_words(wanted), sheet, decimal))
    table, chosen_sex = selected(lengthened(table, wanted), where)
    table = widened(without_gaps(table), wanted)
    sex = chosen_sex or sex
    found = locate(table, wanted, sex)
    asked = {name: wanted.get(name) or wanted[f"{name}?"] for name in found}
    if keys:
        table = _one_series(observations(table, asked, found, keys), asked, found, keys, sex, steps)
    read = _parsed(table, asked, found, ratios)
    if not keys:
        _drop_totals(read, asked)
    _require_filled(read, asked, bands, keys)
    _convert_units(read, asked, ratios)
    if yearly:
        _question_periods(read)
    if keys:
        _sort(read, asked, keys, steps)
    if consecutive:
        key = keys[0]
        rises = np.diff(read[key], prepend=read[key][0] - 1)
        whole = (rises == 1) & (read[key] % 1 == 0)
        read.require(key, whole, f"leaves a gap. Give a row for each whole {key}")
    _report(read, asked, found)
    return read


def _one_series(
    table: Table,
    asked: Wanted,
    found: dict[str, list[int]],
    keys: Sequence[str],
    sex: str | None,
    steps: bool,
) -> Table:
    """A column of months or quarters joins a lone year. Then no key may repeat."""
    used = {k for places in found.values() for k in places}
    parts = named(table.header, ("month", "mes", "quarter", "trimestre"))[:1]
    if parts and list(keys) == ["year"] and table.varies(parts[0]):
        letter = "M" if plain(table.header[parts[0]]).startswith("m") else "Q"
        pairs = zip(table.texts(found["year"][0]), table.texts(parts[0]), strict=True)
        joined = [f"{year} {letter * part.isdecimal()}{part}" for year, part in pairs]
        columns = [joined if k == found["year"][0] else c for k, c in enumerate(table.columns)]
        table, used = replace(table, columns=columns), used | set(parts)
    parsed = [_key(table, found[name][0], asked[name]) for name in keys]
    parts_of_key = [values for columns in parsed for values in columns]
    if steps:
        parts_of_key.append(_after_a_step(table, parts_of_key[0], used))
    key = codes(*parts_of_key)
    people = all(column.kind == "people" for column in asked.values() if column.is_measure)
    kept = one_series(table, key, found[keys[-1]][0], used, people, sex)
    return table.keeping(kept, "rows of other series")


def _after_a_step(table: Table, years: Array, used: Collection[int]) -> Array:
    """1 for the later in time of two neighbouring rows that have one year and the same labels.

    A table whose first year repeats holds several series, and no steps.
    """
    repeats = years[1:] == years[:-1]
    for k in (k for k in range(len(table.header)) if k not in used and not table.is_numeric(k)):
        labels = np.array(table.texts(k))
        repeats &= labels[1:] == labels[:-1]
    if not repeats.any() or np.sum(years == years.min()) > 1:
        return np.zeros(len(years))
    newest_first = years[0] > years[-1]
    return np.insert(repeats, len(repeats) if newest_first else 0, False) * 1.0


def _key(table: Table, place: int, column: Column) -> tuple[Array, ...]:
    if column.kind == "label":
        return (np.array(table.texts(place)),)
    year = column.kind == "year"
    parsed = cells.years(table, place)[:1] if year else cells.ages(table, place)
    for row in np.flatnonzero(np.isnan(parsed[0]))[:1]:
        wanted = "a year or a date" if year else "an age"
        raise table.error(row, place, cells.unreadable(table.columns[place][row], wanted))
    return parsed


def _parsed(
    table: Table, asked: Wanted, found: dict[str, list[int]], ratios: Sequence[str]
) -> Columns:
    read = Columns(table, {name: places[0] for name, places in found.items()})
    for name, column in asked.items():
        place = found[name][0]
        if column.kind == "label":
            read[name] = np.array(table.texts(place))
        elif column.kind == "year":
            read[name], dates = cells.years(table, place)
            read.record.units |= {name: dates} if dates else {}
        elif column.kind == "age":
            read[name], read.last_ages = cells.ages(table, place)
        else:
            how = {"money": column.kind == "pay", "ratios": name in ratios, "gaps": column.gaps}
            read[name] = np.sum([cells.numbers(table, k, **how) for k in found[name]], axis=0)
    return read


def _drop_totals(read: Columns, asked: Wanted) -> None:
    table, used = read.table, set(read.places.values())
    countries = [k for k in named(table.header, words.COUNTRY) if table.varies(k)]
    if countries and any(column.kind == "money" for column in asked.values()):
        raise several(table, countries[:1])
    amounts = {read.places[name]: read[name] for name, c in asked.items() if c.kind in _AMOUNTS}
    pay = [read.places[name] for name, column in asked.items() if column.kind == "pay"]
    others = (k for k in range(len(table.header)) if k not in used)
    labels = [k for k in others if any(type(cell) is not float for cell in table.columns[k])]
    groups = read.get("year", np.zeros(len(read.rows)))
    if "age" in read:
        groups = np.where(np.isnan(read["age"]), np.nan, groups)
    read.keep(~find_totals(table, amounts, pay, labels, groups), "totals")
    if "year" in read:
        read.require("year", ~(read["year"] % 1 > 0), "is part of a year. Give whole years")


def _require_filled(read: Columns, asked: Wanted, bands: bool, keys: Sequence[str]) -> None:
    for name, column in asked.items():
        if column.kind == "label" or column.gaps:
            continue
        for row in read.rows[np.isnan(read[name])][:1]:
            wanted = {"year": "a year or a date", "age": "an age"}.get(column.kind, "a number")
            cell = read.table.columns[read.places[name]][row]
            raise read.table.error(row, read.places[name], cells.unreadable(cell, wanted))
        if column.kind == "age":
            _close_open_ages(read, name)
            single = (read[name] == read.last_ages) | (np.isinf(read.last_ages) & bool(keys))
            read.require(name, single | bands, "is a band of ages. Use a table of single ages")


def _close_open_ages(read: Columns, name: str) -> None:
    """An open group that states no age follows the last one of its year."""
    years = read.get("year", np.zeros(len(read.rows)))
    for row in np.flatnonzero(read[name] == OPEN) if np.isinf(read.last_ages).any() else ():
        closed = read.last_ages[(years == years[row]) & np.isfinite(read.last_ages)]
        read[name][row] = closed.max(initial=-1) + 1


def _convert_units(read: Columns, asked: Wanted, ratios: Sequence[str]) -> None:
    table, kinds = read.table, [column.kind for column in asked.values() if column.is_measure]
    for name, column in asked.items():
        place, alone, words = read.places[name], len(kinds) == 1, ""
        if column.kind in _AMOUNTS:
            read.units[name] = stated_unit(table, place, column.kind, alone)
            words = read.units[name].words
        elif column.is_measure:
            how = {"alone": alone, "titled": column.kind == "rate", "ratios": name in ratios}
            read[name], words = as_shares(table, place, read[name], **how)
            words = words or stated_unit(table, place, "money", alone).words
            read.units[name] = Unit(per=words)
        read.record.units |= {name: words} if words else {}
        if doubt := column.ordinary and unusual(name, read[name], column.ordinary, in_table=True):
            table.doubt(doubt.removesuffix("."))
    for kind in _AMOUNTS:
        amounts = {name: read[name] for name, column in asked.items() if column.kind == kind}
        for name, factor in in_one_multiple(amounts, read.units).items():
            read[name] = read[name] * factor
            first = next(iter(amounts))
            read.record.remarks.append(f"{name} times {factor:,g}, to be in the unit of {first}")


def _question_periods(read: Columns) -> None:
    for name, unit in read.units.items():
        if unit.period:
            read.table.doubt(
                f"{quote(read.heading(name))} is {unit.period}, but is taken for a year's amount. "
                "Multiply it by the number of payments in a year"
            )


def _sort(read: Columns, asked: Wanted, keys: Sequence[str], steps: bool) -> None:
    """The rows that are left with one key are men and women, and are added up."""
    later = np.zeros(len(read.rows))
    if steps and (later := _after_a_step(read.table, read[keys[0]], read.places.values())).any():
        years = ", ".join(f"{year:g}" for year in np.sort(read[keys[0]][later > 0]))
        read.table.doubt(f"there are two rows for {years}, which are taken for a step")
    key = codes(*(read[name] for name in keys), read.last_ages, later)
    sums = {name: np.bincount(key, read[name]) for name in asked if name not in keys}
    read.take(np.unique(key, return_index=True)[1])
    read.update(sums)


def _report(read: Columns, asked: Wanted, found: dict[str, list[int]]) -> None:
    table, record = read.table, read.record
    if not len(read.rows):
        raise InputError(f"{table.place} has no rows of data but totals. Give the rows themselves.")
    used = {k for places in found.values() for k in places}
    record.columns = {name: " + ".join(table.header[k] for k in found[name]) for name in asked}
    record.unused_columns = [
        str(h) for k, h in enumerate(table.header) if h and k not in used and table.varies(k)
    ]
    for heading in set(table.hidden_headings) & {table.header[k] for k in used}:
        table.doubt(f"the column {quote(heading)} is hidden, and was read")
    read.measure()
    report(record)
