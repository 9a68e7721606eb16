"""Every cell at once, from the closed form of a problem with one state and one agent."""

from functools import reduce
from typing import Any

import numpy as np

from game.derivation.closed_form import RATE, SPEED, START, STEADY, ClosedForm
from game.derivation.linear_quadratic import Quadratic
from game.evaluation import evaluate
from game.model.game import Game
from solvers.methods.riccati.cells import tolerances as tol
from solvers.methods.riccati.result import pole_message
from solvers.methods.riccati.tolerances import POLE
from solvers.numeric.coefficients import steady_outputs
from solvers.numeric.tolerances import SLACK
from solvers.problem.method import CellSolver, SolvedCells
from solvers.problem.problem import Problem

_FAR = np.expm1(25.0)  # how far a diverging path is followed, as in a single solve


class ScalarCells(CellSolver):
    """The closed form, evaluated on arrays."""

    vectorised = True
    chunk = 32_768

    def __init__(self, problem: Problem, form: Quadratic, closed: ClosedForm) -> None:
        self.problem = problem
        self.form = form
        self.closed = closed

    def solve(self, values: dict[str, Any], count: int) -> SolvedCells:
        return _solved(self.problem.game, self.form, self.closed, values)


def _solved(game: Game, form: Quadratic, closed: ClosedForm, values: dict[str, Any]) -> SolvedCells:
    numbers = closed.numbers(values)
    rate, speed, steady = (numbers[x.name] for x in (RATE, SPEED, STEADY))
    rho, *minors = evaluate([form.problem.model.discount, *closed.minors], numbers)
    first = closed.at(numbers, numbers[START.name])
    at_steady = closed.at(numbers, steady)
    converges = np.all(rate < 0)
    far = np.where(rate < 0, steady, first[START.name] + speed * _FAR / rate)
    ends = (first, at_steady if converges else closed.at(numbers, far))

    losses = evaluate(closed.losses, numbers)
    slow = 2 * rate < rho
    sure = [rho > 0, np.abs(rate) > tol.RATE * (1 + rho), *(minor > tol.MINOR for minor in minors)]
    if form.problem.myopic and not np.all(slow):
        hessians = evaluate(closed.hessians, numbers)
        losses = [
            np.where(slow, loss, hessian * np.inf)
            for loss, hessian in zip(losses, hessians, strict=True)
        ]
        sure += [slow | (np.abs(hessian * speed) > tol.GROWING_LOSS) for hessian in hessians]
    else:
        sure.append(2 * rate < rho * (1 - tol.RATE))
    # The path is monotone, so it meets a pole only if its two ends are on different sides.
    refusals = {}
    for control, poles in form.poles.items():
        for pole in poles:
            near, distant = (evaluate([pole], end)[0] for end in ends)
            crosses = (np.minimum(near, distant) <= POLE) & (np.maximum(near, distant) >= -POLE)
            refusals[pole_message(pole, control)] = crosses
    slacks = [assumption.slack for assumption in game.annotations.assumptions]
    kept = [slack >= -SLACK for end in ends for slack in evaluate(slacks, end)]
    sure += [hessian > 0 for end in ends for hessian in evaluate(form.curvatures, end)]

    shown = [at_steady[name] for name in game.variables] + steady_outputs(
        game.output_formulas, at_steady
    )
    objectives = [player.sign * loss for player, loss in zip(game.players, losses, strict=True)]
    sure += [positive > 0 for positive in evaluate(form.problem.reply_conditions, values)]
    return SolvedCells(
        certain=reduce(np.logical_and, sure),
        steady=shown,
        rate=rate,
        admissible=reduce(np.logical_and, kept, True),
        objectives=objectives,
        convex=bool(form.poles),  # once the controls that bring the poles are optimised out
        refusals=refusals,
    )
