"""Each number in a change or a regime becomes a parameter of the game.

It can then be set, swept, optimised or estimated like any other.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from game.frozen import assign
from game.model.declaration import Declaration
from game.model.expressions import symbol


class OwnNumbers:
    """The parameters that a game being built gets from its `terms`, which are numbers or formulas.

    `before` are those that it had as an earlier game. Any that no term uses now is dropped.
    """

    def __init__(self, game: Declaration, before: Sequence[str], terms: Iterable[Any]) -> None:
        used = {x.name for term in terms for x in getattr(term, "free_symbols", ())}
        gone = set(before) - used
        self.game = game
        self.names = [name for name in before if name not in gone]
        self._parameters = {k: v for k, v in game.parameters.items() if k not in gone}
        self._ranges = {k: v for k, v in game.annotations.ranges.items() if k not in gone}
        self._ordinary = {k: v for k, v in game.annotations.ordinary.items() if k not in gone}

    def named(self, term: float | sp.Expr, name: str, like: str = "") -> sp.Expr:
        """A formula as it is; a number as a parameter, with the ranges of that it is `like`."""
        if isinstance(term, sp.Expr):
            return term
        while name in (*self._parameters, *self.game.definitions, *self.game.reported):
            name += "_"
        self._parameters[name] = term
        self.names.append(name)
        for ranges in (self._ranges, self._ordinary):
            if like in ranges:
                ranges[name] = ranges[like]
        return symbol(name)

    def hand_over(self, listed_as: str) -> None:
        """Give them to the game, whose annotations list them under that name."""
        listed: dict[str, Any] = {listed_as: tuple(self.names)}
        notes = replace(
            self.game.annotations, ranges=self._ranges, ordinary=self._ordinary, **listed
        )
        assign(self.game, parameters=self._parameters, annotations=notes)
