import numpy as np
import pytest

from solvers.canonical.active_sets import best_active_sets, binding
from tests.games import canonical, gains, loses, one_state
from tests.oracles import close


def points(game, z, active_set=None):
    system, coefficients = canonical(game)
    guess = np.ones((1, system.a.numel()))
    with np.errstate(all="ignore"):
        return system.at(
            np.array([z], dtype=float), guess, coefficients.row, [active_set or system.interior]
        )


def test_controls_rates_and_their_jacobian():
    """The loss -log c with x' = √x - c has c = -1/λ."""
    found = points(one_state("sqrt(x) - c", gains("c", "log(c)")), [4, -0.2])
    close(found.controls, [[5]], 1e-12)
    close(found.rates, [[2 - 5, -0.2 * (0.1 - 1 / 4)]], 1e-12)
    close(found.jacobian[0], [[1 / 4, -25], [-0.2 / 32, 0.1 - 1 / 4]], 1e-10)
    assert found.minimises[0]


def test_a_maximum_of_the_hamiltonian_is_no_choice():
    assert not points(one_state("u", loses("u", "x^2 - u^2")), [1, 1]).minimises[0]


@pytest.mark.parametrize(("costate", "held"), [(1, []), (3, ["u >= -1"]), (-5, ["u <= 2"])])
def test_the_limit_that_binds_is_the_one_that_the_free_control_would_break(costate, held):
    game = one_state("u", loses("u", "x^2 + u^2"), bounds={"u": (-1, 2)})
    found = points(game, [1, costate])
    (best,), good = best_active_sets(found)
    assert good[0] and [bound.name for _, bound in binding(found.system, best)] == held
    close(points(game, [1, costate], best).controls, [[np.clip(-costate / 2, -1, 2)]], 1e-12)
