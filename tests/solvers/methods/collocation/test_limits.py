import math

import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from scipy.optimize import minimize

from game import Schedule, SolveError, pension_game
from solvers import solve
from tests.oracles import REFERENCE, by_hand, close

DENSE = np.linspace(0, 300, 30_001)
AGEING = {"dependency_ratio": {0: 0.245, 35: 0.57}}


@pytest.mark.parametrize("name", REFERENCE["numeric"])
def test_numeric_cases(name):
    case = REFERENCE["numeric"][name]
    inputs = dict(case["inputs"])
    if "ageing" in inputs:
        inputs["paths"] = {"dependency_ratio": inputs.pop("ageing")}
    solution = solve(pension_game(**inputs))
    path = solution.at(case["path"]["time"])
    assert solution.objectives["government"] == pytest.approx(case["government"], rel=1e-6)
    for column in ("debt", "public_rate", "offset"):
        assert path[column].tolist() == pytest.approx(case["path"][column], abs=1e-4)


def test_payroll_steady_state():
    assert solve(pension_game(wages="thesis-wages")).steady_state["debt"] == pytest.approx(
        0.02980085250, abs=1e-10
    )


def test_inactive_bounds_change_nothing():
    close(solve(pension_game(bounded=True)).path, solve(pension_game(), "riccati").path, 1e-9)


def test_the_debt_ceiling_and_its_price():
    solution = solve(pension_game(debt_ceiling=0.05))
    (limit,) = solution.limits
    assert solution.at(DENSE)["debt"].max() <= 0.05
    assert solution.steady_state["debt"] == pytest.approx(0.05) and limit.end == math.inf
    up, down = (
        solve(pension_game(debt_ceiling=0.05 + h)).objectives["government"] for h in (1e-4, -1e-4)
    )
    times = np.linspace(limit.start + 1e-9, 1200, 4001)
    prices = solution.shadow_prices_at(times)["government: debt <= debt_ceiling"]
    assert simpson(prices * np.exp(-0.02 * times), x=times) == pytest.approx(
        (down - up) / 2e-4, rel=1e-5
    )


def brute_force(hand, offset, initial):
    """The least loss over yearly public rates, the employer's reply being clipped at its limit."""
    years = np.arange(400)
    knots = np.r_[0:40:4, 40:100:15, 100, 150, 400]

    def loss(levels):
        public, debt = np.interp(years + 0.5, knots, levels), np.empty(401)
        debt[0] = initial
        for k, s in enumerate(public):
            debt[k + 1] = debt[k] + hand.deficit(debt[k], s) * math.expm1(0.03) / 0.03
        private = np.maximum(hand.reply(public), offset * public)
        running = hand.government((debt[1:] + debt[:-1]) / 2, public, private)
        return running @ np.exp(-0.02 * (years + 0.5)) + running[-1] * math.exp(-8) / 0.02

    return loss, knots


@pytest.mark.parametrize(("target", "initial"), [(0.8, 0.0), (0.9, -0.3)])
def test_the_employers_limit_against_brute_force(target, initial):
    solution = solve(pension_game(bounded=True, delta=target, D0=initial))
    hand, path = by_hand(target_replacement=target), solution.at(DENSE)
    assert any(limit.limit.startswith("private_rate") for limit in solution.limits)
    assert (path["private_rate"] >= 0.25 * path["public_rate"]).all()
    for row in solution.at([0, 5, 20, 80]).itertuples():
        options = np.linspace(0.25 * row.public_rate, 1.5, 200_001)
        assert row.private_rate == pytest.approx(
            options[hand.employer(row.public_rate, options).argmin()], abs=1e-5
        )
    loss, knots = brute_force(hand, 0.25, initial)
    best = minimize(
        loss,
        np.full(len(knots), 0.9),
        method="SLSQP",
        bounds=[(0, 1)] * len(knots),
        options={"ftol": 1e-12, "maxiter": 300},
    ).fun
    assert solution.objectives["government"] == pytest.approx(best, rel=2e-3)


def test_a_high_offset_needs_a_mixture_which_a_path_rules_out():
    # Mixing s = 1 with a lower rate beats the steady rate with the same mean.
    hand = by_hand(offset=0.9)

    def running(s):
        return hand.government(0, s, max(hand.reply(s), 0.9 * s))

    assert (running(1) + running(0.79)) / 2 < running(0.895)
    rising = {"dependency_ratio": Schedule([0, 10], [0.24, 0.245])}
    with pytest.raises(SolveError, match=r"non-convex.*no parameter on a path"):
        solve(pension_game(bounded=True, offset=0.9, paths=rising))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"D0": -1.5}, "outgrow the largest pension"), ({"D0": 7}, "interest outgrows")],
)
def test_no_admissible_policy(changes, cause):
    with pytest.raises(SolveError, match=cause):
        solve(pension_game(bounded=True, **changes))


def test_every_steady_state_under_a_risk_premium():
    # At rest the optimality conditions leave a cubic in debt.
    hand, debt = by_hand(), np.polynomial.Polynomial([0, 1])
    g, b = 0.75 * (1 - hand.omega), 0.856 * 0.245
    public = (0.1873 - 0.03 * debt - 0.05 * debt**2) / b
    cubic = (
        0.9 * g * (g * public - 0.245 / 8) * (0.02 - 0.03 - 0.1 * debt) / b
        + 0.1 * 0.01 * 0.5 * debt
    )
    states = solve(pension_game(phi=0.05, D0=0.8)).steady_states
    close([state.values["debt"] for state in states], np.sort(cubic.roots()), 1e-9)
    assert [state.stability.stable for state in states] == [True, False, True]


@pytest.mark.parametrize("scenario", ["fixed-offset", "planner", "optimal-offset"])
def test_all_extensions_at_once(scenario):
    paths = AGEING | {"i": {0: 0.03, 20: 0.02}, "c": {0: 0.1873, 10: 0.2}}
    game = pension_game(
        scenario, bounded=True, phi=0.01, debt_floor=-0.15, wages="thesis-wages", paths=paths
    )
    solution = solve(game)
    path = solution.at(DENSE)
    assert (
        path["debt"].min() >= -0.15 and path[["public_rate", "offset"]].stack().between(0, 1).all()
    )

    def deficit(t, debt):
        at = {name: np.interp(t, list(rows), list(rows.values())) for name, rows in paths.items()}
        spending = np.interp(t, DENSE, path["public_rate"]) * 0.86825874704 * at["dependency_ratio"]
        return spending + (at["i"] + 0.01 * debt) * debt - at["c"]

    close(
        solve_ivp(deficit, (0, 50), [-0.1], rtol=1e-9, atol=1e-10).y[0, -1],
        solution.at(50)["debt"],
        1e-5,
    )


def test_an_offset_path_is_followed():
    path = solve(pension_game(paths={"offset": {2020: 0, 2040: 0.5}})).at([0, 10, 60])
    close(path["offset"], [0, 0.25, 0.5], 1e-14)
    close(path["private_rate"].iloc[1], by_hand().reply(path["public_rate"].iloc[1]), 1e-12)


def test_a_myopic_government_runs_into_its_limits():
    free = solve(pension_game("myopic"), "riccati")
    floored = solve(pension_game("myopic", debt_floor=-1))
    close(free.at(floored.limits[0].start)["debt"], -1, 1e-8)
    assert floored.steady_state["debt"] == pytest.approx(-1)
    (limit, *_) = solve(pension_game("myopic", bounded=True)).limits
    close(free.at(limit.start)["public_rate"], 1, 1e-8)


def test_the_deviation_check_finishes_on_a_yearly_path():
    ratio = {year: 0.245 + 0.27 * math.tanh(year / 20) for year in range(76)}
    solution = solve(pension_game(bounded=True, paths={"dependency_ratio": ratio}))
    assert solution.checks.deviation_gains["employer"] < 1e-9
