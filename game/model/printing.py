"""A game's expressions as text, LaTeX and HTML. Users' text stays text in each."""

import html
import re
import unicodedata
from collections.abc import Iterable, Sequence

import sympy as sp
from sympy.printing.latex import greek_letters_set, tex_greek_dictionary
from sympy.printing.str import StrPrinter

from game.model.declaration import Declaration

_LATEX_SIGNS = {sign: "\\" + sign for sign in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "−": "$-$",
    "\n": " ",
    "→": r"$\to$",
    "⁻": "$^-$",
    **{sign: f"$_{k}$" for k, sign in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{sign: f"$^{k}$" for k, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
}
_ACCENTED = {"wbar": r"\bar{w}", "Dmax": r"D_{\max}", "Dmin": r"D_{\min}"}


def escape_latex(text: str) -> str:
    """Text that LaTeX prints as it stands."""
    return "".join(_LATEX_SIGNS.get(c) or (f"${g}$" if (g := _greek(c)) else c) for c in text)


def escape_html(text: object) -> str:
    """Text that neither a browser nor a notebook's mathematics takes for markup."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def _greek(word: str) -> str | None:
    """The LaTeX for a Greek letter, or for its name."""
    if len(word) == 1 and (
        found := re.fullmatch(r"GREEK (\w+) LETTER (\w+)", unicodedata.name(word, ""))
    ):
        word = found[2].lower() if found[1] == "SMALL" else found[2].title()
    if word in tex_greek_dictionary:
        return str(tex_greek_dictionary[word])
    return "\\" + word if word in greek_letters_set else None


def _latex_name(name: str) -> str:
    if name in _ACCENTED:
        return _ACCENTED[name]
    if greek := _greek(name):
        return greek
    if re.fullmatch("[A-Za-z]", name):
        return name
    if parts := re.fullmatch(r"([^\W\d_]+)(?:_?([0-9]+)|_([A-Za-z]))", name):
        return f"{{{_latex_name(parts[1])}}}_{{{parts[2] or parts[3]}}}"
    return rf"\textit{{{escape_latex(name)}}}"


class Notation:
    """Writes expressions with the game's short symbols. `own` names further ones: (text, LaTeX)."""

    def __init__(
        self, game: Declaration, own: dict[sp.Symbol, tuple[str, str]] | None = None
    ) -> None:
        self.short, self.own = game.annotations.notation, {} if own is None else own

    def names(self, x: sp.Symbol) -> tuple[str, str]:
        if x in self.own:
            return self.own[x]
        name = self.short.get(x.name, x.name)
        return name, _latex_name(name)

    def latex(self, expression: sp.Basic) -> str:
        names = {x: self.names(x)[1] for x in expression.free_symbols}
        return str(sp.latex(_decimals(expression), symbol_names=names))

    def text(self, expression: sp.Basic) -> str:
        printer = StrPrinter({"full_prec": False})
        printer._print_Symbol = lambda x: self.names(x)[0]
        return str(printer.doprint(_decimals(expression))).replace("**", "^")


def _decimals(expression: sp.Basic) -> sp.Basic:
    """Fractions with a large denominator as the decimals that they came from."""
    long = {n: sp.Float(n, 15) for n in expression.atoms(sp.Rational) if n.q > 12}
    return expression.xreplace(long) if long else expression


def html_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A small table of text and numbers."""

    def cell(value: object) -> str:
        return escape_html(f"{value:.6g}" if isinstance(value, float) else value)

    head = "".join(f"<th>{cell(heading)}</th>" for heading in headings)
    body = "".join(f"<tr>{''.join(f'<td>{cell(v)}</td>' for v in row)}</tr>" for row in rows)
    return f"<p><b>{cell(title)}</b></p><table><tr>{head}</tr>{body}</table>"


def game_html(game: Declaration) -> str:
    """The game for a notebook: its dynamics, objectives and parameters."""
    notation = Notation(game)

    def maths(*parts: sp.Basic | str) -> str:
        code = " ".join(p if isinstance(p, str) else notation.latex(p) for p in parts)
        return f"${html.escape(code)}$"

    items = [maths(r"\frac{d}{dt}", s.symbol, "=", s.rate) for s in game.model.states]
    items += [
        f"{maths(s.symbol)} has the volatility {maths(s.volatility)}"
        for s in game.model.states
        if s.volatility != 0
    ]
    names = game.model.state_symbols
    items += [
        f"the shocks of {maths(names[j])} and {maths(names[k])} have the correlation {maths(r)}"
        for j, k, r in game.model.correlations
    ]
    regimes = game.model.regimes
    items += [
        f"the regime {escape_html(regimes[own.origin])} turns into "
        f"{escape_html(regimes[own.target])} at the rate {maths(own.hazard)}"
        for own in game.model.transitions
    ]
    for player in game.model.players:
        verb = "minimises" if player.sign > 0 else "maximises"
        controls = ", ".join(maths(u) for u in player.controls) or "nothing"
        role = " (leader)" if player.name == game.sole_leader else ""
        role += "" if player.count is None else f" ({maths(player.count)} copies)"
        items.append(
            f"{escape_html(player.name)}{role} sets {controls} and {verb} "
            f"{maths(player.sign * player.loss)}"
        )
    items += [f"{maths(u)} is set once, at time 0" for p in game.players for u in p.constant]
    if game.order is not None:
        turns = ", then ".join(" and ".join(tier) for tier in game.order)
        items.append(escape_html(f"The order of play is {turns}"))
    items += [escape_html(bound.name) for bound in game.model.bounds]
    items += [escape_html(constraint.name) for constraint in game.model.constraints]
    rows = [
        (k, game.annotations.notation.get(k, k), "a path" if k in game.paths else v)
        for k, v in game.parameters.items()
    ]
    listed = "".join(f"<li>{item}</li>" for item in items)
    table = html_table("Parameters", ("name", "symbol", "value"), rows)
    return f"<p><b>{escape_html(game.name)}</b></p><ul>{listed}</ul>{table}"
