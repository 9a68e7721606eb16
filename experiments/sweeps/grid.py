"""The cells of a sweep: every combination of the varied parameters' values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from game.errors import InputError
from game.numbers import Array, as_number

MAX_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells are numbered with the last parameter varying fastest."""

    axes: dict[str, Array]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def middle(self) -> tuple[tuple[str, float], ...]:
        """The parameters' values in a cell near the centre."""
        return tuple((name, float(axis[len(axis) // 2])) for name, axis in self.axes.items())

    def cells(self, start: int, stop: int) -> dict[str, Array]:
        """The parameters' values in a run of cells."""
        positions = np.unravel_index(np.arange(start, min(stop, self.size)), self.shape)
        return {name: axis[k] for (name, axis), k in zip(self.axes.items(), positions, strict=True)}

    def canonical(self) -> tuple["Grid", Array]:
        """The same cells in an order that the caller's does not affect, and where each one went."""
        tidy = Grid({name: np.unique(self.axes[name]) for name in sorted(self.axes)})
        cells = self.cells(0, self.size)
        positions = [np.searchsorted(axis, cells[name]) for name, axis in tidy.axes.items()]
        return tidy, np.asarray(np.ravel_multi_index(positions, tidy.shape))


def check_size(cells: int, limit: int = MAX_CELLS, what: str = "a sweep", remedy: str = "") -> None:
    """Refuse a grid of more than `limit` cells."""
    if cells > limit:
        raise InputError(
            f"The grid has {cells:,} cells; {what} is limited to {limit:,}. Use fewer "
            f"values{remedy}."
        )


def listed_axes(axes: Mapping[str, Any], limit: int = MAX_CELLS) -> dict[str, Any]:
    """Each parameter's values as something with a length. No more are read than can be refused."""
    listed = {k: [v] if isinstance(v, str) or not np.iterable(v) else v for k, v in axes.items()}
    return {
        k: v if hasattr(v, "__len__") else list(islice(v, limit + 1)) for k, v in listed.items()
    }


def make_grid(axes: Mapping[str, Any]) -> Grid:
    """A grid from lists of numbers."""
    if not (listed := listed_axes(axes)):
        raise InputError("Name a parameter to vary, such as offset=[0, 0.5, 1].")
    check_size(math.prod(map(len, listed.values())))
    return Grid({name: _axis(name, values) for name, values in listed.items()})


def _axis(name: str, values: Any) -> Array:
    numeric = isinstance(values, np.ndarray) and values.ndim == 1 and values.dtype.kind in "iuf"
    axis = np.array(values if numeric else [as_number(v, name) for v in values], dtype=float)
    if not len(axis) or np.isnan(axis).any():
        raise InputError(f"{name} needs at least one value to take, and none may be NaN.")
    return axis
