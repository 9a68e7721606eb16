"""What a result needs to know of the motion, with shocks or without."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Held, LongRun, Path, Variables
from solvers.problem.records import Binding, Moments, SteadyState, Trend
from solvers.problem.stability import classify
from solvers.reformulations.units import in_users_units


@dataclass(frozen=True, eq=False)
class Course:
    """Variables by time, smooth on the intervals of `mesh`, and known to within `error`.

    If they settle, `steady` holds their limits and `slopes` the drift's derivatives there.
    """

    variables: Callable[[Array], dict[str, Array]]
    mesh: Array
    error: float
    steady: dict[str, float] | None = None
    slopes: Array | None = None
    trends: dict[str, Trend] = field(default_factory=dict)
    stationary: dict[str, Moments] | None = None
    limits: list[Binding] = field(default_factory=list)
    shadow_prices: Callable[[Array], dict[Held, Array]] = lambda _: {}
    warnings: list[str] = field(default_factory=list)

    def long_run(self, coefficients: Coefficients, objectives: dict[str, float]) -> LongRun:
        """As a candidate with those objectives reports it."""
        if self.steady is None or self.slopes is None:
            return LongRun(trends=self.trends, stationary=self.stationary)
        stability = classify(np.linalg.eigvals(self.slopes), len(self.slopes))
        values = {k: float(v) for k, v in coefficients.report_steady(self.steady).items()}
        held = tuple(dict.fromkeys(b.limit for b in self.limits if math.isinf(b.end)))
        steady = SteadyState(values, stability, held, objectives, True)
        return LongRun([steady], stability, self.trends, self.stationary)


class FollowedPath(Path):
    """A course as a candidate's path."""

    def __init__(self, coefficients: Coefficients, course: Course) -> None:
        self.course = course
        self.mesh = course.mesh
        self.probes = np.unique(np.linspace(self.mesh[:-1], self.mesh[1:], 5))
        self._limits = [_rounded(coefficients, limit) for limit in course.limits]
        ends = {moment for limit in self._limits for moment in (limit.start, limit.end)}
        self.switches = sorted(ends - {0.0, coefficients.horizon or math.inf})

    def variables(self, times: Array) -> Variables:
        return self.course.variables(times)

    def limits(self) -> list[Binding]:
        return self._limits

    def shadow_prices(self, times: Array) -> dict[Held, Array]:
        return self.course.shadow_prices(times)


def _rounded(coefficients: Coefficients, limit: Binding) -> Binding:
    """A state touches its bound as a parabola does, so a small error is a large one in time."""
    if not math.isnan(limit.shadow_price):
        return limit
    unit = in_users_units(coefficients, "t", 1)
    exact = (0, coefficients.horizon, math.inf)
    start, end = (
        t if t in exact else float(f"{t * unit:.3g}") / unit for t in (limit.start, limit.end)
    )
    return replace(limit, start=start, end=end)
