"""Exact derivatives of a closed-form solution with respect to the parameters."""

from collections.abc import Sequence

from game.derivation.closed_form import RATE, STEADY, ClosedForm
from game.model.expressions import symbol
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.problem.parameters import ParameterGraph


def exact_derivatives(
    coefficients: Coefficients, closed: ClosedForm, parameters: Sequence[str]
) -> Array:
    """Rows are the reported steady state, the rate and the objectives; columns are parameters."""
    game = coefficients.game
    graph = ParameterGraph(coefficients, {name: game.parameters[name] for name in parameters})
    for step in (*closed.steps, {closed.state: STEADY}, *closed.rules):
        graph.define(step)
    shown = [*map(symbol, game.variables), *game.output_formulas.values(), RATE]
    shown += [player.sign * loss for player, loss in zip(game.players, closed.losses, strict=True)]
    return graph.slopes(shown)
