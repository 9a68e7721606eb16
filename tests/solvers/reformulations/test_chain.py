"""A reformulation changes no answer."""

import numpy as np
import pytest

from solvers import solve
from solvers.methods.choice import choose_method, pose
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.problem import Options
from solvers.reformulations.free_horizon import FreeHorizon
from solvers.reformulations.relaxation import Relaxation
from solvers.reformulations.units import scale
from tests.games import gains, loses, one_state
from tests.oracles import close


def solved_through(reformulation):
    assert reformulation.accepts()
    problem = reformulation.apply()
    with np.errstate(all="ignore"):
        return reformulation.invert(next(choose_method(problem, None).solve(problem, Options())))


@pytest.mark.parametrize("speed", [1e-5, 1e5])
def test_units_carry_paths_prices_and_rates_back(speed):
    game = one_state(f"{speed}*u", loses("u", "(x^2 + u^2)/2"), initial=1e7, discount=0.1 * speed)
    coefficients = pose(game, None).coefficients
    found = solved_through(scale(coefficients, natural_sizes(coefficients)))
    root = (np.sqrt(4.01) - 0.1) / 2
    later = found.path.variables(np.array([2 / speed]))
    close(later["x"] / 1e7, np.exp(-2 * root), 1e-9)
    close(later["p.x"] * speed / later["x"], root, 1e-9)
    close(found.objectives["p"] * speed / 1e14, root / 2, 1e-9)
    close(found.long_run.stability.rate / speed, -root, 1e-9)


def test_a_free_horizon_comes_back_in_the_users_time():
    """From 3 to 0 at the cost 4 + u²: u = -2, for 1.5 units of time."""
    game = one_state("u", loses("u", "4 + u^2"), initial=3, final=0, discount=0, horizon="free")
    found = solved_through(FreeHorizon(pose(game, None), 1.0))
    close([found.path.horizon, found.objectives["p"]], [1.5, 12], 1e-9)
    middle = found.path.variables(np.array([1.0]))
    close([middle["x"][0], middle["p.x"][0]], [1, 4], 1e-9)


def test_a_reformulation_that_would_change_nothing_does_not_accept():
    problem = pose(one_state("u", loses("u", "x^2 + u^2")), None)
    assert not FreeHorizon(problem, 1.0).accepts()
    assert not scale(problem.coefficients, natural_sizes(problem.coefficients)).accepts()
    assert Relaxation(
        pose(one_state("u", loses("u", "x^2 - u^2"), bounds={"u": (-1, 1)}), None)
    ).accepts()


def test_a_trend_comes_back_in_the_users_time():
    """With log utility, capital grows at A - ρ."""
    solution = solve(one_state("3e-6*x - c", gains("c", "log(c)"), discount=1e-6))
    close(solution.trends["x"].growth * 1e6, 2, 1e-8)
    close(solution.costates_at([0])["p.x"] * 1e-6, 1, 1e-8)  # a payoff's, and so positive
