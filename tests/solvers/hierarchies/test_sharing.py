"""Countries that earn a·e - e²/2 - d·P from their emissions e, with P' = Σe - δ·P.

A member of a coalition whose damages add up to D emits a - D/(ρ + δ), under any Nash concept. So
every worth is known by hand, and the Shapley value is the mean over all orders of arrival.
"""

import json
from itertools import permutations

import numpy as np
import pytest
from scipy.integrate import simpson

from experiments import sweep
from game import Game, InputError, Player, Sharing, SolveError, State, load_game
from solvers import load_solution, solve
from tests.games import gains, one_state

RHO, DECAY, START = 0.1, 0.4, 3.0
GAINS = {"a": 6.0, "b": 5.0, "c": 4.0}
DAMAGES = {"a": 0.1, "b": 0.3, "c": 0.2}
SHAPLEY = Sharing("shapley", "feedback-nash")


def countries(sharing=SHAPLEY, damages=DAMAGES, minimise=False, volatility=0, **more):
    def country(k):
        payoff = f"{GAINS[k]}*e{k} - e{k}^2/2 - {damages[k]}*P"
        own = {"minimize": f"-({payoff})"} if minimise else {"maximize": payoff}
        return Player(k, [f"e{k}"], **own)

    return Game(
        states=[State("P", "start", f"ea + eb + ec - {DECAY}*P", volatility=volatility)],
        players=list(map(country, GAINS)),
        parameters={"start": START},
        discount=RHO,
        sharing=sharing,
        **more,
    )


def payoffs(members, stock=START, damages=DAMAGES):
    """Each country's, when those act as one."""
    minded = {k: sum(damages[j] for j in (members if k in members else k)) for k in GAINS}
    e = {k: GAINS[k] - minded[k] / (RHO + DECAY) for k in GAINS}
    pollution = (stock + sum(e.values()) / RHO) / (RHO + DECAY)
    return {k: (GAINS[k] * e[k] - e[k] ** 2 / 2) / RHO - damages[k] * pollution for k in GAINS}


def worth(members, *state):
    return sum(payoffs(members, *state)[k] for k in members)


def shapley(*state):
    def added(order, k):
        before = order[: order.index(k)]
        return worth((*before, k), *state) - worth(before, *state)

    return {k: np.mean([added(order, k) for order in permutations(GAINS)]) for k in GAINS}


def shared(game, **options):
    return solve(game, concept="cooperative", **options)


@pytest.mark.parametrize("minimise", [False, True])
@pytest.mark.parametrize("threat", ["feedback-nash", "open-loop-nash"])
def test_worths_shares_and_payments(threat, minimise):
    sign = -1 if minimise else 1
    solution = shared(countries(Sharing("shapley", threat), minimise=minimise))
    found = solution.sharing
    for label in ["a", "b", "c", "a+b", "a+c", "b+c", "a+b+c"]:
        assert found.worth[label] == pytest.approx(sign * worth(label.split("+")))
    assert found.shares == pytest.approx({k: sign * v for k, v in shapley().items()})
    assert found.outside["b"] == pytest.approx(sign * payoffs("ac")["b"])
    assert found.gains == dict.fromkeys(GAINS, True)

    rest = (sum(GAINS.values()) - 3 * sum(DAMAGES.values()) / (RHO + DECAY)) / DECAY
    for time in [0, 2]:
        stock = rest + (START - rest) * np.exp(-DECAY * time)
        rise = -DECAY * (stock - rest)
        for k, share in shapley(stock).items():
            expected = RHO * share + DAMAGES[k] / (RHO + DECAY) * rise
            assert solution.payments_at([time])[k].item() == pytest.approx(
                sign * expected, rel=1e-5
            )


def test_on_a_finite_horizon_the_payments_add_up_to_the_shares():
    solution = shared(load_game("three-countries").replace(horizon=4))
    times = np.linspace(0, 4, 81)
    paid = solution.payments_at(times)
    for k, share in solution.sharing.shares.items():
        assert simpson(paid[k] * np.exp(-0.05 * times), x=times) == pytest.approx(share, rel=1e-6)


def test_bargaining_gives_each_its_power_times_the_gain():
    rule = Sharing("nash-bargaining", "feedback-nash", {"a": 2, "b": 1, "c": 1})
    gain = worth("abc") - sum(map(worth, "abc"))
    expected = {k: worth(k) + gain * (0.5 if k == "a" else 0.25) for k in GAINS}
    assert shared(countries(rule)).sharing.shares == pytest.approx(expected)


@pytest.mark.parametrize("power", [{"a": 1, "b": 0, "c": 0}, {"a": 1, "b": 3, "c": 2}])
def test_the_core_and_internal_stability(power):
    found = shared(countries(Sharing("nash-bargaining", "feedback-nash", power))).sharing
    gain = worth("abc") - sum(map(worth, "abc"))
    share = {k: worth(k) + gain * power[k] / sum(power.values()) for k in GAINS}
    blocking = [f"{j}+{k}" for j, k in ["ab", "ac", "bc"] if worth(j + k) > share[j] + share[k]]
    leavers = [k for k in GAINS if payoffs("abc".replace(k, ""))[k] > share[k]]
    assert (list(found.blocking), found.in_core) == (blocking, not blocking)
    assert (list(found.leavers), found.internally_stable) == (leavers, not leavers)
    assert bool(blocking) == (power["b"] == 0)


def test_two_players_are_stable():
    game = one_state(
        "u + v - x",
        gains("u", "u - u^2/2 - x^2", "a"),
        gains("v", "v - v^2/2 - 2*x^2", "b"),
        sharing=SHAPLEY,
    )
    found = shared(game).sharing
    assert found.in_core and found.internally_stable
    assert found.alone == pytest.approx(solve(game, concept="feedback-nash").objectives)


def test_a_leader_keeps_its_advantage_in_the_threat():
    game = load_game("three-countries").replace(
        leader="two", sharing=Sharing("nash-bargaining", "open-loop-stackelberg")
    )
    assert shared(game).sharing.alone == pytest.approx(solve(game).objectives)


def alike(count, **more):
    return one_state(
        "sum(e) - 0.4*x",
        gains("e", "5*e - e^2/2 - 0.01*x^2", "country", count=count),
        **{"sharing": SHAPLEY} | more,
    )


def test_coalitions_of_copies_equal_those_written_out():
    players = [gains(f"e{k}", f"5*e{k} - e{k}^2/2 - 0.01*x^2", k) for k in "abc"]
    each = shared(one_state("ea + eb + ec - 0.4*x", *players, sharing=SHAPLEY))
    counted = shared(alike(3))
    expected = {"country": "a", "2*country": "a+b", "3*country": "a+b+c"}
    assert counted.sharing.worth == pytest.approx(
        {label: each.sharing.worth[written] for label, written in expected.items()}
    )
    assert counted.sharing.outside["country"] == pytest.approx(each.sharing.outside["a"])
    np.testing.assert_allclose(
        counted.payments_at([1])["country"], each.payments_at([1])["b"], 1e-6
    )


def test_workers_give_the_same_and_report_progress():
    steps = []
    found = shared(countries(), workers=2, progress=steps.append).sharing
    assert found.shares == pytest.approx(shapley())
    assert sum(steps) == 4  # three pairs, and all alone


def test_a_saved_solution_keeps_its_shares_and_payments(tmp_path):
    solution = shared(countries())
    (tmp_path / "s.json").write_text(json.dumps(solution.to_dict()))
    saved = load_solution(tmp_path / "s.json")
    assert saved.sharing == solution.sharing
    np.testing.assert_allclose(saved.payments_at([0]), solution.payments_at([0]), 1e-8)


def test_a_sweep_has_the_shares():
    table = sweep(countries(), concept="cooperative", start=[1, 5])
    np.testing.assert_allclose(table["share_b"], [shapley(1)["b"], shapley(5)["b"]])


def test_with_shocks_the_payments_are_left_empty():
    solution = shared(countries(volatility=0.1))
    assert solution.sharing.shares == pytest.approx(shapley())
    assert solution.payments_at([1])["a"].isna().all()
    assert "payments depend on the states reached" in " ".join(solution.warnings)


def test_sharing_is_not_ignored_in_silence():
    solution = solve(countries(), concept="feedback-nash")
    assert solution.sharing is None
    assert "sharing is not used" in " ".join(solution.warnings)


def test_a_threat_with_no_solution_is_named():
    """Alone, a gains without end from u. Together they bear its cost."""
    game = one_state(
        "v - x",
        gains("u", "u - x^2", "a"),
        gains("v", "-u^2 - v^2 - x^2", "b"),
        sharing=SHAPLEY,
    )
    with pytest.raises(SolveError, match="The threat feedback-nash fails with all alone"):
        shared(game)


def pair(**second):
    players = [gains("u", "-u^2 - x^2", "a"), gains("v", "-v^2 - x^2", "b", **second)]
    return one_state("u + v - x", *players, sharing=SHAPLEY)


@pytest.mark.parametrize(
    "game, message",
    [
        (lambda: alike(2.5), "whole numbers of players"),
        (lambda: alike(1), "two players or more"),
        (lambda: alike(5000), "5,000 coalitions, and the limit is 4,095"),
        (lambda: pair(weight=2), "Drop the players' weights"),
        (lambda: pair(discount=0.2), "one discount rate"),
        (lambda: countries(horizon="free"), "fixed horizon"),
        (lambda: countries(Sharing("shapley", "feedback-stackelberg")), "a leader for the threat"),
        (lambda: Sharing("shapely", "feedback-nash"), "shapley"),
        (lambda: countries(Sharing("shapley", "cooperative")), "threat"),
        (lambda: Sharing("shapley", "feedback-nash", {"a": 1}), "power is for nash-bargaining"),
        (lambda: countries(Sharing("nash-bargaining", "feedback-nash", {"a": 1})), "'b' is left"),
        (lambda: countries(Sharing("nash-bargaining", "feedback-nash", {"z": 1})), "'z'"),
        (
            lambda: countries(Sharing("nash-bargaining", "feedback-nash", dict.fromkeys("abc", 0))),
            "power",
        ),
        (lambda: one_state("u", gains("u", "-u^2"), sharing=SHAPLEY), "two players or more"),
    ],
)
def test_bad_input(game, message):
    with pytest.raises(InputError, match=message):
        shared(game())


def test_thirteen_players_are_refused_at_once():
    players = [gains(f"u{k}", f"-u{k}^2", f"p{k}") for k in range(13)]
    with pytest.raises(InputError, match="12 players; this one has 13"):
        one_state("u0 - x", *players, sharing=SHAPLEY)


def test_a_player_whom_the_others_can_hurt_may_lose_by_the_shapley_value():
    """b's action v helps a and hurts c. The worths are 1/2 for a+b, and 1/8 for b+c and for all."""
    players = [
        gains("u", "v - u^2", "a"),
        gains("v", "-v^2/2", "b"),
        gains("w", "-v/2 - w^2", "c"),
    ]
    found = shared(one_state("-x", *players, discount=1, sharing=SHAPLEY)).sharing
    assert found.shares["c"] == pytest.approx(1 / 48 - 1 / 8)
    assert found.gains == {"a": True, "b": True, "c": False}


def test_a_coalition_moves_with_its_earliest_member():
    """With two sellers left, a Stackelberg leader earns 1/8 and its follower 1/16."""
    sellers = [gains(q, f"{q}*(1 - u - v - w) - 1e-9*{q}^2", k) for q, k in ("ua", "vb", "wc")]
    rule = Sharing("shapley", "feedback-stackelberg")
    found = shared(one_state("-x", *sellers, discount=1, leader="a", sharing=rule)).sharing
    assert (found.worth["a+b"], found.worth["b+c"]) == pytest.approx((1 / 8, 1 / 16))
