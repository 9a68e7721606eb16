"""Guesses at the value functions, V = Σ_j A_j·φ_j(x), and what follows from those that work.

Each regime has guesses of its own. All formulas are in the parameters of the first regime.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from game.algebra.equations import Solved
from game.algebra.fractions import by_monomial, reduced
from game.derivation.feedback.stage_game import (
    Condition,
    Corner,
    Objective,
    StageSolution,
    curvature,
    shocked_pairs,
    slope,
)
from game.model.equations import Model
from game.model.expressions import symbol

Matrix = list[list[sp.Expr]]


@dataclass(frozen=True, eq=False)
class Guess:
    """A function of the states: the discounted sum of its objective along the path.

    It is a value function, or else the costate of the state that it `prices`. `terms` gives each
    φ its coefficient.
    """

    objective: Objective
    terms: Mapping[sp.Expr, sp.Symbol]
    prices: sp.Symbol | None = None
    regime: int = 0

    @cached_property
    def formula(self) -> sp.Expr:
        return sp.Add(*(coefficient * term for term, coefficient in self.terms.items()))

    def with_terms(self, terms: Iterable[sp.Expr]) -> "Guess":
        """The same with further terms. The constant comes first."""
        ordered = sorted(
            {sp.S.One, *self.terms, *terms}, key=lambda e: (sp.count_ops(e), e != 1, str(e))
        )
        prefix = f".coefficient.{self.objective.name}.{self.prices or ''}.{self.regime or ''}"
        return replace(self, terms={term: symbol(f"{prefix}.{term}") for term in ordered})


@dataclass(frozen=True, eq=False)
class Matched:
    """The guesses of one regime. All formulas are in the states and the coefficients."""

    model: Model
    stage: StageSolution
    guesses: tuple[Guess, ...]
    regime: int = 0

    @cached_property
    def parameters(self) -> Solved:
        """Those that differ in this regime."""
        return dict(self.model.regime_formulas[self.regime])

    @cached_property
    def derivatives(self) -> Solved:
        """What each slope and curvature of the stage game stands for.

        The costates come last, and so take the place of the values' slopes.
        """
        found = {}
        for guess in self.guesses:
            name = guess.objective.name
            if guess.prices is not None:
                found[slope(name, guess.prices)] = guess.formula
                continue
            for x in self.model.state_symbols:
                found[slope(name, x)] = guess.formula.diff(x)
            for x, y in shocked_pairs(self.model):
                found[curvature(name, x, y)] = guess.formula.diff(x, y)
        return found

    def put_in(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the game's variables, under these rules."""
        known = self.stage.put_in(expression).xreplace(self.derivatives | self.parameters)
        return reduced(known, frozenset(self.model.state_symbols))

    @cached_property
    def values(self) -> dict[str, Guess]:
        """The value functions, by their owners' names."""
        return {guess.objective.name: guess for guess in self.guesses if guess.prices is None}

    @cached_property
    def controls(self) -> Solved:
        return {u: self.put_in(u) for u in self.model.controls}

    @cached_property
    def rates(self) -> tuple[sp.Expr, ...]:
        return tuple(self.put_in(state.rate) for state in self.model.states)

    @cached_property
    def covariances(self) -> tuple[sp.Expr, ...]:
        return tuple(self.put_in(own.formula) for own in self.model.covariances)

    @property
    def variances(self) -> tuple[sp.Expr, ...]:
        return self.covariances[: len(self.model.states)]

    @cached_property
    def conditions(self) -> tuple[Condition, ...]:
        return tuple(replace(c, margin=self.put_in(c.margin)) for c in self.stage.conditions)

    def terminal(self, guess: Guess) -> sp.Expr:
        """What the guess must equal at a finite horizon."""
        return guess.objective.terminal.xreplace(self.parameters)

    def rise(self, functions: Mapping[int, sp.Expr]) -> sp.Expr:
        """The expected rate of change, in this regime, of a function that is given by regime.

        It is 0 in a regime that is not listed.
        """
        model = self.model
        own = functions.get(self.regime, sp.S.Zero)
        drifts = zip(model.state_symbols, self.rates, strict=True)
        shocks = zip(model.covariances, shocked_pairs(model), self.covariances, strict=True)
        terms = [rate * own.diff(x) for x, rate in drifts if own.has(x)]
        terms += [v * c.weight * own.diff(x, y) for c, (x, y), v in shocks if own.has(x)]
        for way in model.exits(self.regime):
            landing = (e.xreplace(self.parameters) for e in way.landing)
            after = functions.get(way.target, sp.S.Zero)
            after = after.xreplace(dict(zip(model.state_symbols, landing, strict=True)))
            terms.append(way.hazard.xreplace(self.parameters) * (after - own))
        return sp.Add(*terms)


@dataclass(frozen=True, eq=False)
class Coupled:
    """Guesses that work, in all `regimes` together. A game with none has one.

    `growth` is each coefficient's rate of change as the horizon lengthens: h(A) - ρ·A.
    """

    regimes: tuple[Matched, ...]
    growth: Solved

    @property
    def model(self) -> Model:
        return self.regimes[0].model

    @property
    def guesses(self) -> list[Guess]:
        return [guess for matched in self.regimes for guess in matched.guesses]

    @property
    def corners(self) -> tuple[Corner, ...]:
        return tuple(matched.stage.corner for matched in self.regimes)

    @cached_property
    def terminal(self) -> Solved:
        """Each coefficient at a finite horizon."""
        found: Solved = {}
        for guess in self.guesses:
            last = self.regimes[guess.regime].terminal(guess)
            parts = by_monomial(last, self.model.state_symbols) or {}
            found |= {own: parts.get(term, sp.S.Zero) for term, own in guess.terms.items()}
        return found

    @cached_property
    def generators(self) -> dict[Guess, Matrix] | None:
        """For each guess of the first regime, M in d/dt E[φ] = M·E[φ] under these rules.

        φ lists its terms in every regime, each as 0 in the others. A discounted sum is finite if
        M's eigenvalues are below ρ. None if the terms do not close.
        """
        found: dict[Guess, Matrix] = {}
        for alike in zip(*(matched.guesses for matched in self.regimes), strict=True):
            found[alike[0]] = []
            for regime, term in ((guess.regime, term) for guess in alike for term in guess.terms):
                row = []
                for matched, guess in zip(self.regimes, alike, strict=True):
                    parts = by_monomial(matched.rise({regime: term}), self.model.state_symbols)
                    if parts is None or parts.keys() - guess.terms.keys():
                        return None
                    row += [parts.get(other, sp.S.Zero) for other in guess.terms]
                found[alike[0]].append(row)
        return found
