"""Games whose paths are lines or exponentials, so that regression by hand gives the answers."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.stats import t as student

from game import Game, InputError, SolveError, State, pension_game
from solvers import estimate, solve
from solvers.analysis.estimation.trials import Trials
from tests.games import loses, one_state

TIMES = np.arange(30.0)
NOISE = np.random.default_rng(1).standard_normal((2, 30))
Y = 2 + 0.5 * TIMES + 0.3 * NOISE[0]
DESIGN = np.column_stack([np.ones(30), TIMES])


def line(rate="b", start="a", cost="1", outputs=None, **numbers):
    """x = a + b·t, and nobody steers it."""
    return one_state(
        rate,
        loses("u", f"{cost}*u^2"),
        initial=start,
        horizon=30,
        parameters={"a": 1, "b": 1} | numbers,
        outputs=outputs,
    )


def data(**series):
    return pd.DataFrame({"time": TIMES, **(series or {"x": Y})})


def column(found, field):
    return [getattr(own, field) for own in found.estimates.values()]


def test_a_line_has_the_errors_of_least_squares_and_of_newey_and_west():
    found = estimate(line(), data(), ["a", "b"], profile=True)
    best = np.linalg.lstsq(DESIGN, Y, rcond=None)[0]
    gaps = Y - DESIGN @ best
    bread = np.linalg.inv(DESIGN.T @ DESIGN)
    errors = np.sqrt(np.diag(bread) * (gaps @ gaps) / 30)
    bartlett = np.maximum(1 - np.abs(TIMES - TIMES[:, None]) / 4, 0)
    meat = DESIGN.T @ (np.outer(gaps, gaps) * bartlett) @ DESIGN
    np.testing.assert_allclose(column(found, "value"), best, 1e-7)
    np.testing.assert_allclose(column(found, "std_error"), errors, 1e-6)
    np.testing.assert_allclose(
        column(found, "robust_std_error"), np.sqrt(np.diag(bread @ meat @ bread)), 1e-6
    )

    textbook = student.ppf(0.975, 28) * errors * np.sqrt(30 / 28)
    np.testing.assert_allclose(
        column(found, "interval"), np.c_[best - textbook, best + textbook], 1e-6
    )
    profiled = errors * np.sqrt(30 * np.expm1(3.841459 / 30))
    np.testing.assert_allclose(
        np.ptp(column(found, "profile_interval"), axis=1), 2 * profiled, 2e-4
    )

    fit = found.series["x"]
    assert fit.r_squared == pytest.approx(np.corrcoef(TIMES, Y)[0, 1] ** 2)
    assert fit.autocorrelation == pytest.approx(gaps[1:] @ gaps[:-1] / (gaps @ gaps), abs=1e-6)
    assert (fit.count, fit.rmse) == (30, pytest.approx(gaps.std()))


def test_each_series_has_its_own_variance_and_may_have_gaps():
    first, second = 1 + 0.1 * NOISE[0], np.where(TIMES % 3, np.nan, 1.5 + NOISE[1])

    def slope(a):
        return sum(np.nansum(y - a) / np.nanmean((y - a) ** 2) for y in (first, second))

    found = estimate(line("0", outputs={"y": "x"}), data(x=first, y=second), "a")
    assert found.estimates["a"].value == pytest.approx(brentq(slope, 0.9, 1.1), abs=1e-7)
    assert found.series["y"].count == 10


def test_data_with_no_errors_give_the_truth():
    truth = {"adequacy_weight": 0.7, "employer_weight": 2.5}
    path = solve(pension_game(**truth)).at(TIMES)[["debt", "private_rate"]]
    found = estimate(pension_game(), path, list(truth))
    np.testing.assert_allclose(column(found, "value"), list(truth.values()), 1e-7)
    assert not found.warnings


@pytest.mark.parametrize(
    "concept, method", [("feedback-nash", None), ("open-loop-nash", "riccati")]
)
def test_other_concepts_and_methods(concept, method):
    players = loses("u", "u^2 + w*x^2", "one"), loses("v", "v^2 + x^2", "two")
    game = one_state("u + v", *players, parameters={"w": 1})
    path = solve(game.with_parameters(w=3), concept=concept).at(TIMES[:8] / 4)[["x"]]
    found = estimate(game, path, ["w"], concept=concept, method=method, starts=1)
    assert found.estimates["w"].value == pytest.approx(3, rel=1e-6)


def test_differences_serve_where_there_are_no_exact_derivatives(monkeypatch):
    exact = estimate(line(), data(), ["a", "b"], starts=1)
    monkeypatch.setattr("solvers.analysis.statics.exact._with_tangent", lambda *_: None)
    found = estimate(line(), data(), ["a", "b"], starts=1)
    np.testing.assert_allclose(column(found, "std_error"), column(exact, "std_error"), 1e-6)


def test_a_product_is_not_identified_and_the_series_that_would_help_is_named():
    game = line("b*c", outputs={"helps": "c*x", "does_not": "2*x"}, c=1)
    found = estimate(game, data(), ["a", "b", "c"])
    assert column(found, "status") == ["estimated", "not identified", "not identified"]
    assert np.isnan(column(found, "value")[1:]).all()
    alone = estimate(line(), data(), ["a", "b"]).estimates["a"]
    assert found.estimates["a"].std_error == pytest.approx(alone.std_error, rel=1e-5)
    b, c = (found.game.parameters[name] for name in "bc")
    assert found.free[0].direction == pytest.approx({"b": 1, "c": -c / b})
    assert found.fixing_series == ("helps",)
    assert found.game.annotations.uncertainty is None


def test_a_parameter_with_no_effect():
    found = estimate(line(cost="c", c=1), data(), ["a", "b", "c"])
    assert "c changes nothing that is observed" in found.warnings[0]


def test_an_estimate_on_its_edge_has_no_error_and_the_others_are_fitted_again():
    found = estimate(line(), data(), ["a", "b"], ranges={"b": (0, 0.4)}, profile=True)
    held, free = found.estimates["b"], found.estimates["a"]
    assert (held.value, held.status) == (0.4, "on the edge") and np.isnan(held.std_error)
    assert held.profile_interval[1] == 0.4 and 0.38 < held.profile_interval[0] < 0.4
    gaps = Y - 0.4 * TIMES
    assert (free.value, free.std_error) == pytest.approx((gaps.mean(), gaps.std() / np.sqrt(30)))
    assert found.game.annotations.uncertainty.parameters == ("a",)


def test_an_estimate_that_grows_without_limit_has_no_value():
    found = estimate(pension_game(), data(mean_total=1.02 + 0.01 * NOISE[0]), ["theta"], starts=1)
    assert found.estimates["employer_weight"].value == np.inf
    assert "worse than its own mean" in " ".join(found.warnings)


def test_a_trial_with_no_equilibrium_never_counts_as_a_fit():
    """The data want b = 0.5, but the cost of u is convex only above 0.6."""
    found = estimate(line(cost="(b - 0.6)"), data(), ["b"], starts=1)
    own = found.estimates["b"]
    assert 0.6 < own.value < 0.601 and own.status == "not converged" and np.isnan(own.std_error)


def test_no_start_has_an_equilibrium():
    with pytest.raises(SolveError, match="No start has an equilibrium"):
        estimate(line(cost="(-1)"), data(), ["b"])


def test_further_starts_find_the_better_maximum_and_report_a_rival():
    """The start is near a lesser maximum of b. The mirror image of a is as good."""
    wavy = line("0.5 + (b - 1)^2*(b - 2)^2 + 0.05*(b - 2)^2", a=2)
    assert estimate(wavy, data(), ["b"], starts=1).estimates["b"].value < 1.3
    assert estimate(wavy, data(), ["b"], starts=8).estimates["b"].value > 1.9
    mirror = estimate(line(start="(a - 1)^2", a=1.2, b=0.5), data(), ["a"], starts=6)
    assert "Another start ends at a" in " ".join(mirror.warnings)


def test_a_fit_that_the_verifier_does_not_confirm_is_sought_again(monkeypatch):
    honest = Trials.at

    def misleading(self, values, near=None):
        return honest(self, values + 0.05 * (not self.verifying), near)

    expected = estimate(line(a=2), data(), ["b"], starts=1).estimates["b"].value
    monkeypatch.setattr(Trials, "at", misleading)
    assert estimate(line(a=2), data(), ["b"], starts=1).estimates["b"].value == pytest.approx(
        expected
    )


def test_autocorrelated_residuals_make_the_draws_robust():
    found = estimate(line(), data(x=Y + np.sin(TIMES / 3)), ["a", "b"], starts=1)
    assert "autocorrelated" in found.warnings[0]
    spreads = np.sqrt(np.diag(found.game.annotations.uncertainty.covariance))
    np.testing.assert_allclose(spreads, column(found, "robust_std_error"))


def reverting(volatility="nu", states="x", **more):
    listed = [State(x, 1, f"-k*{x}", volatility=volatility) for x in states]
    numbers = {"k": 0.5, "nu": 0.2}
    return Game(
        states=listed, players=[loses("u", "u^2")], discount=0.1, parameters=numbers, **more
    )


def autoregression(noise):
    series = [1.0]
    for shock in noise[1:]:
        series.append(0.7 * series[-1] + 0.1 * shock)
    return np.array(series)


@pytest.mark.parametrize("states", ["x", "xy"])
def test_with_shocks_the_estimate_is_the_autoregressions(states):
    series = np.array([autoregression(noise) for noise in NOISE[: len(states)]])
    before, after = series[:, :-1].ravel(), series[:, 1:].ravel()
    persistence = before @ after / (before @ before)
    variance = np.mean((after - persistence * before) ** 2)
    k = -np.log(persistence)
    found = estimate(
        reverting(states=states),
        data(**dict(zip(states, series, strict=True))),
        ["k", "nu"],
        starts=1,
    )
    expected = [k, np.sqrt(2 * k * variance / (1 - persistence**2))]
    np.testing.assert_allclose(column(found, "value"), expected, 1e-6)
    error = np.sqrt(variance / (before @ before)) / persistence
    assert found.estimates["k"].std_error == pytest.approx(error, rel=1e-5)
    assert "quasi" not in " ".join(found.warnings)


def test_with_shocks_what_is_not_used_or_not_exact_is_said():
    game = reverting("nu*(2 + x)")
    found = estimate(game, data(x=autoregression(NOISE[0]), u=0 * Y), ["k"], starts=1)
    said = " ".join(found.warnings)
    assert "u is not used" in said and "quasi-likelihood" in said


def test_with_shocks_a_row_that_lacks_a_state_is_passed_over():
    x, y = map(autoregression, NOISE)
    table = data(x=x, y=np.where(TIMES == 7, np.nan, y))
    found = estimate(reverting(states="xy"), table, ["k"], starts=1)
    without = estimate(reverting(states="xy"), table.dropna(), ["k"], starts=1)
    assert found.estimates["k"].value == pytest.approx(without.estimates["k"].value)
    assert "Rows that lack a state are not used: there are 1" in " ".join(found.warnings)


def test_with_shocks_every_state_needs_data_and_a_volatility():
    with pytest.raises(InputError, match="the data lack y"):
        estimate(reverting(states="xy"), data(), ["k"])
    game = reverting(states="xy")
    calm = game.replace(states=[game.states[0], State("y", 1, "-k*y")])
    with pytest.raises(SolveError, match="Give every state a volatility"):
        estimate(calm, data(x=Y, y=Y), ["k"], starts=1)


@pytest.mark.parametrize(
    "years, start, origin",
    [(TIMES + 1990, None, 1990), (TIMES + 1990, 1985, 1985), (TIMES + 5, 1985, 0)],
)
def test_time_0_is_the_games_start_year_or_else_the_first_row(years, start, origin):
    game = line(c=0).replace(horizon=40, paths=start and {"c": {start: 0, start + 1: 0}})
    found = estimate(game, pd.DataFrame({"year": years, "x": Y}), ["a", "b"], starts=1)
    assert found.origin == origin
    np.testing.assert_allclose(column(found, "value"), np.polyfit(years - origin, Y, 1)[::-1], 1e-6)


@pytest.mark.parametrize(
    "table, message",
    [
        (data()[:2], "too few rows: 2 values of x, for 2 parameters"),
        (data(x=Y, z=Y), "'z' is no state, control or output"),
        (data().assign(time=2 * TIMES), "run to 58, past the horizon at 30"),
        (data().assign(time=0), "needs a time of its own"),
        (data(x=np.nan), "x has no values"),
        (data(x="high"), "finite numbers or gaps"),
        (data()[["x"]], "no column year or time"),
        (data()[["time"]], "hold none of"),
        (3, "a table's file, or a data frame"),
        (pd.DataFrame({"time": range(5001), "x": 1}), "5,000 at most"),
    ],
)
def test_bad_data(table, message):
    with pytest.raises(InputError, match=message):
        estimate(line(), table, ["a", "b"])


def test_a_data_frame_takes_other_names_but_no_reading_options():
    assert (
        estimate(line(), data(level=Y, spare=Y), "b", series={"x": "level"}, starts=1)
        .series["x"]
        .count
        == 30
    )
    with pytest.raises(InputError, match="are for a file"):
        estimate(line(), data(), "b", sheet="first")
