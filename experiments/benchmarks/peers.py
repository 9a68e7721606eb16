"""Time other tools on a case. Runs in the peers' own environment, without this package.

Usage: python peers.py CASE.pickle RESULT.json. The equations arrive as sympy expressions.
"""

import json
import pickle
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp
from scipy.interpolate import BarycentricInterpolator

Case = dict[str, Any]
Solver = Callable[[float], Any]  # solves one cell
Reader = Callable[[Any], Any]  # debt at the case's times, from a solver's answer
_GOOD_ENOUGH = 1e-6


def riccati_peers(case: Case) -> Iterator[dict[str, Any]]:
    """The Riccati equation alone, on matrices that are made beforehand. It gives only the rate."""
    import control
    import quantecon

    def by_scipy(a: Any, b: Any, q: Any, r: Any, s: Any) -> Any:
        return scipy.linalg.solve_continuous_are(a, b, q, r, s=s)

    def by_control(a: Any, b: Any, q: Any, r: Any, s: Any) -> Any:
        return control.lqr(a, b, q, r, s)[1]

    def by_quantecon(a: Any, b: Any, q: Any, r: Any, s: Any) -> Any:
        # It works in discrete time. The Cayley transform keeps the solution.
        lift = 1 / (1 - a[0, 0])
        move = np.array([[lift, lift * b[0, 0]], [0, 1]])
        cost = 2 * move.T @ np.block([[q, s], [s.T, r]]) @ move
        return quantecon.solve_discrete_riccati(
            lift * (1 + a), 2 * lift * b, cost[:1, :1], cost[1:, 1:], cost[1:, :1]
        )

    cells = [[np.array([[v]]) for v in row] for row in case["matrices"]]
    a, b, _, r, s = np.array(case["matrices"]).T
    for name, solver in (("scipy", by_scipy), ("control", by_control), ("quantecon", by_quantecon)):
        solver(*cells[0])
        start = time.perf_counter()
        roots = [solver(*cell) for cell in cells]
        seconds = (time.perf_counter() - start) / len(cells)
        rates = a - b * (s + b * np.ravel(roots)) / r + case["discount"] / 2
        yield _row(name, seconds, np.abs(rates - case["truth"]).max(), "Riccati equation only")


def _functions(case: Case) -> Callable[..., Any]:
    return sp.lambdify(case["symbols"], [case["rate"], case["loss"]], cse=True)


def _yapss(case: Case, horizon: float, segments: int, points: int) -> tuple[Solver, Reader]:
    import yapss

    problem, equations = yapss.Problem(name="case", nx=[1], nu=[1], nq=[1]), _functions(case)

    def continuous(arg: Any) -> None:
        phase = arg.phase[0]
        rate, loss = equations(phase.state[0], phase.control[0], arg.auxdata.value)
        phase.dynamics[:] = (rate,)
        phase.integrand[:] = (loss * yapss.math.exp(-case["discount"] * phase.time),)

    def objective(arg: Any) -> None:
        arg.objective = arg.phase[0].integral[0]

    problem.functions.continuous, problem.functions.objective = continuous, objective
    bounds, guess, mesh = problem.bounds.phase[0], problem.guess.phase[0], problem.mesh.phase[0]
    bounds.initial_time.lower = bounds.initial_time.upper = 0.0
    bounds.final_time.lower = bounds.final_time.upper = horizon
    bounds.initial_state.lower[:] = bounds.initial_state.upper[:] = case["initial"]
    bounds.control.lower[:], bounds.control.upper[:] = case["bounds"]
    guess.time, guess.state, guess.control = [0, horizon], [[case["initial"], 0]], [[0.9, 0.9]]
    edges = horizon * np.linspace(0, 1, segments + 1) ** 2
    mesh.collocation_points, mesh.fraction = segments * [points], np.diff(edges) / horizon
    problem.spectral_method = "lgr"
    problem.derivatives.method, problem.derivatives.order = "auto", "second"
    problem.scale.objective = 1e-4
    options = problem.ipopt_options
    options.print_level, options.sb, options.tol, options.mu_strategy = 0, "yes", 1e-10, "adaptive"

    options.max_iter = 100  # a setting that needs more is not its best

    def solve(value: float) -> Any:
        problem.auxdata.value = value
        solution = problem.solve()
        problem.guess(solution)  # the next cell's warm start
        return solution.phase[0]

    def read(phase: Any) -> Any:
        parts = [
            slice(k * points, (k + 1) * points + 1)
            for k in np.searchsorted(edges, np.array(case["times"])) - 1
        ]
        return [
            BarycentricInterpolator(phase.time[k], phase.state[0][k])(t)
            for k, t in zip(parts, case["times"], strict=True)
        ]

    return solve, read


def _rockit(case: Case, horizon: float, segments: int, points: int) -> tuple[Solver, Reader]:
    import casadi
    import rockit

    ocp = rockit.Ocp(T=horizon)
    debt, control, value = ocp.state(), ocp.control(order=points - 2), ocp.parameter()
    rate, loss = _functions(case)(debt, control, value)
    ocp.set_der(debt, rate)
    ocp.add_objective(ocp.integral(1e4 * loss * casadi.exp(-case["discount"] * ocp.t)))
    ocp.subject_to(ocp.at_t0(debt) == case["initial"])
    if np.isfinite(case["bounds"]).all():
        ocp.subject_to(case["bounds"][0] <= (control <= case["bounds"][1]))
    ocp.set_initial(control, 0.9)
    ocp.set_value(value, case["values"][0])
    ocp.solver(
        "ipopt",
        {
            "expand": True,
            "print_time": False,
            "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10},
        },
    )
    ocp.method(rockit.DirectCollocation(N=segments, degree=points, grid=rockit.GeometricGrid(20)))
    times, path = ocp.sample(debt, grid="control")
    solve = ocp.to_function("solve", [value], [times, path])  # built once

    def read(answer: Any) -> Any:
        from scipy.interpolate import make_interp_spline

        return make_interp_spline(*(np.ravel(part) for part in answer), k=7)(case["times"])

    return solve, read


def collocation_peers(case: Case) -> Iterator[dict[str, Any]]:
    """Each peer at its fastest setting with an error under 1e-6, or else near its least error."""
    settings = {"yapss": (_yapss, [(1, 20), (2, 12), (3, 12), (6, 8), (12, 8), (25, 6), (60, 4)])}
    settings["rockit-meco"] = (_rockit, [(15, 4), (30, 4), (60, 3)])
    for name, (build, meshes) in settings.items():
        trials = [
            _timed(
                name,
                partial(build, case, horizon, *mesh),
                case,
                f"{horizon} years, {mesh[0]} x {mesh[1]} points",
            )
            for horizon, mesh in product((200, 300, 450), meshes)
        ]
        enough = max(_GOOD_ENOUGH, 3 * min(row["error"] for row in trials))
        yield min((row for row in trials if row["error"] <= enough), key=lambda row: row["seconds"])


def _timed(
    name: str, build: Callable[[], tuple[Solver, Reader]], case: Case, setting: str
) -> dict[str, Any]:
    solve, read = build()
    solve(case["values"][0])
    start = time.perf_counter()
    answers = [solve(value) for value in case["values"]]
    seconds = (time.perf_counter() - start) / len(answers)
    return _row(
        name, seconds, np.abs(np.array(list(map(read, answers))) - case["truth"]).max(), setting
    )


def _row(name: str, seconds: float, error: float, setting: str) -> dict[str, Any]:
    error = np.nan_to_num(error, nan=np.inf)
    return {
        "tool": f"{name} {version(name)}",
        "seconds": seconds,
        "error": float(error),
        "setting": setting,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # a setting that does not converge shows in its error
    given = pickle.loads(Path(sys.argv[1]).read_bytes())  # written by the benchmark just now
    rows = riccati_peers(given) if "matrices" in given else collocation_peers(given)
    Path(sys.argv[2]).write_text(json.dumps(list(rows)))
