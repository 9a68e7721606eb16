"""Identical players: n copies of one player, in a symmetric equilibrium.

In a declaration, `sum(e)` adds e over the copies. Two sets of equations follow from that:

    all copies play q:              sum(e) = n·e(q)
    one plays q, the others q̄:      sum(e) = e(q) + (n - 1)·e(q̄)

The first gives every path and objective. A copy's first-order conditions are the derivatives of the
second in q, taken before q̄ is set to q.
"""

from collections.abc import Callable, Iterable, Sequence

import sympy as sp

from game.model.components import Player
from game.model.expressions import CopySum, symbol

OTHERS = ".others"

# From a counted player, and the term as a function of new names for its controls, to the sum.
Adder = Callable[[Player, Callable[[dict[sp.Symbol, sp.Symbol]], sp.Expr]], sp.Expr]


def others(control: sp.Symbol) -> sp.Symbol:
    """What the other copies play, while one of them plays `control`."""
    return symbol(f"{control}{OTHERS}")


def in_step(controls: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Symbol]:
    """The substitution by which all copies play these controls alike."""
    return {others(u): u for u in controls}


def bare_symbols(expression: sp.Expr) -> set[sp.Symbol]:
    """Those that stand outside every sum."""
    sums = dict.fromkeys(expression.atoms(CopySum))
    return set(expression.xreplace({node: sp.Dummy() for node in sums}).free_symbols)


def summed_over(node: CopySum, players: Sequence[Player]) -> list[Player]:
    """The counted players whom that sum could mean. In a valid game there is one."""
    counted = [player for player in players if player.count is not None]
    bare = bare_symbols(node.args[0])
    return [player for player in counted if bare & set(player.controls)] or counted


def added_up(
    expression: sp.Expr,
    players: Sequence[Player],
    add: Adder,
    bare: dict[sp.Symbol, sp.Symbol] | None = None,
) -> sp.Expr:
    """The expression with each sum written out by `add`, and new names for `bare` controls."""

    def written(part: sp.Expr, names: dict[sp.Symbol, sp.Symbol]) -> sp.Expr:
        """The new names are for the controls outside any further sum."""
        if isinstance(part, CopySum):
            (player,) = summed_over(part, players)
            return add(player, lambda own: written(part.args[0], own))
        if not part.has(CopySum):
            return part.xreplace(names)
        return part.func(*(written(argument, names) for argument in part.args))

    return written(expression, bare or {})


def symmetric(expression: sp.Expr, players: Sequence[Player]) -> sp.Expr:
    """While all copies play alike."""
    return added_up(expression, players, lambda player, term: player.copies * term({}))


def unilateral(expression: sp.Expr, players: Sequence[Player]) -> sp.Expr:
    """While one copy of each player may differ from its others."""

    def add(player: Player, term: Callable[[dict[sp.Symbol, sp.Symbol]], sp.Expr]) -> sp.Expr:
        return term({}) + (player.copies - 1) * term({u: others(u) for u in player.controls})

    return added_up(expression, players, add)
