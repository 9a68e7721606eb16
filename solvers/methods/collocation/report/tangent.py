"""The derivatives of a collocated path in the parameters.

Differentiating the conditions z' = f(z, θ) gives dz' = (∂f/∂z)·dz + ∂f/∂θ, and likewise for the
conditions at the start, at each switch and at the end. That is the linear problem of a Newton step,
with the parameters' effects on the right in place of the residuals.
"""

from functools import cached_property

import numpy as np

from game.model.expressions import TIME
from game.numbers import Array
from solvers.canonical.system import Points, binds_in
from solvers.endings.moving_tail import MovingTail
from solvers.endings.tail import Line, LinearTail, Tail
from solvers.methods.collocation.linearised import Changes, Linearised
from solvers.methods.collocation.trajectory import Trajectory
from solvers.numeric.gauss import chebyshev_rows
from solvers.problem.directions import Directions, chain_rule
from solvers.problem.tangent import Tangent


def tangent_of(trajectory: Trajectory, directions: Directions) -> Tangent | None:
    """None for a stock that runs down, and where costates jump along a normal that may turn."""
    bvp = trajectory.bvp
    if bvp.ending.endless and type(bvp.ending) not in (Tail, LinearTail, Line):
        return None
    sequence = trajectory.sequence
    met = {*np.flatnonzero(binds_in(sequence.table).any(axis=0)), *sequence.final_touches}
    met |= {switch.limit for switch in sequence.switches if switch.kind == "touch"}
    for limit in (bvp.system.limits[k] for k in met):
        states = bvp.system.problem.states
        curved = any(e.diff(x).has(*states) for e in limit.chain for x in states)
        tied = any(switch.kind == "tie" for switch in sequence.switches)
        if curved or limit.chain[1:] or (tied and any(e.has(TIME) for e in limit.chain)):
            return None
    return _Moved(trajectory, directions).tangent()


class _Moved(Linearised):
    """Its right-hand sides have a column for each direction."""

    def __init__(self, trajectory: Trajectory, directions: Directions) -> None:
        bvp = trajectory.bvp
        kappa = np.zeros(len(bvp.system.conditions.ending_multipliers))
        super().__init__(bvp, trajectory.sequence, trajectory, trajectory.base, kappa)
        self.trajectory = trajectory
        self.directions = directions
        self.coefficients = bvp.coefficients
        self.effects = self.points.moved(self._shifts(self.times)).outcomes
        self.tail = None
        if isinstance(ending := self.bvp.ending, Tail):
            self.tail = MovingTail(ending, self.points.z[-1], self._shifts(self.mesh[-1:]))

    def _shifts(self, times: Array) -> Array:
        return self.directions.of_coefficients(self.coefficients, times)

    def _effect(self, expressions: tuple, row: int, **more: float) -> Array:
        """On formulas in z, at one of the points."""
        times = self.times[[row]]
        names = map(str, self.bvp.system.conditions.differential)
        known = self.coefficients.values(times) | dict(zip(names, self.points.z[row], strict=True))
        moves = self.directions.of_parameters(self.coefficients, times)
        return np.asarray(chain_rule(expressions, known | more, moves)[0])

    def defects(self) -> Array:
        forcing = self.effects[: self.nodes, : self.n].reshape(self.count, -1, *self._columns)
        return np.asarray(np.diff(self.mesh)[:, None, None, None] * forcing)

    def levels(self) -> tuple[Array, Array]:
        still = np.zeros((self.count, *self._columns))
        return still, still

    @property
    def _columns(self) -> tuple[int, int]:
        return self.n, self.directions.count

    def start_values(self) -> Array:
        initial = [state.initial for state in self.bvp.system.model.states]
        moves = np.zeros(self._columns)
        moves[: len(initial)] = self.directions.of_numbers(initial, self.coefficients)
        return np.asarray(moves[self.bvp.start.rows])

    def switch_right(self, row: int, outcome: int, weights: Array) -> Array:
        return -(weights @ self.effects[row : row + 2, outcome])[None]

    def chain_right(self, limit: int, row: int, length: int | None) -> Array:
        return -self._effect(self.bvp.system.limits[limit].chain[:length], row)

    def ending_right(self) -> Array:
        if self.tail is not None:
            return self.tail.closure
        conditions = self.bvp.system.conditions
        closure = self.bvp.ending.closure(self.points, self.kappa)
        miss = closure.right - closure.slopes @ self.points.z[-1]
        kappa = np.linalg.lstsq(closure.on_multipliers, miss, rcond=None)[0]
        named = dict(zip(map(str, conditions.ending_multipliers), kappa, strict=True))
        return -self._effect(tuple(conditions.endings), -1, **named)

    def tangent(self) -> Tangent:
        switches = list(self._solved.shifts)
        if self.tail is None or (rest := self.tail.tail.steady_point(self.points.z[-1])) is None:
            return Tangent(self._variables, switches=switches)
        anchor = self.tail.tail.anchor.point
        point = anchor.system.at(rest[None], anchor.a, anchor.theta, anchor.active_sets)
        moves = self.tail.steady(self._last)
        steady = self._named(point, self.mesh[-1:], moves[None])
        rate = self.tail.rate(moves, self.coefficients)
        return Tangent(self._variables, {k: v[0] for k, v in steady.items()}, rate, switches)

    @cached_property
    def _solved(self) -> Changes:
        return self.changes()

    @cached_property
    def _series(self) -> Array:
        """Chebyshev coefficients by interval, term, variable and direction."""
        return np.asarray(np.einsum("tj,kjvp->ktvp", self.bvp.basis.fit_state, self._solved.z))

    @property
    def _last(self) -> Array:
        return np.asarray(self._series[-1].sum(axis=0))

    def _variables(self, times: Array) -> dict[str, Array]:
        interval, fraction = self.trajectory.locate(times)
        rows = chebyshev_rows(fraction, self._series.shape[1])
        moves = np.einsum("rt,rtvp->rvp", rows, self._series[interval])
        if self.tail is not None and (late := times > self.mesh[-1]).any():
            moves[late] = self.tail.follow(self._last, times[late] - self.mesh[-1])
        return self._named(self.trajectory.points(times), times, moves)

    def _named(self, points: Points, times: Array, moves: Array) -> dict[str, Array]:
        system = self.bvp.system
        controls = points.controls_moved(moves, self._shifts(times))
        symbols = system.conditions.differential + system.model.controls
        columns = np.concatenate([moves, controls], axis=1).swapaxes(0, 1)
        return {x.name: column for x, column in zip(symbols, columns, strict=True)}
