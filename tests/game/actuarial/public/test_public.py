import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from game import InputError, SolveError
from game.actuarial import (
    LifeTable,
    first_pension,
    load_life_table,
    notional_accounts,
    project_population,
    worker_return,
)
from game.actuarial.public.accounts import system_ledger
from game.actuarial.public.notional import Economy, divisor
from game.actuarial.public.population import old_age_ratio
from game.actuarial.public.returns import stand_in_disability
from game.actuarial.public.revaluation import revaluation_index
from game.actuarial.public.rules import sustainability_factors
from game.actuarial.public.solvency import (
    actuarial_balance,
    balanced_index,
    balanced_scheme,
    hidden_asset,
    liabilities,
)
from game.actuarial.yields import internal_return

LIFE = load_life_table("stand-in")
CERTAIN = LifeTable(0, [0] * 84 + [1])  # alive at every age up to 84


def test_a_steady_state_by_hand():
    # Forty years of work and twenty of pension: mean ages 44.5 and 74.5.
    found = balanced_scheme(
        CERTAIN, entry_age=25, retirement_age=65, replacement=0.5, growth=0, interest=0.02
    )
    assert [found[k] for k in ("balanced_rate", "turnover_duration", "liability")] == pytest.approx(
        [0.25, 30, 300]
    )
    assert found["hidden_asset"] > 0


@given(st.floats(0, 0.03), st.integers(60, 70))
def test_liabilities_from_the_profiles_of_a_balanced_scheme_equal_its_asset(growth, retirement):
    assert (
        balanced_scheme(
            LIFE,
            entry_age=25,
            retirement_age=retirement,
            replacement=0.8,
            growth=growth,
            interest=0,
        )["hidden_asset"]
        is None
    )
    ages, alive = np.arange(25, 101), LIFE.survival(25)[:-1]
    working, retired = alive * (ages < retirement), alive * (ages >= retirement)
    rate, ones = 0.8 * retired.sum() / working.sum(), np.ones(76)
    found = liabilities(
        ages,
        working,
        ones,
        retired,
        0.8 * ones,
        LIFE,
        contribution_rate=rate,
        first_pension=0.8,
        retirement_age=retirement,
        arrears=False,
    )
    assert found["liability_pensioners"] + found["liability_contributors"] == pytest.approx(
        found["contribution_asset"]
    )


def test_the_hidden_asset_is_the_first_windfall():
    assert hidden_asset(0.6, 0, 0.5, 1.4)["hidden_asset"] == pytest.approx(0.4)
    assert hidden_asset(0.6, 1, 0.5, 1.4)["hidden_asset"] == pytest.approx(0)


def test_the_75_year_balance_is_the_rise_that_just_lasts():
    inputs = {
        "replacement": 0.7,
        "support_ratio": 4,
        "decline": 0.01,
        "growth": 0.015,
        "interest": 0.03,
        "fund": 0.1,
    }
    rate, fund = (
        0.18 - actuarial_balance(contribution_rate=0.18, **inputs).summary["actuarial_balance"],
        0.1,
    )
    for t in range(75):
        fund = 1.03 * (fund + 1.015**t * (rate - 0.7 / (4 * 0.99**t)))
    assert fund == pytest.approx(0, abs=1e-11)


def test_the_brake_cuts_and_catches_up():
    assert balanced_index(
        np.array([100, 110, 120, 130]), np.array([0.9, 1.05, 1.2, 1])
    ) == pytest.approx([100, 99, 113.4, 130])


def test_gr_95_divisors():
    tables = [load_life_table(name) for name in ("GRM-95", "GRF-95")]
    assert [divisor(tables, 65, i) for i in (0.03, 0.0125)] == pytest.approx(
        [16.65, 20.53], abs=0.005
    )


def test_an_account_priced_at_its_own_growth_returns_that_growth():
    rows = notional_accounts(men=CERTAIN, women=CERTAIN, economy=Economy(0.03, 0.03, 0, 0), paths=2)
    assert [row["mean_return"] for row in rows[:6]] == pytest.approx([0.03] * 6)
    first = 0.15 * 40 * 1.03**40 / sum(1.03**-k for k in range(20))
    assert rows[0]["certain_pension"] == pytest.approx(first)
    assert rows[0]["replacement"] == pytest.approx(first * 40 * 0.03 / (1.03**40 - 1))


def test_a_return_that_is_not_unique_is_refused():
    with pytest.raises(SolveError, match="not unique"):
        internal_return(np.array([[1.0], [0], [1.32]]), np.array([[0], [2.3], [0.0]]))


def test_first_pensions():
    factor = sustainability_factors(
        2012, 17 * (20.7 / 17) ** ((np.arange(2012, 2049) - 2015) / 35)
    )[1]
    assert factor[[11, 31]] == pytest.approx([0.9347, 0.8352], abs=5e-5)
    found = [
        first_pension(20, 30, 63),
        first_pension(20, 30, 65, "2011-reform"),
        first_pension(20, 30, 65, "2013-reform", sustainability=factor[11]),
    ]
    assert [f["pension"].item() for f in found] == pytest.approx([15.3, 14.2955, 13.3621], abs=5e-5)
    assert first_pension([1, 20, 99, 99], [35, 35, 35, 14], 67, minimum=5, maximum=30)[
        "pension"
    ] == pytest.approx([5, 20.8, 30, 0])
    with pytest.raises(InputError, match="from 63"):
        first_pension(20, 30, 62, "2011-reform")


def test_block_revision_holds_the_step_for_five_years():
    factors = sustainability_factors(2012, np.linspace(18, 20, 12) ** 2 / 18, blocks=True)[1]
    assert factors[:5] == pytest.approx(factors[0] ** np.arange(1, 6)) and factors[
        5
    ] != pytest.approx(factors[0] ** 6)


def test_the_revaluation_index_reaches_its_fixed_point():
    found = revaluation_index(np.full(120, 0.035), 0.025, 0.02, 0.893)
    assert (found["revaluation"] == 0.0025).sum() == 10
    assert [found["revaluation"][-1], found["revenue_over_spending"][-1]] == pytest.approx(
        [0.01, 1], abs=1e-5
    )
    ratio = np.exp(np.log(found["revenue_over_spending"][10:21]).mean())
    assert found["revaluation"][15] == pytest.approx(0.01 + 0.2 * (ratio - 1))
    assert revaluation_index([0.05] * 9, 0, -0.02, 1)["revaluation"].tolist() == [0.0025] * 9


def test_a_cohort_projection_by_hand():
    found = project_population([100, 80, 10], [0.9, 0.5, 0.3], [0, 1, 0], [0, 10, 0], years=2)
    assert found["natives"][1:] == pytest.approx(np.array([[40, 90, 40], [50, 36, 45]]))
    assert found["immigrants"][2] == pytest.approx([0, 10, 5])
    assert old_age_ratio(found["natives"][1], 1, 2) == pytest.approx(4 / 9)


def test_the_ledger_by_hand():
    found = system_ledger([110, 80, 80], 100, fund=10, interest=0.1)
    assert (found["fund"], found["debt"]) == (
        pytest.approx([21, 3.1, 0]),
        pytest.approx([0, 0, 16.59]),
    )
    assert system_ledger(100, 140, fund=50, interest=0, policy="extra-payments")[
        "transfer"
    ] == pytest.approx([-20])


def test_a_workers_return_with_no_risk():
    # With no inflation: forty contributions, then pensions of one base at the ages 66 to 84.
    def gap(i):
        return sum((1 + i) ** -t for t in range(41, 60)) - 0.265 * sum(
            (1 + i) ** -t for t in range(1, 41)
        )

    healthy = LifeTable(0, [0] * 65)
    assert worker_return(25, CERTAIN, healthy, inflation=0) == pytest.approx(
        brentq(gap, 0, 0.1), abs=1e-10
    )
    # A spouse who lives five years longer draws 45% at the ages 85 to 89.
    longer = LifeTable(0, [0] * 89 + [1])
    married = brentq(lambda i: gap(i) + 0.45 * sum((1 + i) ** -t for t in range(60, 65)), 0, 0.1)
    assert worker_return(25, CERTAIN, healthy, spouse=longer, inflation=0) == pytest.approx(
        married, abs=1e-10
    )


def test_a_workers_return_with_a_risk_of_disability():
    # Half become disabled in their tenth year, and draw one base from its end to the age of 84.
    def annuity(i, first, last):
        return sum((1 + i) ** -t for t in range(first, last + 1))

    def gap(i):
        drawn = annuity(i, 10, 59) + annuity(i, 41, 59)
        return drawn - 0.265 * (annuity(i, 1, 9) + annuity(i, 1, 40))

    risk = LifeTable(0, [0.5 * (age == 34) for age in range(65)])
    found = worker_return(25, CERTAIN, risk, inflation=0)
    assert found == pytest.approx(brentq(gap, 0, 0.5), abs=1e-10)


def test_berbels_directions_on_published_tables():
    men = load_life_table("GRM-95")
    women = load_life_table("GRF-95")
    disability = stand_in_disability()
    single = [worker_return(age, men, disability) for age in (20, 30, 40, 50)]
    assert single == sorted(single)
    assert (
        worker_return(20, men, disability, capped=True)
        < single[0]
        < worker_return(20, women, disability)
    )
    assert worker_return(20, men, disability, spouse=women) > single[0]
