"""A worker's real return from the public system, on the assumptions of Berbel.

Flows are yearly and in arrears: who is active, disabled, retired or widowed at a year's end pays
or draws for that year. Bases, limits and pensions grow with prices. A spouse is of the same age
and dies independently. Orphans' pensions are left out, as the article finds them nil.
"""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np

from game.actuarial.checks import RATE, SHARE, whole, within
from game.actuarial.life import LifeTable
from game.actuarial.public.rules import first_pension, regulatory_base
from game.actuarial.yields import internal_return
from game.numbers import Range

RETIREMENT = 65
MAXIMUM_PENSION = 4_429_908 / 4_991_400  # over the maximum base, in 2001
_DISABILITY_WINDOW, _DEATH_WINDOW = 8, 2  # years in those bases; our reading of the law of 2001


def stand_in_disability() -> LifeTable:
    """Ours: 2 in 10,000 a year at 20, rising by 9% with each year of age."""
    return LifeTable(0, 0.0002 * np.exp(0.09 * (np.arange(RETIREMENT) - 20)), "stand-in")


def worker_return(
    entry_age: int,
    life: LifeTable,
    disability: LifeTable,
    *,
    spouse: LifeTable | None = None,
    capped: bool = False,
    contribution_rate: float = 0.265,
    inflation: float = 0.025,
    survivor_share: float = 0.45,
) -> float:
    """The rate at which expected contributions equal expected pensions, less inflation.

    Args:
        entry_age: In years. Retirement is at 65.
        life: The worker's life table.
        disability: The yearly chances of becoming disabled.
        spouse: The spouse's life table, for a married worker.
        capped: The worker contributes on the maximum base, so the maximum pension may bind.
        contribution_rate: As a share of the base.
        inflation: The yearly rise of prices, bases and pensions.
        survivor_share: A survivor's pension, as a share of the base.

    Returns:
        The real return, a year.
    """
    whole(14, RETIREMENT - 15, entry_age=entry_age)
    within(Range(0, 1), contribution_rate=contribution_rate)
    within(RATE, inflation=inflation)
    within(SHARE, survivor_share=survivor_share)
    lives = life.survival(entry_age), spouse.survival(entry_age) if spouse else np.zeros(0)
    alive, partner = (np.pad(one, (0, max(map(len, lives)) - len(one))) for one in lives)
    span = RETIREMENT - int(entry_age)
    # Row t is the end of year t. Amounts are in that year's contribution base until the last step.
    able = disability.survival(entry_age, RETIREMENT)
    active = life.survival(entry_age, RETIREMENT) * able
    prices = (1 + inflation) ** np.arange(len(alive))
    top = MAXIMUM_PENSION if capped else np.inf

    def base(year: int, window: int) -> float:
        """The regulatory base after that many years, over the next year's contribution base."""
        return float(
            regulatory_base(prices[:year], prices[:year], window=min(window, year)) / prices[year]
        )

    paid, received = np.zeros((2, len(alive)))
    paid[1 : span + 1] = contribution_rate * active[1:]
    # For each unit alive: the pension in payment, and the base that a survivor would inherit.
    pension = inherited = widowed = 0.0
    for t in range(1, len(alive)):
        widowed += (alive[t - 1] - alive[t]) * inherited
        if t <= span:
            widowed += (alive[t - 1] - alive[t]) * able[t - 1] * base(t, _DEATH_WINDOW)
            disabled, amount = able[t - 1] - able[t], base(t, _DISABILITY_WINDOW)
            pension += disabled * min(amount, top)
            inherited += disabled * amount
        received[t] = alive[t] * pension + partner[t] * survivor_share * widowed
        if t == span:
            amount = base(t, 15)
            pension += able[t] * first_pension(amount, span, RETIREMENT, maximum=top)["pension"][0]
            inherited += able[t] * amount
    return float(
        internal_return((paid * prices)[:, None], (received * prices)[:, None])[0] - inflation
    )


def return_table(
    ages: Iterable[int],
    men: LifeTable,
    women: LifeTable,
    disability: LifeTable | None = None,
    **rules: float,
) -> list[dict[str, Any]]:
    """`worker_return` for each entry age, sex, marital status and base.

    Args:
        ages: Entry ages, in years.
        men: Men's life table.
        women: Women's.
        disability: The yearly chances of becoming disabled; by default a stand-in.
        **rules: Further arguments of `worker_return`.

    Returns:
        Rows of `entry_age`, `sex`, `married`, `capped` and the yearly `real_return`.
    """
    disability = disability or stand_in_disability()
    couples = {"men": (men, women), "women": (women, men)}
    return [
        {
            "entry_age": int(age),
            "sex": sex,
            "married": married,
            "capped": capped,
            "real_return": worker_return(
                age, own, disability, spouse=other if married else None, capped=capped, **rules
            ),
        }
        for age, (sex, (own, other)), married, capped in product(
            ages, couples.items(), (False, True), (False, True)
        )
    ]
