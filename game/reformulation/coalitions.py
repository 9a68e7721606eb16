"""The game in which some players act as one, and all others alone.

A *coalition* says how many of each player it holds: 0 or 1, or any number of identical copies. Its
copies play alike, under new names, so a sum over all copies is their part plus the outsiders'.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import sympy as sp

from game.model.components import Constraint, Player
from game.model.copies import added_up
from game.model.expressions import CopySum, symbol
from game.model.game import Game
from game.model.order import COALITION, places, takes_leader
from game.reformulation.undetermined import ANY_VALUE, idle_directions

Coalition = tuple[int, ...]


def label(game: Game, coalition: Coalition) -> str:
    """Its members' names, joined by +. Several copies of one are written as 3*firm."""
    members = zip(game.players, coalition, strict=True)
    return "+".join(f"{k}*" * (k > 1) + player.name for player, k in members if k)


def unused(name: str, taken: Iterable[str]) -> str:
    """That name, lengthened until it is not among those taken."""
    names = set(taken)
    while name in names:
        name += "_"
    return name


def merged_name(game: Game) -> str:
    """The name of the player who stands for the coalition."""
    return unused(COALITION, [*(player.name for player in game.players), *game.variables])


def coalition_game(game: Game, coalition: Coalition, counts: Coalition, threat: str) -> Game:
    """`counts` are the numbers of all players. The coalition maximises its total payoff."""
    inside = {p: k for p, k in zip(game.players, coalition, strict=True) if k}
    outside = {p: n - k for p, k, n in zip(game.players, coalition, counts, strict=True) if n > k}
    taken = [*game.reported, *game.parameters, *game.definitions]
    counted = [player for player in inside if player.count is not None]
    renamed = {u: symbol(unused(f"{u}_inside", taken)) for p in counted for u in p.controls}
    # The numbers of copies are parameters, so that one derivation serves all of them.
    within = {p: symbol(unused(f"copies_inside_{k}", taken)) for k, p in enumerate(counted)}
    without = {p: symbol(unused(f"copies_outside_{k}", taken)) for k, p in enumerate(counted)}

    def add(player: Player, term: Callable[[dict], sp.Expr]) -> sp.Expr:
        members = within[player] * term(renamed) if player in within else 0
        return members + (CopySum(term({})) if player in outside else 0)

    def written(expression: sp.Expr) -> sp.Expr:
        return added_up(game.expanded(expression), game.players, add)

    def members_own(expression: sp.Expr) -> sp.Expr:
        return added_up(game.expanded(expression), game.players, add, renamed)

    members = [player.rewritten(members_own) for player in inside]
    numbers = [within.get(player, sp.S.One) for player in inside]
    merged = Player(
        merged_name(game),
        controls=[renamed.get(u, u) for player in members for u in player.controls],
        maximize=-sum(k * p.loss for k, p in zip(numbers, members, strict=True)),
        terminal=-sum(k * p.sign * p.terminal for k, p in zip(numbers, members, strict=True)),
        myopic=all(player.myopic for player in members),
        constraints=[
            Constraint(c.slack, f"{c.name} inside") for p in members for c in p.constraints
        ],
        discount=members[0].discount,
        constant=[u for player in members for u in player.constant],
    )
    others = [replace(p.rewritten(written), count=without.get(p, p.count)) for p in outside]
    bounds = {name: tuple(map(written, ends)) for name, ends in game.bounds.items()}
    bounds |= {
        new.name: tuple(map(members_own, game.bounds[u.name]))
        for u, new in renamed.items()
        if u.name in game.bounds
    }
    states = [
        replace(s, rate=written(s.rate), volatility=written(s.volatility)) for s in game.states
    ]
    felt = [
        *(e for state in states for e in (state.rate, state.volatility)),
        *(e for p in (merged, *others) for e in (p.loss, *(c.slack for c in p.constraints))),
        *(end for ends in bounds.values() for end in ends),
    ]
    tied = {*merged.constant, *map(symbol, bounds)}
    held = [next(iter(move)) for move in idle_directions(merged.controls, felt, tied)]
    merged = replace(
        merged,
        controls=tuple(u for u in merged.controls if u not in held),
        constant=tuple(u for u in merged.constant if u not in held),
    )
    players = [merged, *others]
    guess = dict(game.guess) | {
        new.name: game.guess[u.name] for u, new in renamed.items() if u.name in game.guess
    }
    variables = {x.name for x in states} | {u.name for p in players for u in p.controls}
    return game.replace(
        states=states,
        players=players,
        parameters={
            **game.parameters,
            **dict.fromkeys(map(str, held), ANY_VALUE),
            **{name.name: inside[player] for player, name in within.items()},
            **{name.name: outside[p] for p, name in without.items() if p in outside},
        },
        leader=None,
        order=_order(game, list(inside), renamed, players) if takes_leader(threat) else None,
        bounds={name: ends for name, ends in bounds.items() if name in variables},
        guess={name: value for name, value in guess.items() if name in variables},
        outputs={},
        regimes=[regime.rewritten(game.expanded) for regime in game.regimes],
        sharing=None,
        annotations=replace(game.annotations, labels={}, assumptions=()),
    )


def _order(
    game: Game, members: list[Player], renamed: dict[sp.Symbol, sp.Symbol], players: list[Player]
) -> list[list[str]]:
    """The coalition moves when its first member does. A control that is named keeps its place."""
    entries = game.entries or ()
    tier_of = dict.fromkeys(map(symbol, game.variables), 0) | places(game.players, entries)
    named = {entry for tier in entries for entry in tier}
    whole = [u for player in members if player.name in named for u in player.controls]
    first = min((tier_of[u] for u in whole), default=0)
    own = (u for player in members for u in player.controls)
    tier_of |= {renamed.get(u, u): first if u in whole else tier_of[u] for u in own}
    controls = [u for player in players for u in player.controls]
    return [
        [u.name for u in controls if tier_of[u] == k]
        for k in sorted({tier_of[u] for u in controls})
    ]
