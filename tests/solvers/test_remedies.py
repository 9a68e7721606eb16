"""Each remedy that a refusal offers is followed here, and must lead to a solution."""

import re

import pytest

from game import Game, GameError, SolveError, State
from solvers import solve
from tests.games import case, gains, loses, many_states, one_state


def changed(make, **first):
    """`make` with those arguments, which a remedy may then change."""
    return lambda **remedy: make(**first | remedy)


def problem(rate, objective, controls="u", sense=loses, constraints=(), **more):
    return one_state(rate, sense(controls, objective, constraints=constraints), **more)


def rivals(first, second, **more):
    return one_state("u + v - 0.2*x", loses("u", first, "a"), loses("v", second, "b"), **more)


def double_integrator(loss, **more):
    states = {"x": (1, "y"), "y": (0, "u")}
    return many_states(states, loses("u", loss), bounds={"u": (-1, 1)}, **more)


def with_a_stray_state(rate, **more):
    states = {"x": (1, "u"), "y": (1, rate)}
    return many_states(states, loses("u", "u^2 + x^2 + y^4"), **{"discount": 0.1} | more)


def sale(terminal, payoff="-u^2 - 1", **more):
    seller = gains("u", payoff, terminal=terminal)
    return one_state("u - 0.1*x", seller, **{"horizon": "free"} | more)


# The game, what its refusal says, and for each remedy its words and the change that it asks for.
REFUSALS = {
    "a bound out of reach": (
        changed(
            problem,
            rate="1 + u",
            objective="u^2",
            horizon=10,
            bounds={"u": (-0.5, 1), "x": (None, 3)},
        ),
        "keep x <= 3",
        {
            "Widen the bounds": {"bounds": {"u": (-1, 1), "x": (None, 3)}},
            "start elsewhere": {"initial": -3},
        },
    ),
    "a final value out of reach": (
        changed(problem, rate="u", objective="u^2", final=9, horizon=2, bounds={"u": (0, 1)}),
        "x = 9 is out of reach",
        {
            "Widen the bounds": {"bounds": {"u": (0, 5)}},
            "lengthen the horizon": {"horizon": 9},
            "change that value": {"final": 2},
        },
    ),
    "bounds that cross": (
        changed(problem, rate="u", objective="x^2 + u^2", constraints=["u <= -1", "u >= 1"]),
        "constraints u >= 1 and u <= -1 cross",
        {"Change one": {"constraints": ["u <= 1", "u >= -1"]}},
    ),
    "constraints that cross": (
        changed(
            problem,
            rate="u + w - 0.1*x",
            objective="x^2 + u^2 + w^2",
            controls="u w",
            constraints=["u + w <= -1", "u + w >= 1"],
        ),
        r"u \+ w <= -1 and u \+ w >= 1 cannot be met together",
        {"Loosen one": {"constraints": ["u + w <= 2", "u + w >= 1"]}},
    ),
    "a debt that is never repaid": (
        changed(
            problem, rate="0.05*x - c", objective="2*sqrt(c)", controls="c", sense=gains, horizon=10
        ),
        "has no maximum",
        {"a final value": {"final": 0}, "a bound": {"bounds": {"x": (0, None)}}},
    ),
    "a payoff that outgrows the discount rate": (
        changed(
            problem,
            rate="0.3*x - c",
            objective="2*sqrt(c)",
            controls="c",
            sense=gains,
            bounds={"x": (0, None)},
        ),
        "payoff of p is unbounded",
        {"Raise discount": {"discount": 0.2}, "horizon": {"horizon": 5}},
    ),
    "a loss that no control holds": (
        changed(with_a_stray_state, rate="0.04*y"),
        "no control reaches y",
        {"Raise discount": {"discount": 0.2}, "horizon": {"horizon": 5}},
    ),
    "a sign slip": (
        changed(problem, rate="u - 0.2*x", objective="u^2 - 9*x^2"),
        "objective of p is unbounded.* as x swings",
        {"signs": {"objective": "u^2 + 9*x^2"}, "bound x": {"bounds": {"x": (-2, 2)}}},
    ),
    "a Nash player's sign slip": (
        changed(rivals, first="u^2 - 9*x^2", second="v^2 + x^2"),
        "loss of a has no minimum",
        {"signs": {"first": "u^2 + 9*x^2"}},
    ),
    "an impulse": (
        changed(problem, rate="u", objective="x^2", initial=2, horizon=5),
        "u enters the game linearly and has no lower bound.* near the time 0",
        {
            "that bound": {"bounds": {"u": (-1, None)}},
            "a quadratic cost": {"objective": "x^2 + 0.1*u^2"},
        },
    ),
    "Fuller's problem": (
        changed(double_integrator, loss="x^2", horizon=5),
        "switch infinitely often",
        {"a quadratic cost": {"loss": "x^2 + 0.01*u^2"}},
    ),
    "a follower whose switches can be moved": (
        changed(
            rivals,
            first="(x - 1)^2 + u^2",
            second="x^2 - x + 0.2*v",
            initial=0,
            horizon=5,
            leader="a",
            bounds={"v": (0, 1)},
        ),
        "linear in v, so its reply jumps between the bounds",
        {
            "quadratic cost of v": {"second": "x^2 - x + 0.2*v + 0.1*v^2"},
            "open-loop-nash": {"concept": "open-loop-nash"},
        },
    ),
    "a start outside the domain": (
        changed(problem, rate="u", objective="u^2 - log(x)", initial=-1, horizon=2),
        "x = -1 is negative",
        {"Change the initial state": {"initial": 1}},
    ),
    "a sale at once": (
        changed(sale, terminal="x"),
        "best horizon for p is 0",
        {"fix the horizon": {"horizon": 2}},
    ),
    "no sale": (
        changed(sale, terminal="0", payoff="5 + x - u^2"),
        "No finite horizon is best",
        {"Drop horizon": {"horizon": None}},
    ),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_every_remedy_works(name):
    make, cause, remedies = REFUSALS[name]
    with pytest.raises(GameError, match=cause) as refusal:
        solve(make())
    for words, change in remedies.items():
        assert words in str(refusal.value)
        game = make(**{key: value for key, value in change.items() if key != "concept"})
        assert solve(game, concept=change.get("concept")).objectives


@pytest.mark.parametrize(
    ("loss", "kink"),
    [("x^2 + 0.5*abs(u) + u^2", "abs(u)"), ("abs(x) + u^2", "abs(x)")],
)
def test_a_kink_is_named_with_a_rounding_that_solves(loss, kink):
    with pytest.raises(SolveError, match=re.escape(f"meets the kink of {kink}")) as refusal:
        solve(problem("u", loss, initial=2, horizon=6))
    rounding = re.search(r"you write (.*) for ", str(refusal.value))[1]
    assert solve(problem("u", loss.replace(kink, rounding), initial=2, horizon=6)).objectives


def test_a_kink_that_play_does_not_meet_is_not_blamed():
    game = problem("u", "u^2 + abs(x + 5)", final=9, horizon=2, bounds={"u": (0, 1)})
    with pytest.raises(SolveError, match=r"^The final value x = 9 is out of reach"):
        solve(game)


def test_a_bounded_loss_under_shocks_is_not_called_infinite():
    """Doing nothing costs at most 2 for ever."""
    passing = Game(
        states=[State("x", -1, "0.5 + u", volatility=0.5)],
        players=[loses("u", "2/(1 + x^2) + u^2")],
        discount=0.3,
    )
    assert 0 < solve(passing).objectives["p"] < 2 / 0.3


def test_rules_that_are_too_rough_name_a_tolerance_that_is_met():
    game = case("income-risk", "refusals")
    with pytest.raises(SolveError, match="too rough") as refusal:
        solve(game)
    tolerance = float(re.search(r"the tolerance (\S+)\.$", str(refusal.value))[1])
    assert solve(game, tolerance=tolerance).objectives["saver"] == pytest.approx(-21.4402, 2e-3)
    solution = solve(game, tolerance=1e-3)
    # Income is a square-root process, whose stationary variance is σ²/(2κ).
    assert solution.stationary["y"].sd == pytest.approx(0.09 / 0.3**0.5, 2e-3)
