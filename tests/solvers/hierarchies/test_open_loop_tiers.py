import pytest

from game import Game, InputError, Player, SolveError, State
from solvers import solve
from tests.nested import nested_objectives

LOSSES = {
    "top": "(x^2 + 2*a^2 + 0.3*b^2 + 0.2*a*c + 0.1*c^2)/2",
    "middle": "((x - 1)^2 + b^2 + 0.4*a*b + 0.1*c^2)/2",
    "low": "(0.7*(x + 0.5)^2 + c^2 + 0.3*b*c)/2",
    "last": "(0.4*(x - 2)^2 + d^2 + 0.2*a*d)/2",
}


def chain(order, horizon=None, count=3, **more):
    controls = "abcd"[:count]
    terminals = ["x^2/2", "0.3*(x - 1)^2", "0.2*x^2 + 0.1*x", "0.1*x^2"] if horizon else [0] * 4
    players = [
        Player(name, [u], minimize=loss, terminal=terminal)
        for (name, loss), u, terminal in zip(LOSSES.items(), controls, terminals, strict=False)
    ]
    rate = "-0.3*x + a + 0.8*b + 0.6*c" + " + 0.5*d" * (count == 4)
    return Game(
        states=[State("x", 2, rate)],
        players=players,
        discount=0.8,
        horizon=horizon,
        order=order,
        **more,
    )


def agrees(game, tiers):
    found = solve(game)
    expected = nested_objectives(game, tiers, float(game.horizon or 24), 30 if game.horizon else 60)
    assert found.objectives == pytest.approx(expected, rel=1e-7 if game.horizon else 2e-5)
    return found


@pytest.mark.parametrize("horizon", [2, None])
@pytest.mark.parametrize("tiers", [["a", "b", "c"], ["ab", "c"], ["c", "ab"], ["b", "c", "a"]])
def test_three_players_in_any_order_equal_nested_optimisation(tiers, horizon):
    found = agrees(chain([list(tier) for tier in tiers], horizon), tiers)
    assert found.optimality == "global" or tiers[0][0] != "a"


@pytest.mark.parametrize("tiers", [["a", "b", "c", "d"], ["ab", "c", "d"], ["a", "bc", "d"]])
def test_four_players(tiers):
    agrees(chain([list(tier) for tier in tiers], 2, count=4), tiers)


@pytest.mark.parametrize("horizon", [2, None])
def test_a_player_may_move_first_and_last(horizon):
    game = chain([["a"], ["b"], ["c"]], horizon)
    top, middle, _ = game.players
    both = Player("top", ["a", "c"], minimize=top.loss, terminal=top.terminal)
    game = game.replace(players=[both, middle]).with_player(
        "top", minimize=f"{LOSSES['top']} + c^2"
    )
    agrees(game, ["a", "b", "c"])


def test_static_followers_in_two_tiers():
    game = chain([["a"], ["b"], ["c"]]).replace(states=[State("x", 2, "-0.3*x + a")])
    assert agrees(game, ["a", "b", "c"]).time_consistent


def test_a_costate_that_nobody_can_steer_is_no_stock_of_the_tier_above():
    game = chain([["a"], ["b"], ["c"]]).with_player("low", minimize="x + c^2 + 0.3*b*c")
    agrees(game, ["a", "b", "c"])


def test_time_consistency_is_reported_for_each_leader():
    # Only `low` and `middle` look ahead, and `low` does not mind the state.
    game = chain([["a"], ["b"], ["c"]], 2).with_player("low", minimize="c^2 + b*c", terminal=0)
    found = solve(game)
    assert found.time_consistent_leaders == {"top": False, "middle": True}
    assert found.time_consistent is False
    assert solve(chain([["a"], ["b"], ["c"]], 2)).time_consistent_leaders["middle"] is False


def test_the_second_tier_may_sit_on_its_bound():
    tiers = [["a"], ["b"], ["c"]]
    held = solve(chain(tiers, 2, bounds={"b": [None, -5]}))
    # b = -5 throughout, which leaves a game of two.
    game = chain(tiers, 2)
    two = game.replace(
        players=[p for p in game.players if p.name != "middle"],
        parameters={"b": -5},
        order=[["a"], ["c"]],
    )
    assert held.objectives["top"] == pytest.approx(nested_objectives(two, "ac", 2)["top"], rel=1e-7)


def test_a_bound_of_the_third_tier_must_stay_slack():
    tiers = [["a"], ["b"], ["c"]]
    assert agrees(chain(tiers, 2, bounds={"c": [-50, 50]}), "abc").optimality == "local"
    with pytest.raises(SolveError, match=r"c >= 0.*third tier"):
        solve(chain(tiers, 2, bounds={"c": [0, None]}))


@pytest.mark.parametrize(
    ("tiers", "case"), [(["a", "b", "c"], "three tiers"), (["ab", "c"], "several leaders")]
)
def test_a_reply_with_no_formula_is_refused(tiers, case):
    game = chain([list(tier) for tier in tiers]).with_player("low", minimize="x^2 + exp(c) + c^2")
    with pytest.raises(InputError, match=f"With {case}.*reply of low"):
        solve(game)
