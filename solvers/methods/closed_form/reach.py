"""Where play goes under given formulas. A closed form must hold at all of those states."""

from typing import NamedTuple

import numpy as np

from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.rules import FormulaRules
from solvers.motion.course import Course
from solvers.numeric.convergence import NotConverged
from solvers.problem.simulation import correlating
from solvers.problem.switching import exits, switched

# Paths with larger shocks show where play can go: this many reach about 7 standard deviations.
_PATHS = 500
_STEPS = 150
_INFLATION = 1.7
_MATTERS = 10  # times 1/ρ: they are followed until then


class Visits(NamedTuple):
    """Rows of states, and their times."""

    states: Array
    times: Array


def reached(rules: FormulaRules, courses: list[Course | None]) -> list[Visits]:
    """By regime. `courses` are the paths while a regime lasts, if there are no shocks."""
    found: list[list[Visits]] = [
        [] if course is None else [_along(own, course)]
        for own, course in zip(rules.regimes, courses, strict=True)
    ]
    if rules.coefficients.model.random:
        for parts, visits in zip(found, _at_random(rules), strict=True):
            parts.append(visits)
    # However rare a switch is, it may come at any of those states.
    for own, visits in zip(rules.regimes, list(map(_joined, found)), strict=True):
        for way in exits(own.coefficients, *visits):
            taken = way.hazards > 0
            found[way.target].append(Visits(way.landings[taken], visits.times[taken]))
    return list(map(_joined, found))


def _joined(parts: list[Visits]) -> Visits:
    return Visits(*map(np.concatenate, zip(*parts, strict=True)))


def _along(rules: FormulaRules, course: Course) -> Visits:
    times = np.unique(np.linspace(course.mesh[:-1], course.mesh[1:], 17))
    known = course.variables(times)
    states = np.column_stack([known[x.name] for x in rules.coefficients.model.state_symbols])
    _require_inward(rules, states, times, reached_only=True)
    return Visits(states, times)


def _at_random(rules: FormulaRules) -> list[Visits]:
    """By regime: where paths go that start in each. A step out of a state's range is not taken."""
    coefficients = rules.coefficients
    end = coefficients.horizon or rules.settled + _MATTERS / coefficients.discount
    low, high = np.array([[own.low.at, own.high.at] for own in rules.ranges]).T
    random = np.random.default_rng(0)
    regimes = np.arange(_PATHS) % len(rules.regimes)
    states = np.tile(coefficients.initial, (_PATHS, 1))
    mixing = correlating(coefficients)
    visited: list[list[Visits]] = [[] for _ in rules.regimes]
    times = end * np.linspace(0, 1, _STEPS + 1) ** 2
    for time, step in zip(times, np.diff(times), strict=False):
        moves = random.standard_normal(states.shape) @ mixing
        shortest = step
        for k in np.unique(regimes):
            rows = regimes == k
            visits = Visits(states[rows], np.full(rows.sum(), time))
            visited[k].append(visits)
            drift, variance, *_ = rules.regimes[k].motion(*visits)
            length = _stable_step(rules.regimes[k], visits, drift + 0 * variance, step)
            moves[rows] = length * drift + _INFLATION * np.sqrt(length * variance) * moves[rows]
            shortest = min(shortest, length)
        states = np.where((low < states + moves) & (states + moves < high), states + moves, states)
        if coefficients.model.regimes:
            regimes, states = switched(coefficients, regimes, states, time, shortest, random)
    for own, parts in zip(rules.regimes, visited, strict=True):
        if coefficients.model.noisy:
            _require_inward(own, parts[-1].states, end)
        else:
            _require_inward(own, *_joined(parts), reached_only=True)
    return list(map(_joined, visited))


def _stable_step(rules: FormulaRules, visits: Visits, drift: Array, step: float) -> float:
    """The step, shortened where the drift answers quickly."""
    if not np.isfinite(drift).all():
        raise NotConverged("chance can carry the states to where the rules are undefined")
    states, times = visits
    low, high = np.array([[own.low.at, own.high.at] for own in rules.ranges]).T
    probe = min(step, 0.01 / rules.fastest_rate)
    answer = np.abs(rules.motion(np.clip(states + probe * drift, low, high), times).drift - drift)
    quickness = np.nanmax(answer / (np.abs(probe * drift) + tol.KEPT * np.abs(states)), initial=0.0)
    return float(min(step, 0.5 / max(quickness, 1e-300)))


def _require_inward(
    rules: FormulaRules, states: Array, times: Array | float, reached_only: bool = False
) -> None:
    """The formulas know nothing of a state's bound, so they must keep to it by themselves."""
    moments = np.broadcast_to(times, len(states))
    for k, own in enumerate(rules.ranges):
        for end, side in ((own.low, 1), (own.high, -1)):
            rows = (states[:, k] == end.at) | (not reached_only)
            if end.constrains and rows.any():
                on_end = np.where(np.arange(states.shape[1]) == k, end.at, states[rows])
                inward = side * rules.motion(on_end, moments[rows]).drift[:, k]
                if (inward < -tol.KEPT * own.size * rules.fastest_rate).any():
                    name = rules.coefficients.model.states[k].name
                    raise NotConverged(f"the formulas carry {name} past {end.at:g}")
