"""Myopic play, followed instant by instant: a rough path, and where it is heading."""

from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from game.numbers import Array
from solvers.canonical.active_sets import best_active_sets
from solvers.canonical.guess import SampledGuess
from solvers.canonical.system import ActiveSet, CanonicalSystem, Points
from solvers.endings.tail import Tail
from solvers.endings.tolerances import LEAST_MESH_RATE
from solvers.methods.collocation import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged


@dataclass(frozen=True)
class Simulation:
    """`active_set` is the last one, and it has held since the time `settled`."""

    guess: SampledGuess
    active_set: ActiveSet
    settled: float


def play_on(
    system: CanonicalSystem, coefficients: Coefficients, tails: list[Tail]
) -> tuple[Tail, SampledGuess]:
    """Endless play, and the first of the tails that it is heading for."""
    rates = [tail.slowest_rate for tail in tails if tail.anchor.stability.rate != 0]
    slowest = min(rates, default=max(coefficients.discount, LEAST_MESH_RATE))
    played = play(system, coefficients, coefficients.knots[-1] + 25 / slowest)
    for tail in tails:
        if tail.active_set == played.active_set and tail.fits(played.guess.z[-1]):
            return tail, replace(played.guess, reach=1.3 * played.settled)
    raise NotConverged("myopic play runs away ever faster, and reaches no steady state")


def play(system: CanonicalSystem, coefficients: Coefficients, horizon: float) -> Simulation:
    """Play to the horizon, or on an infinite one until a state is far away."""
    from scipy.integrate import solve_ivp

    last = {"a": np.full((1, system.a.numel()), 0.5)}

    def instant(time: float, x: Array) -> Points:
        theta = coefficients.rows(np.array([time]))
        active_set = np.array([system.interior])
        for _ in range(2):  # again if the choice would carry a state past its bound
            point = system.at(x[None], last["a"], theta, active_set)
            if (best := np.array(best_active_sets(point)[0])).tolist() != active_set.tolist():
                point = system.at(x[None], last["a"], theta, best)
                active_set = best
            leaving = (
                system.on_states & (point.margins[0] <= tol.MYOPIC_FLOOR) & (point.slacks[0] < 0)
            )
            leaving &= active_set[0, 1:] == 0
            if not leaving.any():
                break
            active_set[0, 1:][leaving] = 1
        if not point.minimises[0]:
            raise NotConverged("no control minimises the running loss")
        last["a"] = point.a
        return point

    def rate(time: float, x: Array) -> Array:
        if next(calls) > 3000:
            raise NotConverged("the best choice keeps jumping to and fro")
        return instant(time, x).rates[0]

    def far(_: float, x: Array) -> float:
        return float(
            np.abs(x).max() - tol.MYOPIC_DIVERGED * (1 + np.abs(coefficients.initial).max())
        )

    far.terminal = coefficients.horizon is None  # type: ignore[attr-defined]
    calls = count()
    run = solve_ivp(
        rate,
        (0, horizon),
        coefficients.initial,
        "RK23",
        rtol=tol.MYOPIC,
        atol=tol.MYOPIC_FLOOR,
        events=far,
        max_step=horizon / 30,
    )
    if not run.success:
        raise NotConverged("the state explodes in finite time")
    points = [instant(time, x) for time, x in zip(run.t, run.y.T, strict=True)]
    active_sets = [tuple(point.active_sets[0].astype(int).tolist()) for point in points]
    changed = [
        time for time, a, b in zip(run.t[1:], active_sets, active_sets[1:], strict=False) if a != b
    ]
    guess = SampledGuess(run.t, run.y.T, np.vstack([point.a for point in points]))
    return Simulation(guess, active_sets[-1], max(changed, default=0.0))
