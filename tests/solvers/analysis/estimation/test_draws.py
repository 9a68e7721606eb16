"""Games whose objective is a formula in the parameters, with a known uncertainty."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from experiments import compare
from game import InputError, SolveError, pension_game
from game.model.annotations import Uncertainty
from solvers import bands, optimise
from solvers.analysis.estimation.draws import draw
from tests.games import loses, one_state

ENDLESS = (-np.inf, np.inf)


def uncertain(game, covariance, ranges=None, names=("a", "b")):
    names = names[: len(covariance)]
    values = tuple(game.parameters[name] for name in names)
    known = Uncertainty(names, values, covariance, ranges or (ENDLESS,) * len(names))
    return game.replace(annotations=replace(game.annotations, uncertainty=known))


def worth(term, cost="1", spread=0.1):
    player = loses("u", f"{term} + {cost}*u^2 + x^2")
    game = one_state("u - x", player, initial=0, discount=1, parameters={"a": 1, "b": 0.9, "q": 0})
    return uncertain(game, ((spread**2,),))


def test_draws_have_the_covariance_and_keep_to_the_range():
    covariance = ((0.04, -0.001), (-0.001, 0.0001))
    values = draw(uncertain(worth("a"), covariance, (ENDLESS, (0, 1))), 20_000, 0).values
    np.testing.assert_allclose(np.cov(values["a"], values["b"]), covariance, rtol=0.05)
    wide = draw(uncertain(worth("a"), ((4, 0), (0, 4)), ((0, np.inf), (0, 1))), 1000, 0).values
    assert wide["a"].min() > 0 and 0 < wide["b"].min() < wide["b"].max() < 1


def test_the_bands_are_the_quantiles_of_the_draws():
    game = worth("3*a").replace(outputs={"y": "a*t"})
    found = bands(game, 100, times=[2], workers=1)
    drawn = draw(game, 100, 0).values["a"]
    expected = np.quantile(drawn, [0.025, 0.5, 0.975], method="nearest")
    np.testing.assert_allclose(found.results.loc["objective_p"][:3], 3 * expected)
    np.testing.assert_allclose(found.path.loc[2, "y"][:3], 2 * expected)
    assert abs(expected[2] - norm.ppf(0.975, 1, 0.1)) < 0.06


def test_draws_with_no_solution_are_counted():
    game = worth("a", cost="(a - 0.95)")
    found = bands(game, 30, times=[0], workers=1)
    assert found.failed == (draw(game, 30, 0).values["a"] <= 0.95).sum() > 0
    assert found.results.loc["objective_p", "count"] == 30 - found.failed
    assert f"{found.failed} of 30 draws have no solution" in found.warnings[0]
    with pytest.raises(SolveError, match="No draw has a solution"):
        bands(worth("a", cost="(a - 9)"), 20, times=[0], workers=1)


def test_an_unstable_draw_has_no_steady_state():
    game = uncertain(pension_game(alpha=0.999, rho=0.08), ((1e-10,),), names=("adequacy_weight",))
    assert "debt" not in bands(game, 20, times=[0], workers=1).results.index


def test_a_parameter_that_was_set_again_is_held():
    game = uncertain(worth("a + b"), ((0.01, 0), (0, 0.01)))
    held = draw(game.with_parameters(a=2), 20, 0)
    assert list(held.values) == ["b"] and "a no longer has its estimated value" in held.warnings[0]
    np.testing.assert_array_equal(held.values["b"], draw(game, 20, 0).values["b"])
    with pytest.raises(InputError, match="nothing is left to draw"):
        draw(game.with_parameters(a=2, b=2), 20, 0)


def test_runs_that_share_an_estimate_share_its_draws():
    table = compare(worth("a + q"), vary={"q": [0, 2]}, draws=20).draws
    assert np.ptp(table.loc["q=0", "objective_p"][:3]) > 0.1
    np.testing.assert_allclose(table.loc["q=2 minus q=0", "objective_p"][:3], 2)


def test_a_run_with_no_estimate_stays_as_it_is():
    plain = one_state("u - x", loses("u", "5 + u^2 + x^2"), initial=0, discount=1)
    found = compare({"plain": plain, "fitted": worth("a")}, draws=20)
    np.testing.assert_allclose(found.draws.loc["plain", "objective_p"][:3], 5)
    assert "plain has no estimated parameters" in found.notes[0]


def test_the_expected_cost_of_choosing_wrongly_is_the_variance():
    """The best q is a, and choosing 1 costs (a - 1)²."""
    game = worth("1 + (q - a)^2")
    found = optimise(game, {"q": (0, 2)}, draws=20, workers=1).draws
    drawn = draw(game, 20, 0).values["a"]
    assert found.expected_cost == pytest.approx(np.mean((drawn - 1) ** 2))
    assert (found.best["q"]["low"], found.best["q"]["high"]) == pytest.approx(
        (drawn.min(), drawn.max())
    )


def test_a_draw_may_prefer_the_other_local_optimum():
    game = worth("1 + (q^2 - 1)^2 + (a - 0.99)*q")
    spread = optimise(game, {"q": (-2, 2)}, draws=20, workers=1).draws.best["q"]
    assert spread["low"] < -0.9 and spread["high"] > 0.9
