"""A proof that one player's problem is convex, by rules of composition.

If the Hamiltonian is convex in the states and controls together, at the candidate's costates, and
so are the terminal loss and the admissible set, a path that meets the maximum principle is the best
of all (Mangasarian's theorem). The rules hold for every value of the variables in their domain.
Coefficients and costates are read at the times that are given. What the rules cannot prove is left
to a search, whether or not it is true.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, reduce
from operator import and_
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from game.evaluation import evaluate
from game.numbers import Array
from solvers.numeric.convert import MappedFunction, column, jacobian, to_casadi
from solvers.numeric.transcription import ControlProblem
from solvers.verify import tolerances as tol
from solvers.verify.play import Play

Variables = tuple[sp.Symbol, ...]


def is_convex(play: Play, variables: Variables) -> bool:
    """Whether the role's problem is convex in these variables, the others being data."""
    return bool(convex_cells(play.problem, play.role.costates, variables, play.nodes, play.end))


def convex_cells(
    problem: ControlProblem,
    costates: Variables,
    variables: Variables,
    nodes: dict[str, Any],
    end: dict[str, Any],
) -> Any:
    """The same for each cell, given values with a row for each cell and a column for each time."""
    flows = (price * rate for price, rate in zip(costates, problem.rates, strict=True))
    if any(_degree(e, variables) > 1 for e in (*problem.equalities, *problem.endings)):
        return False
    floors = {b.variable for b in problem.bounds if not b.upper and b.end.is_nonnegative}
    running, final = (Rules(variables, known, floors) for known in (nodes, end))
    slacks = (*(bound.slack for bound in problem.bounds), *problem.inequalities)
    proved = running.convex(sp.Add(problem.loss, *flows, evaluate=False), 1, problem.equalities)
    return proved & final.convex(problem.terminal, 1) & running.each(slacks, -1)


class Rules:
    """`known` holds the candidate's values. `floors` are the variables that are never negative."""

    def __init__(self, variables: Variables, known: dict[str, Any], floors: set[sp.Symbol]) -> None:
        self.variables = variables
        self.known = known
        self.floors = floors

    def convex(self, expression: sp.Expr, sign: int, equalities: Sequence[sp.Expr] = ()) -> Any:
        """Whether sign·expression is convex, on the set where the affine `equalities` hold."""
        quadratic, others = _split(expression, self.variables)
        proved = np.True_
        for term, weight in zip(others, self._values(others.values()), strict=True):
            noise = tol.CURVATURE * np.abs(weight).max(axis=-1, keepdims=True)
            for side in (1, -1):
                if not (absent := (side * sign * weight <= noise).all(axis=-1)).all():
                    proved = proved & (absent | self._term(term, side))
        if not (quadratic and proved.any()):
            return proved
        return proved & self._quadratic(quadratic, sign, tuple(equalities))

    def each(self, expressions: Iterable[sp.Expr], sign: int) -> Any:
        """`convex`, for all of them."""
        return reduce(and_, (self.convex(e, sign) for e in expressions), np.True_)

    def _values(self, expressions: Iterable[sp.Expr]) -> list[Array]:
        """Each with an axis of times, of length 1 if it is constant."""
        listed = list(expressions)
        return [np.atleast_1d(value) for value in listed and evaluate(listed, self.known)]

    def _quadratic(self, terms: dict[sp.Expr, sp.Expr], sign: int, equalities: tuple) -> Any:
        """A sum of squares needs only its weights. Anything else needs its eigenvalues."""
        if all(term.is_Pow for term in terms):
            signs = ((sign * weight >= 0).all(axis=-1) for weight in self._values(terms.values()))
            if (squares := reduce(and_, signs)).all():
                return squares
        form = sign * sp.Add(*(weight * term for term, weight in terms.items()))
        data, function = _curvature(form, equalities, self.variables)
        rows = np.stack(np.broadcast_arrays(np.zeros(1), *self._values(data)), axis=-1)
        hessians, normals = function(rows.reshape(-1, rows.shape[-1])[:, 1:])
        finite = np.isfinite(hessians.sum(axis=(1, 2)) + normals.sum(axis=(1, 2)))
        hessians[~finite] = 0
        normals[~finite] = 0
        along = np.eye(len(self.variables)) - np.linalg.pinv(normals) @ normals
        least = np.linalg.eigvalsh(along @ hessians @ along)[:, 0]
        upward = finite & (least >= -tol.CURVATURE * np.abs(hessians).max(axis=(1, 2)))
        return upward.reshape(rows.shape[:-1]).all(axis=-1)

    def _term(self, term: sp.Expr, sign: int) -> Any:
        """Whether sign·term is convex, for a term that is no sum and has no constant factor."""
        if isinstance(term, sp.exp | sp.log | sp.Max | sp.Min):
            hessian = 1 if isinstance(term, sp.exp | sp.Max) else -1
            return sign == hessian and self.each(term.args, hessian)
        factors = [factor.as_base_exp() for factor in sp.Mul.make_args(term)]
        if any(power.has(*self.variables) for _, power in factors) or factors == [(term, 1)]:
            return False
        bases = [base for base, _ in factors]
        powers = np.array(np.broadcast_arrays(*self._values(power for _, power in factors)))
        affine = all(_degree(base, self.variables) == 1 for base in bases)
        even = (len(bases) == 1 and affine) & ((powers >= 0) & (powers % 2 == 0)).all(axis=(0, -1))
        # A product of powers of positive terms, as in a Cobb-Douglas function.
        total = powers.sum(axis=0)
        rising = (powers > 0).sum(axis=0)
        steep = (sign > 0 and affine) & ((rising == 1) & (total >= 1)).all(axis=-1)
        shaped = (rising == 0) if sign > 0 else (powers >= 0).all(axis=0) & (total <= 1)
        product = steep | (shaped.all(axis=-1) & (shaped.any() and self.each(bases, -1)))
        return np.where(even, sign > 0, reduce(and_, map(self._positive, bases, powers), product))

    def _positive(self, base: sp.Expr, powers: Array) -> Any:
        """Whether the base stays positive: by a bound, or since its root or pole is a barrier."""
        barrier = ((powers < 0) | (powers % 1 != 0)).all(axis=-1)
        return base in self.floors or barrier & (self._values([base])[0] >= 0).all(axis=-1)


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
def _split(expression: sp.Expr, variables: Variables) -> tuple[dict[sp.Expr, sp.Expr], ...]:
    """The weight of each term of degree 2, and of each other term that is not affine."""

    def terms(weight: sp.Expr, part: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        for term in sp.Add.make_args(part):
            if _degree(term, variables) > 1:
                factor, inner = term.as_independent(*variables, as_Add=False)
                yield from (
                    terms(weight * factor, inner) if inner.is_Add else [(weight * factor, inner)]
                )

    quadratic = dict[sp.Expr, sp.Expr]()
    others = dict[sp.Expr, sp.Expr]()
    for weight, term in terms(sp.S.One, expression):
        kind = quadratic if _degree(term, variables) == 2 else others
        kind[term] = kind.get(term, 0) + weight
    return quadratic, others


@lru_cache(maxsize=256)
def _curvature(
    form: sp.Expr, equalities: tuple[sp.Expr, ...], variables: Variables
) -> tuple[Variables, Callable[[Array], list[Array]]]:
    """The data of a quadratic, and from them its Hessian and the equalities' Jacobian."""
    data = tuple(sorted(sp.Tuple(form, *equalities).free_symbols - set(variables), key=str))
    point, symbols = column("point", variables)
    given, inputs = column("given", data)
    value, ties = (to_casadi(group, symbols | inputs) for group in ([form], equalities))
    matrices = [jacobian(jacobian(value, point).T, point), jacobian(ties, point)]
    used = [k for k in range(len(data)) if any(ca.depends_on(m, given[k]) for m in matrices)]
    others = ca.vertcat(point, *(given[k] for k in range(len(data)) if k not in used))
    function = MappedFunction(
        [ca.vertcat(ca.SX(0, 1), *(given[k] for k in used)), others], [], matrices
    )
    return tuple(data[k] for k in used), lambda rows: function(rows, np.zeros(others.numel()))
