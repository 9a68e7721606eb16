"""A wholesale price w that is set once, in a market whose size x moves from x0 towards a.

The shop replies with p = (x + w)/2, so the maker earns (w - c)·(m - w)/(2ρ), where m is the
discounted mean of x. The best w is (m + c)/2.
"""

import json

import numpy as np
import pytest
import sympy as sp

from experiments import sweep
from game import InputError, SolveError
from solvers import branches, derive, load_solution, solve
from tests.games import gains, loses, one_state

RHO = 0.25
MEAN = 6 + (2 - 6) * RHO / (RHO + 1)
STACKELBERG = ["open-loop-stackelberg", "feedback-stackelberg"]


def market(maker="(w - c)*(x - p)", initial=2, constant="w", **more):
    return one_state(
        "a - x",
        gains("w", maker, "maker", constant=constant),
        gains("p", "(p - w)*(x - p)", "shop"),
        initial=initial,
        discount=RHO,
        **{"parameters": {"a": 6, "c": 1}, "leader": "maker"} | more,
    )


@pytest.mark.parametrize("concept", STACKELBERG)
def test_the_price_suits_the_discounted_mean_of_the_market(concept, tmp_path):
    solution = solve(market(), concept=concept)
    best = (MEAN + 1) / 2
    np.testing.assert_allclose(solution.at([0, 1, 50])["w"], best, 1e-7)
    assert solution.at([0])["p"].item() == pytest.approx((2 + best) / 2)
    assert solution.objectives["maker"] == pytest.approx((MEAN - 1) ** 2 / (8 * RHO))
    assert solution.steady_state["w"] == pytest.approx(best)
    assert solution.optimality == "local"
    (tmp_path / "s.json").write_text(json.dumps(solution.to_dict()))
    assert load_solution(tmp_path / "s.json").at([3])["w"].item() == pytest.approx(best)


def test_on_a_finite_horizon():
    def annuity(rate):
        return (1 - np.exp(-3 * rate)) / rate

    mean = 6 - 4 * annuity(RHO + 1) / annuity(RHO)
    assert solve(market(horizon=3)).at([2])["w"].item() == pytest.approx((mean + 1) / 2)


@pytest.mark.parametrize("ends, end", [((0, 2), 2), ((4, 5), 4)])
def test_a_bound_has_the_slope_of_the_objective_as_its_price(ends, end):
    solution = solve(market(bounds={"w": ends}))
    assert solution.at([1])["w"].item() == end
    (limit,) = solution.limits
    assert limit.shadow_price == pytest.approx(abs(MEAN + 1 - 2 * end) / (2 * RHO), rel=1e-5)


def test_the_higher_of_two_peaks_is_found():
    game = market("-(w - c)^2*(w - 7)^2 + 0.01*w", bounds={"w": (0, 8)})
    assert solve(game).at([0])["w"].item() == pytest.approx(7 + 0.01 / 72, abs=1e-6)


@pytest.mark.parametrize("initial, kept", [(2, False), (6, True)])
def test_the_contract_is_kept_only_if_the_market_stays_as_it_is(initial, kept):
    solution = solve(market(initial=initial))
    assert solution.time_consistent is kept
    assert solution.time_consistent_leaders == {"maker": kept}


def test_two_owners_play_nash():
    """Double marginalisation twice over: each margin is a third of the mean market."""
    game = one_state(
        "6 - x",
        gains("v", "v*(x - p)", "first", constant="v"),
        gains("w", "w*(x - p)", "second", constant="w"),
        gains("p", "(p - v - w)*(x - p)", "shop"),
        order=[["first", "second"], ["shop"]],
        initial=2,
        discount=RHO,
    )
    np.testing.assert_allclose(solve(game).at([1])[["v", "w"]], MEAN / 3, 1e-6)


def test_replies_that_chase_each_other_are_refused():
    game = one_state(
        "-x",
        loses("v", "(v - w)^2 + x^2", "seeker", constant="v"),
        gains("w", "(v - w)^2", "hider", constant="w"),
        bounds={"v": (0, 1), "w": (0, 1)},
    )
    with pytest.raises(SolveError, match="best replies in v and w do not settle"):
        solve(game, concept="open-loop-nash")


def test_a_lone_player_with_nothing_else_to_choose():
    game = one_state("6 - x", loses("w", "(w - x)^2", constant="w"), initial=2, discount=RHO)
    assert solve(game).at([4])["w"].item() == pytest.approx(MEAN)


def test_a_coalition_keeps_the_control_constant():
    game = market("-(w - x)^2 + (w - c)*(x - p)")
    path = solve(game, concept="cooperative").at([0, 3])
    np.testing.assert_allclose(path["w"], MEAN, 1e-6)
    np.testing.assert_allclose(path["p"], (path["x"] + 1) / 2, 1e-6)


def test_a_price_that_pays_without_end_is_refused():
    with pytest.raises(SolveError, match=r"No w is best: maker gains ever more.*Bound w"):
        solve(market("w + c*x"))


def guarded(goal):
    """The shop's loss is convex only if w > 1."""
    return one_state(
        "p - x",
        loses("w", f"(w - {goal})^2", "maker", constant="w"),
        loses("p", "(w - 1)*p^2 + (w - 1)*x^2", "shop"),
        leader="maker",
        bounds={"w": (0, 4)},
    )


def test_values_with_no_solution_are_named():
    solution = solve(guarded(3), concept="feedback-stackelberg")
    assert solution.at([0])["w"].item() == pytest.approx(3)
    assert "no solution at some other values" in " ".join(solution.warnings)


def test_a_best_value_beside_those_with_no_solution_is_refused():
    with pytest.raises(SolveError, match="beside others at which the game has no solution"):
        solve(guarded(0), concept="feedback-stackelberg")


def test_no_value_has_a_solution():
    with pytest.raises(SolveError, match="no solution for any w"):
        solve(guarded(0).replace(bounds={"w": (0, 0.5)}), concept="feedback-stackelberg")


def test_each_cell_of_a_sweep_chooses_again():
    np.testing.assert_allclose(sweep(market(), c=[0, 2])["w"], [MEAN / 2, MEAN / 2 + 1], 1e-6)


def test_derive_gives_the_formula():
    found = derive(market(), concept="feedback-stackelberg").to_dict()["closed_form"]["w"]
    assert found["value"] == pytest.approx((MEAN + 1) / 2)
    assert float(sp.sympify(found["formula"]).diff("c")) == 0.5


def test_branches_refuses():
    with pytest.raises(InputError, match="constant"):
        branches(market(), {"c": (0, 1)})


@pytest.mark.parametrize(
    "change, message",
    [
        ({"constant": "p"}, "players.maker.constant.*'p'"),
        ({"constant": ["w", "w"]}, "'w' is named twice"),
        ({"leader": "shop"}, "Put w in the first tier"),
        ({"bounds": {"w": (0, "x")}}, "changes over time, and w cannot"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        market(**change)


@pytest.mark.parametrize("other", [{"myopic": True}, {"count": 2}])
def test_what_a_constant_cannot_go_with(other):
    with pytest.raises(InputError, match="cannot be combined with"):
        one_state("-x", loses("w", "(w - x)^2", constant="w", **other))
