"""A transcribed path counts only if its controls give it again."""

from types import SimpleNamespace

import numpy as np
import pytest

from solvers.numeric.gauss import gauss_basis
from solvers.verify.deviations.replay import replayed

MESH = np.array([0.0, 0.5, 1.0])
TIMES = gauss_basis(4).times(MESH).ravel()


def replay(states, flows=lambda rows, inputs: rows[:, [0, 1]]):
    """By default the loss is x, and x' = u, which is 2t."""
    path = SimpleNamespace(
        states=states(TIMES)[:, None],
        mesh_states=states(MESH)[:, None],
        controls=2 * TIMES[:, None],
    )
    instance = SimpleNamespace(mesh=MESH, degree=4, discount=0.3)
    return replayed(flows, instance, path, np.empty((len(TIMES), 0)))


def test_a_true_path_misses_nothing():
    assert replay(np.square) == pytest.approx((0, 0), abs=1e-6)


def test_a_feigned_path_misses_its_ends_and_some_loss():
    """From 0 at the start of each interval, x rises by t² - start²."""
    found = replay(np.zeros_like)
    t = np.linspace(0, 1, 200_001)
    missed = np.mean(np.exp(-0.3 * t) * (t**2 - 0.25 * (t >= 0.5)))
    assert found == pytest.approx((0.75, missed), abs=1e-4)


def test_a_path_that_explodes_is_no_path():
    with np.errstate(all="ignore"):
        found = replay(np.ones_like, lambda rows, inputs: 50 * rows[:, [0, 0]] ** 2)
    assert found == (np.inf, np.inf)
