"""Mixed policies, against convex envelopes worked by hand."""

from math import inf

import numpy as np

from game import load_game, pension_game
from solvers import solve
from tests.games import loses, one_state
from tests.oracles import by_hand, close


def test_pulsed_advertising():
    # The tangent from the origin touches u²/(1 + u²) at u = 1, so goodwill costs 2 a unit.
    stock = (0.75 / (2 * 0.4)) ** 2
    solution = solve(load_game("pulsing"))
    (mixture,) = solution.mixtures
    close([mixture.start, *mixture.levels], [np.log(1 / stock) / 0.3, 0, 1], 1e-8)
    close(mixture.shares, [1 - 0.6 * stock, 0.6 * stock], 1e-8)
    assert mixture.end == inf and solution.switches == (mixture.start,)
    # An output is the mean of its two levels, and not its value at the mean control.
    close(solution.steady_state["response"], 0.3 * stock, 1e-8)
    close([level["response"].item() for level in solution.levels_at([50])], [0, 0.5], 1e-8)
    assert "switching rapidly" in solution.warnings[0]


def test_a_mixture_up_to_a_finite_horizon():
    game = one_state("u", loses("u", "x^2 - u^2"), bounds={"u": (-1, 1)}, discount=0, horizon=3)
    solution = solve(game)
    close([solution.objectives["p"], *solution.switches], [1 / 3 - 3, 1], 1e-8)
    close(solution.mixtures[0].end, 3, 1e-12)


def test_two_wells_with_no_bounds():
    (mixture,) = solve(one_state("u", loses("u", "x^2 + (u^2 - 1)^2"))).mixtures
    close([*mixture.levels, *mixture.shares], [-1, 1, 0.5, 0.5], 1e-8)


def test_a_mixture_on_a_debt_floor():
    model, floor = by_hand(offset=0.9), -0.05
    solution = solve(pension_game(bounded=True, offset=0.9, debt_floor=floor, initial_debt=0.1))
    (mixture,) = solution.mixtures
    close(solution.steady_state["debt"], floor, 1e-10)
    close(np.dot(mixture.shares, model.deficit(floor, np.array(mixture.levels))), 0, 1e-9)

    def loss(s):
        return model.government(floor, s, np.maximum(model.reply(s), 0.9 * s))

    # The chord between the levels lies nowhere above the loss.
    (low, high), rates = mixture.levels, np.linspace(0, 1, 100_001)
    chord = loss(low) + (loss(high) - loss(low)) * (rates - low) / (high - low)
    assert (loss(rates) - chord).min() > -1e-12


def test_levels_of_unlike_sizes():
    game = pension_game(bounded=True, offset=0.95, initial_debt=2, discount_rate=0.04)
    solution, model = solve(game), by_hand(offset=0.95)
    (mixture,), debt = solution.mixtures, solution.steady_state["debt"]
    close(np.dot(mixture.shares, model.deficit(debt, np.array(mixture.levels))), 0, 1e-9)
