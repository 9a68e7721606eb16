"""A table as the contents of a file: CSV, LaTeX, Markdown, a workbook or Stata.

CSV keeps the columns' names, for programs. LaTeX and Markdown show the labels in `attrs["labels"]`
in their place, a workbook lists them on a second sheet, and Stata has them as variable labels.
"""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from experiments.output.command import current_command
from experiments.output.spreadsheet import as_csv
from game.errors import InputError, InputWarning, unknown
from game.tables.text import printable

if TYPE_CHECKING:
    import pandas as pd

# Each format with its suffix, and the most rows that it can usefully hold.
SUFFIXES = {"csv": "csv", "latex": "tex", "markdown": "md", "xlsx": "xlsx", "stata": "dta"}
TEXT_FORMATS = ("csv", "latex", "markdown")
MOST_ROWS = {"latex": 20_000, "markdown": 20_000, "xlsx": 1_048_575, "stata": 5_000_000}
_STATA_LABEL = 80
_STATA_NAME = 32


def format_named(name: str) -> str:
    """A format, by its name or its suffix."""
    for known, suffix in SUFFIXES.items():
        if name.lower() in (known, suffix):
            return known
    raise unknown("format", name, SUFFIXES)


def check_rows(rows: int, kind: str) -> None:
    """Refuse a table that is too long for the format."""
    if rows > MOST_ROWS.get(kind, rows):
        raise InputError(
            f"The table has {rows:,} rows, and the limit for {kind} is {MOST_ROWS[kind]:,}. "
            "Ask for fewer, or use CSV."
        )


def labelled(
    table: "pd.DataFrame", labels: Mapping[str, str] | None, title: str | None = None
) -> "pd.DataFrame":
    """The same table with further labels, and perhaps a title."""
    copy = table.copy(deep=False)
    copy.attrs = table.attrs | {"labels": {**table.attrs.get("labels", {}), **(labels or {})}}
    copy.attrs["title"] = title or table.attrs.get("title", "")
    return copy


def as_the_commands(table: "pd.DataFrame", title: str | None = None) -> "pd.DataFrame":
    """With the labels of the running command's games too, for its columns and its rows."""
    known = current_command().labels
    copy = labelled(table, known | table.attrs.get("labels", {}), title)
    copy.attrs.setdefault("row_labels", known)
    return copy


def table_bytes(table: "pd.DataFrame", kind: str = "csv") -> bytes:
    """The table in that format. A named index becomes its first columns."""
    check_rows(len(table), kind)
    return _WRITERS[kind](table.reset_index() if any(table.index.names) else table)


def _labels(table: "pd.DataFrame") -> list[str]:
    known = table.attrs.get("labels", {})
    return [printable(str(known.get(name, name))) for name in table.columns]


def _for_readers(table: "pd.DataFrame") -> "pd.DataFrame":
    """With labels for its headings, and with `attrs["row_labels"]` for the names in its cells."""
    rows = table.attrs.get("row_labels", {})
    shown = table.astype(object).map(lambda v: rows.get(v, v) if isinstance(v, str) else v)
    return shown.set_axis(_labels(table), axis=1)


def _latex(table: "pd.DataFrame") -> bytes:
    from experiments.output.latex import latex_table

    return latex_table(_for_readers(table), table.attrs.get("title")).encode()


def _markdown(table: "pd.DataFrame") -> bytes:
    from experiments.output.latex import holds_numbers, rounded

    def escaped(text: str) -> str:
        # An underscore inside a word is no emphasis.
        return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))

    def cell(value: Any) -> str:
        return escaped(value) if isinstance(value, str) else rounded(value)

    shown = _for_readers(table)
    sides = ["right" if holds_numbers(column) else "left" for _, column in shown.items()]
    text = shown.map(cell).to_markdown(
        index=False,
        headers=list(map(escaped, shown.columns)),
        colalign=sides if len(shown) else None,
        disable_numparse=True,
    )
    title = f"**{escaped(table.attrs['title'])}**\n\n" if table.attrs.get("title") else ""
    return f"{title}{text}\n".encode()


def _workbook(table: "pd.DataFrame") -> bytes:
    import pandas as pd

    names = [printable(str(name)) for name in table.columns]
    cells = table.astype(object).map(lambda v: printable(v) if isinstance(v, str) else v)
    sheets = {"Table": cells.set_axis(names, axis=1)}
    if _labels(table) != names:
        sheets["Labels"] = pd.DataFrame({"column": names, "label": _labels(table)})
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for title, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=title, index=False, freeze_panes=(1, 0))
            for column in writer.sheets[title].iter_cols():
                widest = max(len(str(cell.value)) for cell in column[:100])
                writer.sheets[title].column_dimensions[column[0].column_letter].width = min(
                    widest + 2, 60
                )
                for cell in column:
                    if cell.data_type in "fe":  # openpyxl took a text for a formula or an error
                        cell.data_type = "s"
    return buffer.getvalue()


def _stata(table: "pd.DataFrame") -> bytes:
    """Stata has no infinity, and few valid names. A name that is changed stays in its label."""
    import numpy as np
    import pandas as pd
    from pandas.io.stata import StataParser

    from experiments.output.latex import holds_numbers

    columns: dict[str, Any] = {}
    for heading, column in table.items():
        name = re.sub(r"[^0-9A-Za-z_]+", "_", str(heading))[: _STATA_NAME - 4]
        if not name[:1].isalpha() or name in StataParser().RESERVED_WORDS:
            name = f"v_{name}"[: _STATA_NAME - 4]
        name += f"_{len(columns)}" * (name in columns)
        if holds_numbers(column):
            values = pd.to_numeric(column.astype(object)).to_numpy(dtype=float, na_value=np.nan)
            if np.isinf(values).any():
                message = (
                    f"Stata has no infinity, so such values of {heading} are written as missing."
                )
                warnings.warn(message, InputWarning, stacklevel=1)
            columns[name] = np.where(np.isinf(values), np.nan, values)
        else:
            columns[name] = ["" if pd.isna(value) else str(value) for value in column]
    labels = {name: text[:_STATA_LABEL] for name, text in zip(columns, _labels(table), strict=True)}
    buffer = io.BytesIO()
    pd.DataFrame(columns).to_stata(
        buffer,
        write_index=False,
        version=118,
        variable_labels=labels,
        data_label=str(table.attrs.get("title", ""))[:_STATA_LABEL],
    )
    return buffer.getvalue()


_WRITERS: dict[str, Callable[["pd.DataFrame"], bytes]] = {
    "csv": as_csv,
    "latex": _latex,
    "markdown": _markdown,
    "xlsx": _workbook,
    "stata": _stata,
}
