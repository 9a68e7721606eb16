"""The Hamilton-Jacobi-Bellman equations, by undetermined coefficients.

With the stage game's controls put in, each value function obeys

    ρ·V - ∂V/∂t = L + Σ_k f_k·∂V/∂x_k + ½·Σ_jk r_jk·σ_j·σ_k·∂²V/∂x_j∂x_k.

The guess V = Σ_j A_j·φ_j(x) works if the right side is a sum of the same terms φ_j. Equating their
coefficients then gives ρ·A - dA/dt = h(A) (Dockner et al. 2000, chapter 7). The terms come from the
game: they start as the states, or as the logs or powers that its objectives suggest, and whatever
else the right side holds is added until nothing new appears.

With regimes, a switch to the regime s at the rate λ, which carries the states to J(x), adds
λ·(V_s(J(x)) - V(x)) to the right side. The equations of all regimes are then matched together.

Open-loop Nash players have a costate for each state in place of a value's slope. It is guessed
likewise, and obeys the same equation with ∂H/∂x in place of L.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice, product

import sympy as sp

from game.algebra.compact import compact, length
from game.algebra.equations import Solved
from game.algebra.fractions import by_monomial, degree, monomials
from game.derivation.best_response import commits_to_paths
from game.derivation.feedback.guesses import Coupled, Guess, Matched
from game.derivation.feedback.stage_game import StageSolution, aim, objectives
from game.model.equations import Model

_ROUNDS = 4  # in which terms are added, and one more for each regime that they may spread to
_SHORT = 150  # symbols in an equation that is not worth shortening
_MOST_SEEDS = 9

Terms = tuple[sp.Expr, ...]


def matches(model: Model, stages: tuple[StageSolution, ...]) -> Iterator[Coupled]:
    """The guesses that work for a solution of each regime's stage game. Raises `TooLong`."""
    seeds = dict.fromkeys(islice(_seeds(model), _MOST_SEEDS))
    return filter(None, (_match(model, stages, seed) for seed in seeds))


@lru_cache(maxsize=512)
def _match(model: Model, stages: tuple[StageSolution, ...], seed: Terms) -> Coupled | None:
    first = [
        Matched(model, stage, _first_guesses(model, seed, regime), regime)
        for regime, stage in enumerate(stages)
    ]
    try:
        found = _closed(first)
        return found if found is not None and found.generators is not None else None
    except ZeroDivisionError:  # a rule divides by a derivative that this guess makes 0
        return None


def _first_guesses(model: Model, seed: Terms, regime: int) -> tuple[Guess, ...]:
    seed = tuple(term.xreplace(dict(model.regime_formulas[regime])) for term in seed)
    guesses = [Guess(own, {}, regime=regime).with_terms(seed) for own in objectives(model)]
    for agent in filter(model.looks_ahead, model.agents if commits_to_paths(model) else ()):
        own = next(guess.objective for guess in guesses if guess.objective.name == agent.payoff)
        for x, term in zip(model.state_symbols, seed, strict=True):
            if x in model.reached_by(agent.controls):
                # Its own drift is in ∂H/∂x, so the costate takes no other part of H.
                source = own.sign * aim(model, agent).diff(x)
                costate = replace(own, running=source, terminal=own.terminal.diff(x))
                guesses.append(Guess(costate, {}, x).with_terms(monomials(term.diff(x), [x]) or ()))
    return tuple(guesses)


def _closed(regimes: Sequence[Matched]) -> Coupled | None:
    """Add to each guess the terms of its equation's right side, until nothing new appears."""
    for _ in range(_ROUNDS + len(regimes) - 1):
        sides = _right_sides(regimes)
        wider = [_widened(matched, sides) for matched in regimes]
        if None in wider:
            return None
        if all(old is new for old, new in zip(regimes, wider, strict=True)):
            return Coupled(tuple(regimes), _growth(sides, regimes[0].model))
        regimes = list(filter(None, wider))
    return None


def _right_sides(regimes: Sequence[Matched]) -> dict[Guess, sp.Expr]:
    found = {}
    for matched in regimes:
        for k, guess in enumerate(matched.guesses):
            by_regime = {own.regime: own.guesses[k].formula for own in regimes}
            found[guess] = matched.put_in(guess.objective.running) + matched.rise(by_regime)
    return found


def _widened(matched: Matched, sides: dict[Guess, sp.Expr]) -> Matched | None:
    """Itself, if it has all the terms that it needs. None if they are of no known form."""
    states = matched.model.state_symbols
    wider = []
    for guess in matched.guesses:
        running = monomials(sides[guess], states)
        final = monomials(matched.terminal(guess), states)
        if running is None or final is None or any((degree(e, states) or 0) > 2 for e in running):
            return None
        wider.append(guess.with_terms([*running, *final]))
    if all(old.terms == new.terms for old, new in zip(matched.guesses, wider, strict=True)):
        return matched
    return replace(matched, guesses=tuple(wider))


def _growth(sides: dict[Guess, sp.Expr], model: Model) -> Solved:
    growth = {}
    for guess, side in sides.items():
        parts = by_monomial(side, model.state_symbols) or {}
        for term, own in guess.terms.items():
            part = parts.get(term, sp.S.Zero)
            part = compact(part) if length(part) > _SHORT else part
            growth[own] = part - guess.objective.discount * own
    return growth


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
