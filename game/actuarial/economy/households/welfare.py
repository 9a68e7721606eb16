"""What a change of policy is worth to each cohort, in consumption."""

import numpy as np

from game.actuarial.economy.fundamentals import Fundamentals
from game.actuarial.economy.households.cohorts import NEAR_LOGARITHM, Cohorts, Lives
from game.numbers import Array


def expected_utility(cohorts: Cohorts, lives: Lives) -> Array:
    """By cohort, part and type, as means over tastes.

    The parts are the utility of consumption, its slope in the log of all consumption, and the
    utility that work costs.
    """
    economy, shares = cohorts.economy, lives.tastes.shares
    toil = lives.tastes.total(economy.leisure) * cohorts.effort if economy.leisure else 0 * shares
    slope = cohorts.lifetime(lives.consumption ** (1 - economy.risk_aversion))
    parts = np.stack([shares * lives.utility, shares * slope, toil], axis=1)
    return np.asarray(np.where(shares[:, None] > 0, parts, 0).sum(axis=(-1, -2)))


def gains(economy: Fundamentals, old: Array, new: Array) -> Array:
    """The consumption equivalents by cohort: of all its members, and then of each type."""
    pooling = np.c_[economy.education.shares, np.eye(len(economy.education.shares))]
    power, slope = 1 - economy.risk_aversion, old[:, 1] @ pooling
    more_utility, _, more_toil = np.moveaxis((new - old) @ pooling, 1, 0) / slope
    if abs(power) >= NEAR_LOGARITHM:  # a ratio keeps the digits that a difference would lose
        return np.asarray((new[:, 1] @ pooling / slope - power * more_toil) ** (1 / power) - 1)
    change = more_utility - more_toil
    return np.asarray(np.expm1(np.log1p(power * change) / power if power else change))
