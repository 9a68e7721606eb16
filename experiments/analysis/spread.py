"""A comparison over draws of the estimated parameters. Runs that share an estimate share draws."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from game.numbers import Array
from solvers import Solution, bands
from solvers.workbench import quantiles, result_names


def drawn_objectives(
    solutions: Mapping[str, Solution],
    draws: int,
    seed: int,
    method: str | None,
    progress: Callable[[int], None],
) -> tuple[pd.DataFrame, list[str]]:
    """Quantiles of each run's objectives and long run, and of their differences; and notes."""
    samples: dict[str, dict[str, Array]] = {}
    notes = []
    for label, solution in solutions.items():
        if solution.saved or solution.game.annotations.uncertainty is None:
            notes.append(f"{label} has no estimated parameters, so it is the same in every draw.")
            fixed = {f"objective_{name}": value for name, value in solution.objectives.items()}
            fixed |= solution.steady_state or {}
            samples[label] = {name: np.full(draws, value) for name, value in fixed.items()}
            continue
        game = solution.game
        found = bands(
            game,
            draws,
            times=[0],
            seed=seed,
            method=method,
            concept=solution.concept,
            progress=progress,
        )
        notes += [f"{label}: {warning}" for warning in found.warnings]
        names = result_names(game)
        kept = [*names[-len(game.players) :], *names[: len(game.reported)]]
        samples[label] = {name: found.samples[name].to_numpy() for name in kept}
    (first, start), *later = samples.items()
    with np.errstate(invalid="ignore"):
        for label, own in later:
            samples[f"{label} minus {first}"] = {
                k: v - start[k] for k, v in own.items() if k in start
            }
    rows = {(run, name): quantiles(v) for run, own in samples.items() for name, v in own.items()}
    return pd.DataFrame.from_dict(rows, "index").rename_axis(["run", "quantity"]), notes
