"""The formulas of a closed form that a user is given, under plain names."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy as sp

from game.algebra.compact import compact, length, turned_positive
from game.algebra.equations import Solved, solutions
from game.algebra.fractions import TooLong
from game.derivation.feedback.closed_form import ClosedForm, steady
from game.derivation.feedback.leaders_problem import LeadersProblem, first_value
from game.derivation.feedback.stage_game import curvature, shocked_pairs, slope
from game.evaluation import evaluate
from game.model.expressions import TIME, symbol
from game.notation.closed_form import coefficient_names
from game.notation.layout import Names
from game.reformulation.constants import Constant
from game.reformulation.undetermined import Undetermined

_SAME_CHOICE = 1e-6  # a formula against the search, relative
_WORTH_SOLVING = 400  # symbols in a first-order condition


@dataclass(frozen=True)
class Formula:
    """A `formula`, its `value` at the initial state, and its derivative's sign by parameter.

    A sign is `+`, `-` or `0` if it is proved for all positive parameters and states at which the
    solution's conditions hold, and else `?`.
    """

    formula: sp.Expr
    value: float
    signs: dict[str, str]


@dataclass(frozen=True, eq=False)
class Results:
    """A closed form, less what is undetermined.

    Attributes:
        led: The open-loop leader's problem, if the closed form is that of one.
        switches: The times at which other bounds start to bind. The formulas hold until the first.
        constants: The controls that are set once. All other formulas take them as given.
        others: The results in each further regime.
    """

    closed: ClosedForm
    undetermined: Undetermined
    led: LeadersProblem | None = None
    switches: Sequence[float] = ()
    constants: Sequence[Constant] = ()
    others: Sequence["Results"] = ()

    @cached_property
    def strategies(self) -> Solved:
        """As they are printed, in the order of the game's controls."""
        closed = self.closed
        replies = self.led.replies if self.led else {}
        found = closed.strategies | {
            u: closed.shown(closed.matched.put_in(e)) for u, e in replies.items()
        }
        return {u: found[u] for u in closed.game.model.controls if u in found}

    @cached_property
    def values(self) -> dict[str, sp.Expr]:
        """As they are printed."""
        names = (
            name for name in self.closed.matched.values if name not in self.undetermined.players
        )
        return {name: self.closed.shown(self.closed.matched.values[name].formula) for name in names}

    @cached_property
    def first_costates(self) -> Solved:
        """Where an open-loop leader starts its followers' costates."""
        if self.led is None or not self.led.costates:
            return {}
        closed = self.closed
        (leader,) = closed.matched.model.agents
        slopes = [closed.matched.values[leader.name].formula.diff(p) for p in self.led.costates]
        starts = {state.symbol: state.initial for state in closed.game.model.states}
        with suppress(TooLong):
            for found in solutions(slopes, self.led.costates):
                return {p: closed.shown(e.xreplace(starts)) for p, e in found.items()}
        return {}

    @cached_property
    def contract(self) -> Solved:
        """Each constant control: where its owner's value is stationary in it, or on its bound.

        Where that has no formula, it is the number that the search found.
        """
        closed = self.closed
        numbers = dict(closed.numbers)
        chosen = {own.control: sp.Float(numbers[own.control.name]) for own in self.constants}
        if closed.regime:  # they were chosen in the first
            return {}

        def is_chosen(u: sp.Symbol, formula: sp.Expr) -> bool:
            return math.isclose(evaluate([formula], numbers)[0], chosen[u], rel_tol=_SAME_CHOICE)

        held = {
            c.control: e for c in self.constants for e in (c.low, c.high) if is_chosen(c.control, e)
        }
        free = [own for own in self.constants if own.control not in held]
        starts = {state.symbol: state.initial for state in closed.matched.model.states}
        values = (closed.explicit(self.values[own.agent.payoff]).xreplace(starts) for own in free)
        slopes = [v.diff(own.control).xreplace(held) for v, own in zip(values, free, strict=True)]
        known = {*map(symbol, closed.game.values()), *chosen} - {TIME}
        if all(e.free_symbols <= known and length(e) <= _WORTH_SOLVING for e in slopes):
            with suppress(TooLong):
                for found in solutions(slopes, [own.control for own in free]):
                    if all(is_chosen(u, formula) for u, formula in found.items()):
                        return held | {u: closed.shown(e) for u, e in found.items()}
        return chosen | held

    @cached_property
    def names(self) -> dict[sp.Symbol, Names]:
        """Of the coefficients."""
        game = self.closed.game
        taken = {
            *game.reported,
            *game.parameters,
            *game.definitions,
            *game.annotations.notation.values(),
        }
        return coefficient_names(self.closed.coupled, taken)

    @cached_property
    def _plain(self) -> Solved:
        """Symbols with names that a game file could hold."""
        matched = self.closed.matched
        found = {own: symbol(text) for own, (text, _) in self.names.items()}
        for x in self.closed.states:
            name = x.name
            if x in self.closed.game.model.state_symbols:
                found |= {slope(owner, x): symbol(f"V_{x}_{owner}") for owner in matched.values}
            else:
                found[x] = symbol(name := "lambda_" + x.name.replace(".", "_"))
                found |= {slope(owner, x): symbol(f"V_{name}_{owner}") for owner in matched.values}
            found[first_value(x)] = symbol(f"{name}_0")
        for x, y in shocked_pairs(self.closed.game.model):
            found |= {curvature(k, x, y): symbol(f"V_{x}_{y}_{k}") for k in matched.values}
        return found

    def _given(self, shown: sp.Expr) -> sp.Expr:
        closed = self.closed
        known = {steady(x): e for x, e in closed.steady_state.items()}
        known |= {first_value(p): e for p, e in self.first_costates.items()}
        return closed.explicit(shown.xreplace(known)).xreplace(self._plain)

    @cached_property
    def closed_form(self) -> dict[str, Formula]:
        shown = {u.name: e for u, e in self.strategies.items()}
        shown |= {u.name: e for u, e in self.contract.items()}
        shown |= {f"value_{name}": e for name, e in self.values.items()}
        numbers = evaluate(list(shown.values()), dict(self.closed.numbers))
        return {
            name: Formula(self._given(e), float(number), self._signs(e))
            for (name, e), number in zip(shown.items(), numbers, strict=True)
            if name not in self.undetermined.controls
        }

    def _signs(self, formula: sp.Expr) -> dict[str, str]:
        signs = self.closed.statics.signs(formula)
        return dict.fromkeys(signs, "?") if formula.is_Float else signs

    @property
    def replies(self) -> dict[str, sp.Expr]:
        tiers = [*self.closed.matched.stage.replies, self.led.replies if self.led else {}]
        return {
            u.name: turned_positive(compact(e), self.closed.numbers).xreplace(self._plain)
            for tier in tiers
            for u, e in tier.items()
        }

    @property
    def coefficients(self) -> dict[str, dict[str, Any]]:
        closed = self.closed
        found = {}
        for guess in closed.coupled.guesses:
            for term, own in (
                guess.terms.items() if guess.objective.name not in self.undetermined.players else ()
            ):
                formula = closed.coefficients.formulas.get(own)
                equation = closed.coefficients.unsolved.get(own)
                found[self.names[own][0]] = {
                    "of": f"value_{guess.objective.name}"
                    if guess.prices is None
                    else f"{guess.objective.name}.{guess.prices}",
                    "regime": (closed.matched.model.regimes or [None])[guess.regime],
                    "term": sp.powsimp(term).xreplace(self._plain),
                    "value": closed.numbers[own.name],
                    "formula": None if formula is None else formula.xreplace(self._plain),
                    "equation": None if equation is None else equation.xreplace(self._plain),
                }
        return found

    @property
    def conditions(self) -> list[sp.Expr]:
        return [self._given(core) for _, core in self.closed.conditions]

    @property
    def steady_state(self) -> dict[str, sp.Expr]:
        return {
            str(x.xreplace(self._plain)): self._given(e)
            for x, e in self.closed.steady_state.items()
        }

    @property
    def path(self) -> dict[str, sp.Expr]:
        return {str(x.xreplace(self._plain)): self._given(e) for x, e in self.closed.path.items()}
