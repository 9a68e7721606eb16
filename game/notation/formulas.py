"""Formulas for a reader: positive terms first, decimals as typed, and breakable in LaTeX."""

from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from game.model.printing import Notation

_WIDE = 70  # characters of text, beyond which a fraction or a bracket must be able to break


def as_text(expression: sp.Basic, notation: Notation) -> str:
    """On one line, in the syntax of game files."""
    printer = _Text({"full_prec": False})
    printer.notation = notation
    return str(printer.doprint(_decimals(expression))).replace("**", "^")


def as_latex(expression: sp.Basic, notation: Notation) -> str:
    """For inline mathematics, which LaTeX breaks after any sign."""
    names = {x: notation.names(x)[1] for x in expression.free_symbols}
    printer = _Latex({"symbol_names": names})
    printer.notation = notation
    return str(printer.doprint(_decimals(expression)))


def _decimals(expression: sp.Basic) -> sp.Basic:
    """Tenths, hundredths and so on, as the decimals that they came from."""
    typed = [n for n in expression.atoms(sp.Rational) if n.q % 5 == 0 and 10**15 % n.q == 0]
    return expression.xreplace({n: sp.Float(n, 15) for n in typed})


def _positive_first(terms: list[sp.Expr]) -> list[sp.Expr]:
    return sorted(terms, key=lambda term: bool(term.could_extract_minus_sign()))


class _Text(StrPrinter):
    notation: Notation

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _positive_first(super()._as_ordered_terms(expr, order))

    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return self.notation.names(expr)[0]

    _print_Dummy = _print_Symbol

    def _print_Max(self, expr: sp.Expr) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(expr.args, ', ')})"

    _print_Min = _print_Abs = _print_Max

    def _print_And(self, expr: sp.Basic) -> str:
        return f"({self.stringify(expr.args, f' {type(expr).__name__.lower()} ')})"

    _print_Or = _print_And

    def _print_Relational(self, expr: sp.Basic) -> str:
        return f"{self._print(expr.lhs)} {expr.rel_op.replace('==', '=')} {self._print(expr.rhs)}"


class _Latex(LatexPrinter):
    notation: Notation

    def _as_ordered_terms(self, expr: sp.Expr, order: Any = None) -> list[sp.Expr]:
        return _positive_first(super()._as_ordered_terms(expr, order))

    def _wide(self, expr: sp.Expr) -> bool:
        return len(as_text(expr, self.notation)) > _WIDE

    def _grouped(self, expr: sp.Expr) -> str:
        return rf"\bigl[ {self._print(expr)} \bigr]"

    def _print_Mul(self, expr: sp.Expr) -> str:
        above, below = sp.fraction(expr)
        if not (self._wide(above) or self._wide(below)):
            return str(super()._print_Mul(expr))
        sign, above = ("- ", -above) if above.as_coeff_Mul()[0] < 0 else ("", above)
        factors = [
            self._grouped(f) if f.is_Add and self._wide(f) else self.parenthesize(f, 50, True)
            for f in above.as_ordered_factors()
        ]
        divisor = self._print(below) if below.is_Atom else self._grouped(below)
        quotient = rf" \big/ \allowbreak {divisor}" if below != 1 else ""
        return sign + r" \allowbreak ".join(factors) + quotient

    def _print_Pow(self, expr: sp.Expr) -> str:
        if not self._wide(expr.base):
            return str(super()._print_Pow(expr))
        return f"{self._grouped(expr.base)}^{{{self._print(expr.exp)}}}"
