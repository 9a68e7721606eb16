import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from solvers.search import Box, survey


def box(*ranges):
    low, high = np.array(ranges, dtype=float).T
    return Box(low, high, np.ones(len(ranges)))


@given(st.floats(-2, 2), st.floats(-2, 2))
def test_a_bowl_is_least_at_its_centre_or_the_nearest_bound(a, b):
    found = survey(lambda p: ((p - [a, b]) ** 2) @ [1, 30], box((-1, 1), (0, 3)), 25)
    np.testing.assert_allclose(found.minima[0].point, np.clip([a, b], [-1, 0], [1, 3]), atol=1e-6)


def test_a_curved_valley():
    def rosenbrock(p):
        return (1 - p[:, 0]) ** 2 + 100 * (p[:, 1] - p[:, 0] ** 2) ** 2

    found = survey(rosenbrock, box((-2, 2.3), (-1, 3.1)), 81)
    np.testing.assert_allclose(found.minima[0].point, [1, 1], atol=1e-5)


def test_every_valley_is_listed_best_first():
    found = survey(lambda p: np.cos(p[:, 0]) + p[:, 0] / 10, box((0.5, 11)), 21)
    expected = np.array([np.pi, 3 * np.pi]) - np.arcsin(0.1)
    np.testing.assert_allclose([m.point[0] for m in found.minima], expected, 1e-7)


def test_a_kink():
    found = survey(lambda p: np.abs(p[:, 0] - 0.123), box((0, 1)), 11)
    assert found.minima[0].point[0] == pytest.approx(0.123, abs=1e-6)


@pytest.mark.parametrize("ends, centre", [((0, np.inf), 400), ((-np.inf, np.inf), -70)])
def test_an_endless_range(ends, centre):
    found = survey(lambda p: (p[:, 0] - centre) ** 2, box(ends), 21)
    assert found.minima[0].point[0] == pytest.approx(centre)


def test_a_minimum_beside_points_with_no_value_says_so():
    found = survey(lambda p: np.where(p[:, 0] > 0.33, p[:, 0], np.nan), box((0, 1)), 11)
    assert found.minima[0].at_edge
