"""Where play goes, by a Markov chain on a grid's nodes (Kushner and Dupuis 2001)."""

import numpy as np
from scipy import sparse

from game.numbers import Array
from solvers.methods.hjb.march import factorised
from solvers.methods.hjb.rules import Rules

_STEPS = 8  # implicit ones, over a finite horizon
_LONG_RUN = 1e4  # times 1/ρ
_ROUNDED = 1e-14  # of a node's fastest jump
_ESCAPED = 0.3  # with this share of the long run at a cut, the states do not settle


def chain(rules: Rules, time: float, upwind: bool = False) -> sparse.csc_array:
    """The generator: with central differences where shocks allow it, unless all are `upwind`."""
    grid = rules.grid
    play = rules.play(grid.nodes, np.full(grid.count, time))[2]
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
    return sparse.csc_array(jumps - sparse.diags_array(jumps.sum(axis=1)))


def first_mass(rules: Rules) -> Array:
    """The initial state, as weights of the nodes."""
    nodes, weights = rules.grid.corners(rules.hjb.coefficients.initial[None])
    return np.bincount(nodes[0], weights[0], rules.grid.count)


def visits(rules: Rules) -> Array:
    """The share of discounted time that play spends at each node."""
    coefficients = rules.hjb.coefficients
    mass = first_mass(rules)
    steps = [rules.settled / _STEPS] * _STEPS * bool(rules.settled)
    found = []
    for k, step in enumerate(
        steps if coefficients.horizon else [*steps, 1 / coefficients.discount]
    ):
        mass = _after(rules, mass, (k + 0.5) * step if k < len(steps) else rules.settled, step)
        found.append(mass)
    return np.asarray(np.mean(found, axis=0))


def long_run(rules: Rules) -> Array:
    """Each node's share of the states' long-run spread under shocks; 0 if there is none."""
    hjb = rules.hjb
    grid = rules.grid
    if hjb.coefficients.horizon or not hjb.model.noisy:
        return np.zeros(grid.count)
    mass = first_mass(rules)
    step = _LONG_RUN / hjb.coefficients.discount
    mass = _after(rules, mass, rules.settled, step)
    squares = (grid.nodes - mass @ grid.nodes) ** 2
    shares = mass * (1 + np.nan_to_num(squares / (mass @ squares)).sum(axis=1)) / (1 + hjb.n)
    return np.asarray(shares * (at_cuts(rules, shares).sum() < _ESCAPED))


def at_cuts(rules: Rules, shares: Array) -> Array:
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


def _after(rules: Rules, mass: Array, time: float, step: float) -> Array:
    return np.maximum(
        factorised(sparse.eye_array(len(mass)) - step * chain(rules, time).T)(mass), 0
    )
