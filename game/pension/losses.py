"""The pension game's equations (sections 4.2 and 4.3), each written once."""

import sympy as sp

from game.model.expressions import symbol
from game.pension.parameters import NOTATION

_NAMED = {letter: symbol(name) for name, letter in NOTATION.items()}


def symbols(letters: str) -> list[sp.Symbol]:
    """The game's symbols, by the thesis's letters."""
    return [_NAMED[letter] for letter in letters.split()]


D, s, p, q = symbols("D s p q")
c, Psi, i, phi = symbols("c Psi i phi")
alpha, sigma, kappa, theta, delta = symbols("alpha sigma kappa theta delta")
Omega, Lambda, Delta = symbols("Omega Lambda Delta")

# One worker's replacement rates, given the share x of the wage that is under the ceiling.
x = sp.Symbol("x", real=True)
PUBLIC = s * x  # 4.2
PRIVATE = p - q * PUBLIC  # 4.4
TOTAL = sp.collect(PUBLIC + PRIVATE, s * x)  # 4.5


def mean(rate: sp.Expr) -> sp.Expr:
    """E[rate] over workers, for a rate that is linear in x."""
    return rate.xreplace({x: Omega})


def variance(rate: sp.Expr) -> sp.Expr:
    """Var[rate] over workers, for a rate that is linear in x."""
    return rate.diff(x) ** 2 * (Lambda - Omega**2)


def cost(rate: sp.Expr) -> sp.Expr:
    """What pensions at this rate cost per active worker: Ψ·E[rate·w], as E[x·w] = Δ."""
    return Psi * rate.xreplace({x: Delta})


LOW_WAGE_TOTAL = TOTAL.xreplace({x: sp.S.One})
DEFICIT = cost(PUBLIC) + (i + phi * D) * D - c  # 4.6, with the premium of footnote 4

EMPLOYER_GAP = (mean(TOTAL) - delta) ** 2 + variance(TOTAL)  # Γ_E
GOVERNMENT_GAP = (LOW_WAGE_TOTAL - delta) ** 2  # Γ_G

EMPLOYER_LOSS = theta * EMPLOYER_GAP + c + cost(PRIVATE)  # 4.8
GOVERNMENT_LOSS = alpha * GOVERNMENT_GAP + (1 - alpha) * (  # 4.7
    sigma * DEFICIT**2 + (1 - sigma) * kappa * D**2
)

OUTPUTS = {
    "mean_public": mean(PUBLIC),
    "mean_private": mean(PRIVATE),
    "mean_total": mean(TOTAL),
    "low_wage_total": LOW_WAGE_TOTAL,
    # Rounding can leave a variance of zero just below it.
    "dispersion": sp.sqrt(sp.Max(variance(TOTAL), 0, evaluate=False)),
}
