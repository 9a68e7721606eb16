"""What a solution's rules say beyond its one path: at other states, under shocks and switches."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from game.errors import InputError, SolveError, unknown
from game.numbers import Array, Range, as_number
from solvers.numeric.cells import columns, table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Candidate, Domain, Policy
from solvers.problem.simulation import REGIME, STEP, fastest_rate, walk
from solvers.solution.times import checked_points, checked_times
from solvers.surprises import ReplannedPath

if TYPE_CHECKING:
    import pandas as pd

_MOST_VALUES = 20_000_000  # paths times reported times
_MOST_STEPS = 100_000
_STEPS = 400  # the fewest that a simulation takes
_DOUBT = 1e-3  # the rules' estimated error, averaged over the paths at one time
_MARGINS = (0, 2, 5, 10)  # e-folds by which a grid is widened, in turn

Found = TypeVar("Found")


@dataclass(frozen=True)
class Passage:
    """The `probability` that a state reaches a level in time, and its `standard_error`."""

    probability: float
    standard_error: float


class _Strayed(Exception):
    """At that time, simulated paths are where the rules are not known well enough."""

    def __init__(self, time: float) -> None:
        self.time = time


def on_a_wide_grid(
    task: Callable[[Candidate], Found], widened: Callable[[float], Candidate]
) -> Found:
    """A simulation under the first rules that hold wherever it goes.

    `widened` gives the verified rules on a grid with that margin.
    """
    reached = 0.0
    for margin in _MARGINS:
        try:
            result = widened(margin)
        except SolveError:
            break
        try:
            return task(result)
        except _Strayed as strayed:
            reached = max(reached, strayed.time)
    raise SolveError(
        f"By the time {reached:.3g}, simulated paths reach states at which the rules could not be "
        "computed accurately. End the simulation well before that time."
    )


def _require_rules(
    policies: Sequence[Policy], regimes: Array, states: Array, shares: Array, time: float
) -> None:
    """`shares` say how much each path still counts for."""
    doubts = np.zeros(len(states))
    for k in np.unique(regimes):
        if (domain := policies[k].domain) is not None:
            doubts[regimes == k] = domain.doubt(states[regimes == k])
    if not (shares @ (doubts >= 1) < 0.5 and np.mean(shares * doubts) <= _DOUBT):
        raise _Strayed(time)


def _policies(result: Candidate) -> list[Policy]:
    if isinstance(result.path, ReplannedPath):
        raise InputError(
            "With a surprise, each plan has rules of its own. To see them, solve the game with no "
            "change, at the values before the surprise or after it."
        )
    if result.policy is None:
        raise InputError(
            "This solution is a path, and has no rules for other states. Solve it by the method "
            "riccati or hjb, under a feedback concept if it has several players."
        )
    return result.policies


def _walked(
    coefficients: Coefficients, result: Candidate, steps: Array, paths: int, seed: int
) -> Iterator[dict[str, Any]]:
    return walk(coefficients, _policies(result), steps, np.full(paths, coefficients.regime), seed)


def policy_table(
    coefficients: Coefficients, result: Candidate, states: Mapping[str, Any], time: Any
) -> "pd.DataFrame":
    """A row for each point: the time, the states, the controls and each player's value."""
    import pandas as pd

    model = coefficients.model
    names = [state.name for state in coefficients.model.states]
    asked = checked_points(names, states, checked_times(time, coefficients.horizon))
    times, *points = asked.values()
    with np.errstate(all="ignore"):
        policy = _policies(result)[coefficients.regime]
        controls, losses = policy(np.column_stack(points), times)
        if (domain := policy.domain) is not None:
            unknown_there = ~domain.covers(np.column_stack(points))
            controls[unknown_there] = np.nan
            losses[unknown_there] = np.nan
    found = list(asked.items())
    undetermined = coefficients.undetermined
    played = dict(zip(map(str, model.controls), controls.T, strict=True))
    played |= {name: value + 0 * times for name, value in coefficients.constant_values.items()}
    found += undetermined.hide(played).items()
    values = {p.name: p.sign * v for p, v in zip(model.players, losses.T, strict=True)}
    found += [(f"value_{name}", v) for name, v in undetermined.hide_split(values).items()]
    return pd.DataFrame(np.column_stack([v for _, v in found]), columns=[k for k, _ in found])


def simulated(
    coefficients: Coefficients, result: Candidate, times: Array, paths: int, seed: int
) -> "pd.DataFrame":
    """States, controls and outputs by path and time, and the regime if the game has any."""
    import pandas as pd

    times = np.unique(times)
    steps = _steps(coefficients, result, times, paths, seed)
    rows = []
    with np.errstate(all="ignore"):
        walked = _walked(coefficients, result, steps, paths, seed)
        for time, wanted, known in zip(steps, np.isin(steps, times), walked, strict=True):
            states = columns(coefficients.model.state_symbols, known)
            _require_rules(result.policies, known[REGIME], states, np.ones(paths), time)
            if wanted:
                rows.append(_reported(coefficients, known))
    index = pd.MultiIndex.from_product([range(paths), times], names=["path", "time"])
    return pd.DataFrame({k: np.ravel([row[k] for row in rows], "F") for k in rows[0]}, index=index)


def _reported(coefficients: Coefficients, known: dict[str, Any]) -> dict[str, Array]:
    """`known` has each path's own parameters."""
    found = coefficients.undetermined.hide(coefficients.report(known, known["t"]))
    if names := coefficients.model.regimes:
        found["regime" + "_name" * ("regime" in found)] = np.array(names)[known[REGIME]]
    return found


def passage(
    coefficients: Coefficients,
    result: Candidate,
    state: str,
    level: object,
    by: object,
    paths: int,
    seed: int,
) -> Passage:
    """Between two steps a path may touch the level unseen. A Brownian bridge gives that chance."""
    names = [s.name for s in coefficients.model.states]
    if state not in names:
        raise unknown("state", state, names)
    k = names.index(state)
    edge = Range().check("The level", as_number(level, "The level"))
    steps = _steps(
        coefficients,
        result,
        checked_times(as_number(by, "The time"), coefficients.horizon),
        paths,
        seed,
    )
    side = np.sign(edge - coefficients.initial[k])
    volatility = coefficients.model.states[k].volatility
    unreached = np.full(paths, abs(side))  # each path's chance of not having touched the level
    before: dict[str, Any] | None = None
    with np.errstate(all="ignore"):
        for known in _walked(coefficients, result, steps, paths, seed):
            if before is not None:
                gaps = np.maximum(side * (edge - np.array([before[state], known[state]])), 0)
                variance = table([volatility], before)[:, 0] ** 2 * (known["t"] - before["t"])
                unreached *= stays_short(gaps[0], gaps[1], variance)
            before = known
            states = columns(coefficients.model.state_symbols, known)
            _require_rules(result.policies, known[REGIME], states, unreached, known["t"][0])
            _require_level(result.policies[0].domain, k, edge, states[unreached > 0], known["t"][0])
    return Passage(float(1 - unreached.mean()), float(unreached.std() / math.sqrt(paths)))


def stays_short(first_gap: Array, last_gap: Array, variance: Array) -> Array:
    """The chance that a Brownian bridge does not touch a level which is that far from its ends.

    It is 1 - exp(-2·first·last/variance) (Karatzas and Shreve 1991, section 4.3).
    """
    product = first_gap * last_gap
    return np.where(product > 0, -np.expm1(-2 * product / variance), 0)


def _require_level(domain: Domain | None, k: int, level: float, states: Array, time: float) -> None:
    """A grid's edge must not keep a path from a level that the game lets state k reach."""
    if domain is None or not domain.ends[0, k] < level < domain.ends[1, k]:
        return
    kept_above = level < domain.low[k] and (states[:, k] <= domain.low[k]).any()
    kept_below = level > domain.high[k] and (states[:, k] >= domain.high[k]).any()
    if kept_above or kept_below:
        raise _Strayed(time)


def _steps(
    coefficients: Coefficients, result: Candidate, times: Array, paths: int, seed: int
) -> Array:
    """The wanted times, and enough others between them."""
    if not all(isinstance(v, int | np.integer) for v in (paths, seed)) or paths < 2 or seed < 0:
        raise InputError("paths must be a whole number from 2, and seed one from 0.")
    end = times.max()
    rows = np.linspace(0, times.max(), 5)
    first = np.tile(coefficients.initial, (len(rows), 1))
    fastest = max(
        fastest_rate(own, policy, first, rows)
        for own, policy in zip(coefficients.regimes, _policies(result), strict=True)
    )
    count = max(_STEPS, math.ceil(end * fastest / STEP))
    if count > _MOST_STEPS or paths * len(times) > _MOST_VALUES:
        raise InputError("That simulation is too large. Ask for fewer paths, or an earlier end.")
    return coefficients.with_steps(np.union1d(np.linspace(0, end, count + 1), times))
