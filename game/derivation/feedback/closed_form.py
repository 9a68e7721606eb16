"""An equilibrium as a paper prints it: strategies, values, conditions, steady state and path."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from game.algebra.compact import compact, length, turned_positive
from game.algebra.equations import Solved, solutions
from game.algebra.fractions import TooLong, by_monomial, degree, reduced
from game.derivation.feedback.coefficients import CoefficientFormulas, lasting_coefficients
from game.derivation.feedback.guesses import Coupled, Matched
from game.derivation.feedback.matching import matches
from game.derivation.feedback.stage_game import Condition, StageSolution, solve_stage
from game.derivation.feedback.statics import ComparativeStatics
from game.evaluation import evaluate
from game.model.equations import Bound
from game.model.expressions import TIME, symbol
from game.model.game import Game

_READABLE = 70  # symbols in a formula with its coefficients written out
_WORTH_TRYING = 600  # and in that formula before it is shortened
_LONGEST = 2_000  # in one that is written out for a machine
_MOST_STATES = 6  # for which the steady state is solved


def steady(state: sp.Symbol) -> sp.Symbol:
    """The symbol of a state's steady value."""
    return symbol(f".steady.{state}")


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """A guess that works, at `numbers`: the parameters, its coefficients and the initial states.

    `rest` holds the states' steady values, if they have any. The strategies, values and motion are
    those of one `regime`, for as long as that lasts.
    """

    game: Game
    coupled: Coupled
    coefficients: CoefficientFormulas
    numbers: Mapping[str, Any]
    rest: Mapping[str, float] | None = None
    regime: int = 0

    @property
    def matched(self) -> Matched:
        return self.coupled.regimes[self.regime]

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return self.matched.model.state_symbols

    def shown(self, expression: sp.Expr) -> sp.Expr:
        """Term by term in the states. A coefficient is written out where that stays readable."""
        zeros = {own: e for own, e in self.coefficients.formulas.items() if e == 0}
        expression = expression.xreplace(zeros)
        terms = None
        with suppress(TooLong):
            terms = by_monomial(expression, self.states)
        if terms is None:
            return self._shown(expression)
        found = [self._shown(weight) * sp.powsimp(term) for term, weight in terms.items()]
        return sp.Add(*found)

    def _shown(self, expression: sp.Expr) -> sp.Expr:
        whole = self._rational.written_out(expression)
        if length(whole) <= _WORTH_TRYING and length(short := compact(whole)) <= _READABLE:
            return turned_positive(short, self.numbers)
        return turned_positive(compact(expression), self.numbers)

    @cached_property
    def _rational(self) -> CoefficientFormulas:
        """The coefficients that need no root and do not change. Any other keeps its letter."""
        found = self.coefficients
        kept = {*found.chosen, *found.unsolved}
        formulas = {}
        for own, formula in found.formulas.items():
            if own in kept or formula.has(TIME, *kept):
                kept.add(own)
            else:
                formulas[own] = formula
        return CoefficientFormulas(formulas, {})

    def explicit(self, shown: sp.Expr) -> sp.Expr:
        """In the parameters and states alone, as far as the coefficients have formulas."""
        whole = self.coefficients.written_out(shown)
        return whole if length(whole) <= _LONGEST else shown

    @cached_property
    def strategies(self) -> Solved:
        return {u: self.shown(rule) for u, rule in self.matched.controls.items()}

    @cached_property
    def drift(self) -> Solved:
        pairs = zip(self.states, self.matched.rates, strict=True)
        return {x: self.shown(rate) for x, rate in pairs}

    @cached_property
    def _affine(self) -> bool:
        lasting = self.matched.model.horizon is None and not self.game.paths
        return lasting and all(degree(rate, self.states) in (0, 1) for rate in self.matched.rates)

    @cached_property
    def steady_state(self) -> Solved:
        """Each state's. With shocks it is the long-run mean, which needs an affine drift."""
        model = self.matched.model
        if (
            self.rest is None
            or len(self.states) > _MOST_STATES
            or (model.noisy and not self._affine)
        ):
            return {}
        with suppress(TooLong):
            for root in solutions(self.matched.rates, self.states, frozenset(self.states)):
                found = evaluate(list(root.values()), dict(self.numbers))
                pairs = zip(root, found, strict=True)
                if all(abs(v - self.rest[x.name]) <= 1e-6 * (1 + abs(v)) for x, v in pairs):
                    return {x: self._shown(root[x]) for x in self.states}
        return {}

    @cached_property
    def path(self) -> Solved:
        """Each state in t, as a sum of exponentials, if none feeds back on one that drives it."""
        if not (self._affine and self.steady_state):
            return {}
        slopes = {
            x: {y: reduced(rate.diff(y)) for y in self.states}
            for x, rate in zip(self.states, self.matched.rates, strict=True)
        }
        needs = [(x, y) for x in self.states for y in self.states if slopes[x][y] != 0]
        starts = {state.symbol: state.initial for state in self.matched.model.states}
        modes: dict[sp.Symbol, dict[sp.Expr, sp.Expr]] = {}  # each state's weight on each rate
        for x, *coupled in strongly_connected_components((list(self.states), needs)):
            own = slopes[x][x]
            driven: dict[sp.Expr, sp.Expr] = {}
            for y, weights in modes.items():
                for rate, weight in weights.items() if slopes[x][y] != 0 else ():
                    gap = evaluate([rate - own], dict(self.numbers))[0]
                    if abs(gap) <= 1e-6 * abs(evaluate([own], dict(self.numbers))[0]):
                        return {}  # in resonance, the path is no such sum
                    driven[rate] = driven.get(rate, 0) + slopes[x][y] * weight / (rate - own)
            if coupled:
                return {}
            modes[x] = driven | {own: starts[x] - steady(x) - sum(driven.values())}
        return {
            x: steady(x)
            + sp.Add(
                *(self._shown(w) * sp.exp(self._shown(rate) * TIME) for rate, w in modes[x].items())
            )
            for x in self.states
        }

    @cached_property
    def statics(self) -> ComparativeStatics:
        conditions = (c for own in self.coupled.regimes for c in own.conditions)
        margins = [self._rational.written_out(c.margin) for c in conditions]
        return ComparativeStatics(self.game, self.coupled, self._rational, self.numbers, margins)

    @cached_property
    def conditions(self) -> list[tuple[Condition, sp.Expr]]:
        """Each that is not met by all positive values, with the part that must not be negative.

        The second-order conditions come first, and are taken for granted in the others.
        """
        found: dict[sp.Expr, Condition] = {}
        given: list[sp.Expr] = []
        for condition in sorted(self.matched.conditions, key=lambda c: c.limit is not None):
            margin = self._rational.written_out(condition.margin)
            core = self.statics.unsettled(margin, given)
            if core != 1:
                found.setdefault(turned_positive(compact(core), self.numbers), condition)
            if condition.limit is None:
                given.append(margin)
        return [(condition, core) for core, condition in found.items()]

    def other_corners(self) -> Iterator["ClosedForm"]:
        """Those that differ in one bound: one that binds here, or the lower bound of a share."""
        model = self.matched.model
        corner = self.matched.stage.corner
        for bound in (
            b for b in model.bounds_on(model.controls) if b in corner or self._of_a_share(b)
        ):
            with suppress(TooLong):
                guesses = [
                    guess
                    for stage in solve_stage(model, corner ^ {bound}).solutions
                    for guess in islice(matches(model, self._stages_with(stage)), 1)
                ]
                if len(guesses) == 1:
                    lasting = len(self._rational.formulas) == len(self.coupled.growth)
                    lasting &= model.horizon is None and not self.game.paths
                    formulas = (
                        lasting_coefficients(guesses[0], None)
                        if lasting
                        else CoefficientFormulas({}, {})
                    )
                    given = {x.name: self.numbers[x.name] for x in model.coefficients}
                    numbers = given | self.game.values()
                    yield ClosedForm(self.game, guesses[0], formulas, numbers, regime=self.regime)

    def _stages_with(self, stage: StageSolution) -> tuple[StageSolution, ...]:
        """That one in this regime, and their own in the others."""
        return tuple(stage if own is self.matched else own.stage for own in self.coupled.regimes)

    def _of_a_share(self, bound: Bound) -> bool:
        ends = [other.end for other in self.matched.model.bounds_on((bound.variable,))]
        share = len(ends) == 2 and all(end.is_number and 0 <= end <= 1 for end in ends)
        return share and not bound.upper and any(c.limit == bound for c, _ in self.conditions)
