"""Where play goes, by a Markov chain on a grid's nodes (Kushner and Dupuis 2001)."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse

from game.numbers import Array
from solvers.motion import tolerances as tol
from solvers.motion.axes import Axis
from solvers.motion.generator import factorised, switches
from solvers.motion.grids import Grid
from solvers.motion.loop import ClosedLoop
from solvers.motion.ranges import StateRange
from solvers.numeric.convergence import NotConverged, log

_STEPS = 8  # implicit ones, over a finite horizon
_LONG_RUN = 1e4  # times 1/ρ
_ROUNDED = 1e-14  # of a node's fastest jump
_ESCAPED = 0.3  # with this share of the long run at a cut, the states do not settle
SPACING = (0.1, 0.25)  # with one state, and with two
_FIRST_REACHES = (1.5, 3)
_MOST_REACH = (40, 16)
_MOST_ROUNDS = 16
_SHRUNK = 0.4  # a size is fitted to the spread of play, if that is less than this share of it
_LEAST_SIZE = 1 / 30  # of the natural one

Loop = TypeVar("Loop", bound=ClosedLoop)


def carrying(
    ranges: tuple[StateRange, ...],
    solve: Callable[[Grid, Loop | None], Loop],
    alike: Callable[[Loop, Loop, Array], bool] = lambda *_: True,
    most: Array | float = np.inf,
    layers: int = 1,
) -> Loop:
    """The rules on a monotone grid that fits the spread of play, which hardly reaches its cuts.

    `solve` gives the rules on a grid, perhaps from those on the one before. The grid also grows
    until they are `alike` on a wider one.
    """
    k = len(ranges) - 1
    most = np.minimum(most, _MOST_REACH[k])
    rules = _first_solved(solve, Grid.over(ranges, SPACING[k], 1, layers))
    for _ in range(_MOST_ROUNDS):
        grid = rules.grid
        shares = visits(rules)
        reached = at_cuts(rules, shares + long_run(rules)) > tol.REACHED[k]
        wider = np.minimum(0.3 + 1.4 * grid.reach, most)
        axes = _fitted(rules, shares)
        reach = np.where(reached, wider, grid.reach)
        trying = axes == grid.axes and (reach == grid.reach).all()
        larger = Grid(axes, layers=layers).changed(reach=wider if trying else reach, monotone=True)
        found = solved_on(solve, larger, rules)
        if found is None or (trying and alike(rules, found, shares)):
            break
        rules = found
    log.info("Play stays between %s and %s", rules.grid.nodes[0], rules.grid.nodes[-1])
    return rules


def _first_solved(solve: Callable[[Grid, Loop | None], Loop], grid: Grid) -> Loop:
    """A cut that play is driven across may keep the values from settling. A wider grid is tried."""
    *narrow, widest = (grid.changed(reach=reach, monotone=True) for reach in _FIRST_REACHES)
    for own in narrow:
        with suppress(NotConverged):
            return solve(own, None)
    return solve(widest, None)


def _fitted(rules: ClosedLoop, shares: Array) -> tuple[Axis, ...]:
    """The axes, with the spread of play as their size where that is much the smaller."""
    grid = rules.grid
    spreads = np.sqrt(shares @ (grid.nodes - rules.coefficients.initial) ** 2)
    spreads = np.maximum(spreads, [_LEAST_SIZE * own.size for own in rules.ranges])
    return tuple(
        replace(axis, range=replace(axis.range, size=float(spread)))
        if spread < _SHRUNK * axis.range.size and axis.centred
        else axis
        for axis, spread in zip(grid.axes, spreads, strict=True)
    )


def solved_on(solve: Callable[[Grid, Loop | None], Loop], grid: Grid, rules: Loop) -> Loop | None:
    """From those rules, or else afresh. None if both fail."""
    for near in (rules, None):  # values at a cut may be too poor a start
        with suppress(NotConverged):
            return solve(grid, near)
    return None


def chain(
    rules: ClosedLoop, time: float, upwind: bool = False, switching: bool = True
) -> sparse.csc_array:
    """The generator: with central differences where shocks allow it, unless all are `upwind`."""
    grid = rules.grid
    play = rules.on_nodes(grid).motion(grid.nodes, np.full(grid.count, time))
    drift, variance = (np.nan_to_num(v).T[..., None] for v in (play.drift, play.variance))
    central = drift * grid.coarse[0] + variance * grid.coarse[1] / 2
    needed = (-central / grid.coarse[2]).max(
        axis=2, where=grid.coarse[2] > 0, initial=0, keepdims=True
    )
    rates = np.maximum(central + (np.abs(drift) if upwind else needed) * grid.coarse[2], 0)
    rows = np.broadcast_to(np.arange(grid.count)[:, None], rates.shape)
    used = (rates > _ROUNDED * rates.max(axis=2, keepdims=True)) & (grid.neighbours != rows)
    jumps = sparse.csc_array(
        (rates[used], (rows[used], grid.neighbours[used])), shape=(grid.count,) * 2
    )
    moves = sparse.csc_array(jumps - sparse.diags_array(jumps.sum(axis=1)))
    return moves + switches(rules.coefficients, grid, time) if switching else moves


def first_mass(rules: ClosedLoop) -> Array:
    """The initial state, as weights of the nodes. Play may start in any of the grid's regimes."""
    grid = rules.grid
    nodes, weights = grid.corners(rules.coefficients.initial[None])
    return np.tile(np.bincount(nodes[0], weights[0], grid.per_layer), grid.layers) / grid.layers


def visits(rules: ClosedLoop) -> Array:
    """The share of discounted time that play spends at each node.

    With regimes, half the paths never switch, since results are given for such paths too.
    """
    coefficients = rules.coefficients
    steps = [rules.settled / _STEPS] * _STEPS * bool(rules.settled)
    spans = [((k + 0.5) * step, step) for k, step in enumerate(steps)]
    if not coefficients.horizon:
        spans.append((rules.settled, 1 / coefficients.discount))
    found = []
    for switching in {False, rules.grid.layers > 1}:
        mass = first_mass(rules)
        for time, step in spans:
            mass = _after(rules, mass, time, step, switching)
            found.append(mass)
    return np.asarray(np.mean(found, axis=0))


def long_run(rules: ClosedLoop) -> Array:
    """Each node's share of the states' long-run spread by chance; 0 if there is none."""
    grid = rules.grid
    found = np.zeros(grid.count)
    random = {False: rules.coefficients.model.noisy, True: grid.layers > 1}
    for switching in filter(random.get, () if rules.coefficients.horizon else random):
        step = _LONG_RUN / rules.coefficients.discount
        mass = _after(rules, first_mass(rules), rules.settled, step, switching)
        squares = (grid.nodes - mass @ grid.nodes) ** 2
        shares = mass * (1 + np.nan_to_num(squares / (mass @ squares)).sum(axis=1))
        shares /= 1 + len(rules.ranges)
        found += shares * (at_cuts(rules, shares).sum() < _ESCAPED)
    return found


def at_cuts(rules: ClosedLoop, shares: Array) -> Array:
    """By state and side, the share at the last nodes before a cut."""
    return np.array(
        [
            [
                own[:3].sum() * (not axis.range.low.constrains),
                own[-3:].sum() * (not axis.range.high.constrains),
            ]
            for axis, own in zip(rules.grid.axes, rules.grid.along(shares), strict=True)
        ]
    )


def _after(rules: ClosedLoop, mass: Array, time: float, step: float, switching: bool) -> Array:
    moves = chain(rules, time, switching=switching)
    return np.maximum(factorised(sparse.eye_array(len(mass)) - step * moves.T)(mass), 0)
