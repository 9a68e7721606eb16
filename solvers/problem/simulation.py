"""Seeded paths of the declared game under given rules."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Policy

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


def walk(
    coefficients: Coefficients,
    policy: Policy,
    times: Array,
    paths: int,
    seed: int,
) -> Iterator[dict[str, Any]]:
    """All paths at each of the rising times from 0, which are also the steps.

    The drift takes Heun's step, so with additive shocks the bias is of second order. Otherwise it
    is of first. A step that would leave the policy's domain ends on its edge.
    """
    model = coefficients.model
    random = np.random.default_rng(seed)
    rates = [s.rate for s in model.states]
    noises = [s.volatility for s in model.states]

    mixing = correlating(coefficients)
    domain = policy.domain
    box = (domain.low, domain.high) if domain else (-np.inf, np.inf)

    def at(states: Array, time: float) -> dict[str, Any]:
        now = np.full(paths, time)
        states = np.clip(states, *box)
        return at_states(coefficients, states, policy(states, now)[0], now)

    states = np.tile(coefficients.initial, (paths, 1))
    yield (known := at(states, times[0]))
    for before, after in pairwise(times):
        drift = table(rates, known)
        step = after - before
        draws = random.standard_normal(states.shape) @ mixing
        shocked = states + table(noises, known) * np.sqrt(step) * draws
        later = table(rates, at(shocked + step * drift, after))
        states = np.clip(shocked + step * (drift + later) / 2, *box)
        yield (known := at(states, after))


def fastest_rate(coefficients: Coefficients, policy: Policy, states: Array, times: Array) -> float:
    """The fastest rate at which the drift or the shocks change a gap between two paths."""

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
    return float(drift + noise**2 / STEP)
