"""A path of one agent in one state, followed backwards along its stable manifold."""

from itertools import count

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.numbers import Array
from solvers.analysis.bifurcations import tolerances as tol
from solvers.analysis.bifurcations.starts import Path
from solvers.canonical.active_sets import best_active_sets, feasible
from solvers.canonical.system import Points, compile_system

_LONGEST = 300  # times 1/ρ
_SAMPLES = 100
_MOST_STEPS = 400


class Manifold:
    """From the path's start until the state reaches `limit` or turns back. It gets to `reach`."""

    def __init__(self, path: Path, limit: float) -> None:
        self._given = path.problem.coefficients
        self._system = system = compile_system(
            optimality_conditions(reduce_game(path.problem.model))
        )
        self._names = [x.name for x in system.conditions.differential]
        first = np.array([path.first(name) for name in self._names])
        self._guess = np.zeros((1, system.a.numel()))
        self._held = system.interior
        self._guess[0, : system.controls] = [path.first(u.name) for u in system.conditions.controls]

        steps = count()

        def turns(_: float, z: Array) -> float:
            return float(np.nan_to_num(self._point(z).rates[0, 0]))

        def arrives(_: float, z: Array) -> float:
            return float(z[0] - limit) * (next(steps) < _MOST_STEPS)

        turns.terminal = arrives.terminal = True  # type: ignore[attr-defined]
        self._flow = solve_ivp(
            lambda _, z: -self._point(z).rates[0],
            (0, _LONGEST / self._given.discount),
            first,
            "DOP853",
            events=[turns, arrives],
            dense_output=True,
            rtol=tol.MANIFOLD,
            atol=tol.MANIFOLD * np.array([abs(limit - first[0]), abs(first[1]) + tol.MANIFOLD]),
        )
        self.start = float(first[0])
        self.reach = float(self._flow.y[0, -1])

    def _point(self, z: Array) -> Points:
        system = self._system
        row = self._given.row
        point = system.at(z[None], self._guess, row, [self._held])
        best = self._held if feasible(point)[0] else best_active_sets(point)[0][0]
        if best != self._held:
            point = system.at(z[None], self._guess, row, [best])
        if point.defined[0]:
            self._guess = point.a
            self._held = best
        return point

    def _at(self, x: float) -> Points:
        """At a state between `start` and `reach`."""
        times = self._flow.t
        course = self._flow.sol
        if (course(0)[0] - x) * (course(times[-1])[0] - x) >= 0:
            return self._point(
                course(0 if abs(x - self.start) < abs(x - self.reach) else times[-1])
            )
        return self._point(
            course(brentq(lambda t: course(t)[0] - x, 0, times[-1], xtol=tol.MANIFOLD**2))
        )

    def loss(self, x: float) -> float:
        """The loss from there on, which is the Hamiltonian over the discount rate."""
        return float(self._at(x).hamiltonian[0, 0] / self._given.discount)

    def variables(self, x: float) -> dict[str, float]:
        """The state, its costate and the controls."""
        point = self._at(x)
        names = [*self._names, *map(str, self._given.model.controls)]
        return dict(zip(names, np.append(point.z, point.controls).tolist(), strict=True))

    def sampled(self, end: float) -> dict[str, Array]:
        """`variables` from the start to that state."""
        rows = [self.variables(x) for x in np.linspace(self.start, end, _SAMPLES)]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}
