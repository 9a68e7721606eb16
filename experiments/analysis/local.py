"""Derivatives and elasticities of the steady state, the rate and the objectives."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from game.errors import InputError
from game.model.game import Game
from game.numbers import Array
from solvers import solve
from solvers.workbench import VERDICTS, Job, choose_method, plan_job, pose, with_leader

_STEP = 1e-4  # relative to the parameter's size, or to _SMALL
_AGREEMENT = 1e-4  # between two estimates of a derivative, relative to it
_ROUNDING = 1e-10  # the error in a result, relative to its size plus _SMALL
_SMALL = 1e-2
_FLAT = 1e-6  # a derivative is 0, relative to the slope that rounding alone gives
_ZERO = 1e-11  # a result is 0; absolute


def elasticities(
    game: Game, *, method: str | None = None, concept: str | None = None, leader: str | None = None
) -> pd.DataFrame:
    """∂y/∂θ and the elasticity (θ/y)·∂y/∂θ of the steady state, the rate and the objectives.

    Args:
        game: The game, at the values of interest.
        method: As for `sweep`.
        concept: As for `solve`.
        leader: As for `solve`.

    Returns:
        A row for each quantity y and parameter θ. Its `method` is `exact` where the game has a
        closed form: the derivative comes from it, and `error` is its distance from a five-point
        difference. Elsewhere it is `difference`, and `error` is an estimate. At a kink or a pole it
        is `undefined`, and the values are empty.
    """
    game = with_leader(game, leader, concept)
    problem = pose(game, concept)
    chosen = choose_method(problem, method, many=True)
    solve(game, chosen.name, concept=concept)  # for its checks and its messages
    names = [k for k, v in game.parameters.items() if math.isfinite(v) and k not in game.paths]
    # A volatility of 0 has no first-order effect.
    names = [name for name in names if name not in game.idle_volatilities]
    if not names:
        raise InputError("The game has no parameters. Name its numbers under [parameters].")
    job = Job(game, problem.order.concept, chosen)
    quantities = job.names
    # An output may itself be called `mixed` or `stable`, so the verdicts go by their places.
    reported = len(game.reported)
    verdicts = {reported + VERDICTS.index(name) for name in ("stable", "admissible")}
    further = (
        quantities.index(k) for k, key in job.further.items() if key in ("mixed", "optimality")
    )
    rows = sorted(set(range(len(quantities))) - verdicts - set(further))
    exact = job.solver.derivatives(names)
    parts = []
    for k, name in enumerate(names):
        value = game.parameters[name]
        level, slope, error, noise = (
            v[rows] for v in _differences(game, name, method, concept, quantities)
        )
        how = "difference"
        if exact is not None and not (value == 0 and name in game.annotations.switches):
            how, slope, error = "exact", exact[:, k], np.abs(exact[:, k] - slope)
        sound = np.isfinite(level + slope) & (error <= _AGREEMENT * np.abs(slope) + noise)
        slope = np.where(sound, np.where(np.abs(slope) < _FLAT * noise, 0.0, slope), np.nan)
        base = np.where(np.abs(level) > _ZERO, level, np.nan)  # zero has no elasticity
        columns = {
            "quantity": np.array(quantities)[rows],
            "parameter": name,
            "quantity_value": level,
        }
        columns |= {
            "parameter_value": value,
            "derivative": slope,
            "elasticity": slope * value / base + 0.0,
        }
        parts.append(
            pd.DataFrame(columns | {"method": np.where(sound, how, "undefined"), "error": error})
        )
    table = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    return table[table["quantity_value"].notna()].reset_index(drop=True)


def _differences(
    game: Game, name: str, method: str | None, concept: str | None, quantities: list[str]
) -> tuple[Array, ...]:
    """Each result's value, slope, the slope's error, and the slope that rounding alone gives."""
    value, allowed = game.parameters[name], game.range(name)
    step = _STEP * max(abs(value), _SMALL)
    for shift in (0, 2, -2):  # centred, unless that leaves the range or the solvable cells
        offsets = np.arange(-2, 3) + shift
        cells = {name: value + step * offsets}
        if allowed.holds(cells[name]).all():
            job = replace(plan_job(game, cells, method, concept), audited=False)
            block = job.solve(cells)
            if not block.codes.any():
                break
    found = dict(zip(job.names, block.numbers, strict=True))
    numbers = np.array([found.get(quantity, np.nan * offsets) for quantity in quantities])
    level = numbers[:, 2 - shift]
    with np.errstate(invalid="ignore"):
        rise = numbers - level[:, None]
        # The slopes of the polynomials through all five points, and through four of them.
        slope, rough = (
            rise[:, :count] @ np.linalg.inv(np.vander(offsets[:count], increasing=True))[1] / step
            for count in (5, 4)
        )
        return level, slope, np.abs(slope - rough), _ROUNDING * (_SMALL + np.abs(level)) / step
