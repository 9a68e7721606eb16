"""The chain rule, by automatic differentiation, in several directions at once.

A *move* is a quantity's derivative in each direction. It has a row for each point, or one row for
all, and a column for each direction.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from game.model.game import Game
from game.numbers import Array
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.convert import MappedFunction, column, jacobian, to_casadi

Moves = dict[str, Array]


class Directions:
    """One direction for each of these parameters of a game, at its values and the `changes`."""

    def __init__(self, game: Game, names: Sequence[str], changes: Mapping[str, float]) -> None:
        self.changes = changes
        self.game = game
        self.names = tuple(names)
        self.count = len(self.names)

    def of_parameters(self, coefficients: Coefficients, times: Array | None = None) -> Moves:
        """The moves of parameters and definitions at the model's times, or else in the long run."""
        if times is None or not self.game.paths:
            return self._lasting
        return self._at(times * coefficients.time_unit)

    def of_coefficients(self, coefficients: Coefficients, times: Array) -> Array:
        """The same by time, coefficient of the model and direction."""
        moves = self.of_parameters(coefficients, times)
        found = np.zeros((len(times), len(coefficients.row), self.count))
        for k, x in enumerate(coefficients.model.coefficients):
            found[:, k] = moves.get(x.name, 0)
        return found

    def of_numbers(self, expressions: Sequence[sp.Expr], coefficients: Coefficients) -> Array:
        """A row for each expression in the parameters."""
        return chain_rule(expressions, coefficients.long_run, self._lasting)[0]

    @cached_property
    def _lasting(self) -> Moves:
        return self._at(np.array([LONG_RUN]))

    def _at(self, times: Array) -> Moves:
        known = self.game.values(self.changes, times)
        moves = dict(zip(self.names, np.eye(self.count)[:, None], strict=True))
        for name, meaning in self.game.definitions.items():
            if isinstance(meaning, sp.Expr):  # any other is a step function, and so is flat
                moves[name] = chain_rule([meaning], known, moves)[:, 0]
        return moves


def chain_rule(expressions: Sequence[sp.Expr], known: Mapping[str, Any], moves: Moves) -> Array:
    """The moves by point, expression and direction. A name with no move stays still."""
    names, slopes = _slopes(tuple(map(sp.S, expressions)))
    shapes = [np.shape(known[name]) for name in (*names, "t")]
    shapes += [moves[name].shape[:1] for name in names if name in moves]
    (rows,) = np.broadcast_shapes((1,), *shapes)
    points = np.empty((rows, len(names)))
    moved = np.zeros((rows, len(names), next(iter(moves.values())).shape[-1]))
    for k, name in enumerate(names):
        points[:, k] = known[name]
        moved[:, k] = moves.get(name, 0)
    if not (names and expressions):
        return np.zeros((rows, len(expressions), moved.shape[-1]))
    return applied(slopes(points)[0], moved)


def applied(slopes: Array, moves: Array) -> Array:
    """slopes·moves, in which 0 times what is infinite or unknown counts for nothing."""
    finite = np.isfinite(slopes)
    known = np.isfinite(moves)
    if finite.all() and known.all():
        return np.asarray(slopes @ moves)
    spoiled = (~finite @ (moves != 0)) | ((slopes != 0) @ ~known)
    return np.where(spoiled, np.nan, np.where(finite, slopes, 0) @ np.where(known, moves, 0))


@lru_cache(maxsize=256)
def _slopes(expressions: tuple[sp.Expr, ...]) -> tuple[list[str], MappedFunction]:
    symbols = sorted(set().union(*(e.free_symbols for e in expressions)), key=str)
    vector, named = column("names", symbols)
    matrix = jacobian(to_casadi(expressions, named), vector)
    return [x.name for x in symbols], MappedFunction([vector], [], [matrix])
