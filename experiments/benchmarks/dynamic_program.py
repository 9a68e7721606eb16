"""Seeded one-state problems, concave or not, and a plain dynamic program on a fine grid.

The dynamic program shares nothing with the solvers. It is the upwind scheme of a Markov chain
approximation, solved by policy iteration on ever finer grids, and so it finds the global optimum.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from game import Game, Player, State
from game.numbers import Array

_GRIDS = (250, 500, 1_000, 2_000, 4_000, 8_000, 16_000)
_SETTLED = 1e-11  # the last change of the value in policy iteration; relative


@dataclass(frozen=True)
class Draw:
    """A game, and the same problem in numpy: x' = drift(x) + u, with the loss cost(x, u).

    `best(p)` is the u that minimises cost + p·u, and `grid` maps [0, 1] to the states.
    """

    game: Game
    drift: Callable[[Array], Array]
    cost: Callable[[Array, Array], Array]
    best: Callable[[Array], Array]
    limits: tuple[float, float]
    grid: Callable[[Array], Array]


def _game(rate: str, player: Player, bounds: dict, **values: float) -> Game:
    states = [State("x", "x0", rate)]
    return Game(states=states, players=[player], discount="rho", parameters=values, bounds=bounds)


def wells(random: np.random.Generator) -> Draw:
    """A well and a hill."""
    low, high = [0.03, -2, 0, 0.2, -1.5, -2, -2, 0.4, 0.3], [0.4, 2, 0.4, 3, 1.5, 2, 2, 1, 2]
    rho, x0, b, r, m, h, c, w, cap = random.uniform(low, high)
    cap = cap if random.random() < 0.4 else np.inf
    player = Player("p", "u", "r*u^2/2 + (x - m)^2/4 + h*exp(-((x - c)/w)^2)")
    bounds = {"u": (-cap, cap)} if np.isfinite(cap) else {}
    return Draw(
        _game("u - b*x", player, bounds, rho=rho, x0=x0, b=b, r=r, m=m, h=h, c=c, w=w),
        lambda x: -b * x,
        lambda x, u: r * u**2 / 2 + (x - m) ** 2 / 4 + h * np.exp(-(((x - c) / w) ** 2)),
        lambda p: -p / r,
        (-cap, cap),
        lambda s: 10 * s - 5,
    )


def lake(random: np.random.Generator) -> Draw:
    """A shallow lake."""
    rho, x0, b, c = random.uniform([0.02, 0.1, 0.5, 0.3], [0.2, 2, 0.75, 2.5])
    player = Player("p", "u", "c*x^2 - log(u)")
    return Draw(
        _game("u - b*x + x^2/(1 + x^2)", player, {"x": (0, None)}, rho=rho, x0=x0, b=b, c=c),
        lambda x: x**2 / (1 + x**2) - b * x,
        lambda x, u: c * x**2 - np.log(u),
        lambda p: 1 / np.maximum(p, 0.1),
        (1e-9, 10),
        lambda s: 4 * s,
    )


def growth(random: np.random.Generator) -> Draw:
    """Growth with an S-shaped technology."""
    rho, x0, a, d, power = random.uniform([0.04, 0.05, 0.3, 0.03, 0.3], [0.2, 2, 0.7, 0.12, 0.7])
    player, bounds = Player("p", "c", "-c^power/power"), {"x": (0, None), "c": (0, None)}
    return Draw(
        _game("a*x^2/(1 + x^2) - d*x - c", player, bounds, rho=rho, x0=x0, a=a, d=d, power=power),
        lambda x: a * x**2 / (1 + x**2) - d * x,
        lambda x, u: -(np.abs(u) ** power) / power,
        lambda p: -(np.maximum(-p, 0.05) ** (1 / (power - 1))),
        (-np.inf, 0),
        lambda s: 5 * s**4,
    )


def dynamic_program(problem: Draw) -> tuple[float, float]:
    """The least loss from the initial state, and an estimate of its error."""
    rho, start = (problem.game.parameters[name] for name in ("rho", "x0"))
    x, value, found = np.zeros(1), np.zeros(1), []
    for size in _GRIDS:
        coarse, x = x, problem.grid(np.linspace(0, 1, size + 1))
        value, drift, step = np.interp(x, coarse, value), problem.drift(x), np.diff(x)
        for _ in range(size):
            slopes = np.diff(value) / step
            ups, downs = np.append(slopes, 0), np.append(0, slopes)
            choices = np.clip([problem.best(ups), problem.best(downs), -drift], *problem.limits)
            rates = drift + choices
            levels = problem.cost(x, choices) + rates * np.where(rates > 0, ups, downs)
            levels[rates[:, 0] < 0, 0] = levels[rates[:, -1] > 0, -1] = np.inf  # stay on the grid
            u = choices[levels.argmin(axis=0), np.arange(len(x))]
            up, down = np.maximum(drift + u, 0)[:-1] / step, np.maximum(-drift - u, 0)[1:] / step
            middle = rho + np.append(up, 0) + np.append(0, down)
            bands = np.array([np.append(0, -up), middle, np.append(-down, 0)])
            old, value = value, solve_banded((1, 1), bands, problem.cost(x, u))
            if np.abs(value - old).max() < _SETTLED * np.abs(value).max():
                break
        found.append(float(np.interp(start, x, value)))
    return 2 * found[-1] - found[-2], abs(found[-1] - found[-2])  # the scheme is of first order
