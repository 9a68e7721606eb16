"""`read_observations`: the series that a game is fitted to."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from game.errors import InputError, quote, suggestion, unknown
from game.numbers import Array
from game.tables import headings as words
from game.tables.columns import Reading, read_columns
from game.tables.record import TableInput
from game.tables.text import example_or_file
from game.tables.wanted import YEAR, Column

MOST_ROWS = 5_000
_TIME = "year"


@dataclass(frozen=True, eq=False)
class Observations:
    """Rising `years` or times, and each of the `series` at them, with NaN where it has no value."""

    years: Array
    series: Mapping[str, Array]
    source: TableInput | None = None


def read_observations(
    data: Any, names: Sequence[str], columns: Mapping[str, str], reading: Reading
) -> Observations:
    """From a table's file or a data frame. `columns` gives the headings that are not `names`.

    With no `columns`, each column of numbers must be one of the names.
    """
    for name in (name for name in columns if name not in names):
        raise unknown("series", name, names)
    if isinstance(data, str | os.PathLike):
        found, spare = _from_file(data, names, columns, reading)
    elif any(reading.values()):
        raise InputError(
            "sheet, decimal and where are for a file. Leave them out for a data frame."
        )
    else:
        found, spare = _from_frame(data, names, columns)
    if spare and not columns:
        raise InputError(
            f"The data's column {quote(spare[0])} is no state, control or output. "
            f"{suggestion(spare[0], names)} Or say which to use, with the option series "
            "NAME=COLUMN."
        )
    if not found.series:
        raise InputError(
            f"The data hold none of {', '.join(names)}. Name a column after one of them."
        )
    for name in (name for name, values in found.series.items() if np.isnan(values).all()):
        raise InputError(f"The data's series {name} has no values. Fill it in, or delete it.")
    if len(found.years) > MOST_ROWS:
        raise InputError(f"The data have {len(found.years):,} rows. Keep {MOST_ROWS:,} at most.")
    return found


def _own_column(
    name: str, names: Sequence[str], taken: Sequence[str], header: Sequence[str]
) -> list[int]:
    """A heading is no other series' by its case alone, as k and K may both be in a game."""
    others = {*names, *taken} - {name}
    free = ["" if str(heading).strip() in others else heading for heading in header]
    return words.chosen(free, name)


def _from_file(
    path: Any, names: Sequence[str], columns: Mapping[str, str], reading: Reading
) -> tuple[Observations, list[str]]:
    keys = {name: f"{name} " if name == _TIME else name for name in names}
    wanted = {_TIME: YEAR}
    for name, key in keys.items():
        if name in columns:
            wanted[key] = Column("number", chose=columns[name], gaps=True)
        else:
            recognise = partial(_own_column, name, names, list(columns.values()))
            wanted[f"{key}?"] = Column("number", recognise=recognise, gaps=True)
    read = read_columns(example_or_file(path), wanted, [_TIME], **reading)
    table = read.table
    unused = (k for k, heading in enumerate(table.header) if heading in read.record.unused_columns)
    series = {name: read[key] for name, key in keys.items() if key in read}
    spare = [str(table.header[k]) for k in unused if table.is_numeric(k)]
    return Observations(read[_TIME], series, read.record), spare


def _from_frame(
    data: Any, names: Sequence[str], columns: Mapping[str, str]
) -> tuple[Observations, list[str]]:
    import pandas as pd

    try:
        frame = pd.DataFrame(data)
    except (TypeError, ValueError):
        raise InputError("The data must be a table's file, or a data frame.") from None
    if frame.index.name in ("year", "time") and frame.index.name not in frame:
        frame = frame.reset_index()
    if (clock := next((key for key in ("year", "time") if key in frame), None)) is None:
        raise InputError("The data have no column year or time. Add one.")
    headings = {
        name: name for name in names if name in frame and name not in (clock, *columns.values())
    }
    headings |= columns
    for heading in (heading for heading in headings.values() if heading not in frame):
        raise unknown("column", heading, list(map(str, frame.columns)))

    def numbers(heading: str) -> Array:
        try:
            values = frame[heading].to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            values = np.array([np.inf])
        if np.isinf(values).any() or values.ndim != 1:
            raise InputError(
                f"The data's column {quote(heading)} must hold finite numbers or gaps."
            )
        return values

    years = numbers(clock)
    if np.isnan(years).any() or len(np.unique(years)) < len(years):
        raise InputError(f"Each row of the data needs a {clock} of its own. Correct that column.")
    order = np.argsort(years)
    series = {name: numbers(heading)[order] for name, heading in headings.items()}
    spare = [str(key) for key in frame.columns if key not in (clock, *headings.values())]
    return Observations(years[order], series), spare
