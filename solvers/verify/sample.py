"""`Sample`: paths where the verifier reads them, for one cell or for many at once.

Time runs along the last axis of each value. Many cells add a first axis, and nothing else differs,
so every check that takes a sample serves a single solve and a sweep alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from game.model.equations import Model
from game.numbers import Array
from solvers.numeric.cells import Cells, table
from solvers.numeric.gauss import gauss_basis

BASIS = gauss_basis(13)  # no method's nodes
FRACTIONS = np.array([0, *BASIS.nodes, 1])  # of each panel
_NUDGE = 0.1  # of its size: the move of a variable that measures the spread

Known = dict[str, Any]  # coefficients and variables, by name


@dataclass(frozen=True, eq=False)
class Sample:
    """Values at the Gauss `nodes` of the panels between `edges`, and at their `starts` and `ends`.

    Attributes:
        initial: The declared initial states.
        discounts: Each player's discount rate.
    """

    model: Model
    edges: Array
    nodes: Known
    starts: Known
    ends: Known
    initial: Array
    discounts: Array

    @classmethod
    def of_cells(cls, cells: Cells, edges: Array, variables: dict[str, Array]) -> "Sample":
        """From each cell's variables at the `FRACTIONS` of its panels."""
        times = edges[:, :-1, None] + np.diff(edges)[..., None] * FRACTIONS

        def at(places: slice) -> Known:
            def pick(values: Array) -> Array:
                return values.reshape(times.shape)[..., places].reshape(cells.count, -1)

            return cells.values(pick(times)) | {name: pick(v) for name, v in variables.items()}

        model = cells.model
        return cls(
            model,
            edges,
            nodes=at(slice(1, -1)),
            starts=at(slice(1)),
            ends=at(slice(-1, None)),
            initial=cells.numbers([state.initial for state in model.states]),
            discounts=cells.numbers(model.discounts),
        )

    @property
    def everywhere(self) -> tuple[Known, Known, Known]:
        return self.nodes, self.starts, self.ends

    @cached_property
    def end(self) -> Known:
        """The values at the last time."""
        return during(self.ends, slice(-1, None))

    def integrals(self, values: Array) -> Array:
        """Columns of values at the nodes, integrated over each panel."""
        lengths = np.diff(self.edges)
        by_panel = values.reshape(*lengths.shape, BASIS.degree, values.shape[-1])
        return (BASIS.weights @ by_panel) * lengths[..., None]

    def discounted(self, values: Array, rate: Any) -> Array:
        """One value at each node, discounted at each cell's rate and integrated over each panel."""
        factors = np.exp(-np.expand_dims(rate, -1) * self.nodes["t"])
        return self.integrals((values * factors)[..., None])[..., 0]

    def last_discount_factor(self, rate: Any) -> Array:
        return np.asarray(np.exp(-rate * self.edges[..., -1]))

    def variation(
        self, running: sp.Expr, terminal: sp.Expr, rate: Any, sizes: dict[str, float]
    ) -> Array:
        """The discounted `spread` of an objective's two terms."""
        along = self.discounted(spread(running, self.nodes, sizes), rate).sum(axis=-1)
        return along + self.last_discount_factor(rate) * spread(terminal, self.end, sizes)[..., 0]


def during(known: Known, times: slice) -> Known:
    """The values at some of the times. What is constant stays so."""
    return {k: v[..., times] if np.shape(v)[-1:] > (1,) else v for k, v in known.items()}


def spread(loss: sp.Expr, known: Known, sizes: dict[str, float]) -> Array:
    """How much a running term changes, at each time, if those variables move by their size."""
    level = table([loss], known)[..., 0]
    total = np.zeros(np.shape(known["t"]))
    for name in sizes.keys() & {x.name for x in loss.free_symbols}:
        up, down = (
            np.abs(table([loss], known | {name: known[name] + side * sizes[name]})[..., 0] - level)
            for side in (_NUDGE, -_NUDGE)
        )
        total += np.nan_to_num(np.fmin(up, down), posinf=0) / _NUDGE
    return total
