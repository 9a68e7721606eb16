"""Values as Chebyshev polynomials on a box of states that play does not leave (Judd 1992).

A polynomial needs no condition on the box's edges, and has no short waves. So it serves where the
equations of rivals are ill-posed on a grid, provided that the values are smooth.
"""

import math
from functools import reduce

import numpy as np
from numpy.polynomial import chebyshev

from game.numbers import Array
from solvers.motion.ranges import StateRange


def coordinate(own: StateRange, x: Array) -> tuple[Array, Array, Array]:
    """The log of the distance from a finite end, or else the state in its size; and its slopes."""
    for end, side in ((own.low.at, 1), (own.high.at, -1)):
        if math.isfinite(end):
            gap = side * (x - end)
            return side * np.log(gap / (side * (own.start - end))), 1 / gap, -side / gap**2
    return (x - own.start) / own.size, 0 * x + 1 / own.size, 0 * x


def _state(own: StateRange, z: Array) -> Array:
    for end, side in ((own.low.at, 1), (own.high.at, -1)):
        if math.isfinite(end):
            return np.asarray(end + (own.start - end) * np.exp(side * z))
    return own.start + own.size * z


class Chebyshev:
    """Of that `degree` in each coordinate. `box` has a row of lows and a row of highs in those.

    The other attributes are those of a `Grid`.
    """

    def __init__(self, ranges: tuple[StateRange, ...], box: Array, degree: int) -> None:
        self.ranges = ranges
        self.box = box
        self.degree = degree
        n = len(ranges)
        points = chebyshev.chebpts1(degree + 1)
        self._inverse = np.linalg.inv(chebyshev.chebvander(points, degree))
        shares = (points[np.indices((degree + 1,) * n).reshape(n, -1).T] + 1) / 2
        self.levels = box[0] + shares * (box[1] - box[0])
        self.nodes = np.column_stack(list(map(_state, ranges, self.levels.T)))
        self.count = len(self.nodes)
        found = self.reading(self.nodes)[1][1:].reshape(2, n, self.count, self.count)
        self.weights = np.concatenate([found, 0 * found[:1]])
        self.neighbours = np.tile(np.arange(self.count), (n, self.count, 1))
        self.spans = 1 / np.column_stack([coordinate(*pair)[1] for pair in self._pairs(self.nodes)])

    def _pairs(self, states: Array) -> zip:
        return zip(self.ranges, states.T, strict=True)

    def coordinates(self, states: Array) -> Array:
        return np.column_stack([coordinate(*pair)[0] for pair in self._pairs(states)])

    def holds(self, states: Array) -> Array:
        """Whether each row lies in the box."""
        levels = self.coordinates(states)
        return np.asarray(((self.box[0] <= levels) & (levels <= self.box[1])).all(axis=1))

    def _along(self, k: int, x: Array) -> list[Array]:
        """The weights of one axis's points in a value, its slope and its curvature."""
        z, slope, curvature = coordinate(self.ranges[k], x)
        half = (self.box[1, k] - self.box[0, k]) / 2
        rows = chebyshev.chebvander((z - self.box[0, k]) / half - 1, self.degree)
        level, first, second = (
            rows[:, : self.degree + 1 - m] @ chebyshev.chebder(self._inverse, m, 1 / half)
            for m in range(3)
        )
        slope = slope[:, None]
        return [level, first * slope, second * slope**2 + first * curvature[:, None]]

    def reading(self, states: Array, _: Array | int = 0) -> tuple[Array, Array]:
        """For each row, the nodes and their weights in the value, slopes and curvatures."""
        n = len(self.ranges)
        axes = [self._along(k, x) for k, x in enumerate(states.T)]

        def weights(orders: Array) -> Array:
            factors = (axis[order] for axis, order in zip(axes, orders, strict=True))
            return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), factors)

        unit = np.eye(n, dtype=int)
        nodes = np.broadcast_to(np.arange(self.count), (len(states), self.count))
        return nodes, np.array(list(map(weights, [0 * unit[0], *unit, *2 * unit])))
