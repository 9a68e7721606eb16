"""The ledger's small language.

a = b < c               a chain of comparisons
chain iff chain         equivalence
... if chain and chain  only where these hold
...; ...                several statements
"""

import operator
import re
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp

from experiments.ledger.world import DRAWS, World
from game.model.expressions import parse
from game.numbers import Array

_RELATIVE, _ABSOLUTE = 1e-7, 1e-9
_ORDER = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}


@dataclass(frozen=True)
class Chain:
    """Expressions with a relation between each and the next, such as a < b = c."""

    terms: tuple[sp.Expr, ...]
    signs: tuple[str, ...]
    written: tuple[str, ...]  # each term's own text

    def holds(self, world: World) -> Array:
        values, met = [world.value(term) for term in self.terms], np.ones(DRAWS, dtype=bool)
        for k, sign in enumerate(self.signs):
            left, right = values[k : k + 2]
            if sign == "=":
                room = _ABSOLUTE if self.terms[k + 1] == 0 else _RELATIVE * (abs(left) + abs(right))
                met &= abs(left - right) <= room
            else:
                met &= _ORDER[sign](left, right)
        return met


@dataclass(frozen=True)
class Statement:
    """One chain that is true, or several that are equivalent, wherever all of `given` hold."""

    chains: tuple[Chain, ...]
    given: tuple[Chain, ...]

    def applies(self, world: World) -> Array:
        return np.all(
            [np.ones(DRAWS, dtype=bool), *(chain.holds(world) for chain in self.given)], axis=0
        )

    def fails(self, world: World) -> Array:
        truths = np.array([chain.holds(world) for chain in self.chains])
        true = truths[0] if len(truths) == 1 else (truths == truths[0]).all(axis=0)
        return self.applies(world) & ~true

    def is_tested_both_ways(self, world: World) -> bool:
        """An equivalence is only tested if its sides are true on some draws and false on others."""
        truths = self.chains[0].holds(world)[self.applies(world)]
        return len(self.chains) == 1 or min(truths.sum(), (~truths).sum()) >= 20

    @property
    def terms(self) -> list[sp.Expr]:
        return [term for chain in self.chains for term in chain.terms]


def _chain(text: str) -> Chain:
    parts = re.split(r"(<=|>=|=|<|>)", text)
    return Chain(tuple(map(parse, parts[::2])), tuple(parts[1::2]), tuple(parts[::2]))


@cache
def read(text: str) -> tuple[Statement, ...]:
    """The statements in a text."""
    found = []
    for part in filter(None, text.split(";")):
        claim, _, given = part.partition(" if ")
        conditions = tuple(_chain(chain) for chain in given.split(" and ") if chain)
        found.append(Statement(tuple(map(_chain, claim.split(" iff "))), conditions))
    return tuple(found)
