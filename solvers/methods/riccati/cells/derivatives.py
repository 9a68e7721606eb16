"""Exact derivatives of a closed-form solution with respect to the parameters."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from game.derivation.closed_form import RATE, STEADY, ClosedForm
from game.model.expressions import symbol
from game.model.game import Game
from game.model.schedule import StepTable
from game.numbers import Array
from solvers.numeric.convert import column, jacobian, to_casadi


def exact_derivatives(game: Game, closed: ClosedForm, parameters: Sequence[str]) -> Array:
    """Rows are the reported steady state, the rate and the objectives; columns are parameters."""
    values = game.values()
    given, unknown = column("parameters", [symbol(name) for name in parameters])
    known = {symbol(name): ca.SX(float(value)) for name, value in values.items()} | unknown

    def define(step: dict) -> None:
        known.update(zip(step, ca.vertsplit(to_casadi(step.values(), known)), strict=True))

    for name, meaning in game.definitions.items():
        if not isinstance(meaning, StepTable):  # a step function is flat
            define({symbol(name): meaning})
    for step in (*closed.steps, {closed.state: STEADY}, *closed.rules):
        define(step)
    shown = [*map(symbol, game.variables), *game.outputs.values(), RATE]
    shown += [player.sign * loss for player, loss in zip(game.players, closed.losses, strict=True)]
    slopes = ca.Function("slopes", [given], [jacobian(to_casadi(shown, known), given)])
    return np.array(slopes([values[name] for name in parameters]))
