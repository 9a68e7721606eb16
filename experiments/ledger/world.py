"""Seeded parameter draws over the chapter's domain, and any derived quantity on them."""

from functools import cache
from typing import Any

import numpy as np
import sympy as sp

from experiments.ledger.derived import OverWorkers, meanings
from game.evaluation import evaluate
from game.model.expressions import symbol
from game.numbers import Array

DRAWS = 6000
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def _draws() -> dict[str, Array]:
    """Parameters, and a point (s, p, D, w, t). Rounded, so that a counter-example prints whole."""
    random = np.random.default_rng(2010)

    def even(low: float, high: float) -> Array:
        return np.round(random.uniform(low, high, DRAWS), 3)

    def spread(low: float, high: float) -> Array:
        return np.round(np.exp(random.uniform(np.log(low), np.log(high), DRAWS)), 4)

    mu = even(0.2, 0.95)
    drawn = {"mu": mu, "wbar": np.round(1 + mu * even(0.02, 0.7), 3), "w": 1 + mu * even(-1, 1)}
    drawn |= {"q": even(0.01, 0.95), "c": even(0.05, 0.4), "Psi": even(0.1, 0.8)}
    drawn |= {"i": even(0.005, 0.1), "rho": even(0.005, 0.15) + 0.0005, "delta": even(0.5, 1.2)}
    drawn |= {
        "alpha": 1 - spread(0.002, 0.98),
        "sigma": 1 - spread(0.0001, 0.98),
        "theta": spread(0.5, 200),
    }
    drawn |= {
        "eta": even(-0.02, 0.04) + 0.0005,
        "lambda": even(0.03, 0.1),
        "e": even(16, 30),
        "r": even(55, 72),
    }
    drawn |= {
        "s": even(0.05, 1),
        "p": even(0.05, 1),
        "D": even(-1, 1) + 0.0005,
        "D0": even(-1, 1) + 0.0005,
    }
    return drawn | {"t": even(1, 60)}


class World:
    """The draws at one value of κ, the scale of the debt term."""

    def __init__(self, kappa: float) -> None:
        self.drawn: dict[str, Any] = _draws() | {"kappa": np.full(DRAWS, kappa)}
        self.known = dict(self.drawn)

    def value(self, expression: sp.Expr) -> Array:
        for name in {x.name for x in expression.free_symbols} - self.known.keys():
            meaning = meanings()[name]
            self.known[name] = (
                self._integral(meaning) if isinstance(meaning, OverWorkers) else self.value(meaning)
            )
        return np.broadcast_to(evaluate([expression], self.known)[0], DRAWS)

    def _integral(self, integral: OverWorkers) -> Array:
        """By Gauss's rule on each side of the ceiling, so that no closed form is relied on."""
        integrand = integral.integrand.xreplace({symbol("RT_j"): meanings()["RT_j"]})
        self.value(integrand)
        mu, ceiling, total = self.drawn["mu"], self.drawn["wbar"], np.zeros(DRAWS)
        for low, high in ((1 - mu, ceiling), (ceiling, 1 + mu))[: 2 - integral.under_ceiling]:
            wages = low + (high - low) * (_NODES[:, None] + 1) / 2
            total += (
                _WEIGHTS
                @ evaluate([integrand], self.known | {"w": wages})[0]
                * (high - low)
                / (4 * mu)
            )
        return total


@cache
def world(kappa: float) -> World:
    """The seeded draws on which claims are tested, at one value of κ."""
    return World(kappa)


@cache
def sources(name: str) -> frozenset[str]:
    """The drawn values on which a name depends."""
    if name not in meanings():
        return frozenset([name])
    meaning = meanings()[name]
    if isinstance(meaning, OverWorkers):
        inner = frozenset().union(*(sources(x.name) for x in meaning.integrand.free_symbols))
        return inner - {"w"} | {"mu", "wbar"}
    return frozenset().union(*(sources(x.name) for x in meaning.free_symbols))
