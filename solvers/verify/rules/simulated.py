"""A candidate's expected values against seeded play under its rules.

Whatever the time T, a value is the mean of the discounted losses until T, plus the discounted value
that is left then. A simulated mean may miss its claim by some standard errors, and by the bias of
the steps, which is measured by halving them.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Candidate, Policy
from solvers.problem.simulation import REGIME, walk
from solvers.problem.switching import exits, require_hazards
from solvers.verify import tolerances as tol
from solvers.verify.verdict import require

_PATHS = 1_000
_STEPS = 60
_STEPS_WITH_SWITCHES = 20  # each takes the rules of every regime
_FOLDS = 2  # of the fastest motion, or of the chance that no switch has come: then play is stopped

Walked = Sequence[dict[str, Any]]  # all paths, at each step


def check_path_by_simulation(coefficients: Coefficients, whole: Candidate, sizes: Array) -> None:
    """The expected states while this regime lasts; and with no other regimes, the values too."""
    model = coefficients.model
    candidate = whole.regimes[coefficients.regime]
    end = min(_end(coefficients, [candidate]), candidate.path.mesh[2])
    start = _first_values(coefficients, whole.policies)[coefficients.regime]
    last = columns(model.state_symbols, candidate.path.variables(np.array([end])) | {"t": [end]})

    def measure(walked: Walked) -> Array:
        states = columns(model.state_symbols, walked[-1])
        return np.hstack([_losses(coefficients, whole.policies, walked), states])

    starts = np.full(_PATHS, coefficients.regime)
    rough, fine = _runs(coefficients, whole.policies, end, starts, measure, switching=False)
    claimed = np.append(np.nan * start if model.regimes else start, last)
    require(
        _agree(rough, fine, claimed, tol.SIMULATED * np.append(np.abs(start), sizes)),
        "simulated play does not give its values and expected states",
    )


def check_values_by_simulation(coefficients: Coefficients, whole: Candidate) -> None:
    """Those of a start in each regime, with switches."""
    policies = whole.policies
    claimed = _first_values(coefficients, policies)
    landed = [
        policies[way.target](way.landings, np.zeros(1))[1][0]
        for own in coefficients.regimes
        for way in exits(own, coefficients.initial[None], np.zeros(1))
    ]
    stakes = np.ptp(np.vstack([claimed, *landed]), axis=0)

    def measure(walked: Walked) -> Array:
        _require_hazards(coefficients, walked)
        return _losses(coefficients, policies, walked)

    starts = np.repeat(np.arange(len(policies)), _PATHS)
    end = _end(coefficients, whole.regimes)
    runs = (
        np.split(run, len(policies)) for run in _runs(coefficients, policies, end, starts, measure)
    )
    for name, values, rough, fine in zip(coefficients.model.regimes, claimed, *runs, strict=True):
        require(
            _agree(rough, fine, values, tol.SIMULATED * np.abs(values) + _unseen(stakes)),
            f"simulated play with switches does not give its values in the regime {name}",
        )


def check_means_by_simulation(
    coefficients: Coefficients, whole: Candidate, means: Callable[[Array], Array], sizes: Array
) -> None:
    """`means` gives, by time, the expected states with switches and each regime's probability."""
    model = coefficients.model
    count = len(model.regimes)
    end = _end(coefficients, whole.regimes)
    landings = [
        way.landings for way in exits(coefficients, coefficients.initial[None], np.zeros(1))
    ]
    stakes = np.append(
        sizes + np.ptp(np.vstack([coefficients.initial, *landings]), axis=0), [1] * count
    )

    def measure(walked: Walked) -> Array:
        last = walked[-1]
        return np.hstack([columns(model.state_symbols, last), np.eye(count)[last[REGIME]]])

    starts = np.full(_PATHS, coefficients.regime)
    rough, fine = _runs(coefficients, whole.policies, end, starts, measure)
    require(
        _agree(rough, fine, means(np.array([end]))[0], _unseen(stakes)),
        "simulated play with switches does not give its expected path",
    )


def _unseen(stakes: Array) -> Array:
    """A switch that hardly any path takes moves the mean, and not the standard error."""
    return np.asarray(tol.RARE_PATHS * stakes / _PATHS)


def _end(coefficients: Coefficients, candidates: Sequence[Candidate]) -> float:
    stabilities = filter(None, (own.long_run.stability for own in candidates))
    rates = [abs(value) for stability in stabilities for value in stability.eigenvalues]
    for own in coefficients.regimes:
        ways = exits(own, coefficients.initial[None], np.zeros(1))
        rates.append(sum(way.hazards[0] for way in ways))
    if coefficients.model.regimes:  # a path that never rests has no eigenvalues
        rates += [_FOLDS / own.path.mesh[min(4, len(own.path.mesh) - 1)] for own in candidates]
    fastest_rate = max(*rates, coefficients.discount, 1e-300)
    return float(min(coefficients.horizon or np.inf, _FOLDS / fastest_rate))


def _first_values(coefficients: Coefficients, policies: Sequence[Policy]) -> Array:
    """By regime and player."""
    return np.array([own(coefficients.initial[None], np.zeros(1))[1][0] for own in policies])


def _runs(
    coefficients: Coefficients,
    policies: Sequence[Policy],
    end: float,
    starts: Array,
    measure: Callable[[Walked], Array],
    switching: bool = True,
) -> list[Array]:
    """What is measured, by path: with long steps, and with short ones."""
    found = []
    most = _STEPS_WITH_SWITCHES if switching else _STEPS
    for steps in (most // 2, most):
        times = coefficients.with_steps(np.linspace(0, end, steps + 1))
        found.append(measure(list(walk(coefficients, policies, times, starts, steps, switching))))
    return found


def _losses(coefficients: Coefficients, policies: Sequence[Policy], walked: Walked) -> Array:
    """By path and player: the discounted losses so far, and the value that is left."""
    model = coefficients.model
    last = walked[-1]
    times = np.array([known["t"][0] for known in walked])
    discount_factor = np.exp(-np.outer(times, coefficients.discounts))
    flows = np.array([table([p.loss for p in model.players], known) for known in walked])
    losses = np.trapezoid(flows * discount_factor[:, None], times, axis=0)
    states = columns(model.state_symbols, last)
    for k in np.unique(last[REGIME]):
        rows = last[REGIME] == k
        losses[rows] += discount_factor[-1] * policies[k](states[rows], last["t"][rows])[1]
    return np.asarray(losses)


def _require_hazards(coefficients: Coefficients, walked: Walked) -> None:
    states = np.vstack([columns(coefficients.model.state_symbols, known) for known in walked])
    regimes, times = (np.concatenate([known[name] for known in walked]) for name in (REGIME, "t"))
    for own in coefficients.regimes:
        require_hazards(own, states[regimes == own.regime], times[regimes == own.regime])


def _agree(rough: Array, fine: Array, claimed: Array, slack: Array) -> bool:
    mean = fine.mean(axis=0)
    allowance = tol.STANDARD_ERRORS * fine.std(axis=0) / np.sqrt(len(fine))
    allowance += np.abs(mean - rough.mean(axis=0)) + slack
    return bool(((np.abs(mean - claimed) <= allowance) | ~np.isfinite(claimed)).all())
