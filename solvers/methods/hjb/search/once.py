"""The rules on one basis."""

from dataclasses import replace

import numpy as np

from solvers.methods.hjb.equations import Equations, Evaluation
from solvers.methods.hjb.march import backwards, last_values, settle
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.rules import Rules
from solvers.motion.grids import Grid
from solvers.numeric.coefficients import LONG_RUN
from solvers.numeric.convergence import NotConverged
from solvers.watch import stage

_MOST_RESTARTS = 4  # from choices that are better than those that Newton's method followed
_SEARCHED = 1_000  # nodes: a finer grid takes its choices from the one before


def lasting(equations: Equations, found: Evaluation, grid: Grid) -> Rules:
    """Rules that never change. Choices start from the latest, if those are on this grid."""
    hjb = equations.hjb.within(0)
    values = found.values[None]
    starts = equations.guess if equations.basis is grid else None
    starts = np.full((grid.count, hjb.stage.width), np.nan) if starts is None else starts
    return Rules(hjb, equations.basis, lambda times: values[[0] * len(times)], 0.0, grid, starts)


def followed_back(equations: Equations, last: Evaluation, tolerance: float, grid: Grid) -> Rules:
    """From the values at the horizon, or from the stationary ones that follow the last knot."""
    coefficients = equations.hjb.coefficients
    end = coefficients.horizon or (coefficients.knots[-1] if coefficients.game.paths else 0.0)
    if not end:
        return lasting(equations, last, grid)
    values = backwards(equations, last, tolerance)
    return replace(lasting(equations, last, grid), values=values, settled=end)


def on_grid(
    hjb: HJBProblem, grid: Grid, near: Rules | None, tolerance: float, long_run_only: bool = False
) -> Rules:
    """Stationary values start from those of a `near` grid. `tolerance` is that of the steps."""
    stage(f"solving for the values on a grid of {len(grid.nodes):,} nodes")
    equations = Equations(hjb, grid)
    if hjb.coefficients.horizon is not None:
        return followed_back(equations, _last(equations), tolerance / 10, grid)
    if near is None:
        last = _last(equations)
        step = 0.1 / hjb.fastest_rate
    else:
        equations.guess = near.grid.linear(near.starts, grid.nodes, grid.regimes)
        values = near.grid.continued(near.values(np.array([near.settled]))[0], grid)
        last = equations.at(values, LONG_RUN, patient=True)
        step = np.inf
    for _ in range(_MOST_RESTARTS):
        last = settle(equations, last, step, tolerance)
        if not grid.monotone and (hjb.n > 1 or grid.per_layer > _SEARCHED):
            break
        better = equations.hjb.bettered(
            grid.nodes, last.derivatives, np.full(1, LONG_RUN), last.play.choices
        )
        if better is None:
            break
        equations.guess = better
        last = equations.at(last.values, LONG_RUN, patient=True)
    if long_run_only:
        return lasting(equations, last, grid)
    return followed_back(equations, last, tolerance / 10, grid)


def _last(equations: Equations) -> Evaluation:
    for found in last_values(equations):
        return found
    raise NotConverged("some player has no best choice in the last instant")
