"""A final time that is chosen, against closed forms."""

from math import inf

import numpy as np
import pytest

from game import InputError, Schedule, SolveError
from solvers import solve
from tests.games import case, gains, loses, many_states, one_state
from tests.oracles import close


@pytest.mark.parametrize("owner", [gains("u", "-u^2", terminal="x"), gains("", 0, terminal="x")])
def test_when_to_fell_a_tree(owner):
    # Fell it when it grows at the discount rate: 0.3·(1 - x/10) = 0.05.
    game = one_state("0.3*x*(1 - x/10)", owner, discount=0.05, horizon="free")
    solution = solve(game)
    close(solution.horizon, np.log(45) / 0.3, 1e-8)
    close(solution.costates_at([solution.horizon]), 1, 1e-8)
    assert solution.path.index[-1] == solution.to_dict()["horizon"] == solution.horizon
    with pytest.raises(InputError, match=r"times from 0 to 12\.68"):
        solution.at([13])


def test_least_time_under_a_speed_limit():
    states = {"x": (10, "v", 0), "v": (0, "u", 0)}
    bounds = {"u": (-1, 1), "v": (-2, 2)}
    solution = solve(
        many_states(states, loses("u", "1"), horizon="free", discount=0, bounds=bounds)
    )
    close([*solution.switches, solution.horizon], [2, 5, 7], 1e-8)


def test_a_leader_chooses_the_horizon():
    players = loses("u", "1 + u^2 + v^2"), loses("v", "(v - u/2)^2", "q")
    game = one_state("u", *players, initial=0, final=500, discount=0, horizon="free", leader="p")
    close(solve(game).horizon, 500 * np.sqrt(1.25), 1e-8)
    with pytest.raises(InputError, match="Name a leader"):
        solve(game, concept="open-loop-nash")


def test_prices_are_current_values():
    # The mine works at its capacity of 1 throughout, and a unit more ore is sold at the end.
    owner = gains("q", "2*q - 0.5")
    game = one_state("-q", owner, initial=10, final=0, horizon="free", bounds={"q": (0, 1)})
    solution, times = solve(game), np.array([0, 4.0])
    rent = 1.5 * np.exp(-0.1 * (10 - times))
    close(solution.costates_at(times)["p.x"], rent, 1e-8)
    close(solution.shadow_prices_at(times)["p: q <= 1"], 2 - rent, 1e-8)


@pytest.mark.parametrize(
    ("player", "cause"),
    [
        (gains("u", "x - u^2"), "No finite horizon is best"),
        (gains("u", "-1 - u^2", terminal="x"), "stop at once"),
    ],
)
def test_a_horizon_at_either_end_is_refused(player, cause):
    with pytest.raises(SolveError, match=cause):
        solve(one_state("u - 0.1*x", player, horizon="free"))


def test_a_parameter_named_free_wins():
    game = one_state("u", loses("u", "u^2 + x^2"), horizon="free", parameters={"free": 3})
    assert solve(game).horizon == 3


def test_a_path_is_refused():
    with pytest.raises(InputError, match="cannot be combined with a path"):
        one_state(
            "u",
            loses("u", "u^2 + a"),
            horizon="free",
            parameters={"a": 1},
            paths={"a": Schedule([0, 1], [1, 2])},
        )


def test_a_final_value_on_a_bound():
    game = case("mine-closure", "open-loop")
    solution = solve(game.replace(bounds={**game.bounds, "x": (0, inf)}))
    close(solution.at([solution.horizon])["q"], np.sqrt(2 * 0.18), 1e-8)
