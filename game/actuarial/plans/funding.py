"""Normal cost and accrued liability of a defined-benefit plan (Peláez and García)."""

from typing import Any

import numpy as np

from game.actuarial.checks import POSITIVE, RATE, agree, floats, whole, within
from game.actuarial.life import LifeTable
from game.errors import InputError
from game.numbers import Array, Range


def value_members(
    entry_age: Any,
    age: Any,
    wage: Any,
    life: LifeTable,
    *,
    retirement_age: Any = 65,
    service: LifeTable | None = None,
    interest: float = 0.03,
    wage_growth: float = 0.0,
    accrual: float = 0.015,
) -> dict[str, Array]:
    """Three methods for each member. Ages and wages may be arrays.

    The pension is `accrual` times the wage at retirement for each year of service, paid monthly.
    Projected Unit Credit (`puc`) funds one year's part of it each year. Traditional Unit Credit
    (`traditional`) funds the pension earned so far, on today's wage, so a year's cost includes the
    rise in all earlier years' pension. Entry Age Normal (`ean`) funds all of it by a level amount.
    Members leave by the `service` table, or only by death.

    Args:
        entry_age: In years. It may be a list, as may `age`, `wage` and `retirement_age`.
        age: Today's age.
        wage: Today's wage, in money a year.
        life: The life table.
        retirement_age: In years.
        service: A table of exits by all causes.
        interest: The yearly technical rate.
        wage_growth: The yearly rise of wages.
        accrual: The pension for each year of service, as a share of the last wage.

    Returns:
        The yearly `pension`, its present `benefit_value`, and each method's `…_normal_cost` and
        `…_liability`, in the wage's money. The `tuc_…` keys repeat `puc_…`: Peláez and García
        give that name to the projected method.
    """
    entry, now, pay, end = floats(entry_age, age, wage, retirement_age)
    whole(0, 120, entry_age=entry, age=now, retirement_age=end)
    within(POSITIVE, wage=pay)
    within(RATE, interest=interest, wage_growth=wage_growth)
    within(Range(0, 0.2, "(]"), accrual=accrual)
    if not (ordered := (entry <= now) & (now < end)).all():
        raise InputError(
            f"Member {np.argmin(ordered) + 1} needs entry_age <= age < retirement_age. Correct "
            "the ages."
        )
    first = int(entry.min())
    staying = (service or life).survival(first, int(end.max()))
    if not staying[-1] > 0:
        raise InputError(
            "Nobody reaches retirement under the service table. Leave retirements out of its rates."
        )
    # Commutation columns: D discounts with survival, and N sums D from an age on.
    d = staying / (1 + interest) ** np.arange(len(staying))
    n = np.cumsum(d[::-1])[::-1]
    e, x, r = ((ages - first).astype(int) for ages in (entry, now, end))
    ends, which = np.unique(end, return_inverse=True)
    annuity = np.array([life.annuity(a, interest, payments=12) for a in ends])[which]
    pension = accrual * (end - entry) * pay * (1 + wage_growth) ** (end - now)
    benefits = pension * annuity * d[r] / d[x]
    unit, level = benefits / (end - entry), benefits * d[x] / (n[e] - n[r])
    accrued = level * (n[e] - n[x]) / d[x]
    today = unit / (1 + wage_growth) ** (end - now)
    agree(
        "prospective against retrospective liability",
        benefits - level * (n[x] - n[r]) / d[x],
        accrued,
        benefits,
    )
    return {
        "pension": pension,
        "benefit_value": benefits,
        "tuc_normal_cost": unit,
        "tuc_liability": unit * (now - entry),
        "ean_normal_cost": level,
        "ean_liability": accrued,
        "puc_normal_cost": unit,
        "puc_liability": unit * (now - entry),
        "traditional_normal_cost": today * (1 + wage_growth * (now + 1 - entry)),
        "traditional_liability": today * (now - entry),
    }
