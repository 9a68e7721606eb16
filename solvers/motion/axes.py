"""One state's nodes, even in a stretched coordinate, with their differences and interpolation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d

from game.numbers import Array
from solvers.motion.ranges import StateRange

HALF = 3  # nodes on each side of a stencil
_READ = 8  # nodes of an interpolating polynomial
_SHARP = 0.4  # of a unit of the coordinate: a peak of errors this narrow gets a focus
_NEAR = 4  # sizes: an end this near sets the spacing alone


def _lagrange(points: Array) -> Array:
    """The coefficients of the polynomials that are 1 at one of the points, in its column."""
    return np.linalg.inv(points[..., None] ** np.arange(points.shape[-1]))


_POWERS = _lagrange(np.arange(_READ) - (_READ - 1) / 2)
_SLOPES = np.roll(np.arange(_READ)[:, None] * _POWERS, -1, 0)
_READING = np.stack([_POWERS, _SLOPES, np.roll(np.arange(_READ)[:, None] * _SLOPES, -1, 0)])


@dataclass(frozen=True, eq=False)
class Axis:
    """One state's nodes, about `spacing` apart in a coordinate z, to `reach` e-folds each way.

    z is a sum of logs of the distance to the ends, and of an asinh about the start. Each of the
    `foci`, given as (centre, width, reach), crowds nodes about its centre. Axes that differ only in
    their reach share their nodes.
    """

    range: StateRange
    spacing: float
    reach: tuple[float, float]
    layer: float
    foci: tuple[tuple[float, float, float], ...] = ()

    @property
    def centred(self) -> bool:
        """Whether nodes crowd about the start. They do unless a near end sets their spacing."""
        own = self.range
        return all(
            end.constrains or abs(end.at - own.start) > _NEAR * own.size
            for end in (own.low, own.high)
        )

    def coordinate(self, x: Array) -> tuple[Array, Array, Array]:
        """z, and its first two derivatives."""
        own = self.range
        z = 0 * x
        slope = 0 * x
        curvature = 0 * x
        terms = [(c, *term) for c, near, far in self.foci for term in ((near, 1), (far, -1))]
        ends = [(e, s) for e, s in ((own.low, 1), (own.high, -1)) if math.isfinite(e.at)]
        for end, side in ends:
            gap = side * (x - end.at) + end.constrains * self.layer * own.size
            weight = 0.5 if end.constrains else 1.0
            z = z + side * weight * np.log(gap)
            slope = slope + weight / gap
            curvature = curvature - side * weight / gap**2
        if self.centred:
            terms.append((own.start, own.size, 1))
        for centre, width, sign in terms:
            root = np.hypot(x - centre, width)
            z = z + sign * np.arcsinh((x - centre) / width)
            slope = slope + sign / root
            curvature = curvature - sign * (x - centre) / root**3
        return z, slope, curvature

    @cached_property
    def levels(self) -> Array:
        """The nodes' coordinates."""
        own = self.range
        step = self.spacing
        low, high, start = self.coordinate(np.array([*own.cut(*self.reach), own.start]))[0]
        if own.low.constrains and own.high.constrains:
            return np.linspace(low, high, max(_READ, round((high - low) / step) + 1))
        anchor = low if own.low.constrains else high if own.high.constrains else start
        first, last = (round((end - anchor) / step) for end in (low, high))
        return anchor + step * np.arange(first, last + 1)

    @cached_property
    def nodes(self) -> Array:
        own = self.range
        low, high = (
            np.full(len(self.levels), end) for end in own.cut(*(reach + 1 for reach in self.reach))
        )
        for _ in range(60 + 3 * math.ceil(max(self.reach))):
            middle = (low + high) / 2
            above = self.coordinate(middle)[0] > self.levels
            low = np.where(above, low, middle)
            high = np.where(above, middle, high)
        low[0], low[-1] = (
            own.low.at if own.low.constrains else low[0],
            own.high.at if own.high.constrains else low[-1],
        )
        return low

    def reading(self, x: Array) -> tuple[Array, Array]:
        """For each x, nodes and their weights in a function's value, slope and curvature there."""
        z, slope, curvature = self.coordinate(np.clip(x, self.nodes[0], self.nodes[-1]))
        step = self.levels[1] - self.levels[0]
        place = np.nan_to_num((z - self.levels[0]) / step)
        first = np.clip(place.astype(int) - _READ // 2 + 1, 0, len(self.levels) - _READ)
        weights = np.vander(place - first - (_READ - 1) / 2, _READ, increasing=True) @ _READING
        weights[2] = (
            weights[2] * (slope / step)[:, None] ** 2 + weights[1] * (curvature / step)[:, None]
        )
        weights[1] *= (slope / step)[:, None]
        return first[:, None] + np.arange(_READ), weights

    def stencils(self, half: int) -> Array:
        """By node, the weights of its neighbours in the slope, the curvature and the damping.

        The damping, times a speed, turns the slope into the upwind one. Stencils narrow towards
        the ends. They are exact for polynomials in the state; but for those in z near a cut, where
        a function so goes on straight in z, and on an axis that only a log stretches.
        """
        places = np.arange(len(self.nodes))
        own = self.range
        widths = np.minimum(half, np.minimum(places, places[::-1]))
        logged = any(math.isfinite(end.at) and not end.constrains for end in (own.low, own.high))
        in_z = np.where(places < len(places) / 2, not own.low.constrains, not own.high.constrains)
        in_z &= logged | (np.minimum(places, places[::-1]) <= 1)
        weights = np.zeros((3, len(places), 2 * HALF + 1))
        for width in np.unique(widths):
            rows = places[widths == width]
            offsets = np.arange(-width, width + 1) if width else np.array([[0, 1], [0, -1]])
            near = rows[:, None] + offsets
            gaps = np.where(
                in_z[rows, None],
                self.levels[near] - self.levels[rows, None],
                self.nodes[near] - self.nodes[rows, None],
            )
            weights[:, rows[:, None], HALF + offsets] = _differences(gaps)
        _, slope, curvature = (v[in_z, None] for v in self.coordinate(self.nodes))
        first, second, damping = weights[:, in_z]
        weights[:, in_z] = first * slope, second * slope**2 + first * curvature, damping * slope
        return weights

    def focused(self, errors: Array) -> "Axis":
        """With more nodes where the errors, by node, peak sharply."""
        peak = int(errors.argmax())
        low = np.flatnonzero(maximum_filter1d(errors, 3) < errors.max() / 5)
        span = low[low > peak].min(initial=len(errors)) - low[low < peak].max(initial=0)
        centre = self.nodes[peak : peak + 1]
        share = span * self.spacing / 3
        length = 1 / self.coordinate(centre)[1][0]
        focus = (float(centre[0]), share * length, 2 * length)
        return replace(self, foci=(*self.foci, focus)) if share < _SHARP else self


def _differences(gaps: Array) -> Array:
    """For rows of offsets from a node, their weights in the slope, curvature and damping."""
    unit = np.abs(gaps).max(axis=1, keepdims=True)
    whole = _lagrange(gaps / unit)
    if gaps.shape[1] == 2:
        return np.stack([whole[:, 1] / unit, 0 * gaps, 0 * gaps])
    up = np.pad(_lagrange(gaps[:, 1:] / unit)[:, 1], ((0, 0), (1, 0)))
    down = np.pad(_lagrange(gaps[:, :-1] / unit)[:, 1], ((0, 0), (0, 1)))
    return np.stack([(up + down) / 2, 2 * whole[:, 2] / unit, (up - down) / 2]) / unit
