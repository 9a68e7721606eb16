"""Smooth values as Chebyshev polynomials, where grids do not settle."""

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from game import SolveError, load_game
from solvers import solve
from solvers.methods.hjb.search import choice, projection
from solvers.numeric.convergence import NotConverged
from tests.games import loses, many_states, one_state

REGULATOR = many_states({"x": (1, "y"), "y": (0.5, "u - y")}, loses("u", "x^2 + u^2"), discount=0.1)


@pytest.fixture
def no_other_basis(monkeypatch):
    def fail(*arguments):
        raise NotConverged("the grids were turned off")

    monkeypatch.setattr(choice, "candidates", lambda *arguments: [])
    monkeypatch.setattr(choice, "on_grids", fail)


def test_a_regulator_of_two_states(no_other_basis):
    shifted = np.array([[0, 1], [0, -1]]) - 0.05 * np.eye(2)
    weights = solve_continuous_are(shifted, np.array([[0], [1]]), np.diag([1, 0]), np.eye(1))
    solution = solve(REGULATOR, "hjb")
    start = np.array([1, 0.5])
    assert solution.objectives["p"] == pytest.approx(start @ weights @ start, 1e-5)
    assert solution.at([0])["u"].item() == pytest.approx(-weights[1] @ start, 1e-5)
    assert solution.policy({"x": [30.0], "y": [0.0]})["u"].isna().all()


def test_polynomials_that_do_not_agree_are_withheld(no_other_basis, monkeypatch):
    monkeypatch.setattr(projection, "_DEGREES", (3,))  # no second degree confirms it
    with pytest.raises(SolveError, match="No feedback rules were found"):
        solve(REGULATOR, "hjb")


def test_a_game_with_a_bound_is_left_to_grids(no_other_basis):
    game = one_state("u", loses("u", "x^2 + u^2"), bounds={"u": (-0.5, 0.5)})
    with pytest.raises(SolveError, match=r"no cause: .* Try the method ipopt"):
        solve(game, "hjb")
    assert solve(game, "ipopt").objectives


def test_the_pension_game_with_investment_under_feedback():
    """Its first basis is refused, and the verifier checks the rules along the path."""
    solution = solve(load_game("pension-investment"), concept="feedback-stackelberg")
    assert solution.time_consistent
    assert solution.accuracy.mesh_error < 1e-5
