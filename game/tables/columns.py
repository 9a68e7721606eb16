"""`read_columns`: a table of named numeric columns, such as accounts or a census."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np

from game.errors import InputError
from game.numbers import Array
from game.tables.layout import matches, plain
from game.tables.table import Table, calendar_years, read_table
from game.tables.text import FilePath

YEAR = ("year", "years", "año", "años", "anio", "ejercicio", "time", "tiempo", "t")
AGE = ("age", "edad", "x")
PEOPLE = ("population", "población", "thousands", "miles", "people", "personas", "count")
WAGE = ("wage", "wages", "salary", "salaries", "pay", "salario", "salarios", "sueldo", "sueldos")
COUNT = ("count", "workers", "employees", "headcount", "trabajadores", "empleados", "plantilla")


class Reading(TypedDict, total=False):
    """What settles a table's ambiguities: a workbook's `sheet`, and the `decimal` mark."""

    sheet: str | None
    decimal: str | None


class Columns(dict[str, Array]):
    """The columns by name. Messages still give the row that a value has in the file."""

    def __init__(
        self, table: Table, places: dict[str, int], values: dict[str, Array], order: Array
    ) -> None:
        super().__init__({name: column[order] for name, column in values.items()})
        self.table, self.places, self.order = table, places, order

    def require(self, name: str, good: Array, problem: str) -> None:
        if not good.all():
            raise self.table.error(self.order[np.argmin(good)], self.places[name], problem)

    def not_negative(self, *names: str) -> None:
        for name in self.keys() & set(names):
            self.require(name, self[name] >= 0, "is negative. Correct it")

    def texts(self, names: Sequence[str]) -> list[str] | None:
        """A column of labels, if the table has it."""
        column = self.table.find(names)
        return None if column is None else np.array(self.table.texts(column))[self.order].tolist()


def read_columns(
    path: FilePath,
    wanted: Mapping[str, Sequence[str]],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    consecutive: bool = False,
) -> Columns:
    """Read columns, each known by its name or by other headings. `name?` is optional.

    With `consecutive`, the first column must count up by one, in any order, and sorts the rows.
    """
    headings = {
        key: (*names, key.rstrip("?")) if names else (key.rstrip("?"),)
        for key, names in wanted.items()
    }
    required = [names for key, names in headings.items() if not key.endswith("?")]
    table = read_table(
        path, [name for names in required for name in names], sheet=sheet, decimal=decimal
    )
    exact = {
        key: {
            k for k in matches(table.header, names) if plain(table.header[k]) in map(plain, names)
        }
        for key, names in headings.items()
    }
    places = {}
    for key, names in headings.items():
        # A heading that is exactly another column's is not this one's, whatever words it holds.
        taken = set().union(*(found for other, found in exact.items() if other != key))
        free = Table(
            table.place,
            ["" if k in taken else h for k, h in enumerate(table.header)],
            [],
            table.lines,
            None,
            None,
        )
        if (column := free.find(names)) is not None:
            places[key.rstrip("?")] = column
        elif not key.endswith("?"):
            raise InputError(
                f"{path} has no column {key!r}, only {', '.join(table.header[:12])}. Add that "
                "heading."
            )
    if len(set(places.values())) < len(places):
        raise InputError(f"{path}: one heading fits two of {', '.join(places)}. Use those names.")

    values = {
        name: table.numbers(k, calendar_years)
        if name == "year"
        else table.shares(k, None if name == "wage" else table.between_commas)
        for name, k in places.items()
    }
    order, key = np.arange(len(table.rows)), next(iter(places))
    if consecutive:
        order = table.ordered(places[key], values[key])
    columns = Columns(table, places, values, order)
    if consecutive:
        steps = np.diff(columns[key], prepend=columns[key][0] - 1)
        columns.require(
            key,
            (steps == 1) & (columns[key] % 1 == 0),
            f"leaves a gap. Give a row for each whole {key}",
        )
    return columns
