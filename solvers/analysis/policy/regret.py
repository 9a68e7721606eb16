"""What an estimate's uncertainty does to the best values of other parameters.

For each draw θ, the best choice q(θ) is found again. The *regret* of the estimate's own choice q*
is J(q*, θ) - J(q(θ), θ) for a loss J, and its mean is the expected cost of choosing wrongly.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from game.errors import GameError, SolveError
from game.model.game import Game
from game.numbers import Array
from solvers.analysis.estimation.draws import Draws, quantiles
from solvers.analysis.policy.objective import Objective
from solvers.parallel import in_parallel
from solvers.search import Box, refine


@dataclass(frozen=True)
class Regret:
    """Over draws of the estimated parameters.

    Attributes:
        count: The number of draws.
        failed: How many have no solution at the best values, and are left out.
        best: For each chosen parameter, the quantiles `low` (2.5%), `median` and `high` (97.5%).
        expected_cost: The mean of what the objective loses by the estimate's choice.
        cost_error: That mean's standard error, from the draws alone.
    """

    count: int
    failed: int
    best: Mapping[str, Mapping[str, float]]
    expected_cost: float
    cost_error: float


def regret(
    objective: Objective, box: Box, starts: Array, drawn: Draws, workers: int | None
) -> Regret:
    """Each draw descends from all the `starts`, of which the first is the estimate's own choice."""
    ends = dict(zip(objective.names, np.column_stack([box.low, box.high]), strict=True))
    build = partial(
        Objective,
        ranges=ends,
        player=objective.player,
        method=objective.method,
        concept=objective.concept,
    )
    cells = [
        dict(zip(drawn.values, row, strict=True))
        for row in zip(*drawn.values.values(), strict=True)
    ]
    rows = []
    for row in in_parallel(partial(_chosen, build, objective.game, box, starts), cells, workers):
        rows.append(row)
        objective.progress(1)
    found = np.array(rows)
    costs = found[np.isfinite(found[:, -1]), -1]
    if len(costs) < 2:
        raise SolveError(
            "Almost no draw has a solution at the best values. Fix a parameter that is poorly "
            "known."
        )
    return Regret(
        count=len(rows),
        failed=len(rows) - len(costs),
        best={name: quantiles(own) for name, own in zip(objective.names, found.T, strict=False)},
        expected_cost=float(costs.mean()),
        cost_error=float(costs.std(ddof=1) / np.sqrt(len(costs))),
    )


def _chosen(
    build: Callable[[Game], Objective], game: Game, box: Box, starts: Array, cell: dict[str, float]
) -> Array:
    """The draw's best values, and then the regret. NaN if the estimate's choice has no solution."""
    nothing = np.full(starts.shape[1] + 1, np.nan)
    try:
        objective = build(game.with_parameters(**cell))
    except GameError:
        return nothing
    if not np.isfinite(given := objective.losses(starts[:1])[0]):
        return nothing
    minima = (refine(objective.losses, box, start, objective.loss_gradient) for start in starts)
    best = min((m for m in minima if np.isfinite(m.value)), key=lambda m: m.value)
    return np.append(best.point, max(given - best.value, 0))
