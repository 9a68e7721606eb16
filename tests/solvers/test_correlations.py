"""Correlated shocks, against moments and values that are worked out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from experiments import sweep
from game import Game, InputError, SolveError, State, load_game
from solvers import estimate, solve
from solvers.methods.choice import pose
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify
from tests.games import derive, gains, loses

RHO = 0.1


def two_stocks(r=0.6, loss="(x + y)^2 + u^2", correlations=None, **more):
    """Nobody steers x and y, which revert to 0 at the rates 1 and 2."""
    return Game(
        states=[State("x", 0, "-x", volatility=0.3), State("y", 0, "-2*y", volatility=0.5)],
        players=[loses("u", loss)],
        discount=RHO,
        parameters={"r": r},
        correlations={("x", "y"): "r"} if correlations is None else correlations,
        outputs={"product": "x*y"},
        **more,
    )


def loss_by_hand(r):
    """Each entry c·(1 - exp(-k·t))/k of the covariance has the present value c/(ρ·(ρ + k))."""
    entries = ((0.09, 2), (0.25, 4), (2 * r * 0.15, 3))
    return sum(c / (RHO * (RHO + k)) for c, k in entries)


@pytest.mark.parametrize("method", ["riccati", "closed-form"])
@pytest.mark.parametrize("r", [0.6, -1])
def test_the_loss_and_the_covariance(method, r):
    found = solve(two_stocks(r), method)
    assert found.objectives["p"] == pytest.approx(loss_by_hand(r), 1e-9)
    assert found.at([0.5])["product"].item() == pytest.approx(r * 0.05 * (1 - np.exp(-1.5)), 1e-7)
    assert found.steady_state["product"] == pytest.approx(r * 0.05, 1e-7)


@pytest.mark.parametrize("method", ["riccati", "closed-form"])
def test_a_finite_horizon(method):
    found = solve(two_stocks(loss="x*y + u^2", horizon=2), method)
    expected = 0.03 * (-np.expm1(-2 * RHO) / RHO + np.expm1(-2 * (RHO + 3)) / (RHO + 3))
    assert found.objectives["p"] == pytest.approx(expected, 1e-8)
    assert found.at([2])["product"].item() == pytest.approx(-0.03 * np.expm1(-6), 1e-7)


@pytest.mark.parametrize("method", ["riccati", "closed-form"])
def test_a_follower_hedges(method):
    """With V = A·(x + y)², the follower's h minimises h² + A·(h² + 2·r·h·0.5)."""
    game = Game(
        states=[State("x", 1, "-x", volatility="h"), State("y", 0, "-y", volatility=0.5)],
        players=[loses("u", "(u - h)^2 + u^2", "a"), loses("h", "(x + y)^2 + h^2", "b")],
        leader="a",
        discount=RHO,
        correlations={"y": {"x": 0.6}},
    )
    weight = 1 / (RHO + 2)
    assert solve(game, method).at([0])["h"].item() == pytest.approx(-0.3 * weight / (1 + weight))


def test_simulated_shocks_are_correlated():
    ends = solve(two_stocks()).simulate([5], paths=4000)
    assert ends["product"].mean() == pytest.approx(0.03, abs=0.004)


def test_the_verifier_rejects_the_values_of_independent_shocks():
    candidate = solve(two_stocks(0))._source.solved.candidate
    verify(pose(two_stocks(0), None), candidate)
    with pytest.raises(Rejected, match="misses its equation"):
        verify(pose(two_stocks(0.1), None), candidate)


def test_a_sweep_and_the_derivation():
    table = sweep(two_stocks(), r=[-0.5, 0, 0.9])
    np.testing.assert_allclose(table["objective_p"], loss_by_hand(np.array([-0.5, 0, 0.9])), 1e-8)
    text = derive(two_stocks())
    assert "correlation[x, y] = r" in text and "V_xy[p]" in text


def test_the_correlation_is_estimated():
    data = solve(two_stocks()).simulate(np.arange(60) / 2, paths=2).loc[0, ["x", "y"]]
    gaps = data.to_numpy()[1:] - data.to_numpy()[:-1] * np.exp([-0.5, -1])

    def criterion(r):
        sums = np.array([[2, 3], [3, 4]])
        matrix = np.array([[0.09, 0.15 * r], [0.15 * r, 0.25]]) * -np.expm1(-sums / 2) / sums
        return 59 * np.log(np.linalg.det(matrix)) + np.sum(gaps @ np.linalg.inv(matrix) * gaps)

    best = minimize_scalar(criterion, bounds=(-1, 1), options={"xatol": 1e-9}).x
    found = estimate(two_stocks(0.2), pd.DataFrame(data), ["r"], starts=1)
    assert found.estimates["r"].value == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize(
    "correlations, message",
    [
        ({("x", "y"): 1.2}, "from -1 to 1"),
        ({("x", "z"): 0.2}, "unknown state 'z'"),
        ({("x", "x"): 0.2}, "1 by definition"),
        ({("x", "y"): 0.2, ("y", "x"): 0.2}, "given twice"),
        ({"x.y": 0.2}, "no pair of states"),
        ({("x", "y"): "x"}, "cannot depend on 'x'"),
    ],
)
def test_bad_correlations(correlations, message):
    with pytest.raises(InputError, match=message):
        two_stocks(correlations=correlations)


def test_correlations_that_contradict_each_other_or_have_no_shocks():
    game = two_stocks()
    states = [*game.states, State("z", 0, "-z", volatility=1)]
    pairs = {("x", "y"): "r", ("y", "z"): 0.6}
    table = sweep(game.replace(states=states, correlations=pairs), r=[0.79, 0.81])
    assert table["status"].iloc[0] == "ok" and "no shocks can have" in table["status"].iloc[1]
    with pytest.raises(InputError, match="z has no shocks"):
        game.replace(states=[*game.states, replace(states[2], volatility=0)], correlations=pairs)


def test_methods_on_a_grid_refuse_them():
    game = two_stocks().with_player("p", minimize="x^4 + u^2")
    with pytest.raises(InputError, match="hjb takes only independent shocks"):
        solve(game)
    curved = Game(
        states=[
            State(k, 0.5, f"u*sqrt({k}) - {k}" if k == "x" else "-y", volatility=f"0.1*{k}")
            for k in "xy"
        ],
        players=[gains("u", "sqrt(x) + y - u^2")],
        discount=RHO,
        correlations={("x", "y"): 0.5},
    )
    with pytest.raises(SolveError, match=r"with correlated shocks .* need an affine drift"):
        solve(curved)


def test_a_file(tmp_path):
    text = """discount = 0.1
        states.x = { initial = 0, rate = "-x", volatility = 0.3 }
        states.y = { initial = 0, rate = "-2*y", volatility = 0.5 }
        players.p = { controls = ["u"], minimize = "(x + y)^2 + u^2" }
        [correlations]
        y.x = -0.25
    """
    (tmp_path / "g.toml").write_text(text)
    found = solve(load_game(tmp_path / "g.toml"))
    assert found.objectives["p"] == pytest.approx(loss_by_hand(-0.25))
