"""A regulator with crises, and its solution by hand."""

import numpy as np
from scipy.linalg import expm
from scipy.optimize import fsolve

from game import Game, Regime, State
from tests.games import loses

RHO = 0.1
DRIFTS = np.array([-0.2, 0.3])
TOLLS = np.array([0.0, 2.0])


def regulator(hazard=0.15, recovery=0.4, jump="1.5*x", sigma=0.0, regimes=None, **more):
    """In a crisis x is unstable, and a toll is paid."""
    crisis = Regime("crisis", hazard, {"a": 0.3, "toll": 2}, {"x": jump}, recovery)
    return Game(
        states=[State("x", 1, "a*x + u", volatility=sigma)],
        players=[loses("u", "x^2 + u^2 + toll")],
        discount=RHO,
        parameters={"a": -0.2, "toll": 0},
        regimes=[crisis] if regimes is None else regimes,
        **more,
    )


def value_by_hand(hazard=0.15, recovery=0.4, factor=1.5, sigma=0.0):
    """V = P·x² + c and u = -P·x, with P and c by regime."""
    chain = np.array([[-hazard, hazard], [recovery, -recovery]])
    of_squares = chain * [[1, factor**2], [1, 1]]
    p = fsolve(lambda p: 1 - p**2 + (2 * DRIFTS - RHO) * p + of_squares @ p, [1, 1], xtol=1e-13)
    return p, np.linalg.solve(RHO * np.eye(2) - chain, TOLLS + sigma**2 * p)


def means_by_hand(time, p, hazard=0.15, recovery=0.4, factor=1.5):
    """E[x; in each regime]."""
    flows = np.diag(DRIFTS - p) + np.array([[-hazard, recovery], [hazard * factor, -recovery]])
    return expm(flows * time) @ [1, 0]
