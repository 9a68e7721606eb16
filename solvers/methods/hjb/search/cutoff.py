"""Where to cut the states off: beyond where play goes. Also values that no cut can hold."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from game.errors import SolveError
from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.motion.axes import Axis
from solvers.motion.grids import Grid
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.rules import Rules
from solvers.motion.visits import at_cuts, chain, first_mass, long_run, visits
from solvers.numeric.convergence import NotConverged, log

# Gives the rules on a grid, perhaps from those on the one before.
Solver = Callable[[Grid, Rules | None], Rules]

_SPACING = (0.1, 0.25)  # with one state, and with two
_FIRST_REACH = 1.5
_MOST_REACH = (40, 16)
_MOST_ROUNDS = 16
_SHRUNK = 0.4  # a size is fitted to the spread of play, if that is less than this share of it
_LEAST_SIZE = 1 / 30  # of the natural one
_URGED = 1e3
_PROBES = (3, 6, 9, 12)  # e-folds more, in the search for an infinite value


def carrying(hjb: HJBProblem, solve: Solver, most: Array | float = np.inf) -> Rules:
    """The rules on a monotone grid that fits the spread of play, which hardly reaches its cuts.

    Rivals mind states that play never visits, so the grid also grows while that moves the rules.
    """
    k = hjb.n - 1
    most = np.minimum(most, _MOST_REACH[hjb.n - 1])
    rules = solve(Grid.over(hjb.ranges, _SPACING[k], _FIRST_REACH).changed(monotone=True), None)
    for _ in range(_MOST_ROUNDS):
        grid = rules.grid
        shares = visits(rules)
        reached = at_cuts(rules, shares + long_run(rules)) > tol.AIM[k] / 10
        wider = np.minimum(0.3 + 1.4 * grid.reach, most)
        axes = _fitted(hjb, grid, shares)
        reach = np.where(reached, wider, grid.reach)
        trying = axes == grid.axes and (reach == grid.reach).all()
        found = _solved(
            solve, Grid(axes).changed(reach=wider if trying else reach, monotone=True), rules
        )
        if found is None or (trying and _alike(rules, found, shares)):
            break
        rules = found
    log.info("Play stays between %s and %s", rules.grid.nodes[0], rules.grid.nodes[-1])
    return rules


def _fitted(hjb: HJBProblem, grid: Grid, shares: Array) -> tuple[Axis, ...]:
    """The axes, with the spread of play as their size where that is much the smaller."""
    spreads = np.sqrt(shares @ (grid.nodes - hjb.coefficients.initial) ** 2)
    spreads = np.maximum(spreads, [_LEAST_SIZE * own.size for own in hjb.ranges])
    return tuple(
        replace(axis, range=replace(axis.range, size=float(spread)))
        if spread < _SHRUNK * axis.range.size and axis.centred
        else axis
        for axis, spread in zip(grid.axes, spreads, strict=True)
    )


def _solved(solve: Solver, grid: Grid, rules: Rules) -> Rules | None:
    for near in (rules, None):  # values at a cut may be too poor a start
        with suppress(NotConverged):
            return solve(grid, near)
    return None


def _alike(rules: Rules, wider: Rules, shares: Array) -> bool:
    nodes = rules.grid.nodes
    times = np.zeros(rules.grid.count)
    own, other = (one.policy(nodes, times)[0] for one in (rules, wider))
    gaps = np.nan_to_num(np.abs(own - other) / (np.abs(own) + rules.hjb.sizes), nan=1.0)
    return bool(
        (shares @ np.minimum(gaps, 1)).max() <= (10 * tol.ROUGH if rules.settled else tol.UNCUT)
    )


def refuse_runaway(rules: Rules, solve: Solver) -> None:
    """An expected value is not finite if it grows with the range, wherever shocks can go.

    Coarse grids can feign that, so it counts only if no control brings the states back from there.
    """
    hjb = rules.hjb
    base = np.minimum(rules.grid.reach, 3)
    wider = []
    try:
        for more in _PROBES:
            grid = rules.grid.changed(2 * _SPACING[hjb.n - 1], base + more, monotone=True)
            wider.append(rules := solve(grid, rules))
            if not _escapes(rules):
                return
    except NotConverged:
        return
    grid = wider[0].grid
    first, *later = (own.grid.linear(own.values(np.zeros(1))[0], grid.nodes) for own in wider)
    rises = np.diff([first, *later], axis=0)
    growing = (rises[1:] / rises[:-1] > 1 - tol.ROUGH).all(axis=0) & (
        np.abs(rises[0]) > tol.ROUGH * np.abs(first)
    )
    start = int(first_mass(wider[0]).argmax())
    reached = breadth_first_order(
        chain(wider[0], 0.0, upwind=True), start, return_predecessors=False
    )
    for player in np.flatnonzero(growing[reached].any(axis=0)):
        raise SolveError(
            f"The expected objective of {hjb.model.players[player].name} is not finite: shocks "
            "can carry the states to where no control brings them back, and there the running term "
            "outgrows the discount rate. Raise discount, set a horizon, or widen the controls' "
            "bounds."
        )


def _escapes(rules: Rules) -> bool:
    """Whether the drift points out at some cut, and would do so if the states mattered far more."""
    grid = rules.grid
    times = np.zeros(rules.grid.count)
    _, derivatives, play = rules.play(grid.nodes, times)
    urged = rules.hjb.play(grid.nodes, _URGED * derivatives, times).drift
    outward = (grid.nodes == grid.nodes[-1]) * 1.0 - (grid.nodes == grid.nodes[0])
    return bool(((outward * play.drift > 0) & np.isclose(urged, play.drift, atol=0)).any())
