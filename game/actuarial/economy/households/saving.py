"""The best consumption over a life, when debt is barred at some ages."""

import numpy as np

from game.numbers import Array


def levels(wealth: Array, income: Array, cost: Array, barred: Array) -> Array:
    """Consumption over the shape that Euler's equation gives it.

    The level steps up at each age that is reached with nothing, and at no other. So it is the slope
    of the greatest convex curve under cumulative means against cumulative cost.

    Args:
        wealth: The present value of assets, by cohort, type and group.
        income: Present values by cohort, type, age of retirement and age.
        cost: That of the shape, by cohort and age.
        barred: By cohort, age of retirement and age: whether that age may not start in debt.

    Returns:
        The levels by cohort, type, group, age of retirement and age, which may be one for all ages.
    """
    if not barred.any():
        means = wealth[..., None] + income.sum(axis=-1)[:, :, None]
        return np.asarray(means / cost.sum(axis=-1)[:, None, None, None])[..., None]
    first = int(barred.any(axis=(0, 1)).argmax())
    # The first stretch ends at a barred age, or with life: wherever it affords the least.
    ends = np.pad(barred[:, None, :, first:], [(0, 0)] * 3 + [(0, 1)], constant_values=True)
    earned = np.where(ends, income.cumsum(axis=-1)[..., first - 1 :], np.inf)
    affordable = wealth[..., None, None] + earned[:, :, None]
    affordable /= cost.cumsum(axis=-1)[:, None, None, None, first - 1 :]
    end = affordable.argmin(axis=-1, keepdims=True)
    found = np.repeat(np.take_along_axis(affordable, end, -1), income.shape[-1], -1)
    # A later stretch starts with nothing. Sums from the end keep the digits of the oldest ages.
    first += int(end.min())
    left, needed = _remaining(income[..., first:]), _remaining(cost[:, None, None, first:])
    for k in range(len(left) - 1):
        unaided = ((left[k] - left[k + 1 :]) / (needed[k] - needed[k + 1 :])).min(axis=0)
        unaided = np.where(barred[:, None, :, first + k], unaided, -np.inf)[:, :, None]
        found[..., first + k] = np.maximum(found[..., first + k - 1], unaided)
    return found


def _remaining(values: Array) -> Array:
    """The sums from each age on, and then 0, along the first axis."""
    sums = np.zeros((values.shape[-1] + 1, *values.shape[:-1]))
    sums[:-1] = np.moveaxis(values[..., ::-1].cumsum(axis=-1)[..., ::-1], -1, 0)
    return sums
