"""`Column`: what a reader asks of a table, and which heading answers. Nothing is guessed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Literal

from game.errors import InputError, quote, suggestion
from game.numbers import Range
from game.tables import headings as words
from game.tables.cells.numbers import marks_of
from game.tables.cells.periods import period_of, serial_periods
from game.tables.headings import matches, named, plain, sex_in
from game.tables.layout import as_text
from game.tables.table import Table

# `money` is a sum of money, and `pay` one person's. `rate` and `number` may be in per cent, but
# only a rate takes that from the table's title.
Kind = Literal["year", "age", "label", "number", "rate", "people", "money", "pay"]
_LONGEST = 200  # of a heading that a user may have to copy from a message
_NOT_AMOUNTS = ("grade", "level", "band", "code", "id", "type", "date", "nivel", "grupo", "tramo")
_NOT_MISSPELT = ("country", "county", "contributors", "pensioners", "found")
_ROW_NUMBERS = ("", "n", "no", "id", "index", "row", "fila", "obs", "unnamed 0", "sortorder")


@dataclass(frozen=True)
class Column:
    """A quantity, known by its name or by other `headings`, or by the heading that a user `chose`.

    `option` is the one that chooses. With `generic`, a heading such as `OBS_VALUE` will do.
    `recognise` picks among headings in place of `headings`. `ordinary` values raise no doubt.
    With `gaps`, its cells may be empty.
    """

    kind: Kind
    headings: tuple[str, ...] = ()
    chose: str | None = None
    option: str = ""
    generic: bool = False
    recognise: Callable[[Sequence[str]], list[int]] | None = None
    ordinary: Range | None = None
    gaps: bool = False

    @property
    def is_measure(self) -> bool:
        return self.kind not in ("year", "age", "label")

    def fits(self, name: str, header: Sequence[str]) -> list[int]:
        """The headings that may be this column's, by their words alone."""
        if self.chose is not None:
            return words.chosen(header, self.chose)
        if self.recognise is not None:
            return self.recognise(header)
        names = (*self.headings, name)
        other = _NOT_AMOUNTS if self.kind in ("people", "money", "pay") else ()
        kept = ["" if set(plain(h).split()) & set(other) else h for h in header]
        return named(header, names) or matches(kept, names)


Wanted = Mapping[str, Column]  # a name that ends in ? is optional

_UN_PEOPLE = ("poptotal", "popmale", "popfemale")
YEAR = Column("year", words.YEARS)
AGE = Column("age", words.AGES)
PEOPLE = Column(
    "people",
    ("population", "población", "thousands", "miles", "people", "personas", "count", *_UN_PEOPLE),
    generic=True,
)
WAGE = Column(
    "pay",
    ("wage", "wages", "salary", "salaries", "pay", "salario", "salarios", "sueldo", "sueldos"),
)
COUNT = Column(
    "people",
    ("count", "workers", "employees", "headcount", "trabajadores", "empleados", "plantilla"),
)
_OTHER_PAY: tuple[str, ...] = (
    "earnings",
    "remuneration",
    "retribución",
    "retribuciones",
    "remuneración",
)
_OTHER_PAY += ("gross", "bruto")


def column(kind: Kind, *headings: str) -> Column:
    """A column of that kind, with other headings than its name."""
    return Column(kind, headings)


def header_words(wanted: Wanted) -> list[str]:
    """The headings by which the header can be told from a title."""
    found = []
    for name, asked in wanted.items():
        if not name.endswith("?"):
            found += [asked.chose] if asked.chose else [*asked.headings, name]
            found += {"year": words.PERIODS, "pay": _OTHER_PAY}.get(asked.kind, ())
    return found


def locate(table: Table, wanted: Wanted, sex: str | None) -> dict[str, list[int]]:
    """Each quantity's column; or men's and women's, where people are to be added up."""
    asked = {name.rstrip("?"): column for name, column in wanted.items()}
    exact = {name: set(named(table.header, (*c.headings, name))) for name, c in asked.items()}
    places: dict[str, list[int]] = {}
    for name, column in asked.items():
        # A heading that is exactly another column's is not this one's, whatever words it holds.
        taken = set().union(*exact.values()) - exact[name]
        taken |= {k for other in places for k in places[other] if asked[other].kind == "year"}
        free = ["" if k in taken and not column.chose else h for k, h in enumerate(table.header)]
        optional = name not in wanted
        found = _candidates(table, name, column, free, optional, places)
        if len(found) > 1:
            found = _narrowed(table, name, column, found, sex)
        if found:
            places[name] = found
        elif column.chose is not None:
            raise InputError(
                f"{table.place} has no column {quote(column.chose)}. "
                f"{suggestion(column.chose, table.header)}"
            )
        elif not optional:
            listed = ", ".join(quote(heading, 30) for heading in table.header[:12])
            remedy = f", or name it with the option {column.option}" if column.option else ""
            raise InputError(
                f"{table.place} has no column {name!r}, only {listed}. Add that heading{remedy}."
            )
    _check_distinct(table, wanted, places)
    return places


def _candidates(
    table: Table,
    name: str,
    column: Column,
    free: list[str],
    optional: bool,
    places: dict[str, list[int]],
) -> list[int]:
    if column.kind == "year":
        return named(free, words.PERIODS) if optional else year_columns(table, free)
    found = column.fits(name, free)
    if column.chose is not None:
        return found
    if column.kind == "pay" and not optional:
        found = found or matches(free, _OTHER_PAY)
    if found or not column.generic:
        return found
    used = {k for found in places.values() for k in found}
    rest = [k for k in range(len(free)) if k not in used and not table.is_empty(k)]
    if found := [k for k in named(free, words.VALUES) if k in rest]:
        return found
    measures = [k for k in rest if table.is_numeric(k) and not _counts_rows(table, k)]
    measures = [k for k in measures if not named(free[k : k + 1], _PARTS_OF_A_YEAR)]
    if column.headings:  # a named quantity is not any column, but may be headed `Total` or `Men`
        return [k for k in measures if sex_in(free[k])]
    return measures or rest


_PARTS_OF_A_YEAR = ("month", "mes", "quarter", "trimestre", *words.PERIODS[len(words.YEARS) :])


def year_columns(table: Table, header: Sequence[str]) -> list[int]:
    """By heading, and failing that by content. A calendar's years beat other numbers."""
    dated = [k for k in range(len(header)) if _is_calendar(table, k)]
    for names in (named(header, words.YEARS), named(header, words.PERIODS)):
        if found := [k for k in names if k in dated]:
            return found
    worded = [k for k in matches(header, words.PERIODS) if k in dated]
    if found := worded or named(header, words.YEARS) or named(header, words.PERIODS):
        return found
    dated = [k for k in dated if period_of(table.columns[k][0]) and table.varies(k)]
    numeric = [k for k in range(len(header)) if table.is_numeric(k)]
    if len(numeric) == 2 and set(dated) <= set(numeric) and len(dated) != 1:
        return numeric[:1]
    return dated or matches(header, words.YEARS)


def _is_calendar(table: Table, column: int) -> bool:
    cells = [cell for cell in table.columns[column][:200] if as_text(cell)]
    whole = cells and all(marks_of(cell) and as_text(cell).isdecimal() for cell in cells)
    if whole and serial_periods({float(cell) for cell in cells}):
        return True
    return 2 * sum(period_of(cell) is not None for cell in cells) > len(cells)


def _counts_rows(table: Table, column: int) -> bool:
    texts = table.texts(column)
    return plain(table.header[column]) in _ROW_NUMBERS and all(
        text.isdecimal() and int(text) - k == int(texts[0]) <= 1 for k, text in enumerate(texts)
    )


def _narrowed(
    table: Table, name: str, column: Column, found: list[int], sex: str | None
) -> list[int]:
    """Empty, constant and repeated columns give way. So do the sexes that are not wanted."""
    tests: list[Callable[[int], bool]] = [lambda k: not table.is_empty(k)]
    if column.is_measure:
        tests += [table.is_numeric]
    if column.generic and not column.headings:
        tests += [table.varies]
    for test in tests:
        found = list(filter(test, found)) or found
    found = [k for k in found if all(table.columns[k] != table.columns[j] for j in found if j < k)]
    if column.kind == "year" and len({_first_years(table, k) for k in found}) == 1:
        return found[:1]
    by_sex = {sex_in(table.header[k]) or "both": k for k in found}
    if len(by_sex) == len(found) > 1:
        if sex in by_sex or (column.kind == "people" and "both" in by_sex):
            return [by_sex[sex if sex in by_sex else "both"]]
        if column.kind == "people":
            return found
    if len(found) > 1:
        listed = ", ".join(quote(table.header[k], _LONGEST) for k in found[:8])
        remedies = [f"the option {column.option}"] * bool(column.option)
        remedies += ["the option where sex=women"] * ("women" in by_sex)
        remedy = f"Name one with {', or with '.join(remedies)}" if remedies else "Keep one"
        raise InputError(f"{table.place}: several columns could be {name}: {listed}. {remedy}.")
    return found


def _first_years(table: Table, column: int) -> tuple[object, ...]:
    return tuple((period_of(cell) or [cell])[0] for cell in table.columns[column][:200])


def _check_distinct(table: Table, wanted: Wanted, places: dict[str, list[int]]) -> None:
    """No heading serves twice, and none is an optional column's, misspelt."""
    used = [k for found in places.values() for k in found]
    if len(set(used)) < len(used):
        raise InputError(
            f"{table.place}: one heading fits two of {', '.join(places)}. Use those names."
        )
    absent = {
        plain(heading): name[:-1]
        for name, column in wanted.items()
        if name.rstrip("?") not in places
        for heading in (*column.headings, name)
    }
    for k, heading in enumerate(table.header):
        if k in used or plain(heading) in _NOT_MISSPELT or not table.is_numeric(k):
            continue
        for near in _nearly(plain(heading), list(absent)):
            raise InputError(
                f"{table.place}: the column {quote(heading)} would not be used. If it is "
                f"{absent[near]}, spell it so; if not, rename it or delete it."
            )


def _nearly(heading: str, names: list[str]) -> list[str]:
    """A name that is close, or has the same letters in another order."""
    shuffled = [name for name in names if len(name) > 3 and sorted(name) == sorted(heading)]
    return shuffled[:1] or get_close_matches(heading, [n for n in names if len(n) > 3], 1, 0.8)
