"""Checks of an equilibrium by the conditions that were not used to find it."""

import numpy as np

from game.actuarial.economy.markets import Cohorts, Lives
from game.errors import SolveError
from game.numbers import Array

TOLERANCE = 1e-8  # relative to output, to marginal utility, to income and to capital, in turn


def errors(cohorts: Cohorts, capital: Array, lives: Lives) -> dict[str, float]:
    """The largest in the market for goods, the Euler equations and the budgets, over all years."""
    economy, ahead, spent = cohorts.economy, cohorts.ahead, lives.consumption
    growth, output = 1 + economy.productivity_growth, capital**economy.capital_share
    invested = growth * (1 + economy.population_growth) * np.append(capital[1:], capital[-1])
    invested -= (1 - economy.depreciation) * capital
    goods = (output - cohorts.by_year(spent) - invested) / output
    wanted = economy.patience * (1 + lives.interest[:, 1:])
    euler = wanted * (growth * spent[:, 1:] / spent[:, :-1]) ** -economy.risk_aversion - 1
    carried = (1 + lives.interest) * lives.assets + lives.income - spent
    flows = carried - growth * economy.survival * np.roll(lives.assets, -1, axis=1)
    opening = lives.assets[np.arange(len(ahead)), ahead.argmax(axis=1)] - cohorts.wealth
    found = {
        "goods": goods,
        "euler": euler[ahead[:, :-1]],
        "budgets": np.append(flows[ahead], opening) / lives.income.mean(),
    }
    return {name: float(np.abs(values).max()) for name, values in found.items()}


def require_small(found: dict[str, float]) -> None:
    """A NaN fails too."""
    for name, error in found.items():
        if not error <= TOLERANCE:
            raise SolveError(
                f"The equilibrium that was found is withheld: the check of {name} misses by "
                f"{error:.1g}. The inputs may be too extreme; try milder ones."
            )
