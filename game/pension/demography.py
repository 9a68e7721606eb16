"""Pensioners per worker in a stable population (section 4.2)."""

import sympy as sp
from sympy.codegen.cfunctions import expm1

from game.model.expressions import symbol
from game.pension.parameters import DEMOGRAPHY


def dependency_ratio() -> sp.Expr:
    """Ψ = η / ((λ + η)(exp(η(r - e)) - 1)), continued smoothly through η = 0."""
    eta, lam, e, r = (symbol(name) for name in DEMOGRAPHY)
    z = eta * (r - e)
    damping = sp.Piecewise(
        (1 - z / 2 + z**2 / 12, sp.Abs(z) < sp.Rational(1, 10**4)), (z / expm1(z), True)
    )
    return damping / ((lam + eta) * (r - e))
