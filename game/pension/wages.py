"""Ω, Λ, Δ and J (section 4.2), by integrating over uniform wages or summing over a payroll."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, cast

import numpy as np
import sympy as sp

from game.errors import InputError
from game.frozen import assign
from game.model.expressions import symbol
from game.model.schedule import StepTable
from game.numbers import Array, Range, as_number
from game.tables.record import TableInput

WAGE = sp.Symbol("w", positive=True)
CEILING, SPREAD = symbol("ceiling"), symbol("wage_spread")

# What each mean takes from a worker under the ceiling, and from one above it (eqs. 4.1, 4.2).
_INTEGRANDS = {
    "mean_coverage": (sp.S.One, CEILING / WAGE),
    "mean_square_coverage": (sp.S.One, (CEILING / WAGE) ** 2),
    "pensionable_wage": (WAGE, CEILING),
    "share_under_ceiling": (sp.S.One, sp.S.Zero),
}


def coverage(wage: sp.Expr) -> sp.Expr:
    """x = min(1, w̄/w): the share of a wage that earns public pension."""
    return sp.Min(*_INTEGRANDS["mean_coverage"]).xreplace({WAGE: wage})


def _means(part: Callable[[int, bool], sp.Expr]) -> dict[str, sp.Expr]:
    """The means, given `part(n, above)`: the integral of wⁿ on one side of the ceiling."""

    def side(integrand: sp.Expr, above: bool) -> sp.Expr:
        factor, power = integrand.as_coeff_exponent(WAGE)
        return factor * part(int(power), above)

    return {name: side(low, False) + side(high, True) for name, (low, high) in _INTEGRANDS.items()}


def split_means(split: sp.Expr) -> dict[str, sp.Expr]:
    """The means for wages uniform on [1 - μ, 1 + μ], of which those above `split` are capped."""

    def part(power: int, above: bool) -> sp.Expr:
        primitive = sp.integrate(WAGE**power, WAGE)
        low, high = (split, 1 + SPREAD) if above else (1 - SPREAD, split)
        return (primitive.xreplace({WAGE: high}) - primitive.xreplace({WAGE: low})) / (2 * SPREAD)

    return _means(part)


@cache
def uniform_means() -> dict[str, sp.Expr]:
    """The means for uniform wages. All are 1 when nobody is capped."""
    return {
        name: sp.Piecewise((mean, CEILING < 1 + SPREAD), (1, True))
        for name, mean in split_means(CEILING).items()
    }


@dataclass(frozen=True, init=False, eq=False)
class Payroll:
    """A distribution of wages, from which the pension game takes Ω, Λ and Δ.

    Args:
        wages: Yearly wages in any money.
        counts: The number of workers on each; by default one.
        ceiling: The pensionable ceiling in that money, in place of the parameter `ceiling`.
    """

    wages: Array
    counts: Array
    ceiling: float | None
    source = cast(TableInput | None, None)  # how it was read

    def __init__(self, wages: Any, counts: Any = None, ceiling: object = None) -> None:
        try:
            pay = np.array(wages, dtype=float)
            heads = np.ones_like(pay) if counts is None else np.array(counts, dtype=float)
        except (TypeError, ValueError):
            raise InputError("A payroll's wages and counts must be lists of numbers.") from None
        if pay.ndim != 1 or pay.shape != heads.shape or not pay.size:
            raise InputError("A payroll needs at least one wage, and one count for each wage.")
        for name, good in (("wage above 0", pay > 0), ("count of 0 or more", heads >= 0)):
            good &= np.isfinite(pay + heads)
            if not good.all():
                raise InputError(f"Entry {np.argmin(good) + 1} of the payroll needs a {name}.")
        if not heads.any():
            raise InputError("The payroll has no workers. Give some wage a count above 0.")
        name = "The ceiling in money"
        money = None if ceiling is None else Range(0).check(name, as_number(ceiling, name, True))
        assign(self, wages=pay, counts=heads, ceiling=money)

    @property
    def mean(self) -> float:
        """The mean wage over workers, in the payroll's money."""
        return float(np.average(self.wages, weights=self.counts))


def payroll_means(payroll: Payroll) -> dict[str, sp.Expr | StepTable]:
    """The means over a payroll, exact at any ceiling through running sums of the wages."""
    order = np.argsort(payroll.wages)
    wages, weights = payroll.wages[order] / payroll.mean, payroll.counts[order]
    tables: dict[str, sp.Expr | StepTable] = {}

    def part(power: int, above: bool) -> sp.Expr:
        name = f"wage_moment_{abs(power)}_{'above' if above else 'below'}"
        if name not in tables:
            terms = (weights * wages**power)[:: -1 if above else 1]
            sums = np.append(0.0, np.cumsum(terms))
            total = sums[-1] if power >= 0 else weights.sum()  # so that whole means are exactly 1
            tables[name] = StepTable(CEILING.name, wages, (sums / total)[:: -1 if above else 1])
        return symbol(name)

    means = _means(part)
    return tables | means
