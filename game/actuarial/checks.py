"""Checks on what goes into a calculation, and on what comes out."""

from collections.abc import Collection
from typing import Any

import numpy as np

from game.errors import InputError, SolveError, unknown
from game.numbers import Array, Range

ANY, POSITIVE, NOT_NEGATIVE = Range(), Range(0), Range(0, ends="[)")
SHARE = Range(0, 1, "[]")
RATE = Range(-0.5, 0.5, "[]")  # a year; 3 for 3% is the usual slip
ORDINARY_RATE = Range(-0.2, 0.2, "[]")  # beyond it, a warning
_AGREEMENT = 1e-9  # between two routes to a result, relative to their sizes


def within(allowed: Range, **named: Any) -> None:
    """Refuse any value, or entry of an array, that is outside the range."""
    for name, given in named.items():
        values = np.ravel(np.asarray(given, dtype=float))
        if not (good := allowed.holds(values)).all():
            allowed.check(name, values[np.argmin(good)])


def whole(low: int, high: int, **named: Any) -> None:
    """Refuse what is not a whole number from `low` to `high`."""
    within(Range(low, high, "[]"), **named)
    for name, given in named.items():
        if np.any(np.asarray(given) % 1):
            raise InputError(f"{name} must be a whole number.")


def one_of(kind: str, value: str, known: Collection[str]) -> None:
    """Refuse a name that is not among the known ones."""
    if value not in known:
        raise unknown(kind, value, known)


def agree(what: str, first: Any, second: Any, scale: Any = 0.0) -> None:
    """Two routes to a result must meet, or it is not returned."""
    size = np.abs(first) + np.abs(second) + scale
    if not np.all(np.abs(first - second) <= _AGREEMENT * size) or not np.isfinite(size).all():
        raise SolveError(f"A check failed: {what}. The inputs may be too extreme; try milder ones.")


def monte_carlo(paths: int, seed: int, most: int) -> np.random.Generator:
    """The seeded generator for a number of paths, which may be `most` at most."""
    whole(2, most, paths=paths)
    whole(0, 2**53, seed=seed)
    return np.random.default_rng(seed)


def floats(*given: Any) -> list[Array]:
    """Numbers or lists, as arrays of one shape."""
    try:
        return list(
            np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, dtype=float)) for v in given))
        )
    except (TypeError, ValueError):
        raise InputError("Give numbers, or lists of numbers that are equally long.") from None
