"""The method `hjb`, against closed forms, other methods and quadrature."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import cumulative_trapezoid, quad

from experiments import sweep
from game import Game, InputError, SolveError, State, load_game, pension_game
from solvers import load_solution, solve
from solvers.methods.choice import choose_method, pose
from solvers.methods.hjb.search import choice
from solvers.reformulations.chain import best_candidate
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify
from tests.games import case, gains, loses, many_states, one_state
from tests.oracles import close
from tests.spoiled import with_policy

INF = float("inf")
FISH = "x*(1.5 - log(x)/2) - c - d"


def shocked(rate, volatility, *players, initial=1, discount=0.05, **more):
    state = State("x", initial, rate, volatility=volatility)
    return Game(states=[state], players=players, discount=discount, **more)


@pytest.fixture
def grids_only(monkeypatch):
    monkeypatch.setattr(choice, "candidates", lambda _: [])


@pytest.mark.usefixtures("grids_only")
def test_grids_find_stochastic_growth_at_every_state():
    """With θ = α, c = (ρ + (1 - α)(δ + ασ²/2))k/α, and k^(1-α) has a linear drift."""
    solution = solve(shocked("x^0.3 - 0.1*x - c", "0.1*x", gains("c", "c^0.7/0.7")), "hjb")
    share, capital = (0.05 + 0.7 * (0.1 + 0.3 * 0.005)) / 0.3, np.array([0.6, 1, 3, 5])
    table = solution.policy({"x": [*capital, -1, 1e9]})
    close(table["c"][:4], share * capital, 1e-7)
    close(table["value_p"][:4], share**-0.3 * (capital**0.7 / 0.7 + 20), 1e-7)
    assert table["c"][4:].isna().all()
    assert solution.method == "hjb" and solution.accuracy.horizon_error < 1e-8


@pytest.mark.usefixtures("grids_only")
def test_grids_find_rivals_rules_with_two_states():
    solution = solve(case("two-species", "feedback"), concept="feedback-nash")
    prices = np.linalg.inv(0.05 * np.eye(2) - [[-0.5, -0.2], [0.1, -0.4]])
    close(solution.path.iloc[0][["c1", "c2"]], [1, 2] / np.diag(prices), 1e-7)
    assert "limit of the finite-horizon game" in solution.warnings[0]


def test_a_finite_fish_war_with_own_discount_rates():
    """V = A(t)·log x + B(t), with A' = (ρ + b)A - 1 and c = x/A."""
    players = (
        gains("c", "log(c)", terminal="log(x)"),
        gains("d", "log(d)", "q", terminal="2*log(x)", discount=0.3),
    )
    path = solve(one_state(FISH, *players, horizon=2), concept="feedback-nash").at([0, 1, 2])
    for control, last, rate in (("c", 1, 0.6), ("d", 2, 0.8)):
        price = 1 / rate + (last - 1 / rate) * np.exp(rate * (path.index - 2))
        close(path[control], path["x"] / price, 1e-7)


def test_a_cake_with_no_bequest_is_eaten_by_the_horizon():
    path = solve(one_state("-c", gains("c", "log(c)"), horizon=5), "hjb").at([0, 2, 5])
    close(path["c"], 0.1 * np.exp(-0.1 * path.index) / -np.expm1(-0.5), 1e-6)
    assert path["x"].iloc[-1] < 1e-8


def test_expected_wealth_grows_as_merton_says():
    path = solve(case("merton", "shocks")).at([10, 100, 1e5])
    growth = 0.02 + 0.05 * 5 / 12 - 0.0336111111111
    close(path["w"].iloc[:2], 10 * np.exp(growth * np.array([10, 100])), 1e-5)
    assert np.isnan(path["w"][1e5])


def test_exponential_utility_gives_precautionary_saving():
    """Caballero (1990): c = r·x + y + (ρ - r)/(a·r) - a·r·σ²/2."""
    solution = solve(shocked("0.04*x + 1 - c", 0.3, gains("c", "-exp(-2*c)/2")))
    close(solution.path["c"][0], 1.04 + 0.01 / 0.08 - 0.08 * 0.09 / 2, 1e-9)


def test_borrowing_stops_at_the_natural_limit():
    solution = solve(one_state("0.02*x + 1 - c", gains("c", "log(c)")), "hjb")
    close(solution.policy({"x": [-40, 1]})["c"], [1, 5.1], 1e-9)
    close([solution.trends["x"].growth, solution.trends["x"].offset], [-0.08, -50], 1e-6)
    assert "kept above -50" in solution.warnings[0]


def test_rivals_on_a_triangle_of_market_shares():
    """Sethi's dynamics for two brands."""
    states = {"x": (0.2, "u*sqrt(1 - x - y) - 0.3*x"), "y": (0.3, "v*sqrt(1 - x - y) - 0.3*y")}
    game = many_states(states, gains("u", "x - u^2"), gains("v", "y - v^2", "q"))
    table = solve(game, concept="feedback-nash").policy({"x": [0.2, 0.9], "y": 0.3})
    own = np.roots([3 / 4, 0.35 - 0.5 / 0.35, -1]).max()
    close(table["u"][0], own * np.sqrt(0.5) / 2, 1e-9)
    assert np.isnan(table["u"][1])


@pytest.mark.parametrize(
    "game",
    [
        load_game("hotelling"),
        load_game("shallow-lake"),
        load_game("irreversible-investment"),
        pension_game(risk_premium=0.02),
        pension_game(bounded=True, debt_ceiling=0.05),
    ],
    ids=["wall", "skiba", "constraint", "premium", "ceiling"],
)
def test_rules_give_the_open_loop_path_when_nobody_reacts(game):
    paths, rules = solve(game, "ipopt"), solve(game, "hjb")
    close(list(rules.objectives.values()), list(paths.objectives.values()), 1e-7)
    close(rules.at([0, 5, 90]), paths.at([0, 5, 90]), 1e-6)
    assert [b.limit for b in rules.limits] == [b.limit for b in paths.limits]
    assert rules.switches == pytest.approx(paths.switches, rel=5e-3)


def test_the_long_run_under_a_bounded_rule_has_the_density_that_it_implies():
    """The stationary density is proportional to exp(∫2f/σ²)."""
    solution = solve(shocked("u", 0.3, loses("u", "(x - 0.2)^2 + u^2"), bounds={"u": (-0.5, 0.3)}))
    x = np.linspace(-1.6, 1.6, 4001)
    density = np.exp(cumulative_trapezoid(2 * solution.policy({"x": x})["u"] / 0.09, x, initial=0))
    mean = np.average(x, weights=density)
    sd = np.sqrt(np.average((x - mean) ** 2, weights=density))
    close([solution.stationary["x"].mean, solution.stationary["x"].sd], [mean, sd], 1e-4)


def test_simulation_and_passage_follow_nonlinear_rules():
    """log x is an Ornstein-Uhlenbeck process with the mean 0.71."""
    solution = solve(case("fish-war-noisy", "shocks"))
    logs = np.log(solution.simulate([2], paths=1000)["x"])
    assert abs(logs.mean() - 0.71 * -np.expm1(-1)) < 4 * logs.std() / np.sqrt(1000)
    mean = np.exp(0.71 * -np.expm1(-1) + 0.045 * -np.expm1(-2))
    close(solution.at([2])["x"], mean, 1e-6)
    assert 0.02 < solution.passage("x", 3, 2, paths=500).probability < 0.2


def test_a_passive_players_value_is_that_of_the_path():
    game = one_state("x*(1.5 - log(x)/2) - c", gains("c", "log(c)"), gains("", "x", "bystander"))
    worth = quad(lambda t: np.exp(1.8 * -np.expm1(-t / 2) - 0.1 * t), 0, np.inf)[0]
    close(solve(game, "hjb").objectives["bystander"], worth, 1e-7)


def test_a_sweep_takes_the_method():
    table = sweep(case("fish-war", "feedback"), b=[0.4, 0.5], concept="feedback-nash")
    close(np.log(table["x"]), (1.4 - 2 * table["b"]) / table["b"], 1e-7)


LOGS = gains("c", "log(c)"), gains("d", "log(d)", "q")
CHAIN = {"x": (1, "-c"), "y": (1, "x - y"), "z": (1, "y - z^3")}


@pytest.mark.parametrize(
    ("game", "concept", "cause"),
    [
        (
            many_states(CHAIN, loses("c", "z^2 + c^2")),
            None,
            "one or two states, and this game has 3",
        ),
        (one_state(FISH, *LOGS), "open-loop-nash", "commit to paths"),
        (load_game("machine-sale"), None, "fixed horizon"),
        (one_state("-c", LOGS[0], final=0, horizon=1), None, "no final values"),
        (one_state("-c", loses("c", "x^4 + c^2"), discount=0), None, "needs discounting"),
        (one_state("sin(t) - c", loses("c", "x^4 + c^2")), None, "depends on time"),
        (
            one_state(FISH, LOGS[0], replace(LOGS[1], discount=1)),
            "cooperative",
            "one discount rate",
        ),
        (one_state("-c", LOGS[0], bounds={"x": ("-t", INF)}, horizon=1), None, "constant bounds"),
        (
            one_state(FISH, LOGS[0], replace(LOGS[1], constraints=["d^2 <= x"]), leader="p"),
            "feedback-stackelberg",
            "follower cannot move",
        ),
        (pension_game(debt_volatility=0.05, debt_ceiling=0.2), None, "Shocks carry debt past 0.2"),
    ],
)
def test_unsuited_games_are_refused(game, concept, cause):
    with pytest.raises(InputError, match=cause):
        solve(game, "hjb", concept=concept)


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (one_state("0.2*x - c", gains("c", "x - c^2"), discount=0.1), "grows without limit"),
        (
            shocked("0.1*x + u", 0.1, loses("u", "x^2 + u^2"), bounds={"u": (-1, 1)}),
            "not finite: shocks",
        ),
        (shocked("u", 0.1, gains("u", "u^4 - x^2")), "no best choice in the last instant"),
    ],
)
def test_games_with_no_solution_are_refused(game, cause):
    with pytest.raises(SolveError, match=cause):
        solve(game, "hjb")


def _changed(result, values=0.0):
    return with_policy(result, lambda u, v, x, t: (u, v + values * x**2))


def _unknown_rules(result):
    spoiled = _changed(result)
    spoiled.policy.domain = copy.copy(result.policy.domain)
    spoiled.policy.domain.covers = lambda x: x[:, 0] < 0
    return spoiled


@pytest.mark.parametrize(
    ("judged_as", "fault", "said"),
    [
        ("feedback-stackelberg", lambda r: _changed(r, values=1e-3), "misses its equation"),
        ("feedback-nash", lambda r: r, "manufacturer is not its best reply"),
        (
            "feedback-stackelberg",
            _unknown_rules,
            "not known about its path",
        ),
    ],
)
def test_planted_faults_are_caught(judged_as, fault, said):
    game = case("channel-goodwill", "feedback")
    problem = pose(game, "feedback-stackelberg")
    result = best_candidate(choose_method(problem, None), problem)
    with pytest.raises(Rejected, match=said), np.errstate(all="ignore"):
        verify(pose(game, judged_as), fault(result))


@pytest.mark.parametrize(
    ("loss", "bounds", "said"),
    [
        ("(u^2 - 1)^2 + u/10", (-2, 2), "not its best reply"),
        ("(u^2 - 1)^2 + u/10", (-2, 0.5), "breaks u <= 0.5"),
    ],
)
def test_a_rule_that_is_best_only_nearby_or_out_of_bounds_is_caught(loss, bounds, said):
    near = pose(shocked("-x", 0.1, loses("u", f"x^2 + {loss}"), bounds={"u": (0.6, 2)}), None)
    result = best_candidate(choose_method(near, None), near)
    with pytest.raises(Rejected, match=said), np.errstate(all="ignore"):
        verify(pose(near.game.replace(bounds={"u": bounds}), None), result)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(0.1, 1), st.floats(0.02, 0.3), st.floats(0, 0.4), st.sampled_from([1e-3, 1, 1e6]))
def test_any_fish_war_in_any_units(b, rho, sigma, unit):
    """c = (ρ + b)x, and log x is an Ornstein-Uhlenbeck process."""
    rate, numbers = "x*(2 - b*log(x/unit)) - c - d", {"b": b, "unit": unit, "sigma": sigma + 0.05}
    solution = solve(
        shocked(rate, "sigma*x", *LOGS, initial=unit, discount=rho, parameters=numbers)
    )
    close(solution.path["c"][0] / unit, rho + b, 1e-9)
    log_mean = (2 - 2 * (rho + b) - (sigma + 0.05) ** 2 / 4) / b
    close(np.log(solution.stationary["x"].mean / unit), log_mean, 1e-5)


def test_a_heavy_tail_leaves_the_sd_empty():
    """The density falls as x^-2.8, so the mean is 2.5 and the variance is infinite."""
    solution = solve(shocked("u - 0.4*x", "x", gains("u", "0.45*x - u^4/4")), "hjb")
    close(solution.stationary["x"].mean, 2.5, 1e-4)
    assert np.isnan(solution.stationary["x"].sd)
    assert any("sd of x is left empty" in warning for warning in solution.warnings)


def test_an_error_that_no_grid_reaches_is_refused():
    with pytest.raises(SolveError, match="finest grid leaves an error"):
        solve(
            shocked("u", 0.3, loses("u", "x^2 + u^2"), bounds={"u": (-0.5, 0.5)}), tolerance=1e-13
        )


def test_a_rule_that_chatters_is_refused(monkeypatch):
    monkeypatch.setattr("solvers.motion.path._MOST_EVALUATIONS", 1000)
    with pytest.raises(SolveError, match="jumps back and forth"):
        solve(load_game("fishery"), "hjb")


@pytest.mark.parametrize("game", [load_game("hotelling"), case("fish-war-noisy", "shocks")])
def test_a_solution_is_saved_and_pickled_whole(game, tmp_path):
    solution = solve(game, "hjb")
    (file := tmp_path / "solution.json").write_text(json.dumps(solution.to_dict()))
    assert load_solution(file).objectives == solution.objectives
    assert pickle.loads(pickle.dumps(solution)).policy({"x": 3}).equals(solution.policy({"x": 3}))


def test_a_coalition_counts_its_members_weights():
    """With weights 1 and 3 on x² + own control², 4 - (4/3)·P² = ρP."""
    players = loses("u", "x^2 + u^2", "a"), loses("v", "x^2 + v^2", "b", weight=3)
    start = solve(one_state("u + v", *players), "hjb", concept="cooperative").path.iloc[0]
    root = max(np.roots([4 / 3, 0.1, -4]))
    close([start["u"], start["v"]], [-root, -root / 3], 1e-7)


def test_a_myopic_player_ignores_the_state_that_it_moves():
    """v = 1 throughout, so the other faces x' = u + 1."""
    players = loses("u", "x^2 + u^2", "a"), loses("v", "x^2 + (v - 1)^2", "b", myopic=True)
    start = solve(one_state("u + v", *players), "hjb", concept="feedback-nash").path.iloc[0]
    root = max(np.roots([1, 0.1, -1]))
    close([start["u"], start["v"]], [-root - root / (0.1 + root), 1], 1e-7)
