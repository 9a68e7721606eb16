"""The coefficients of a guess as formulas, as far as their equations allow.

The equations fall into blocks, each of which needs only the earlier ones. A block is solved if it
comes down to linear, quadratic or two-term equations. Of its roots, the one that agrees with the
numerical solution is kept. With a horizon, a linear differential equation

    dA/ds = -k·A + Σ c·exp(-m·s),    where s is the time to go,

has the solution A(0)·exp(-k·s) + Σ c·(exp(-m·s) - exp(-k·s))/(k - m).
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from game.algebra.compact import compact, length
from game.algebra.equations import Solved, solutions
from game.algebra.fractions import TooLong, by_monomial, reduced
from game.derivation.feedback.guesses import Coupled
from game.evaluation import evaluate
from game.model.expressions import TIME, symbol

_TO_GO = symbol(".time_to_go")
_LONGEST_BLOCK = 120  # symbols in several equations that are solved together
_LONGEST = 400  # symbols in a coefficient's formula
_SAME_ROOT = 1e-7  # relative to the largest coefficient of its block


@dataclass(frozen=True, eq=False)
class CoefficientFormulas:
    """Each coefficient has a formula in the earlier ones, or else is `unsolved`.

    Attributes:
        unsolved: Each one's growth as the horizon lengthens. With no horizon that is 0.
        chosen: Those whose equations have other roots too.
    """

    formulas: Solved
    unsolved: Solved
    chosen: tuple[sp.Symbol, ...] = ()

    def written_out(self, expression: sp.Expr) -> sp.Expr:
        """With every coefficient that has a formula replaced by it."""
        for coefficient, formula in reversed(self.formulas.items()):
            expression = expression.xreplace({coefficient: formula})
        return expression


def blocks(coupled: Coupled) -> Iterator[list[sp.Symbol]]:
    """Each needs only the earlier ones."""
    unknowns = list(coupled.growth)
    needs = [(a, b) for a, growth in coupled.growth.items() for b in unknowns if growth.has(b)]
    for block in strongly_connected_components((unknowns, needs)):
        yield sorted(block, key=unknowns.index)


def lasting_coefficients(
    coupled: Coupled, numbers: Mapping[str, Any] | None
) -> CoefficientFormulas:
    """With no horizon. `numbers` hold the root that is meant. With None it must be unique."""
    formulas: Solved = {}
    unsolved: Solved = {}
    chosen: list[sp.Symbol] = []
    for block in blocks(coupled):
        equations = [coupled.growth[own].xreplace(_zeros(formulas)) for own in block]
        roots: list[Solved] = []
        linear = all(not e.diff(own).has(*block) for e in equations for own in block)
        if len(block) == 1 or (
            sum(map(length, equations)) <= _LONGEST_BLOCK and (linear or len(block) <= 3)
        ):
            with suppress(TooLong):
                roots += solutions(equations, block)
        meant = [root for root in roots if (_agrees(root, numbers) if numbers else not roots[1:])]
        wieldy = meant and max(map(length, meant[0].values())) <= 3 * _LONGEST
        short = {own: compact(meant[0][own]) for own in block} if wieldy else {}
        if short and max(map(length, short.values())) <= _LONGEST:
            formulas |= short
        else:
            unsolved |= dict(zip(block, equations, strict=True))
        chosen += [] if linear else block
    return CoefficientFormulas(formulas, unsolved, tuple(chosen))


def _agrees(root: Solved, numbers: Mapping[str, Any]) -> bool:
    if any(formula.has(sp.I) for formula in root.values()):
        return False
    found = evaluate(list(root.values()), dict(numbers))
    size = max(abs(numbers[own.name]) for own in root)
    pairs = zip(root, found, strict=True)
    return all(
        math.isclose(v, numbers[own.name], abs_tol=_SAME_ROOT * size + 1e-300) for own, v in pairs
    )


def finite_coefficients(
    coupled: Coupled, horizon: sp.Expr, numbers: Mapping[str, Any]
) -> CoefficientFormulas:
    """With that horizon, and parameters that do not change. The formulas are in t."""
    in_time_to_go: Solved = {}
    unsolved: Solved = {}
    for block in blocks(coupled):
        if _stays_at_zero(coupled, block, in_time_to_go):
            in_time_to_go |= dict.fromkeys(block, sp.S.Zero)
            continue
        formula = None
        with suppress(TooLong, ZeroDivisionError):
            growth = coupled.growth[block[0]].xreplace(in_time_to_go)
            if not block[1:] and not growth.has(TIME, *unsolved):
                last = coupled.terminal[block[0]].xreplace({TIME: horizon})
                formula = _linear_solution(block[0], growth, last)
        known = {**numbers, _TO_GO.name: evaluate([horizon], dict(numbers))[0]}
        if formula is not None and _agrees({block[0]: formula}, known):
            in_time_to_go[block[0]] = formula
        else:
            unsolved |= {own: coupled.growth[own].xreplace(_zeros(in_time_to_go)) for own in block}
    formulas = {own: e.xreplace({_TO_GO: horizon - TIME}) for own, e in in_time_to_go.items()}
    return CoefficientFormulas(formulas, unsolved)


def _zeros(formulas: Solved) -> Solved:
    return {own: formula for own, formula in formulas.items() if formula == 0}


def _stays_at_zero(coupled: Coupled, block: list[sp.Symbol], earlier: Solved) -> bool:
    zeros = _zeros(earlier) | dict.fromkeys(block, sp.S.Zero)
    return all(coupled.terminal[own] == 0 == coupled.growth[own].xreplace(zeros) for own in block)


def _linear_solution(own: sp.Symbol, growth: sp.Expr, last: sp.Expr) -> sp.Expr | None:
    decay = reduced(-growth.diff(own))
    sources = by_monomial(growth.xreplace({own: sp.S.Zero}), [_TO_GO])
    if decay.has(own, _TO_GO) or sources is None:
        return None
    left = sp.exp(-decay * _TO_GO)
    terms = [last * left]
    for source, weight in sources.items():
        rate = reduced(-source.diff(_TO_GO) / source)
        if rate.has(_TO_GO):
            return None
        if reduced(decay - rate) == 0:
            terms.append(compact(weight) * _TO_GO * left)
        else:
            terms.append(compact(weight / (decay - rate)) * (sp.exp(-rate * _TO_GO) - left))
    formula = sp.Add(*terms)
    return formula if length(formula) <= _LONGEST else None
