"""Sobol indices: each parameter's share in the variance of a result, over given ranges."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from experiments.sweeps.grid import check_size
from experiments.sweeps.run import MAX_ONE_BY_ONE, joined
from experiments.sweeps.workers import solve_chunks
from game.errors import InputError, SolveError
from game.model.game import Game
from game.numbers import Array, Range, as_number
from solvers.workbench import Seed, plan_job, with_leader

_RESAMPLES = 200
TREATMENT = (
    "No draw is dropped. Unstable draws have no long run, so their steady state counts as missing, "
    "as does any infinite or failed value. A quantity with missing draws is analysed on its ranks "
    "(scale = rank), with those draws at the middle rank. The quantity stable shows what decides "
    "stability itself."
)

_CONSTANT = 1e-9  # a result does not vary: its range, relative to 1 plus its size
_PROBED = 16  # draws among which a formula's sample is taken


def sobol_indices(
    game: Game,
    ranges: Mapping[str, tuple[float, float]],
    *,
    samples: int = 1024,
    seed: int = 0,
    method: str | None = None,
    concept: str | None = None,
    leader: str | None = None,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> pd.DataFrame:
    """First-order and total indices (Saltelli et al. 2010): each parameter's share of a variance.

    Args:
        game: The game, with the values of all other parameters.
        ranges: (low, high) for each parameter. They are independent and uniform.
        samples: A power of 2. The game is solved samples·(parameters + 2) times.
        seed: The seed of the draws.
        method: As for `sweep`.
        concept: As for `solve`.
        leader: As for `solve`.
        workers: As for `sweep`.
        progress: Called with the number of draws in each finished batch.

    Returns:
        A row for each parameter and each quantity that varies, with 95% bootstrap intervals.
        `table.attrs` holds the shares of unstable and failed draws, and their `treatment`.
    """
    from scipy.stats import qmc

    game = with_leader(game, leader, concept)
    ends = {name: _ends(name, pair) for name, pair in game.parameter_names(ranges).items()}
    if not ends or samples < 64 or samples & (samples - 1) or seed < 0:
        raise InputError(
            "Give at least one range, a seed of 0 or more, and samples that are a power of 2 "
            "from 64 on."
        )
    count, total = len(ends), samples * (len(ends) + 2)
    check_size(total, MAX_ONE_BY_ONE, "a Sobol analysis", ": lower samples")
    job = plan_job(game, ends, method, concept)
    low, high = np.array(list(ends.values())).T
    unit = qmc.Sobol(2 * count, rng=seed).random(samples)
    first, second = (low + (high - low) * part for part in np.hsplit(unit, 2))
    draws = np.vstack(
        [first, second, *(np.where(np.arange(count) == k, second, first) for k in range(count))]
    )
    chunk, middle = job.solver.chunk, (low + high) / 2
    job = replace(job, seed=Seed(tuple(zip(ends, middle.tolist(), strict=True))))

    def cells(k: int) -> dict[str, Array]:
        return dict(zip(ends, draws[k * chunk : (k + 1) * chunk].T, strict=True))

    job.verify_formula(dict(zip(ends, first[:_PROBED].T, strict=True)))
    blocks = []
    for block, _ in solve_chunks(job, cells, range(-(-total // chunk)), chunk, workers, None):
        blocks.append(block)
        progress(len(block.codes))
    whole = joined(job, total, iter(blocks))
    if whole.codes.all():
        raise SolveError(f"No draw has a solution. {whole.statuses[1]}")
    results = dict(zip(job.names[:-1], whole.numbers[:-1], strict=True))  # all but the optimality
    unstable = results["stable"] == 0
    for name in list(results)[: len(game.reported)]:
        results[name] = np.where(unstable, np.nan, results[name])
    table = _indices(results, list(ends), samples, seed)
    table.attrs = {"samples": samples, "seed": seed, "unstable_share": float(unstable.mean())}
    table.attrs |= {"failed_share": float((whole.codes > 0).mean()), "treatment": TREATMENT}
    return table


def _ends(name: str, pair: Any) -> Array:
    ends = [Range().check(name, as_number(end, name)) for end in np.ravel(pair)]
    if len(ends) != 2 or not ends[0] < ends[1]:
        raise InputError(f"The range of {name} needs a low end and a higher one.")
    return np.array(ends)


def _indices(results: dict[str, Array], names: list[str], samples: int, seed: int) -> pd.DataFrame:
    from scipy import stats

    rows, labels = [], []
    for quantity, values in results.items():
        known = np.isfinite(values)
        if known.any() and np.ptp(values[known]) > _CONSTANT * (1 + np.abs(values[known]).max()):
            ranks = np.full(len(values), (known.sum() + 1) / 2)
            ranks[known] = stats.rankdata(values[known])
            rows.append(values if known.all() else ranks)
            labels += [(quantity, name, "value" if known.all() else "rank") for name in names]
    if not rows:
        raise InputError("No result varies over these ranges. Choose other parameters.")
    outputs = np.array(rows).reshape(len(rows), -1, samples).swapaxes(0, 1)

    def estimate(picked: Array) -> Array:
        drawn = outputs[..., picked]
        found = stats.sobol_indices(
            func={"f_A": drawn[0], "f_B": drawn[1], "f_AB": drawn[2:]}, n=samples
        )
        return np.array([np.ravel(found.first_order), np.ravel(found.total_order)])

    # scipy's own bootstrap takes no seed.
    random = np.random.default_rng(seed)
    with np.errstate(all="ignore"):
        best = estimate(np.arange(samples))
        again = [estimate(random.integers(samples, size=samples)) for _ in range(_RESAMPLES)]
    low, high = np.quantile(again, [0.025, 0.975], axis=0)
    table = pd.DataFrame(labels, columns=["quantity", "parameter", "scale"])
    for k, kind in enumerate(("first_order", "total_order")):
        table[kind], table[f"{kind}_low"], table[f"{kind}_high"] = best[k], low[k], high[k]
    return table
