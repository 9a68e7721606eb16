"""The economy of overlapping generations, against Diamond's closed form."""

import tomllib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression

from game import SolveError
from game.actuarial.economy import audit, solve_economy
from game.actuarial.economy.clearing import horizon, steady, transition
from game.actuarial.economy.clearing.course import Course
from game.actuarial.economy.households.retirement import Tastes
from game.actuarial.economy.households.saving import levels
from game.actuarial.economy.reading.inputs import EXAMPLES, read_economy
from tests.game.actuarial.economy.economies import RICH, changed
from tests.oracles import close

DIAMOND = {
    "entry_age": 0, "retirement_age": 1, "last_age": 1, "capital_share": 0.33, "depreciation": 1,
    "patience": 0.55, "risk_aversion": 1, "population_growth": 0.2, "productivity_growth": 0.35,
    "pensions": {"replacement": 0.2 * 1.2}, "reform": {"pensions": {"replacement": 0.12 * 1.2}},
}  # fmt: skip
SHORT = tomllib.loads(EXAMPLES["textbook"].read_text()) | {"entry_age": 58, "last_age": 68}


def test_two_periods_follow_the_closed_form():
    """k' = B·k^α (Diamond 1965). The welfare figures were computed by a model, apart from this."""
    old, new = (0.55 * 0.67 * (1 - t) / (1.62 * (1.55 + t * 0.67 / 0.33)) for t in (0.2, 0.12))
    reform = solve_economy(DIAMOND)
    capital, welfare = reform.path["capital"], reform.welfare
    close([reform.before["capital_output"], reform.after["capital_output"]], [old, new], 1e-13)
    close(capital[1:], new * capital[:-1] ** 0.33, 1e-12)
    found = [welfare["aged"][1], welfare["aged"][0], welfare["entering"][2], welfare["long_run"]]
    close(found, [-0.1155172414, 0.0161052612, 0.0798964919, 0.0879620394], 1e-9)


def test_each_newton_step_is_reported():
    steps, idle = [], []
    solve_economy(DIAMOND, progress=steps.append)
    solve_economy(DIAMOND | {"reform": {}}, progress=idle.append)
    assert set(steps) == {1} and len(steps) > 1 and not idle


def test_a_reform_that_changes_nothing_leaves_the_path_flat():
    reform = solve_economy(SHORT | {"reform": {"pensions": SHORT["pensions"]}})
    close(reform.path["interest_rate"], reform.before["interest_rate"], 1e-12)
    close([*reform.welfare["aged"].values(), reform.welfare["long_run"]], 0, 1e-12)


def test_so_it_does_with_every_feature_at_rest():
    """Those alive in year 0 keep their tastes, their wealth and so their plans."""
    still = {"population_growth": 0.01, "productivity_growth": 0.01, "government__debt": 0.3}
    still |= dict.fromkeys(["reserve_fund", "survival__improvement", "survival__until"])
    keys = changed(RICH, **still, pensions__contribution_rate=0.1)
    reform = solve_economy(keys | {"reform": {"year": 2015, "pensions": keys["pensions"]}})
    for name, level in reform.before.items():
        close(reform.path[name], level, 1e-11)
    close([*reform.welfare["by_education"]["low"]["aged"].values()], 0, 1e-11)


def test_notional_accounts_balance_themselves():
    """If nobody dies before retiring, and all is indexed to growth (Samuelson 1958)."""
    rule = {"rule": "notional", "contribution_rate": 0.1, "notional_rate": "gdp"}
    rule |= {"divisor_interest": 1.005 * 1.015 - 1}
    after = solve_economy(changed(SHORT, survival=None, reform={"pensions": rule})).after
    close([after["pension_balance"], after["income_tax"]], 0, 1e-12)
    close(after["pension_spending"], 0.1 * 0.64, 1e-12)


def test_a_later_age_leaves_the_retired_at_home():
    reform = solve_economy(SHORT | {"reform": {"retirement_age": 67, "year": 3}})
    assert reform.path["retirement_age"][:7].tolist() == [65, 65, 65, 66, 67, 67, 67]
    close(reform.path["contribution_rate"], 0.6 * reform.path["dependency_ratio"], 1e-12)
    earlier = solve_economy(SHORT | {"reform": {"retirement_age": 63, "year": 1}})
    assert earlier.path["retirement_age"][:3].tolist() == [65, 63, 63]


def test_a_fund_is_paid_out_through_the_tax():
    """Even where contributions alone would balance the system, and nothing else is taxed."""
    fund = {"opening": 0.1, "interest": 0.02, "until": 2}
    reform = solve_economy(
        changed(SHORT, reserve_fund=fund, reform__pensions__contribution_rate=0.3)
    )
    held, tax = reform.baseline["path"]["reserve_fund"], reform.baseline["path"]["income_tax"]
    close(held[2], 0.1 * (1.02 / 1.005 / 1.015) ** 3, 1e-3)
    assert (np.diff(held[2:43]) < 0).all() and not held[42:].any() and (tax[3:43] < 0).all()


def test_old_pensions_follow_wages_once_the_rule_is_flat():
    notional = {"rule": "notional", "contribution_rate": 0.2}
    flat = {"rule": "flat", "replacement": 0.5, "contribution_rate": "balance"}
    after = solve_economy(SHORT | {"pensions": notional, "reform": {"pensions": flat}}).after
    close([after["benefit_ratio"], after["revaluation"]], [0.5, 0.015], 1e-12)


def test_the_index_rests_on_its_floor_where_it_cannot_move_spending():
    """Every pension is then at the minimum, and Newton's method has no slope to follow."""
    rule = {"rule": "notional", "contribution_rate": 0.01, "minimum": 0.3, "revaluation": "index"}
    keys = changed(SHORT, pensions=rule | {"divisor_interest": 0.1}, reform=None, inflation=0.02)
    before = solve_economy(keys).before
    close([before["benefit_ratio"], before["revaluation"]], [0.3, np.exp(0.0025) / 1.02 - 1], 1e-12)


def test_a_large_gain_keeps_its_digits():
    """Utility falls by ten orders of magnitude, so a difference of utilities would lose them."""
    keys = changed(DIAMOND, risk_aversion=10, capital_share=0.4, reform__pensions__replacement=0.03)
    reform = solve_economy(keys | {"patience": 0.22})
    old, new = (
        (reform.profiles[f"consumption_{k}"] * [1, 1.35]) ** -9 @ [1, 0.22]
        for k in ("before", "after")
    )
    close(reform.welfare["long_run"], (new / old) ** (-1 / 9) - 1, 1e-12)
    assert new / old < 1e-9


def test_capital_may_have_far_to_go():
    """The closed form again, with a hundredfold rise."""
    keys = changed(
        DIAMOND, capital_share=0.6, pensions__replacement=0.9, reform__pensions__replacement=0
    )
    capital = solve_economy(keys).path["capital"]
    close(capital[1:] / capital[:-1] ** 0.6 / (0.55 * 0.4 / 1.62 / 1.55), 1, 1e-10)
    assert capital[-1] > 50 * capital[0]


POOR = {"a": {"share": 0.1, "level": 0.01}, "b": {"share": 0.9}}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"patience": 1e-6}, "every interest rate households hold less capital than firms use"),
        (
            {
                "government": {"debt": 5, "interest": 0.5},
                "productivity_growth": 0,
                "population_growth": 0,
            },
            "need an income tax of",
        ),
        (
            {"education": POOR, "pensions": {"replacement": 0.1, "minimum_base": 1}},
            "nothing to consume",
        ),
    ],
)
def test_economies_with_no_equilibrium(change, cause):
    with pytest.raises(SolveError, match=cause):
        solve_economy(DIAMOND | change)


def test_a_path_that_is_still_moving_is_refused(monkeypatch):
    monkeypatch.setattr(horizon, "_MOST_YEARS", 90)
    with pytest.raises(SolveError, match="does not settle"):
        solve_economy(DIAMOND | {"capital_share": 0.85})


def test_debt_cannot_be_repaid_in_a_year():
    debt = {"debt": {"years": [4, 5], "values": [1.2, 0]}, "interest": 0.02}
    with pytest.raises(SolveError, match=r"call for an income tax of 1..% in year 5"):
        solve_economy(SHORT | {"government": debt})


def test_those_who_borrowed_against_their_pensions_cannot_repay():
    with pytest.raises(SolveError, match=r"aged 6. in year 0 .* cannot repay"):
        solve_economy(changed(SHORT, education=POOR, reform__pensions__replacement=0))


def test_several_steady_states_are_refused(monkeypatch):
    def wavy(cohorts, unknowns, true=steady._state):
        state = true(cohorts, unknowns)
        state.totals["assets"] *= 1 + 0.9 * np.sin(9 * state.terms["capital"])
        return state

    monkeypatch.setattr(steady, "_state", wavy)
    with pytest.raises(SolveError, match="several steady states"):
        solve_economy(DIAMOND)


@pytest.mark.parametrize(
    ("total", "factor", "cause"),
    [("consumption", 1 + 1e-6, "check of goods"), ("assets", -1, "asset market misses by")],
)
def test_a_fault_in_the_last_year_is_caught(monkeypatch, total, factor, cause):
    def faulty(course, terms, true=Course.totals):
        totals = true(course, terms)
        totals[total][course.inner][-1] *= factor
        return totals

    monkeypatch.setattr(Course, "totals", faulty)
    monkeypatch.setattr(transition, "_MOST_STEPS", 6)
    with pytest.raises(SolveError, match=cause):
        solve_economy(DIAMOND)


@cache
def entrant():
    with np.errstate(all="ignore"):
        return steady.steady_state(read_economy(RICH).baseline.at_rest(0), "")


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        (lambda x: replace(x, consumption=x.consumption * np.linspace(1, 1.0001, 30)), "euler"),
        (lambda x: replace(x, consumption=x.consumption * (1 - 1e-6)), "budgets"),
        (
            lambda x: replace(x, tastes=Tastes(x.tastes.low + 0.6, x.tastes.high + 0.6)),
            "retirement",
        ),
        (lambda x: replace(x, tastes=Tastes(x.tastes.low, x.tastes.high - 1e-5)), "retirement"),
    ],
)
def test_a_fault_in_a_plan_is_caught(fault, check):
    state = entrant()
    assert audit.households(state.cohorts, state.lives)[check] < 1e-12
    with pytest.raises(SolveError, match=f"check of {check}"):
        audit.largest([{check: audit.households(state.cohorts, fault(state.lives))[check]}])


@given(st.data())
def test_no_plan_without_debt_does_better(data):
    """The level is the isotonic regression of income on cost, with the ages at work as one."""
    income, cost = (
        np.array(data.draw(st.lists(st.floats(0.01, 9), min_size=7, max_size=7))) for _ in "ab"
    )
    wealth, retired = data.draw(st.floats(-0.009, 9)), np.arange(7) >= data.draw(st.integers(1, 6))
    found = levels(
        np.full((1, 1, 1), wealth), income[None, None, None], cost[None], retired[None, None]
    )
    means, weights = (
        np.bincount(retired.cumsum(), v) for v in (income + wealth * np.eye(7)[0], cost)
    )
    close(
        found.ravel(),
        isotonic_regression(means / weights, weights=weights).x[retired.cumsum()],
        1e-10,
    )
