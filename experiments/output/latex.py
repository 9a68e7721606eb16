"""Tables for papers, in booktabs."""

from collections.abc import Collection

import pandas as pd

from experiments.figures.language import tr
from game.model.printing import escape_latex


def latex_table(table: pd.DataFrame, caption: str, maths: Collection[str] = ()) -> str:
    """A `table` environment. Only the columns in `maths` hold LaTeX; all other text is escaped."""

    def cell(column: str, value: object) -> str:
        if column in maths:
            return f"${value}$"
        if isinstance(value, float):
            return f"${value:.5g}$".replace(".", tr("latex.decimal_mark", "."))
        return escape_latex(str(value))

    rows = [
        " & ".join(cell(*pair) for pair in row.items()) + r" \\" for row in table.to_dict("records")
    ]
    layout = "".join("r" if kind.kind in "if" else "l" for kind in table.dtypes)
    header = " & ".join(escape_latex(str(name)) for name in table.columns) + r" \\"
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}[ht]\centering\small",
        rf"\caption{{{escape_latex(caption)}}}",
        rf"\begin{{tabular}}{{{layout}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
