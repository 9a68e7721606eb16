"""Prove an equation between derived quantities, where it is one of polynomials."""

from functools import cache
from typing import Any

import sympy as sp

from experiments.ledger.derived import meanings
from game.derivation.linear_quadratic import lowest_terms
from game.model.expressions import symbol

_MOST_TERMS = 30_000


@cache
def _rational(name: str) -> sp.Expr:
    """A name's meaning as a ratio of polynomials; the name itself where it is no such thing."""
    meaning = meanings().get(name)
    if (
        not isinstance(meaning, sp.Expr)
        or not meaning.is_rational_function()
        or meaning.has(sp.Piecewise)
    ):
        return symbol(name)
    whole = meaning.xreplace({x: _rational(x.name) for x in meaning.free_symbols})
    return (
        lowest_terms(whole)
        if name.startswith((".A", ".F", ".G", ".Q", ".R", ".k", ".rest", "s_"))
        else whole
    )


class _TooLong(Exception):
    """Expanding the expression would take too long."""


def is_identity(difference: sp.Expr, kappa: float) -> bool:
    """Whether the difference is 0 by algebra alone. False also if it is too long to expand."""
    whole = difference.xreplace({x: _rational(x.name) for x in difference.free_symbols})
    whole = whole.xreplace({symbol("kappa"): sp.Rational(kappa)})
    # Roots, logarithms and the like count as further unknowns.
    opaque = whole.atoms(sp.Function, sp.Min, sp.Max) | {
        e for e in whole.atoms(sp.Pow) if not e.exp.is_Integer
    }
    ring, *unknowns = sp.ring(
        [sp.Dummy() for _ in range(len(whole.free_symbols | opaque) + 1)], sp.QQ
    )
    known = {
        x: (u, ring.one)
        for x, u in zip(sorted(whole.free_symbols | opaque, key=str), unknowns, strict=False)
    }

    def times(a: Any, b: Any) -> Any:
        if len(a) * len(b) > _MOST_TERMS:
            raise _TooLong
        return a * b

    def fraction(node: sp.Expr) -> tuple[Any, Any]:
        """Numerator and denominator. No common factor is cancelled: that is the slow part."""
        if node in known:
            return known[node]
        if node.is_Rational:
            return ring(node), ring.one
        if node.is_Pow:
            parts = [fraction(node.base)[:: 1 if node.exp > 0 else -1]] * abs(node.exp)
        else:
            parts = [fraction(argument) for argument in node.args]
        top, bottom = parts[0]
        for a, b in parts[1:]:
            if not node.is_Add:
                top, bottom = times(top, a), times(bottom, b)
            elif b == bottom:
                top = top + a
            else:
                top, bottom = times(top, b) + times(a, bottom), times(bottom, b)
        return known.setdefault(node, (top, bottom))

    try:
        return not fraction(whole)[0]
    except _TooLong:
        return False
