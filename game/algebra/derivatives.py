"""Derivatives of long sums, in which few terms hold any one variable."""

from functools import lru_cache

import sympy as sp


@lru_cache(maxsize=20_000)
def partial(expression: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """∂/∂x, skipping the terms without x: `diff` is slow on the long sums of large games."""
    if x not in _symbols(expression):
        return sp.S.Zero
    if expression.is_Add:
        return sp.Add(*(partial(term, x) for term in expression.args))
    if expression.is_Mul:
        factors = expression.args
        return sp.Add(
            *(
                sp.Mul(*factors[:k], partial(factor, x), *factors[k + 1 :])
                for k, factor in enumerate(factors)
                if x in _symbols(factor)
            )
        )
    return sp.S.One if expression == x else expression.diff(x)


@lru_cache(maxsize=20_000)
def _symbols(expression: sp.Expr) -> frozenset[sp.Symbol]:
    return frozenset(expression.free_symbols)
