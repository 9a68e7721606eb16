"""Value functions, and the rules that follow from them, at any states and times."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from game.model.order import costate
from game.numbers import Array
from solvers.methods.hjb.problem import Arena, Play
from solvers.methods.hjb.bases.grids import Grid
from solvers.methods.hjb.equations import Basis

_MOST_HELD = 2_000_000  # values at a time


@dataclass(frozen=True, eq=False)
class Rules:
    """`values` gives the basis's by time, node and player. They do not change after `settled`.

    The search for a choice starts from the `starts` at the nodes of `grid`.
    """

    arena: Arena
    basis: Basis
    values: Callable[[Array], Array]
    settled: float
    grid: Grid
    starts: Array

    def read(self, states: Array, times: Array) -> tuple[Array, Array]:
        """By row: each player's loss to come, and the jets."""
        nodes, weights = self.basis.reading(states)
        times = np.minimum(times, self.settled)
        if times.min() == times.max():
            near = self.values(times[:1])[0][nodes]
        else:
            near = np.empty((*nodes.shape, self.arena.players))
            moments, which = np.unique(times, return_inverse=True)
            batch = max(1, _MOST_HELD // self.basis.count)
            for first in range(0, len(moments), batch):
                rows = (which >= first) & (which < first + batch)
                near[rows] = self.values(moments[first : first + batch])[
                    which[rows, None] - first, nodes[rows]
                ]
        found = weights.swapaxes(0, 1) @ (near - near[:, :1])
        jets = found[:, 1:].reshape(len(states), 2, self.arena.n, -1).swapaxes(2, 3)
        return found[:, 0] + near[:, 0], jets

    def play(
        self, states: Array, times: Array, guess: Array | None = None
    ) -> tuple[Array, Array, Play]:
        """`read`, and the play there. A `guess` at the choices saves time."""
        values, jets = self.read(states, times)
        guess = self.grid.linear(self.starts, states) if guess is None else guess
        return values, jets, self.arena.play(states, jets, times, guess)

    def policy(self, states: Array, times: Array) -> tuple[Array, Array]:
        """The controls and the losses to come."""
        values, jets = self.read(states, times)
        choices = self.arena.choose(states, jets, times, self.grid.linear(self.starts, states))
        return choices[:, : self.arena.m], values

    def named(self, states: Array, jets: Array, choices: Array) -> dict[str, Array]:
        """States, controls, and the costates of those who look ahead."""
        arena, model = self.arena, self.arena.model
        found = dict(
            zip(
                map(str, model.variables), np.hstack([states, choices[:, : arena.m]]).T, strict=True
            )
        )
        for agent in arena.stage.agents:
            if model.looks_ahead(agent):
                weights = arena.coefficients.weights(agent) * [not p.myopic for p in model.players]
                prices = np.einsum("p,rpk->kr", weights, jets[:, 0])
                names = (costate(agent.name, x).name for x in model.state_symbols)
                found |= dict(zip(names, prices, strict=True))
        return found


@dataclass(frozen=True, eq=False)
class Answer:
    """Rules, with their errors from the mesh and from the cut-off. Play stays on the `carrier`.

    At rows of states, `cut_doubt` is how much the cut-off matters, `doubt` is the larger of both
    errors, and `covers` says whether that is small.
    """

    rules: Rules
    carrier: Grid
    mesh_error: float
    cut_error: float
    cut_doubt: Callable[[Array], Array]
    doubt: Callable[[Array], Array]
    covers: Callable[[Array], Array]


def gain_of(ratio: float, finer: float) -> float:
    """By what factor a grid is better than the one before, if differences fell by that `ratio`.

    It is at most the scheme's order, and is halved, since errors at a kink fall unevenly.
    """
    return float(np.clip((min(ratio, finer**-5) - 1) / 2, 1, None))
