"""Seeded supply chains whose feedback Stackelberg equilibria are worked out by hand.

The manufacturer pays a share θ of the retailer's cost k·s²/2. If a unit of s is worth M to it and
R to the retailer, then θ = (2M - R)/(2M + R), or 0 if that is negative, and s = R/(k·(1 - θ)).

    python -m experiments.benchmarks.supply_chains
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import brentq

from game import Game, Player, SolveError, State
from solvers import solve

_RIGHT = 1e-7  # relative


@dataclass(frozen=True)
class Chain:
    """A game, and its objectives and first controls by name."""

    game: Game
    expected: dict[str, float]


def _draw(random: np.random.Generator, **spans: tuple[float, float]) -> dict[str, float]:
    return {name: float(random.uniform(*span)) for name, span in spans.items()}


def _shared(maker: float, shop: float, cost: float) -> tuple[float, float, float, float]:
    """The share, the effort, and what each firm gains from it."""
    share = max(0.0, (2 * maker - shop) / (2 * maker + shop)) if shop else 0.0
    effort = shop / (cost * (1 - share))
    spent = cost * effort**2 / 2
    return share, effort, maker * effort - share * spent, shop * effort - (1 - share) * spent


def _game(states: list[State], maker: Player, shop: Player, values: dict, **more: Any) -> Game:
    players = [maker, shop]
    return Game(
        states=states, players=players, discount="rho", parameters=values, leader="maker", **more
    )


def linear_stocks(random: np.random.Generator) -> Chain:
    """Up to four stocks, each feeding the next; perhaps with prices, shocks or a horizon."""
    n = int(random.integers(1, 5))
    priced, noisy, finite = random.random(3) < [0.4, 0.3, 0.25]
    v = _draw(random, rho=(0.03, 0.2), al=(0.3, 2), be=(0.3, 2), kM=(1, 9), kR=(1, 9), g=(0.1, 0.6))
    money = 10.0 ** int(random.integers(-2, 6))
    v["kM"] *= money
    v["kR"] *= money
    decay, weights, start = random.uniform([[0.1], [0.2], [0.0]], [[0.8], [1.5], [5.0]], (3, n))
    v |= {f"d{k}": decay[k] for k in range(n)} | {f"h{k}": weights[k] for k in range(n)}
    inflows = ["al*u", *(f"g*x{k}" for k in range(n - 1))]
    inflows[-1] += " + be*s"
    shock = f"{random.uniform(0.05, 0.3):.3f}*sqrt(x{{}})" if noisy else "0"
    states = [
        State(f"x{k}", start[k], f"{inflows[k]} - d{k}*x{k}", volatility=shock.format(k))
        for k in range(n)
    ]
    market = "(" + " + ".join(f"h{k}*x{k}" for k in range(n)) + ")"
    expected = {}
    if priced:
        v |= _draw(random, a=(8, 12), b=(0.5 / money, 2 / money), c=(0.5 * money, 3 * money))
        margins = (v["a"] - v["b"] * v["c"]) ** 2 / v["b"] / np.array([8, 16])
        sales = f"(w - c)*(a - b*p)*{market}", f"(p - w)*(a - b*p)*{market}"
        expected = {"w": (v["a"] / v["b"] + v["c"]) / 2, "p": (3 * v["a"] / v["b"] + v["c"]) / 4}
    else:
        v |= _draw(random, mM=(0.5 * money, 6 * money), mR=(0.5 * money, 6 * money))
        margins = np.array([v["mM"], v["mR"]])
        sales = f"mM*{market}", f"mR*{market}"
    horizon = float(random.uniform(3, 30)) if finite else np.inf
    net = v["rho"] * np.eye(n) + np.diag(decay) - v["g"] * np.eye(n, k=1)

    def slopes(time: float) -> np.ndarray:
        """Of the value of a unit margin."""
        left = expm(-net * (horizon - time)) if finite else 0 * net
        return np.linalg.solve(net, (np.eye(n) - left) @ weights)

    def play(time: float) -> tuple[dict[str, float], np.ndarray]:
        worth = np.outer(margins, slopes(time))
        u = v["al"] * worth[0, 0] / v["kM"]
        share, s, *gains = _shared(v["be"] * worth[0, -1], v["be"] * worth[1, -1], v["kR"])
        return {"u": u, "theta": share, "s": s}, gains + v["al"] * u * worth[:, 0] - [
            v["kM"] * u**2 / 2,
            0,
        ]

    for k, name in enumerate(("maker", "shop")):
        flow = quad(lambda t, k=k: np.exp(-v["rho"] * t) * play(t)[1][k], 0, horizon, epsrel=1e-11)
        expected[name] = flow[0] + margins[k] * slopes(0) @ start
    maker = Player(
        "maker",
        ["u", "theta", *["w"] * int(priced)],
        maximize=f"{sales[0]} - kM*u^2/2 - theta*kR*s^2/2",
    )
    shop = Player(
        "shop", ["s", *["p"] * int(priced)], maximize=f"{sales[1]} - (1 - theta)*kR*s^2/2"
    )
    game = _game(
        states, maker, shop, v, bounds={"theta": (0, 1)}, horizon=horizon if finite else None
    )
    return Chain(game, expected | play(0)[0])


def awareness(random: np.random.Generator) -> Chain:
    """Sethi's (1983) square-root dynamics. Each firm's slope is its margin over a common rate."""
    v = _draw(
        random, rho=(0.03, 0.2), r=(0.2, 1.5), d=(0.1, 0.8), mM=(0.3, 6), mR=(0.3, 6), k=(0.5, 4)
    )
    start = float(random.uniform(0, 0.9))

    def gains(maker: float, shop: float) -> tuple[float, float, float, float]:
        return _shared(v["r"] * maker, v["r"] * shop, v["k"])

    def shops(maker: float) -> float:
        def gap(shop: float) -> float:
            return v["mR"] - (v["rho"] + v["d"]) * shop - gains(maker, shop)[3]

        return float(brentq(gap, 1e-12, 1e3, xtol=1e-14))

    slope = brentq(
        lambda m: v["mM"] - (v["rho"] + v["d"]) * m - gains(m, shops(m))[2], 1e-12, 1e3, xtol=1e-14
    )
    share, effort, first, second = gains(slope, shops(slope))
    expected = {
        "maker": first / v["rho"] + slope * start,
        "shop": second / v["rho"] + shops(slope) * start,
        "theta": share,
        "s": effort * np.sqrt(1 - start),
    }
    maker = Player("maker", ["theta"], maximize="mM*x - theta*k*s^2/2")
    shop = Player("shop", ["s"], maximize="mR*x - (1 - theta)*k*s^2/2")
    states = [State("x", start, "r*s*sqrt(1 - x) - d*x")]
    return Chain(_game(states, maker, shop, v, bounds={"theta": (0, 1)}), expected)


def additive_demand(random: np.random.Generator) -> Chain:
    """Demand a - b·p + k·x leaves the firms (m + k·x)²/(8b) and half of that, with m = a - b·c."""
    v = _draw(
        random,
        rho=(0.03, 0.2),
        al=(0.3, 1),
        d=(0.3, 0.8),
        a=(10, 20),
        b=(1, 2),
        c=(1, 3),
        k=(0.1, 0.7),
        kM=(4, 9),
    )
    start = float(random.uniform(0, 5))
    rho, decay, b, k = v["rho"], v["d"], v["b"], v["k"]
    m = v["a"] - b * v["c"]
    push = v["al"] ** 2 / v["kM"]
    square = min(np.roots([2 * push, -(rho + 2 * decay), k**2 / (8 * b)]))
    rate = 2 * push * square - decay
    slope = m * k / (4 * b) / (rho - rate)
    shops_square = k**2 / (16 * b) / (rho - 2 * rate)
    shops_slope = (m * k / (8 * b) + 2 * shops_square * push * slope) / (rho - rate)
    expected = {
        "maker": (m**2 / (8 * b) + push * slope**2 / 2) / rho + slope * start + square * start**2,
        "shop": (m**2 / (16 * b) + push * slope * shops_slope) / rho
        + shops_slope * start
        + shops_square * start**2,
        "u": v["al"] * (slope + 2 * square * start) / v["kM"],
        "w": v["c"] + (m + k * start) / (2 * b),
    }
    maker = Player("maker", ["w", "u"], maximize="(w - c)*(a - b*p + k*x) - kM*u^2/2")
    shop = Player("shop", ["p"], maximize="(p - w)*(a - b*p + k*x)")
    states = [State("x", start, "al*u - d*x")]
    return Chain(_game(states, maker, shop, v, bounds={"u": (0, None), "w": (0, None)}), expected)


_KINDS: tuple[Callable[[np.random.Generator], Chain], ...] = (
    linear_stocks,
    awareness,
    linear_stocks,
    additive_demand,
)


def outcome(seed: int) -> str:
    """`right`, `wrong` or `refused`, for the chain of that seed."""
    chain = _KINDS[seed % len(_KINDS)](np.random.default_rng(seed))
    try:
        solution = solve(chain.game, concept="feedback-stackelberg")
    except SolveError:
        return "refused"
    found = {**solution.objectives, **solution.at([0]).iloc[0]}
    close = (
        np.isclose(found[name], value, _RIGHT, _RIGHT**2) for name, value in chain.expected.items()
    )
    return "right" if all(close) else "wrong"


def tally(count: int = 200) -> Counter[str]:
    """The outcomes of the first seeds."""
    return Counter(map(outcome, range(count)))


if __name__ == "__main__":
    print(dict(tally()))
