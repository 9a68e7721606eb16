"""Against casadi with Fatrop, which exploits the stages of a control problem (Vanroye et al. 2023).

Run: python -m experiments.benchmarks.fatrop

The leader's problem is transcribed by multiple shooting, with a quadratic control on each interval
and Runge-Kutta steps. IPOPT gets the same programme, which is about the size of our coarse stage.
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from experiments.benchmarks import cases, release
from experiments.cli.terminal import show
from game import Game, pension_game
from solvers import solve
from solvers.numeric.convert import column, to_casadi

_EDGES = np.r_[np.arange(0, 100, 5), np.geomspace(100, 450, 11)]  # years
_STEPS = 2  # of Runge-Kutta, on each interval
_SCALE = 1e4  # of the loss
_OPTIONS: dict[str, dict[str, Any]] = {
    "fatrop": {"structure_detection": "auto", "fatrop": {"print_level": 0, "tol": 1e-9}},
    "ipopt": {"ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-9}},
}


class Timing(NamedTuple):
    """In seconds: one solve with all that it must build, and a cell of a sweep."""

    tool: str
    one: float
    cell: float
    error: float


def _interval(case: dict[str, Any]) -> ca.Function:
    """From (debt, controls at the start, middle and end, offset, start, length): debt and loss."""
    point, symbols = column("point", case["symbols"])
    flow = ca.Function("flow", [point], [to_casadi([case["rate"], case["loss"]], symbols)])
    debt, offset, start, length = (
        ca.SX.sym(name) for name in ("debt", "offset", "start", "length")
    )
    levels = ca.SX.sym("levels", 3)

    def slope(share: float, now: ca.SX) -> ca.SX:
        weights = [(1 - share) * (1 - 2 * share), 4 * share * (1 - share), share * (2 * share - 1)]
        rate, loss = ca.vertsplit(flow(ca.vertcat(now[0], ca.dot(levels, ca.DM(weights)), offset)))
        discounted = _SCALE * loss * ca.exp(-case["discount"] * (start + share * length))
        return length * ca.vertcat(rate, discounted)

    now = ca.vertcat(debt, 0)
    step = 1 / _STEPS
    for share in np.arange(_STEPS) * step:
        first = slope(share, now)
        second = slope(share + step / 2, now + step / 2 * first)
        third = slope(share + step / 2, now + step / 2 * second)
        fourth = slope(share + step, now + step * third)
        now += step / 6 * (first + 2 * second + 2 * third + fourth)
    return ca.Function("interval", [debt, levels, offset, start, length], [now[0], now[1]])


def _peer(case: dict[str, Any], solver: str) -> Timing:
    start = time.perf_counter()
    interval = _interval(case)
    count = len(_EDGES) - 1
    unknowns = ca.SX.sym("unknowns", 4 * count + 1)  # stage by stage: debt, then three controls
    offset = ca.SX.sym("offset")
    is_debt = np.arange(4 * count + 1) % 4 == 0
    gaps = []
    total = 0
    for k, length in enumerate(np.diff(_EDGES)):
        stage = unknowns[4 * k : 4 * k + 4]
        end, loss = interval(stage[0], stage[1:], offset, _EDGES[k], length)
        gaps.append(unknowns[4 * k + 4] - end)
        total += loss
    gaps.insert(1, unknowns[0] - case["initial"])
    programme = {"x": unknowns, "p": offset, "f": total, "g": ca.vertcat(*gaps)}
    options = _OPTIONS[solver] | {"print_time": False, "equality": [True] * len(gaps)}
    run = ca.nlpsol("peer", solver, programme, options)
    low, high = (
        np.where(is_debt, side * np.inf, end)
        for side, end in zip((-1, 1), case["bounds"], strict=True)
    )

    def debts(value: float) -> Any:
        found = run(x0=np.where(is_debt, 0, 0.9), p=value, lbx=low, ubx=high, lbg=0, ubg=0)
        return found["x"].full().ravel()[is_debt]

    debts(case["values"][0])
    built = time.perf_counter()
    paths = np.array([debts(value) for value in case["values"]])
    cell = (time.perf_counter() - built) / len(paths)
    _, ours, theirs = np.intersect1d(_EDGES, case["times"], return_indices=True)
    error = np.abs(paths[:, ours] - np.array(case["truth"])[:, theirs]).max()
    return Timing(f"casadi and {solver}", built - start, cell, float(error))


def against_fatrop(game: Game, cells: int) -> Iterator[Timing]:
    """Ours comes first. Its single solve is of a game that has been derived already."""
    ours, case = cases.collocation_sweep(game, cells)
    start = time.perf_counter()
    solve(game.with_parameters(offset=0.3), "ipopt")
    yield Timing("pension-game", time.perf_counter() - start, ours["seconds"], ours["error"])
    yield from (_peer(case, solver) for solver in _OPTIONS)


def main(cells: int = 1024) -> None:
    """Print a table for each game."""
    for name, changes in release.GAMES.items():
        rows = [
            (row.tool, round(1e3 * row.one), round(1e3 * row.cell, 2), f"{row.error:.0e}")
            for row in against_fatrop(pension_game(**changes), cells)
        ]
        show(f"{name}, on one core", ("tool", "one solve, ms", "a cell, ms", "error"), rows)


if __name__ == "__main__":
    main()
