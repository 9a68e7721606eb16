"""Derivatives and elasticities of the steady state, the rate, the objectives and the path."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from game.errors import InputError
from game.model.game import Game
from solvers.workbench import Coefficients, checked_slopes, checked_times, path_row, with_leader

_ZERO = 1e-11  # a result is 0; absolute


def elasticities(
    game: Game,
    *,
    method: str | None = None,
    concept: str | None = None,
    leader: str | None = None,
    parameters: Sequence[str] | None = None,
    times: Any = None,
    progress: Callable[[int], None] = lambda _: None,
) -> pd.DataFrame:
    """∂y/∂θ and the elasticity (θ/y)·∂y/∂θ of the steady state, the rate and the objectives.

    Args:
        game: The game, at the values of interest.
        method: As for `solve`.
        concept: As for `solve`.
        leader: As for `solve`.
        parameters: Their names. By default, all that are finite numbers.
        times: If given, the path at these times has rows too, with a further column `time`.
        progress: Called with 1 after each parameter.

    Returns:
        A row for each quantity y and parameter θ. Its `method` is `exact` if the derivative comes
        from the equilibrium conditions, and `error` is then what its test against differences
        leaves open. Elsewhere it is `difference`, and `error` is an estimate. At a kink or a pole
        it is `undefined`, and the values are empty.
    """
    game = with_leader(game, leader, concept)
    names = differentiable_parameters(game, parameters)
    horizon = None if game.free_horizon else Coefficients.of(game, concept).horizon
    moments = [] if times is None else checked_times(times, horizon).tolist()
    found = checked_slopes(game, names, moments, method, concept, progress)
    on_path = {path_row(y, k): (y, t) for k, t in enumerate(moments) for y in game.reported}
    rows = np.flatnonzero(found.job.differentiable & ~np.isnan(found.levels))
    quantities, when = zip(
        *(on_path.get(found.job.names[k], (found.job.names[k], math.nan)) for k in rows),
        strict=True,
    )
    values = np.array([game.parameters[name] for name in names])
    levels = found.levels[rows, None]
    slopes = found.slopes[rows]
    base = np.where(np.abs(levels) > _ZERO, levels, np.nan)  # zero has no elasticity
    columns = {
        "quantity": np.array(quantities)[:, None],
        "parameter": np.array(names),
        "quantity_value": levels,
        "parameter_value": values,
        "derivative": slopes,
        "elasticity": slopes * values / base + 0.0,
        "method": np.select(
            [np.isnan(slopes), found.exact[rows]], ["undefined", "exact"], "difference"
        ),
        "error": found.errors[rows],
    }
    if moments:
        columns["time"] = np.array(when)[:, None]
    return pd.DataFrame({k: np.broadcast_to(v, slopes.shape).ravel() for k, v in columns.items()})


def differentiable_parameters(game: Game, asked: Sequence[str] | None = None) -> list[str]:
    """Those that are asked for, or else all. A volatility of 0 has no first-order effect."""
    names = [
        k for k, v in game.parameters.items() if math.isfinite(v) and k not in game.declared_paths
    ]
    names = [name for name in names if name not in game.idle_volatilities]
    if asked is not None:
        wanted = list(map(game.parameter_name, [asked] if isinstance(asked, str) else asked))
        for name in (name for name in wanted if name not in names):
            raise InputError(
                f"{name} is a formula, a path, infinite or a volatility of 0, so it has no "
                "derivative here. Set it to a number first."
            )
        names = list(dict.fromkeys(wanted))
    if not names:
        raise InputError("The game has no parameters. Name its numbers under [parameters].")
    return names
