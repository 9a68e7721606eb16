"""Parameters in coordinates u that have no ends, so that no step or draw leaves a range.

Between two ends u is the logit of the position. Beside one end it is the logarithm of the distance
over the parameter's size. With no end it is the value over its size.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from game.numbers import Array

_EDGE = 14.0  # at this logit or logarithm a value counts as on its end: within 1e-6 of it
_FAR = 1e6  # sizes, where there is no end


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Each parameter's `low` and `high` end, and its `size`."""

    low: Array
    high: Array
    size: Array

    @classmethod
    def about(cls, values: Array, low: Array, high: Array) -> "Coordinates":
        """With the sizes that these values suggest."""
        origin = np.select([np.isfinite(low), np.isfinite(high)], [low, high], 0)
        distance = np.abs(values - origin)
        return cls(low, high, np.where(distance > 0, distance, np.maximum(np.abs(origin), 1)))

    @cached_property
    def _kinds(self) -> list[Array]:
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        return [below & above, below, above]

    @cached_property
    def endless(self) -> Array:
        """Which have no end."""
        return ~np.any(self._kinds, axis=0)

    @cached_property
    def limit(self) -> Array:
        """A search keeps each u within this much of 0."""
        return np.where(self.endless, _FAR, _EDGE)

    def values(self, u: Array) -> Array:
        """They rise with u."""
        low, high, size = self.low, self.high, self.size
        with np.errstate(all="ignore"):
            choices = [
                low + (high - low) * expit(u),
                low + size * np.exp(u),
                high - size * np.exp(-u),
            ]
            return np.select(self._kinds, choices, size * u)

    def of(self, values: Array) -> Array:
        """The u of those values, within the limits."""
        low, high, size = self.low, self.high, self.size
        inside = np.clip(values, low, high)
        with np.errstate(all="ignore"):
            choices = [
                logit((inside - low) / (high - low)),
                np.log((inside - low) / size),
                -np.log((high - inside) / size),
            ]
            return np.clip(np.select(self._kinds, choices, inside / size), -self.limit, self.limit)

    def slopes(self, u: Array) -> Array:
        """Those of the values in u."""
        size = self.size
        with np.errstate(all="ignore"):
            between = (self.high - self.low) * expit(u) * expit(-u)
            return np.select(self._kinds, [between, size * np.exp(u), size * np.exp(-u)], size)
