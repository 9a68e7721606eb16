"""Seeded games of two players, with a linear control under a state constraint, or with shocks.

Each comes with its first player's objective, which is found by hand and with SciPy alone.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad, solve_bvp
from scipy.optimize import brentq

from game import Game, Player, State
from game.numbers import Array

Random = np.random.Generator


class Known(NamedTuple):
    """A game, its first player's objective, and the error that this may have."""

    game: Game
    objective: float
    error: float = 0.0


def _drawn(random: Random, **ranges: tuple[float, float]) -> dict[str, float]:
    return {name: float(random.uniform(*ends)) for name, ends in ranges.items()}


def _last_sum(rates: Callable, ends: Callable, size: int, horizon: float) -> float:
    """The last unknown of a boundary-value problem at the horizon. It sums an objective."""
    shares = np.linspace(0, 1, 200)
    guess = np.full((size, len(shares)), 0.3)
    for end in horizon * np.array([0.05, 0.15, 0.3, 0.6, 1]):  # each starts the next
        run = solve_bvp(rates, ends, end * shares, guess, tol=1e-8, max_nodes=100_000)
        guess = run.sol(end * shares)
    return float(run.y[-1, -1]) if run.success else np.nan


def lanchester(random: Random) -> Known:
    """Two firms advertise for each other's customers, in open-loop Nash play."""
    values = _drawn(random, rho=(0.03, 0.2), x0=(0.1, 0.9), a=(0.3, 1), b=(0.3, 1), m=(0.5, 3))
    rho, x0, a, b, m = values.values()
    horizon = random.uniform(2, 10)

    def rates(t: Array, y: Array) -> list[Array]:
        x, first, second, _ = y
        u = a * first * (1 - x)
        v = -b * second * x
        decay = rho + a * u + b * v
        payoff = np.exp(-rho * t) * (2 * x - u**2 / 2)
        return [a * u * (1 - x) - b * v * x, decay * first - 2, decay * second + m, payoff]

    game = Game(
        states=[State("x", "x0", "a*u*(1 - x) - b*v*x")],
        players=[
            Player("one", "u", maximize="2*x - u^2/2"),
            Player("two", "v", maximize="m*(1 - x) - v^2/2"),
        ],
        discount="rho",
        horizon=horizon,
        parameters=values,
    )
    return Known(game, _last_sum(rates, lambda s, e: [s[0] - x0, e[1], e[2], s[3]], 4, horizon))


def tug_of_war(random: Random) -> Known:
    """A leader commits, against a follower who pulls a stock with a cubic decay another way."""
    values = _drawn(random, rho=(0.03, 0.2), x0=(-1, 1), d=(0, 0.4), c=(0, 0.3), aim=(-1, 1))
    rho, x0, d, c, aim = values.values()
    horizon = random.uniform(2, 8)

    def rates(t: Array, y: Array) -> list[Array]:
        x, theirs, price, promise, _ = y
        decay = d + 3 * c * x**2
        return [
            -price - theirs - d * x - c * x**3,
            (rho + decay) * theirs - (x - aim),
            (rho + decay) * price - (x - 1) - promise * (6 * c * x * theirs - 1),
            price - decay * promise,
            np.exp(-rho * t) * ((x - 1) ** 2 + price**2) / 2,
        ]

    game = Game(
        states=[State("x", "x0", "u + v - d*x - c*x^3")],
        players=[
            Player("leader", "u", "((x - 1)^2 + u^2)/2"),
            Player("follower", "v", "((x - aim)^2 + v^2)/2"),
        ],
        leader="leader",
        discount="rho",
        horizon=horizon,
        parameters=values,
    )
    loss = _last_sum(rates, lambda s, e: [s[0] - x0, e[1], e[2], s[3], s[4]], 5, horizon)
    return Known(game, loss)


def moving_floor(random: Random) -> Known:
    """Nothing is paid until a rising floor is met, and then just what keeps the stock on it."""
    values = _drawn(random, rho=(0.03, 0.3), a=(1, 3), peak=(2, 5), share=(0.1, 0.7))
    rho, a, peak, share = values.values()
    met = peak * (1 - np.sqrt(1 - share))
    floor = "x >= a*t - a*t^2/(2*peak) - share*a*peak/2"
    game = Game(
        states=[State("x", 0, "u")],
        players=[Player("firm", "u", "u", constraints=[floor])],
        discount="rho",
        horizon=peak * random.uniform(1.1, 2),
        parameters=values,
        bounds={"u": (0, "1.5*a")},
    )
    return Known(game, quad(lambda t: np.exp(-rho * t) * a * (1 - t / peak), met, peak)[0])


def hospital_cap(random: Random) -> Known:
    """An epidemic runs free until it meets its cap, and is held there until herd immunity."""
    values = _drawn(random, contact=(0.6, 0.9), recovery=(0.2, 0.3), cap=(0.03, 0.1))
    contact, recovery, cap = values.values()
    immune = recovery / contact
    met = brentq(lambda s: 1 - s + immune * np.log(s / 0.999) - cap, immune, 0.999)
    held = (met - immune) / (recovery * cap)
    game = Game(
        states=[
            State("S", 0.999, "-contact*(1 - v)*S*I"),
            State("I", 0.001, "contact*(1 - v)*S*I - recovery*I"),
        ],
        players=[Player("planner", "v", "v")],
        discount=0,
        horizon=held + random.uniform(50, 80),
        parameters=values,
        bounds={"v": (0, 0.9), "I": (None, "cap")},
    )
    return Known(game, held - np.log(met / immune) / (contact * cap))


def noisy_wells(random: Random) -> Known:
    """The loss is made so that the value is k·x² + h·exp(-x²), whatever the drift's two wells."""
    values = _drawn(
        random, rho=(0.05, 0.5), x0=(-1.5, 1.5), a=(0, 1.5), s=(0.3, 0.7), k=(0.1, 1), h=(0, 0.3)
    )
    drift = "(a*x - x^3 + 0.1)"
    value = "(k*x^2 + h*exp(-x^2))"
    slope = "(2*k*x - 2*h*x*exp(-x^2))"
    curvature = "(2*k + (4*x^2 - 2)*h*exp(-x^2))"
    loss = f"rho*{value} - {slope}*{drift} + {slope}^2/4 - s^2*{curvature}/2 + u^2"
    game = Game(
        states=[State("x", "x0", f"{drift} + u", volatility="s")],
        players=[Player("agent", "u", loss)],
        discount="rho",
        parameters=values,
    )
    x0 = values["x0"]
    return Known(game, values["k"] * x0**2 + values["h"] * np.exp(-(x0**2)))
