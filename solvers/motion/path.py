"""The path that rules give when there are no shocks, with its limits and its long run.

It is the solution of x' = f(x, u(x, t)). The eigenvalues of that drift's Jacobian at rest give the
stability of the steady state.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.integrate import LSODA, OdeSolution

from game.numbers import Array
from solvers.motion import tolerances as tol
from solvers.motion.course import Course
from solvers.motion.loop import ClosedLoop
from solvers.numeric.convergence import NotConverged
from solvers.numeric.gauss import graded
from solvers.problem.candidate import Held
from solvers.problem.records import Binding, Trend
from solvers.reformulations.units import in_users_units

_MOST_EVALUATIONS = 8_000
_FADED = 30  # times 1/ρ: a path that goes on moving is followed at least so long
_LONGEST = 1e4  # and at most
_MOST_FOLDS = 300  # of growth or decay: beyond, a state's square is past what a double holds
_KEPT = 0.7  # the share that is kept of a path that does not settle
_NUDGE = 1e-4  # of a state's size, in a difference of the drift


def follow(rules: ClosedLoop, cut_doubt: Callable[[Array], Array]) -> Course:
    """`cut_doubt` is how much a cut-off matters at rows of states. Raises `NotConverged`."""
    path = _Path(rules, cut_doubt)
    limits = path.limits()
    end = path.times[-1]
    smooth = end if path.rests or rules.coefficients.horizon else end / 2
    ends = [moment for limit in limits for moment in (limit.start, limit.end) if moment < end]
    mesh = np.unique(
        [
            *graded(0, smooth, min(end / 8, 0.5 / rules.fastest_rate)),
            *ends,
            *rules.coefficients.knots,
        ]
    )
    steady = (
        {k: float(v[0]) for k, v in path.variables(path.times[-1:]).items()} if path.rests else None
    )
    names = list(map(str, rules.coefficients.model.variables))
    warnings = []
    if (
        rules.coefficients.horizon is None
        and not path.rests
        and not set(names) <= path.trends.keys()
    ):
        last = in_users_units(rules.coefficients, "t", end)
        warnings = [
            f"The path neither settles nor follows a trend. It is left empty after time {last:.4g}."
        ]
    return Course(
        path.variables,
        mesh[mesh <= end],
        tol.PATH,
        steady,
        path.slopes() if path.rests else None,
        {name: trend for name, trend in path.trends.items() if name in names},
        limits=limits,
        shadow_prices=lambda times: {
            held: price
            for held, price in path.prices(times).items()
            if held in {Held(b.player, b.limit) for b in limits}
        },
        warnings=warnings,
    )


class _Path:
    """Followed in the coordinates of the rules' grid, in which growth and decay are steady."""

    def __init__(self, rules: ClosedLoop, cut_doubt: Callable[[Array], Array]) -> None:
        self.rules = rules
        self.cut_doubt = cut_doubt
        ranges = self.rules.ranges
        coefficients = self.rules.coefficients
        ends = [
            next((e.at for e in (r.low, r.high) if math.isfinite(e.at) and not e.constrains), None)
            for r in ranges
        ]
        self._logged = np.array([end is not None for end in ends])
        self._origins = np.array([end or 0.0 for end in ends])
        self._units = np.where(
            self._logged, coefficients.initial - self._origins, [r.size for r in ranges]
        )
        self._box = np.array([(r.low.at, r.high.at) for r in ranges]).T
        self.rests = False
        self._evaluations = 0
        self.times, pieces = self._integrate()
        self._course = OdeSolution(self.times, pieces, alt_segment=True)
        if not (self.rests or coefficients.horizon):  # near a cut, a path is too rough for a trend
            end = _KEPT * self.times[-1] + (1 - _KEPT) * self.rules.settled
            self.times = np.append(self.times[self.times < end], end)

    def _states(self, levels: Array) -> Array:
        """A state that is past a state constraint, or as good as on it, is on it."""
        states = self._origins + self._units * np.where(
            self._logged, np.exp(levels), np.sinh(levels)
        )
        low, high = self._box
        near = tol.AT_REST * self._units * ~self._logged
        return np.where(states <= low + near, low, np.where(states >= high - near, high, states))

    def _rates(self, time: float, levels: Array) -> Array:
        self._evaluations += 1
        drift = self._drift = self.rules.motion(self._states(levels[None]), np.array([time])).drift[
            0
        ]
        return np.asarray(
            drift / (self._units * np.where(self._logged, np.exp(levels), np.cosh(levels)))
        )

    def _integrate(self) -> tuple[Array, list]:
        coefficients = self.rules.coefficients
        times = [0.0]
        pieces = []
        levels = np.where(self._logged, 0, np.arcsinh(coefficients.initial / self._units))
        end = coefficients.horizon or self.rules.settled + _LONGEST / coefficients.discount
        for start, stop in pairwise(np.unique([0, *coefficients.knots, end])):
            latest = coefficients.just_before(stop)

            def rates(time: float, now: Array, latest: float = latest) -> Array:
                return self._rates(min(time, latest), now)

            flow = LSODA(rates, start, levels, stop, rtol=tol.PATH, atol=tol.PATH / 100)
            while flow.status == "running" and self._evaluations < _MOST_EVALUATIONS:
                flow.step()
                was, now = self._states(np.array([levels, levels := flow.y.copy()]))
                known = np.abs(levels).max() < _MOST_FOLDS and flow.status != "failed"
                if not (known and self.cut_doubt(now[None])[0] <= tol.UNCUT):
                    break
                times.append(flow.t)
                pieces.append(flow.dense_output())
                late = flow.t - self.rules.settled
                slack = np.abs(now - self._origins) + ~self._logged * self._units
                speed = np.abs(now - was) / (times[-1] - times[-2]) + np.abs(self._drift) / 100
                self.rests = late * self.rules.fastest_rate > 1 and bool(
                    (speed * late <= tol.AT_REST * slack).all()
                )
                if self.rests:
                    break
            if flow.status != "finished":
                break
        if self._evaluations >= _MOST_EVALUATIONS and times[-1] < (
            coefficients.horizon or _FADED / coefficients.discount
        ):
            raise NotConverged("a rule jumps back and forth along the path")
        if times[-1] < (
            coefficients.horizon or max(self.rules.settled, 1 / self.rules.fastest_rate)
        ):
            raise NotConverged("the path leaves the range on which the rules are known")
        return np.array(times), pieces

    def _at(self, times: Array) -> tuple[Array, Array]:
        times = np.minimum(times, self.times[-1])
        states = self._states(self._course(times).T)
        states[times == 0] = self.rules.coefficients.initial
        return states, times

    def _followed(self, times: Array) -> dict[str, Array]:
        return self.rules.motion(*self._at(times)).variables()

    def variables(self, times: Array) -> dict[str, Array]:
        """States, controls and costates. After the last step they rest, or follow their trends."""
        found = self._followed(times)
        later = times > self.times[-1]
        if self.rests or self.rules.coefficients.horizon or not later.any():
            return found
        for name, values in found.items():
            trend = self.trends.get(name, Trend(math.nan))
            values[later] = (
                trend.level * np.exp(trend.growth * times) + trend.drift * times + trend.offset
            )[later]
        return found

    @cached_property
    def trends(self) -> dict[str, Trend]:
        """Of each variable whose last values keep to one."""
        if self.rests or self.rules.coefficients.horizon:
            return {}
        times = self.times[-1] * np.linspace(0.7, 1, 4)
        fitted = {name: _trend(times, values) for name, values in self._followed(times).items()}
        return {name: trend for name, trend in fitted.items() if trend is not None}

    def slopes(self) -> Array:
        """The drift's derivatives at rest, among the states that no state constraint holds."""
        rest = self._at(self.times[-1:])[0][0]
        ranges = self.rules.ranges
        steps = _NUDGE * np.where(self._logged, rest - self._origins, self._units)
        free = (np.abs(rest - self._box) > np.abs(steps)).all(axis=0)
        points = np.vstack([rest + side * np.diag(steps * free) for side in (1, -1)])
        drifts = self.rules.motion(points, np.full(len(points), self.times[-1])).drift
        return np.asarray(
            ((drifts[: len(ranges)] - drifts[len(ranges) :]).T / (2 * steps))[np.ix_(free, free)]
        )

    def prices(self, times: Array) -> dict[Held, Array]:
        return self.rules.prices(*self._at(times))

    def limits(self) -> list[Binding]:
        """The spans on which a limit has a price."""
        times = self.times
        found = []
        for key, prices in self.prices(times).items():
            changes = np.flatnonzero(
                np.diff(~(prices <= tol.VANISHING), prepend=False, append=False)
            )
            for first, stop in changes.reshape(-1, 2):
                start = self._switch(key, *times[first - 1 : first + 1]) if first else 0.0
                end = (
                    self._switch(key, *times[stop - 1 : stop + 1])
                    if stop < len(times)
                    else self.rules.coefficients.horizon or math.inf
                )
                if end * self.rules.fastest_rate <= tol.VANISHING:  # it only starts there
                    continue
                found.append(
                    Binding(key.limit, key.agent, start, end, float(prices[first:stop].max()))
                )
        return found

    def _switch(self, key: Held, low: float, high: float) -> float:
        for _ in range(5):
            times = np.linspace(low, high, 33)
            priced = ~(self.prices(times)[key] <= tol.VANISHING)
            k = max(int(np.argmax(priced != priced[0])), 1)
            low, high = times[k - 1 : k + 1]
        return float(high)


def _trend(times: Array, values: Array) -> Trend | None:
    """Aitken's fit to the last three of four evenly spaced values, if the first keeps to it."""
    rises = np.diff(values)
    span = times[1] - times[0]
    last = values[-1]
    if np.abs(rises).max() <= tol.TREND * abs(last):
        return Trend(float(last))
    earlier, ratio = rises[1:] / rises[:-1]
    if not (ratio > 0 and abs(earlier / ratio - 1) <= tol.TREND):
        return None
    if abs(ratio - 1) <= tol.TREND:
        return Trend(0.0, 0.0, float(rises[-1] / span), float(last - rises[-1] / span * times[-1]))
    growth = float(math.log(ratio) / span)
    moving = rises[-1] / (1 - 1 / ratio)
    offset = 0.0 if abs(last - moving) <= tol.TREND * abs(last) else last - moving
    return Trend(float((last - offset) * math.exp(-growth * times[-1])), growth, 0.0, float(offset))
