"""`read_payroll`: a table of wages."""

import warnings

from game.errors import TableWarning, quote
from game.numbers import Array
from game.pension.wages import Payroll
from game.tables.columns import COUNT, WAGE
from game.tables.table import Table, only_ratios_matter, read_table
from game.tables.text import FilePath, example_or_file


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

    Returns:
        The wages and counts, in the table's money.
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
