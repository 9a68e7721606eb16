import numpy as np

from solvers.steady.search import find_steady_states
from tests.games import canonical, gains, loses, one_state
from tests.oracles import close


def steady_states(game):
    with np.errstate(all="ignore"):
        return [steady for steady in find_steady_states(*canonical(game)) if steady.rival is None]


def test_the_modified_golden_rule():
    (steady,) = steady_states(one_state("x^0.3 - 0.05*x - c", gains("c", "log(c)")))
    capital = (0.3 / 0.15) ** (1 / 0.7)
    consumption = capital**0.3 - 0.05 * capital
    close(steady.point.z[0], [capital, -1 / consumption], 1e-10)
    curvature = 0.3 * 0.7 * capital**-1.7 * consumption
    close(steady.stability.rate, 0.05 - np.sqrt(0.05**2 + curvature), 1e-10)


def test_two_wells_and_the_ridge_between_them():
    found = steady_states(one_state("u", loses("u", "(x^2 - 1)^2 + u^2")))
    close([steady.point.z[0, 0] for steady in found], [-1, 0, 1], 1e-10)
    assert [steady.stability.saddle for steady in found] == [True, False, True]


def test_a_steady_state_beyond_a_bound_gives_way_to_one_on_it():
    game = one_state("u - x", loses("u", "(x - 5)^2 + u^2"), bounds={"u": (None, 1)})
    (steady,) = steady_states(game)
    close(steady.point.z[0], [1, 2 * (1 - 5) / 1.1], 1e-10)


def test_a_root_that_breaks_a_states_bound_is_dropped():
    game = one_state("u", loses("u", "(x - 5)^2 + u^2"), bounds={"x": (None, 2)})
    close([steady.point.z[0, 0] for steady in steady_states(game)], [2], 1e-10)
