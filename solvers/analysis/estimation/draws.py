"""Draws of estimated parameters, and the bands that they give a game's results.

The draws are normal in the coordinates that have no ends, with the estimate's covariance carried
there by the delta method (Krinsky and Robb 1986). So each lies inside its range.
"""

import zlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from game.errors import InputError, SolveError
from game.model.game import Game
from game.numbers import Array, strict_json
from solvers.analysis.cells.block import path_row
from solvers.analysis.cells.job import plan_job, solve_in_parts
from solvers.numeric.coefficients import Coefficients
from solvers.solution.times import checked_times
from solvers.solve import with_leader

if TYPE_CHECKING:
    import pandas as pd

QUANTILES = {"low": 0.025, "median": 0.5, "high": 0.975}
_COUNTS = (20, 100_000)
_MOST_VALUES = 50_000_000


@dataclass(frozen=True, eq=False)
class Draws:
    """The drawn `values` of each parameter, and a warning for any that is held instead."""

    values: Mapping[str, Array]
    warnings: tuple[str, ...]


def draw(game: Game, count: int, seed: int, held: Collection[str] = ()) -> Draws:
    """Games that share an estimate get the same draws, and others get independent ones."""
    from solvers.analysis.estimation.coordinates import Coordinates

    if count % 1 or not _COUNTS[0] <= count <= _COUNTS[1] or seed % 1 or seed < 0:
        raise InputError(
            f"draws must be a whole number from {_COUNTS[0]} to {_COUNTS[1]:,}, and seed one from "
            "0."
        )
    if (known := game.annotations.uncertainty) is None:
        raise InputError(
            "Draws need estimated parameters. Use the file fitted.toml that estimate --out "
            "writes; it has none if a parameter is not identified, or all are on their edges."
        )
    centre = np.array(known.values)
    coordinates = Coordinates.about(centre, *np.array(known.ranges).T)
    u = coordinates.of(centre)
    spreads = np.sqrt(np.diag(known.covariance))
    random = np.random.default_rng([int(seed), zlib.crc32(centre.astype("<f8").tobytes())])
    correlations = np.array(known.covariance) / np.outer(spreads, spreads)
    normal = random.multivariate_normal(0 * u, correlations, int(count), method="eigh")
    moved = np.clip(
        u + normal * spreads / coordinates.slopes(u), -coordinates.limit, coordinates.limit
    )
    values = dict(zip(known.parameters, coordinates.values(moved).T, strict=True))
    pairs = zip(known.parameters, known.values, strict=True)
    changed = [
        k for k, v in pairs if game.parameters.get(k) != v or k in game.declared_paths or k in held
    ]
    if len(changed) == len(values):
        raise InputError(
            f"{', '.join(changed)} no longer has its estimated value, so nothing is left to draw."
        )
    warnings = [
        f"{name} no longer has its estimated value, so it is not drawn." for name in changed
    ]
    return Draws({k: v for k, v in values.items() if k not in changed}, tuple(warnings))


def quantiles(samples: Array) -> dict[str, float]:
    """Of the draws that have a value, and their `count`. Each is one of the draws."""
    known = samples[~np.isnan(samples)]
    found = (
        np.quantile(known, list(QUANTILES.values()), method="nearest")
        if len(known)
        else [np.nan] * 3
    )
    return dict(zip(QUANTILES, map(float, found), strict=True)) | {"count": len(known)}


@dataclass(frozen=True, eq=False)
class Bands:
    """A game's results over draws of its estimated parameters.

    Each table has the quantiles `low` (2.5%), `median` and `high` (97.5%), and the `count` of draws
    that have a value. An unstable draw has no steady state.

    Attributes:
        draws: Their number.
        failed: How many have no solution.
        results: The table of the steady state and the objectives, under a sweep's names.
        path: That of the path, by `time` and `quantity`.
        samples: The drawn parameters and those results, with a row for each draw.
        warnings: What a reader of these numbers should know.
    """

    draws: int
    failed: int
    results: "pd.DataFrame" = field(repr=False)
    path: "pd.DataFrame" = field(repr=False)
    samples: "pd.DataFrame" = field(repr=False)
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        """Strict JSON data, without the samples."""
        path = {
            name: own.reset_index("quantity", drop=True)
            for name, own in self.path.groupby("quantity", sort=False)
        }
        return strict_json(
            {
                "count": self.draws,
                "failed": self.failed,
                "results": self.results.to_dict("index"),
                "path": {name: own.reset_index().to_dict("list") for name, own in path.items()},
                "warnings": self.warnings,
            }
        )


def bands(
    game: Game,
    draws: int = 200,
    *,
    times: Any = None,
    seed: int = 0,
    method: str | None = None,
    concept: str | None = None,
    leader: str | None = None,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Bands:
    """Carry the uncertainty of an estimate into a game's results. Each draw is solved and verified.

    Args:
        game: The `game` of an `Estimate`, or one that was loaded from its `fitted.toml`.
        draws: Their number.
        times: Those of the path; by default 101, to the horizon or 100.
        seed: That of the draws.
        method: As for `sweep`.
        concept: As for `solve`.
        leader: As for `solve`.
        workers: The number of processes; by default all cores, if the work pays for them.
        progress: Called with the number of draws that have just been solved.

    Returns:
        The 95% bands. They hold the parameters' uncertainty only, and not the errors in the data.
    """
    import pandas as pd

    game = with_leader(game, leader, concept)
    drawn = draw(game, draws, seed)
    horizon = None if game.free_horizon else Coefficients.of(game, concept).horizon
    moments = (
        np.linspace(0, horizon or 100, 101)
        if times is None
        else np.unique(checked_times(times, horizon))
    )
    if draws * len(moments) * len(game.reported) > _MOST_VALUES:
        raise InputError("That is too many values. Ask for fewer draws, or fewer times.")
    job = replace(
        plan_job(game, drawn.values, method, concept), times=tuple(moments.tolist()), totalled=True
    )
    numbers, statuses = solve_in_parts(job, drawn.values, workers, progress)
    failures = [status for status in statuses if status != "ok"]
    if len(failures) == draws:
        raise SolveError(f"No draw has a solution. {failures[0]}")
    rows = dict(zip(job.names, numbers, strict=True))
    if game.horizon is None:
        numbers[: len(game.reported), rows["rate"] > 0] = np.nan
    path = {
        (t, y): rows.pop(path_row(y, k)) for k, t in enumerate(job.times) for y in game.reported
    }
    numeric = {name for name, used in zip(job.names, job.differentiable, strict=True) if used}
    results = {name: own for name, own in rows.items() if name in numeric}

    def table(samples: Mapping[Any, Array], *names: str) -> pd.DataFrame:
        return pd.DataFrame.from_dict(
            {k: quantiles(v) for k, v in samples.items()}, "index"
        ).rename_axis(list(names))

    left_out = [
        f"{len(failures)} of {draws} draws have no solution, and are left out. {reason}"
        for reason in failures[:1]
    ]
    return Bands(
        draws=int(draws),
        failed=len(failures),
        results=table(results, "quantity").query("count > 0"),
        path=table(path, "time", "quantity"),
        samples=pd.DataFrame({**drawn.values, **results}),
        warnings=(*drawn.warnings, *left_out),
    )
