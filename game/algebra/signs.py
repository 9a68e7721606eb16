"""Proofs that a formula has one sign, where some symbols and some other formulas are positive.

A product has the sign of its factors. A factor is positive if all its terms are. If a known
inequality is linear in a symbol, that symbol is replaced by a formula in a new positive one that
meets it, and the terms are looked at again. Nothing is sampled: what these rules do not settle
stays unknown.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import sympy as sp

from game.algebra.fractions import Field, Polynomial, TooLong, by_monomial, reduced

_MOST_TERMS = 60  # of a factor that is rewritten
_MOST_FACTS = 3  # that are tried on one factor
_DEPTH = 2


class Signs:
    """`facts` are formulas that are known to be positive, beside the `positive` symbols."""

    def __init__(self, positive: Iterable[sp.Symbol], facts: Iterable[sp.Expr] = ()) -> None:
        self.positive = set(positive)
        self.turned: dict[sp.Symbol, sp.Expr] = {}  # a negative symbol, as minus a positive one
        self.facts: list[sp.Expr] = []
        self._known: dict[sp.Expr, int | None] = {}
        for fact in [*(listed := list(facts)), *listed]:  # one may settle a factor of another
            core = self.unsettled(fact)
            if core.is_Add and core not in self.facts:
                self.facts.append(core)
                self._known.clear()

    def learn(self, x: sp.Symbol, sign: int | None) -> None:
        """Take a symbol to have that sign from now on."""
        if sign is None:
            return
        own = x if sign > 0 else sp.Symbol(f".minus.{x}", real=True)
        self.positive.add(own)
        self.turned[x] = sign * own
        self.facts = [fact.xreplace(self.turned) for fact in self.facts]
        self._known.clear()

    def unsettled(self, expression: sp.Expr) -> sp.Expr:
        """A formula with the same sign, less the factors whose sign is known."""
        core = sp.S.One
        with suppress(TooLong):
            expression = reduced(expression)
        for factor in sp.Mul.make_args(expression):
            base, power = factor.as_base_exp()
            core *= self.of(factor) or (base if power.is_odd else factor)
        return core

    def of(self, expression: sp.Expr) -> int | None:
        """1, -1 or 0 if that is proved; else None."""
        if expression not in self._known:
            self._known[expression] = self._sign(
                expression.xreplace(self.turned), _DEPTH, self.facts
            )
        return self._known[expression]

    def _sign(self, expression: sp.Expr, depth: int, facts: list[sp.Expr]) -> int | None:
        try:
            field = Field([expression])
            fraction = field.fraction(expression)
            if fraction.above.is_zero():
                return 0
            sign = 1
            for polynomial in fraction:
                content, factors = polynomial.factor()
                sign *= 1 if content > 0 else -1
                for factor in (factor for factor, power in factors if power % 2):
                    if not (own := self._of_factor(field, factor, depth, facts)):
                        return None
                    sign *= own
            return sign
        except (TooLong, ZeroDivisionError):
            return None

    def _is_positive(self, generator: sp.Expr) -> bool:
        return generator in self.positive or generator.is_Pow or isinstance(generator, sp.exp)

    def _of_factor(
        self, field: Field, factor: Polynomial, depth: int, facts: list[sp.Expr]
    ) -> int | None:
        unsigned = [k for k, g in enumerate(field.generators) if not self._is_positive(g)]
        even = all(powers[k] % 2 == 0 for powers in factor.monoms() for k in unsigned)
        if even and len(signs := {1 if number > 0 else -1 for number in factor.coeffs()}) == 1:
            return signs.pop()
        if not depth or len(factor) > _MOST_TERMS:
            return None
        written = field.written(factor)
        for fact in facts:
            if written in (fact, -fact):
                return 1 if written == fact else -1
        relevant = [fact for fact in facts if fact.free_symbols <= written.free_symbols]
        for fact in relevant[:_MOST_FACTS]:
            for change in self._changes(fact):
                others = [self._bare(other.xreplace(change)) for other in relevant if other != fact]
                others = [other for other in others if other.is_Add]
                if sign := self._sign(written.xreplace(change), depth - 1, others):
                    return sign
        return None

    def _bare(self, fact: sp.Expr) -> sp.Expr:
        plain = Signs(self.positive)
        return plain.unsettled(fact)

    def _changes(self, fact: sp.Expr) -> Iterator[dict[sp.Symbol, sp.Expr]]:
        """For slope·z + level > 0: all such positive z, as a formula in a new positive symbol."""
        free = sp.Symbol(f".free.{fact}", real=True)
        self.positive.add(free)
        for z in sorted(fact.free_symbols & self.positive, key=str):
            parts = by_monomial(fact, [z]) or {}
            if parts.keys() == {sp.S.One, z}:
                signs = [self._sign(parts[term], 0, []) for term in (z, sp.S.One)]
                edge = -parts[sp.S.One] / parts[z]
                if signs in ([1, -1], [-1, 1]):
                    yield {z: edge * (1 + free) ** signs[0]}
                    return
