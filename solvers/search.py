"""The least value of a function of a few numbers, each of which costs a solve.

A survey covers the whole box. Each point of it that is lower than its neighbours starts a projected
Newton method, whose slopes are exact if they are given, and else differences of fourth order. A
step that does not lower the function is shortened, and so are the differences, which lets the
method close in on a kink as well.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import combinations

import numpy as np

from game.numbers import Array

Function = Callable[[Array], Array]  # from rows of points to values; NaN where there is none

_FOLDS = 8  # an endless range is surveyed out to sinh(8), about 1,500, times its size
_FIRST_SPACING = 2e-3  # of differences, relative to the size
_SHORTER = 0.01  # that of an exact gradient's differences, relative to that
_SETTLED = 1e-8  # a step, relative to the size
_FLAT = 1e-11  # a change in the function that is rounding, relative to its value
_KINKED = 0.05  # the terms of third and fourth order, relative to that of second order
_DISTINCT = 1e-3  # two minima, relative to the size
_BESIDE = 1e-5  # a point with no value is next to a minimum, relative to the size
_MOST_STEPS = 60
_MOST_STARTS = 6


@dataclass(frozen=True, eq=False)
class Box:
    """A range for each number. Where one is endless, its `typical` size sets the scale."""

    low: Array
    high: Array
    typical: Array

    def at(self, shares: Array) -> Array:
        """The points at those shares, from 0 to 1, of each range."""
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        low, high = np.where(below, self.low, 0), np.where(above, self.high, 0)
        return np.select(
            [below & above, below, above],
            [
                np.minimum(low + shares * (high - low), high),
                low + self.typical * np.sinh(_FOLDS * shares),
                high - self.typical * np.sinh(_FOLDS * (1 - shares)),
            ],
            self.typical * np.sinh(_FOLDS * (2 * shares - 1)),
        )

    @property
    def reach(self) -> Array:
        """The lower and the upper corner of what is searched."""
        return self.at(np.array([[0.0], [1.0]]) + 0 * self.typical)

    def sizes(self, point: Array) -> Array:
        """What a step at that point is measured against."""
        return np.minimum(self.high - self.low, self.typical + np.abs(point))

    def part(self, places: list[int]) -> "Box":
        """That of some of the numbers."""
        return Box(self.low[places], self.high[places], self.typical[places])


@dataclass(frozen=True, eq=False)
class Minimum:
    """A local one. It is `at_edge` if the function has no value just beside it."""

    point: Array
    value: float
    at_edge: bool = False


@dataclass(frozen=True, eq=False)
class Survey:
    """The `points` tried, their `values`, and the `minima` found from them, best first."""

    points: Array
    values: Array
    minima: list[Minimum]


@dataclass(frozen=True, eq=False)
class _Local:
    """The function about a point. It is `kinked` along an axis where no parabola fits it."""

    slopes: Array
    hessian: Array
    kinked: Array


def survey(
    function: Function, box: Box, count: int, descend: Callable[[Array], Minimum] | None = None
) -> Survey:
    """Try about `count` points on a grid, and `descend` from the lowest in each valley."""
    from scipy.ndimage import minimum_filter

    dimensions = len(box.low)
    side = max(3, round(count ** (1 / dimensions)))
    shares = np.meshgrid(*[np.linspace(0, 1, side)] * dimensions, indexing="ij")
    points = box.at(np.stack(shares, axis=-1).reshape(-1, dimensions))
    values = function(points)
    grid = np.where(np.isnan(values), np.inf, values).reshape([side] * dimensions)
    valleys = np.flatnonzero((grid == minimum_filter(grid, 3, mode="nearest")) & np.isfinite(grid))
    starts = valleys[np.argsort(values[valleys], kind="stable")][:_MOST_STARTS]
    minima: list[Minimum] = []
    reached = map(descend or partial(refine, function, box), points[starts])
    for found in sorted((m for m in reached if np.isfinite(m.value)), key=lambda m: m.value):
        gaps = (np.abs(found.point - other.point) / box.sizes(found.point) for other in minima)
        if all(gap.max() > _DISTINCT for gap in gaps):
            minima.append(found)
    return Survey(points, values, minima)


def refine(
    function: Function, box: Box, start: Array, gradient: Callable[[Array], Array] | None = None
) -> Minimum:
    """The local minimum that a descent from `start` reaches. A `gradient` is NaN where unknown."""
    low, high = box.reach
    point = start
    value = float(function(point[None])[0])
    if not np.isfinite(value):
        return Minimum(point, value)
    spacing = _FIRST_SPACING
    radius = 1.0  # the longest step to try
    last = np.inf  # the length of the last Newton step
    missing = []  # the steps' ends at which the function has no value
    at_edge = False
    for _ in range(_MOST_STEPS):
        sizes = box.sizes(point)
        local = _from_gradient(gradient, point, spacing * sizes, high) if gradient else None
        local = local or _differences(function, point, value, spacing * sizes, low, high)
        at_edge = not np.isfinite(local.slopes.sum() + local.hessian.sum())
        if not at_edge:
            held = ((point <= low) & (local.slopes > 0)) | ((point >= high) & (local.slopes < 0))
            step = _downhill(local.slopes * sizes, local.hessian * np.outer(sizes, sizes), ~held)
            newton = np.abs(step).max()
            smooth = not local.kinked[~held].any()
            if smooth and newton <= _SETTLED:
                break
            # Newton's last steps gain too little to tell from rounding.
            final = smooth and newton < spacing / 100
            length = min(newton, radius)
            lower = False
            while length > 0:
                trial = np.clip(point + sizes * step * length / newton, low, high)
                found = float(function(trial[None])[0])
                missing += [trial] * math.isnan(found)
                lower = found < value + final * _FLAT * abs(value)
                if lower or length < spacing / 16:
                    break
                length /= 4
            if lower:
                point = trial
                value = found
                radius = max(4 * length, spacing)
                if final and newton > last / 2:
                    break
                last = newton
                if (smooth and length == newton) or length > spacing / 4:
                    continue
        if (spacing := spacing / 16) < _SETTLED:
            break
    beside = any((np.abs(other - point) < _BESIDE * box.sizes(point)).all() for other in missing)
    return Minimum(point, value, at_edge or beside)


def _from_gradient(
    gradient: Callable[[Array], Array], point: Array, spacings: Array, high: Array
) -> _Local | None:
    """The Hessian is the gradient's change over a short step. None if that is not known."""
    slopes = gradient(point)
    if not np.isfinite(slopes).all():
        return None
    steps = np.where(point + spacings > high, -spacings, spacings) * _SHORTER
    hessian = (
        np.array([gradient(point + step) - slopes for step in np.diag(steps)]) / steps[:, None]
    )
    if not np.isfinite(hessian).all():
        return None
    return _Local(slopes, (hessian + hessian.T) / 2, np.zeros(len(point), dtype=bool))


def _differences(
    function: Function, point: Array, value: float, spacings: Array, low: Array, high: Array
) -> _Local:
    """From a quartic through five points along each axis. Near an end they lie on one side."""
    count = len(point)
    shifts = np.where(point - 2 * spacings < low, 2, np.where(point + 2 * spacings > high, -2, 0))
    offsets = np.array([[k for k in np.arange(-2, 3) + shift if k] for shift in shifts])
    axes = np.diag(spacings)
    along = (offsets[:, :, None] * axes[:, None]).reshape(-1, count)
    sides = np.where(shifts < 0, -1, 1)
    pairs = list(combinations(range(count), 2))
    across = [k * (sides[i] * axes[i] + sides[j] * axes[j]) for i, j in pairs for k in (1, 2)]
    rises = function(point + np.vstack([along, *across])) - value
    powers = offsets[:, :, None] ** np.arange(1.0, 5)
    fitted = np.linalg.solve(powers, rises[: len(along)].reshape(count, 4, 1))[..., 0]
    hessian = np.diag(2 * fitted[:, 1])
    # The rises at one and two spacings along each axis; what is left of a diagonal's is mixed.
    reaches = np.multiply.outer(sides, [1, 2])[..., None] ** np.arange(1, 5)
    alone = (fitted[:, None] * reaches).sum(axis=2)
    for (i, j), diagonal in zip(pairs, rises[len(along) :].reshape(-1, 2), strict=True):
        near, far = diagonal - alone[i] - alone[j]
        hessian[i, j] = hessian[j, i] = sides[i] * sides[j] * (2 * near - far / 4)
    return _Local(
        slopes=fitted[:, 0] / spacings,
        hessian=hessian / np.outer(spacings, spacings),
        kinked=np.abs(fitted[:, 2:]).sum(axis=1)
        > _KINKED * np.abs(fitted[:, 1]) + _FLAT * abs(value),
    )


def _downhill(slopes: Array, hessian: Array, free: Array) -> Array:
    """Newton's step in the free numbers, with each curvature taken as positive. It is at most 1."""
    step = np.zeros(len(slopes))
    if free.any() and slopes[free].any():
        curvatures, directions = np.linalg.eigh(hessian[np.ix_(free, free)])
        along = directions.T @ slopes[free]
        least = np.maximum(np.abs(along), _SETTLED * np.abs(curvatures).max())
        step[free] = -directions @ np.divide(
            along, np.maximum(np.abs(curvatures), least), where=least > 0, out=0 * along
        )
    return step
