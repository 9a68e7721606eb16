"""Bang-bang and singular arcs, against the most rapid approach worked by hand."""

from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from game import Schedule, SolveError
from solvers import solve
from tests.games import gains, loses, many_states, one_state
from tests.oracles import close


def goodwill(start=1, most=2, unit=1, cost="u", **more):
    """The singular stock is 6.25 units, and holding it takes 1.25."""
    payoff = gains("u", f"1.5*sqrt({unit}*x) - {cost}")
    return one_state(
        "u - 0.2*x", payoff, initial=start * unit, bounds={"u": (0, most * unit)}, **more
    )


@settings(max_examples=6)
@given(start=st.floats(0.5, 5.5), most=st.floats(1.5, 6), unit=st.sampled_from([1, 1e6]))
def test_the_most_rapid_approach(start, most, unit):
    solution = solve(goodwill(start, most, unit))
    close(solution.switches, [5 * np.log((5 * most - start) / (5 * most - 6.25))], 1e-8)
    close(solution.steady_state["u"] / unit, 1.25, 1e-9)
    assert solution.stability.kind == "reached in finite time" and not solution.mixtures


@pytest.mark.parametrize("horizon", [20, 200])
def test_a_turnpike_is_left_before_the_horizon(horizon):
    # Coasting for a time τ is worth 1.5·(1 - exp(-0.2τ)) a unit, which must equal its cost of 1.
    close(
        solve(goodwill(horizon=horizon)).switches,
        [5 * np.log(9 / 3.75), horizon - 5 * np.log(3)],
        1e-8,
    )


def test_a_start_on_the_singular_arc_and_one_that_cannot_reach_it():
    assert solve(goodwill(6.25)).switches == ()
    close(solve(goodwill(most=1)).steady_state["x"], 5, 1e-9)


def test_one_bound_is_enough_if_the_path_leans_on_it():
    close(solve(goodwill(9, inf)).switches, [5 * np.log(9 / 6.25)], 1e-8)
    with pytest.raises(SolveError, match=r"no upper bound.*impulse"):
        solve(goodwill(1, inf))


def test_a_cost_with_a_weight_of_zero_leaves_the_control_linear():
    game = goodwill(cost="u - e*u^2", parameters={"e": 0})
    close(solve(game).switches, [5 * np.log(9 / 3.75)], 1e-8)


def test_a_singular_arc_that_moves():
    tracker = loses("u", "(x - sin(t)/2)^2")
    solution = solve(one_state("u", tracker, bounds={"u": (-1, 1)}, discount=0, horizon=6))
    close(solution.switches, [brentq(lambda t: 1 - t - np.sin(t) / 2, 0, 1)], 1e-8)
    close(solution.at([2, 5])["u"], np.cos([2, 5]) / 2, 1e-8)


def test_a_singular_arc_with_two_states():
    states = {"x": (1, "y"), "y": (0, "u")}
    path = solve(many_states(states, loses("u", "x^2 + y^2"), bounds={"u": (-1, 1)})).at([2])
    # With y as the control, x'' - ρx' = x.
    close(path["y"] / path["x"], 0.025 - np.sqrt(0.025**2 + 1), 1e-8)


@pytest.mark.parametrize(("start", "horizon", "count"), [(1, None, 1), (2, None, 2), (2, 15, 3)])
def test_nash_players_on_singular_arcs(start, horizon, count):
    game = many_states(
        {"a": (1, "u - 0.2*a"), "b": (start, "v - 0.2*b")},
        gains("u", "a*(3 - 0.2*a - 0.1*b) - u"),
        gains("v", "b*(3 - 0.2*b - 0.1*a) - v", "q"),
        bounds={"u": (0, 2), "v": (0, 2)},
        horizon=horizon,
    )
    solution = solve(game)
    close(solution.at([8])[["a", "b"]], 2.75 / 0.5, 1e-8)
    assert len(solution.switches) == count
    assert min(abs(np.array(solution.switches) - 5 * np.log(2))) < 1e-8


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (
            many_states(
                {"x": (1, "y"), "y": (0, "u")}, loses("u", "x^2"), bounds={"u": (-1, 1)}, horizon=5
            ),
            "infinitely often",
        ),
        (
            one_state(
                "u",
                loses("u", "(x - a)^2"),
                bounds={"u": (-1, 1)},
                paths={"a": Schedule([0, 9], [0, 2])},
                parameters={"a": 0},
            ),
            "while a parameter follows a path",
        ),
        (
            one_state(
                "x*(1 - x) - (u + v)*x",
                gains("u", "(x - 0.2)*u"),
                gains("v", "(x - 0.2)*v", "q"),
                bounds={"u": (0, 1), "v": (0, 1)},
            ),
            "both are singular form a continuum",
        ),
    ],
)
def test_refusals_name_their_cause(game, cause):
    with pytest.raises(SolveError, match=cause):
        solve(game)
