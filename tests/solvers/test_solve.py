"""What `solve` reports besides the path, and its options."""

import math
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from experiments import sweep
from game import Game, InputError, Player, SolveError, State, load_game, pension_game
from solvers import solve, stability_threshold
from tests.games import case, one_state
from tests.oracles import by_hand, close


def test_every_ending_is_listed_and_the_best_wins():
    solution = solve(case("skiba-growth", k0=0.238))
    assert [(c.ending, c.chosen) for c in solution.candidates] == [
        ("with k run down to 0", True),
        ("at k = 1.20684", False),
    ]
    close(
        [c.objectives["household"] for c in solution.candidates], [1.8322993503, 1.7760660103], 1e-9
    )
    assert solution.steady_state is None and not any(s.chosen for s in solution.steady_states)


def test_a_stock_that_runs_down_beside_one_that_settles():
    # The two parts do not interact. Log utility eats ρ·x, and y is a regulator with P² + 2.1·P = 1.
    game = Game(
        states=[State("x", 2, "0.03*x - c"), State("y", 1, "u - y")],
        players=[Player("h", ["c", "u"], maximize="log(c) - u^2 - y^2")],
        discount=0.1,
    )
    path, gain = solve(game).at([0, 10, 300]), (math.sqrt(2.1**2 + 4) - 2.1) / 2
    close(path["c"] / (0.2 * np.exp(-0.07 * path.index)), 1, 1e-8)
    close(path["u"], -gain * np.exp(-(1 + gain) * path.index), 1e-8)


def test_a_steady_state_that_is_decades_away():
    game = one_state("0.2*x^0.8 - 0.02*x - c", Player("h", "c", maximize="-c^(-4)"), discount=0.01)
    assert solve(game).steady_state["x"] == pytest.approx((0.16 / 0.03) ** 5)


def test_a_bequest_from_one_who_starts_in_debt():
    heir = Player("h", "c", maximize="-1/c", terminal="-4/x")
    game = one_state("0.03*x + 3e4 - c", heir, initial=-5e4, horizon=40, discount=0.03)
    annuity = -math.expm1(-1.2) / 0.03  # c is constant, and the bequest is 2c
    close(solve(game).path["c"], (3e4 * annuity - 5e4) / (annuity + 2 * math.exp(-1.2)), 1e-9)


def test_the_coalition_counts_a_player_with_no_controls():
    # The lake's manager alone would stay clean; the farmer tips the balance.
    lake = case("lake-folds", x0=0.8)
    both = lake.replace(players=[*lake.players, Player("farmer", [], maximize="0.05*x^2")])
    merged = solve(lake.with_parameters(c=0.45))
    assert merged.steady_state["x"] > 1 and len(merged.candidates) == 2
    assert solve(both, concept="cooperative").steady_state == pytest.approx(merged.steady_state)


def test_a_complex_pair_that_crosses():
    # The Hopf condition of Dockner and Feichtinger (1991), solved apart.
    found = stability_threshold(case("harvest-cycles"), "gamma", (50, 1000))
    assert found == pytest.approx(306.69558576)


def test_an_output_that_never_settles_has_no_steady_value():
    outputs = {"grows": "x*t", "swings": "sin(t)", "settles": "x + exp(-t)"}
    game = one_state("u", Player("a", "u", "u^2 + (x - z)^2"), outputs=outputs, parameters={"z": 1})
    for row in (solve(game).steady_state, sweep(game, z=[1]).iloc[0]):
        assert np.isnan([row["grows"], row["swings"]]).all() and row["settles"] == pytest.approx(1)


@pytest.mark.parametrize(("share", "consistent"), [(0.5, True), (0.3, False)])
def test_taxation_with_square_root_utility(share, consistent):
    # Xie (1997): if the curvature of utility equals capital's share, no tax moves consumption.
    state = Player("state", "tax", maximize=f"2*sqrt(c) + log(tax*x^{share})")
    household = Player("household", "c", maximize="2*sqrt(c)")
    game = one_state(f"(1 - tax)*x^{share} - c", state, household, leader="state")
    assert solve(game).time_consistent is consistent


def test_a_reward_that_no_leader_moves_needs_no_commitment():
    assert solve(case("moving-reward")).time_consistent


def test_a_sweep_takes_the_verifiers_word():
    game = case("two-wells").replace(parameters={"x0": 0}, states=[State("x", "x0", "u - x")])
    close(sweep(game, x0=[0, 0.1, 0.2])["v"], -1.0356, 1e-3)


def test_tolerance():
    game = load_game("growth")
    rough, fine = (solve(game, tolerance=t) for t in (1e-4, 1e-12))
    assert fine.accuracy.mesh_error <= 1e-12 < rough.accuracy.mesh_error <= 1e-4
    close(rough.path["c"], rough.path["k"] * (0.03 + 0.05 * 0.7) / 0.3, 1e-4)
    with pytest.raises(InputError, match="tolerance"):
        solve(game, tolerance=0.5)
    with pytest.raises(SolveError, match="above the tolerance"):
        solve(
            one_state("0.05*x + u", Player("a", "u", "u^2 + 1e-12*x^2")), "riccati", tolerance=1e-13
        )


def test_riccati_measures_its_accuracy():
    solution, hand = solve(pension_game(), "riccati"), by_hand()
    exact = hand.debt + (-0.1 - hand.debt) * np.exp(hand.rate * solution.path.index)
    assert 0 < solution.accuracy.mesh_error < 1e-12
    close(solution.path["debt"], exact, 20 * solution.accuracy.mesh_error)


def test_verbose_keeps_standard_output_clean(run):
    result = run("solve growth --verbose --tolerance 1e-6 --json")
    assert result.json["optimality"] == "global"
    assert all(words in result.err for words in ("From IPOPT", "intervals", "Optimal Solution"))
    quiet = run("solve shallow-lake")
    assert quiet.err == "" and "Optimality is local" in quiet.out and "chosen" in quiet.out


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_inside_ipopt():
    # A job that was started in the background inherits a deaf ear for this signal.
    code = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
    code += "import sys; from experiments.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", code, "solve", "shallow-lake", "--verbose"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as process:
        lines = iter(process.stderr)
        next(line for line in lines if line.startswith("  12 "))
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in "".join(lines)
        assert (process.wait(), process.stdout.read().strip()) == (130, "")
