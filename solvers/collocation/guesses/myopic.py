"""Myopic play, followed instant by instant: a rough path, and where it is heading."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from game.numbers import Array
from solvers.collocation.guesses.direct import Draft
from solvers.collocation.trajectory import Stuck, Task
from solvers.numeric.active_sets import best_modes
from solvers.numeric.canonical_system import Mode, Points

_FAR = 1e4  # times the initial state's size: the path has diverged


@dataclass(frozen=True)
class Simulation:
    """`mode` is the last one, and it has held since the time `settled`."""

    draft: Draft
    mode: Mode
    settled: float


def simulate(task: Task, horizon: float) -> Simulation:
    """Play to the horizon, or on an infinite one until a state is far away."""
    from scipy.integrate import solve_ivp

    system, setting = task.system, task.setting
    last = {"a": np.full((1, system.a.numel()), 0.5), "mode": np.array([system.interior])}

    def instant(time: float, x: Array) -> Points:
        theta, mode = task.coefficients(np.array([time])), last["mode"].copy()
        mode[0, 1:][system.on_states] = 0
        for _ in range(2):  # again if the choice would carry a state past its bound
            point = system.at(x[None], last["a"], theta, mode)
            if (best := np.array(best_modes(point)[0])).tolist() != mode.tolist():
                point, mode = system.at(x[None], last["a"], theta, best), best
            leaving = system.on_states & (point.margins[0] <= 1e-7) & (point.slacks[0] < 0)
            leaving &= mode[0, 1:] == 0
            if not leaving.any():
                break
            mode[0, 1:][leaving] = 1
        if not point.minimises[0]:
            raise Stuck("no control minimises the running loss")
        last.update(a=point.a, mode=point.modes.astype(int))
        return point

    def rate(time: float, x: Array) -> Array:
        if next(calls) > 3000:
            raise Stuck("the best choice keeps jumping to and fro")
        return instant(time, x).rates[0]

    def far(_: float, x: Array) -> float:
        return float(np.abs(x).max() - _FAR * (1 + np.abs(setting.initial).max()))

    far.terminal = setting.horizon is None  # type: ignore[attr-defined]
    calls = count()
    run = solve_ivp(
        rate,
        (0, horizon),
        setting.initial,
        "RK23",
        rtol=1e-4,
        atol=1e-7,
        events=far,
        max_step=horizon / 30,
    )
    if not run.success:
        raise Stuck("the state explodes in finite time")
    points = [instant(time, x) for time, x in zip(run.t, run.y.T, strict=True)]
    modes = [tuple(point.modes[0].astype(int).tolist()) for point in points]
    changed = [time for time, a, b in zip(run.t[1:], modes, modes[1:], strict=False) if a != b]
    draft = Draft(run.t, run.y.T, np.vstack([point.a for point in points]))
    return Simulation(draft, modes[-1], max(changed, default=0.0))
