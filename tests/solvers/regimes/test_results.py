"""What a solution with regimes gives, and what is refused."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments import plot_regimes, sweep
from game import Game, InputError, Regime, SolveError, State, load_game
from solvers import estimate, load_solution, optimise, solve
from solvers.verify.rules.simulated import check_means_by_simulation
from solvers.verify.verdict import Rejected
from tests.games import gains, loses
from tests.solvers.regimes.switching_games import (
    DRIFTS,
    RHO,
    means_by_hand,
    regulator,
    value_by_hand,
)

P, C = value_by_hand()


@pytest.fixture(scope="module")
def solution():
    return solve(regulator(outputs={"square": "x^2", "excess": "max(x - 3, 0)", "cost": "toll"}))


@pytest.mark.parametrize(("method", "error"), [("riccati", 1e-8), ("hjb", 1e-4)])
def test_the_expected_path(method, error):
    found = solve(regulator(), method).expected_at([0, 1.5])
    means = means_by_hand(1.5, P)
    assert found["x"].tolist() == pytest.approx([1, means.sum()], error)
    assert found["u"].iloc[1] == pytest.approx(-P @ means, error)


def test_outputs_take_each_regimes_parameters(solution):
    crisis = 0.15 / 0.55 * -np.expm1(-0.55 * 2)
    assert solution.regime_probabilities_at([2])["crisis"].item() == pytest.approx(crisis, 1e-9)
    assert solution.expected_at([2])["cost"].item() == pytest.approx(2 * crisis, 1e-9)
    assert solution.regimes["crisis"].at([2])["cost"].item() == 2
    assert solution.regime_shares == pytest.approx({"start": 8 / 11, "crisis": 3 / 11})
    back = solution.regimes["crisis"].regime_probabilities_at([2])["start"].item()
    assert back == pytest.approx(0.4 / 0.55 * -np.expm1(-0.55 * 2), 1e-9)


def test_an_output_with_a_kink_is_not_taken_for_its_nearest_piece():
    """x is 1 until it jumps to 9 for good, so the excess over 8 is the chance of a jump."""
    game = Game(
        states=[State("x", 1, "0*u")],
        players=[loses("u", "u^2")],
        discount=RHO,
        outputs={"excess": "max(x - 8, 0)"},
        regimes=[Regime("high", 0.5, jump={"x": "x + 8"})],
    )
    mean = solve(game).expected_at([1])["excess"].item()
    assert np.isnan(mean) or mean == pytest.approx(-np.expm1(-0.5), abs=1e-3)


def test_the_long_run_counts_the_switches():
    """E[x²; regime] rests where shocks feed it as fast as it decays."""
    p = value_by_hand(sigma=0.3)[0]
    flows = np.diag(2 * (DRIFTS - p)) + np.array([[-0.15, 0.4], [0.15 * 2.25, -0.4]])
    squares = np.linalg.solve(-flows, 0.09 * np.array([8, 3]) / 11)
    long_run = solve(regulator(sigma=0.3)).stationary["x"]
    assert (long_run.mean, long_run.sd) == pytest.approx((0, squares.sum() ** 0.5), abs=1e-7)


def test_simulated_paths_switch(solution):
    paths = solution.simulate([0, 2], paths=4000).xs(2, level="time")
    assert (paths["regime"] == "crisis").mean() == pytest.approx(0.1819, abs=0.02)
    assert (paths["cost"] == 2 * (paths["regime"] == "crisis")).all()
    assert paths["x"].mean() == pytest.approx(means_by_hand(2, P).sum(), 0.03)
    assert set(solution.regimes["crisis"].simulate([0], paths=5)["regime"]) == {"crisis"}


def test_a_jump_past_a_level_is_a_passage():
    found = solve(regulator(recovery=0, jump="x + 5")).passage("x", 3, by=4, paths=4000)
    assert found.probability == pytest.approx(-np.expm1(-0.6), abs=4 * found.standard_error)


def test_a_wrong_expected_path_is_rejected(solution):
    source = solution._source
    with pytest.raises(Rejected, match="expected path"):
        check_means_by_simulation(
            source.coefficients, source.whole, lambda _: np.array([[0.9, 1, 0]]), np.ones(1)
        )


def test_a_saved_solution_keeps_its_regimes(solution, write):
    saved = load_solution(write("solution.json", json.dumps(solution.to_dict([0, 2]))))
    crisis = saved.regimes["crisis"]
    assert crisis.objectives["p"] == pytest.approx(P[1] + C[1], 1e-9)
    assert crisis.policy({"x": 2})["u"].item() == pytest.approx(-2 * P[1], 1e-9)
    assert crisis.regimes == {} and saved.regime_shares["crisis"] == pytest.approx(3 / 11)
    assert saved.expected_at([2])["x"].item() == pytest.approx(means_by_hand(2, P).sum(), 1e-8)
    assert len(plot_regimes(saved).axes) == 3
    with pytest.raises(InputError, match="no switches"):
        crisis.expected_at()


def test_sweeps_over_a_hazard_from_zero():
    found = sweep(regulator(hazard=0), crisis_hazard=[0, 0.3])["objective_p"]
    assert found.tolist() == pytest.approx([sum(value_by_hand(h))[0] for h in (0, 0.3)], 1e-8)


def test_a_checkpoint_tells_regimes_apart(tmp_path):
    for jump, factor in (("1.5*x", 1.5), ("x", 1)):
        found = sweep(regulator(jump=jump), toll=[0], checkpoint=tmp_path)["objective_p"].item()
        assert found == pytest.approx(sum(value_by_hand(factor=factor))[0], 1e-8)


def test_the_best_hazard():
    """Prevention costs (0.5 - h)² a year, and the loss after a switch is 0.05."""
    game = Game(
        states=[State("x", 0, "u - x")],
        players=[loses("u", "x^2 + u^2 + safe*(0.5 - h)^2 + 0.05*(1 - safe)")],
        discount=RHO,
        parameters={"h": 0.2, "safe": 1},
        regimes=[Regime("broken", "h", {"safe": 0})],
    )
    hazards = np.linspace(0.01, 1, 200_001)
    losses = ((0.5 - hazards) ** 2 + hazards * 0.05 / RHO) / (RHO + hazards)
    best = optimise(game, {"h": (0.01, 1)}, "p", method="closed-form").best["h"]
    assert best == pytest.approx(hazards[losses.argmin()], abs=1e-4)


def test_the_command_writes_and_shows_the_regimes(run, tmp_path):
    result = run("solve product-crisis --times 0,5 --passage G=4@1 --out out")
    assert "Probability of each regime" in result.out and "0.632121" in result.out
    table = pd.read_csv(tmp_path / "out/regimes.csv").set_index(["regime", "time"])
    assert table.loc[("crisis", 0), "s"] == pytest.approx(1.8)
    expected = pd.read_csv(tmp_path / "out/expected.csv")
    assert expected["probability_start"].iloc[1] == pytest.approx(np.exp(-1))
    assert set(pd.read_csv(tmp_path / "out/rules.csv")["regime"]) == {"start", "crisis"}


@pytest.mark.parametrize(
    ("regime", "message"),
    [
        ({"hazard": -0.1}, "hazard is negative"),
        ({"hazard": "x - 0.5", "parameters": {"toll": 1}}, "hazard is negative at x = "),
        ({"hazard": 1, "to": {"other": 1}}, "(?i)unknown regime"),
        ({"hazard": 1, "parameters": {"tol": 1}}, "toll"),
        ({"hazard": 1, "jump": {"y": 1}}, "(?i)unknown state"),
        ({"jump": {"x": 1}}, "needs a hazard"),
        ({"hazard": 1, "to": {"start": 1}}, "recovery"),
        ({"hazard": 1, "to": {"r": 1}}, "itself"),
        ({"hazard": "u"}, "regimes.r.hazard"),
    ],
)
def test_a_bad_regime_is_named(regime, message):
    with pytest.raises((InputError, SolveError), match=message):
        solve(regulator(regimes=[Regime("r", **regime)]))


def test_too_many_regimes():
    with pytest.raises(InputError, match="at most 10"):
        regulator(regimes=[Regime(f"r{k}", 1) for k in range(11)])


def test_an_infinite_expected_loss():
    """Nobody steers x, and each crisis triples it."""
    game = Game(
        states=[State("x", 1, "-0.1*x")],
        players=[loses("u", "x^2 + u^2")],
        discount=RHO,
        regimes=[Regime("crisis", 1, jump={"x": "3*x"}, recovery=1)],
    )
    with pytest.raises(SolveError, match=r"(expected loss|objective.*) (is not )?finite"):
        solve(game)


def test_a_jump_past_a_bound_is_refused_with_a_remedy_that_works():
    def saver(jump):
        return Game(
            states=[State("k", 2, "0.12*k - c")],
            players=[gains("c", "log(c)")],
            discount=RHO,
            bounds={"k": (0, np.inf)},
            regimes=[Regime("loss", 0.05, jump={"k": jump})],
        )

    with pytest.raises(InputError, match=r"can carry k past 0.*proportional"):
        solve(saver("k - 1"))
    assert solve(saver("k/2")).at([0])["c"].item() == pytest.approx(0.2)


def test_open_loop_rivals_and_estimation_are_refused():
    with pytest.raises(InputError, match=r"With regimes.*feedback-stackelberg"):
        solve(load_game("product-crisis"), concept="open-loop-stackelberg")
    with pytest.raises(InputError, match="regimes cannot be estimated"):
        estimate(regulator(), pd.DataFrame({"time": [0, 1, 2], "x": [1, 0.5, 0.2]}), ["a"])
