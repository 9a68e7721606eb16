import numpy as np
import pytest

from experiments import sweep
from game import InputError, load_game, pension_game
from solvers import solve
from solvers.methods.choice import choose_method, pose
from solvers.reformulations.chain import best_candidate
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify
from tests.games import gains, one_state

TIERS = [["top"], ["middle"], ["bottom"]]


def chain(order=TIERS, bottom="(p - w)*(x - p)", **more):
    """Three margins on a market of size x. In turn they take a half, a quarter and an eighth."""
    return one_state(
        "8 - x",
        gains("v", "v*(x - p)", "top"),
        gains("w", "(w - v)*(x - p)", "middle"),
        gains("p", bottom, "bottom"),
        order=order,
        **more,
    )


@pytest.mark.parametrize("concept", ["open-loop-stackelberg", "feedback-stackelberg"])
@pytest.mark.parametrize("order", [TIERS, [["v"], ["middle"], ["p"]]])
def test_each_tier_takes_half_of_what_is_left(order, concept):
    path = solve(chain(order), concept=concept).at([0, 1])
    np.testing.assert_allclose(path[["v", "w", "p"]], np.outer(path["x"], [4, 6, 7]) / 8, 1e-7)


@pytest.mark.parametrize("concept", ["open-loop-stackelberg", "feedback-stackelberg"])
def test_a_leader_is_an_order_of_two_tiers(concept):
    game = load_game("three-countries").replace(sharing=None)
    by_leader = solve(game, concept=concept, leader="two")
    by_order = solve(game.replace(order=[["two"], ["one", "three"]]), concept=concept)
    assert by_order.objectives == by_leader.objectives


@pytest.mark.parametrize(
    "order, message",
    [
        ([["top"], ["bottom"]], "'middle' is left out"),
        ([["top"], ["middle", "top"], ["bottom"]], "'top' is named twice"),
        ([["top"], ["middle", "v"], ["bottom"]], "'top' and 'v' both name the control v"),
        ([["top"], ["midle"], ["bottom"]], "'midle'.*middle"),
        ([["top"], [], ["middle", "bottom"]], "tier 2 is empty"),
        (["top", "middle", "bottom"], "the tier 'top' is not a list"),
        ("top", "order must be a list of tiers"),
    ],
)
def test_a_wrong_order_names_the_entry(order, message):
    with pytest.raises(InputError, match=message):
        chain(order)


def test_leader_and_order_exclude_each_other():
    with pytest.raises(InputError, match="Both leader and order"):
        chain(leader="top")


def test_a_name_that_is_a_player_and_another_players_control():
    with pytest.raises(InputError, match="'v' is both a player and a control"):
        one_state("u + v", gains("u", "-u^2", "v"), gains("v", "-v^2", "b"), order=[["v"], ["b"]])


def test_copies_move_in_one_tier():
    with pytest.raises(InputError, match="Put all their controls in one tier"):
        one_state("sum(u + v)", gains("u v", "-u^2 - v^2", count=2), order=[["u"], ["v"]])


def test_hjb_refuses_three_tiers():
    with pytest.raises(InputError, match="tiers"):
        solve(chain(), "hjb", concept="feedback-stackelberg")


@pytest.mark.parametrize("concept", ["open-loop-stackelberg", "feedback-stackelberg"])
def test_the_verifier_rejects_the_equilibrium_of_another_order(concept):
    def game(order):
        players = [
            gains(u, f"{u}*(x - a - b - c)", name) for u, (name,) in zip("abc", TIERS, strict=True)
        ]
        return one_state("8 - x", *players, order=order, horizon=2)

    two_tiers = pose(game([["top"], ["middle", "bottom"]]), concept)
    found = best_candidate(choose_method(two_tiers, None), two_tiers)
    verify(two_tiers, found)
    with np.errstate(all="ignore"), pytest.raises(Rejected, match=r"top|middle"):
        verify(pose(game(TIERS), concept), found)


def test_a_last_mover_who_does_not_care_is_refused():
    with pytest.raises(InputError, match="p changes nothing for bottom"):
        solve(chain(bottom="x"), concept="feedback-stackelberg")


@pytest.mark.parametrize("offset", [0, 0.25, 0.7])
def test_three_actors_with_no_saving_is_the_game_of_the_thesis(offset):
    three = solve(load_game("three-actors", worker_weight=0, offset=offset))
    two = solve(pension_game(offset=offset))
    names = ["debt", "public_rate", "private_rate"]
    np.testing.assert_allclose(three.at([0, 9, 80])[names], two.at([0, 9, 80])[names], 1e-8, 1e-10)
    for player, loss in two.objectives.items():
        assert three.objectives[player] == pytest.approx(loss, rel=1e-8)
    assert three.at([5])["own_rate"].item() == 0


def test_a_sweep_solves_what_solve_does_where_riccati_fails():
    game = load_game("three-countries").replace(leader="two", sharing=None)
    table = sweep(game, a1=[6, 7])
    assert table["objective_two"][0] == pytest.approx(solve(game).objectives["two"])
