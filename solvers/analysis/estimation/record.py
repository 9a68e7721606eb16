"""`Estimate`: fitted parameters, how sure they are, and how well the game fits."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any

from game.model.game import Game
from game.numbers import strict_json
from game.tables.record import TableInput
from solvers.solution.solution import Solution

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Fitted:
    """One parameter. What the data cannot tell is NaN.

    Attributes:
        value: The estimate.
        std_error: Its standard error, if the errors of different rows are independent.
        robust_std_error: That of Newey and West, which allows for autocorrelation.
        interval: The 95% interval from the first; `robust_interval` is that from the second.
        profile_interval: The 95% interval from the profile likelihood, if it was asked for.
        status: `estimated`, `on the edge`, `not identified` or `not converged`.
    """

    value: float
    std_error: float
    robust_std_error: float
    interval: tuple[float, float]
    robust_interval: tuple[float, float]
    profile_interval: tuple[float, float] | None
    status: str


@dataclass(frozen=True)
class SeriesFit:
    """A series' `count` of values, and its residuals' root mean square and autocorrelation.

    `r_squared` is 1 less their sum of squares over that about the series' mean. It may be negative.
    """

    count: int
    rmse: float
    r_squared: float
    autocorrelation: float


@dataclass(frozen=True)
class FreeCombination:
    """A `direction` in which the parameters can move with no change in the fit, to first order."""

    direction: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Estimate:
    """What `estimate` has found.

    Attributes:
        estimates: For each parameter its `value`, `std_error`, `robust_std_error`, `interval`,
            `robust_interval`, `profile_interval` and `status`.
        series: For each its `count`, `rmse`, `r_squared` and `autocorrelation`.
        criterion: -2 times the log-likelihood, up to a constant.
        free: The combinations of parameters that the data leave free, each as a `direction`.
        fixing_series: The further series, of which any one would fix them all.
        residuals: By `year` and `series`: what was `observed`, the `model`, and the `residual`.
            With shocks the model is the mean given the row before.
        starts: The number of starting points.
        seed: That of all starts but the first.
        origin: The data's year that is the game's time 0.
        game: The game at the fitted values. It carries their uncertainty, for `draws`.
        solution: Its verified solution.
        warnings: What a reader of these numbers should know.
        inputs: How each table was read.
    """

    estimates: Mapping[str, Fitted]
    series: Mapping[str, SeriesFit]
    criterion: float
    free: tuple[FreeCombination, ...]
    fixing_series: tuple[str, ...]
    residuals: "pd.DataFrame" = field(repr=False)
    starts: int
    seed: int
    origin: float
    game: Game = field(repr=False)
    solution: Solution = field(repr=False)
    warnings: tuple[str, ...]
    inputs: tuple[TableInput, ...] = field(repr=False)

    @property
    def table(self) -> "pd.DataFrame":
        """The estimates, for a paper."""
        import pandas as pd

        rows = {}
        for name, own in self.estimates.items():
            row: dict[str, Any] = {"value": own.value, "std_error": own.std_error}
            row["robust_std_error"] = own.robust_std_error
            row |= dict(zip(("low", "high"), own.interval, strict=True))
            row |= dict(
                zip(("profile_low", "profile_high"), own.profile_interval or (), strict=False)
            )
            rows[name] = row | {"status": own.status}
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")
        table.attrs = {
            "title": "Estimates",
            "labels": _LABELS,
            "row_labels": dict(self.game.annotations.labels),
        }
        return table

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data. `solution` is as from `solve`."""
        uncertainty = self.game.annotations.uncertainty
        return strict_json(
            {
                "format": 1,
                "estimates": {name: asdict(own) for name, own in self.estimates.items()},
                "series": {name: asdict(own) for name, own in self.series.items()},
                "criterion": self.criterion,
                "free": list(map(asdict, self.free)),
                "fixing_series": self.fixing_series,
                "uncertainty": uncertainty and asdict(uncertainty),
                "starts": self.starts,
                "seed": self.seed,
                "origin": self.origin,
                "residuals": self.residuals.to_dict("list"),
                "warnings": self.warnings,
                "inputs": [record.to_dict() for record in self.inputs],
                "solution": self.solution.to_dict(),
            }
        )


_LABELS = {
    "parameter": "Parameter",
    "value": "Estimate",
    "std_error": "Standard error",
    "robust_std_error": "Robust standard error",
    "low": "95% interval, from",
    "high": "95% interval, to",
    "profile_low": "Profile interval, from",
    "profile_high": "Profile interval, to",
    "status": "Status",
}
