"""The likelihood of the data, in the form that the method of scoring needs.

Without shocks, each series k is the equilibrium path f plus normal errors of its own variance. With
those variances at their best, -2·log L is Σ n_k·log(SSR_k) plus a constant. Its gradient is -2·J'r
and its information J'J, where r = (y - f)/σ_k, J = (∂f/∂θ)/σ_k and σ_k² = SSR_k/n_k.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from game.errors import GameError, SolveError
from game.numbers import Array
from solvers.analysis.estimation.trials import Trial, Trials

_STEP = 1e-4  # of a central difference, relative to the parameter's scale
_EXACT_FIT = 1e-9  # the least σ, relative to the size of a series


@dataclass(frozen=True, eq=False)
class Point:
    """The fit at some `values` of the parameters.

    Attributes:
        criterion: -2·log L, up to a constant.
        residuals: r.
        predicted: For each series, what the model expects in each row of the data.
        noise: The length of a column of J·scale that rounding alone could give.
        find_jacobian: Gives J, from each parameter's scale for any differences.
    """

    values: Array
    criterion: float
    residuals: Array
    predicted: Mapping[str, Array]
    trial: Trial
    noise: float
    find_jacobian: Callable[[Array], Array]


class Likelihood(ABC):
    """Of the `series`, at those times.

    Attributes:
        rows: For each residual, the row of the data that it belongs to.
        count: The number of values that the parameters must explain.
    """

    rows: Array
    count: int

    def __init__(self, trials: Trials, times: Array, series: Mapping[str, Array]) -> None:
        self.trials = trials
        self.times = times
        self.series = series

    @abstractmethod
    def at(self, values: Array, near: Point | None = None) -> Point:
        """Raises `GameError` if the game has no equilibrium there."""

    def warnings(self, point: Point) -> list[str]:
        """What to know of this likelihood at the estimate."""
        return []

    def further_series(self, point: Point, scales: Array) -> dict[str, Array]:
        """For each series that is not observed, the rows that it would add to J, in any scale."""
        return {}

    def _differences(
        self, trial: Trial, k: int, scale: float, read: Callable[[Trial], Array]
    ) -> Array:
        """Central, or one-sided where the game has no equilibrium on one side."""
        sides = []
        for step in (_STEP * scale, -_STEP * scale):
            try:
                values = trial.values + step * np.eye(len(trial.values))[k]
                sides.append((step, read(self.trials.at(values, trial))))
            except GameError:
                continue
        if not sides:
            raise SolveError(
                f"The game has no equilibrium on either side of this {self.trials.names[k]}."
            )
        (one, ahead), (other, behind) = sides if len(sides) == 2 else (sides[0], (0, read(trial)))
        return np.asarray((ahead - behind) / (one - other))


class PathLikelihood(Likelihood):
    """For a game with no shocks."""

    def __init__(self, trials: Trials, times: Array, series: Mapping[str, Array]) -> None:
        super().__init__(trials, times, series)
        self.observed = np.array(list(series.values()))
        self.known = ~np.isnan(self.observed)
        self.rows = np.nonzero(self.known)[1]
        self.count = len(self.rows)

    @cached_property
    def _least_spreads(self) -> Array:
        sizes = np.nanmax(np.abs(self.observed), axis=1)
        return np.asarray(_EXACT_FIT * np.where(sizes > 0, sizes, 1))

    def at(self, values: Array, near: Point | None = None) -> Point:
        trial = self.trials.at(values, near.trial if near else None)
        predicted = trial.path(list(self.series), self.times)
        gaps = np.where(self.known, self.observed - predicted, 0)
        for name in (
            k for k, own in zip(self.series, gaps, strict=True) if not np.isfinite(own).all()
        ):
            raise SolveError(f"The game gives {name} no value at some time of the data.")
        counts = self.known.sum(axis=1)
        variances = (gaps**2).sum(axis=1) / counts + self._least_spreads**2
        spreads = np.sqrt(variances)[:, None]

        def find_jacobian(scales: Array) -> Array:
            slopes = self._slopes(trial, list(self.series), scales, self.known)
            return np.asarray((slopes / spreads[..., None])[self.known])

        return Point(
            values=values,
            criterion=float(counts @ np.log(variances)),
            residuals=(gaps / spreads)[self.known],
            predicted=dict(zip(self.series, predicted, strict=True)),
            trial=trial,
            noise=_EXACT_FIT * float(np.linalg.norm((predicted / spreads)[self.known])),
            find_jacobian=find_jacobian,
        )

    def further_series(self, point: Point, scales: Array) -> dict[str, Array]:
        names = [name for name in self.trials.job.game.reported if name not in self.series]
        levels = point.trial.path(names, self.times)
        sizes = np.nan_to_num(np.abs(levels)).max(axis=1, initial=0)
        slopes = self._slopes(point.trial, names, scales, np.isfinite(levels))
        return {
            name: np.nan_to_num(own / size)
            for name, own, size in zip(names, slopes, sizes, strict=True)
            if size > _EXACT_FIT
        }

    def _slopes(self, trial: Trial, names: Sequence[str], scales: Array, needed: Array) -> Array:
        """By series, time and parameter: exact, or else by differences."""
        slopes = trial.slopes(names, self.times, self.trials.names)
        for k in np.flatnonzero(np.isnan(slopes[needed]).any(axis=0)).tolist():
            slopes[..., k] = self._differences(
                trial, k, scales[k], lambda t: t.path(names, self.times)
            )
        return slopes
