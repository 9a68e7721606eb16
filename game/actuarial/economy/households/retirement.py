"""Who retires when: the ages that the law allows, and the tastes for which each is best."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from game.actuarial.economy.fundamentals import Fundamentals, Leisure
from game.numbers import Array


@dataclass(frozen=True, eq=False)
class Tastes:
    """Intervals of the taste for leisure, in standard deviations from its mean."""

    low: Array
    high: Array

    @property
    def shares(self) -> Array:
        return np.asarray(np.maximum(ndtr(self.high) - ndtr(self.low), 0))

    def total(self, leisure: Leisure) -> Array:
        """The share in each interval times its mean taste."""
        low, high = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in (self.low, self.high))
        return leisure.mean * self.shares + leisure.sd * (low - high) * (self.low < self.high)


def lawful(economy: Fundamentals, years: Array) -> Array:
    """By cohort and age of retirement: it is late enough, and no earlier age was the latest."""
    ages, then = economy.retirement, years[:, economy.retirement]
    forced = ages >= economy.given("latest", then)
    return np.asarray(
        (ages >= economy.given("earliest", then)) & (forced.cumsum(axis=-1) <= forced)
    )


def choose(
    leisure: Leisure | None, utility: Array, effort: Array, allowed: Array, among: Tastes
) -> Tastes:
    """Those `among` some tastes who choose each age, along the last axis.

    An age is worth its `utility` of consumption less the taste times its `effort`. These are lines
    in the taste, so each age wins an interval, and its share moves smoothly with prices.
    """
    low, high = among.low[..., None] + 0 * utility, among.high[..., None] + 0 * utility
    if leisure is not None:
        for k in range(utility.shape[-1]):
            ties = (utility - utility[..., k, None]) / (effort - effort[..., k, None])
            ties, rival = (ties - leisure.mean) / leisure.sd, allowed[..., k, None]
            np.maximum(low[..., :k], ties[..., :k], out=low[..., :k], where=rival)
            np.minimum(high[..., k + 1 :], ties[..., k + 1 :], out=high[..., k + 1 :], where=rival)
    return Tastes(np.where(allowed, low, 0.0), np.where(allowed, high, 0.0))
