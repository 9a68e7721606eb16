"""The times and states at which a user asks for values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from game.errors import InputError, unknown
from game.numbers import Array

MAX_TIMES = 1_000_000


def checked_times(times: Any, horizon: float | None) -> Array:
    """The times as an array, if a path has values at them."""
    try:
        moments = np.atleast_1d(np.asarray(times, dtype=float))
    except (TypeError, ValueError):
        raise InputError("times must be numbers, such as [0, 10, 50].") from None
    if moments.ndim != 1 or not 0 < len(moments) <= MAX_TIMES:
        raise InputError(f"times must be a list of 1 to {MAX_TIMES:,} numbers.")
    inside = np.isfinite(moments) & (moments >= 0) & (moments <= (horizon or np.inf))
    if not inside.all():
        span = "finite times from 0 on" if horizon is None else f"times from 0 to {horizon:g}"
        raise InputError(f"The path has no time {moments[~inside][0]:g}. Give {span}.")
    return moments


def checked_points(
    names: Sequence[str], states: Mapping[str, Any], times: Array
) -> dict[str, Array]:
    """`time` and each of the named states, as columns of one length."""
    for name in states.keys() - set(names):
        raise unknown("state", name, names)
    if missing := [name for name in names if name not in states]:
        raise InputError(f"A rule needs every state. Give {', '.join(missing)} too.")
    try:
        given = np.broadcast_arrays(times, *(np.asarray(states[k], dtype=float) for k in names))
    except (TypeError, ValueError):
        raise InputError("States and time must be numbers, or lists of one length.") from None
    return {name: values.ravel() for name, values in zip(["time", *names], given, strict=True)}
