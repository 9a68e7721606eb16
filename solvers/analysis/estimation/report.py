"""From the greatest likelihood to an `Estimate`, with words for what the data cannot tell."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from game.model.annotations import Uncertainty
from game.model.game import Game
from game.numbers import Array
from game.observations import Observations
from solvers.analysis.estimation import inference
from solvers.analysis.estimation.likelihood import Likelihood
from solvers.analysis.estimation.maximum import Maximum
from solvers.analysis.estimation.record import Estimate, Fitted, FreeCombination, SeriesFit

if TYPE_CHECKING:
    import pandas as pd

_RIVAL = 6.0  # another maximum matters if its criterion is within this much
_EXACT = 1e-8  # residuals are only rounding, relative to their series


class Report:
    """Its covariances are in the coordinates u, with NaN for a parameter that has none."""

    def __init__(self, likelihood: Likelihood, found: Maximum, data: Observations) -> None:
        self.likelihood = likelihood
        self.found = found
        self.data = data
        self.best = best = found.best
        self.names = likelihood.trials.names
        self.scales = best.coordinates.slopes(best.u)
        inner = ~found.edge
        self.directions = np.zeros((0, len(inner)))
        if len(own := inference.free_directions(best.jacobian[:, inner])):
            self.directions = own @ np.eye(len(inner))[inner]
        self.statuses = np.select(
            [found.edge, self.directions.any(axis=0), np.full(len(inner), not best.converged)],
            ["on the edge", "not identified", "not converged"],
            "estimated",
        )
        self.sound = self.statuses == "estimated"
        both = inference.covariances(best.jacobian * inner, best.point.residuals, likelihood.rows)
        self.ordinary, self.robust = (
            np.where(np.outer(self.sound, self.sound), c, np.nan) for c in both
        )

    def estimate(self, profile: bool, starts: int, seed: int) -> Estimate:
        """With the profile intervals, if they are wanted."""
        solution = self.best.point.trial.solution
        assert solution is not None
        game = solution.game
        free = [
            FreeCombination({k: v for k, v in zip(self.names, row.tolist(), strict=True) if v})
            for row in self._free_rows
        ]
        return Estimate(
            estimates={name: self._fitted(k, profile) for k, name in enumerate(self.names)},
            series=self._fits,
            criterion=self.best.point.criterion,
            free=tuple(free),
            fixing_series=tuple(self._fixing),
            residuals=self._residuals(),
            starts=starts,
            seed=seed,
            origin=float(self.data.years[0] - self.likelihood.times[0]),
            game=game.replace(
                annotations=replace(game.annotations, uncertainty=self._uncertainty())
            ),
            solution=solution,
            warnings=(
                *self._empty_start(game),
                *self._warnings(free),
                *self.likelihood.warnings(self.best.point),
                *solution.warnings,
            ),
            inputs=(*game.inputs, *filter(None, [self.data.source])),
        )

    def _empty_start(self, game: Game) -> list[str]:
        """A publisher's table may start with years that have no values."""
        years = self.data.years
        first = years[~np.isnan(list(self.data.series.values())).all(axis=0)][0]
        if first == years[0] or game.declared_paths:
            return []
        return [
            f"The first row, {years[0]:g}, is time 0 although it has no value. If the game starts "
            f"at {first:g}, delete the rows before that."
        ]

    @cached_property
    def _free_rows(self) -> Array:
        """In the parameters' own units, with 1 for the first that moves."""
        rows = self.directions * self.scales
        return np.array([row / row[row != 0][0] for row in rows])

    @cached_property
    def _fixing(self) -> list[str]:
        if not len(self.directions):
            return []
        inner = ~self.found.edge
        further = self.likelihood.further_series(self.best.point, self.scales)
        moved = {name: (rows * self.scales)[:, inner] for name, rows in further.items()}
        return inference.fixing_series(self.best.jacobian[:, inner], moved)

    @cached_property
    def _half(self) -> float:
        return inference.widening(self.likelihood.count, int((~self.found.edge).sum()))

    def _fitted(self, k: int, profile: bool) -> Fitted:
        best = self.best
        spreads = np.sqrt([self.ordinary[k, k], self.robust[k, k]])

        def interval(spread: float) -> tuple[float, float]:
            low, high = (
                best.coordinates.values(best.u + side * self._half * spread)[k] for side in (-1, 1)
            )
            return float(low), float(high)

        ends = None
        if profile:
            ends = (np.nan, np.nan)
            if self.statuses[k] != "not converged":
                first = min(np.nan_to_num(spreads[0], nan=1.0), 1.0)
                low, high = inference.profile_interval(self.likelihood, best, k, first)
                ends = (low, high)
        value = np.nan if self.statuses[k] == "not identified" else best.point.values[k]
        if self.found.edge[k] and np.isinf(self._end(k)):
            value = self._end(k)
        return Fitted(
            value=float(value),
            std_error=float(spreads[0] * self.scales[k]),
            robust_std_error=float(spreads[1] * self.scales[k]),
            interval=interval(spreads[0]),
            robust_interval=interval(spreads[1]),
            profile_interval=ends,
            status=str(self.statuses[k]),
        )

    def _end(self, k: int) -> float:
        """That of a parameter's range to which it is nearer."""
        coordinates = self.best.coordinates
        return float((coordinates.high if self.best.u[k] > 0 else coordinates.low)[k])

    @cached_property
    def _fits(self) -> dict[str, SeriesFit]:
        fits = {}
        for name, observed in self.likelihood.series.items():
            gaps = observed - self.best.point.predicted[name]
            observed, gaps = (own[~np.isnan(gaps)] for own in (observed, gaps))
            squares = gaps @ gaps
            variation = observed.var() * len(observed)
            exact = np.sqrt(squares / len(gaps)) <= _EXACT * np.abs(observed).max()
            fits[name] = SeriesFit(
                count=len(gaps),
                rmse=float(np.sqrt(squares / len(gaps))),
                r_squared=float(1 - squares / variation) if np.ptp(observed) else np.nan,
                autocorrelation=np.nan if exact else float(gaps[1:] @ gaps[:-1] / squares),
            )
        return fits

    @property
    def _persistent(self) -> list[str]:
        """The series whose autocorrelation is more than two standard errors above 0."""
        return [k for k, fit in self._fits.items() if fit.autocorrelation > 2 / np.sqrt(fit.count)]

    def _residuals(self) -> "pd.DataFrame":
        import pandas as pd

        parts = [
            pd.DataFrame(
                {
                    "year": self.data.years,
                    "series": name,
                    "observed": observed,
                    "model": self.best.point.predicted[name],
                }
            )
            for name, observed in self.likelihood.series.items()
        ]
        table = pd.concat(parts).dropna(subset="observed").reset_index(drop=True)
        return table.assign(residual=table["observed"] - table["model"])

    def _uncertainty(self) -> Uncertainty | None:
        """None if some parameter could be anywhere. One that is on its edge stays there."""
        if not self.sound.any() or not (self.sound | self.found.edge).all():
            return None
        own = np.flatnonzero(self.sound)
        covariance = (self.robust if self._persistent else self.ordinary) * np.outer(
            self.scales, self.scales
        )
        coordinates = self.best.coordinates
        return Uncertainty(
            parameters=tuple(self.names[k] for k in own),
            values=tuple(self.best.point.values[own].tolist()),
            covariance=tuple(map(tuple, covariance[np.ix_(own, own)].tolist())),
            ranges=tuple((float(coordinates.low[k]), float(coordinates.high[k])) for k in own),
        )

    def _warnings(self, free: list[FreeCombination]) -> Iterator[str]:
        if free:
            yield self._not_identified(free)
        for k in np.flatnonzero(self.found.edge).tolist():
            end = self._end(k)
            how = f"runs to the edge of its range, {end:g}"
            if np.isinf(end):
                how = f"{'grows' if end > 0 else 'falls'} without limit"
                how += f" (the search stops at its edge, {self.best.point.values[k]:.2g})"
            others = " The other standard errors take it as fixed." * bool(self.sound.any())
            yield f"{self.names[k]} {how}, so it has no standard error.{others}"
        if not self.best.converged:
            yield (
                "The search stopped short of a maximum, at a kink or at the edge of the values "
                "that have an equilibrium. So there are no standard errors. Narrow the ranges."
            )
        for other in self.found.others if not free else ():
            if (worse := other.point.criterion - self.best.point.criterion) < _RIVAL:
                values = ", ".join(
                    f"{k} = {v:.4g}" for k, v in zip(self.names, other.point.values, strict=True)
                )
                yield f"Another start ends at {values}, whose criterion is {abs(worse):.2g} higher."
        for name in (name for name, fit in self._fits.items() if fit.r_squared < 0):
            yield f"The game fits {name} worse than its own mean does."
        if self._persistent and self.sound.any():
            yield (
                f"The residuals of {', '.join(self._persistent)} are autocorrelated, so the "
                "ordinary standard errors and any profile intervals are too small. Use the "
                "robust ones, which may be too small as well if the game misses a trend."
            )

    def _not_identified(self, free: list[FreeCombination]) -> str:
        combinations = []
        for combination in free:
            first, *rest = combination.direction.items()
            moves = " and ".join(f"{name} by {rate:+.3g}" for name, rate in rest)
            combinations.append(
                f"each unit of {first[0]} can be made up for by moving {moves}"
                if rest
                else f"{first[0]} changes nothing that is observed"
            )
        names = [
            k
            for k, status in zip(self.names, self.statuses, strict=True)
            if status == "not identified"
        ]
        remedy = f"Hold {len(free)} of them fixed"
        if self._fixing:
            remedy += f", or add one of the series {', '.join(self._fixing)}"
        return f"The data do not identify {', '.join(names)}: {'; '.join(combinations)}. {remedy}."
