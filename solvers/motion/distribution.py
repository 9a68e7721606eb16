"""Expected values under shocks, from Kolmogorov's forward equation on a grid.

The nodes' weights move by the transpose of the rules' generator. They are no density, but any
smooth function's mean comes out to the grid's order. On a grid with a layer for each regime, play
switches between them.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline

from game.numbers import Array
from solvers.motion import tolerances as tol
from solvers.motion.course import Course
from solvers.motion.generator import factorised, generator, switches
from solvers.motion.grids import Grid, gain_of
from solvers.motion.loop import ClosedLoop
from solvers.numeric.cells import table
from solvers.numeric.coefficients import EXPECTED
from solvers.numeric.convergence import NotConverged, log
from solvers.numeric.gauss import graded
from solvers.problem.records import Moments
from solvers.reformulations.units import in_users_units

# The L-stable SDIRK method of order 4, and its error (Hairer and Wanner 1996, table IV.6.5).
_GAMMA = 1 / 4
_STAGES: tuple[list[float], ...] = (
    [],
    [1 / 2],
    [17 / 50, -1 / 25],
    [371 / 1360, -137 / 2720, 15 / 544],
    [25 / 24, -49 / 48, 125 / 16, -85 / 12],
)
_ERROR = np.array([*_STAGES[-1], _GAMMA]) - [59 / 48, -17 / 96, 225 / 32, -85 / 12, 0]

_FOREVER = 1e8  # over the fastest rate
_FADED = 25  # times 1/ρ: the end of the mesh
_MATTERS = 3  # times 1/ρ: the error that is reported is the largest until then
_LAST = 1e-3  # of the horizon: a stock that is spent in the last moment is not followed there
_MOST_STEPS = 3_000
# With one state, and with two:
_SPACING = (0.1, 0.24)
_FINER = (0.5, 0.7)
_MOST_NODES = (5_000, 16_000)
_MARGIN = 2  # nodes at a cut, whose weight counts as lost
_VARIANCE = ".variance."


def expect(
    rules: ClosedLoop,
    carrier: Grid,
    cut_doubt: Callable[[Array], Array],
    tolerance: float | None = None,
) -> Course:
    """Refine the grid that carries play until the means agree. `cut_doubt` is as for `follow`.

    A `tolerance` of the user's lets larger errors be shown.
    """
    k = len(rules.ranges) - 1
    shown = max(tol.MEAN_SHOWN, tolerance or 0)
    aim = tol.MEAN[k or bool(rules.settled)] * shown / tol.MEAN_SHOWN
    most = _MOST_NODES[k] / (4 if rules.settled else 1)
    fine = _Run(rules, cut_doubt, carrier.changed(_SPACING[k]), aim)
    before = 0.0
    while True:
        rough = fine
        fine = _Run(rules, cut_doubt, fine.grid.changed(fine.grid.spacing * _FINER[k]), aim)
        gaps = np.abs(fine.means - rough.at(fine.times)) / fine.scales
        unexplained = gaps - fine.lost - rough.lost[-1] * (fine.lost > aim)
        error = unexplained[:, fine.of_states].max(initial=tol.ROUNDING)
        gain = gain_of(before / error, _FINER[k])
        before = error
        log.info("Means on %s nodes: error %.2g", fine.grid.shape, error / gain)
        # A coarse grid smears weight to the cuts, and a finer one may lose much less.
        clearing = aim < fine.lost[-1].max() < rough.lost[-1].max() / 3
        clearing |= fine.times[-1] > 2 * rough.times[-1]
        if (error / gain <= aim and not clearing) or fine.grid.per_layer / _FINER[k] ** (
            k + 1
        ) > most:
            return _course(fine, np.nan_to_num(gaps, nan=1) / gain + fine.lost, shown)


class _Run:
    """By time and name: the `means`, their `scales`, and the share that is `lost` at the cut."""

    def __init__(
        self, rules: ClosedLoop, cut_doubt: Callable[[Array], Array], grid: Grid, aim: float
    ) -> None:
        self.rules = rules
        self.grid = grid
        self._outer = np.where(grid.holds(grid.nodes, _MARGIN), cut_doubt(grid.nodes), 1)
        self._last: dict[int, Array] = {}  # the latest choices, by the number of states asked for
        self._instant = lru_cache(8)(self._at_nodes)
        self._solver = lru_cache(2)(self._factorised)
        self.names = list(self._instant(0.0)[0])
        states = [state.name for state in self.rules.coefficients.model.states]
        self.of_states = [self.names.index(p + name) for p in ("", _VARIANCE) for name in states]
        layer = rules.coefficients.regime * (grid.layers > 1)
        nodes, weights = grid.reading(rules.coefficients.initial[None], layer)
        self.mass = np.bincount(nodes[0], weights[0, 0], grid.count)
        self.times, self.means, self.scales, lost = map(
            np.array, zip(*self._march(aim), strict=True)
        )
        self.lost = np.maximum.accumulate(lost)
        self.slopes = self._slopes()
        del self._instant, self._solver  # factorisations are large, and cannot be pickled
        first = self._functions(rules, rules.coefficients.initial[None], 0.0)[0]
        self.means[0] = np.nan_to_num([first[name][0] for name in self.names])
        cuts = np.searchsorted(self.times, np.unique([0, *self.rules.coefficients.knots, np.inf]))
        # A step has two rows: its span ends at the first, and the next one starts at the second.
        stepping = np.isin(self.times, self.rules.coefficients.steps)
        spans = [slice(a, b + 1 - stepping[b : b + 1].sum()) for a, b in pairwise(cuts)]
        self._pieces = [
            CubicSpline(self._clock(self.times[span]), self.means[span])
            for span in spans
            if len(self.times[span]) > 1
        ]

    def _clock(self, times: Array) -> Array:
        return np.log1p(self.rules.fastest_rate * times)

    def at(self, times: Array) -> Array:
        """The means by time. They keep their last values."""
        clock = self._clock(np.minimum(times, self.times[-1]))
        found = self._pieces[0](clock)
        for piece in self._pieces[1:]:
            later = clock >= piece.x[0] * (1 - 1e-12)
            found[later] = piece(clock[later])
        return np.asarray(found)

    def _functions(
        self, rules: ClosedLoop, states: Array, time: float
    ) -> tuple[dict[str, Array], Array, Array]:
        """All that is averaged, by name; then the drift and the variance."""
        coefficients = rules.coefficients
        times = np.full(len(states), time)
        play = rules.motion(states, times, self._last.get(len(states)))
        self._last[len(states)] = play.choices
        named = play.variables()
        outputs = coefficients.outputs
        found = table(list(outputs.values()), coefficients.values(times) | named)
        means = {EXPECTED + name: v for name, v in zip(outputs, found.T, strict=True)}
        named = means | named  # rules that span the regimes give their own
        named |= {
            _VARIANCE + state.name: 0 * named[state.name]
            for state in self.rules.coefficients.model.states
        }
        return named, np.nan_to_num(play.drift), np.nan_to_num(play.variance)

    def _at_nodes(self, time: float) -> tuple[dict[str, Array], Array, sparse.csc_array]:
        named, drift, variance = self._functions(
            self.rules.on_nodes(self.grid), self.grid.nodes, time
        )
        moves = generator(self.grid, drift, variance)
        return named, drift, (moves + switches(self.rules.coefficients, self.grid, time)).T

    def _factorised(self, time: float, step: float) -> Callable[[Array], Array]:
        return factorised(
            sparse.eye_array(self.grid.count) - _GAMMA * step * self._instant(time)[2]
        )

    def _measured(self, mass: Array, time: float) -> tuple[Array, Array, Array, Array]:
        """The functions at the nodes, and their means, scales and lost shares."""
        values = np.array(list(self._instant(min(time, self.rules.settled))[0].values()))
        unknown = ~np.isfinite(values)
        values = np.nan_to_num(values, posinf=0, neginf=0)
        weights = np.abs(mass)
        states, variances = np.reshape(self.of_states, (2, -1))
        values[variances] = (values[states] - (values[states] @ mass)[:, None]) ** 2
        scales = np.abs(values) @ weights / weights.sum() + tol.TOUCH
        scales[self.of_states] += [
            (r.size / 30) ** power for power in (1, 2) for r in self.rules.ranges
        ]
        lost = (
            np.abs(values) @ (weights * self._outer) / scales
            + np.maximum(unknown, self._outer) @ weights
        )
        return values, values @ mass, scales, lost

    def _march(self, aim: float) -> list[tuple[float, Array, Array, Array]]:
        """Steps halve and double, so that with lasting rules one factorisation serves many."""
        coefficients = self.rules.coefficients
        end = coefficients.horizon or self.rules.settled + _FOREVER / self.rules.fastest_rate
        stops = np.unique([0, *coefficients.knots, end])
        time = 0.0
        step = 2.0**-8 / self.rules.fastest_rate
        rows = [(time, *self._measured(self.mass, time)[1:])]
        for _ in range(_MOST_STEPS):
            start, stop = stops[np.searchsorted(stops, time, "right") - 1 :][:2]
            length = min(step, (stop - start) / 4)
            left = stop - time
            length = length if left > 1.5 * length else left if left <= length else left / 2
            later = stop if length == left else time + length
            latest = coefficients.just_before(stop)
            mass, slip = self._step(time, length, latest)
            values, means, scales, lost = self._measured(mass, min(later, latest))
            error = (np.abs(values @ slip) / scales)[lost < tol.MEAN_SHOWN].max(initial=0) / aim
            if error <= 1:
                time = later
                self.mass = mass
                rows.append((min(time, latest), means, scales, lost))
                if time > latest:
                    rows.append((time, *self._measured(mass, time)[1:]))
                spread = (lost[self.of_states[: len(self.rules.ranges)]] > tol.MEAN_SHOWN).all()
                if spread or end - time <= _LAST * end * (length < _LAST * end):
                    return rows
            step = length * 2.0 ** np.clip(np.floor(-np.log2(1.5 * error + 1e-300) / 4), -3, 3)
        raise NotConverged("the states' distribution cannot be followed")

    def _step(self, time: float, length: float, latest: float) -> tuple[Array, Array]:
        """The weights after a step, and their error. No rule is read after the `latest` time."""
        slopes: list[Array] = []
        for shares in _STAGES:
            solve = self._solver(
                min(time + length * (sum(shares) + _GAMMA), self.rules.settled, latest), length
            )
            known = self.mass + sum(
                share * slope for share, slope in zip(shares, slopes, strict=True)
            )
            mass = solve(known)
            slopes.append((mass - known) / _GAMMA)
        slip = solve(_ERROR @ slopes)
        return mass / mass.sum(), slip - slip.sum() * mass

    def _slopes(self) -> Array:
        """The mean of the drift's derivatives, at the last time."""
        drift = self._instant(self.rules.settled)[1]
        grid = self.grid
        return np.asarray(
            np.einsum("r,krs,krsj->jk", self.mass, grid.weights[0], drift[grid.neighbours])
        )


def _course(run: _Run, doubts: Array, allowed: float) -> Course:
    """A mean is left empty wherever its doubt, by time and name, is above that `allowed`."""
    coefficients = run.rules.coefficients
    states = [state.name for state in run.rules.coefficients.model.states]
    horizon = coefficients.horizon
    end = run.times[-1]
    doubts[0] = run.lost[0] > 0.5
    moving = np.abs(run.means[-1] - run.at(np.array([end / 10]))[0]) / run.scales[-1]
    lasting = np.where(end >= _FOREVER / run.rules.fastest_rate, doubts[-1] + moving, np.inf)

    def variables(times: Array) -> dict[str, Array]:
        shown = np.vstack([doubts, lasting])[np.searchsorted(run.times, times)] <= allowed
        return dict(zip(run.names, np.where(shown, run.at(times), np.nan).T, strict=True))

    of_states = doubts[:, run.of_states[: len(states)]].max(axis=1)
    known = float(run.times[np.logical_and.accumulate(of_states <= allowed)][-1])
    if not known:
        raise NotConverged("the states' distribution is too narrow for the grid")
    reach = min(known, horizon or run.rules.settled + _FADED / coefficients.discount)
    mesh = graded(0, reach, min(reach / 8, 0.5 / run.rules.fastest_rate))
    error = float(
        of_states[run.times <= min(known, horizon or _MATTERS / coefficients.discount)].max()
    )
    last = {name: float(v[0]) for name, v in variables(np.array([np.inf])).items()}
    if not all(math.isfinite(last[name]) for name in states):
        time = in_users_units(coefficients, "t", known)
        warning = (
            f"After time {time:.4g}, expected values are left empty where they could not be "
            "computed accurately."
        )
        return Course(variables, mesh, error, warnings=[warning] * (known < (horizon or np.inf)))
    stationary = {}
    warnings = []
    for name in states:
        variance = last[_VARIANCE + name]
        k = run.names.index(_VARIANCE + name)
        spread = math.sqrt(abs(variance) * (variance > lasting[k] * run.scales[-1, k]))
        stationary[name] = Moments(last[name], spread)
        if math.isnan(spread):
            warnings.append(
                f"The long-run sd of {name} is left empty: it may be infinite, and could not be "
                "computed accurately."
            )
    return Course(
        variables, mesh, error, last, run.slopes, stationary=stationary, warnings=warnings
    )
