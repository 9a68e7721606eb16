"""A game written again in other units, by substitution."""

from dataclasses import replace

from game import State
from game.model.expressions import TIME, as_expression, symbol


def in_other_units(game, factors, payoff=1, time=1, constant=0):
    """Each variable is multiplied by its factor, time by `time`, and each payoff is moved too."""
    factor = {name: as_expression(factors.get(name, 1), name) for name in game.variables}
    payoff, time, constant = (as_expression(v, "unit") for v in (payoff, time, constant))
    back = {symbol(name): symbol(name) / k for name, k in factor.items()} | {TIME: TIME / time}

    def new(expression, unit):
        return None if expression is None else unit * expression.xreplace(back)

    def player(p):
        aim = "minimize" if p.sign > 0 else "maximize"
        running = new(getattr(p, aim) + constant, payoff / time)
        return replace(p, **{aim: running}, terminal=new(p.terminal, payoff))

    return game.replace(
        states=[
            State(s.name, new(s.initial, k), new(s.rate, k / time), new(s.final, k))
            for s, k in zip(game.states, factor.values(), strict=False)
        ],
        players=[player(p) for p in game.players],
        bounds={name: [new(e, factor[name]) for e in ends] for name, ends in game.bounds.items()},
        guess={name: value * float(factor[name]) for name, value in game.guess.items()},
        discount=game.discount / time,
        horizon=new(game.horizon, time),
        outputs={},
        annotations=None,
    )
