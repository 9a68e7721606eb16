"""The sequence-space Jacobian of a course (after Auclert et al. 2021), as a band of lags."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from game.actuarial.economy.clearing.course import Course
from game.actuarial.economy.households.incomes import Terms
from game.actuarial.economy.markets import REACH, TOTALS
from game.numbers import Array

_STEP = 1e-7  # of a forward difference; the unknowns are of order one or less
_SAMPLED = 6  # cohorts among the living, and again among those to come; each refinement doubles it
_MOST_AGES = 600  # of all the cohorts in either sample
_BATCH = 200_000  # plans times ages that are differenced at a time


class Jacobian:
    """Households' responses are costly and change little, so they are kept from step to step.

    They are taken from a few cohorts, each of which stands for its neighbours. The accounts, with
    the kinks of the index and the fund, are differenced anew in every year.
    """

    def __init__(self, course: Course, terms: Terms, refinements: int) -> None:
        span = len(course.economy.ages)
        count = min(_SAMPLED * 2**refinements, max(_SAMPLED, _MOST_AGES // span))
        living = np.linspace(1 - span, -1, 2 * count + 1)[1::2]
        coming = np.linspace(0, 1, count) ** 2 * (course.horizon - 1)
        self.sampled = np.unique(np.r_[living, coming].round().astype(int))
        self.responses = [_responses(course, entry, terms) for entry in self.sampled]

    def inverse(self, course: Course, terms: Terms, totals: Terms) -> Callable[[Array], Array]:
        """The change in the unknowns that gives a change in the gaps."""
        direct, through = _accounts(course, terms, totals)
        households, horizon = self._totals(course), course.horizon
        count, width = len(course.economy.unknowns), households.shape[-1]
        reach = width // 2 + REACH
        slopes = np.zeros((horizon, count, count, 2 * reach + 1))
        slopes[..., reach - REACH : reach + REACH + 1] = direct
        padded = np.pad(households, ((REACH, REACH), (0, 0), (0, 0), (0, 0)))
        for k in np.flatnonzero(through.any(axis=(0, 1, 2))):
            near = padded[k : k + horizon].reshape(horizon, len(TOTALS), -1)
            slopes[..., k : k + width] += (through[..., k] @ near).reshape(
                horizon, count, count, -1
            )
        year, row, column, lag = np.ix_(*map(range, slopes.shape))
        columns, side = (year + lag - reach) * count + column, (reach + 1) * count - 1
        # LAPACK's band storage. A spare column at each end takes the years outside the horizon.
        band = np.zeros((3 * side + 1, horizon * count + 2), order="F")
        diagonals = 2 * side + year * count + row - columns
        band[diagonals, (columns + 1).clip(0, horizon * count + 1)] = slopes
        factors, pivots, _ = dgbtrf(band[:, 1:-1], side, side, overwrite_ab=True)
        return lambda gap: (
            dgbtrs(factors, side, side, gap.T.ravel(), pivots)[0].reshape(-1, count).T
        )

    def _totals(self, course: Course) -> Array:
        """By year, total, unknown and lag."""
        span, entries = len(course.economy.ages), course.entries
        apart = np.abs(entries[:, None] - self.sampled) + span * (
            (entries[:, None] < 0) != (self.sampled < 0)
        )
        found = np.zeros((course.horizon, len(TOTALS), *self.responses[0].shape[2:]))
        for k, response in enumerate(self.responses):
            own = entries[apart.argmin(axis=1) == k][:, None]
            years = own.clip(0) + np.arange(span)
            alive = (years - own < span) & (years < course.horizon)
            years, ages, since = years[alive], (years - own)[alive], alive.nonzero()[1]
            rows, where = np.unique(years, return_inverse=True)
            for j, (_, who) in enumerate(TOTALS.values()):
                weights = np.zeros((len(rows), span))
                np.add.at(weights, (where, since), course.heads[who][years, ages])
                found[rows, j] += np.tensordot(weights, response[j], 1)
        return found


def _responses(course: Course, entry: int, terms: Terms) -> Array:
    """A survivor's, by total, years since planning began, unknown and lag."""
    cohort, unknowns = course.cohorts(np.array([entry])), course.economy.unknowns
    faced, span = course.faced(cohort, terms), len(course.economy.ages)
    lives, first = cohort.lives(faced), int(cohort.first[0])
    level, left = cohort.means(lives), span - first
    found = np.zeros((len(TOTALS), span, len(unknowns), 2 * span - 1))
    for k, name in enumerate(unknowns):
        batches = min(left, left * lives.consumption.size // _BATCH + 1)
        for moved in np.array_split(np.arange(left), batches) if name != "fund" else ():
            shocks = _STEP * np.eye(span)[first + moved]
            means = cohort.means(
                cohort.lives({n: v + shocks * (n == name) for n, v in faced.items()})
            )
            since = np.arange(left)
            for j, (what, _) in enumerate(TOTALS.values()):
                slopes = (means[what] - level[what])[:, first:] / _STEP
                found[j, since, k, moved[:, None] - since + span - 1] = slopes
    return found


def _accounts(course: Course, terms: Terms, totals: Terms) -> tuple[Array, Array]:
    """The gaps' slopes in the unknowns and in the totals: by year, gap, series and lag.

    Years that are far apart enter no equation together, so they share a difference.
    """
    width, level = 2 * REACH + 1, course.gaps(terms, totals)
    combs = _STEP * (course.years % width == np.arange(width)[:, None])
    years = np.arange(course.horizon)[:, None]
    terms, totals = ({k: v + 0 * combs for k, v in part.items()} for part in (terms, totals))

    def slopes(moved: list[Array]) -> Array:
        changes = (np.stack(moved) - level).transpose(3, 1, 2, 0) / _STEP
        return np.moveaxis(changes[years, (years + np.arange(-REACH, REACH + 1)) % width], 1, -1)

    return (
        slopes(
            [course.gaps(terms | {k: terms[k] + combs}, totals) for k in course.economy.unknowns]
        ),
        slopes([course.gaps(terms, totals | {k: totals[k] + combs}) for k in TOTALS]),
    )
