"""The natural size of each variable, payoff and of time, by dimensional analysis.

The terms of one sum have one dimension, so they should be about as large as each other. So should a
rate and its state over the time unit, and a state and its initial value. Each such statement is
linear in the logarithms of the sizes. They are fitted together, robustly, so that a term that is
small by design has little say. A change of units shifts the fit by exactly that change.
"""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from game.evaluation import evaluate
from game.model.equations import Model
from game.model.expressions import TIME
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients

# A constant times a product of powers of unknown sizes.
Monomial = tuple[sp.Expr, dict[Hashable, sp.Expr]]

_GIVEN, _BOUND, _ARGUMENT = 1.5, 0.7, 0.3  # weights; that of a term of a sum is 1
_REWEIGHTINGS = 4
_OUTGROWN = 3
_ONE: Monomial = (sp.S.One, {})


@dataclass(frozen=True)
class Sizes:
    """In the user's units: the size of each variable, each player's running term, and time."""

    variables: dict[str, float]
    payoffs: dict[str, float]
    time: float


def natural_sizes(coefficients: Coefficients, known: dict[str, float] | None = None) -> Sizes:
    """The fitted sizes. Variables that are `known`, as from a first solution, keep that size."""
    model = coefficients.model
    fit = _statements(coefficients.model)
    numbers = np.array(evaluate(fit.numbers, coefficients.values(0.0)), dtype=float)
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(numbers[: len(fit.weights)]))
    matrix = np.zeros((len(logs), len(fit.unknowns)))
    matrix[fit.places] = numbers[len(logs) :]
    usable = np.isfinite(logs + matrix.sum(axis=1))
    guessed = {name: abs(value) for name, value in coefficients.guess.items() if value}
    names = [x.name for x in model.variables]
    picks = np.eye(len(fit.unknowns))[[names.index(name) for name in guessed]]
    sizes = _robust_fit(
        np.vstack([matrix[usable], picks]),
        np.append(-logs[usable], np.log(list(guessed.values()))),
        np.append(fit.weights[usable], np.full(len(picks), _BOUND)),
        {names.index(name): np.log(size) for name, size in (known or {}).items()},
    )
    payoffs = {}
    for player, rows in zip(model.players, fit.payoff_rows, strict=True):
        total = sizes[fit.unknowns[player.name]]
        terms = [logs[k] + matrix[k] @ sizes + total for k in rows if usable[k]]
        payoffs[player.name] = float(np.exp(max(terms, default=0.0)))
    values = np.exp(sizes).tolist()
    return Sizes(dict(zip(names, values, strict=False)), payoffs, values[len(names)])


def _robust_fit(matrix: Array, right: Array, weights: Array, fixed: dict[int, float]) -> Array:
    """Least squares, reweighted towards least absolute errors. A size that nothing fixes is 1."""
    found = np.zeros(matrix.shape[1])
    free = np.ones(matrix.shape[1], dtype=bool)
    found[list(fixed)] = list(fixed.values())
    free[list(fixed)] = False
    matrix, right, roots = matrix[:, free], right - matrix @ found, np.sqrt(weights)
    for _ in range(_REWEIGHTINGS):
        found[free] = np.linalg.lstsq(roots[:, None] * matrix, roots * right, rcond=None)[0]
        misses = matrix @ found[free] - right
        # A state may grow far beyond a given value, but is never much smaller than it.
        outgrown = (weights == _GIVEN) & (misses < -np.log(_OUTGROWN))
        roots = np.sqrt(np.where(outgrown, _ARGUMENT, weights) / np.hypot(1, misses))
    return found


def varying(expression: sp.Expr, moving: frozenset[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """The expression as a part that holds the `moving` symbols, and an added constant."""
    if not expression.free_symbols & moving:
        return sp.S.Zero, expression
    if expression.is_Add:
        parts, constants = zip(*(varying(term, moving) for term in expression.args), strict=True)
        return sp.Add(*parts), sp.Add(*constants)
    factor, inner = expression.as_independent(*moving, as_Add=False)
    if inner.is_Add:
        part, constant = varying(inner, moving)
        return factor * part, factor * constant
    return expression, sp.S.Zero


class _Statements:
    """Rows that say: a constant times a product of powers of the sizes is about 1."""

    def __init__(self, model: Model) -> None:
        self.moving = frozenset((*model.variables, TIME))
        self.unknowns: dict[Hashable, int] = {x: k for k, x in enumerate((*model.variables, TIME))}
        self.rows: list[tuple[Monomial, float]] = []
        for state in model.states:
            self._alike(sp.Add.make_args(state.rate), {state.symbol: 1, TIME: -1})
            noise = sp.Add.make_args(state.volatility) if state.volatility != 0 else ()
            self._alike(noise, {state.symbol: 1, TIME: -sp.S.Half}, _ARGUMENT)
            given = [e for e in (state.initial, state.final) if e is not None]
            self._alike(given, {state.symbol: 1}, _GIVEN)
        for bound in model.bounds:
            self._alike([bound.end], {bound.variable: 1}, _BOUND)
        for constraint in model.constraints:
            self._alike(sp.Add.make_args(constraint.slack), {constraint: 1}, _BOUND)
        self._alike([model.discount], {TIME: -1})
        self._alike(
            [] if model.horizon is None or model.free_horizon else [model.horizon], {TIME: 1}
        )
        self.payoff_rows = []
        for player in model.players:
            running, final = (
                self._terms(varying(e, frozenset(model.variables))[0])
                for e in (player.loss, player.terminal)
            )
            self.payoff_rows.append(
                self._alike(running, {player.name: 1})
                + self._alike(final, {player.name: 1, TIME: 1})
            )
        entries = [
            (k, self.unknowns[name], sp.S(power))
            for k, ((_, powers), _) in enumerate(self.rows)
            for name, power in powers.items()
        ]
        self.places = tuple(np.array([entry[:2] for entry in entries]).T)
        self.numbers = [row[0][0] for row in self.rows] + [entry[2] for entry in entries]
        self.weights = np.array([weight for _, weight in self.rows])

    def _terms(self, expression: sp.Expr) -> list[sp.Expr]:
        """The terms of a sum, with any constant factor taken inside."""
        if expression.is_Add:
            return [term for part in expression.args for term in self._terms(part)]
        factor, inner = expression.as_independent(*self.moving, as_Add=False)
        return [factor * term for term in self._terms(inner)] if inner.is_Add else [expression]

    def _alike(self, terms: Iterable[sp.Expr], size: dict, weight: float = 1.0) -> list[int]:
        """State that each term is about as large as a product of sizes. Returns the new rows."""
        for name in size:
            self.unknowns.setdefault(name, len(self.unknowns))
        added = []
        for term in terms:
            constant, powers = self._monomial(term)
            powers = {name: powers.get(name, 0) - size.get(name, 0) for name in (*powers, *size)}
            added.append(len(self.rows))
            self.rows.append(((constant, powers), weight))
        return added

    def _monomial(self, node: sp.Expr) -> Monomial:
        if not node.free_symbols & self.moving:
            return node, {}
        if node in self.unknowns:
            return sp.S.One, {node: sp.S.One}
        if node.is_Mul:
            constant = sp.S.One
            powers = dict[Hashable, sp.Expr]()
            for factor, more in map(self._monomial, node.args):
                constant *= factor
                powers |= {name: powers.get(name, 0) + power for name, power in more.items()}
            return constant, powers
        if node.is_Pow and not node.exp.free_symbols & self.moving:
            constant, powers = self._monomial(node.base)
            if constant != 1:
                constant = sp.Abs(constant, evaluate=False) ** node.exp
            return constant, {name: power * node.exp for name, power in powers.items()}
        if node.is_Add or isinstance(node, sp.Max | sp.Min | sp.Abs):
            self._alike(node.args, {node: 1})
            return sp.S.One, {node: sp.S.One}
        if isinstance(node, sp.log):
            self._monomial(node.args[0])
        elif not isinstance(node, sp.Piecewise):
            self._alike(node.args, {}, _ARGUMENT)
        return _ONE


@lru_cache(maxsize=64)
def _statements(model: Model) -> _Statements:
    return _Statements(model)
