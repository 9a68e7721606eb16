"""The method `hjb` against the implicit upwind scheme of Achdou et al. (2022), at an error of 1e-6.

The game is Ramsey growth with shocks, dk = (k^α - δk - c)dt + σk·dW, and the utility c^(1-θ)/(1-θ).
At θ = α consumption is a share of capital, and the value is known.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import solve_banded

from game import Game, Player, State
from game.numbers import Array
from solvers import solve
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.search.choice import find_rules
from solvers.methods.hjb.search.refinement import on_grids
from solvers.numeric.coefficients import Coefficients

ALPHA, DELTA, RHO = 0.3, 0.1, 0.05
_TRIED = np.array([0.5, 1.0, 2.0, 4.0])  # the capital at which errors are measured
_RANGE, _STEP = (0.1, 12.0), 1000.0  # theirs: as tight a grid as the error allows, and a long step
_Answer = tuple[Array, Array]  # consumption and the value


def _game(sigma: float) -> Game:
    capital = State("k", 1, f"k^{ALPHA} - {DELTA}*k - c", volatility=f"{sigma}*k")
    household = Player("household", ["c"], maximize=f"c^{1 - ALPHA}/{1 - ALPHA}")
    return Game(states=[capital], players=[household], discount=RHO)


def exact(sigma: float) -> _Answer:
    """The closed form."""
    share = (RHO + (1 - ALPHA) * (DELTA + ALPHA * sigma**2 / 2)) / ALPHA
    return share * _TRIED, share**-ALPHA * (_TRIED ** (1 - ALPHA) / (1 - ALPHA) + 1 / RHO)


def upwind(sigma: float, nodes: int) -> _Answer:
    """Vectorised, with a tridiagonal solver, and started from a grid a quarter as fine."""
    k, values = _upwind(sigma, nodes)
    return np.interp(_TRIED, k, np.gradient(values, k) ** (-1 / ALPHA)), np.interp(
        _TRIED, k, values
    )


def _upwind(sigma: float, nodes: int) -> tuple[Array, Array]:
    k, gap = np.linspace(*_RANGE, nodes, retstep=True)
    net, spread = k**ALPHA - DELTA * k, (sigma * k / gap) ** 2 / 2
    spread[[0, -1]] = 0
    if nodes > 1000:
        values = CubicSpline(*_upwind(sigma, nodes // 4))(k)
    else:
        values = k ** (ALPHA * (1 - ALPHA)) / (1 - ALPHA) / RHO
    for _ in range(100):
        spent = np.maximum(np.diff(values) / gap, 1e-6) ** (-1 / ALPHA)
        ahead, behind = np.append(spent, net[-1]), np.append(net[0], spent)
        c = np.where(net > ahead, ahead, np.where(net < behind, behind, net))
        up, down = np.maximum(net - c, 0) / gap + spread, np.maximum(c - net, 0) / gap + spread
        bands = [np.append(0, -up[:-1]), RHO + 1 / _STEP + up + down, np.append(-down[1:], 0)]
        rises = np.diff(values)
        rates = c ** (1 - ALPHA) / (1 - ALPHA) - RHO * values
        rates += up * np.append(rises, 0) - down * np.append(0, rises)
        move = solve_banded((1, 1), np.array(bands), rates, check_finite=False)
        values += move
        if np.abs(move).max() < 1e-7 * np.abs(values).max():
            break
    return k, values


def _ours(game: Game, search: Callable) -> _Answer:
    with np.errstate(all="ignore"):
        rules = search(HJBProblem(Coefficients.of(game)), 1e-6).rules
        controls, losses = rules.policy(_TRIED[:, None], 0 * _TRIED)
    return controls[:, 0], -losses[:, 0]


def _whole(game: Game) -> _Answer:
    table = solve(game, "hjb").policy({"k": _TRIED})
    return table["c"].to_numpy(), table["value_household"].to_numpy()


def _timed(work: Callable[[], _Answer], sigma: float, runs: int) -> tuple[float, float]:
    seconds = []
    for _ in range(runs):
        start, found = time.perf_counter(), work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), float(np.abs(np.divide(found, exact(sigma)) - 1).max())


def against_upwind(error: float, runs: int) -> Iterator[tuple[float, str, float, float, float]]:
    """The volatility, the scheme, its seconds and error, and the upwind scheme's time over its own.

    The upwind grid grows until rules and values are within `error`.
    """
    for sigma in (0.0, 0.1):
        nodes, game = 500, _game(sigma)
        while (
            missed := _timed(partial(upwind, sigma, nodes), sigma, 1)[1]
        ) > error and nodes < 3e7:
            nodes = int(nodes * min(8, 1.05 * missed / error))
        theirs = _timed(partial(upwind, sigma, nodes), sigma, runs)
        yield sigma, f"upwind, {nodes:,} nodes", *theirs, 1.0
        works = {
            "hjb, rules": partial(_ours, game, find_rules),
            "hjb, rules on grids only": partial(_ours, game, on_grids),
            "hjb, with path and checks": partial(_whole, game),
        }
        for name, work in works.items():
            seconds, missed = _timed(work, sigma, runs)
            yield sigma, name, seconds, missed, theirs[0] / seconds
