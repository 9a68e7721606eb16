"""Where to cut the states off: beyond where play goes. Also values that no cut can hold."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from game.errors import SolveError
from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.rules import Rules
from solvers.motion.grids import Grid
from solvers.motion.visits import SPACING, chain, first_mass, solved_on

# Gives the rules on a grid, perhaps from those on the one before.
Solver = Callable[[Grid, Rules | None], Rules]

_URGED = 1e3
_PROBES = (3, 6, 9, 12)  # e-folds more, in the search for an infinite value


def alike(rules: Rules, wider: Rules, shares: Array) -> bool:
    """Whether a wider grid keeps the rules. Rivals mind states that play never visits."""
    nodes = rules.grid.nodes
    times = np.zeros(rules.grid.count)
    own, other = (one.on_nodes(rules.grid).policy(nodes, times)[0] for one in (rules, wider))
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
    for more in _PROBES:
        grid = rules.grid.changed(2 * SPACING[hjb.n - 1], base + more, monotone=True)
        if (found := solved_on(solve, grid, rules)) is None or not _escapes(found):
            return
        wider.append(rules := found)
    grid = wider[0].grid
    first, *later = (
        own.grid.linear(own.values(np.zeros(1))[0], grid.nodes, grid.regimes) for own in wider
    )
    rises = np.diff([first, *later], axis=0)
    growing = (rises[1:] / rises[:-1] > 1 - tol.ROUGH).all(axis=0)
    # Where a value is all but 0, the grids' own errors would pass for growth.
    growing &= np.abs(rises[0]) > tol.ROUGH * (np.abs(first) + hjb.payoffs / hjb.fastest_rate)
    start = int(first_mass(wider[0]).argmax())
    reached = breadth_first_order(
        chain(wider[0], 0.0, upwind=True), start, return_predecessors=False
    )
    chance = "shocks" if hjb.model.noisy else "switches"
    remedy = "Raise discount, or set a horizon"
    if hjb.model.bounds_on(hjb.model.controls):  # those two fail if the states can explode
        source = "volatility" if hjb.model.noisy else "hazard"
        remedy = f"Drop the controls' bounds, or set each {source} to 0"
    for player in np.flatnonzero(growing[reached].any(axis=0)):
        raise SolveError(
            f"The expected objective of {hjb.model.players[player].name} is not finite: "
            f"{chance} can carry the states to where no control brings them back, and there the "
            f"running term outgrows the discount rate. {remedy}."
        )


def _escapes(rules: Rules) -> bool:
    """Whether the drift points out at some cut, and would do so if the states mattered far more."""
    grid = rules.grid
    rules = rules.on_nodes(grid)
    times = np.zeros(rules.grid.count)
    _, derivatives, play = rules.play(grid.nodes, times)
    urged = rules.hjb.play(grid.nodes, _URGED * derivatives, times).drift
    outward = (grid.nodes == grid.nodes[-1]) * 1.0 - (grid.nodes == grid.nodes[0])
    return bool(((outward * play.drift > 0) & np.isclose(urged, play.drift, atol=0)).any())
