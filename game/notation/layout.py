"""Sections of equations laid out as text or as LaTeX, in lines of at most 120 characters."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import accumulate, count

import sympy as sp

from game.model.printing import Notation, escape_latex
from game.notation.formulas import as_latex, as_text

WIDTH = 120
_GRID_COLUMNS = 7
_TABLE_ROWS = 30  # that LaTeX keeps on one page
_OPENING = r"""% This compiles alone. It can also be included in a document that loads amsmath.
\ifdefined\section\else
\documentclass{article}\usepackage{amsmath}\usepackage[margin=2cm]{geometry}
\def\derivationend{\end{document}}\begin{document}
\fi"""

Names = tuple[str, str]  # as text, and in LaTeX
Line = tuple[Names, str, sp.Basic]  # the left side, the relation, and the right side


@dataclass
class Section:
    """A titled group of equations, or of symbols, each with its name, value and meaning."""

    title: str
    note: str = ""
    lines: list[Line] = field(default_factory=list)
    symbols: list[tuple[Names, str, str, str]] = field(default_factory=list)
    table: list[list[Names]] = field(default_factory=list)  # its first row holds the headings


ZERO = ("0", "0")


def tagged(text: str, latex: str, owner: str) -> Names:
    """The name of something that is that player's."""
    return f"{text}[{owner}]", rf"{latex}^{{\text{{{escape_latex(owner)}}}}}"


def dotted(names: Names) -> Names:
    """The name of its rate of change."""
    return names[0] + "'", rf"\tfrac{{d}}{{dt}} {names[1]}"


def at_time(names: Names, time: str) -> Names:
    """The name of its value then."""
    return f"{names[0]}({time})", f"{names[1]}({escape_latex(time)})"


def text_page(title: str, sections: Iterable[Section], notation: Notation) -> str:
    """For a terminal."""
    rows = _prose(title, "")
    for section in _with_cases_apart(sections, notation):
        rows += ["", *_prose(section.title, ""), *_prose(section.note, "  ")]
        rows += _text_table([(names[0], *rest) for names, *rest in section.symbols])
        rows += _text_grid(section.table)
        for left, sign, e in section.lines:
            start = f"    {left[0]} {sign} "
            indent = " " * min(len(start), 24)
            for k, case in enumerate(_text_cases(e, notation)):
                rows += _broken((indent if k else start) + case, indent + "  ")
    return "\n".join(rows)


def latex_page(title: str, sections: Iterable[Section], notation: Notation) -> str:
    """A document, or part of one."""
    rows = [rf"\section*{{{escape_latex(title)}}}"]
    for section in _with_cases_apart(sections, notation):
        rows += [rf"\subsection*{{{escape_latex(section.title)}}}", escape_latex(section.note)]
        rows += _latex_table([(names[1], *rest) for names, *rest in section.symbols])
        rows += _latex_grid(section.table)
        for left, sign, e in section.lines:
            relation = {"<=": r"\le", ">=": r"\ge"}.get(sign, sign)
            rows.append(
                rf"\begin{{flushleft}}\hangindent=2em $\displaystyle {left[1]} {relation} "
                rf"{_latex_cases(e, notation)}$\end{{flushleft}}"
            )
    wrapped = [piece for row in rows for piece in _latex_source(row)]
    return "\n".join([_OPENING, *wrapped, r"\csname derivationend\endcsname"])


def _with_cases_apart(sections: Iterable[Section], notation: Notation) -> Iterator[Section]:
    """A term with cases, inside a formula, gets a name and a line of its own."""
    named: dict[sp.Basic, sp.Symbol] = {}
    numbers = count(1)

    def apart(line: Line) -> Iterator[Line]:
        left, sign, whole = line
        e = whole.replace(sp.Heaviside, lambda x, *_: sp.Piecewise((1, x > 0), (0, True)))
        e = e.replace(sp.sign, lambda x: sp.Piecewise((1, x > 0), (-1, True)))
        new = []
        for term in sorted(e.atoms(sp.Piecewise) - {e} - named.keys(), key=sp.count_ops):
            named[term], k = sp.Dummy(real=True), next(numbers)
            notation.own[named[term]] = f"case[{k}]", rf"\mathrm{{case}}_{{{k}}}"
            new.append(term)
        for names, relation, right in [
            (left, sign, e),
            *((notation.names(named[term]), "=", term) for term in new),
        ]:
            yield names, relation, right.xreplace({k: v for k, v in named.items() if k != right})

    for section in sections:
        lines = [part for line in section.lines for part in apart(line)]
        yield replace(section, lines=lines)


def _text_cases(e: sp.Basic, notation: Notation) -> list[str]:
    if not isinstance(e, sp.Piecewise):
        return [as_text(e, notation)]
    values = [as_text(value, notation) for value, _ in e.args]
    wheres = ["otherwise" if c is sp.true else f"if {as_text(c, notation)}" for _, c in e.args]
    width = min(max(map(len, values)), 75)
    return [f"{value:{width}}    {where}" for value, where in zip(values, wheres, strict=True)]


def _latex_cases(e: sp.Basic, notation: Notation) -> str:
    if not isinstance(e, sp.Piecewise):
        return as_latex(e, notation)
    rows = [
        rf"\displaystyle {as_latex(value, notation)} & "
        + (r"\text{otherwise}" if c is sp.true else rf"\text{{if }} {as_latex(c, notation)}")
        for value, c in e.args
    ]
    return r"\begin{cases} " + r" \\[2ex] ".join(rows) + r" \end{cases}"


def _prose(text: str, indent: str) -> list[str]:
    return textwrap.wrap(text, WIDTH, initial_indent=indent, subsequent_indent=indent)


def _broken(row: str, indent: str) -> Iterator[str]:
    """Break before the outermost sign that leaves the row a third full, and the last of those."""
    while len(row) > WIDTH:
        depths = list(accumulate((c == "(") - (c == ")") for c in row))
        signs = re.finditer(r" [-+] |  if |[*/]", row[: WIDTH + 1])
        places = [(depths[m.start()], m[0] in "*/", -m.start()) for m in signs]
        at = -min((p for p in places if -p[2] > WIDTH // 3), default=(0, False, -WIDTH))[2]
        yield row[:at].rstrip()
        row = indent + row[at:].lstrip()
    yield row


def _columns(rows: list[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """The rows under their headings, less the columns that are empty."""
    columns = zip(("symbol", "name", "value", "meaning"), *rows, strict=True)
    return list(zip(*(column for column in columns if any(column[1:])), strict=True))


def _text_table(symbols: list[tuple[str, ...]]) -> Iterator[str]:
    rows = _columns(symbols)
    widths = [min(max(map(len, column)), 30) for column in zip(*rows, strict=True)]
    for row in rows:
        text = "   ".join(f"{cell:{width}}" for cell, width in zip(row, widths, strict=True))
        yield from _prose(text, "    ")


def _latex_table(symbols: list[tuple[str, ...]]) -> Iterator[str]:
    rows = _columns([(f"${first}$", *map(escape_latex, rest)) for first, *rest in symbols])
    for k in range(1, len(rows), _TABLE_ROWS):
        kinds = "".join("p{8cm}" if heading == "meaning" else "l" for heading in rows[0])
        yield rf"\par\noindent\begin{{tabular}}{{{kinds}}}"
        yield " & ".join(rows[0]) + r" \\ \hline"
        yield from (" & ".join(row) + r" \\" for row in rows[k : k + _TABLE_ROWS])
        yield r"\end{tabular}"


def _in_blocks(table: list[list[Names]]) -> Iterator[list[list[Names]]]:
    """A few columns at a time, each with the first."""
    for k in range(1, len(table[0]) if table else 0, _GRID_COLUMNS):
        yield [[row[0], *row[k : k + _GRID_COLUMNS]] for row in table]


def _text_grid(table: list[list[Names]]) -> Iterator[str]:
    for block in _in_blocks(table):
        widths = [max(len(text) for text, _ in column) for column in zip(*block, strict=True)]
        for (first, _), *cells in block:
            marks = (text.center(width) for (text, _), width in zip(cells, widths[1:], strict=True))
            yield f"    {first:{widths[0]}}   {'   '.join(marks)}".rstrip()


def _latex_grid(table: list[list[Names]]) -> Iterator[str]:
    for heading, *rows in _in_blocks(table):
        for k in range(0, len(rows), _TABLE_ROWS):
            yield rf"\par\medskip\noindent\begin{{tabular}}{{l{'c' * (len(heading) - 1)}}}"
            for row in (heading, *rows[k : k + _TABLE_ROWS]):
                cells = " & ".join(f"${latex}$" if latex else "" for _, latex in row)
                yield cells + r" \\" + r" \hline" * (row is heading)
            yield r"\end{tabular}"


def _latex_source(row: str) -> Iterator[str]:
    """A line end is a blank to LaTeX, and after % it is nothing."""
    for piece in textwrap.wrap(row, WIDTH, break_long_words=False, break_on_hyphens=False):
        while len(piece) > WIDTH:
            ends = (m.end() for m in re.finditer(r"\\[A-Za-z]+|\\?.", piece))
            at = max(end for end in ends if end < WIDTH)
            yield piece[:at] + "%"
            piece = piece[at:]
        yield piece
