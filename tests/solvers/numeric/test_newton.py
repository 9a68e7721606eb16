import numpy as np

from solvers.numeric.newton import newton, newton_step
from tests.oracles import close


def on_logarithm(w, rows):
    """log w = 1. From 20, the full step ends below 0."""
    return newton_step(w, np.log(w) - 1, 1 / w[..., None], 1e-3)


def test_a_step_out_of_the_domain_is_shortened_and_a_start_outside_it_is_given_up():
    with np.errstate(all="ignore"):
        roots, converged = newton(on_logarithm, np.array([[1.0], [20.0], [-1.0]]), 1e-10, 30)
    assert converged.tolist() == [True, True, False]
    close(roots[:, 0], [np.e, np.e, -1], 1e-14)


def test_a_start_that_runs_off_or_is_not_needed_stops():
    asked = []

    def on_reciprocal(w, rows):
        asked.append(w[0, 0])
        return newton_step(w, 1 / w, -1 / w[..., None] ** 2, 1e-3)

    assert not newton(on_reciprocal, np.ones((1, 1)), 1e-10, 50, largest=5).converged[0]
    assert asked == [1, 2, 4, 8]
    newton(on_reciprocal, np.ones((1, 1)), 1e-10, 50, enough=lambda steps, _: steps == 1)
    assert asked[4:] == [1, 2]
