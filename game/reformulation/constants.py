"""Controls that are set once, at time 0. The rest of the game takes them as parameters."""

from dataclasses import dataclass, replace
from functools import lru_cache

import sympy as sp

from game.model.declaration import IDLE
from game.model.equations import Model
from game.model.order import Agent


@dataclass(frozen=True)
class Constant:
    """The `agent` sets the `control` between `low` and `high`."""

    control: sp.Symbol
    agent: Agent
    low: sp.Expr
    high: sp.Expr


@lru_cache(maxsize=64)
def without_constants(model: Model) -> tuple[Model, tuple[Constant, ...]]:
    """The game that is played once they are set, and those controls."""
    fixed = [u for player in model.players for u in player.constant if u in player.controls]
    if not fixed:
        return model, ()
    constants = tuple(
        Constant(
            control=u,
            agent=next(agent for agent in model.agents if u in agent.controls),
            low=sp.Max(-sp.oo, *(b.end for b in model.bounds_on((u,)) if not b.upper)),
            high=sp.Min(sp.oo, *(b.end for b in model.bounds_on((u,)) if b.upper)),
        )
        for u in fixed
    )
    # Someone must be left to solve for, and a leader still chooses a free horizon.
    first = model.order.tiers[0][0]
    needed = len(fixed) == len(model.controls) or (
        model.free_horizon and set(first.controls) <= set(fixed)
    )
    idler = first.members[0] if needed else None

    def left(controls: tuple[sp.Symbol, ...], idle: bool) -> tuple[sp.Symbol, ...]:
        return tuple(u for u in controls if u not in fixed) + (IDLE,) * idle

    def played(game: Model) -> Model:
        players = tuple(
            player.with_loss(
                player.loss + IDLE**2 * int(player.name == idler),
                controls=left(player.controls, player.name == idler),
                constant=(),
            )
            for player in game.players
        )
        bounds = tuple(bound for bound in game.bounds if bound.variable not in fixed)
        return replace(
            game, players=players, bounds=bounds, apart=game.apart and played(game.apart)
        )

    tiers = (
        tuple(
            replace(agent, controls=own)
            for agent in tier
            if (own := left(agent.controls, needed and agent == first))
        )
        for tier in model.order.tiers
    )
    order = replace(model.order, tiers=tuple(filter(None, tiers)))
    return replace(played(model), order=order), constants
