"""The revaluation index of the 2013 reform (Sánchez 2017, eqs. 13 and 30). Not current law."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from game.actuarial.checks import POSITIVE, RATE, SHARE, floats, within
from game.errors import SolveError
from game.numbers import Array

FLOOR, MARGIN = 0.0025, 0.005  # the least rise, and the most over inflation
REACH = 5  # years on each side of the moving means
_FIXED_POINT = 1e-13  # the last change in a yearly rise; absolute


def legal_rise(
    affordable: Array, log_ratio: Array, inflation: Array, speed: float | Array
) -> tuple[Array, Array]:
    """Eq. 13 before its limits and within them. Years are along the last axis.

    `affordable` is the growth of revenue less the drift of spending.
    """
    raw = _centred(affordable) + speed * np.expm1(_centred(log_ratio))
    return raw, np.maximum(FLOOR, np.minimum(inflation + MARGIN, raw))


def _centred(series: Array) -> Array:
    padded = series.take(np.arange(-REACH, series.shape[-1] + REACH), axis=-1, mode="clip")
    return np.asarray(sliding_window_view(padded, 2 * REACH + 1, axis=-1).mean(axis=-1))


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
    for step in (0.5, 0.1, 0.02):
        rise = np.full(len(income), FLOOR)
        for _ in range(int(1000 / step)):
            log_ratio = np.log(opening_ratio) + np.cumsum(income - drift - rise)
            raw, ruled = legal_rise(income - drift, log_ratio, prices, speed)
            if np.abs(ruled - rise).max() < _FIXED_POINT:
                return {
                    "revaluation": ruled,
                    "before_limits": raw,
                    "revenue_over_spending": np.exp(log_ratio),
                }
            rise = rise + step * (ruled - rise)
    raise SolveError("The revaluation index does not settle. Try a lower speed, or fewer years.")
