import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from game import InputError
from game.actuarial import (
    Careers,
    Design,
    LifeTable,
    StochasticPlan,
    deterministic_fund,
    integrate,
    load_life_table,
    regulatory_base,
    simulate_plan,
    value_members,
)
from game.actuarial.plans.simulation import GAINS

CERTAIN = LifeTable(0, [0] * 74 + [1])  # ten yearly payments from 65


def test_grm_95():
    table, rates = load_life_table(34060), [0.03, 0.04, 0.05]
    annuities = [table.annuity(65, i, payments=12) for i in rates]
    assert annuities[0] == pytest.approx(14.5029, abs=5e-5)
    assert np.polyfit(rates, annuities, 1) == pytest.approx([-126.689698, 18.26825665], abs=2e-3)


def test_constant_mortality_has_closed_forms():
    table = LifeTable(0, [0.2] * 200)
    assert table.annuity(10, 0.05, growth=0.01) == pytest.approx(1 / (1 - 0.8 * 1.01 / 1.05))
    assert table.annuity(10, 0.05, arrears=True) == pytest.approx(0.8 / 0.25)
    assert table.deferred_capital(10, 13, 0.05) == pytest.approx((0.8 / 1.05) ** 3)
    assert table.retiree_mortality(10) == pytest.approx(1 / 4.5)


def test_life_tables_from_files(write):
    for text in ("Edad;qx\n66;0,5\n65;0,2\n67;1\n", "age,lx\n65,1000\n66,800\n67,400\n68,0\n"):
        assert load_life_table(write("t.csv", text)).annuity(65, 0) == pytest.approx(2.2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,qx\n65,0.1\n67,1\n", "row 3.*gap"),
        ("age,qx\n65,12.5\n66,1\n", "row 2.*per thousand"),
        ("age,qx\n65,0.1\n66,0.1\n", "81% still alive"),
        ("age,qx\n70,0.1\n71,1\n", "covers the ages 70"),
        ("age,lx\n65,10\n66,11\n", "row 3"),
    ],
)
def test_wrong_life_tables(write, text, cause):
    with pytest.raises(InputError, match=cause):
        load_life_table(write("t.csv", text)).annuity(65, 0.03)


def test_regulatory_base():
    # Bases 10, 20, 30, 30. The first is doubled to the second year's prices; the last two stand.
    assert regulatory_base([10, 20, 30, 99], [1, 2, 3, 4], 30, window=4) == 25
    assert regulatory_base([1, 20], [1, 2], floors=5, window=2, unindexed=0) == 15


@pytest.mark.parametrize(
    ("design", "private"),
    [
        (Design("offset", 0.8, 0.5), 0.8 * 200 - 0.5 * 90),
        (Design("offset", 0.2, 1), 0),
        (Design("plan-offset", 0.8, 0.25), 0.8 * 200 * 0.75),
        (Design("offset", 0.02, 0.1, unit=True, service=10), 0.02 * 10 * 200 - 9),
        (Design("excess", 0.3, rate_above=0.5), 0.3 * 120 + 0.5 * 80),
        (Design("excess", 0.3, rate_above=0.5, career=True), 0.3 * 120 + 0.5 * 30),
        (
            Design("excess", 0.01, rate_above=0.02, unit=True, career=True),
            10 * 1 + 10 * (1.2 + 1.6),
        ),
    ],
)
def test_integration_by_hand(design, private):
    # Ten years on 100 and ten on 200, under a ceiling of 120 and a maximum pension of 90.
    found = integrate(
        Careers(np.repeat([[100.0, 200.0]], 10, axis=1), np.full(20, 120.0), np.ones(20), 90),
        design,
    )
    assert found["private_pension"] == pytest.approx([private])
    assert found["total_replacement"] == pytest.approx([(private + 90) / 200])


def test_funding_with_no_exits_is_compound_interest():
    found = value_members(30, 40, 1000, CERTAIN, wage_growth=0.02)
    capital = 0.015 * 35 * 1000 * 1.02**25 * ((1 - 1.03**-10) / (1 - 1 / 1.03) - 11 / 24)
    level = capital / sum(1.03**k for k in range(1, 36))
    expected = [
        capital / 35 / 1.03**25,
        10 * capital / 35 / 1.03**25,
        level,
        level * sum(1.03**k for k in range(1, 11)),
    ]
    assert [
        found[f"{m}_{k}"].item() for m in ("tuc", "ean") for k in ("normal_cost", "liability")
    ] == pytest.approx(expected)


@given(
    st.integers(20, 50),
    st.integers(63, 67),
    st.floats(0, 0.06),
    st.floats(0, 0.04),
    st.floats(0, 0.1),
)
def test_each_liability_rolls_forward(entry, retirement, interest, growth, exits):
    ages = np.arange(entry, retirement)
    found = value_members(
        entry,
        ages,
        (1 + growth) ** ages,
        CERTAIN,
        retirement_age=retirement,
        service=LifeTable(0, [exits] * 70),
        interest=interest,
        wage_growth=growth,
    )
    for method in ("tuc", "ean"):
        liability, cost = found[f"{method}_liability"], found[f"{method}_normal_cost"]
        assert liability[1:] == pytest.approx(
            ((liability + cost) * (1 + interest) / (1 - exits))[:-1]
        )


@given(st.floats(0, 0.9), st.floats(0, 0.025), st.floats(0, 0.1))
def test_the_fund_against_its_recursion(z, g, i):
    fund = 0
    for _ in range(30):
        fund = (1 + i) * (fund + 50 + z * (1000 - fund) - 70 - g * fund)
    assert deterministic_fund(1000, 50, 70, amortisation=z, fee=g, interest=i).fund[
        30
    ] == pytest.approx(fund, abs=1e-6)


def test_equilibrium_and_the_stable_range():
    # With benefits of cost plus discounted interest, and no fee, the plan ends fully funded.
    path = deterministic_fund(1030, 50, 80, fee=0)
    assert (path.equilibrium, path.stable_range) == (
        pytest.approx(1030),
        pytest.approx((0.03 / 1.03, 1)),
    )
    edge = deterministic_fund(1030, 50, 70, fee=0, amortisation=0.03 / 1.03)
    assert edge.equilibrium is None and not edge.stable and edge.fund[10] == pytest.approx(103)


@pytest.mark.parametrize("manager", ["myopic", "cycle-aware"])
def test_gains_add_up_to_the_surprise_in_the_unfunded_liability(manager):
    run = simulate_plan(StochasticPlan(manager), paths=20, years=50)
    technical = 0.03 + (manager != "myopic") * 0.005 * np.sin(
        np.pi * (np.arange(50)[:, None] - 0.75) / 2
    )
    total = (run["unfunded"] - run["supplementary_cost"])[:-1] * (1 + technical) - run["unfunded"][
        1:
    ]
    assert sum(run[name] for name in GAINS)[1:] == pytest.approx(total, abs=1e-4)
    assert run["valuation_gain"].any() == (manager != "myopic")
    assert np.array_equal(
        run["fund"], simulate_plan(StochasticPlan(manager), paths=20, years=50)["fund"]
    )


@pytest.mark.parametrize("kind", ["interest", "exit", "seniority"])
def test_each_noise_moves_only_its_own_gain(kind):
    quiet = {
        f"{name}_noise": 0.1 * (name == kind)
        for name in ("interest", "inflation", "exit", "seniority")
    }
    run = simulate_plan(StochasticPlan("cycle-aware", **quiet), paths=3, years=45)
    moved = [np.abs(run[name]).max() > 1e-3 for name in GAINS[:3]]
    assert moved == [kind == name for name in ("interest", "exit", "seniority")]
