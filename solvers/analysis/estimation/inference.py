"""Standard errors, intervals and what the data leave free, all from J at the estimate.

The covariance is (J'J)⁻¹. The robust one is (J'J)⁻¹·S·(J'J)⁻¹, where S adds up the products of the
rows' scores with Bartlett's weights (Newey and West 1987).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from game.errors import GameError
from game.numbers import Array
from solvers.analysis.estimation.likelihood import Likelihood
from solvers.analysis.estimation.scoring import Position, climb

LEVEL = 0.95
_CHI_SQUARE = 3.841458820694124  # that quantile, with one degree of freedom
_SINGULAR = 1e-6  # a singular value of J, whose columns have length 1
_INVOLVED = 1e-4  # a parameter's share in a free direction
_ON_THE_LIMIT = 1e-4  # the root of the criterion's rise, at an end of a profile interval
_MOST_PROFILES = 30


def free_directions(jacobian: Array) -> Array:
    """Rows that J takes to 0, in reduced form: each has a 1 where the others have a 0."""
    from scipy.linalg import qr

    lengths = np.linalg.norm(jacobian, axis=0)
    lengths = np.where(lengths > 0, lengths, 1)
    count = len(lengths)
    if not count:
        return np.zeros((0, 0))
    _, sizes, turns = np.linalg.svd(
        np.vstack([jacobian / lengths, np.zeros((count, count))]), False
    )
    null = turns[sizes < _SINGULAR]
    if not len(null):
        return null
    pivots = np.sort(qr(null, pivoting=True)[2][: len(null)])
    reduced = np.linalg.solve(null[:, pivots], null)
    reduced = np.where(np.abs(reduced) > _INVOLVED, reduced, 0) / lengths
    return np.asarray(reduced * lengths[pivots, None])


def fixing_series(jacobian: Array, further: Mapping[str, Array]) -> list[str]:
    """Those of which each alone would leave nothing free."""

    def normalised(rows: Array) -> Array:
        return rows / (np.linalg.norm(rows) or 1)

    return [
        name
        for name, rows in further.items()
        if np.linalg.norm(rows) > _SINGULAR
        and not len(free_directions(np.vstack([normalised(jacobian), _cleaned(rows)])))
    ]


def _cleaned(rows: Array) -> Array:
    """Of length 1, and without the columns that are only rounding."""
    rows = rows / np.linalg.norm(rows)
    return np.where(np.linalg.norm(rows, axis=0) > _SINGULAR, rows, 0)


def lags(rows: int) -> int:
    """The rule of Newey and West (1994)."""
    return int(4 * (rows / 100) ** (2 / 9))


def covariances(jacobian: Array, residuals: Array, rows: Array) -> tuple[Array, Array]:
    """The ordinary and the robust one. They hold for each parameter in no free direction."""
    lengths = np.linalg.norm(jacobian, axis=0)
    lengths = np.where(lengths > 0, lengths, 1)
    # Each residual's pull on the estimate.
    pulls = np.linalg.pinv(jacobian / lengths, _SINGULAR / np.sqrt(len(lengths) or 1)).T / lengths
    places = np.unique(rows, return_inverse=True)[1]
    scores = np.zeros((places.max() + 1, len(lengths)))
    np.add.at(scores, places, pulls * residuals[:, None])
    robust = scores.T @ scores
    most = lags(len(scores))
    for lag in range(1, most + 1):
        crossed = scores[lag:].T @ scores[:-lag]
        robust += (1 - lag / (most + 1)) * (crossed + crossed.T)
    return pulls.T @ pulls, robust


def widening(count: int, fitted: int) -> float:
    """The standard errors in half an interval. It allows for variances that were estimated too."""
    from scipy.special import stdtrit

    left = count - fitted
    return float(stdtrit(left, (1 + LEVEL) / 2) * np.sqrt(count / left))


def profile_interval(
    likelihood: Likelihood, best: Position, k: int, spread: float
) -> Sequence[float]:
    """Where the criterion, with the others fitted again, has risen by the χ² quantile.

    An end is that of the range if the rise stays below it, and NaN if it was not found. `spread`
    is a first guess at a standard error in u.
    """
    return [_profile_end(likelihood, best, k, side * spread) for side in (-1, 1)]


def _profile_end(likelihood: Likelihood, best: Position, k: int, first: float) -> float:
    """The root of the rise is nearly linear in u, so this is the secant method, with a bracket."""
    coordinates = best.coordinates
    side = np.sign(first)
    wanted = np.sqrt(_CHI_SQUARE)
    room = coordinates.limit[k] - side * best.u[k]
    free = np.arange(len(best.u)) != k
    near = replace(best, free=free)
    inner = (0.0, 0.0)  # a distance, and the root of the rise there
    outer = (np.inf, np.nan)
    distance = min(wanted * abs(first), room)
    for attempt in range(_MOST_PROFILES):
        u = np.where(free, near.u, best.u + side * distance)
        try:
            start = Position(coordinates, u, likelihood.at(coordinates.values(u), near.point), free)
            found = climb(likelihood, start)
            root = np.sqrt(max(found.point.criterion - best.point.criterion, 0))
        except GameError:
            root = np.nan
        if abs(root - wanted) < _ON_THE_LIMIT:
            return float(coordinates.values(u)[k])
        if root < wanted and distance >= room:
            return float((coordinates.high if side > 0 else coordinates.low)[k])
        if root < wanted:
            inner = (distance, root)
            near = found
        else:
            outer = (distance, root)
        if np.isinf(outer[0]):
            distance = min(distance * min(wanted / max(root, _ON_THE_LIMIT), 4) * 1.01, room)
        else:
            share = (wanted - inner[1]) / (outer[1] - inner[1])
            stuck = np.isnan(share) or attempt % 4 == 3
            distance = inner[0] + (0.5 if stuck else share) * (outer[0] - inner[0])
    return np.nan
