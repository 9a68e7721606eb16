"""Value functions, and the rules that follow from them, at any states and times."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from game.model.order import costate
from game.numbers import Array
from solvers.methods.hjb.equations import Basis
from solvers.methods.hjb.problem import HJBProblem, Play
from solvers.motion.grids import Grid
from solvers.motion.loop import ClosedLoop, Motion
from solvers.motion.ranges import StateRange
from solvers.motion.tolerances import AT_REST
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Held

_MOST_HELD = 2_000_000  # values at a time


@dataclass(frozen=True, eq=False)
class Rules(ClosedLoop):
    """`values` gives the basis's by time, node and player. They do not change after `settled`.

    The search for a choice starts from the `starts` at the nodes of `grid`.
    """

    hjb: HJBProblem
    basis: Basis
    values: Callable[[Array], Array]
    settled: float
    grid: Grid
    starts: Array

    @property
    def coefficients(self) -> Coefficients:
        return self.hjb.coefficients

    @property
    def ranges(self) -> tuple[StateRange, ...]:
        return self.hjb.ranges

    @property
    def fastest_rate(self) -> float:
        return self.hjb.fastest_rate

    def within(self, regimes: Array | int) -> "Rules":
        return replace(self, hjb=self.hjb.within(regimes))

    def motion(self, states: Array, times: Array, guess: Array | None = None) -> Motion:
        _, derivatives, play = self.play(states, times, guess)
        variables = partial(self.named, states, derivatives, play.choices)
        return Motion(play.drift, play.variance, play.choices, variables)

    def prices(self, states: Array, times: Array) -> dict[Held, Array]:
        stage = self.hjb.stage
        _, derivatives, play = self.play(states, times)
        columns = iter(self.hjb.prices(states, derivatives, times, play.choices).T)
        found = {Held(agent.name, bound.name): next(columns) for agent, bound in stage.boxes}
        for limit, prices in zip(stage.constraints, columns, strict=False):
            found |= {Held(a.name, limit.name): prices for a, own in stage.kept if own == limit}
        for k in stage.constrained:
            own = self.hjb.ranges[k]
            x = states[:, k]
            for bound in self.hjb.model.bounds_on(self.hjb.model.state_symbols[k : k + 1]):
                end = own.high if bound.upper else own.low
                held = end.constrains & (np.abs(x - end.at) <= AT_REST * own.size)
                found |= {
                    Held(a.name, bound.name): np.where(held, np.nan, 0)
                    for a in stage.agents
                    if a not in self.hjb.stage.followers
                }
        return found

    def read(self, states: Array, times: Array) -> tuple[Array, Array]:
        """By row: each player's loss to come, and the derivatives of the value functions."""
        nodes, weights = self.basis.reading(states, self.hjb.regimes)
        times = np.minimum(times, self.settled)
        if times.min() == times.max():
            near = self.values(times[:1])[0][nodes]
        else:
            near = np.empty((*nodes.shape, self.hjb.players))
            moments, which = np.unique(times, return_inverse=True)
            batch = max(1, _MOST_HELD // self.basis.count)
            for first in range(0, len(moments), batch):
                rows = (which >= first) & (which < first + batch)
                near[rows] = self.values(moments[first : first + batch])[
                    which[rows, None] - first, nodes[rows]
                ]
        found = weights.swapaxes(0, 1) @ (near - near[:, :1])
        derivatives = found[:, 1:].reshape(len(states), 2, self.hjb.n, -1).swapaxes(2, 3)
        return found[:, 0] + near[:, 0], derivatives

    def play(
        self, states: Array, times: Array, guess: Array | None = None
    ) -> tuple[Array, Array, Play]:
        """`read`, and the play there. A `guess` at the choices saves time."""
        values, derivatives = self.read(states, times)
        guess = self._guess(states) if guess is None else guess
        return values, derivatives, self.hjb.play(states, derivatives, times, guess)

    def policy(self, states: Array, times: Array) -> tuple[Array, Array]:
        """The controls and the losses to come."""
        values, derivatives = self.read(states, times)
        choices = self.hjb.choose(states, derivatives, times, self._guess(states))
        return choices[:, : self.hjb.m], values

    def _guess(self, states: Array) -> Array:
        return self.grid.linear(self.starts, states, self.hjb.regimes)

    def named(self, states: Array, derivatives: Array, choices: Array) -> dict[str, Array]:
        """States, controls, and the costates of those who look ahead."""
        hjb = self.hjb
        model = self.hjb.model
        found = dict(
            zip(map(str, model.variables), np.hstack([states, choices[:, : hjb.m]]).T, strict=True)
        )
        for agent in hjb.stage.agents:
            if model.looks_ahead(agent):
                weights = hjb.coefficients.weights(agent) * [not p.myopic for p in model.players]
                prices = np.einsum("p,rpk->kr", weights, derivatives[:, 0])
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
