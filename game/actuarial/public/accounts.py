"""A system's balance, reserve fund and debt, and what drives its spending (Sánchez 2017)."""

from typing import Any

import numpy as np

from game.actuarial.checks import (
    ANY,
    NOT_NEGATIVE,
    POSITIVE,
    RATE,
    SHARE,
    agree,
    floats,
    one_of,
    within,
)
from game.numbers import Array

POLICIES = ("cover", "extra-payments")


def net_deposit(balance: Array, drawn: Array, held: Array | float, share: float) -> Array:
    """A `share` of a surplus goes into the fund. In a deficit it pays `drawn`, if it can."""
    return np.where(balance >= 0, share * balance, -np.minimum(drawn, held))


def system_ledger(
    contributions: Any,
    pensions: Any,
    top_ups: Any = 0.0,
    other_income: Any = 0.0,
    other_spending: Any = 0.0,
    *,
    fund: float = 0.0,
    debt: float = 0.0,
    interest: float = 0.03,
    policy: str = "cover",
    deposit_share: float = 1.0,
) -> dict[str, Array]:
    """Eqs. 15 to 18 for each year, with the fund and the debt at its end. Both bear `interest`.

    A share of any surplus is deposited. In a deficit the fund, while it lasts, pays all of it
    (`cover`) or two of the fourteen monthly payments (`extra-payments`). The rest is a transfer
    to or from the general budget, and `debt` is what those transfers add up to.
    """
    paid_in, paid_out, state, other, costs = floats(
        contributions, pensions, top_ups, other_income, other_spending
    )
    within(
        NOT_NEGATIVE,
        contributions=paid_in,
        pensions=paid_out,
        top_ups=state,
        other_income=other,
        other_spending=costs,
        fund=fund,
    )
    within(ANY, debt=debt)
    within(RATE, interest=interest)
    within(SHARE, deposit_share=deposit_share)
    one_of("policy", policy, POLICIES)
    balance = paid_in + state + other - paid_out - costs
    drawn = -balance if policy == "cover" else paid_out * 2 / 14
    funds, debts, deposits = [fund], [debt], []
    for surplus, wanted in zip(balance, drawn, strict=True):
        held = (1 + interest) * funds[-1]
        deposits.append(float(net_deposit(surplus, wanted, held, deposit_share)))
        funds.append(held + deposits[-1])
        debts.append((1 + interest) * debts[-1] - (surplus - deposits[-1]))
    discount = (1 + interest) ** -np.arange(1.0, len(balance) + 1)
    agree(
        "net wealth against discounted balances",
        (funds[-1] - debts[-1]) * discount[-1],
        fund - debt + balance @ discount,
        paid_out @ discount,
    )
    flows = {"balance": balance, "pension_balance": balance - other, "deposit": np.array(deposits)}
    return flows | {
        "transfer": balance - deposits,
        "fund": np.array(funds[1:]),
        "debt": np.array(debts[1:]),
    }


def spending_factors(
    pensions: Array,
    gdp: Array,
    retirees: Array,
    elderly: Array,
    working_age: Array,
    employed: Array,
) -> dict[str, Array]:
    """Eq. 24: spending over GDP as a product of four ratios. The game's Ψ is the last three."""
    within(
        POSITIVE,
        pensions=pensions,
        gdp=gdp,
        retirees=retirees,
        elderly=elderly,
        working_age=working_age,
        employed=employed,
    )
    return {
        "spending_share": pensions / gdp,
        "benefit_ratio": pensions / retirees / (gdp / employed),
        "coverage": retirees / elderly,
        "old_age_ratio": elderly / working_age,
        "inverse_employment": working_age / employed,
    }
