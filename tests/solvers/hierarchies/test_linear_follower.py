"""A follower whose control enters linearly."""

import numpy as np
import pytest
from scipy.optimize import brentq

from game import InputError, SolveError
from solvers import solve
from tests.games import gains, loses, one_state


def game(rate="u + v - 0.2*x", payoff="0.5*x - v", terminal="0"):
    players = loses("u", "(x - 1)^2 + u^2", "a"), gains("v", payoff, "b", terminal=terminal)
    return one_state(rate, *players, initial=0, horizon=5, leader="a", bounds={"v": (0, 1)})


def test_it_works_while_the_stock_is_worth_its_cost():
    solution = solve(game())
    stop = brentq(lambda t: 0.5 / 0.3 * -np.expm1(-0.3 * (5 - t)) - 1, 0, 5)
    assert solution.switches == pytest.approx([stop], 1e-9)
    assert solution.concept == "open-loop-stackelberg"


@pytest.mark.parametrize(
    "change",
    [{"rate": "u*(1 + v) - 0.2*x"}, {"payoff": "0.5*x - v*(1 + u)"}, {"terminal": "-x^2"}],
)
def test_a_leader_who_can_move_the_switch_is_not_taken_for_a_nash_player(change):
    with pytest.raises(InputError, match="times that the leader can move"):
        solve(game(**change))


def test_the_verifier_sees_for_itself_that_the_switch_can_be_moved(monkeypatch):
    monkeypatch.setattr("game.derivation.reduced_problem.plays_as_nash", lambda model: True)
    with pytest.raises(SolveError, match="a leader can move the switches"):
        solve(game(payoff="0.5*x - v*(1 + u/100)"))
