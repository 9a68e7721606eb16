import numpy as np

from solvers.endings.ending import Start
from solvers.endings.horizon import Horizon
from solvers.endings.ray import run_down_tails
from solvers.endings.tail import tail_at
from solvers.steady.search import find_steady_states
from tests.games import canonical, gains, loses, one_state
from tests.oracles import close

FROM_TWO = Start(np.array([0]), np.array([2.0]))


def at(system, coefficients, z):
    return system.at(z[None], np.ones((1, 1)), coefficients.rows(np.zeros(1)), [system.interior])


def test_the_tail_of_a_regulator_is_its_riccati_solution():
    system, coefficients = canonical(one_state("u", loses("u", "(x^2 + u^2)/2")))
    tail = tail_at(*find_steady_states(system, coefficients), 0.1)
    root = (np.sqrt(0.01 + 4) - 0.1) / 2
    z = tail.through(FROM_TWO)
    close(z, [2, 2 * root], 1e-12)
    close(tail.follow(z, np.array([3.0]))[0], z * np.exp(-3 * root), 1e-12)
    close(tail.losses(at(system, coefficients, z), coefficients, 0), [2 * root], 1e-12)
    close(tail.value_expansion().hessian, [[root]], 1e-12)
    with np.errstate(divide="ignore"):
        close(tail.eased(FROM_TWO, 0.25)[1].values, [0.5], 1e-12)
    assert tail.words(coefficients) == "at x = 0" and not tail.diverges


def test_a_horizon_prices_the_state_by_its_terminal_term():
    system, coefficients = canonical(one_state("u", loses("u", "u^2", terminal="3*x^2"), horizon=4))
    horizon = Horizon(system, coefficients, 4)
    end = at(system, coefficients, np.array([2.0, 0.0]))
    slopes, _, right = horizon.closure(end, np.zeros(0))
    close(slopes @ [5, 30], right, 1e-12)
    assert abs(slopes @ [5, 29] - right) > 0.5
    close(horizon.losses(end, coefficients, 4), [12], 1e-12)
    assert horizon.eased(FROM_TWO, 0.25)[0].mesh(coefficients, 16, 0)[-1] == 1


def test_a_cake_is_eaten_at_the_rate_of_hotelling():
    system, coefficients = canonical(one_state("-c", gains("c", "2*sqrt(c)")))
    with np.errstate(all="ignore"):
        (ray,) = run_down_tails(system, coefficients)
    close(ray.growth, [-0.2, 0.1], 1e-6)
    assert ray.words(coefficients) == "with x run down to 0"
    # c = 0.2·x, so the value of the x that is left is 2·√(0.2·x)/0.2.
    value = 2 * np.sqrt(0.2 * ray.centre[0]) / 0.2
    with np.errstate(all="ignore"):
        close(ray.losses(ray.anchor.point, coefficients, 0) / -value, [1], 1e-5)
