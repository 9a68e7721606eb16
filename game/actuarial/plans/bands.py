"""A plan's simulation, summed up year by year."""

from typing import Unpack

import numpy as np

from game.actuarial.calculation import Calculation
from game.actuarial.checks import ORDINARY_RATE
from game.actuarial.plans.simulation import ENTRY, GAINS, RETIREMENT, StochasticPlan, simulate_plan
from game.errors import InputError
from game.numbers import Array
from game.tables.columns import Reading, read_columns
from game.tables.text import FilePath
from game.tables.wanted import AGE, Column

QUANTILES = {"p05": 0.05, "p25": 0.25, "median": 0.5, "p75": 0.75, "p95": 0.95}


def bands(paths: Array) -> dict[str, Array]:
    """The mean and quantiles over paths, for each year."""
    return {"mean": paths.mean(axis=1)} | dict(
        zip(QUANTILES, np.quantile(paths, list(QUANTILES.values()), axis=1), strict=True)
    )


def simulate_bands(
    plan: StochasticPlan, *, paths: int = 10_000, years: int = 100, seed: int = 0
) -> Calculation:
    """The mean and quantiles over the paths of `simulate_plan`.

    Args:
        plan: The plan and its economy.
        paths: The number of random paths.
        years: Their length.
        seed: The seed of the draws.

    Returns:
        A row for each year, with columns such as `fund_mean`, `fund_p05` and `fund_median`, in the
        money of the plan's first wage. The summary has each gain's mean over paths and years.
    """
    found = {
        k: bands(v) for k, v in simulate_plan(plan, paths=paths, years=years, seed=seed).items()
    }
    columns = {f"{name}_{kind}": v for name, band in found.items() for kind, v in band.items()}
    gains = {f"mean_{name}": found[name]["mean"][1:].mean() for name in ("gain", *GAINS)}
    return Calculation(
        {"paths": paths, "seed": seed} | gains, {"year": np.arange(years + 1)} | columns
    )


def read_seniority(path: FilePath, **reading: Unpack[Reading]) -> Array:
    """The `seniority` of a `StochasticPlan`, from a table.

    Args:
        path: A table of `age` and the real `rise` in pay from that age to the next.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        The rises from the ages 25 to 63, as shares.
    """
    wanted = {"age": AGE, "rise": Column("rate", ("subida", "incremento"), ordinary=ORDINARY_RATE)}
    read = read_columns(path, wanted, consecutive=True, **reading)
    read.keep((read["age"] >= ENTRY) & (read["age"] < RETIREMENT - 1), "rows of other ages")
    rises = read["rise"]
    if len(rises) < RETIREMENT - ENTRY - 1:
        raise InputError(f"{path} must cover the ages 25 to 63. Add the missing ones.")
    return rises
