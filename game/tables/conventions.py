"""Publishers' ways of saying what a plain table says with one heading and one value to a cell."""

import re
from dataclasses import replace

import numpy as np

from game.tables import headings as words
from game.tables.cells.ages import ages_of
from game.tables.cells.periods import period_of
from game.tables.headings import Heading, named, plain
from game.tables.layout import as_text, is_datum, is_section_name
from game.tables.meaning.units import unit_of
from game.tables.table import Table

SECTION = "section"
_AXIS_NAME = re.compile(r"AxisName: (\w+)")
_SAMPLE = 200


def plain_table(table: Table) -> Table:
    """The table with each convention that it follows undone."""
    for undo in (_with_named_axis, _unpacked, _with_codes, _with_unit_row, _with_sections):
        table = undo(table)
    return table


def _with_named_axis(table: Table) -> Table:
    """The Society of Actuaries heads a table `Row\\Column`, and names its rows above it."""
    axis = next(filter(None, map(_AXIS_NAME.search, table.titles)), None)
    if axis is None or plain(table.header[0]) != "row column":
        return table
    values = ["value"] if len(list(filter(None, table.header))) == 2 else table.header[1:2]
    return replace(table, header=[axis[1], *values, *table.header[2:]])


def _unpacked(table: Table) -> Table:
    """Eurostat's `freq,sex,geo\\TIME_PERIOD` heads cells such as `A,T,ES`."""
    names, slash, _ = table.header[0].partition("\\")
    parts = [as_text(cell).split(",") for cell in table.columns[0]] if slash else []
    if not parts or any(len(row) != names.count(",") + 1 for row in parts):
        return table
    columns = [*map(list, zip(*parts, strict=True)), *table.columns[1:]]
    return replace(table, header=[*names.split(","), *table.header[1:]], columns=columns)


def _with_codes(table: Table) -> Table:
    """SDMX can write `code: label` in headings and cells. Periods and ages need the code alone."""
    if plain(table.header[0]) not in ("dataflow", "structure"):
        return table
    header = list(table.header)
    columns = list(table.columns)
    for k, heading in enumerate(table.header):
        code, colon, label = heading.partition(":")
        if colon:
            header[k] = Heading(code.strip(), (heading, label.strip()))
        if named([code], (*words.PERIODS, *words.AGES)):
            bare = {cell: _code_of(cell) for cell in set(columns[k])}
            columns[k] = [bare[cell] for cell in columns[k]]
    return replace(table, header=header, columns=columns)


def _code_of(cell: object) -> object:
    if period_of(cell):  # its colon is that of a time of day
        return cell
    code, _, label = as_text(cell).partition(":")
    return code if period_of(code) or ages_of(code) or not label else label


def _with_unit_row(table: Table) -> Table:
    """A row of units under the headings is part of them."""
    cells = [as_text(column[0]) for column in table.columns]
    plain_units = ("", "eur", "euros", "year", "years", "anos", "persons", "personas")
    units = all(plain(c) in plain_units or unit_of(c).words for c in cells)
    if len(table.lines) < 2 or not units or any(map(is_datum, cells)):
        return table
    header = [f"{h} ({c})" if c else h for h, c in zip(table.header, cells, strict=True)]
    return replace(table.keeping(np.arange(len(table.lines)) > 0, None), header=header)


def _with_sections(table: Table) -> Table:
    """A row that holds only a name, such as `Projected:`, heads the rows below it.

    Among people's names it would be a person with no data, so there it must end in a colon.
    """
    first, *others = table.columns
    if not others or any("" not in cells for cells in others) or named(table.header, [SECTION]):
        return table
    sample = first[:_SAMPLE]
    keyed = 2 * sum(bool(is_datum(cell) or ages_of(cell)) for cell in sample) > len(sample)
    heads = table.where_cell(
        0, lambda cell: is_section_name(cell) and (keyed or cell.rstrip().endswith(":"))
    )
    for row in np.flatnonzero(heads):
        heads[row] = not any(as_text(cells[row]) for cells in others)
    heads[np.flatnonzero(~heads).max(initial=-1) + 1 :] = False  # those head nothing
    if not heads.any():
        return table
    names = np.array(["", *(as_text(first[row]).rstrip(": ") for row in np.flatnonzero(heads))])
    sections = names[np.cumsum(heads)].tolist()
    table = replace(table, header=[*table.header, SECTION], columns=[*table.columns, sections])
    return table.keeping(~heads, "rows that name sections")
