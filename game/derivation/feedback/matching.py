"""The Hamilton-Jacobi-Bellman equations, by undetermined coefficients.

With the stage game's controls put in, each value function obeys

    ρ·V - ∂V/∂t = L + Σ_k f_k·∂V/∂x_k + ½·Σ_jk r_jk·σ_j·σ_k·∂²V/∂x_j∂x_k.

The guess V = Σ_j A_j·φ_j(x) works if the right side is a sum of the same terms φ_j. Equating their
coefficients then gives ρ·A - dA/dt = h(A) (Dockner et al. 2000, chapter 7). The terms come from the
game: they start as the states, or as the logs or powers that its objectives suggest, and whatever
else the right side holds is added until nothing new appears.

Open-loop Nash players have a costate for each state in place of a value's slope. It is guessed
likewise, and obeys the same equation with ∂H/∂x in place of L.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import islice, product

import sympy as sp

from game.algebra.compact import compact, length
from game.algebra.equations import Solved
from game.algebra.fractions import by_monomial, degree, monomials, reduced
from game.derivation.best_response import commits_to_paths
from game.derivation.feedback.stage_game import (
    Condition,
    Objective,
    StageSolution,
    aim,
    curvature,
    objectives,
    shocked_pairs,
    slope,
)
from game.model.equations import Model
from game.model.expressions import symbol

_ROUNDS = 4
_SHORT = 150  # symbols in an equation that is not worth shortening
_MOST_SEEDS = 9


@dataclass(frozen=True, eq=False)
class Guess:
    """A function of the states: the discounted sum of its objective along the path.

    It is a value function, or else the costate of the state that it `prices`. `terms` gives each
    φ its coefficient.
    """

    objective: Objective
    terms: Mapping[sp.Expr, sp.Symbol]
    prices: sp.Symbol | None = None

    @cached_property
    def formula(self) -> sp.Expr:
        return sp.Add(*(coefficient * term for term, coefficient in self.terms.items()))

    def with_terms(self, terms: Iterator[sp.Expr] | list[sp.Expr]) -> "Guess":
        """The same with further terms. The constant comes first."""
        ordered = sorted(
            {sp.S.One, *self.terms, *terms}, key=lambda e: (sp.count_ops(e), e != 1, str(e))
        )
        prefix = f".coefficient.{self.objective.name}.{self.prices or ''}."
        return replace(self, terms={term: symbol(f"{prefix}{term}") for term in ordered})


@dataclass(frozen=True, eq=False)
class Matched:
    """A guess that works. All formulas are in the states and the coefficients.

    Attributes:
        derivatives: What each slope and curvature of the stage game stands for.
        growth: For each coefficient, h(A) - ρ·A: its rate of change as the horizon lengthens.
    """

    model: Model
    stage: StageSolution
    guesses: tuple[Guess, ...]
    derivatives: Solved
    growth: Solved

    def put_in(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the game's variables, under these rules."""
        known = self.stage.put_in(expression).xreplace(self.derivatives)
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

    @cached_property
    def terminal(self) -> Solved:
        """Each coefficient at a finite horizon."""
        found: Solved = {}
        for guess in self.guesses:
            parts = by_monomial(guess.objective.terminal, self.model.state_symbols) or {}
            found |= {own: parts.get(term, sp.S.Zero) for term, own in guess.terms.items()}
        return found

    @cached_property
    def generators(self) -> dict[Guess, list[list[sp.Expr]]] | None:
        """For each guess, the matrix M with d/dt E[φ] = M·E[φ] under these rules.

        A discounted sum is finite if M's eigenvalues are below ρ. None if the terms do not close.
        """
        found: dict[Guess, list[list[sp.Expr]]] = {}
        for guess in self.guesses:
            found[guess] = []
            for term in guess.terms:
                change = _rise(self.model, term, self.rates, self.covariances)
                parts = by_monomial(change, self.model.state_symbols)
                if parts is None or parts.keys() - guess.terms.keys():
                    return None
                found[guess].append([parts.get(other, sp.S.Zero) for other in guess.terms])
        return found


def _rise(
    model: Model, function: sp.Expr, rates: tuple[sp.Expr, ...], covariances: tuple[sp.Expr, ...]
) -> sp.Expr:
    drifts = zip(model.state_symbols, rates, strict=True)
    shocks = zip(model.covariances, shocked_pairs(model), covariances, strict=True)
    return sp.Add(
        *(rate * function.diff(x) for x, rate in drifts if function.has(x)),
        *(v * own.weight * function.diff(x, y) for own, (x, y), v in shocks if function.has(x)),
    )


def matches(model: Model, stage: StageSolution) -> Iterator[Matched]:
    """The guesses that work for that solution of the stage game. Raises `TooLong`."""
    seeds = dict.fromkeys(islice(_seeds(model), _MOST_SEEDS))
    return filter(None, (_match(model, stage, seed) for seed in seeds))


@lru_cache(maxsize=512)
def _match(model: Model, stage: StageSolution, seed: tuple[sp.Expr, ...]) -> Matched | None:
    try:
        found = _closed(model, stage, _first_guesses(model, seed))
        return found if found is not None and found.generators is not None else None
    except ZeroDivisionError:  # a rule divides by a derivative that this guess makes 0
        return None


def _first_guesses(model: Model, seed: tuple[sp.Expr, ...]) -> list[Guess]:
    guesses = [Guess(objective, {}).with_terms(list(seed)) for objective in objectives(model)]
    if not commits_to_paths(model):
        return guesses
    for agent in filter(model.looks_ahead, model.agents):
        own = next(guess.objective for guess in guesses if guess.objective.name == agent.payoff)
        for x, term in zip(model.state_symbols, seed, strict=True):
            if x in model.reached_by(agent.controls):
                # Its own drift is in ∂H/∂x, so the costate takes no other part of H.
                source = own.sign * aim(model, agent).diff(x)
                costate = replace(own, running=source, terminal=own.terminal.diff(x))
                guesses.append(
                    Guess(costate, {}, x).with_terms([*(monomials(term.diff(x), [x]) or ())])
                )
    return guesses


def _closed(model: Model, stage: StageSolution, guesses: list[Guess]) -> Matched | None:
    states = model.state_symbols
    for _ in range(_ROUNDS):
        trial = Matched(model, stage, tuple(guesses), _derivatives(model, guesses), {})
        sides = [
            trial.put_in(guess.objective.running)
            + _rise(model, guess.formula, trial.rates, trial.covariances)
            for guess in guesses
        ]
        wider = []
        for guess, side in zip(guesses, sides, strict=True):
            running, final = (monomials(e, states) for e in (side, guess.objective.terminal))
            if (
                running is None
                or final is None
                or any((degree(e, states) or 0) > 2 for e in running)
            ):
                return None
            wider.append(guess.with_terms([*running, *final]))
        if all(old.terms == new.terms for old, new in zip(guesses, wider, strict=True)):
            growth = {}
            for guess, side in zip(guesses, sides, strict=True):
                parts = by_monomial(side, states) or {}
                for term, own in guess.terms.items():
                    part = parts.get(term, sp.S.Zero)
                    part = compact(part) if length(part) > _SHORT else part
                    growth[own] = part - guess.objective.discount * own
            return replace(trial, growth=growth)
        guesses = wider
    return None


def _derivatives(model: Model, guesses: list[Guess]) -> Solved:
    """The costates come last, and so take the place of the values' slopes."""
    found = {}
    for guess in guesses:
        name = guess.objective.name
        if guess.prices is not None:
            found[slope(name, guess.prices)] = guess.formula
            continue
        for x in model.state_symbols:
            found[slope(name, x)] = guess.formula.diff(x)
        for x, y in shocked_pairs(model):
            found[curvature(name, x, y)] = guess.formula.diff(x, y)
    return found


def _seeds(model: Model) -> Iterator[tuple[sp.Expr, ...]]:
    """A first term for each state: itself, its log, or a power that the game's terms suggest."""
    states = model.state_symbols
    yield states
    running = [player.loss for player in model.players]
    exponents = [e for loss in running for e in _exponents(loss, model)]
    exponents += [1 - e for state in model.states for e in _exponents(state.rate, model)]
    shapes = [sp.log] * any(node.has(*model.variables) for e in running for node in e.atoms(sp.log))
    shapes += [lambda x, power=power: _monomial(x, power) for power in dict.fromkeys(exponents)]
    options = [[*(shape(x) for shape in shapes), x] for x in states]
    yield from (tuple(shape(x) for x in states) for shape in shapes)
    yield from product(*options)


def _monomial(x: sp.Symbol, power: sp.Expr) -> sp.Expr:
    """x^power, as `monomials` writes it."""
    return (monomials(x**power, [x]) or (x,))[0]


def _exponents(expression: sp.Expr, model: Model) -> list[sp.Expr]:
    """Those of the states and of the controls that move them, but for whole positive ones."""
    moving = [
        x
        for x in model.variables
        if x in model.state_symbols or any(s.rate.has(x) for s in model.states)
    ]
    return [
        node.exp
        for node in sp.preorder_traversal(expression)
        if node.is_Pow
        and node.base.has(*moving)
        and not node.base.is_Add
        and not (node.exp.has(*model.variables) or (node.exp.is_Integer and node.exp > 0))
    ]
