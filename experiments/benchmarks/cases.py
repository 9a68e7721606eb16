"""The benchmark's cases: our time and error on each, and what a peer needs to solve the same."""

import time
from typing import Any

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp
from scipy.optimize import root

from experiments.benchmarks.release import OFFSETS
from experiments.sweeps.run import sweep
from game.derivation.best_response import best_response
from game.derivation.linear_quadratic import quadratic_form
from game.evaluation import evaluate
from game.model.expressions import symbol
from game.model.game import Game
from game.numbers import Array
from game.pension.scenarios import pension_game
from solvers.methods.choice import pose
from solvers.methods.collocation.many.bundle import node_times
from solvers.methods.collocation.method import Collocation
from solvers.reformulations.chain import best_candidate

_TIMES = np.linspace(2.5, 100, 40)
_OFFSET = symbol("offset")
Measured = tuple[dict[str, Any], dict[str, Any]]  # our row, and the peers' case


def _row(seconds: float, error: float, cells: int) -> dict[str, Any]:
    return {
        "tool": "pension-game",
        "seconds": seconds / cells,
        "error": float(error),
        "setting": f"{cells:,} cells",
    }


def linear_sweep(side: int) -> Measured:
    """A square grid by `riccati`. The error is in the rate, against 30-digit arithmetic."""
    game = pension_game()
    axes: dict[str, Any] = {
        "offset": np.linspace(0, 1, side),
        "adequacy_weight": np.linspace(0.5, 0.99, side),
    }
    sweep(game, offset=[0, 1])
    start = time.perf_counter()
    table = sweep(game, axes, workers=1)
    seconds = time.perf_counter() - start
    sample = table.sample(min(2000, len(table)), random_state=0)
    form = quadratic_form(game.model)
    rho = game.parameters["discount_rate"]
    (q, s), (_, r) = form.aims[0].hessian
    a, b = form.rates[0].gradient
    parts = evaluate(
        [a - rho / 2, b, q, r, s], game.values({name: sample[name].to_numpy() for name in axes})
    )
    matrices = np.column_stack(np.broadcast_arrays(*parts))
    exact = ([sp.Float(v, 30) for v in row] for row in matrices)
    truth = np.array(
        [
            float(rho / 2 - sp.sqrt(a * a + (b * b * q - 2 * a * b * s) / r))
            for a, b, q, r, s in exact
        ]
    )
    case = {"matrices": matrices.tolist(), "discount": rho, "truth": truth.tolist()}
    return _row(seconds, np.abs(sample["rate"] - truth).max(), len(table)), case


def collocation_sweep(game: Game, cells: int) -> Measured:
    """Offsets by `ipopt` on one core. The error is in the debt of cells that were continued."""
    sweep(game, offset=np.linspace(0.1, 0.2, 4), method="ipopt", workers=1)
    start = time.perf_counter()
    table = sweep(game, offset=np.linspace(*OFFSETS, cells), method="ipopt", workers=1)
    seconds = time.perf_counter() - start
    if (table["status"] != "ok").any():
        raise RuntimeError("A cell of the benchmark failed.")
    # The peers solve neighbouring cells of that grid, as they would in a sweep.
    model, values = game.model, 0.3 + np.arange(6) * np.ptp(OFFSETS) / 1023
    numbers = {x: game.values()[x.name] for x in model.coefficients if x != _OFFSET}
    reply = best_response(model).branches[0].reply
    rate, loss = (
        e.xreplace(reply).xreplace(numbers) for e in (model.states[0].rate, model.players[0].loss)
    )
    case = {
        "symbols": [model.state_symbols[0], model.controls[0], _OFFSET],
        "rate": rate,
        "loss": loss,
    }
    case |= {
        "discount": game.parameters["discount_rate"],
        "initial": game.parameters["initial_debt"],
    }
    case |= {
        "bounds": (0, 1) if model.bounds else (-np.inf, np.inf),
        "values": values.tolist(),
        "times": _TIMES.tolist(),
    }
    case["truth"] = [_by_shooting(case, value, _TIMES).tolist() for value in values]
    return _row(seconds, _continued_error(game, case), cells), case


def _continued_error(game: Game, case: dict[str, Any]) -> float:
    problem, values = pose(game, None), np.linspace(*OFFSETS, 4)
    neighbours, errors = best_candidate(Collocation(), problem).path.neighbours, []
    with np.errstate(all="ignore"):
        for found in neighbours({"offset": values}):
            shares = np.linspace(0.1, 0.9, 5)
            paths = node_times(found.edges, shares), found.variables(shares)["debt"]
            for value, times, debt in zip(values[found.chosen], *paths, strict=True):
                early = times <= _TIMES[-1]
                errors.append(np.abs(debt[early] - _by_shooting(case, value, times[early])).max())
    return max(errors)


def _by_shooting(case: dict[str, Any], value: float, times: Array) -> Array:
    """The saddle path, integrated backwards from the steady state: no collocation is involved."""
    debt, control, offset = case["symbols"]
    price = sp.Dummy()
    hamiltonian = (case["loss"] + price * case["rate"]).subs(offset, value)
    best = sp.lambdify([debt, price], sp.solve(hamiltonian.diff(control), control)[0])
    motion = sp.Matrix([hamiltonian.diff(price), case["discount"] * price - hamiltonian.diff(debt)])
    rates = sp.lambdify([debt, price, control], list(motion))

    def flow(_: float, z: Array) -> Array:
        return np.array(rates(*z, np.clip(best(*z), *case["bounds"])))

    def arrives(_: float, z: Array) -> float:
        return float(z[0] - case["initial"])

    arrives.terminal = True  # type: ignore[attr-defined]
    steady = root(lambda z: flow(0, z), [0.3, -0.01], tol=1e-12).x
    slopes = np.column_stack(
        [(flow(0, steady + h) - flow(0, steady - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
    )
    speeds, directions = np.linalg.eig(slopes)
    way = directions[:, speeds.argmin()]
    near = steady + 1e-6 * way / way[0] * np.sign(case["initial"] - steady[0])
    run = solve_ivp(
        flow,
        (0, -5000),
        near,
        "DOP853",
        rtol=1e-13,
        atol=1e-15,
        events=arrives,
        dense_output=True,
        max_step=1,
    )
    return run.sol(run.t[-1] + times)[0]
