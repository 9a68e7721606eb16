"""The relaxed game, in which play may alternate ever faster between two sets of controls.

Each control u gets a twin. For a share α of the time the twins are played, so every rate and
running term F becomes (1 - α)·F(u) + α·F(twin) (Gamkrelidze 1962). The leader or the lone player
sets α, and a follower replies to each level in turn.
"""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from game.model.components import Constraint
from game.model.equations import Bound, Model
from game.model.expressions import symbol

SHARE = symbol(".share")
_TWIN = ".twin."


def twin(control: object) -> sp.Symbol:
    """The control's second level."""
    return symbol(f"{_TWIN}{control}")


def is_twin(control: sp.Symbol) -> bool:
    """Whether it is a control's second level."""
    return bool(control.name.startswith(_TWIN))


def at_its_level(control: sp.Symbol, expression: sp.Expr) -> sp.Expr:
    """The expression while only that control's own level is played."""
    return expression.xreplace({SHARE: sp.Integer(is_twin(control))})


@lru_cache(maxsize=64)
def relax(model: Model) -> Model:
    """The relaxed game. A limit on controls holds at both levels, under one name."""
    twins = {u: twin(u) for u in model.controls}
    first = model.order.tiers[0][0]
    chooser = next(player.name for player in model.members(first) if player.controls)

    def mean(expression: sp.Expr) -> sp.Expr:
        fixed, moved = expression.as_independent(*twins, as_Add=True)
        return fixed + (1 - SHARE) * moved + SHARE * moved.xreplace(twins)

    players = []
    for player in model.players:
        own = [twins[u] for u in player.controls] + [SHARE] * (player.name == chooser)
        again = [Constraint(c.slack.xreplace(twins), c.name) for c in player.constraints]
        players.append(
            player.with_loss(
                mean(player.loss),
                controls=(*player.controls, *own),
                constraints=tuple(dict.fromkeys((*player.constraints, *again))),
            )
        )
    bounds = [
        Bound(twins[b.variable], b.end.xreplace(twins), b.upper, b.name)
        for b in model.bounds_on(model.controls)
    ]
    return replace(
        model,
        states=tuple(replace(state, rate=mean(state.rate)) for state in model.states),
        players=tuple(players),
        order=model.order.with_controls(
            {
                agent.name: tuple(u for p in players if p.name in agent.members for u in p.controls)
                for agent in model.agents
            }
        ),
        bounds=(
            *model.bounds,
            *bounds,
            Bound(SHARE, sp.S.Zero, False),
            Bound(SHARE, sp.S.One, True),
        ),
    )


def may_mix(model: Model) -> bool:
    """Whether one agent chooses for all, and a limit or a term could make alternating pay."""
    if model.order.first_mover is None or not model.order.plain:
        return False
    limited = model.bounds_on(model.controls) or model.constraints
    return bool(limited) or any(
        e.diff(u, 2).has(*model.controls) for e in model.equations for u in model.controls
    )
