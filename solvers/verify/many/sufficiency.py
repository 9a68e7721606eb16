"""A search that shows a path with one state to be the best, though its problem is not convex.

A path that meets the maximum principle is the best of all if, at each time, it minimises

    L(x, u) + λ·f(x, u) + (λ' - ρλ)·x

over all admissible x and u (Leitmann and Stalford 1971). With no explicit time, L and f at one set
of trials serve every time. A search is no proof, so such a path counts as `local`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import Cells, columns, table
from solvers.verify import tolerances as tol
from solvers.verify.play import compiled
from solvers.verify.players import Role
from solvers.verify.principle import Principle

_FAR = np.geomspace(2.3, tol.BOX, 14)
_STATES = np.array([*-_FAR, *np.linspace(-2, 2, 36), *_FAR])  # moves of the state, in its size
_MOVES = np.geomspace(0.02, 30, 12)  # of a control, in its size
_MOMENTS = 40  # the times at which the path is held against the trials


def can_search(cast: tuple[Role, ...], principle: Principle) -> bool:
    """Whether the role alone looks ahead, at the game's only state, with a linear terminal term."""
    model = principle.sample.model
    problem = principle.role.problem
    alone = principle.role is cast[-1] and not any(role.problem.states for role in cast[:-1])
    leads = len(cast) == 1 or not principle.role.replying
    if not (alone and leads and principle.states == len(model.states) == 1):
        return False
    return bool(problem.endings) or problem.terminal.diff(problem.states[0], 2) == 0


def is_least(
    principle: Principle, cells: Cells, suited: Callable[[dict[str, Any]], dict[str, Array]]
) -> Array:
    """For each cell, whether no trial does better. `suited` only proposes controls."""
    problem = principle.role.problem
    known = principle.sample.nodes
    timeless = cells.model.autonomous and not cells.model.following
    last = known["t"].shape[1] - 1
    moments = np.unique(np.linspace(0, last, _MOMENTS).astype(int))
    trials = _trials(principle, moments[[0, -1]] if timeless else moments, suited)
    functions = compiled(problem)
    count = trials["t"].size
    points = columns(problem.states + problem.controls, trials).reshape(count, -1)
    inputs = columns(problem.inputs, trials).reshape(count, -1)
    flows, admissible = functions.replied(points, inputs)
    slacks = table(functions.state_limits, trials)
    sides = (
        table(cells.coefficients.domain, trials) * table(cells.coefficients.domain, known)[:, :1]
    )
    admissible &= (np.dstack([slacks, sides]) >= 0).all(axis=2).ravel() & np.isfinite(flows).all(1)
    terms = np.where(admissible[:, None], np.column_stack([flows, points[:, 0]]), [np.inf, 0, 0])
    weights = np.dstack([1 + 0 * known["t"], principle.costates, -principle.gradient[..., 0]])
    own = (weights * table([problem.loss, *problem.rates, *problem.states], known))[:, moments]
    slices = (cells.count, 1 if timeless else len(moments), -1, 3)
    levels = weights[:, moments].reshape(slices) @ terms.reshape(slices).swapaxes(2, 3)
    least = levels.min(axis=3).reshape(cells.count, -1)
    allowance = tol.INSTANT_GAIN * principle.spread[..., 0]
    return np.asarray((np.isfinite(least) & (own.sum(axis=2) <= least + allowance)).all(axis=1))


def _trials(
    principle: Principle, moments: Array, suited: Callable[[dict[str, Any]], dict[str, Array]]
) -> dict[str, Any]:
    """At each moment, a grid of states with suitable controls; then each own control moved."""
    role = principle.role
    known = principle.sample.nodes
    (state,) = role.problem.states
    (costate,) = role.costates
    moves = np.concatenate([-_MOVES, _MOVES])
    width = len(_STATES) + len(moves) * len(role.choices)
    trials = {
        name: np.repeat(value[:, moments], width, axis=1) if np.shape(value)[-1:] > (1,) else value
        for name, value in known.items()
    }
    places = np.tile(np.arange(width), len(moments))
    grid = places < len(_STATES)
    asked = ("t", state.name, costate.name)
    trials[state.name][:, grid] += np.tile(_STATES, len(moments))
    for name, values in suited({name: trials[name][:, grid] for name in asked}).items():
        trials[name][:, grid] = np.where(np.isfinite(values), values, trials[name][:, grid])
    for k, control in enumerate(role.choices):
        own = (places - len(_STATES)) // len(moves) == k
        trials[control.name][:, own] += np.tile(moves, len(moments))
    for bound in sorted(role.problem.bounds, key=lambda bound: bound.variable != state):
        name = bound.variable.name
        clip = np.minimum if bound.upper else np.maximum
        trials[name] = clip(trials[name], table([bound.end], trials)[..., 0])
    return trials
