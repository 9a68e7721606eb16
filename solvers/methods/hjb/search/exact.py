"""Values that are exactly a sum of powers."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.equations import Equations, Evaluation
from solvers.methods.hjb.march import last_values, settle, terminal_values
from solvers.methods.hjb.powers import Powers
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.rules import Answer, Rules
from solvers.methods.hjb.search.cutoff import alike
from solvers.methods.hjb.search.once import followed_back, lasting
from solvers.motion.grids import Grid
from solvers.motion.visits import carrying
from solvers.numeric.coefficients import LONG_RUN
from solvers.numeric.convergence import NotConverged, log

_SPACING = (0.3, 0.75)  # of the states that are tried: with one state, and with two
_REACHES = (2, 8, 14, np.inf)  # each starts from the choices on the one before


def exactly(hjb: HJBProblem, basis: Powers) -> Answer:
    """The rules in this family, if they meet their equations at every state that is tried."""
    equations = Equations(hjb, basis)
    horizon = hjb.coefficients.horizon
    grid = Grid.over(hjb.ranges, _SPACING[hjb.n - 1], 1).changed(reach=np.minimum(2, basis.reach))
    last = _last(equations, grid)
    if horizon:  # a rough pass, as most families are left only later
        _check_closed(equations, followed_back(equations, last, tol.ROUGH, grid), 0.0, grid)
        equations.guess = last.play.choices
    else:
        last = settle(equations, last, 0.1 / hjb.fastest_rate, tol.SETTLED)
        wider = grid.changed(reach=np.minimum(_REACHES[1], basis.reach))
        _check_closed(equations, lasting(equations, last, wider), LONG_RUN, wider)
    rules = followed_back(equations, last, tol.BACKWARDS, grid)
    error = 0.0
    for reach in _REACHES:
        grid = grid.changed(reach=np.minimum(reach, basis.reach))
        for time in np.unique(rules.settled * np.array([0.99, 0.5, 0]))[::-1]:
            miss, choices = _check_closed(equations, rules, time, grid)
            error = max(error, miss, tol.BACKWARDS * bool(time))
        rules = replace(rules, grid=grid, starts=choices)
    log.info("The values are of degree %d in the powers %s", basis.degree, basis.exponents)

    def covers(states: Array) -> Array:
        return np.asarray(grid.holds(states) & hjb.inside(states))

    def on(other: Grid, _: Rules | None) -> Rules:
        return replace(rules, grid=other, starts=grid.linear(choices, other.nodes))

    carrier = carrying(hjb.ranges, on, alike, basis.reach).grid if hjb.model.noisy else grid
    return Answer(
        rules,
        carrier,
        mesh_error=error,
        cut_error=0.0,
        cut_doubt=lambda x: ~covers(x) * float(not horizon),
        doubt=lambda x: ~grid.holds(x) * 1.0,
        covers=covers,
    )


def _last(equations: Equations, grid: Grid) -> Evaluation:
    """Values for the last instant, from which the first step back stays in the family."""
    hjb = equations.hjb
    basis = equations.basis
    nodes = grid.nodes[hjb.inside(grid.nodes)]
    ends = basis.reading(nodes)[1][0] @ terminal_values(hjb, basis.nodes)
    if np.abs(ends - terminal_values(hjb, nodes)).max() <= tol.EXACT * np.abs(ends).max():
        for last in last_values(equations):
            with suppress(NotConverged):
                end = hjb.coefficients.horizon or LONG_RUN
                _check_closed(equations, lasting(equations, last, grid), end, grid)
                return last
    raise NotConverged("the last instant's values are outside the family")


def _check_closed(
    equations: Equations, rules: Rules, time: float, grid: Grid
) -> tuple[float, Array]:
    """The Hamiltonians lie in the family too. Returns by how much they miss, and the choices."""
    nodes = grid.nodes
    own = equations.at(rules.values(np.array([time]))[0], time).play.hamiltonians
    _, derivatives, play = rules.play(nodes, np.full(len(nodes), time))
    weights = rules.basis.reading(nodes)[1][0]
    terms = (
        np.abs(play.losses)
        + np.abs(derivatives[:, 0] * play.drift[:, None]).sum(axis=2)
        + np.abs(weights) @ np.abs(own)
    )
    misses = np.abs(play.hamiltonians - weights @ own) / (terms + np.finfo(float).tiny)
    miss = misses[rules.hjb.inside(nodes)].max(initial=0)
    if not miss <= tol.EXACT:
        raise NotConverged("the values leave the family")
    return float(miss), play.choices
