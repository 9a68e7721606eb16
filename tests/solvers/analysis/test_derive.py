"""`derive`, against formulas by hand."""

import numpy as np
import pytest
import sympy as sp

from game import load_game, pension_game
from game.model.expressions import parse, symbol
from solvers import derive
from solvers.analysis import derivation
from tests.games import case, gains, loses, one_state
from tests.oracles import by_hand, close

LED = "feedback-stackelberg"
CHAIN = load_game("low-carbon-chain")
POLLUTION = load_game("transboundary-pollution")


def same(formula, text):
    return sp.simplify(formula - parse(text)) == 0


def at(formula, game, **more):
    return float(formula.xreplace({symbol(k): v for k, v in (game.values() | more).items()}))


def test_a_supply_chain_in_full():
    found = derive(CHAIN, concept=LED)
    assert same(found.replies["s"], "beta*V_G_retailer/(kR*(1 - theta))")
    assert same(found.closed_form["s"].formula, "beta*h*(2*mM + mR)/(2*kR*(rho + eta))")
    assert same(found.conditions[0], "2*mM - mR") and len(found.conditions) == 1
    effort = "alpha*mM*(e + gamma*h/(rho + eta))/(kM*(rho + delta))"
    assert same(found.steady_state["E"], f"alpha*{effort}/delta")
    assert same(found.path["E"], f"alpha*{effort}/delta*(1 - exp(-delta*t))")
    signs = found.closed_form["u"].signs
    assert [signs[name] for name in ("mM", "delta", "mR")] == ["+", "-", "0"]
    text = found.text()
    assert "L[retailer] = mR*" in text and "0 <= mR - 2*mM\n    theta = 0" in text
    assert r"\frac{2 \textit{mM} - \textit{mR}}" in found.latex()


def test_the_root_of_a_quadratic_is_named_and_signed():
    """The rule is a + 2A·P + …, where 6A² - (ρ + 2δ)·A - d/2 = 0 (Dockner and Long 1993)."""
    found = derive(POLLUTION, concept="feedback-nash")
    root = min(np.roots([6, -0.45, -0.05]))
    close(at(found.closed_form["e1"].formula.diff(symbol("P")), POLLUTION), 2 * root, 1e-12)
    assert f"A2 = {root:.7g}" in found.text() and "limit of ever longer" in " ".join(
        found.text().split()
    )


def test_signs_pass_through_a_root():
    game = one_state("u - d*x", loses("u", "q*x^2 + k*u^2"), parameters={"d": 0.2, "q": 1, "k": 2})
    assert derive(game).closed_form["u"].signs["q"] == "-"
    assert derive(game).closed_form["value_p"].signs == {"d": "-", "q": "+", "k": "+"}


def test_a_sign_that_depends_on_the_values_is_not_claimed():
    game = one_state("u - x", gains("u", "m*x - u^2/2 - n*u"), parameters={"m": 3, "n": 1})
    assert derive(game).closed_form["value_p"].signs["n"] == "?"
    negative = one_state("b*u - x", gains("u", "m*x - u^2/2"), parameters={"m": 3, "b": -1})
    assert derive(negative).closed_form["u"].signs == {"m": "?", "b": "+"}


@pytest.mark.parametrize(("concept", "minded"), [("open-loop-nash", 1), ("cooperative", 2)])
def test_open_loop_and_cooperative_steady_states(concept, minded):
    formula = derive(POLLUTION, concept=concept).steady_state["P"]
    other = {"a": 4.1, "d": 0.12}
    close(at(formula, POLLUTION, **other), 2 * 4.1 / (0.2 + 2 * minded * 0.12 / 0.25), 1e-10)


def test_an_open_loop_leader_has_its_followers_costate_as_a_state():
    """At rest, with k = d/(ρ + δ): e2 = a - k·P, and e1 = a - k·P/(1 + k/δ)."""
    found = derive(POLLUTION)
    k = 0.1 / 0.25
    values = {name: own["value"] for name, own in found.coefficients.items()}
    close(at(found.steady_state["P"], POLLUTION, **values), 8 / (0.2 + k + k / (1 + k / 0.2)), 1e-8)
    assert "lambda[south, P](0) =" in found.text()


def test_coefficients_on_a_finite_horizon():
    game = one_state(
        "u - d*x", gains("u", "m*x - u^2/2"), parameters={"d": 0.4, "m": 3, "T": 5}, horizon="T"
    )
    assert same(derive(game).closed_form["u"].formula, "m*(1 - exp(-(d + 0.1)*(T - t)))/(d + 0.1)")
    regulator = derive(one_state("u", loses("u", "x^2 + u^2"), discount=0, horizon=2))
    close(regulator.coefficients["A2"]["value"], np.tanh(2), 1e-9)
    assert "u = -A2*x" in regulator.text() and "A2(2) = 0" in regulator.text()


def test_coupled_equations_are_printed_and_solved_numerically():
    found = derive(case("awareness-prices", "supply-chains"))
    close(found.closed_form["theta"].value, 0.5453959196, 1e-9)
    assert found.coefficients["A1"]["formula"] is None and found.coefficients["A1"]["equation"] != 0
    assert found.closed_form["theta"].signs["sigma"] == "0"


def test_the_thesis_markov_solution():
    """Section 4.4.1: the public rate is linear in debt."""
    found, game = derive(pension_game(), concept=LED), pension_game()
    values = {name: own["value"] for name, own in found.coefficients.items()}
    close(at(found.steady_state["debt"], game, **values), by_hand().debt, 1e-8)
    slope = at(found.closed_form["public_rate"].formula.diff(symbol("debt")), game, **values)
    known = game.values()
    rate = known["interest_rate"] + known["dependency_ratio"] * known["pensionable_wage"] * slope
    close(rate, by_hand().rate, 1e-8)
    assert "lambda[government, D] = P*D + P0" in found.text()


def test_with_no_closed_form_the_reply_and_the_reason_are_given(run):
    game = CHAIN.replace(
        states=[CHAIN.states[0], type(CHAIN.states[1])("G", 2, "beta*s + gamma*E - eta*G^3")]
    )
    found = derive(game, concept=LED)
    assert found.closed_form == {} and "known form" in found.reason
    assert "s = V_G[retailer]*beta/" in found.text().replace("-", "")
    assert run("derive shallow-lake --json").json["closed_form"] == {}
    assert run("derive --json --latex").status == 2


def test_a_formula_that_differs_from_the_solution_is_not_shown(monkeypatch):
    right = derivation.ClosedForm._shown
    monkeypatch.setattr(derivation.ClosedForm, "_shown", lambda *given: right(*given) * 1.001)
    found = derive(CHAIN, concept=LED)
    assert "differ from the numerical solution" in found.reason and "Strategies" not in found.text()
