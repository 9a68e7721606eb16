"""The two tables that a game can take: a payroll, and a parameter's path."""

import warnings

from game.errors import InputError, TableWarning, quote
from game.model.components import Schedule
from game.numbers import Array
from game.pension.wages import Payroll
from game.tables.columns import COUNT, WAGE, YEAR
from game.tables.layout import plain
from game.tables.table import Table, calendar_years, only_ratios_matter, read_table
from game.tables.text import FilePath, example_or_file

_VALUE = ("value", "valor")


def read_payroll(
    path: FilePath,
    *,
    column: str | None = None,
    count: str | None = None,
    ceiling: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
    in_money: bool = False,
) -> Payroll:
    """Read a table with a column `wage` and, optionally, a `count` of workers on each wage.

    Args:
        path: A CSV, TSV or xlsx file, or `thesis-wages` for the example.
        column: The heading of the wages, if it is another.
        count: The heading of the counts, if it is another.
        ceiling: The pensionable ceiling, in the payroll's money.
        sheet: The workbook's sheet.
        decimal: `point` or `comma`, where the numbers do not show it.
        in_money: The wages' level matters, not only their ratios; so it does with a `ceiling`.
    """
    path = example_or_file(path)
    table = read_table(path, [column] if column else WAGE, sheet=sheet, decimal=decimal)
    where = table.need(WAGE, column, "column")
    wages = table.numbers(where, None if in_money or ceiling is not None else only_ratios_matter)
    table.require(where, wages > 0, "is not a wage above 0. Correct it, or delete the row")
    return Payroll(wages, _counts(table, count, where, in_money), ceiling)


def _counts(table: Table, heading: str | None, wages: int, in_money: bool) -> Array | None:
    """The workers on each row; None if the table has no such column."""
    where = table.find(COUNT, heading, "count")
    if where is None or where == wages:
        spare = [h for k, h in enumerate(table.header) if k != wages and table.is_numeric(k)]
        if spare:
            warnings.warn(
                f"{table.place}: each row counts as one worker, and {quote(', '.join(spare))} is "
                "not used. If it holds numbers of workers, name it with the option count.",
                TableWarning,
                stacklevel=3,
            )
        return None
    counts = table.numbers(where, None if in_money else only_ratios_matter)
    table.require(where, counts >= 0, "is a negative number of workers. Correct it")
    return counts


def read_schedule(
    path: FilePath,
    *,
    column: str | None = None,
    start: object = None,
    scale: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Schedule:
    """Read a parameter's path from a table of years and values.

    Args:
        path: A CSV, TSV or xlsx file.
        column: The heading of the values, if the table has several.
        start: The year that is time 0; by default the first.
        scale: The value to which the path is scaled in that year.
        sheet: The workbook's sheet.
        decimal: `point` or `comma`, where the numbers do not show it.
    """
    table = read_table(path, YEAR, sheet=sheet, decimal=decimal)
    numeric = [k for k in range(len(table.header)) if table.is_numeric(k)]
    named = {plain(heading) for heading in table.header} & {plain(name) for name in YEAR}
    when = numeric[0] if len(numeric) == 2 and not named else table.need(YEAR)
    others = [
        k for k in range(len(table.header)) if k != when and (k in numeric or len(numeric) < 2)
    ]
    if column is not None or len(others) > 1:
        what = table.find(_VALUE, column, "column")
    else:
        what = next(iter(others), None)
    if what is None or what == when:
        listed = ", ".join(quote(table.header[k]) for k in others)
        remedy = f"Name one of {listed} with the option column" if others else "Add one"
        raise InputError(f"{path} needs one column of values beside the years. {remedy}.")

    def settle(point: Array, comma: Array) -> Array | None:
        if (settled := table.between_commas(point, comma)) is not None:
            return settled
        return None if scale is None else only_ratios_matter(point, comma)

    years, values = table.numbers(when, calendar_years), table.shares(what, settle)
    order = table.ordered(when, years)
    return Schedule(years[order], values[order]).adjusted(start, scale)
