"""Rules and values with regimes, by every method, against solutions by hand."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.optimize import fsolve

from game import Change, Game, Regime, State, load_game, pension_game
from solvers import derive, solve
from solvers.methods.choice import pose
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify
from tests.games import gains, loses
from tests.oracles import by_hand
from tests.solvers.regimes.switching_games import DRIFTS, RHO, TOLLS, regulator, value_by_hand
from tests.spoiled import with_policy

METHODS = ["riccati", "closed-form", "hjb"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("sigma", [0, 0.3])
def test_crises_with_a_jump_and_recovery(method, sigma):
    p, c = value_by_hand(sigma=sigma)
    found = solve(regulator(sigma=sigma), method)
    for k, own in enumerate([found, found.regimes["crisis"]]):
        assert own.objectives["p"] == pytest.approx(p[k] + c[k], 1e-7)
        assert own.policy({"x": 0.7})["u"].item() == pytest.approx(-0.7 * p[k], 1e-6)
        assert own.at([2])["x"].item() == pytest.approx(np.exp(2 * (DRIFTS[k] - p[k])), 1e-5)


@pytest.mark.parametrize("method", ["riccati", "closed-form"])
def test_a_finite_horizon_and_a_hazard_that_changes(method):
    def growth(left, v):
        hazard = 0.15 if left > 1 else 0.5
        chain = np.array([[-hazard, hazard], [0.4, -0.4]])
        p, c = v.reshape(2, 2)
        squares = 1 - p**2 + (2 * DRIFTS - RHO) * p + chain * [[1, 2.25], [1, 1]] @ p
        return np.append(squares, TOLLS - RHO * c + chain @ c)

    last = np.zeros(4)
    for span in ((0, 1), (1 + 1e-14, 3)):
        last = solve_ivp(growth, span, last, rtol=1e-11, atol=1e-13).y[:, -1]
    game = regulator(horizon=3).replace(changes=[Change(2, {"crisis_hazard": 0.5})])
    found = solve(game, method)
    assert found.objectives["p"] == pytest.approx(last[0] + last[2], 1e-7)
    assert found.regimes["crisis"].objectives["p"] == pytest.approx(last[1] + last[3], 1e-7)
    early = 0.15 / 0.55 * -np.expm1(-0.55 * 2)
    late = 0.5 / 0.9 + (early - 0.5 / 0.9) * np.exp(-0.9)
    chances = found.regime_probabilities_at([2, 3])["crisis"]
    assert chances.tolist() == pytest.approx([early, late], 1e-7)
    assert found.regime_shares == {} and found.stationary is None


def disasters(utility):
    return Game(
        states=[State("k", 2, "A*k - c")],
        players=[gains("c", utility)],
        discount=RHO,
        parameters={"A": 0.12, "loss": 0.3},
        regimes=[Regime("slump", 0.05, {"A": 0.04}, {"k": "(1 - loss)*k"}, 0.5)],
    )


def test_log_utility_with_disasters():
    """V = log(k)/ρ + b, and c = ρ·k in both regimes."""
    flows = np.log(RHO) + (np.array([0.12, 0.04]) - RHO + [0.05 * np.log(0.7), 0]) / RHO
    b = np.linalg.solve(RHO * np.eye(2) - [[-0.05, 0.05], [0.5, -0.5]], flows)
    found = solve(disasters("log(c)"))
    assert found.method == "closed-form"
    assert found.objectives["p"] == pytest.approx(np.log(2) / RHO + b[0], 1e-9)
    assert found.regimes["slump"].objectives["p"] == pytest.approx(np.log(2) / RHO + b[1], 1e-9)


def test_power_utility_with_disasters():
    """V = -K/k, and c = k/√K."""

    def gaps(weight):
        switches = np.array([[-0.05, 0.05 / 0.7], [0.5, -0.5]]) @ weight
        return 2 * np.sqrt(weight) - (RHO + np.array([0.12, 0.04])) * weight + switches

    weight = fsolve(gaps, [100, 100], xtol=1e-13)
    found = solve(disasters("-1/c"))
    assert found.objectives["p"] == pytest.approx(-weight[0] / 2, 1e-8)
    assert found.regimes["slump"].at([0])["c"].item() == pytest.approx(2 / weight[1] ** 0.5, 1e-8)


def test_each_regime_has_its_own_corner():
    """After the crisis the maker's margin is too small for it to share the retailer's cost."""
    found = solve(load_game("product-crisis", crisis_mM=1))
    after = np.array([1, 3]) * 0.8 / 0.55
    maker, retailer = (np.array([5, 3]) * 0.8 + 0.2 * 0.6 * after) / 0.6
    assert found.method == "closed-form"
    assert found.path["theta"].iloc[0] == pytest.approx(
        (2 * maker - retailer) / (2 * maker + retailer), 1e-9
    )
    crisis = found.regimes["crisis"]
    assert crisis.path["theta"].iloc[0] == 0
    assert crisis.path["s"].iloc[0] == pytest.approx(0.9 * after[1] / 4, 1e-9)
    assert [limit.limit for limit in crisis.limits] == ["theta >= 0"] and not found.limits


def test_a_jump_that_leaves_the_corner_spoils_the_closed_form():
    """While no switch happens x stays positive, and so does u."""
    game = Game(
        states=[State("x", 1, "1 + u - x")],
        players=[gains("u", "x*u - u^2")],
        discount=RHO,
        bounds={"u": (0, np.inf)},
        regimes=[Regime("fall", 1e-4, jump={"x": "x - 9"})],
    )
    assert derive(game.replace(regimes=())).reason is None
    assert "break u >= 0 in part of where play goes, in the regime fall" in derive(game).reason


def test_a_hazard_that_depends_on_the_state():
    """Nobody steers x, so the toll is paid with the chance 1 - exp(-∫ hazard)."""
    game = Game(
        states=[State("x", 0.5, "1 - x")],
        players=[loses("u", "u^2 + toll")],
        discount=RHO,
        parameters={"toll": 0},
        regimes=[Regime("tipped", "0.2*x", {"toll": 1})],
    )

    def tipped(t):
        return -np.expm1(-0.2 * (t + 0.5 * np.expm1(-t)))

    found = solve(game)
    assert found.method == "hjb"
    loss = quad(lambda t: np.exp(-RHO * t) * tipped(t), 0, np.inf)[0]
    assert found.objectives["p"] == pytest.approx(loss, 1e-7)
    assert found.regime_probabilities_at([3])["tipped"].item() == pytest.approx(tipped(3), abs=1e-5)
    assert found.regime_shares == pytest.approx({"start": 0, "tipped": 1}, abs=1e-5)


def test_a_chain_of_ten_regimes():
    """The toll is k in the k-th, and each lasts for 2 on average."""
    regimes = [
        Regime(
            f"r{k}", 0.5 if k == 1 else None, {"toll": k}, to={f"r{k + 1}": 0.5} if k < 10 else {}
        )
        for k in range(1, 11)
    ]
    p = value_by_hand(0, 0)[0][0]
    tolls = sum((0.5 / 0.6) ** k for k in range(1, 11)) / RHO
    found = solve(regulator(regimes=regimes))
    assert found.objectives["p"] == pytest.approx(p + tolls, 1e-9)
    assert found.regime_shares["r10"] == pytest.approx(1)


@pytest.mark.parametrize("regime", [Regime("r", 0, {"offset": 0.6}), Regime("r", 0.3, recovery=1)])
def test_a_regime_that_does_nothing_leaves_the_plain_game(regime):
    found = solve(pension_game(regimes=[regime]))
    assert found.steady_state["debt"] == pytest.approx(by_hand().debt, 1e-8)
    assert found.objectives == pytest.approx(solve(pension_game()).objectives, 1e-8)


def test_derive_gives_the_coupled_equations_and_each_regimes_formulas():
    found = derive(load_game("product-crisis"))
    text = " ".join(found.text().split())
    assert "r*V[start](G) = H[start] + lam*(V[crisis](G*(1 - loss)) - V[start](G))" in text
    after = found.regimes["crisis"]["theta"]
    assert str(after.formula) == "(2*crisis_mM - mR)/(2*crisis_mM + mR)"
    assert after.value == pytest.approx(5 / 11)
    assert found.closed_form["u"].signs["loss"] == "-"
    assert found.to_dict()["regimes"]["crisis"]["closed_form"]["s"]["value"] == pytest.approx(1.8)


@pytest.fixture(scope="module")
def solved():
    return pose(regulator(), None), solve(regulator())._source.whole


def test_the_verifier_rejects_values_that_ignore_the_jump(solved):
    unaware = solve(regulator(jump="x"))._source.whole
    with pytest.raises(Rejected, match="misses its equation"):
        verify(solved[0], unaware)


def test_the_verifier_looks_at_every_regime(solved):
    problem, whole = solved
    timid = with_policy(whole.others[0], lambda u, losses, *_: (0.9 * u, losses))
    with pytest.raises(Rejected):
        verify(problem, replace(whole, others=[timid]))
    with pytest.raises(Rejected, match="every regime"):
        verify(problem, replace(whole, others=[]))


def test_simulation_rejects_values_by_itself(solved):
    from solvers.verify.rules.simulated import check_values_by_simulation

    problem, whole = solved
    check_values_by_simulation(problem.coefficients, whole)
    dearer = with_policy(whole.others[0], lambda u, losses, *_: (u, losses + 3))
    with pytest.raises(Rejected, match="simulated play with switches"):
        check_values_by_simulation(problem.coefficients, replace(whole, others=[dearer]))


def test_no_solution_is_returned_without_that_simulation(solved, monkeypatch):
    def reject(*arguments):
        raise Rejected("by simulation")

    monkeypatch.setattr("solvers.verify.rules.simulated.check_values_by_simulation", reject)
    with pytest.raises(Rejected, match="by simulation"):
        verify(*solved)


def test_a_hazard_that_starts_at_a_threshold():
    """Nobody steers x = exp(-t), so the hazard lasts until the time log 2."""
    game = Game(
        states=[State("x", 1, "-x")],
        players=[loses("u", "u^2 + toll")],
        discount=RHO,
        parameters={"toll": 0},
        regimes=[Regime("tipped", "max(0, x - 0.5)", {"toll": 1})],
    )

    def tipped(t):
        t = min(t, np.log(2))
        return -np.expm1(np.expm1(-t) + t / 2)

    loss = quad(lambda t: np.exp(-RHO * t) * tipped(t), 0, 400, points=[np.log(2)])[0]
    assert solve(game).objectives["p"] == pytest.approx(loss, 1e-5)


def test_the_pension_games_crises_have_a_closed_form():
    """The losses are those of the case `crises`. Their constants nearly cancel."""
    crisis = Regime("crisis", 0.05, {"interest_rate": 0.06, "contribution_rate": 0.17}, None, 0.25)
    found = solve(pension_game(initial_debt=0.4, regimes=[crisis]), "closed-form")
    assert found.objectives == pytest.approx({"government": 0.02717916569, "employer": 13.4693488})
