"""Balanced growth: the trends at which a detrended game has a line of steady states.

With y = exp(g·t)·ỹ the rates g are unknowns beside the levels. Scaling all levels along the trend
gives another solution, so one state is pinned for each free direction (King, Plosser and Rebelo
1988).
"""

from dataclasses import dataclass

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.model.equations import Model
from game.numbers import Array
from game.reformulation.homogeneity import growth_of, payoff_growth
from game.reformulation.trends import Family
from solvers.canonical.active_sets import active_sets_near
from solvers.canonical.system import CanonicalSystem, compile_system
from solvers.endings.tail import Tail, tail_at
from solvers.numeric.coefficients import Coefficients
from solvers.problem.problem import Problem
from solvers.reformulations.trends import Trends
from solvers.steady import tolerances as tol
from solvers.steady.manifold import onto_manifold, with_fitted_prices
from solvers.steady.search import admit, seeded_starts, usual_side

_MOST_STARTS = 400


@dataclass(frozen=True, eq=False)
class BalancedGrowth:
    """One member of a family of `trends`, and the tail of the game that is detrended by it."""

    trends: Trends
    tail: Tail


def balanced_growth(family: Family, coefficients: Coefficients) -> list[BalancedGrowth]:
    """The members on which the optimality conditions can rest, with finite objectives."""
    model = family.model
    system = compile_system(optimality_conditions(reduce_game(model)))
    free = family.trend_rows(model.state_symbols).shape[1] - 1
    # While the rates are sought, whatever may fade has faded.
    own = {x.name for x in model.coefficients if x.name.startswith(".rate.")}
    given = coefficients.of_model(model, family.values(np.zeros(free)) | dict.fromkeys(own, -1.0))
    shifts = np.array(
        [
            family.rates[x][1:] if x in family.rates and x.name not in own else np.zeros(free)
            for x in model.coefficients
        ]
    )
    pinned = _pivots(family)
    active_sets = active_sets_near(system, system.interior, False)
    starts = _starts(system, given, family, pinned)[:: 1 + len(active_sets) * 96 // _MOST_STARTS]
    owners = np.repeat(active_sets, len(starts), axis=0)
    roots, good = onto_manifold(
        system, np.tile(starts, (len(active_sets), 1)), given.row, owners, pinned, shifts
    )
    roots = _near_start(family, system, given.initial, roots[good])
    owners = owners[good]
    roots, good = onto_manifold(system, roots, given.row, owners, pinned, shifts)
    w, thetas = np.split(roots, [system.w.numel()], axis=1)
    good &= usual_side(system, given, w)
    found = []
    tried = list[tuple[Array, Array]]()
    for k in np.flatnonzero(good):
        place = np.append(thetas[k], w[k, : len(model.states)])
        if not any(
            np.allclose(place, other, tol.DISTINCT, tol.DISTINCT) and (owners[k] == own).all()
            for other, own in tried
        ):
            tried.append((place, owners[k]))
            trends = Trends(Problem(coefficients), family, thetas[k])
            detrended = trends.detrended
            # A trend that stands still is the game's own line of steady states.
            if trends.accepts():
                for steady in admit(system, detrended, w[[k]], owners[[k]]):
                    if steady.rival is None and (tail := tail_at(steady, detrended.discount)):
                        found.append(BalancedGrowth(trends, tail))
    return found


def _near_start(family: Family, system: CanonicalSystem, initial: Array, roots: Array) -> Array:
    """Each root rescaled along its line, to be as near the initial state as it can in ratios."""
    model = system.model
    roots = roots.copy()
    powers = {x: family.rates[growth_of(x)][1:] for x in model.variables}
    for agent in system.problem.agents:
        # The members of a coalition have one growth rate.
        owner = next(own for own in model.agents if own.name == agent.name)
        mover = next(player for player in model.members(owner) if player.controls)
        payoff = family.rates[payoff_growth(mover.name)][1:]
        powers |= {price: payoff - powers[x] for x, price in agent.costates.items() if x in powers}
    unknowns = system.conditions.differential + system.conditions.algebraic
    rows = np.array([powers.get(x, 0 * payoff) for x in unknowns])
    gaps = np.nan_to_num(np.log(np.abs(initial / roots[:, : len(initial)])), posinf=0, neginf=0)
    weights = np.ones(len(initial))
    weights[_unsteered(model)] = 1 / tol.RANK  # these stay as they are
    moves = np.linalg.lstsq(
        weights[:, None] * rows[: len(initial)], (weights * gaps).T, rcond=None
    )[0]
    roots[:, : len(unknowns)] *= np.exp(rows @ moves).T
    return roots


def _unsteered(model: Model) -> list[int]:
    steered = model.reached_by(model.controls)
    return [k for k, x in enumerate(model.state_symbols) if x not in steered]


def _pivots(family: Family) -> Array:
    """A state for each free direction, whose level then says which point of the line is meant."""
    rows = family.trend_rows(family.model.state_symbols)[:, 1:]
    chosen = list[int]()
    for k in dict.fromkeys([*_unsteered(family.model), *range(len(rows))]):
        if rows.size and np.linalg.matrix_rank(rows[[*chosen, k]], tol.RANK) > len(chosen):
            chosen.append(k)
    return np.array(chosen, dtype=int)


def _starts(
    system: CanonicalSystem, coefficients: Coefficients, family: Family, pinned: Array
) -> Array:
    """Rows of (z, a, θ). A pinned state is at ±1 if it grows, and else at its initial value."""
    starts = seeded_starts(system, coefficients)
    initial = coefficients.initial
    for k in pinned:
        scales = family.rates[growth_of(system.model.states[k].name)].any()
        starts[:, k] = np.copysign(1, starts[:, k]) if scales else initial[k]
    starts[:, _unsteered(system.model)] = initial[_unsteered(system.model)]
    starts[::2] = with_fitted_prices(system, starts[::2], coefficients.row)
    rates = np.random.default_rng(0).standard_normal((len(starts), len(pinned)))
    rates[::3] = 0
    return np.hstack([starts, rates * (abs(coefficients.discount) or 1)])
