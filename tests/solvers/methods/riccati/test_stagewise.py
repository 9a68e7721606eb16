"""Linear-quadratic games with a horizon, paths, own discount rates or shocks."""

import math
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from experiments import sweep
from game import Game, InputError, Player, SolveError, State, load_game, pension_game
from solvers import load_solution, solve
from solvers.methods.choice import choose_method, pose
from solvers.reformulations.chain import best_candidate
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify
from tests.games import case, derive
from tests.oracles import by_hand, close
from tests.spoiled import with_policy, with_variable


def regulator(volatility=0, rate="u", loss="x^2 + u^2", initial=1, **more):
    states, players = [State("x", initial, rate, volatility=volatility)], [Player("p", "u", loss)]
    return Game(states=states, players=players, **{"discount": 0} | more)


@pytest.mark.parametrize("unit", [1, 1e9])
def test_noise_over_a_finite_horizon(unit):
    # V = tanh(T - t)·x² + σ²·ln cosh(T - t), in any unit.
    solution = solve(regulator(0.3 * unit, initial=unit, horizon=2))
    found = solution.policy({"x": [2 * unit, -unit]}, time=0.5)
    x = np.array([2, -1])
    close(found["value_p"] / unit**2, np.tanh(1.5) * x**2 + 0.09 * np.log(np.cosh(1.5)), 1e-10)
    close(found["u"] / unit, -np.tanh(1.5) * x, 1e-10)
    close(solution.at(1)["x"] / unit, np.cosh(1) / np.cosh(2), 1e-10)
    assert solution.stationary is None and solution.optimality == "global"


def test_a_control_in_the_volatility():
    # V = kx², u = -kx/(1 + k/4), and ρk = 1 - k²/(1 + k/4).
    k = max(np.roots([1 + 0.1 / 4, 0.1 - 1 / 4, -1]))
    solution = solve(regulator("u/2", discount=0.1))
    close([solution.objectives["p"], solution.rules["u"](x=2)], [k, -2 * k / (1 + k / 4)], 1e-10)


def test_paths_agree_with_collocation_and_shocks_leave_their_mean():
    paths = {"Psi": {0: 0.245, 20: 0.3, 30: 0.4}}
    calm, noisy = (solve(pension_game(paths=paths, nu=nu), "riccati") for nu in (0, 0.02))
    plain = solve(pension_game(paths=paths))
    close(calm.path, plain.path, 1e-8)
    close(noisy.path, plain.path, 1e-8)
    assert calm.objectives == pytest.approx(plain.objectives, rel=1e-8)
    assert noisy.objectives["government"] > plain.objectives["government"]


def test_a_coalition_over_a_horizon_agrees_with_collocation():
    game = (
        load_game("debt-stabilisation")
        .replace(horizon=8)
        .with_player("bank", weight=3, terminal="d^2")
    )
    ours, theirs = (solve(game, method, concept="cooperative") for method in ("riccati", "ipopt"))
    close(ours.path, theirs.path, 1e-8)
    assert ours.objectives == pytest.approx(theirs.objectives, rel=1e-8)


def test_the_means_of_outputs():
    outputs = {"square": "x^2", "grown": "exp(x)", "kinked": "abs(x)"}
    solution = solve(regulator(0.5, discount=0.1, outputs=outputs))
    variance = 0.25 / (2 * (math.sqrt(1.0025) - 0.05))
    steady = solution.steady_state
    close([steady["square"], steady["grown"]], [variance, math.exp(variance / 2)], 1e-9)
    assert math.isnan(steady["kinked"]) and "The mean of kinked" in solution.warnings[-1]


def test_a_long_run_with_a_mean_and_no_variance():
    game = Game(
        states=[State("x", 1, "u"), State("y", 1, "1 - y/10", volatility="y/2")],
        players=[Player("p", "u", "x^2 + u^2")],
        discount=0.1,
    )
    long = solve(game).stationary["y"]
    assert (long.mean, long.sd) == (pytest.approx(10), math.inf)


def test_simulation_and_the_chance_of_passing_a_level():
    game = regulator(0.5, "u + 0.1", "u^2", initial=0, horizon=4)  # Brownian, with drift
    solution = pickle.loads(pickle.dumps(solve(game)))
    last = solution.simulate([4], 4000)["x"]
    assert abs(last.mean() - 0.4) < 4 / np.sqrt(4000) and abs(last.std() - 1) < 0.05
    assert last.equals(solution.simulate([4], 4000)["x"])
    for level in (1, -0.5):
        drift = np.sign(level) * 0.4
        exact = norm.cdf(drift - abs(level)) + np.exp(2 * drift * abs(level)) * norm.cdf(
            -drift - abs(level)
        )
        found = solution.passage("x", level, by=4, paths=5000)
        assert abs(found.probability - exact) < 4 * found.standard_error < 0.04


def test_a_sweep_from_no_shocks_to_some():
    table, hand = sweep(pension_game(), debt_volatility=[0, 0.03]), by_hand()
    close(table["objective_government"], [0.03716980, 0.0376601437], 1e-7)
    close(table["debt"], hand.debt, 1e-10)


def test_the_command_saves_rules_fans_and_the_long_run(run):
    assert "fans.pdf" in run("solve --set debt_volatility=0.03 --times 0,10 --out o").out
    close(load_solution("o").stationary["debt"].sd, 0.03 / np.sqrt(-2 * by_hand().rate), 1e-10)
    assert (
        Path("o/rules.csv")
        .read_text()
        .startswith("varied,time,debt,public_rate,private_rate,value_")
    )
    assert "V_DD[government]*nu^2/2" in derive(pension_game(nu=0.03))


NOISY_DEBT = load_game("debt-stabilisation")
NOISY_DEBT = NOISY_DEBT.replace(states=[replace(NOISY_DEBT.states[0], volatility=0.1)])


@pytest.mark.parametrize(
    ("request_", "error", "cause"),
    [
        (
            lambda: solve(NOISY_DEBT, concept="open-loop-nash"),
            InputError,
            "Use the concept feedback-nash",
        ),
        (lambda: solve(NOISY_DEBT, "ipopt"), InputError, "takes no shocks"),
        (
            lambda: solve(regulator("x^2", discount=1), "riccati"),
            InputError,
            "volatility of x is not linear",
        ),
        (lambda: solve(regulator(0.1)), SolveError, "not finite with no discounting"),
        (
            lambda: solve(regulator("3*u + 3*x", "x + u/9", discount=0.1)),
            SolveError,
            "expected loss finite",
        ),
        (
            lambda: solve(regulator(0.1, loss="u^2 - x^2", horizon=3)),
            SolveError,
            "escape to infinity at time 1.429",
        ),
        (lambda: solve(pension_game()).simulate(), InputError, "no rules"),
        (lambda: solve(NOISY_DEBT).policy({"x": 1}), InputError, "Unknown state"),
        (lambda: solve(NOISY_DEBT).policy({}), InputError, "Give d too"),
        (lambda: solve(NOISY_DEBT).policy({"d": [1, 2]}, [0, 1, 2]), InputError, "one length"),
        (lambda: solve(NOISY_DEBT).simulate(paths=1), InputError, "whole number"),
        (lambda: solve(NOISY_DEBT).passage("d", 2, 1e9), InputError, "too large"),
    ],
)
def test_refusals(request_, error, cause):
    with pytest.raises(error, match=cause):
        request_()


def _policy(change):
    return lambda r: with_policy(r, change)


@pytest.mark.parametrize(
    ("game", "concept", "fault", "said"),
    [
        (
            NOISY_DEBT,
            "feedback-nash",
            _policy(lambda u, v, x, t: (u, v + 1e-3)),
            "misses its equation",
        ),
        (case("carbon-tax-finite", "feedback"), "feedback-stackelberg", None, "not its best reply"),
        (
            NOISY_DEBT,
            "feedback-nash",
            lambda r: replace(r, objectives={"treasury": 1, "bank": 1}),
            "not its value",
        ),
        (
            NOISY_DEBT,
            "feedback-nash",
            lambda r: with_variable(r, "d", lambda d, t: 2 + 0 * t),
            "simulated",
        ),
        (NOISY_DEBT, "feedback-nash", lambda r: replace(r, policy=None), "has none"),
        (
            case("regulators-finite", "feedback"),
            "feedback-nash",
            _policy(lambda u, v, x, t: (u, v + (t == 2)[:, None])),
            "terminal",
        ),
    ],
)
def test_planted_faults_are_caught(game, concept, fault, said):
    nash = pose(game, "feedback-nash")
    result = best_candidate(choose_method(nash, None), nash)
    with pytest.raises(Rejected, match=said), np.errstate(all="ignore"):
        verify(pose(game, concept), fault(result) if fault else result)
