"""Time as a variable: a free horizon as a state, or t itself as one."""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from game.model.components import State
from game.model.equations import FREE, Bound, Model, with_rates
from game.model.expressions import TIME, symbol

# The blanks keep these apart from the user's names.
HORIZON, CLOCK = symbol("the horizon"), symbol("the time")


@lru_cache(maxsize=64)
def stretch(model: Model) -> Model:
    """The game on the span from 0 to 1, with its free horizon T as a constant state.

    With t = T·τ, each rate and running term gains the factor T, and the discount factors are
    written out. The initial value of T is chosen; the coefficient `free` is a guess at it.
    """
    timed, players = model.rewritten(lambda e: e.xreplace({TIME: HORIZON * TIME})), []
    for own, rate in zip(timed.players, model.discounts, strict=True):
        fading = sp.exp(-rate * HORIZON * TIME)
        players.append(own.with_loss(HORIZON * fading * own.loss, terminal=fading * own.terminal))
    states = [replace(state, rate=HORIZON * state.rate) for state in timed.states]
    stretched = replace(
        model,
        states=(*states, State(HORIZON, FREE, 0)),
        players=tuple(players),
        horizon=sp.S.One,
        bounds=(*timed.bounds, Bound(HORIZON, sp.S.Zero, False)),
        free_horizon=False,
        chosen=(HORIZON,),
        apart=model.apart and stretch(model.apart),
    )
    return with_rates(stretched, [sp.S.Zero] * len(players))


@lru_cache(maxsize=64)
def with_clock(model: Model) -> Model:
    """The game with a state that counts time, and no t."""
    timed = model.rewritten(lambda e: e.xreplace({TIME: CLOCK}))
    return replace(timed, states=(*timed.states, State(CLOCK, 0, 1)))
