import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from experiments import compare, sweep
from game import Benefit, InputError, Payroll, pension_game
from solvers import solve

MEANS = ("mean_coverage", "mean_square_coverage", "pensionable_wage")
LAW = Benefit([0.22, 1.33, 1.8], [0.9, 0.32, 0.15])
UNIFORM = 0.1 + 1.8 * (np.arange(200_000) + 0.5) / 200_000


def pension(wages, points, rates):
    """Over the first rate."""
    slices = np.clip(wages[:, None] - [0, *points[:-1]], 0, np.diff([0, *points]))
    return slices @ rates / rates[0]


def means(wages, points, rates):
    paid = pension(wages, points, rates)
    return [np.mean(paid / wages), np.mean((paid / wages) ** 2), paid.mean()]


@given(st.floats(0.15, 1), st.floats(1.1, 3), st.floats(0, 1))
def test_the_means_over_uniform_wages(first, second, rate):
    values = pension_game(benefit=Benefit([first, second], [1, rate])).values()
    np.testing.assert_allclose(
        [values[k] for k in MEANS], means(UNIFORM, [first, second], [1, rate]), 1e-7
    )


def test_the_means_over_a_payroll():
    wages, counts = np.array([5.0, 20, 45, 90]), [2, 5, 2, 1]
    values = pension_game(wages=Payroll(wages, counts), benefit=LAW).values()
    each = np.repeat(wages, counts) / 29
    np.testing.assert_allclose([values[k] for k in MEANS], means(each, LAW.bend_points, LAW.rates))


def test_equal_wages():
    values = pension_game(benefit=Benefit([1.2, 2], [1, 0.5]), wage_spread=0).values()
    assert [values[k] for k in MEANS] == pytest.approx([1, 1, 1])


@pytest.mark.parametrize("wages", [None, "thesis-wages"])
def test_a_ceiling_is_the_case_of_one_point(wages):
    bent = solve(pension_game(wages=wages, benefit=Benefit([1.18], [0.4])))
    assert bent.objectives == pytest.approx(solve(pension_game(wages=wages)).objectives, rel=1e-10)


def test_a_bend_point_is_a_parameter_like_any_other():
    moved = solve(pension_game(benefit=Benefit([0.3, 1.33, 1.8], LAW.rates)))
    table = sweep(pension_game(benefit=LAW), bend_point_1=[0.3, 1.5])
    assert table["debt"][0] == pytest.approx(moved.steady_state["debt"])
    assert "bend_point_2 must be above bend_point_1" in table["status"][1]


def test_pensions_by_decile_follow_the_formula():
    found = compare(pension_game(benefit=LAW), vary={"q": [0.2, 0.5]}, times=[0], equivalent="none")
    rate = found.runs["q=0.5"].at([0])["public_rate"].item()
    expected = rate * pension(UNIFORM, LAW.bend_points, LAW.rates).reshape(10, -1).mean(axis=1)
    np.testing.assert_allclose(
        found.gains.query("run == 'q=0.5' and year == 0")["public"], expected, 1e-8
    )


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: Benefit([1, 2], [1]), "one rate for each"),
        (lambda: Benefit(1, 1), "must be a list"),
        (lambda: pension_game(benefit=[1]), "bend_points and rates"),
        (lambda: pension_game(benefit=Benefit([2, 1], [1, 1])), "Sort the bend points"),
        (lambda: pension_game(benefit=Benefit([1, 2], [0.3, 0.9])), "must not be above"),
        (lambda: pension_game(benefit=Benefit([1], [0])), "marginal_rate_1 = 0 is out of range"),
        (lambda: pension_game(benefit=Benefit([0.05], [1])), "above the lowest wage"),
        (lambda: pension_game(bend_point_1=1), "has no bend_point_1"),
        (lambda: pension_game(benefit=LAW, wages=Payroll([1, 2], ceiling=2)), "Keep one"),
        (lambda: sweep(pension_game(benefit=LAW), ceiling=[1]), "bend points replace ceiling"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(InputError, match=message):
        build()
