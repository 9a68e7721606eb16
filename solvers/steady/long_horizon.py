"""Where the coefficients of value functions come to rest as the horizon lengthens."""

from collections.abc import Callable

import numpy as np
from scipy.integrate import solve_ivp

from game.numbers import Array
from solvers.steady import tolerances as tol

_DOUBLINGS = 22
_MOST_EVALUATIONS = 20_000


class _Stalled(Exception):
    pass


def long_horizon_limit(
    growth: Callable[[Array], Array], values: Array, span: float, scale: Array | float
) -> Array | None:
    """Follow d(values)/ds = growth over doubling spans of time to go, until they all but stop.

    None if they explode, leave their domain or never settle. `scale` is their natural size.
    """
    evaluations = 0

    def slope(_: float, now: Array) -> Array:
        nonlocal evaluations
        evaluations += 1
        if evaluations > _MOST_EVALUATIONS:
            raise _Stalled
        return growth(now)

    def explodes(_: float, now: Array) -> float:
        return float(np.nan_to_num(np.abs(now / scale).max() - tol.EXPLODED, nan=1.0))

    explodes.terminal = True  # type: ignore[attr-defined]
    elapsed = 0.0
    for _ in range(_DOUBLINGS):
        try:
            run = solve_ivp(
                slope,
                (0, span),
                values,
                "LSODA",
                rtol=tol.FLOW,
                atol=tol.FLOW_FLOOR * scale,
                events=explodes,
            )
        except (_Stalled, ValueError):  # scipy cannot place an event among NaNs
            return None
        if run.status != 0:
            return None
        values = run.y[:, -1]
        elapsed += span
        span *= 2
        if (
            elapsed * np.abs(growth(values) / scale).max()
            <= tol.SETTLED * np.abs(values / scale).max()
        ):
            return values
    return None
