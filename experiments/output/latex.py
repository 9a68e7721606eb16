"""Tables for papers, in booktabs."""

import math
import textwrap
from collections.abc import Collection
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.language import tr
from game.model.printing import escape_latex
from game.tables.text import printable

_HEADING = 16  # letters in one line of a heading
_LONG_TEXT = 60  # a column with longer text is set as a paragraph
_ROUNDING = 1e-13  # a number is 0; absolute


def holds_numbers(column: pd.Series) -> bool:
    """Whether all that is not missing is a number, or true or false."""
    return all(isinstance(value, Number | np.bool_) for value in column.dropna().astype(object))


def rounded(value: Any) -> str:
    """A value to five digits, or a whole number in full. What is missing is empty."""
    if pd.isna(value):
        return ""
    if not isinstance(value, float):
        return str(value)
    if abs(value) < _ROUNDING:
        return "0"
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.5g}"


def latex_table(table: pd.DataFrame, caption: str | None, maths: Collection[str] = ()) -> str:
    """A `table` environment. Only the columns in `maths` hold LaTeX; all other text is escaped."""
    cells = {
        k: [f"${value}$" if name in maths else _cell(value) for value in column.astype(object)]
        for k, (name, column) in enumerate(table.items())
    }
    layout = [_alignment(column, name in maths) for name, column in table.items()]
    styler = pd.DataFrame(cells, dtype=object).style.hide(axis="index")
    styler = styler.format_index(
        lambda k: _heading(str(table.columns[k]), layout[k]), axis="columns"
    )
    with pd.option_context("styler.render.max_elements", table.size + 1):
        tabular = styler.to_latex(hrules=True, column_format="".join(layout))
    lines = [r"% Needs \usepackage{booktabs}.", r"\begin{table}[ht]\centering\small"]
    if caption:
        lines.append(rf"\caption{{{_text(caption)}}}")
    return "\n".join([*lines, tabular + r"\end{table}", ""])


def _text(text: str) -> str:
    """A star that follows the end of a row would be taken for part of it."""
    return escape_latex(printable(text)).replace("*", "{*}")


def _cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_) or not isinstance(value, Number):
        return _text(rounded(value))
    if isinstance(value, float) and math.isinf(value):
        return r"$\infty$" if value > 0 else r"$-\infty$"
    digits, _, power = rounded(value).partition("e")
    digits = digits.replace(".", tr("latex.decimal_mark", "."))
    if power:
        digits += rf" \times 10^{{{int(power)}}}"
    return f"${digits}$" if digits else ""


def _alignment(column: pd.Series, is_maths: bool) -> str:
    if holds_numbers(column):
        return "r"
    long = not is_maths and max(len(str(value)) for value in column) > _LONG_TEXT
    return r"p{0.35\linewidth}" if long else "l"


def _heading(label: str, alignment: str) -> str:
    """In several lines, with any unit on its own."""
    parts = label.replace(" (", "\n(", 1).split("\n") if len(label) > _HEADING else [label]
    lines = [
        _text(line)
        for part in parts
        for line in textwrap.wrap(part, _HEADING, break_long_words=False)
    ]
    if len(lines) < 2:
        return "".join(lines)
    side = "r" if alignment == "r" else "l"
    return rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}" + r"\\ ".join(lines) + r"\end{tabular}"
