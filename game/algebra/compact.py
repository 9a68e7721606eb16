"""Formulas shortened for a reader: factorised, with long sums grouped by a symbol."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import sympy as sp

from game.algebra.fractions import Field, Fraction, Polynomial, TooLong, reduced

_SHORT_SUM = 3  # terms
_LONGEST_GROUPED = 150  # terms
_DEPTH = 3


@lru_cache(maxsize=1024)
def compact(expression: sp.Expr) -> sp.Expr:
    """The shortest form that was found. It may be the one given."""
    try:
        whole = reduced(expression)
        field = Field([whole])
        found = _within(_shortest(field, field.fraction(whole), _DEPTH))
    except TooLong:
        return expression
    return min(found, expression, key=lambda form: length(form) * (1 if form is found else 1.2))


def _within(expression: sp.Expr) -> sp.Expr:
    """With the sums under its powers, roots and fraction bars shortened too."""
    bases = {
        power.base for power in expression.atoms(sp.Pow) if length(power.base) > 2 * _SHORT_SUM
    }
    return expression.xreplace({base: compact(base) for base in bases if base != expression})


def length(expression: sp.Expr) -> int:
    """How many symbols, numbers and powers it has."""
    return sum(node.is_Atom for node in sp.preorder_traversal(expression))


def _cost(polynomial: Polynomial) -> int:
    factors = (factor for factor, _ in polynomial.factor()[1])
    return sum(1 + sum(map(bool, powers)) for factor in factors for powers in factor.monoms())


def _shortest(field: Field, fraction: Fraction, depth: int) -> sp.Expr:
    whole = field.factorised(fraction)
    longest = max((factor for factor, _ in fraction.above.factor()[1]), key=len, default=field.one)
    if not depth or not _SHORT_SUM < len(longest) <= _LONGEST_GROUPED:
        return whole
    count = len(longest.degrees())
    groupings = []
    for k in (k for k, degree in enumerate(longest.degrees()) if degree):
        groups = field.grouped(longest, [j == k for j in range(count)])
        groupings.append(
            [part * field.ring.from_dict({powers: 1}) for powers, part in groups.items()]
        )
    parts = min(groupings, key=lambda parts: sum(map(_cost, parts)))
    outside = Fraction(fraction.above / longest, fraction.below)
    inside = sp.Add(*(_shortest(field, Fraction(part, field.one), depth - 1) for part in parts))
    spread = [field.quotient(part * outside.above, outside.below) for part in parts]
    cancels = any(part.below.total_degree() < outside.below.total_degree() for part in spread)
    forms = (
        whole,
        sp.Mul(*sp.Mul.make_args(_shortest(field, outside, depth - 1)), inside),
        sp.Add(*(_shortest(field, part, depth - 1) for part in spread)) if cancels else whole,
    )
    return min(forms, key=length)


def turned_positive(expression: sp.Expr, values: Mapping[str, Any]) -> sp.Expr:
    """The same, with each bracket turned so as to be positive at these values."""
    if expression.is_Add:
        return sp.Add(*(turned_positive(term, values) for term in expression.args))
    factors: list[sp.Expr] = []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer and _is_negative(base, values):
            base = -base
            factors.append((-1) ** power)
        if base.is_Add or base.is_Mul:
            base = turned_positive(base, values)
        factors.append(base**power)
    number, rest = (
        sp.Mul(*(f for f in factors if f.is_Number)),
        sp.Mul(*(f for f in factors if not f.is_Number)),
    )
    return (
        sp.Mul(number, rest, evaluate=False) if rest.is_Add and abs(number) != 1 else number * rest
    )


def _is_negative(expression: sp.Expr, values: Mapping[str, Any]) -> bool:
    symbols = expression.free_symbols
    if not {x.name for x in symbols} <= values.keys():
        return False
    return bool(
        expression.xreplace({x: sp.Float(float(values[x.name])) for x in symbols}).is_negative
    )
