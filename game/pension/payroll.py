"""`read_payroll`: a table of wages."""

import re
from dataclasses import replace

from game.errors import InputError, quote
from game.frozen import assign
from game.numbers import Range
from game.pension.wages import Payroll
from game.tables.columns import Columns, read_columns
from game.tables.headings import folded
from game.tables.meaning.units import FACTORS
from game.tables.series import Where
from game.tables.text import FilePath, example_or_file
from game.tables.wanted import COUNT, WAGE

_CEILINGS = Range(0.01, 6)  # in mean wages, if both are in one unit


def read_payroll(
    path: FilePath,
    *,
    column: str | None = None,
    count: str | None = None,
    ceiling: object = None,
    sheet: str | None = None,
    decimal: str | None = None,
    where: Where | None = None,
    in_money: bool = False,
) -> Payroll:
    """Read a table with a column `wage` and, optionally, a `count` of workers on each wage.

    Args:
        path: A text or xlsx file, or `thesis-wages` for the example.
        column: The heading of the wages, if it is another.
        count: The heading of the counts, if it is another.
        ceiling: The pensionable ceiling, in the payroll's money.
        sheet: The workbook's sheet.
        decimal: `point` or `comma`, where the numbers do not show it.
        where: The value of each column that picks one series, such as `{"geo": "ES"}`.
        in_money: The wages' level matters, not only their ratios; so it does with a `ceiling`.

    Returns:
        The wages and counts, in the table's money; or in the ceiling's, if that is a multiple of
        it.
    """
    wanted = {
        "wage": replace(WAGE, chose=column, option="column"),
        "count?": replace(COUNT, chose=count, option="count"),
    }
    read = read_columns(
        example_or_file(path),
        wanted,
        ratios=[] if in_money else ["count"] if ceiling is not None else ["count", "wage"],
        yearly=False,
        sheet=sheet,
        decimal=decimal,
        where=where,
    )
    read.require("wage", read["wage"] > 0, "is not a wage above 0. Correct it, or delete the row")
    if "count" in read:
        read.require("count", read["count"] >= 0, "is a negative number of workers. Correct it")
    else:
        _question_other_numbers(read)
    payroll = Payroll(read["wage"], read.get("count"), ceiling)
    if payroll.ceiling is not None:
        factor = _to_ceilings_unit(read, payroll.ceiling, payroll.mean)
        payroll = Payroll(payroll.wages * factor, payroll.counts, payroll.ceiling)
    assign(payroll, source=read.record)
    return payroll


def _question_other_numbers(read: Columns) -> None:
    table = read.table
    others = (k for k in range(len(table.header)) if k != read.places["wage"])
    if spare := [table.header[k] for k in others if table.is_numeric(k) and table.varies(k)]:
        table.doubt(
            f"each row counts as one worker, and {quote(', '.join(spare))} is not used. If it "
            "holds numbers of workers, name it with the option count"
        )


def _to_ceilings_unit(read: Columns, ceiling: float, mean: float) -> float:
    """The factor on wages. The ceiling is in the table's unit if it can be, or else yearly."""
    unit, factor, heading = read.units["wage"], 1.0, read.heading("wage")
    place = f"{read.table.place}: the ceiling {ceiling:,.10g}"
    if unit.times and ceiling / mean > FACTORS[unit.times] ** 0.5:
        factor = FACTORS[unit.times]
    if unit.period and ceiling / (mean * factor) > _CEILINGS.high:
        said = folded(" ".join([heading, *read.table.titles]))
        payments = re.search(r"\b(1[2-6]|52) (?:pagas|payments|mensualidades|pays)\b", said)
        if payments is None:
            raise InputError(
                f"{place} looks yearly, but {quote(heading)} is {unit.period}. Give the ceiling "
                "for "
                "the same period, or put the payments of a year in the heading: (14 payments)."
            )
        factor *= int(payments[1])
    if factor != 1:
        read.record.remarks.append(f"wages times {factor:,.10g}, to be in the ceiling's unit")
    ratio = ceiling / (mean * factor)
    if ratio < _CEILINGS.low:
        raise InputError(
            f"{place} is next to nothing beside the mean wage, {mean * factor:,.6g}. If it is in "
            f"thousands, or a mark parts its thousands, write {1000 * ceiling:.10g}."
        )
    if ratio > _CEILINGS.high and not (read["wage"] * factor > ceiling).any():
        read.table.doubt(
            f"the ceiling is {ratio:,.3g} times the mean wage, and caps nobody. If the wages are "
            "monthly or in thousands, say so in their heading"
        )
    return factor
