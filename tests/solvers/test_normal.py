"""Exact bands and the command's passages, against Ornstein and Uhlenbeck's formulas."""

import numpy as np
import pytest
from scipy.stats import norm

from experiments.figures.feedback.rules import plot_fans
from game import Change, Game, State
from solvers import solve
from solvers.solution.normal import normal_spreads
from tests.games import loses

TIMES = np.array([0, 0.5, 2, 6])
P = (-0.1 + np.sqrt(4.01)) / 2  # u = -P·x


def regulator(volatility="nu", loss="x^2 + u^2", **more):
    return Game(
        states=[State("x", 1, "u", volatility=volatility)],
        players=[loses("u", loss)],
        discount=0.1,
        parameters={"nu": 0.3},
        **more,
    )


@pytest.mark.parametrize("method", ["riccati", "closed-form"])
def test_the_spreads_of_a_regulator_whose_shocks_stop(method):
    spreads = normal_spreads(solve(regulator(changes=[Change(2, {"nu": 0})]), method), TIMES)
    expected = 0.3 * np.sqrt(-np.expm1(-2 * P * np.minimum(TIMES, 2)) / (2 * P))
    expected *= np.exp(-P * np.maximum(TIMES - 2, 0))
    np.testing.assert_allclose([spreads["x"], spreads["u"]], [expected, P * expected], 1e-7)


def test_correlated_shocks_spread_a_sum():
    states = [State("x", 0, "-x", volatility=1), State("y", 0, "-y", volatility=1)]
    game = Game(
        states=states,
        players=[loses("u", "(u - x - y)^2 + x^2")],
        discount=0.1,
        correlations={("x", "y"): -0.5},
    )
    spreads = normal_spreads(solve(game), TIMES)
    np.testing.assert_allclose(spreads["u"], np.sqrt(-np.expm1(-2 * TIMES) / 2), 1e-7)


def test_other_games_are_not_taken_for_normal():
    assert normal_spreads(solve(regulator("nu*x")), TIMES) is None
    curved = regulator().with_player("p", controls=["u", "v"], minimize="x^2 + u^2 + (v - x^2)^2")
    assert normal_spreads(solve(curved), TIMES) is None
    assert normal_spreads(solve(regulator(0)), TIMES) is None


def test_the_fan_has_the_exact_quantiles():
    band = plot_fans(solve(regulator()), until=2).axes[0].collections[0].get_paths()[0].vertices
    spread = 0.3 * np.sqrt(-np.expm1(-4 * P) / (2 * P))
    ends = band[band[:, 0] == 2, 1]
    np.testing.assert_allclose([ends.min(), ends.max()], norm.interval(0.9, np.exp(-2 * P), spread))


def test_passage_on_the_command_line(run, write):
    """A Brownian motion passes a level twice as often as it ends beyond it."""
    state = 'states.x = { initial = 0, rate = "0*x", volatility = 1 }'
    write(
        "g.toml", f'discount = 0.1\n{state}\nplayers.p = {{ controls = ["u"], minimize = "u^2" }}'
    )
    (found,) = run("solve g.toml --passage x=1@4 --json").json["passages"]
    assert found["probability"] == pytest.approx(2 * norm.sf(0.5), abs=4 * found["standard_error"])
    assert (found["state"], found["level"], found["by"]) == ("x", 1, 4)
    shown = run("solve g.toml --passage x=1@4 --seed 3").out
    assert "The chance of reaching" in shown and f"{found['probability']:.6g}" not in shown
    assert "unknown state 'y'" in run("solve g.toml --passage y=1@4").err
    assert "STATE=LEVEL@TIME" in run("solve g.toml --passage x=1").err
    assert "no shocks" in run("solve --passage debt=1@4").err
