"""Comparative statics: the sign of a formula's derivative in each parameter.

A coefficient A that needs a root stays a symbol. It solves g(A) = 0, so dA/dθ = -g_θ/g_A. It is the
limit of long horizons, so g_A < 0. If g = a·A² + b·A + c with b < 0, then A has the sign of c. A
derivative has a sign if all terms of the chain rule share one, or else if their sum has one.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from game.algebra.compact import length
from game.algebra.equations import Solved
from game.algebra.fractions import TooLong, by_monomial
from game.algebra.signs import Signs
from game.derivation.feedback.coefficients import CoefficientFormulas, blocks
from game.derivation.feedback.guesses import Coupled
from game.evaluation import evaluate
from game.model.expressions import TIME, symbol
from game.model.game import Game
from game.model.schedule import StepTable

_LONGEST = 400  # symbols in a formula whose sign is sought
_WORDS = {1: "+", -1: "-", 0: "0", None: "?"}


@lru_cache(maxsize=1024)
def _partial(formula: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return formula.diff(x) if formula.has(x) else sp.S.Zero


class ComparativeStatics:
    """`rational` are the coefficients that are written out. The `margins` are positive."""

    def __init__(
        self,
        game: Game,
        coupled: Coupled,
        rational: CoefficientFormulas,
        numbers: Mapping[str, Any],
        margins: Sequence[sp.Expr],
    ) -> None:
        self.game = game
        self.coupled = coupled
        self.rational = rational
        self.numbers = numbers
        self.margins = margins
        # A parameter that is negative in the game itself is not taken to be positive.
        parameters = (name for name, value in game.parameters.items() if value >= 0)
        self.positive = {*map(symbol, parameters), *game.model.state_symbols, TIME}
        self._slopes: dict[tuple[sp.Symbol, sp.Symbol], tuple[int | None, sp.Expr]] = {}

    @cached_property
    def _definitions(self) -> Solved:
        """Those that are plain formulas, in the parameters."""
        plain: Solved = {}
        for name, meaning in self.game.definitions.items():
            if not (
                isinstance(meaning, StepTable) or meaning.has(sp.Piecewise, sp.Min, sp.Max, sp.Abs)
            ):
                plain[symbol(name)] = meaning.xreplace(plain)
        return plain

    def _plain(self, expression: sp.Expr) -> sp.Expr:
        return self.rational.written_out(expression).xreplace(self._definitions)

    @cached_property
    def _equations(self) -> Solved:
        """g, for each lasting coefficient that is alone in its block and attracts."""
        found: Solved = {}
        if self.coupled.model.horizon is not None or self.game.paths:
            return found
        for own, *others in blocks(self.coupled):
            growth = self.coupled.growth[own]
            if not others and own not in self.rational.formulas and own.name in self.numbers:
                attracts = evaluate([growth.diff(own)], dict(self.numbers))[0] < 0
                if attracts and length(growth) <= _LONGEST / 3:
                    found[own] = self._plain(growth)
        return found

    @cached_property
    def _domain(self) -> list[sp.Expr]:
        """What stands under a root or a log, and is made of states."""
        model = self.coupled.model
        return [b for b, power in model.powers if power == sp.S.Half and not b.has(*model.controls)]

    def _signs_given(self, facts: Sequence[sp.Expr]) -> Signs:
        """With the signs of the coefficients that follow from those facts."""
        known = [*self._domain, *map(self._plain, facts)]
        known += [-growth.diff(own) for own, growth in self._equations.items()]
        signs = Signs(self.positive, [fact for fact in known if length(fact) <= _LONGEST])
        for own, growth in self._equations.items():
            with suppress(TooLong):
                parts = by_monomial(growth, [own]) or {}
                falling = own**2 not in parts or signs.of(parts.get(own, sp.S.Zero)) == -1
                if parts and parts.keys() <= {sp.S.One, own, own**2} and falling:
                    signs.learn(own, signs.of(parts.get(sp.S.One, sp.S.Zero)))
        return signs

    @cached_property
    def _proofs(self) -> Signs:
        return self._signs_given(self.margins)

    def unsettled(self, margin: sp.Expr, facts: Sequence[sp.Expr]) -> sp.Expr:
        """The factors of a margin whose sign does not follow from those facts."""
        return self._signs_given(facts).unsettled(margin)

    def signs(self, formula: sp.Expr) -> dict[str, str]:
        """Of its derivative in each parameter, at given states: +, - or 0 if proved, else ?."""
        plain = self._plain(formula)
        return {
            name: _WORDS[self._derivative(plain, symbol(name))[0]] for name in self.game.parameters
        }

    def _sign(self, expression: sp.Expr) -> int | None:
        if expression == 0:
            return 0
        known = not expression.has(sp.nan) and length(expression) <= _LONGEST
        return self._proofs.of(expression) if known else None

    def _derivative(
        self, formula: sp.Expr, parameter: sp.Symbol, holding: sp.Symbol | None = None
    ) -> tuple[int | None, sp.Expr]:
        """Its sign, and its formula; that is NaN if some term of the chain rule is unknown."""
        total = _partial(formula, parameter)
        signs = {self._sign(total)}
        given = {
            *map(symbol, self.game.parameters),
            *self.coupled.model.state_symbols,
            TIME,
            holding,
        }
        for inner in sorted(formula.free_symbols - given, key=str):
            sign, slope = self._slope(inner, parameter)
            if sign != 0:
                partial = _partial(formula, inner)
                outer = self._sign(partial)
                signs.add(outer and sign and outer * sign)
                total += partial * slope
        signs.discard(0)
        if len(signs) > 1 or None in signs:
            return self._sign(total), total
        return (signs.pop() if signs else 0), total

    def _slope(self, inner: sp.Symbol, parameter: sp.Symbol) -> tuple[int | None, sp.Expr]:
        """The derivative of a coefficient or a definition."""
        if (inner, parameter) not in self._slopes:
            found: tuple[int | None, sp.Expr] = (None, sp.nan)
            if parameter not in self._sources(inner):
                found = (0, sp.S.Zero)
            elif (growth := self._equations.get(inner)) is not None:
                sign, push = self._derivative(growth, parameter, holding=inner)
                found = (sign, -push / _partial(growth, inner))
            self._slopes[inner, parameter] = found
        return self._slopes[inner, parameter]

    def _sources(self, start: sp.Symbol) -> set[sp.Symbol]:
        """All that a coefficient or a definition depends on, through any others."""
        coupled = self.coupled
        seen = {start}
        waiting = [start]
        while waiting:
            x = waiting.pop()
            meaning = self.game.definitions.get(x.name, sp.S.Zero)
            formulas = [symbol(meaning.argument) if isinstance(meaning, StepTable) else meaning]
            if x in coupled.growth:
                formulas += [
                    coupled.growth[x],
                    coupled.terminal[x],
                    coupled.model.horizon or sp.S.Zero,
                ]
            uses = set().union(*(formula.free_symbols for formula in formulas))
            waiting += uses - seen
            seen |= uses
        return seen
