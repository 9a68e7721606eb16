"""A public pension with bend points, as in the United States.

It has the marginal rate r_j between the bend points b_(j-1) and b_j, and 0 above the last. The
coverage x(w) is that pension over r_1·w. Between two bend points x = level + weight/w, so Ω, Λ and
Δ are sums of the partial moments of the wages. A ceiling is the case of one bend point.
"""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import sympy as sp

from game.errors import InputError, quote
from game.frozen import assign
from game.model.annotations import Requirement
from game.model.expressions import symbol
from game.model.schedule import StepTable
from game.numbers import Range, as_number
from game.pension.wages import SPREAD, WAGE, Payroll

MOST_POINTS = 10
NAME = re.compile(r"(bend_point|marginal_rate)_([1-9][0-9]?)")

# The mean of wⁿ over all workers, counting only those at or below a bend point; None for no limit.
Moment = Callable[[int, sp.Symbol | None], sp.Expr]


@dataclass(frozen=True, init=False)
class Benefit:
    """The formula of the public pension, in place of the parameter `ceiling`.

    Its numbers become the parameters `bend_point_1`, `marginal_rate_1` and so on.

    Args:
        bend_points: Rising wages, in mean wages.
        rates: The marginal rate up to each. Above the last it is 0. Only their ratios count.
    """

    bend_points: tuple[float, ...]
    rates: tuple[float, ...]

    def __init__(self, bend_points: Iterable[object], rates: Iterable[object]) -> None:
        lists = {"bend_points": bend_points, "rates": rates}
        for key, given in lists.items():
            if isinstance(given, str) or not isinstance(given, Iterable):
                raise InputError(f"benefit.{key} must be a list of numbers, not {quote(given)}.")
        points, shares = (
            tuple(as_number(v, f"benefit.{k}") for v in own) for k, own in lists.items()
        )
        if len(points) != len(shares) or not 1 <= len(points) <= MOST_POINTS:
            raise InputError(
                f"benefit needs from 1 to {MOST_POINTS} bend_points, and one rate for each; it has "
                f"{len(points)} and {len(shares)}."
            )
        assign(self, bend_points=points, rates=shares)

    @property
    def parameters(self) -> dict[str, float]:
        """Its numbers, under their names in the game."""
        kinds = {"bend_point": self.bend_points, "marginal_rate": self.rates}
        return {f"{kind}_{k}": v for kind, own in kinds.items() for k, v in enumerate(own, start=1)}


def range_of(name: str) -> Range:
    """That of a bend point or a rate. The first rate is the unit of the others."""
    return Range(0, ends="[)" if name.startswith("marginal") and not name.endswith("_1") else "()")


def label_of(name: str) -> str:
    """A bend point's or a rate's, in figures."""
    kind, _, place = name.rpartition("_")
    return f"Bend point {place} (mean wages)" if kind == "bend_point" else f"Marginal rate {place}"


def formula_in(names: Collection[str]) -> tuple[list[sp.Symbol], list[sp.Symbol]]:
    """The bend points and the rates among a game's parameters; none if it has a ceiling."""
    places = [k for k in range(1, MOST_POINTS + 1) if f"bend_point_{k}" in names]
    return [symbol(f"bend_point_{k}") for k in places], [
        symbol(f"marginal_rate_{k}") for k in places
    ]


def _pieces(names: Collection[str]) -> list[sp.Expr]:
    """x·w up to the first bend point, between each two, and above the last."""
    points, rates = formula_in(names)
    pieces = [WAGE]
    for point, rate in zip(points, [*rates[1:], 0], strict=True):
        pieces.append(pieces[-1].xreplace({WAGE: point}) + rate / rates[0] * (WAGE - point))
    return pieces


def bent_coverage(names: Collection[str]) -> sp.Expr:
    """x(w)."""
    limits = [*(point >= WAGE for point in formula_in(names)[0]), True]
    return sp.Piecewise(*zip((piece / WAGE for piece in _pieces(names)), limits, strict=True))


def bent_means(names: Collection[str], payroll: Payroll | None) -> dict[str, sp.Expr | StepTable]:
    """The definitions of Ω, Λ, Δ and J. J is the share of workers up to the first bend point."""
    points = formula_in(names)[0]
    definitions: dict[str, sp.Expr | StepTable] = {}

    def moment(power: int, point: sp.Symbol | None) -> sp.Expr:
        name = f"wage_moment_{power}_{point or 'all'}".replace("-", "minus_")
        if name not in definitions:
            definitions[name] = (
                _uniform(power, point) if payroll is None else _summed(payroll, power, point)
            )
        return symbol(name)

    def mean(integrand: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        total = sp.S.Zero
        for piece, low, high in zip(_pieces(names), [None, *points], [*points, None], strict=True):
            for (order,), factor in sp.Poly(sp.cancel(integrand(piece) * WAGE**2), WAGE).terms():
                below = moment(order - 2, low) if low else 0
                total += factor * (moment(order - 2, high) - below)
        return total

    means = {
        "mean_coverage": mean(lambda piece: piece / WAGE),
        "mean_square_coverage": mean(lambda piece: (piece / WAGE) ** 2),
        "pensionable_wage": mean(lambda piece: piece),
        "share_under_ceiling": moment(0, points[0]),
    }
    return definitions | means


def _uniform(power: int, point: sp.Symbol | None) -> sp.Expr:
    primitive = sp.integrate(WAGE**power, WAGE)
    top = 1 + SPREAD if point is None else sp.Min(point, 1 + SPREAD)
    part = (primitive.xreplace({WAGE: top}) - primitive.xreplace({WAGE: 1 - SPREAD})) / (2 * SPREAD)
    return sp.Piecewise((part, SPREAD > 0), (1, True))  # all wages are then below the first point


def _summed(payroll: Payroll, power: int, point: sp.Symbol | None) -> sp.Expr | StepTable:
    order = np.argsort(payroll.wages)
    wages = payroll.wages[order] / payroll.mean
    sums = np.append(0, np.cumsum(payroll.counts[order] * wages**power)) / payroll.counts.sum()
    return sp.Float(sums[-1]) if point is None else StepTable(point.name, wages, sums)


def benefit_requirements(names: Collection[str]) -> list[Requirement]:
    """The government minds low earners, whose coverage is 1 and is the greatest."""
    points, rates = formula_in(names)
    found = [
        Requirement(low < high, f"{high} must be above {low}. Sort the bend points.")
        for low, high in pairwise(points)
    ]
    found += [
        Requirement(rate <= rates[0], f"{rate} must not be above {rates[0]}. Lower it.")
        for rate in rates[1:]
    ]
    if points and SPREAD.name in names:
        message = f"{points[0]} must be above the lowest wage, 1 - wage_spread. Raise one of them."
        found.append(Requirement(points[0] > 1 - SPREAD, message))
    return found
