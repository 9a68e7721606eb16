import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from experiments.benchmarks.reliability import verdict
from game import SolveError, load_game
from solvers import solve
from tests.games import case, gains, one_state
from tests.units import in_other_units

GAMES = {
    "debt": load_game("debt-stabilisation"),
    "wall": load_game("bryson-denham"),
    **{
        name: case(name)
        for name in ("borrowing-limit-euros", "bequest", "poverty-trap", "tiny-bound")
    },
}
DECADES = st.integers(-6, 6).map(lambda k: 10.0**k)


@pytest.mark.parametrize("name", GAMES)
@settings(max_examples=4)
@given(
    st.tuples(*[DECADES] * 3),
    DECADES,
    st.sampled_from([1 / 365, 1, 12]),
    st.sampled_from([0, -1e5]),
)
def test_units_and_constants_change_no_decision(name, factors, payoff, time, constant):
    game, times = GAMES[name], np.array([0, 0.2, 0.9])
    factors = dict(zip(game.variables, factors, strict=False))
    plain, other = solve(game), solve(in_other_units(game, factors, payoff, time, constant))
    path = other.at(times * time)[game.variables].to_numpy() / list(factors.values())
    expected = plain.at(times)[game.variables].to_numpy()
    np.testing.assert_allclose(path, expected, 1e-7, 1e-9 * np.abs(expected).max())
    assert (other.optimality, other.time_consistent) == (plain.optimality, plain.time_consistent)


@pytest.mark.parametrize(("name", "method"), [("debt", "riccati"), ("wall", "ipopt")])
def test_prices_rates_and_times_follow_the_units(name, method):
    game, concept = GAMES[name], "open-loop-nash" if name == "debt" else None
    state = game.states[0].name
    plain = solve(game, method, concept=concept)
    other = solve(in_other_units(game, {state: 1e5}, 1e-3, 12), method, concept=concept)
    assert other.objectives == pytest.approx({k: 1e-3 * v for k, v in plain.objectives.items()})
    column = f"{game.players[0].name}.{state}"
    assert other.costates_at(1.2)[column].item() == pytest.approx(
        1e-8 * plain.costates_at(0.1)[column].item()
    )
    if name == "debt":
        assert other.stability.rate == pytest.approx(plain.stability.rate / 12)
        assert other.rules["f"].slopes["d"] == pytest.approx(plain.rules["f"].slopes["d"] / 1e5)
        assert other.steady_state["d"] == pytest.approx(1e5 * plain.steady_state["d"])
    else:  # the wall is met at 1/3 and left at 2/3, each with a lump sum
        lumps = [
            [(b.start, b.shadow_price) for b in s.limits if b.start == b.end]
            for s in (plain, other)
        ]
        np.testing.assert_allclose(lumps[1], np.array(lumps[0]) * [12, 1e-8], 1e-6)
        assert len(lumps[0]) == 2


@pytest.mark.parametrize("seed", range(8))
def test_each_family_of_the_reliability_benchmark(seed):
    assert verdict(seed) == "right"


def habit(top, complement, cubic):
    """Consuming nothing is a local optimum. Far from it, a habit may pay without limit."""
    payoff = f"4*c - 4*c^2 - 0.9*x - 0.09*x^2 + {complement}*c*x + {cubic}*x^3"
    return one_state(
        "c - 0.12*x", gains("c", payoff), initial=0.8, discount=0.05, bounds={"c": (0, top)}
    )


@settings(max_examples=8)
@given(
    complement=st.floats(1.0, 1.6),
    cubic=st.sampled_from([0, 1e-5]),
    top=st.sampled_from([3, 10, 100]),
)
def test_removing_a_bound_never_makes_the_answer_worse(complement, cubic, top):
    bounded = solve(habit(top, complement, cubic)).objectives["p"]
    try:
        free = solve(habit(np.inf, complement, cubic)).objectives["p"]
    except SolveError as refusal:
        assert re.search("unbounded|without limit", str(refusal))
    else:
        assert free >= bounded - 1e-7 * abs(bounded)
