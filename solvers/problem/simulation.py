"""Seeded paths of the declared game under given rules."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Policy
from solvers.problem.switching import exits, switched

REGIME = ".regime"  # the name of each path's regime, by place
STEP = 0.05  # the longest of a simulation, relative to the time in which the fastest motion folds
_NUDGE = 0.01  # of a state, in a difference of its motion


def at_states(
    coefficients: Coefficients, states: Array, controls: Array, times: Array
) -> dict[str, Any]:
    """Coefficients, and rows of states and controls, by name."""
    names = (x.name for x in coefficients.model.variables)
    return coefficients.values(times) | dict(
        zip(names, np.hstack([states, controls]).T, strict=True)
    )


def correlating(coefficients: Coefficients) -> Array:
    """The symmetric root of the correlations, which gives them to rows of independent draws."""
    variances, axes = np.linalg.eigh(coefficients.correlations)
    return np.asarray(axes * np.sqrt(np.maximum(variances, 0)) @ axes.T)


def values_by_row(coefficients: Coefficients, regimes: Array, times: Array) -> dict[str, Any]:
    """Parameters and definitions by name, where each row has those of its own regime."""
    first, *others = np.unique(regimes)
    known = coefficients.regimes[first].values(times)
    for k in others:
        own = coefficients.regimes[k].values(times)
        differing = coefficients.game.by_regime
        known |= {name: np.where(regimes == k, own[name], known[name]) for name in differing}
    return known


def in_regimes(
    coefficients: Coefficients,
    policies: Sequence[Policy],
    regimes: Array,
    states: Array,
    time: float,
) -> dict[str, Any]:
    """`at_states`, where each row has the rules and the parameters of its own regime."""
    now = np.full(len(states), time)
    controls = np.empty((len(states), len(coefficients.model.controls)))
    present = np.unique(regimes)
    for k in present:
        rows = regimes == k if len(present) > 1 else slice(None)
        own = states[rows]
        distinct = alike = np.arange(len(own))
        if not coefficients.model.noisy:  # paths that switched at the same steps are the same
            keys = np.ascontiguousarray(own).view(f"V{own.itemsize * own.shape[1]}").ravel()
            _, distinct, alike = np.unique(keys, return_index=True, return_inverse=True)
        controls[rows] = policies[k](own[distinct], now[rows][distinct])[0][alike]
    names = map(str, coefficients.model.variables)
    variables = dict(zip(names, np.hstack([states, controls]).T, strict=True))
    return values_by_row(coefficients, regimes, now) | variables | {REGIME: regimes}


def walk(
    coefficients: Coefficients,
    policies: Sequence[Policy],
    times: Array,
    starts: Array,
    seed: int,
    switching: bool = True,
) -> Iterator[dict[str, Any]]:
    """All paths at each of the rising times from 0, which are also the steps.

    There is a policy for each regime, and a path for each of the regimes in `starts`. The drift
    takes Heun's step, between two half steps of switches (Strang 1968). So with additive shocks the
    bias is of second order, and otherwise of first. A step that would leave the policies' domain
    ends on its edge.
    """
    model = coefficients.model
    random = np.random.default_rng(seed)
    rates = [s.rate for s in model.states]
    noises = [s.volatility for s in model.states]
    switching &= bool(model.regimes)

    mixing = correlating(coefficients)
    domain = policies[0].domain
    box = (domain.low, domain.high) if domain else (-np.inf, np.inf)

    def at(states: Array, time: float) -> dict[str, Any]:
        return in_regimes(coefficients, policies, regimes, np.clip(states, *box), time)

    regimes = starts
    states = np.tile(coefficients.initial, (len(starts), 1))
    yield (known := at(states, times[0]))
    for before, after in pairwise(times):
        step = after - before
        if switching:
            regimes, states = switched(coefficients, regimes, states, before, step / 2, random)
            known = at(states, before)
        drift = table(rates, known)
        draws = random.standard_normal(states.shape) @ mixing
        shocked = states + table(noises, known) * np.sqrt(step) * draws
        later = table(rates, at(shocked + step * drift, after))
        states = np.clip(shocked + step * (drift + later) / 2, *box)
        if switching:
            regimes, states = switched(coefficients, regimes, states, after, step / 2, random)
        yield (known := at(states, after))


def fastest_rate(coefficients: Coefficients, policy: Policy, states: Array, times: Array) -> float:
    """The fastest rate at which the drift or the shocks change a gap between two paths.

    The rate of leaving the regime is added.
    """

    def motion(at: Array) -> Array:
        known = at_states(coefficients, at, policy(at, times)[0], times)
        return np.array(
            [
                table([getattr(s, k) for s in coefficients.model.states], known)
                for k in ("rate", "volatility")
            ]
        )

    moves = _NUDGE * np.diag(np.where(coefficients.initial == 0, 1, np.abs(coefficients.initial)))
    level = motion(states)
    up, down = (
        np.stack([(motion(states + move) - level) / move.sum() for move in side * moves], -1)
        for side in (1, -1)
    )
    slopes = np.nan_to_num(np.where(np.abs(down) < np.nan_to_num(np.abs(up), nan=np.inf), down, up))
    drift, noise = np.abs(np.linalg.eigvals(slopes)).max(axis=(1, 2))
    hazard = sum(way.hazards.max() for way in exits(coefficients, states, times))
    return float(drift + noise**2 / STEP + hazard)
