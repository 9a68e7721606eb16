"""Random switches between regimes, in numbers.

In the regime r, a transition to s comes at the rate λ(x) and carries the states to J(x). So any
function V of the regime and the states is expected to rise through switches at the rate

    Σ λ(x)·(V_s(J(x)) - V_r(x)),  over the transitions out of r

(Davis 1984; Dockner et al. 2000, chapter 8).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from game.errors import InputError
from game.model.expressions import TIME
from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients

_ROUNDING = 1e-9  # a hazard is 0, relative to its largest value
_MOST_SWITCHES = 200  # of one path within one step of a simulation


class Exit(NamedTuple):
    """A transition to the regime in the place `target`, by row of states."""

    target: int
    hazards: Array
    landings: Array


def _known(coefficients: Coefficients, states: Array, times: Array) -> dict[str, Any]:
    named = zip(map(str, coefficients.model.state_symbols), states.T, strict=True)
    return coefficients.values(np.broadcast_to(times, len(states))) | dict(named)


def exits(coefficients: Coefficients, states: Array, times: Array) -> list[Exit]:
    """Those out of the regime of these coefficients.

    A formula such as a + b·x is negative somewhere, and counts as 0 there. `require_hazards` sees
    to it that play stays away from such states.
    """
    transitions = coefficients.model.exits(coefficients.regime)
    if not transitions:
        return []
    formulas = [e for own in transitions for e in (own.hazard, *own.landing)]
    found = np.split(table(formulas, _known(coefficients, states, times)), len(transitions), axis=1)
    return [
        Exit(own.target, np.fmax(columns[:, 0], 0), columns[:, 1:])
        for own, columns in zip(transitions, found, strict=True)
    ]


def rise_by_switches(
    coefficients: Coefficients,
    values: Callable[[int, Array], Array],
    states: Array,
    times: Array,
) -> Array:
    """This module's sum, by row and column. `values` gives those of a regime at rows of states."""
    own = values(coefficients.regime, states)
    rise = np.zeros_like(own)
    for way in exits(coefficients, states, times):
        gaps = values(way.target, way.landings) - own
        rise += np.where(way.hazards[:, None] > 0, way.hazards[:, None] * gaps, 0)
    return rise


def require_hazards(coefficients: Coefficients, states: Array, times: Array) -> None:
    """No hazard is negative or undefined at these rows, which play reaches in this regime."""
    model = coefficients.model
    seen = np.isfinite(states).all(axis=1)
    known = _known(coefficients, states[seen], np.broadcast_to(times, len(states))[seen])
    for own in model.exits(coefficients.regime):
        hazards = table([own.hazard], known)[:, 0]
        for row in np.flatnonzero(~(hazards >= -_ROUNDING * np.nanmax(hazards, initial=0)))[:1]:
            names = [x.name for x in (*model.state_symbols, TIME) if own.hazard.has(x)]
            place = ", ".join(f"{name} = {known[name][row]:.4g}" for name in names)
            fault = "negative" if hazards[row] < 0 else "undefined"
            raise InputError(
                f"{own.key} is {fault} at {place}, which play reaches. Keep it at 0 or more "
                "there, as with max(0, ...)."
            )


def switched(
    coefficients: Coefficients,
    regimes: Array,
    states: Array,
    time: float,
    span: float,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Each path's regime and states after a span in which nothing moves but by switches."""
    regimes = regimes.copy()
    states = states.copy()
    left = np.full(len(states), span)
    for _ in range(_MOST_SWITCHES):
        before = np.where(left > 0, regimes, -1)
        for own in (own for own in coefficients.regimes if own.regime in before):
            rows = np.flatnonzero(before == own.regime)
            ways = exits(own, states[rows], np.full(1, time))
            # Each transition has a clock of its own, and the first to ring wins.
            waits = [random.exponential(size=len(rows)) / way.hazards for way in ways]
            first = np.min([*waits, np.full(len(rows), np.inf)], axis=0)
            left[rows] -= first
            for way, wait in zip(ways, waits, strict=True):
                taken = (wait == first) & (left[rows] > 0)
                regimes[rows[taken]] = way.target
                states[rows[taken]] = way.landings[taken]
        if not (left > 0).any():
            return regimes, states
    raise InputError(
        "The regimes switch too often to be simulated. Lower the hazards, or end the simulation "
        "earlier."
    )
