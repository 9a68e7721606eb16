"""Games with no isolated steady state, against closed forms."""

from math import inf

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from game import InputError
from solvers import solve
from tests.games import gains, loses, many_states, one_state
from tests.oracles import close

TIMES = np.array([0, 7, 60, 300.0])
CRRA = gains("c", "-1/c")


@settings(max_examples=10)
@given(
    gap=st.sampled_from([-0.02, -0.001, 0, 0.001, 0.04]),
    wealth=st.sampled_from([-5, 0, 0.01, 3, 400]),
)
def test_a_consumer_at_any_interest_rate(gap, wealth):
    r = 0.05 + gap
    game = one_state("r*x + 1 - c", CRRA, initial=wealth, discount=0.05, parameters={"r": r})
    solution, first = solve(game), (r - gap / 2) * (wealth + 1 / r)
    close(solution.at(TIMES)["c"] / np.exp(gap / 2 * TIMES), first, 1e-8)
    close(solution.costates_at(TIMES)["p.x"] * np.exp(gap * TIMES) * first**2, 1, 1e-8)
    close(solution.objectives["p"], -1 / first / (0.05 + gap / 2), 1e-8)
    if gap:
        trend = solution.trends["x"]
        close([trend.growth, trend.level, trend.offset], [gap / 2, wealth + 1 / r, -1 / r], 1e-8)
        assert solution.steady_state is None and "no steady state" in solution.warnings[0]
    else:
        close(solution.steady_state["x"], wealth, 1e-8)


@pytest.mark.parametrize(
    ("game", "consumption"),
    [
        (
            one_state("0.1*x - c", gains("c", "log(c - 0.3)"), initial=10, discount=0.05),
            0.3 + 0.35 * np.exp(0.05 * TIMES),
        ),
        (
            one_state("-c", gains("c", "log(c)"), initial=10, bounds={"x": (2, inf)}),
            0.8 * np.exp(-0.1 * TIMES),
        ),
        (
            one_state("0.06*x + 1 - c", gains("c", "-exp(-2*c)"), discount=0.05),
            1.06 - 0.005 / 0.06 + 0.005 * TIMES,
        ),
        (
            one_state("0.06*x + exp(t/500) - c", gains("c", "log(c)"), discount=0.05),
            0.05 * (1 + 1 / 0.058) * np.exp(0.01 * TIMES),
        ),
        (
            one_state("0.1*x - c", gains("c", "(c^-2 - 1)/-2"), initial=1e6, discount=0.04),
            8e4 * np.exp(0.02 * TIMES),
        ),
    ],
    ids=["subsistence", "floor", "drift", "a wage that fades", "euros"],
)
def test_consumption_along_a_trend(game, consumption):
    close(solve(game).at(TIMES)["c"] / consumption, 1, 1e-8)


@pytest.mark.parametrize("technology", ["exp(0.02*t)", "A"])
def test_technical_progress_in_time_or_in_a_state(technology):
    # With the curvature of utility equal to capital's share, c is a fixed share of k (Smith 2006).
    states = {"k": (1, f"k^0.3*{technology}^0.7 - 0.05*k - c"), "A": (1, "0.02*A")}
    solution = solve(many_states(states, gains("c", "c^0.7/0.7")))
    path = solution.at(TIMES)
    close(path["c"] / path["k"], (0.05 + 0.05 * 0.7) / 0.3, 1e-8)
    close([trend.growth for trend in solution.trends.values()], 0.02, 1e-12)


def test_two_sectors_with_a_corner_on_the_way():
    states = {"k": (1, "k^0.4*(u*h)^0.6 - c"), "h": (1, "0.08*(1 - u)*h")}
    solution = solve(many_states(states, gains("c u", "-1/c"), bounds={"u": (0, 1)}))
    close(
        [solution.trends["k"].growth, solution.trends["u"].level], [0.015, 1 - 0.015 / 0.08], 1e-9
    )
    assert [limit.limit for limit in solution.limits] == ["u <= 1"]


def test_a_counter_drifts_and_changes_nothing():
    states = {"k": (1, "k^0.3 - 0.05*k - c"), "eaten": (0, "c")}
    solution = solve(many_states(states, gains("c", "log(c)")))
    capital = 3 ** (1 / 0.7)
    close(solution.trends["eaten"].drift, capital**0.3 - 0.05 * capital, 1e-9)
    close(solution.trends["k"].limit, capital, 1e-9)


def test_a_target_that_moves_at_a_constant_speed():
    path = solve(one_state("u", loses("u", "(x - 0.2*t)^2 + (u - 0.1*x)^2"), discount=0.05)).at(
        [400, 401]
    )
    # The Euler equation has a linear solution, whose slope v has v - 0.2 + 0.1·(0.1 - ρ)·v = 0.
    close(np.diff(path["x"]), 0.2 / 1.005, 1e-8)


def test_a_trend_that_dies_out_is_reported_as_its_steady_state():
    states = {"k": (1, "k^0.3 - 0.05*k - c"), "z": (1, "-z/2")}
    solution = solve(many_states(states, gains("c", "log(c)")))
    close([solution.steady_state["z"], solution.steady_state["k"]], [0, 3 ** (1 / 0.7)], 1e-9)
    assert not solution.trends


def test_the_price_of_a_limit_along_a_trend():
    # With c = x/50 the stock grows at 0.08, and is worth 1/(ρx) a unit.
    eater = gains("c", "log(c)", constraints=["c <= x/50"])
    solution = solve(one_state("0.1*x - c", eater, discount=0.05))
    prices = solution.shadow_prices_at(TIMES)["p: c <= x/50"]
    close(prices * np.exp(0.08 * TIMES), 50 - 20, 1e-8)
    close(solution.limits[0].shadow_price, 30, 1e-8)


def test_a_pool_is_split_evenly_whatever_the_units_of_payoffs():
    players = [gains(u, f"2*sqrt({u})", u.upper()) for u in "ab"] + [
        gains("c", "2000*sqrt(c/1e6)", "C")
    ]
    solution = solve(one_state("-a - b - c", *players, initial=9e6, bounds={"x": (0, inf)}))
    close(solution.at([0])[["a", "b", "c"]], 0.2 * 3e6, 1e-8)
    assert "continuum" in solution.warnings[0]


def test_a_pool_that_runs_out_in_finite_time():
    players = [gains(u, f"{u}*(2 - a - b)", u.upper()) for u in "ab"]
    bounds = dict.fromkeys("xab", (0, inf))
    solution = solve(one_state("-a - b", *players, initial=10, bounds=bounds))
    # Each takes 2/3·(1 - exp(-ρ(T - t))).
    end = brentq(lambda end: 4 / 3 * (end - 10 * (1 - np.exp(-0.1 * end))) - 10, 1, 99)
    close(solution.switches, [end], 1e-8)


def test_players_with_their_own_rates_on_a_trend():
    players = gains("a", "log(a*x)"), gains("b", "log(b*x)", "q", discount=0.3)
    close(solve(one_state("-(a + b)*x", *players)).at([0])[["a", "b"]], [[0.1, 0.3]], 1e-8)


def test_a_season_is_no_trend():
    with pytest.raises(InputError, match="does not die out"):
        solve(one_state("u", loses("u", "(x - sin(t))^2 + u^2")))


def test_two_discount_factors_in_one_objective():
    firm = gains("u", "(exp(-0.05*t) + exp(-0.2*t))*(x - u^2/2)")
    solution = solve(one_state("u - 0.1*x", firm, discount=0))
    close(solution.at([0])["u"], (1 / 0.15 + 1 / 0.3) / 2, 1e-8)
    close(solution.steady_state["u"], 1 / 0.15, 1e-8)


def test_a_stock_that_is_gone_does_not_grow_with_its_price():
    owner, bounds = gains("q", "exp(0.02*t)*q - q^2/2"), dict.fromkeys("xq", (0, inf))
    solution = solve(one_state("-q", owner, initial=5, bounds=bounds))
    assert solution.trends["x"].limit == 0 and not solution.warnings
