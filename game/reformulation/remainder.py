"""What is left of a game at a later moment."""

from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from game.model.expressions import TIME, symbol
from game.model.game import Game
from game.reformulation.coalitions import unused


def remainder(game: Game, moment: float, states: Mapping[str, float]) -> Game:
    """The game from that moment on, with these states. Its changes are all foreseen.

    The moment and the states are parameters of it, so that one derivation serves them all.
    """
    taken = [*game.reported, *game.parameters, *game.definitions]
    passed = symbol(unused("time_passed", taken))
    starts = {s.name: unused(f"{s.name}_reached", taken) for s in game.states}

    def later(expression: sp.Expr) -> sp.Expr:
        return expression.xreplace({TIME: TIME + passed})

    paths = {name: path.after(moment) for name, path in game.paths.items()}
    settled = {name: path.values[0] for name, path in paths.items() if len(set(path.values)) == 1}
    fixed = game.horizon is not None and not game.free_horizon
    return game.replace(
        states=[
            replace(s, initial=starts[s.name], rate=later(s.rate), volatility=later(s.volatility))
            for s in game.states
        ],
        players=[player.rewritten(later) for player in game.players],
        parameters={
            **game.parameters,
            **settled,
            passed: moment,
            **{v: states[k] for k, v in starts.items()},
        },
        outputs={name: later(output) for name, output in game.outputs.items()},
        bounds={name: tuple(map(later, ends)) for name, ends in game.bounds.items()},
        paths={name: path for name, path in paths.items() if name not in settled},
        horizon=game.horizon - passed if fixed else game.horizon,
        changes=(),
        regimes=[regime.rewritten(later) for regime in game.regimes],
    )
