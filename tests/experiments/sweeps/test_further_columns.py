"""Sweeps, derivatives, figures and derivations of the games that have no ordinary steady state."""

import numpy as np
import pytest

from experiments import sweep
from experiments.analysis.local import elasticities
from experiments.figures.paths import plot_paths
from experiments.figures.sweeps import plot_sweep
from experiments.sweeps.checkpoint import fingerprint
from experiments.sweeps.run import plan_sweep
from game import load_game, pension_game
from solvers import solve
from tests.games import case, derive
from tests.oracles import close


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_the_bounded_game_is_solved_at_high_offsets():
    game = pension_game(bounded=True, initial_debt=0.4)
    table = sweep(game, offset=[0.7, 0.8, 1], workers=1)
    assert table["mixed"].tolist() == [False, True, True]
    close(table["debt"][1:], [-0.05969416141, -0.1476494554], 1e-9)  # as in cases/open-loop
    assert "Mixed policy (averages)" in legend(plot_sweep(game, table))


def test_growth_rates_in_a_sweep_and_their_derivatives():
    game, returns = load_game("ak-growth"), np.array([0.02, 0.04, 0.1])
    close(sweep(game, A=returns, workers=1)["growth_k"], (returns - 0.04) / 2, 1e-10)
    slopes = elasticities(game).set_index(["quantity", "parameter"])["derivative"]
    close(slopes["growth_k"][["A", "rho", "theta"]], [0.5, -0.5, -0.06 / 4], 1e-7)


def test_a_free_horizon_in_a_sweep():
    costs = np.array([0.18, 0.32])
    table = sweep(case("mine-closure", "open-loop"), F=costs, workers=1)
    close(table["final_q"], np.sqrt(2 * costs), 1e-8)
    close(table["horizon"][0], 10.870049231, 1e-9)


def test_a_formula_follows_a_sweep_and_can_be_swept():
    game = load_game("permanent-income")
    for axis in ({"premium": [0.01]}, {"r": [0.05]}):
        close(sweep(game, workers=1, **axis)["growth_a"], 0.01, 1e-10)


@pytest.mark.parametrize("change", [{"weight": 2}, {"discount": 0.2}, {"constraints": "c <= 9"}])
def test_a_players_keys_are_in_the_checkpoints_digest(change):
    game = load_game("growth")
    plans = [
        plan_sweep(g, {"a": [0.3]}, None, None, None)
        for g in (game, game.with_player("household", **change))
    ]
    assert len({fingerprint(plan.job, plan.grid, 128) for plan in plans}) == 2


def test_a_mixture_is_drawn_as_a_band():
    assert "Two levels, played in turn" in legend(plot_paths(solve(load_game("pulsing"))))


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("machine-sale", "H[owner] = -rho*x"),
        ("machine-sale", "phi[u] = 2*lambda[owner, x]/sqrt(t + 1) + 1"),
        ("impatient-treasury", "0.12 by treasury and 0.08 by bank"),
    ],
)
def test_derivations(name, line):
    assert line in derive(load_game(name))
