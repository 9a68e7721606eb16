"""`global` is claimed only where the Hamiltonian is convex."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from game import Player, load_game, pension_game
from game.model.expressions import parse, symbol
from solvers import solve
from solvers.verify.deviations.convexity import Rules
from tests.games import one_state

X, Y = symbol("x"), symbol("y")


def proved(text):
    known = {"x": np.ones(1), "y": np.ones(1), "t": np.zeros(1)}
    return Rules((X, Y), known, set()).convex(parse(text), 1)


@pytest.mark.parametrize(
    "text",
    [
        "x^2 - x*y + y^2",
        "-log(x + y)",
        "exp(x^2 + y)",
        "1/sqrt(x)",
        "-x^0.3*y^0.7",
        "x^1.5",
        "(x - y)^4",
        "1/(x*y)",
    ],
)
def test_convex(text):
    assert proved(text)


@pytest.mark.parametrize(
    "text",
    [
        "x*y",
        "x^3",
        "log(x)",
        "-exp(x)",
        "exp(-x^2)",
        "-x^0.6*y^0.6",
        "(x^2 - 1)^2",
        "sqrt(x)",
        "sin(x)",
        "1/(1 + x^2)",
    ],
)
def test_not_convex(text):
    assert not proved(text)


@given(st.sampled_from([1, -1]), st.integers(-25, 25), st.integers(-25, 25))
def test_a_proved_product_of_powers_has_a_positive_hessian(sign, a, b):
    text = f"{sign}*x^({a}/10)*y^({b}/10)"
    least = np.linalg.eigvalsh(np.array(sp.hessian(parse(text), [X, Y]).subs({X: 1, Y: 1}), float))[
        0
    ]
    assert least > -1e-12 or not proved(text)


@pytest.mark.parametrize(
    ("game", "optimality"),
    [
        (pension_game(), "global"),
        (load_game("growth"), "global"),
        (load_game("bryson-denham"), "global"),
        (load_game("debt-stabilisation"), "global"),
        (load_game("shallow-lake"), "local"),
        # A concave rate with a costate of the other sign.
        (one_state("sqrt(x) + u", Player("a", "u", "u^2 + x"), horizon=1), "local"),
        (one_state("u", Player("a", "u", "u^2", terminal="-x^2/10"), horizon=1), "local"),
    ],
)
def test_optimality(game, optimality):
    assert solve(game).optimality == optimality
