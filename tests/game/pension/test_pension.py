import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from game import InputError, Payroll, pension_game
from game.derivation.best_response import best_response
from game.evaluation import evaluate
from tests.oracles import REFERENCE, by_hand

MEANS = ("mean_coverage", "mean_square_coverage", "pensionable_wage")


def means(game):
    return [game.values()[name] for name in MEANS]


def test_baseline():
    game = pension_game()
    assert {name: game.parameters[name] for name in REFERENCE["baseline"]} == REFERENCE["baseline"]
    assert means(game) == pytest.approx([0.912266971266605, 0.848421052631579, 0.856], abs=1e-14)


@given(st.floats(0.01, 0.99), st.floats(-0.95, 1.5))
def test_wage_means_are_integrals(spread, position):
    ceiling = 1 + spread * position
    parts = (
        lambda w: min(1, ceiling / w),
        lambda w: min(1, ceiling / w) ** 2,
        lambda w: min(w, ceiling),
    )
    expected = [
        quad(f, 1 - spread, 1 + spread, points=[ceiling], epsabs=1e-13)[0] / (2 * spread)
        for f in parts
    ]
    values = pension_game().values({"wage_spread": spread, "ceiling": ceiling})
    assert [values[name] for name in MEANS] == pytest.approx(expected, abs=1e-8)


def test_thesis_payroll():
    found = means(pension_game(wages="thesis-wages"))
    assert found == pytest.approx([0.94124164797, 0.90832297213, 0.86825874704], abs=1e-11)


def test_counts_and_a_ceiling_in_money():
    # Wages 10, 10, 10, 50 have mean 20; a ceiling of 25 covers half of the top wage.
    game = pension_game(wages=Payroll([10, 50], [3, 1], ceiling=25))
    assert means(game) == pytest.approx([3.5 / 4, 3.25 / 4, 55 / 80])


@pytest.mark.parametrize(
    ("growth", "ratio"), [(0.01, 0.01 / (0.06 * math.expm1(0.4))), (0, 1 / (0.05 * 40))]
)
def test_demography(growth, ratio):
    game = pension_game(eta=growth, retiree_mortality=0.05, e=25, r=65)
    assert game.values()["dependency_ratio"] == pytest.approx(ratio, rel=1e-13)


def test_reply_is_derived():
    game, public = pension_game(offset=0.4), np.linspace(0, 1, 5)
    (reply,) = best_response(game.model).branches[0].reply.values()
    assert evaluate([reply], game.values() | {"public_rate": public})[0] == pytest.approx(
        by_hand(offset=0.4).reply(public)
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"ofset": 0.5}, "Did you mean 'offset'"),
        ({"offset": 1.5}, r"\[0, 1\]"),
        ({"alpha": math.nan}, "must be a number"),
        ({"rho": math.inf}, "out of range"),
        ({"q": 0.1, "offset": 0.2}, "twice"),
        ({"scenario": "planer"}, "planner"),
        ({"ceiling": 0.05}, "lowest wage"),
        ({"Psi": 0.3, "eta": 0.01}, "not both"),
        ({"eta": 0.01}, "Missing"),
        ({"debt_ceiling": -0.5}, "starts outside"),
        ({"paths": {"offset": {0: 0.5, 10: 1.5}}}, "out of range"),
        ({"paths": {"rho": {0: 0.01, 10: 0.02}}}, "cannot follow a path"),
        ({"paths": {"q": {0: 0.1}, "c": {5: 0.2}}}, "different years"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(InputError, match=cause):
        pension_game(**arguments)
