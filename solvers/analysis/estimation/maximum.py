"""The greatest likelihood over several seeded starts, confirmed by a verified solve."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from game.errors import GameError, SolveError
from game.numbers import Array
from solvers.analysis.estimation.coordinates import Coordinates
from solvers.analysis.estimation.likelihood import Likelihood, Point
from solvers.analysis.estimation.scoring import Position, climb

_INSIDE = 6.0  # a start keeps within this u of 0, where it has ends
_SCATTER = 1.2  # of the further starts, in u
_FACTOR = 0.5  # the same in logarithms, for a parameter with no ends
_BASIN = 3.0  # standard errors from a maximum that is known already
_NEAR_EDGE = 7.0  # a search that stops beyond this u was held up by its end
_SAME = 1e-3  # two values of the criterion


@dataclass(frozen=True, eq=False)
class Maximum:
    """The `best` position, whose point is verified, and the `others`. `edge` marks parameters."""

    best: Position
    edge: Array
    others: list[Position]


def maximum(
    likelihood: Likelihood, coordinates: Coordinates, given: Array, starts: int, seed: int
) -> Maximum:
    """If the best trial is not confirmed, the search is repeated with every trial verified."""
    trials = likelihood.trials
    points = _starts(coordinates, given, starts, seed)
    for verifying in (False, True):
        trials.verifying = verifying
        best, *others = _maxima(likelihood, coordinates, points)
        best, edge = _at_the_edges(likelihood, best)
        trials.verifying = True
        with suppress(GameError):
            checked = likelihood.at(best.point.values)
            if abs(checked.criterion - best.point.criterion) < _SAME:
                trials.verifying = verifying
                return Maximum(replace(best, point=checked), edge, others)
    raise SolveError("The best fit is not confirmed by a new solve. Start from other values.")


def _starts(coordinates: Coordinates, given: Array, count: int, seed: int) -> Array:
    """The given values, and a Latin hypercube of normal quantiles around them."""
    first = coordinates.of(given)
    first = np.where(coordinates.endless, first, np.clip(first, -_INSIDE, _INSIDE))
    generator = np.random.default_rng(seed)
    strata = np.arange(count - 1)[:, None] + generator.uniform(0.1, 0.9, (count - 1, len(given)))
    draws = ndtri(generator.permuted(strata, axis=0) / len(strata))
    scaled = np.where(first == 0, draws, first * np.exp(_FACTOR * draws))
    return np.vstack([first, np.where(coordinates.endless, scaled, first + _SCATTER * draws)])


def _maxima(likelihood: Likelihood, coordinates: Coordinates, starts: Array) -> list[Position]:
    """Each once, best first."""
    found: list[Position] = []
    failures = []

    def known(here: Position) -> bool:
        return any(
            _distance(here.point, other) < _BASIN
            and -_SAME < here.point.criterion - other.point.criterion < _BASIN**2
            for other in found
        )

    for u in starts:
        try:
            point = likelihood.at(coordinates.values(u))
            reached = climb(
                likelihood, Position(coordinates, u, point, np.ones(len(u), dtype=bool)), known
            )
        except GameError as failure:
            failures.append(failure)
            continue
        if not known(reached):
            found.append(reached)
    if not found:
        raise SolveError(
            f"No start has an equilibrium that can be fitted. At the first: {failures[0]}"
        )
    return sorted(found, key=lambda position: position.point.criterion)


def _distance(point: Point, other: Position) -> float:
    """In the other's standard errors."""
    moved = (point.values - other.point.values) / other.coordinates.slopes(other.u)
    return float(np.linalg.norm(other.jacobian @ moved))


def _at_the_edges(likelihood: Likelihood, best: Position) -> tuple[Position, Array]:
    """Hold those that run to an end, on it if the game allows that, and fit the others again."""
    coordinates = best.coordinates
    edge = best.at_edge
    if not best.converged:
        edge |= ~coordinates.endless & (np.abs(best.u) > _NEAR_EDGE)
    if not edge.any():
        return best, edge
    best = replace(best, free=~edge)
    ends = np.where(best.u > 0, coordinates.high, coordinates.low)
    for k in np.flatnonzero(edge & np.isfinite(ends)):
        with suppress(GameError):
            point = likelihood.at(np.where(np.arange(len(ends)) == k, ends, best.point.values))
            if point.criterion < best.point.criterion + _SAME:
                best = replace(best, point=point)
    return climb(likelihood, best), edge
