import re

import numpy as np
import pytest

from experiments import sweep
from game import Game, InputError, Player, State
from solvers import derive, solve

FIRM = "(10 - TOTAL - tau)*q - 0.2*q^2 - 0.05*S^2 + 0.1*q*S"
REGULATOR = "10*TOTAL - TOTAL^2/2 - 0.2*S^2 - 0.1*SQUARES - tau^2"


def firms(n=3, written_out=False, order="leads", firm=FIRM, rate="TOTAL - 0.5*S", **more):
    """Firms that pollute, and a regulator: with a count, or each firm by itself."""
    names = [f"q{k}" for k in range(n)] if written_out else ["q"]
    total = f"({' + '.join(names)})" if written_out else "sum(q)"
    squares = f"({' + '.join(q + '^2' for q in names)})" if written_out else "sum(q^2)"

    def formula(text, own="q"):
        return re.sub(r"\bq\b", own, text).replace("TOTAL", total).replace("SQUARES", squares)

    count = None if written_out else "n"
    players = [Player(f"firm{q[1:]}", [q], maximize=formula(firm, q), count=count) for q in names]
    tiers = [["regulator"], [player.name for player in players]]
    ends = more.pop("ends", None)
    return Game(
        states=[State("S", 1, formula(rate), volatility=more.pop("volatility", 0))],
        players=[Player("regulator", ["tau"], maximize=formula(REGULATOR)), *players],
        parameters={"n": n},
        discount=0.2,
        order=tiers if order == "leads" else tiers[::-1],
        bounds=dict.fromkeys(names, ends) if ends else None,
        **more,
    )


def same_as_written_out(concept, method=None, rel=1e-7, **options):
    counted = solve(firms(**options), method, concept=concept)
    each = solve(firms(written_out=True, **options), concept=concept)
    assert counted.objectives["firm"] == pytest.approx(each.objectives["firm2"], rel=rel)
    assert counted.objectives["regulator"] == pytest.approx(each.objectives["regulator"], rel=rel)
    assert counted.total == pytest.approx(each.total, rel=rel)
    times = [0, 1, 2]
    np.testing.assert_allclose(
        counted.at(times)[["S", "tau", "q"]], each.at(times)[["S", "tau", "q1"]], 10 * rel, rel
    )
    return counted


CONCEPTS = [
    "open-loop-stackelberg",
    "open-loop-nash",
    "feedback-stackelberg",
    "feedback-nash",
    "cooperative",
]


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("concept", CONCEPTS)
def test_three_copies_equal_the_game_written_out(concept, horizon):
    same_as_written_out(concept, horizon=horizon)


@pytest.mark.parametrize("horizon", [None, 3])
@pytest.mark.parametrize("concept", ["open-loop-stackelberg", "feedback-stackelberg"])
def test_identical_leaders(concept, horizon):
    same_as_written_out(concept, order="follows", horizon=horizon)


def test_with_shocks():
    same_as_written_out("feedback-stackelberg", volatility="0.1*S")


def test_on_a_grid():
    same_as_written_out("feedback-stackelberg", "hjb", rel=1e-5)


@pytest.mark.parametrize("concept", ["open-loop-nash", "open-loop-stackelberg"])
def test_with_a_bound_that_binds_for_a_while(concept):
    assert same_as_written_out(concept, ends=[None, 1.3]).limits


def test_a_sum_that_is_not_linear():
    same_as_written_out("open-loop-nash", rate="TOTAL + 0.05*SQUARES - 0.5*S")


def test_a_sum_within_a_sum_and_large_units():
    game = firms().with_player(
        "regulator", maximize="1e6*(sum((10 - sum(q)/2)*q) - 0.2*S^2 - tau^2)"
    )
    plain = firms().with_player("regulator", maximize="10*sum(q) - sum(q)^2/2 - 0.2*S^2 - tau^2")
    assert solve(game).steady_state == pytest.approx(solve(plain).steady_state, rel=1e-8)


def fishers(n, rate="0.1*x - sum(c)"):
    player = Player("fisher", ["c"], maximize="log(c)", count="n")
    return Game(
        states=[State("x", 2, rate)], players=[player], parameters={"n": n, "r": 0.05}, discount="r"
    )


def test_a_common_pool_has_the_textbook_rule():
    # Levhari and Mirman's rule in continuous time is c = r·x, whatever n is.
    found = solve(fishers(7), concept="feedback-nash")
    assert found.rules["c"].slopes["x"] == pytest.approx(0.05)


def test_a_growing_common_pool_in_open_loop():
    # All together consume r·x, as a planner would.
    assert solve(fishers(4)).at([0])["c"].iloc[0] == pytest.approx(0.05 * 2 / 4)


def cournot(n):
    firm = Player("firm", ["q"], maximize="(a - sum(q))*q - d*S", count="n")
    parameters = {"n": n, "a": 10, "d": 0.3, "delta": 0.4, "rho": 0.1}
    return Game(
        states=[State("S", 1, "sum(q) - delta*S")],
        players=[firm],
        parameters=parameters,
        discount="rho",
        outputs={"Q": "sum(q)"},
    )


@pytest.mark.parametrize("concept", ["open-loop-nash", "feedback-nash"])
def test_the_count_is_swept_and_stays_a_symbol(concept):
    n = np.array([1, 2, 5, 1000])
    table = sweep(cournot(2), n=n, concept=concept)
    np.testing.assert_allclose(table["Q"], n * (10 - 0.6) / (n + 1))
    formula = derive(cournot(2), concept=concept).closed_form["q"].formula
    values = cournot(9).parameters
    assert float(formula.subs({x: values[x.name] for x in formula.free_symbols})) == pytest.approx(
        0.94
    )


def test_a_count_that_is_no_whole_number_is_questioned():
    assert any("no whole number" in warning for warning in solve(cournot(2.5)).warnings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda g: g.with_parameters(n=0), "count is below 1"),
        (lambda g: g.replace(states=[State("S", 1, "q")]), r"states.S.rate: .*sum\(q\)"),
        (lambda g: g.replace(states=[State("S", "sum(1)", "sum(q)")]), "cannot hold a sum"),
        (lambda g: g.with_player("firm", count=None), "Give a player a count"),
        (lambda g: solve(g, concept="feedback-stackelberg"), "copies of firm are all alike"),
        (lambda g: solve(g, "riccati"), "identical players"),
        (
            lambda g: g.replace(
                players=[*g.players, Player("b", ["r"], maximize="sum(q*r) - r^2", count=2)]
            ),
            "copies of firm or of b",
        ),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(InputError, match=message):
        change(cournot(3))
