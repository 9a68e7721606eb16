"""The families of trends along which a game is homogeneous, or becomes so.

They are read off the exponents by linear algebra. Which member of a family the players choose is
left to the optimality conditions.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, islice
from typing import Any

import numpy as np
import sympy as sp

from game.evaluation import evaluate
from game.model.equations import Bound, Model, with_rates
from game.model.expressions import symbol
from game.numbers import Array
from game.reformulation.homogeneity import (
    ONE,
    Form,
    Homogeneity,
    Term,
    drift_of,
    growth_of,
    homogeneity,
    payoff_growth,
)

MOST_FADING = 3  # terms that die out
_MOST_TRIED = 2_000  # sets of such terms
_ZERO = 1e-11  # a sum of exponents is 0; absolute


@dataclass(frozen=True, eq=False)
class Family:
    """Each symbol of `structure` has the value rates[symbol]·(1, θ), for any vector θ.

    The terms with the `fading` symbols must die out. `offsets` were taken off variables first.
    """

    structure: Homogeneity
    rates: dict[sp.Symbol, Array]
    fading: tuple[sp.Symbol, ...]
    offsets: dict[str, float]

    @cached_property
    def _zeros(self) -> dict[sp.Symbol, sp.Expr]:
        return {name: sp.S.Zero for name, row in self.rates.items() if not row.any()}

    def pruned(self, expression: sp.Expr) -> sp.Expr:
        """The expression without the rates that are 0 throughout the family."""
        return expression.xreplace(self._zeros)

    @cached_property
    def model(self) -> Model:
        """The detrended game. A running term that grows is discounted that much less."""
        old, given = self.structure.model, self.structure
        whole = replace(
            old, states=given.states, players=given.players, bounds=given.bounds, apart=None
        )
        detrended = whole.rewritten(self.pruned)
        if given.alike:
            detrended = replace(
                detrended.rewritten(lambda e: e.xreplace(given.alike)), apart=detrended
            )
        # Players whose terms grow alike get one symbol, so that they are seen to discount alike.
        alike: dict[tuple[float, ...], sp.Symbol] = {}
        growths = [payoff_growth(player.name) for player in old.players]
        growths = [alike.setdefault(tuple(self.rates[g].round(10)), g) for g in growths]
        return with_rates(
            detrended, [r - self.pruned(g) for r, g in zip(old.discounts, growths, strict=True)]
        )

    def values(self, theta: Array) -> dict[str, float]:
        """The value of each symbol for one member."""
        found = {x.name: float(row @ np.append(1, theta)) for x, row in self.rates.items()}
        return {
            name: value if abs(value) > _ZERO else 0.0 for name, value in found.items()
        } | self.offsets

    def trend_rows(self, variables: Sequence[sp.Symbol]) -> Array:
        """For each variable, its growth rate or else its drift."""
        return np.array([self.rates[growth_of(x)] + self.rates[drift_of(x)] for x in variables])


def offset_of(name: object) -> sp.Symbol:
    """The constant from which a variable's trend is measured."""
    return symbol(f".offset.{name}")


def families(model: Model, values: Mapping[str, Any], exact: bool) -> Iterator[Family]:
    """Those in which no term dies out if `exact`, and else the others, with fewest terms first."""
    floors = [b.slack for b in model.bounds_on(model.state_symbols) if not b.upper]
    centred = _centred(model, values, floors) or _centred(model, values, [])
    frames = [(model, dict[str, float]()), *centred]
    spaces = [
        _Space(homogeneity(m, model.order.cooperative), {**values, **offsets}, offsets)
        for m, offsets in frames
    ]
    for count in [0] if exact else range(1, MOST_FADING + 1):
        for space in spaces:
            for fading in islice(combinations(space.terms, count), _MOST_TRIED):
                if space.may_fade(fading) and (family := space.family(fading)) is not None:
                    yield family


class _Space:
    """The forms of a game as rows of numbers, whose first column is the constant."""

    def __init__(
        self, structure: Homogeneity, values: dict[str, Any], offsets: dict[str, float]
    ) -> None:
        self.structure, self.offsets, variables = structure, offsets, structure.model.variables
        forms: list[Form] = [*structure.forms.values(), *structure.required]
        columns = list(dict.fromkeys([ONE, *(key for form in forms for key in form)]))
        entries = [
            (k, columns.index(key), e) for k, form in enumerate(forms) for key, e in form.items()
        ]
        formulas = [e for *_, e in entries] + [term.factor for term in structure.terms]
        symbolic = list(dict.fromkeys(e for e in formulas if not e.is_Number))
        known = dict(zip(symbolic, evaluate(symbolic, values) if symbolic else (), strict=True))
        table = np.zeros((len(forms), len(columns)))
        for row, column, e in entries:
            table[row, column] = np.nan_to_num(float(known.get(e, e)))
        self.rows = dict(zip(structure.forms, table, strict=False))
        self.required = table[len(structure.forms) :]
        self.terms = [term for term in structure.terms if known.get(term.factor, term.factor) != 0]
        self.absent = [term.fade for term in structure.terms if term not in self.terms]
        self.growths, self.drifts = (
            np.array([self.rows[of(x)] for x in variables]) for of in (growth_of, drift_of)
        )

    def may_fade(self, fading: tuple[Term, ...]) -> bool:
        """A sum keeps a term of each control that it has."""
        return all(
            term.controls
            <= set().union(
                *(t.controls for t in self.terms if t.node == term.node and t not in fading)
            )
            for term in fading
        )

    def family(self, fading: tuple[Term, ...]) -> Family | None:
        """The trends that balance all other terms, if something grows and these do not keep up."""
        balanced = np.vstack(
            [self.required, *(self.rows[t.fade] for t in self.terms if t not in fading)]
        )
        if (basis := _solutions(balanced)) is None:
            return None
        growing = _cleaned(self.growths @ basis).any(axis=1)
        if (basis := _solutions(np.vstack([balanced, self.drifts[growing]]))) is None:
            return None
        trends = _cleaned((self.growths + self.drifts) @ basis)
        states = trends[: len(self.structure.states)]
        # Each free direction must move a state. Otherwise it is no trend, but a slack unknown.
        loose = (
            basis.shape[1] > 1 and np.linalg.matrix_rank(states[:, 1:], _ZERO) < basis.shape[1] - 1
        )
        rates = {name: _cleaned(row @ basis) for name, row in self.rows.items()}
        faded = [rates[term.fade] for term in fading]
        paid = any(rates[payoff_growth(p.name)].any() for p in self.structure.players)
        if (
            loose
            or not (trends.any() or (paid and not self.offsets))
            or not all(row[1:].any() or row[0] < 0 for row in faded)
        ):
            return None
        rates |= dict.fromkeys(self.absent, 0 * basis[0])
        return Family(self.structure, rates, tuple(term.fade for term in fading), self.offsets)


def _cleaned(values: Array) -> Array:
    return np.where(np.abs(values) > _ZERO, values, 0.0)


def _solutions(rows: Array) -> Array | None:
    """Columns for all y with rows·y = 0 and y[0] = 1: one such y, then the free directions."""
    matrix = np.vstack([rows, np.zeros((rows.shape[1], rows.shape[1]))])
    left, sizes, right = np.linalg.svd(matrix[:, 1:], full_matrices=False)
    rank = int((sizes > _ZERO).sum())
    one = np.append(1, -right[:rank].T @ (left[:, :rank].T @ matrix[:, 0] / sizes[:rank]))
    if np.abs(matrix @ one).max() > _ZERO:
        return None
    return np.column_stack([one, np.pad(right[rank:].T, ((1, 0), (0, 0)))])


def _centred(
    model: Model, values: Mapping[str, Any], floors: list[sp.Expr]
) -> list[tuple[Model, dict[str, float]]]:
    """The game about the point at which its linear rates, its powers' bases and `floors` vanish.

    A consumer's wealth then includes the value of future income. Empty if there is no such point.
    """
    variables, constants = model.variables, set(model.coefficients[1:]) - model.following
    origin = dict.fromkeys(variables, sp.S.Zero)
    sums = [
        e
        for e in dict.fromkeys(
            [*(s.rate for s in model.states), *(base for base, _ in model.powers), *floors]
        )
        if e.has(*variables)
        and e.free_symbols <= constants | set(variables)
        and not any(e.diff(x).has(*variables) for x in variables)
    ]
    if model.order.counted or not model.powers or all(e.xreplace(origin) == 0 for e in sums):
        return []
    rows = [[e.xreplace(origin), *(e.diff(x) for x in variables)] for e in sums]
    basis = _solutions(np.array([evaluate(row, dict(values)) for row in rows], dtype=float))
    if basis is None or not (point := _cleaned(basis[1:, 0])).any():
        return []
    offsets = {x: value for x, value in zip(variables, point, strict=True) if value}
    change = {x: x + offset_of(x) for x in offsets}
    change |= {
        e: sp.Add(*(e.diff(x) * x for x in variables)) for e in sums if e.xreplace(origin) != 0
    }

    def centred(bound: Bound) -> Bound:
        x, end = bound.variable, bound.end.xreplace(change)
        if x in offsets:
            fixed = bound.end.free_symbols <= constants
            on_it = fixed and np.isclose(
                evaluate([bound.end], dict(values))[0], offsets[x], _ZERO, 0
            )
            end = sp.S.Zero if on_it else end - offset_of(x)
        return Bound(x, end, bound.upper, bound.name)

    states = [
        replace(
            s,
            initial=s.initial - offset_of(s.name) * int(s.symbol in offsets),
            rate=s.rate.xreplace(change),
        )
        for s in model.states
    ]
    shifted = replace(
        model,
        states=tuple(states),
        players=tuple(p.rewritten(lambda e: e.xreplace(change)) for p in model.players),
        bounds=tuple(map(centred, model.bounds)),
    )
    return [(shifted, {offset_of(x).name: float(value) for x, value in offsets.items()})]
