"""The transitions with a reform and with none, on a horizon that is long enough not to matter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from game.actuarial.economy.clearing.course import Course
from game.actuarial.economy.clearing.steady import Steady, steady_state
from game.actuarial.economy.clearing.transition import Newton
from game.actuarial.economy.fundamentals import Fundamentals, Policies
from game.actuarial.economy.households.welfare import expected_utility, gains
from game.errors import SolveError
from game.numbers import Array

_LIFETIMES, _LEAST_YEARS, _MOST_YEARS = 5, 60, 1500
_LONGER = 1.3
_UNMOVED = 1e-8  # the change in what is reported, relative to capital, output or consumption
_ARRIVED = 1e-4  # the same in later years, which must near the last steady state


@dataclass(frozen=True, eq=False)
class Solved:
    """A course in equilibrium."""

    course: Course
    terms: dict[str, Array]
    totals: dict[str, Array]

    def padded(self, horizon: int) -> Array:
        """The unknowns, with the last steady state's up to a longer horizon."""
        rows, names = np.arange(horizon) + self.course.inner.start, self.course.economy.unknowns
        return np.array([self.terms[name].take(rows, mode="clip") for name in names])

    def utility(self) -> Array:
        """That of each cohort from the oldest, and then of an entrant in the long run."""
        course = self.course
        found = [expected_utility(c, course.lives(c, self.terms)) for c in course.blocks]
        return np.vstack([*found, expected_utility(course.after.cohorts, course.after.lives)])


@dataclass(frozen=True, eq=False)
class Transitions:
    """`gains` has a row for each cohort up to the last of the `years`, and one for the long run.

    `moved` is what the last lengthening of the horizon changed.
    """

    baseline: Solved
    reformed: Solved
    years: int
    gains: Array
    moved: float


def transitions(policies: Policies, before: Steady, advance: Callable[[int], None]) -> Transitions:
    """Raises `SolveError` if either does not settle."""
    baseline, economy, years = policies.baseline, policies.reformed, policies.years
    span, changes = len(economy.ages), max(baseline.last_change, economy.last_change)
    horizon = max(_LIFETIMES * span, _LEAST_YEARS, changes + 2 * span, (years or 0) + span) + 1
    ends = {economy: "after the reform", baseline: "in the long run with no reform"}
    courses = [_horizons(e, before, horizon, ends[e], advance) for e in reversed(ends)]
    last: tuple[tuple[Solved, ...], Array] | None = None
    for solved in zip(*courses, strict=True):
        utility, horizon = [one.utility() for one in solved], solved[0].course.horizon
        kept = np.r_[: span - 1 + (years or horizon), -1]
        by_cohort = gains(economy, utility[0][kept], utility[-1][kept])
        if last is not None:
            pairs = zip(solved, last[0], strict=True)
            changed = np.abs(np.vstack([a.padded(horizon) - b.padded(horizon) for a, b in pairs]))
            regained = (1 + by_cohort[: len(last[1]) - 1]) / (1 + last[1][:-1]) - 1
            moved = max(np.nan_to_num(np.abs(regained)).max(), changed[:, :years].max())
            if moved <= _UNMOVED and changed.max() <= _ARRIVED:
                return Transitions(solved[0], solved[-1], years or horizon, by_cohort, float(moved))
        last = solved, by_cohort
    raise SolveError(
        f"The economy does not settle at its last steady state within {_MOST_YEARS} years. Try a "
        f"smaller reform, or a {'larger leisure_sd' if economy.leisure else 'lower capital_share'}."
    )


def _horizons(
    economy: Fundamentals, before: Steady, horizon: int, when: str, advance: Callable[[int], None]
) -> Iterator[Solved]:
    """One policy's transition on ever longer horizons, each the guess for the next."""
    after = steady_state(economy.at_rest(-1), when) if economy.last_change >= 0 else before
    first, last = (np.array([s.terms[name] for name in economy.unknowns]) for s in (before, after))
    # With two generations, each leaves the capital share of the gap in log capital (Diamond 1965).
    pace = max(len(economy.ages) / 2 / -np.log(economy.capital_share), economy.last_change / 4)
    guess, newton = last + (first - last) * np.exp(-np.arange(horizon) / pace), Newton(advance)
    while horizon <= _MOST_YEARS:
        course = Course(economy, horizon, before, after)
        yield (solved := Solved(course, *newton.solve(course, guess)))
        guess = solved.padded(horizon := int(_LONGER * (horizon - 1)) + 1)
