"""Verified solutions as the page's data: a grid to step through, or a check on its formulas."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed

from game.errors import GameError
from game.model.game import Game
from game.numbers import Array
from solvers import Solution, solve

MAX_CELLS = 2_000  # each takes up to 20 kB of the page
POINTS = 101
_CELLS_A_PROCESS = 5  # fewer do not pay for starting one
_FOLDS = 6  # a path is shown until its distance from the steady state has fallen by exp(-6)


def solved_cell(game: Game, changes: Mapping[str, float], method: str | None, concept: str) -> Any:
    """The results at those values, or a `status` that says why there are none."""
    try:
        solution = solve(game.with_parameters(**changes), method, concept=concept)
    except GameError as error:
        return {"status": str(error)}
    times = np.linspace(0, _span(solution), POINTS)
    steady, stability = solution.steady_state, solution.stability
    return {
        "times": times,
        "path": solution.at(times).to_numpy().T,
        "steady": steady and [steady[name] for name in game.reported],
        "rate": None if stability is None else _number(stability.rate),
        "objectives": [_number(value) for value in solution.objectives.values()],
        "warnings": solution.warnings,
        "optimality": solution.optimality,
    }


def solved_grid(
    game: Game, axes: Mapping[str, Array], concept: str, advance: Callable[[int], None]
) -> list[Any]:
    """Each cell's own solve, with the last axis changing fastest."""
    points = [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]
    processes = max(1, min(cpu_count(), len(points) // _CELLS_A_PROCESS))
    tasks = (delayed(solved_cell)(game, point, None, concept) for point in points)
    cells = []
    for cell in Parallel(processes, return_as="generator")(tasks):
        cells.append(cell)
        advance(1)
    return cells


def round_up(value: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that is not below a positive value."""
    power = math.floor(math.log10(value))
    return next(v for k in (1, 2, 5, 10) if (v := float(f"{k}e{power}")) >= value)


def _span(solution: Solution) -> float:
    if solution.horizon is not None:
        return solution.horizon
    game, rate = solution.game, abs(solution.stability.rate) if solution.stability else 0.0
    if game.annotations.time_unit == "year" or not 0 < rate < math.inf:
        return 100.0
    return round_up(max(_FOLDS / rate, *game.knots, *solution.switches))


def _number(value: float) -> float | str:
    """JSON has no infinity, but JavaScript's Number reads it from text."""
    return value if math.isfinite(value) else str(value).replace("inf", "Infinity")
