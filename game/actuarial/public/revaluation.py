"""The revaluation index of the 2013 reform (Sánchez 2017, eqs. 13 and 30). Not current law."""

from typing import Any

import numpy as np

from game.actuarial.checks import POSITIVE, RATE, SHARE, floats, within
from game.errors import SolveError
from game.numbers import Array

FLOOR, MARGIN = 0.0025, 0.005  # the least rise, and the most over inflation
_REACH = 5  # years on each side of the moving means
_FIXED_POINT = 1e-13  # the last change in a yearly rise; absolute


def revaluation_index(
    revenue_growth: Any,
    spending_drift: Any,
    inflation: Any,
    opening_ratio: float,
    speed: float = 0.2,
) -> dict[str, Array]:
    """Each year's rise of pensions, and the ratio of revenue to spending that results.

    Growth rates are nominal and logarithmic. `spending_drift` is the growth in the number of
    pensions plus the substitution effect. `opening_ratio` is that of the year before the first.
    The rule looks five years ahead at spending that it itself sets, so it is a fixed point; plain
    iteration cycles, so steps are damped. The series are padded with their end values, and the
    floor wins over the cap.
    """
    income, drift, prices = floats(revenue_growth, spending_drift, inflation)
    within(RATE, revenue_growth=income, spending_drift=drift, inflation=prices)
    within(POSITIVE, opening_ratio=opening_ratio)
    within(SHARE, speed=speed)

    def centred(series: Array) -> Array:
        return np.convolve(np.pad(series, _REACH, "edge"), np.ones(2 * _REACH + 1), "valid") / (
            2 * _REACH + 1
        )

    for step in (0.5, 0.1, 0.02):
        rise = np.full(len(income), FLOOR)
        for _ in range(int(1000 / step)):
            log_ratio = np.log(opening_ratio) + np.cumsum(income - drift - rise)
            raw = centred(income - drift) + speed * np.expm1(centred(log_ratio))
            ruled = np.maximum(FLOOR, np.minimum(prices + MARGIN, raw))
            if np.abs(ruled - rise).max() < _FIXED_POINT:
                return {
                    "revaluation": ruled,
                    "before_limits": raw,
                    "revenue_over_spending": np.exp(log_ratio),
                }
            rise = rise + step * (ruled - rise)
    raise SolveError("The revaluation index does not settle. Try a lower speed, or fewer years.")
