"""The balance sheet of a pay-as-you-go system (Boado-Penas et al. 2007, chapter 2)."""

from typing import Any

import numpy as np

from game.actuarial.calculation import Calculation
from game.actuarial.checks import (
    ANY,
    NOT_NEGATIVE,
    POSITIVE,
    RATE,
    SHARE,
    agree,
    floats,
    whole,
    within,
)
from game.actuarial.life import LifeTable
from game.errors import InputError
from game.numbers import Array, Range

ADVANCE = 0.016  # the growth that Sweden pays in advance, through the divisor


def turnover_duration(ages: Array, contributions: Array, pensions: Array) -> float:
    """The money-weighted age of pensioners less that of contributors (eq. 1)."""
    if not (contributions.sum() > 0 and pensions.sum() > 0):
        raise InputError("The turnover duration needs both contributors and pensioners. Add them.")
    return float(np.average(ages, weights=pensions) - np.average(ages, weights=contributions))


def balance_sheet(fund: Any, contribution_asset: Any, liability: Any) -> dict[str, Array]:
    """Solvency ratio (F + CA)/V, funding degree F/V and deficit V - F - CA, for each entry.

    The contribution asset is a year's contributions times the turnover duration.

    Args:
        fund: F, the reserve fund. Each argument is a number or a list, in one money.
        contribution_asset: CA.
        liability: V, to pensioners and contributors.

    Returns:
        The three inputs, `deficit`, `solvency_ratio` and `funding_degree`, as arrays.
    """
    reserve, asset, owed = floats(fund, contribution_asset, liability)
    within(ANY, fund=reserve)
    within(NOT_NEGATIVE, contribution_asset=asset)
    within(POSITIVE, liability=owed)
    sheet = {
        "fund": reserve,
        "contribution_asset": asset,
        "liability": owed,
        "deficit": owed - reserve - asset,
    }
    return sheet | {"solvency_ratio": (reserve + asset) / owed, "funding_degree": reserve / owed}


def liabilities(
    ages: Array,
    contributors: Array,
    bases: Array,
    pensioners: Array,
    pensions: Array,
    life: LifeTable,
    *,
    contribution_rate: float,
    first_pension: float,
    retirement_age: int = 65,
    interest: float = 0.0,
    arrears: bool = True,
    service: LifeTable | None = None,
) -> dict[str, float]:
    """What is owed, from profiles over consecutive ages (eqs. 61 and 62), and the asset beside it.

    Contributors are owed their pension less their future contributions. Wages move only along the
    age profile. Those at or past the retirement age retire a year on.
    """
    within(SHARE, contribution_rate=contribution_rate)
    within(
        NOT_NEGATIVE,
        first_pension=first_pension,
        contributors=contributors,
        base=bases,
        pensioners=pensioners,
        pension=pensions,
    )
    whole(int(ages[0]) + 1, int(ages[-1]) + 1, retirement_age=retirement_age)
    paid, owed = pensioners * pensions, 0.0
    retired = sum(
        bill * life.annuity(x, interest, arrears=arrears)
        for x, bill in zip(ages, paid, strict=True)
        if bill
    )
    for k in np.flatnonzero(contributors):
        age = int(ages[k])
        end = max(retirement_age, age + 1)
        worth = (service or life).survival(age, end) / (1 + interest) ** np.arange(end - age + 1)
        future = contribution_rate * bases[k : k + end - age] @ worth[:-1]
        owed += contributors[k] * (
            first_pension * life.annuity(end, interest, arrears=arrears) * worth[-1] - future
        )
    income = contribution_rate * contributors * bases
    duration = turnover_duration(ages, income, paid)
    return {
        "contributions": float(income.sum()),
        "turnover_duration": duration,
        "contribution_asset": float(income.sum() * duration),
        "liability_pensioners": float(retired),
        "liability_contributors": float(owed),
    }


def balanced_scheme(
    life: LifeTable,
    *,
    entry_age: int,
    retirement_age: int,
    replacement: float,
    growth: float,
    interest: float,
) -> dict[str, float | None]:
    """A balanced scheme with a stationary population and a wage of 1 at every age (section 2.6.2).

    Its liability at the rate `growth` equals its contribution asset. The hidden asset (eq. 15)
    goes with liabilities at the rate `interest`, and exists only if that is the higher one.

    Args:
        life: The life table.
        entry_age: In years.
        retirement_age: In years.
        replacement: The first pension, as a share of the wage.
        growth: The yearly real growth of the wage bill.
        interest: The yearly real rate.

    Returns:
        The `balanced_rate` and `fair_rate` of contributions, the `turnover_duration` in years, and
        the `contribution_asset`, `liability` and `hidden_asset` in one entrant's yearly wage.
    """
    whole(0, 100, entry_age=entry_age)
    whole(entry_age + 1, 110, retirement_age=retirement_age)
    within(POSITIVE, replacement=replacement)
    within(RATE, growth=growth, interest=interest)
    alive, span = life.survival(entry_age), retirement_age - entry_age
    ages = entry_age + np.arange(len(alive))
    wages = np.where(np.arange(len(alive)) < span, alive, 0)
    bills = np.where(
        wages > 0, 0, replacement * alive * (1 + growth) ** (retirement_age - ages * 1.0)
    )
    rate, duration = bills.sum() / wages.sum(), turnover_duration(ages, wages, bills)
    # What each cohort will still be paid, discounted at the growth rate, is the bills above it.
    to_pensioners = np.cumsum(bills[::-1])[: len(bills) - span].sum()
    to_contributors = (
        span * bills[span] * life.annuity(retirement_age, growth)
        - rate * (ages - entry_age + 1) @ wages
    )
    agree(
        "liability against contribution asset",
        to_pensioners + to_contributors,
        bills.sum() * duration,
    )
    worth = ((1 + growth) / (1 + interest)) ** (ages - entry_age)
    fair = bills @ worth / (wages @ worth)
    return {
        "balanced_rate": float(rate),
        "turnover_duration": duration,
        "contribution_asset": float(bills.sum() * duration),
        "liability": float(to_pensioners + to_contributors),
        "fair_rate": float(fair),
        "hidden_asset": float((rate - fair) * wages.sum() * (1 + interest) / (interest - growth))
        if interest > growth
        else None,
    }


def hidden_asset(
    replacement: float, funded: float, growth: float, interest: float
) -> dict[str, float]:
    """The present value of the implicit tax, with two generations and a wage bill of 1 (eqs. 3-13).

    Args:
        replacement: The pension, as a share of the wage.
        funded: The share of it that is funded.
        growth: Growth over a generation.
        interest: Interest over a generation, above growth.

    Returns:
        The `contribution_rate`, the `implicit_tax` and the `hidden_asset`, as shares of that bill.
    """
    within(POSITIVE, replacement=replacement)
    within(SHARE, funded=funded)
    within(Range(-1), growth=growth)
    within(Range(growth), interest=interest)
    rate = replacement * (funded / (1 + interest) + (1 - funded) / (1 + growth))
    tax = rate - replacement / (1 + interest)
    asset = tax * (1 + interest) / (interest - growth)
    agree(
        "the hidden asset against the first retirees' windfall",
        asset,
        replacement * (1 - funded) / (1 + growth),
        1,
    )
    return {"contribution_rate": rate, "implicit_tax": tax, "hidden_asset": asset}


def actuarial_balance(
    *,
    contribution_rate: float,
    replacement: float,
    support_ratio: float,
    decline: float,
    growth: float,
    interest: float,
    fund: float,
    years: int = 75,
) -> Calculation:
    """The present value of the fund and all surpluses, over that of the wage bills (eq. 63).

    Args:
        contribution_rate: As a share of wages.
        replacement: The pension, as a share of the wage.
        support_ratio: Contributors per pensioner, at first.
        decline: The share by which that ratio falls each year.
        growth: The yearly real growth of the wage bill.
        interest: The yearly real rate.
        fund: The opening fund, in first-year wage bills.
        years: The span of the balance.

    Returns:
        The `actuarial_balance` and the `balancing_rate`, as shares of wages. The table has the
        `fund` at each year's start if nothing changes, in first-year wage bills.
    """
    within(SHARE, contribution_rate=contribution_rate)
    within(POSITIVE, replacement=replacement, support_ratio=support_ratio)
    within(RATE, decline=decline, growth=growth, interest=interest)
    within(ANY, fund=fund)
    whole(1, 500, years=years)
    times = np.arange(years)
    bills = ((1 + growth) / (1 + interest)) ** times
    surplus = bills * (contribution_rate - replacement / (support_ratio * (1 - decline) ** times))
    worth = fund + np.append(0, np.cumsum(surplus))
    balance, elapsed = float(worth[-1] / bills.sum()), np.arange(years + 1)
    return Calculation(
        {"actuarial_balance": balance, "balancing_rate": contribution_rate - balance},
        {"year": elapsed, "fund": worth * (1 + interest) ** elapsed},
    )


def balanced_index(wage_index: Array, solvency_ratio: Array) -> Array:
    """The index that Sweden's rule credits: B(t) = min(I(t), B(t-1)·I(t)/I(t-1)·SR(t-1)).

    The report gives the rule in words; this recursion is our reading.
    """
    within(POSITIVE, wage_index=wage_index, solvency_ratio=solvency_ratio)
    shares = [1.0]
    for ratio in solvency_ratio[:-1]:
        shares.append(min(1.0, shares[-1] * ratio))
    return wage_index * shares
