"""The product of the states' axes."""

import math
from dataclasses import replace
from functools import cached_property, reduce

import numpy as np
from scipy.interpolate import make_interp_spline

from game.numbers import Array
from solvers.motion.axes import HALF, Axis
from solvers.motion.ranges import StateRange

# With one state, and with two:
_LAYER = (1e-5, 2e-2)  # nodes crowd to within this of a state constraint, in sizes
_BY_A_CONSTRAINT = (8, 1)  # nodes

_AT_A_KINK = 1e-3  # with one state, nodes crowd to within this of a kink in the game, in sizes


class Grid:
    """The product of the states' axes. A `monotone` grid takes upwind differences of first order.

    It has `layers` copies of those states, one for each regime, if switches are followed on it.

    Attributes:
        regimes: The layer of each node.
        nodes: A row of states for each node.
        neighbours: By state and node, the nodes of its stencil.
        weights: Theirs in the slope, the curvature and the damping, each by state and node.
        coarse: The same for first order.
    """

    def __init__(self, axes: tuple[Axis, ...], monotone: bool = False, layers: int = 1) -> None:
        self.axes = axes
        self.monotone = monotone
        self.layers = layers
        self.shape = tuple(len(a.levels) for a in axes)
        indices = np.indices((layers, *self.shape)).reshape(1 + len(axes), -1)
        self.regimes = indices[0]
        self._places = indices[1:]
        self._strides = [math.prod(self.shape[k + 1 :]) for k in range(len(axes))]
        self.per_layer = math.prod(self.shape)
        self.count = layers * self.per_layer

    @classmethod
    def over(
        cls, ranges: tuple[StateRange, ...], spacing: float, reach: float, layers: int = 1
    ) -> "Grid":
        axes = (Axis(own, spacing, (reach, reach), _LAYER[len(ranges) - 1]) for own in ranges)
        if len(ranges) == 1:
            (own,) = ranges
            foci = tuple((at, _AT_A_KINK * own.size, own.size) for at in own.kinks)
            axes = (replace(axis, foci=foci) for axis in axes)
        return cls(tuple(axes), layers=layers)

    @property
    def spacing(self) -> float:
        return self.axes[0].spacing

    @property
    def reach(self) -> Array:
        """By state and side."""
        return np.array([axis.reach for axis in self.axes])

    def changed(
        self,
        spacing: float | None = None,
        reach: Array | float | None = None,
        monotone: bool = False,
    ) -> "Grid":
        """With another spacing, reach or order."""
        reaches = (self.reach if reach is None else reach + 0 * self.reach).tolist()
        pairs = zip(self.axes, reaches, strict=True)
        return Grid(
            tuple(replace(a, spacing=spacing or a.spacing, reach=tuple(own)) for a, own in pairs),
            monotone,
            self.layers,
        )

    def along(self, values: Array) -> list[Array]:
        """For each axis, the sums of the nodes' values at each place on it."""
        return [np.bincount(places, values) for places in self._places]

    def focused(self, errors: Array) -> "Grid":
        """With more nodes where the errors, by node, peak sharply."""
        return Grid(tuple(map(Axis.focused, self.axes, self.along(errors))), layers=self.layers)

    @cached_property
    def nodes(self) -> Array:
        return np.column_stack([a.nodes[k] for a, k in zip(self.axes, self._places, strict=True)])

    @cached_property
    def lengths(self) -> Array:
        """By node and state, how far one unit of its coordinate goes."""
        return np.column_stack(
            [1 / a.coordinate(x)[1] for a, x in zip(self.axes, self.nodes.T, strict=True)]
        )

    @cached_property
    def spans(self) -> Array:
        """`lengths`, but for the crowding of nodes at state constraints and foci."""
        plain = (replace(axis, foci=(), layer=1.0) for axis in self.axes)
        return np.column_stack(
            [1 / a.coordinate(x)[1] for a, x in zip(plain, self.nodes.T, strict=True)]
        )

    @cached_property
    def levels(self) -> Array:
        """By node and state, a function that rises with it, and is concave above a low end."""
        found = []
        for own, x in zip((axis.range for axis in self.axes), self.nodes.T, strict=True):
            gaps = [
                side * (x - end.at) + end.constrains * own.size
                for end, side in ((own.low, 1), (own.high, -1))
            ]
            logs = [
                side * np.log(gap)
                for gap, side in zip(gaps, (1, -1), strict=True)
                if np.isfinite(gap[0])
            ]
            found.append(logs[0] if logs else np.arcsinh((x - own.start) / own.size))
        return np.column_stack(found)

    @cached_property
    def inner(self) -> Array:
        """By state and node: whether it has two neighbours on each side."""
        return np.asarray((self._places >= 2) & (self._places < np.array(self.shape)[:, None] - 2))

    @cached_property
    def by_a_constraint(self) -> Array:
        """By state and node: whether it is one of the first few from a state constraint."""
        few = _BY_A_CONSTRAINT[len(self.axes) - 1]
        return np.array(
            [
                (axis.range.low.constrains & (k < few))
                | (axis.range.high.constrains & (k >= count - few))
                for axis, k, count in zip(self.axes, self._places, self.shape, strict=True)
            ]
        )

    @cached_property
    def neighbours(self) -> Array:
        offsets = np.arange(-HALF, HALF + 1)
        own = np.arange(self.count)[:, None]
        return np.stack(
            [
                own + stride * (np.clip(k[:, None] + offsets, 0, count - 1) - k[:, None])
                for k, count, stride in zip(self._places, self.shape, self._strides, strict=True)
            ]
        )

    @cached_property
    def weights(self) -> Array:
        return self.coarse if self.monotone else self._weights(HALF)

    @cached_property
    def coarse(self) -> Array:
        return self._weights(1)

    def _weights(self, half: int) -> Array:
        pairs = zip(self.axes, self._places, strict=True)
        return np.stack([axis.stencils(half)[:, k] for axis, k in pairs], axis=1)

    def _first_nodes(self, states: Array, regimes: Array | int) -> Array:
        """A column: where each row's layer starts."""
        return np.broadcast_to(regimes, len(states))[:, None] * self.per_layer

    def reading(self, states: Array, regimes: Array | int = 0) -> tuple[Array, Array]:
        """For each row, nodes and their weights in the value, slopes and curvatures."""
        parts = [axis.reading(x) for axis, x in zip(self.axes, states.T, strict=True)]
        first = self._first_nodes(states, regimes)
        if len(parts) == 1:
            return first + parts[0][0], parts[0][1]
        (rows, across), (columns, along) = parts
        nodes = rows[:, :, None] * self._strides[0] + columns[:, None]
        weights = across[[0, 1, 0, 2, 0], :, :, None] * along[[0, 0, 1, 0, 2], :, None]
        return first + nodes.reshape(len(states), -1), weights.reshape(5, len(states), -1)

    def corners(self, states: Array, regimes: Array | int = 0) -> tuple[Array, Array]:
        """For each row, the nodes of its cell and their weights in linear interpolation."""
        nodes = self._first_nodes(states, regimes)
        weights = np.ones((len(states), 1))
        for axis, x, stride in zip(self.axes, states.T, self._strides, strict=True):
            place = np.nan_to_num(np.interp(x, axis.nodes, np.arange(len(axis.nodes))))[:, None]
            low = np.minimum(place.astype(int), len(axis.nodes) - 2)
            nodes = np.hstack([nodes + low * stride, nodes + (low + 1) * stride])
            weights = np.hstack([weights * (low + 1 - place), weights * (place - low)])
        return nodes, weights

    def linear(self, values: Array, states: Array, regimes: Array | int = 0) -> Array:
        """Rows of values at the nodes, interpolated linearly."""
        nodes, weights = self.corners(states, regimes)
        return np.asarray(np.einsum("rs,rs...->r...", weights, values[nodes]))

    def continued(self, values: Array, other: "Grid") -> Array:
        """Rows of values at another grid's nodes. Beyond the ends they go on straight in z."""
        found = values.reshape(self.layers, *self.shape, -1)
        for k, (own, new) in enumerate(zip(self.axes, other.axes, strict=True), start=1):
            levels = own.coordinate(new.nodes)[0]
            inner = np.clip(levels, own.levels[0], own.levels[-1])
            line = make_interp_spline(own.levels, found, 1, axis=k)
            curve = make_interp_spline(own.levels, found, 3, axis=k)
            found = curve(inner) + line(levels) - line(inner)
        return np.asarray(found.reshape(other.count, -1))

    def holds(self, states: Array, margin: int = 0) -> Array:
        """Whether each row lies within the state constraints, and `margin` nodes short of the other
        ends.
        """
        inside = [
            (x >= a.nodes[0 if a.range.low.constrains else margin])
            & (x <= a.nodes[-1 - (0 if a.range.high.constrains else margin)])
            for a, x in zip(self.axes, states.T, strict=True)
        ]
        return np.asarray(reduce(np.logical_and, inside))


def gain_of(ratio: float, finer: float) -> float:
    """By what factor a grid is better than the one before, if differences fell by that `ratio`.

    It is at most the scheme's order, and is halved, since errors at a kink fall unevenly.
    """
    return float(np.clip((min(ratio, finer**-5) - 1) / 2, 1, None))
