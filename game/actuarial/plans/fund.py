"""The fund of a stationary plan (García González 2010, section 2.4)."""

from dataclasses import dataclass

import numpy as np

from game.actuarial.checks import ANY, NOT_NEGATIVE, RATE, agree, whole, within
from game.numbers import Array, Range

FRACTION = Range(0, 1, "[)")
_KNIFE_EDGE = 1e-12  # λ is 1 but for rounding; absolute


@dataclass(frozen=True, eq=False)
class FundPath:
    """`factor` is λ. `equilibrium` is None at λ = 1; `stable_range` is eq. 2.15, for z."""

    fund: Array
    contribution: Array
    factor: float
    equilibrium: float | None
    stable: bool
    stable_range: tuple[float, float]


def next_fund(
    fund: Array, contribution: Array, benefits: Array | float, fee: float, interest: Array | float
) -> Array:
    """Eq. 2.5: all payments fall at the start of the year."""
    return (1 + interest) * (fund + contribution - benefits - fee * fund)


def deterministic_fund(
    liability: float,
    normal_cost: float,
    benefits: float,
    *,
    amortisation: float = 0.2,
    fee: float = 0.02,
    interest: float = 0.03,
    initial_fund: float = 0.0,
    years: int = 50,
) -> FundPath:
    """F(t + 1) = λF(t) + (1 + i)(z·AL + NC - P), with λ = (1 + i)(1 - g - z), in closed form.

    Args:
        liability: AL, the accrued liability, in money.
        normal_cost: NC, in money a year.
        benefits: P, in money a year.
        amortisation: z, the share of the unfunded liability that is paid each year.
        fee: g, the yearly fee as a share of the fund.
        interest: i, a year.
        initial_fund: F(0).
        years: The length of the path.

    Returns:
        The `fund` and `contribution` from year 0, the `factor` λ, the `equilibrium`, whether it is
        `stable`, and the `stable_range` of z.
    """
    within(NOT_NEGATIVE, liability=liability, normal_cost=normal_cost, benefits=benefits)
    within(FRACTION, amortisation=amortisation, fee=fee)
    within(RATE, interest=interest)
    within(ANY, initial_fund=initial_fund)
    whole(1, 1000, years=years)
    factor, times = (1 + interest) * (1 - fee - amortisation), np.arange(years + 1)
    push = (1 + interest) * (amortisation * liability + normal_cost - benefits)
    knife_edge = abs(factor - 1) < _KNIFE_EDGE
    if knife_edge:
        summed = times * 1.0  # eq. 2.10
    elif factor > 0.5:
        summed = np.expm1(times * np.log(factor)) / (factor - 1)  # eq. 2.11, exact near λ = 1
    else:
        summed = (1 - factor**times) / (1 - factor)
    fund = initial_fund * factor**times + push * summed
    contribution = normal_cost + amortisation * (liability - fund)
    stepped = next_fund(fund, contribution, benefits, fee, interest)
    agree("the closed form against eq. 2.5", fund[1:], stepped[:-1], liability + benefits)
    edges = (1 - fee - 1 / (1 + interest), 1 - fee)
    return FundPath(
        fund,
        contribution,
        factor,
        None if knife_edge else push / (1 - factor),
        abs(factor) < 1 and not knife_edge,
        edges,
    )
