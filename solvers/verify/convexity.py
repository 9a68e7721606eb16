"""A proof that one player's problem is convex, by rules of composition.

If the Hamiltonian is convex in the states and controls together, at the candidate's costates, and
so are the terminal loss and the admissible set, a path that meets the maximum principle is the best
of all (Mangasarian's theorem). The rules hold for every value of the variables in their domain.
Coefficients and costates are read at the times that are given. What the rules cannot prove is left
to a search, whether or not it is true.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from game.numbers import Array
from solvers.numeric.convert import MappedFunction, column, jacobian, to_casadi
from solvers.verify import tolerances as tol
from solvers.verify.feasibility import table
from solvers.verify.maximum_principle import Play, columns

Variables = tuple[sp.Symbol, ...]


def is_convex(play: Play, variables: Variables) -> bool:
    """Whether the role's problem is convex in these variables, the others being data."""
    problem = play.problem
    flows = (price * rate for price, rate in zip(play.role.costates, problem.rates, strict=True))
    equalities = (*problem.equalities, *problem.endings)
    if any(_degree(e, variables) > 1 for e in equalities):
        return False
    floors = {b.variable for b in problem.bounds if not b.upper and b.end.is_nonnegative}
    running, final = (_Rules(variables, known, floors) for known in (play.nodes, play.end))
    return (
        running.convex(sp.Add(problem.loss, *flows, evaluate=False), 1, problem.equalities)
        and final.convex(problem.terminal, 1)
        and all(running.convex(bound.slack, -1) for bound in problem.bounds)
        and all(running.convex(slack, -1) for slack in problem.inequalities)
    )


class _Rules:
    """`known` holds the candidate's values. `floors` are the variables that are never negative."""

    def __init__(self, variables: Variables, known: dict[str, Any], floors: set[sp.Symbol]) -> None:
        self.variables, self.known, self.floors = variables, known, floors

    def convex(self, expression: sp.Expr, sign: int, equalities: tuple[sp.Expr, ...] = ()) -> bool:
        """Whether sign·expression is convex, on the set where the affine `equalities` hold."""
        quadratic, others = _split(expression, self.variables)
        weights = sign * table(list(others.values()), self.known)
        for term, weight in zip(others, weights.T, strict=True):
            noise = tol.CURVATURE * np.abs(weight).max()
            for side in (1, -1):
                if not (side * weight <= noise).all() and not self._term(term, side):
                    return False
        return quadratic == 0 or self._quadratic(sign * quadratic, equalities)

    def _quadratic(self, form: sp.Expr, equalities: tuple[sp.Expr, ...]) -> bool:
        data, function = _curvature(form, equalities, self.variables)
        rows = np.unique(columns(data, self.known), axis=0) if data else np.zeros((1, 0))
        bends, normals = function(rows)
        if not np.isfinite(bends.sum() + normals.sum()):
            return False
        along = np.eye(len(self.variables)) - np.linalg.pinv(normals) @ normals
        least = np.linalg.eigvalsh(along @ bends @ along)[:, 0]
        return bool((least >= -tol.CURVATURE * np.abs(bends).max(axis=(1, 2))).all())

    def _term(self, term: sp.Expr, sign: int) -> bool:
        """Whether sign·term is convex, for a term that is no sum and has no constant factor."""
        if isinstance(term, sp.exp | sp.log):
            bend = 1 if isinstance(term, sp.exp) else -1
            return sign == bend and self.convex(term.args[0], bend)
        if isinstance(term, sp.Max | sp.Min):
            bend = 1 if isinstance(term, sp.Max) else -1
            return sign == bend and all(self.convex(part, bend) for part in term.args)
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        if any(power.has(*self.variables) for _, power in factors) or factors == [(term, 1)]:
            return False
        bases, powers = [base for base, _ in factors], table([p for _, p in factors], self.known)
        affine = all(_degree(base, self.variables) == 1 for base in bases)
        if len(bases) == 1 and affine and (powers >= 0).all() and not (powers % 2).any():
            return sign > 0
        if not all(map(self._positive, bases, powers.T)):
            return False
        # A product of powers of positive terms, as in a Cobb-Douglas function.
        total, rising = powers.sum(axis=1), (powers > 0).sum(axis=1)
        if sign > 0 and affine and ((rising == 1) & (total >= 1)).all():
            return True
        shaped = (rising == 0) if sign > 0 else (powers >= 0).all(axis=1) & (total <= 1)
        return bool(shaped.all()) and all(self.convex(base, -1) for base in bases)

    def _positive(self, base: sp.Expr, powers: Array) -> bool:
        """Whether the base stays positive: by a bound, or since its root or pole is a barrier."""
        barrier = ((powers < 0) | (powers % 1 != 0)).all()
        return base in self.floors or bool(barrier and (table([base], self.known) >= 0).all())


@lru_cache(maxsize=20_000)
def _degree(expression: sp.Expr, variables: Variables) -> float:
    """The degree as a polynomial in the variables; infinite if it is none."""
    if expression.is_Atom:
        return int(expression in variables)
    degrees = [_degree(part, variables) for part in expression.args]
    if expression.is_Add or not any(degrees):
        return max(degrees, default=0)
    if expression.is_Mul:
        return sum(degrees)
    whole = expression.is_Pow and expression.exp.is_Integer and expression.exp > 0
    return degrees[0] * int(expression.exp) if whole else np.inf


@lru_cache(maxsize=1024)
def _split(expression: sp.Expr, variables: Variables) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """The terms of degree 2, and the weight of each other term that is not affine."""

    def terms(weight: sp.Expr, part: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        for term in sp.Add.make_args(part):
            if _degree(term, variables) > 1:
                factor, inner = term.as_independent(*variables, as_Add=False)
                yield from (
                    terms(weight * factor, inner) if inner.is_Add else [(weight * factor, inner)]
                )

    quadratic, others = [], dict[sp.Expr, sp.Expr]()
    for weight, term in terms(sp.S.One, expression):
        if _degree(term, variables) == 2:
            quadratic.append(weight * term)
        else:
            others[term] = others.get(term, 0) + weight
    return sp.Add(*quadratic), others


@lru_cache(maxsize=256)
def _curvature(
    form: sp.Expr, equalities: tuple[sp.Expr, ...], variables: Variables
) -> tuple[Variables, Callable[[Array], list[Array]]]:
    """The data of a quadratic, and from them its Hessian and the equalities' Jacobian."""
    data = tuple(sorted(sp.Tuple(form, *equalities).free_symbols - set(variables), key=str))
    (point, symbols), (given, inputs) = column("point", variables), column("given", data)
    value, ties = (to_casadi(group, symbols | inputs) for group in ([form], equalities))
    matrices = [jacobian(jacobian(value, point).T, point), jacobian(ties, point)]
    function = MappedFunction([given, point], [], matrices)
    return data, lambda rows: function(rows, np.zeros(len(variables)))
