"""The lives of some cohorts at given prices (Sánchez 2017, eq. 4)."""

from dataclasses import dataclass

import numpy as np

from game.actuarial.economy.firms import prices
from game.actuarial.economy.fundamentals import Fundamentals
from game.actuarial.economy.households.incomes import Incomes, Terms, compounded, incomes
from game.actuarial.economy.households.retirement import Tastes, choose, lawful
from game.actuarial.economy.households.saving import levels
from game.numbers import Array

NEAR_LOGARITHM = 0.5  # of risk aversion to 1
_DESTITUTE = 1e-10  # of pay; it ranks a plan whose consumption is not positive


@dataclass(frozen=True, eq=False)
class Legacy:
    """Those alive in year 0, by type and by the age at which they meant to retire.

    Each such group has its own `tastes`, and its own `wealth` at each age.
    """

    tastes: Tastes
    wealth: Array


@dataclass(frozen=True, eq=False)
class Lives:
    """A plan for each cohort, type, group and age of retirement, with those who choose it.

    `interest` is after tax, and `worth` is the present value of a unit. Both are by cohort and age.
    """

    incomes: Incomes
    consumption: Array
    utility: Array
    tastes: Tastes
    interest: Array
    worth: Array

    def planned_assets(self) -> Array:
        """Those of each plan."""
        return self.assets(self.consumption - self.incomes.net[:, :, None])

    def assets(self, spending: Array) -> Array:
        """A survivor's, at the start of each age, to pay for that spending beyond income."""
        shape = (len(self.worth), *[1] * (spending.ndim - 2), -1)
        worth, interest = self.worth.reshape(shape), self.interest.reshape(shape)
        return np.asarray(
            np.cumsum((worth * spending)[..., ::-1], -1)[..., ::-1] / worth / (1 + interest)
        )


class Cohorts:
    """Those who enter in the years `entries`: all before year 0 with a `legacy`, or none."""

    def __init__(self, economy: Fundamentals, entries: Array, legacy: Legacy | None = None) -> None:
        ages, retirement = economy.ages, economy.retirement
        self.economy, self.entries, self.years = economy, entries, entries[:, None] + ages
        self.ahead, self.first = self.years >= 0, (-entries).clip(0)
        growth = economy.given("growth", self.years)
        survival = economy.given("survival", self.years, ages)
        # The cost of next year's assets.
        self.carry = growth * (survival if economy.annuities else 1)
        self.weights = compounded(
            economy.patience * survival * growth ** (1 - economy.risk_aversion)
        )
        self.working = ages < retirement[:, None]
        burden = economy.leisure.burden if economy.leisure else 0
        self.effort = ((self.weights * self.ahead * burden) @ self.working.T)[:, None, None]
        self.barred = (
            ~self.working & (self.years[:, None] > 0) & (not economy.borrowing_in_retirement)
        )
        self.allowed = lawful(economy, self.years)[:, None, None]
        self.among = Tastes(np.array([-np.inf]), np.array([np.inf]))
        self.wealth = np.zeros((1, 1, 1))
        if legacy is not None:
            to_come = (retirement >= self.first[:, None])[:, None]
            stays = np.eye(len(retirement), dtype=bool)
            self.allowed = np.where(to_come[..., None], self.allowed & to_come[:, None], stays)
            self.among = legacy.tastes
            self.wealth = np.moveaxis(legacy.wealth[..., self.first], -1, 0)

    def lives(self, terms: Terms) -> Lives:
        """From the terms by cohort and age. A lone cohort may be given many sets of them."""
        economy, ahead = self.economy, self.ahead
        earned = incomes(economy, self.years, terms)
        interest = prices(economy, np.exp(terms["capital"]))[0] * (1 - terms["income_tax"])
        worth = compounded(self.carry / (1 + np.roll(interest, -1, axis=-1)))
        shape = (self.weights / worth) ** (1 / economy.risk_aversion)
        opening = ((1 + interest) * worth * (economy.ages == self.first[:, None])).sum(axis=-1)
        level = levels(
            opening[:, None, None] * self.wealth,
            earned.net * (worth * ahead)[:, None, None],
            worth * ahead * shape,
            self.barred,
        )
        consumption = level * shape[:, None, None, None]
        least = _DESTITUTE * earned.base[..., None, None, :1]
        utility = self.lifetime(felicity(np.maximum(consumption, least), economy.risk_aversion))
        tastes = choose(economy.leisure, utility, self.effort, self.allowed, self.among)
        return Lives(earned, consumption, utility, tastes, interest, worth)

    def lifetime(self, values: Array) -> Array:
        """The expected and discounted sum over each plan's remaining ages."""
        flat = values.reshape(len(values), -1, values.shape[-1])
        return np.asarray(flat @ (self.weights * self.ahead)[..., None]).reshape(values.shape[:-1])

    def means(self, lives: Lives) -> dict[str, Array]:
        """For each survivor, by cohort and age."""
        education, earned = self.economy.education, lives.incomes
        plans = lives.tastes.shares * education.shares[:, None, None]
        careers = plans.sum(axis=2)
        at_work = careers @ self.working

        def mean(shares: Array, values: Array) -> Array:
            rows = len(values)
            return np.asarray(
                shares.reshape(rows, 1, -1) @ values.reshape(rows, -1, values.shape[-1])
            )[:, 0]

        consumption, income = mean(plans, lives.consumption), mean(careers, earned.net)
        return {
            "assets": lives.assets(consumption - income),
            "labour": (at_work * education.efficiency).sum(axis=1),
            "workers": at_work.sum(axis=1),
            "bases": (at_work * earned.base).sum(axis=1),
            "pensions": mean(careers, earned.pension),
            "top_ups": mean(careers, earned.top_up),
            "consumption": consumption,
            "income": income,
        }


def felicity(consumption: Array, risk_aversion: float) -> Array:
    """CRRA utility. Near the logarithm it is measured from 1, which keeps its digits."""
    power = 1 - risk_aversion
    if abs(power) >= NEAR_LOGARITHM:
        return np.asarray(consumption**power / power)
    return np.asarray(
        np.expm1(power * np.log(consumption)) / power if power else np.log(consumption)
    )
