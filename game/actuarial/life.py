"""Life tables, and the annuities and deferred capitals on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from game.actuarial.calculation import Calculation
from game.actuarial.checks import RATE, SHARE, floats, whole, within
from game.errors import InputError
from game.frozen import assign
from game.numbers import Array

MOST_LEFT = 0.05  # alive past a table's last age


@dataclass(frozen=True, init=False, eq=False)
class LifeTable:
    """The chances qₓ of leaving within a year: by death in a life table, by any cause in a service
    one.

    Args:
        first_age: The age of the first rate, in years.
        rates: qₓ, from 0 to 1, for each age from there on.
        name: Its name in messages.
    """

    first_age: int
    rates: Array
    name: str
    other_than_deaths = ""  # what the rates are of, if a published table says it is not mortality

    def __init__(self, first_age: int, rates: Any, name: str = "the life table") -> None:
        (chances,) = floats(rates)
        whole(0, 150, first_age=first_age)
        within(SHARE, rate=chances)
        assign(self, first_age=int(first_age), rates=chances, name=name)

    def between(self, age: int, until: int) -> Array:
        """The rates from `age` up to, but not at, `until`."""
        whole(0, 200, age=[age, until])
        last = self.first_age + len(self.rates) - 1
        if not self.first_age <= age <= until <= last + 1:
            raise InputError(
                f"{self.name} covers the ages {self.first_age} to {last}, but {age:g} to "
                f"{max(age, until - 1):g} are needed. Extend it, or change the ages."
            )
        return self.rates[int(age) - self.first_age : int(until) - self.first_age]

    def survival(self, age: int, until: int | None = None) -> Array:
        """ₖpₓ for k = 0, 1, ..., to the age `until` or for life."""
        if until is None:
            require_mortality(self)
        end = max(self.first_age + len(self.rates), age + 1) if until is None else until
        alive = np.append(1.0, np.cumprod(1 - self.between(age, end)))
        if until is None and alive[-1] > MOST_LEFT:
            raise InputError(
                f"{self.name} ends at {end - 1:g} with {alive[-1]:.0%} still alive. Extend it to "
                "the last age."
            )
        return alive

    def annuity(
        self,
        age: int,
        interest: float,
        *,
        growth: float = 0.0,
        payments: int = 1,
        arrears: bool = False,
    ) -> float:
        """äₓ = Σ ₖpₓ((1 + growth)/(1 + interest))ᵏ, for 1 a year.

        The pension rises once a year. With m `payments` a year, each year's are worth less by
        (m - 1)/2m of that year's fall in ₖEₓ (Woolhouse), which sums to (m - 1)/2m with no growth.
        In `arrears` the first payment is left out, and it is 1/m less.
        """
        within(RATE, interest=interest, growth=growth)
        whole(1, 365, payments=payments)
        alive = self.survival(age)
        due = alive @ ((1 + growth) / (1 + interest)) ** np.arange(len(alive))
        fall = due - (due - 1) / (1 + growth)
        return float(due - (payments - 1) / (2 * payments) * fall - arrears / payments)

    def deferred_capital(self, age: int, until: int, interest: float) -> float:
        """The value at `age` of 1 paid at `until` to those who are still there."""
        within(RATE, interest=interest)
        return float(self.survival(age, until)[-1] / (1 + interest) ** (until - age))

    def expectancy(self, age: int) -> float:
        """The years left to live, with deaths at mid-year."""
        return float(self.survival(age).sum() - 0.5)

    def retiree_mortality(self, retirement_age: int) -> float:
        """The constant death rate that gives retirees the same years to live: the game's λ."""
        return 1 / self.expectancy(retirement_age)


def require_mortality(table: LifeTable) -> LifeTable:
    """Refuse a published table of lapses, claims or the like."""
    if table.other_than_deaths:
        raise InputError(
            f"{table.name} is a table of {table.other_than_deaths}, not of mortality. Give another."
        )
    return table


def value_annuity(
    life: LifeTable,
    age: int = 65,
    *,
    start_age: int | None = None,
    interest: float = 0.03,
    growth: float = 0.0,
    payments: int = 12,
) -> Calculation:
    """A life annuity-due of 1 a year that may be deferred by n years: ₙEₓ·äₓ₊ₙ.

    Args:
        life: The life table.
        age: x, the age at which it is valued.
        start_age: x + n, the age at the first payment; by default `age`.
        interest: The yearly rate.
        growth: The rise of the payments, once a year after they have begun.
        payments: The number of payments in a year.

    Returns:
        A summary of `annuity_due`, `deferred_capital` (ₙEₓ), `life_expectancy` in years, and the
        game's `retiree_mortality` a year.

    Example:
        >>> from game.actuarial import LifeTable, value_annuity
        >>> table = LifeTable(65, [0, 0.5, 1])  # paid at 65 and 66, and at 67 to one in two
        >>> value_annuity(table, interest=0, payments=1).summary["annuity_due"]
        2.5
    """
    start = age if start_age is None else start_age
    capital = life.deferred_capital(age, start, interest)
    return Calculation(
        {
            "annuity_due": capital
            * life.annuity(start, interest, growth=growth, payments=payments),
            "deferred_capital": capital,
            "life_expectancy": life.expectancy(age),
            "retiree_mortality": life.retiree_mortality(start),
        }
    )
