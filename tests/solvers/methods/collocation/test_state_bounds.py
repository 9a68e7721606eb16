"""Linear controls on a state's bound, and limits that never bind or leave no choice."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq, fsolve

from game import pension_game
from solvers import solve
from tests.games import case, gains, loses, many_states, one_state


def test_a_car_keeps_to_its_speed_limit():
    """1.5 to speed up, 2 at the limit and 1.5 to brake."""
    car = many_states(
        {"x": (0, "v"), "v": (0, "u", 0)},
        gains("u", "0", terminal="x"),
        discount=0,
        horizon=5,
        bounds={"u": (-1, 1), "v": (None, 1.5)},
    )
    solution = solve(car)
    assert solution.objectives["p"] == pytest.approx(1.5**2 + 2 * 1.5, 1e-9)
    assert solution.switches == pytest.approx([1.5, 3.5], 1e-9)


@pytest.mark.parametrize("horizon", [10, None])
def test_a_stock_decays_to_its_floor_and_is_kept_there(horizon):
    game = one_state(
        "u - 0.3*x",
        loses("u", "u"),
        initial=2,
        horizon=horizon,
        bounds={"u": (0, 2), "x": (1, None)},
    )
    met = np.log(2) / 0.3
    upkeep = 0.3 * (np.exp(-0.1 * met) - np.exp(-0.1 * (horizon or np.inf))) / 0.1
    assert solve(game).objectives["p"] == pytest.approx(upkeep, 1e-9)


def test_a_floor_that_rises():
    firm = loses("u", "u", constraints=["x >= 0.2*t"])
    game = one_state("u - 0.3*x", firm, initial=0.5, horizon=8, bounds={"u": (0, 2)})
    met = brentq(lambda t: 0.5 * np.exp(-0.3 * t) - 0.2 * t, 0, 8)
    cost = quad(lambda t: np.exp(-0.1 * t) * (0.2 + 0.06 * t), met, 8)[0]
    assert solve(game).objectives["p"] == pytest.approx(cost, 1e-9)


def test_goddards_rocket_with_a_speed_limit():
    """Full thrust, a singular arc, the limit, then coasting (Dolan, Moré and Munson 2004)."""
    rocket = many_states(
        {
            "h": (1, "v"),
            "v": (0, "(T - 310*v^2*exp(-500*(h - 1)))/m - 1/h^2"),
            "m": (1, "-T/0.5", 0.6),
        },
        gains("T", "0", terminal="h"),
        discount=0,
        horizon=0.2,
        bounds={"T": (0, 3.5), "v": (None, 0.1)},
    )
    solution = solve(rocket)
    assert [limit.limit for limit in solution.limits] == ["T <= 3.5", "v <= 0.1", "T >= 0"]
    assert solution.limits[0].end < solution.limits[1].start - 0.03
    assert solution.objectives["p"] == pytest.approx(1.012575, abs=2e-6)  # a direct transcription


@settings(max_examples=3)
@given(st.sampled_from("abc"), st.sampled_from([(0, None), (None, 1), (-1, 2), (None, 40)]))
def test_a_bound_that_never_binds_changes_nothing(stock, bound):
    """The three stocks sum to 1, and none can be negative."""
    game = case("idle-bound", "refusals")
    free = solve(game.replace(bounds={"u": (0, 1)}))
    bounded = solve(game.replace(bounds={"u": (0, 1), stock: bound}))
    assert bounded.objectives == pytest.approx(free.objectives, 1e-8)
    assert bounded.switches == pytest.approx(free.switches, 1e-6)


def test_a_control_that_is_pinned_is_a_constant():
    more = {"discount": 0.05, "horizon": 10}
    player = loses("u w", "x^2 + u^2 + w^2", constraints=["w >= 0.2", "w <= 0.2"])
    pinned = one_state("u + w - 0.1*x", player, **more)
    constant = one_state("u + 0.2 - 0.1*x", loses("u", "x^2 + u^2 + 0.04"), **more)
    assert solve(pinned).objectives == pytest.approx(solve(constant, "riccati").objectives, 1e-8)


def test_a_soap_film_is_a_catenary():
    """The control's return levels off, so a rough costate may leave it no best value."""
    area = loses("u", "x*sqrt(1 + u^2)")
    film = one_state(
        "u", area, initial=2, final=3, discount=0, horizon=1.5, bounds={"x": (1, None)}
    )
    ends = np.array([0, 1.5])
    neck, centre = fsolve(lambda z: z[0] * np.cosh((ends - z[1]) / z[0]) - [2, 3], [2, 0])
    least = quad(lambda t: neck * np.cosh((t - centre) / neck) ** 2, *ends)[0]
    assert solve(film).objectives["p"] == pytest.approx(least, 1e-8)


def test_the_pension_game_where_a_limit_is_met_beside_a_jump():
    """Its loss lies on the line through those of its neighbours."""
    below, between, above = (
        solve(pension_game(bounded=True, initial_debt=-0.5, offset=offset)).objectives["government"]
        for offset in (0.659, 0.66, 0.661)
    )
    assert between == pytest.approx((below + above) / 2, abs=0.02 * abs(above - below))
