import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import simpson

from game import InputError, SolveError, pension_game
from solvers import solve, stability_threshold
from solvers.methods.collocation.guesses.plain import plain_collocation
from tests.oracles import REFERENCE, by_hand, close

both_methods = pytest.mark.parametrize("method", ["ipopt", "riccati"])


@both_methods
@pytest.mark.parametrize("name", REFERENCE["exact"])
def test_exact_cases(name, method):
    case = REFERENCE["exact"][name]
    solution = solve(pension_game(**case["inputs"]), method)
    path = solution.at(case["path"]["time"])
    for column, value in case["steady_state"].items():
        close(solution.steady_state[column], value, 1e-8)
        close(path[column], case["path"][column], 1e-8)
    close(solution.stability.rate, case["rate"], 1e-8)
    assert solution.stability.stable == (case["rate"] < 0)
    for player, loss in case["objectives"].items():
        assert solution.objectives[player] == pytest.approx(
            math.inf if loss is None else loss, rel=1e-8
        )


def scaled(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


@settings(max_examples=30)
@given(
    st.sampled_from(["fixed-offset", "fixed-offset", "planner", "optimal-offset", "myopic"]),
    st.fixed_dictionaries(
        {
            "q": st.floats(0, 0.99),
            "c": st.floats(0.05, 0.5),
            "Psi": scaled(0.1, 1),
            "wbar": st.floats(0.5, 1.7),
            "D0": st.floats(-1, 1),
            "i": st.floats(0.001, 0.1),
            "rho": scaled(0.001, 0.2),
            "alpha": scaled(0.001, 0.95).map(lambda x: 1 - x),
            "sigma": scaled(0.001, 0.97).map(lambda x: 1 - x),
            "theta": scaled(0.5, 50),
        }
    ),
)
def test_the_two_methods_agree(scenario, values):
    game = pension_game(scenario, **values)
    try:
        exact = solve(game, "riccati")
    except SolveError:
        with pytest.raises(SolveError, match="reaches 0"):
            solve(game)
        return
    found = solve(game)
    close(found.path, exact.path, 1e-6)
    close(found.stability.rate, exact.stability.rate, 1e-6)
    assert found.objectives == pytest.approx(exact.objectives, rel=1e-6, abs=1e-15)


def test_collocation_with_no_tail_agrees_on_a_long_horizon():
    found = plain_collocation(pension_game(), np.linspace(0, 450, 13), 8, tail=False)
    hand = by_hand()
    early = found.times < 100
    close(
        found.states[early, 0],
        hand.debt + (-0.1 - hand.debt) * np.exp(hand.rate * found.times[early]),
        1e-8,
    )


@both_methods
def test_the_loss_is_that_of_the_returned_path(method):
    solution, hand, times = solve(pension_game(), method), by_hand(), np.linspace(0, 1500, 15001)
    path = solution.at(times)
    running = hand.government(path["debt"], path["public_rate"], path["private_rate"])
    assert solution.objectives["government"] == pytest.approx(
        simpson(running * np.exp(-0.02 * times), x=times), rel=1e-9
    )


@both_methods
def test_the_costate_is_the_current_marginal_loss(method):
    solution = solve(pension_game(), method)
    debt = solution.at(30)["debt"].item()
    up, down = (
        solve(pension_game(D0=debt + h), method).objectives["government"] for h in (1e-3, -1e-3)
    )
    assert solution.costates_at(30)["government.debt"].item() == pytest.approx(
        (up - down) / 2e-3, rel=1e-8
    )


def test_error_estimates_cover_the_true_error():
    solution, hand = solve(pension_game(sigma=0.05, D0=0.5)), by_hand(deficit_weight=0.05)
    times = np.linspace(0, 100, 2001)
    error = np.abs(
        solution.at(times)["debt"] - hand.debt - (0.5 - hand.debt) * np.exp(hand.rate * times)
    ).max()
    assert error < solution.accuracy.mesh_error + solution.accuracy.horizon_error + 1e-14 < 1e-9


def test_rule_and_half_life():
    solution, hand = solve(pension_game(), "riccati"), by_hand()
    assert solution.rules["public_rate"].slopes["debt"] == pytest.approx(
        (hand.rate - 0.03) / (0.856 * 0.245)
    )
    assert solution.stability.half_life == pytest.approx(math.log(2) / -hand.rate)
    assert solution.stability.saddle and solution.time_consistent and solution.admissible


def test_stability_threshold():
    assert stability_threshold(pension_game(rho=0.08), "alpha") == pytest.approx(
        by_hand(discount_rate=0.08).alpha2, abs=1e-10
    )
    assert stability_threshold(pension_game(), "alpha") is None


@both_methods
def test_no_steady_state_at_the_threshold(method):
    solution = solve(pension_game(rho=0.08, alpha=by_hand(discount_rate=0.08).alpha2), method)
    assert solution.steady_state is None and not solution.stability.stable
    assert "no steady state" in solution.warnings[0] and math.isfinite(
        solution.objectives["government"]
    )


@both_methods
@pytest.mark.parametrize("scenario", ["planner", "optimal-offset"])
def test_a_line_of_steady_states(scenario, method):
    solution = solve(pension_game(scenario, sigma=1), method)
    close(solution.path["debt"], -0.1, 1e-10)
    assert "line of steady states" in solution.warnings[0]


@both_methods
@pytest.mark.parametrize(
    ("scenario", "changes", "cause"),
    [
        ("optimal-offset", {"ceiling": 2}, "Ω = 1"),
        ("optimal-offset", {"initial_debt": 3}, "offset is unbounded"),
        ("optimal-offset", {"sigma": 0}, "singular"),
        ("planner", {"sigma": 0}, "singular"),
    ],
)
def test_no_solution(scenario, changes, cause, method):
    with pytest.raises(SolveError, match=cause):
        solve(pension_game(scenario, **changes), method)


def test_a_huge_offset_is_still_found():
    hand = by_hand()
    expected = 1 - 0.856 * 0.245**2 / (8 * (1 - hand.omega) * 1e-4)
    solution = solve(pension_game("optimal-offset", c=1e-4))
    assert solution.steady_state["offset"] == pytest.approx(expected, rel=1e-8)
    assert "offset is below 0" in solution.warnings[0]


@both_methods
def test_warnings_give_the_year(method):
    hand = by_hand(initial_debt=-0.5)
    # s = 1 where the deficit, rate·(D - D*), is that of the largest pension.
    debt = (hand.deficit(0, 1) + hand.rate * hand.debt) / (hand.rate - 0.03)
    year = math.log((debt - hand.debt) / (-0.5 - hand.debt)) / hand.rate
    assert (
        f"above 1 from year 0 to year {year:.1f}"
        in solve(pension_game(D0=-0.5), method).warnings[0]
    )


def test_riccati_refuses_what_is_not_linear_quadratic():
    for changes in ({"bounded": True}, {"phi": 0.02}):
        with pytest.raises(InputError, match="ipopt"):
            solve(pension_game(**changes), "riccati")


@both_methods
def test_a_changed_loss_carries_through(method):
    game = pension_game()
    (private,) = game.symbols("private_rate")
    # A cost of 0.8·p lowers the employer's reply by 0.8/(2θ).
    changed = game.with_player(
        "employer", minimize=game.player("employer").minimize + 0.8 * private
    )
    close(solve(changed, method).path["mean_total"], 0.969375 - 0.1, 1e-10)
