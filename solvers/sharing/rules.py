"""Each rule as a linear map from the coalitions' worths v to the players' shares.

With N players in all, the Shapley (1953) value of player i is

    φ_i = Σ_S (v(S + i) - v(S)) / (N·C(N - 1, |S|)),

over the coalitions S without i. Of n identical players, any k make the same coalition, which
therefore counts C(n, k) times. Nash (1953) bargaining with the powers π gives

    φ_i = v(i) + π_i·(v(all) - Σ_j v(j)).
"""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from game.numbers import Array
from game.reformulation.coalitions import Coalition


def all_coalitions(counts: Coalition) -> list[Coalition]:
    """Those with a member, the smallest first and the grand coalition last."""
    found = product(*(range(n + 1) for n in counts))
    return sorted(filter(any, found), key=lambda c: (sum(c), [-k for k in c]))


def singleton(player: int, players: int) -> Coalition:
    """The coalition of one copy of that player."""
    return tuple(int(k == player) for k in range(players))


def without(coalition: Coalition, player: int) -> Coalition:
    """With one copy of that player less."""
    return tuple(k - (j == player) for j, k in enumerate(coalition))


def shapley(coalitions: Sequence[Coalition]) -> Array:
    """A row for one copy of each player, and a column for each of `all_coalitions`."""
    counts = coalitions[-1]
    everyone = sum(counts)
    column = {coalition: k for k, coalition in enumerate(coalitions)}
    weights = np.zeros((len(counts), len(coalitions)))
    for coalition, player in product(coalitions, range(len(counts))):
        if coalition[player]:
            rest = without(coalition, player)
            ways = math.prod(map(math.comb, without(counts, player), rest))
            weight = ways / (everyone * math.comb(everyone - 1, sum(rest)))
            weights[player, column[coalition]] += weight
            if any(rest):
                weights[player, column[rest]] -= weight
    return weights


def bargaining(coalitions: Sequence[Coalition], powers: Array) -> Array:
    """The same. `powers` are those of one copy, in any scale."""
    counts = np.array(coalitions[-1])
    parts = powers / (counts @ powers)
    alone = [coalitions.index(singleton(k, len(counts))) for k in range(len(counts))]
    weights = np.zeros((len(counts), len(coalitions)))
    weights[:, alone] = np.eye(len(counts)) - np.outer(parts, counts)
    weights[:, -1] = parts
    return weights
