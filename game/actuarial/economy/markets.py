"""What firms pay and households choose at given capital. Amounts are divided by productivity.

All of it is analytic in capital, so a complex step gives exact derivatives.
"""

from dataclasses import dataclass

import numpy as np

from game.actuarial.economy.inputs import Fundamentals
from game.numbers import Array


def prices(economy: Fundamentals, capital: Array) -> tuple[Array, Array]:
    """The interest rate and the wage, at that capital for each unit of labour."""
    share = economy.capital_share
    return share * capital ** (share - 1) - economy.depreciation, (1 - share) * capital**share


@dataclass(frozen=True, eq=False)
class Lives:
    """Plans by cohort and age. `assets` are a survivor's at the start of the year."""

    interest: Array
    income: Array
    consumption: Array
    assets: Array


def plan(economy: Fundamentals, capital: Array, ahead: Array, wealth: Array) -> Lives:
    """The best plans, given the capital in each year of life, along the last axis.

    `ahead` marks the ages that are still to come. Each cohort starts those with its `wealth`.
    """
    (interest, wage), growth = prices(economy, capital), 1 + economy.productivity_growth
    pension = economy.replacement * economy.labour / (economy.people @ economy.working)
    income = wage * np.where(
        economy.working, (1 - economy.contribution_rate) * economy.efficiency, pension
    )
    first = ahead & ~np.pad(ahead, [(0, 0)] * (ahead.ndim - 1) + [(1, 0)])[..., :-1]
    later, reached = ahead & ~first, np.roll(economy.survival, 1)
    worth = np.cumprod(np.where(later, reached * growth / (1 + interest), 1), axis=-1) * ahead
    rises = (economy.patience * (1 + interest)) ** (1 / economy.risk_aversion) / growth
    shape = np.cumprod(np.where(later, rises, 1), axis=-1)
    means = (first * (1 + interest)).sum(axis=-1) * wealth + (worth * income).sum(axis=-1)
    consumption = shape * (means / (worth * shape).sum(axis=-1))[..., None]
    needed = np.cumsum((worth * (consumption - income))[..., ::-1], axis=-1)[..., ::-1]
    assets = np.where(ahead, needed / np.where(ahead, worth, 1) / (1 + interest), 0)
    return Lives(interest, income, consumption, assets)


def steady_lives(economy: Fundamentals, capital: Array) -> Lives:
    """An entrant's plan at each constant capital."""
    ages = np.ones(len(economy.survival))
    return plan(economy, np.multiply.outer(capital, ages), ages > 0, np.zeros(1))


class Cohorts:
    """All who live in the years 0 to `horizon`, from the oldest. Those at year 0 hold `wealth`."""

    def __init__(self, economy: Fundamentals, horizon: int, wealth: Array) -> None:
        self.economy, self.horizon, span = economy, horizon, len(wealth)
        self.entries = np.arange(1 - span, horizon + 1)
        self.years = self.entries[:, None] + np.arange(span)
        self.ahead, self.wealth = self.years >= 0, np.pad(wealth[::-1], (0, horizon))

    def lives(self, capital: Array) -> Lives:
        """From capital by year, along the last axis. After the horizon it stays as it is."""
        return plan(
            self.economy,
            capital[..., np.clip(self.years, 0, self.horizon)],
            self.ahead,
            self.wealth,
        )

    def by_year(self, values: Array) -> Array:
        """The sum over the living in each year, for each unit of labour."""
        ages = np.arange(self.years.shape[1])
        rows = np.arange(self.horizon + 1)[:, None] - ages + ages[-1]
        return np.asarray(values[..., rows, ages] @ self.economy.people / self.economy.labour)
