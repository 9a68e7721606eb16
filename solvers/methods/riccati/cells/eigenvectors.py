"""Every cell at once for an open-loop linear-quadratic problem, by stacks of eigenvectors.

States and costates obey z' = M·z + c. If (X, Λ) spans the slow eigenvectors of M, the costates are
Λ·X⁻¹·x plus a constant (Potter 1966).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from game.algebra.derivatives import partial
from game.derivation.conditions import optimality_conditions
from game.derivation.linear_quadratic import Expansion, Quadratic
from game.evaluation import evaluate
from game.model.game import Game
from game.numbers import Array
from solvers.methods.riccati.cells import tolerances as tol
from solvers.numeric.coefficients import steady_outputs
from solvers.numeric.convert import solve_each
from solvers.problem.method import CellSolver, SolvedCells
from solvers.problem.problem import Problem


class EigenvectorCells(CellSolver):
    """The stable manifold of each cell's optimality system."""

    vectorised = True
    chunk = 4_096

    def __init__(self, problem: Problem, form: Quadratic) -> None:
        self.game = problem.game
        self.form = form

    @staticmethod
    def suits(problem: Problem, form: Quadratic) -> bool:
        """Whether it applies to a game of that form."""
        assumptions = problem.game.annotations.assumptions
        plain = not (form.stagewise or form.poles or form.problem.myopic or assumptions)
        return plain and problem.model.one_discount and len(form.problem.states) <= 4

    def solve(self, values: dict[str, Any], count: int) -> SolvedCells:
        return _solved(self.game, self.form, values, count)


def _solved(game: Game, form: Quadratic, values: dict[str, Any], cells: int) -> SolvedCells:
    conditions = optimality_conditions(form.problem)
    n = len(form.problem.states)
    unknowns = conditions.differential + form.controls
    size = len(conditions.differential)
    origin = values | dict.fromkeys((x.name for x in unknowns), 0.0)

    def stack(expressions: Sequence[Any], known: dict[str, Any]) -> Array:
        return np.stack([np.broadcast_to(v, cells) for v in evaluate(expressions, known)], axis=1)

    regime = conditions.regimes[0]
    rows = [[*(partial(e, x) for x in unknowns), e] for e in (*regime.rates, *regime.stationarity)]
    table = stack([e for row in rows for e in row], origin).reshape(cells, len(unknowns), -1)
    sure = np.isfinite(table).all(axis=(1, 2))
    for own in form.owners:
        k = size + np.array(own)
        hessians = np.linalg.eigvalsh(np.nan_to_num(table[:, k[:, None], k]))
        sure &= hessians[:, 0] > tol.CONVEX * np.abs(hessians[:, -1])
    # The controls follow z = (states, costates); then z' = system·z about the steady state.
    follow = -solve_each(table[:, size:, size:-1], table[:, size:, :size])
    system = table[:, :size, :size] + table[:, :size, size:-1] @ follow
    steady = -solve_each(table[..., :-1], table[..., -1:])[..., 0]
    speeds, vectors = np.linalg.eig(np.nan_to_num(system, posinf=0, neginf=0))
    order = np.argsort(speeds.real, axis=1)
    speeds = np.take_along_axis(speeds, order, axis=1)
    slow = speeds[:, :n]
    vectors = np.take_along_axis(vectors, order[:, None, :n], axis=2)

    fixed = [conditions.differential.index(x) for x in conditions.starts]
    rho, *starts = stack([form.problem.model.discount, *conditions.starts.values()], values).T
    weights = solve_each(vectors[:, fixed], (np.array(starts).T - steady[:, fixed])[..., None])[
        ..., 0
    ]
    swings = np.hstack([vectors[:, :n], follow @ vectors]) * weights[:, None]
    scale = np.abs(speeds).max(axis=1) + rho
    rate = slow[:, -1].real
    sure &= (
        (rho > 0)
        & (rate < rho / 2 - tol.GAP * scale)
        & (np.abs(speeds).min(axis=1) > tol.NEUTRAL * scale)
    )
    sure &= np.abs(speeds[:, n:].real - rate[:, None]).min(axis=1, initial=np.inf) > tol.GAP * scale
    sure &= np.abs(swings).max(axis=(1, 2)) < tol.CANCELLATION * (
        tol.SMALL + np.abs(swings.sum(axis=2)).max(axis=1)
    )
    if follower_costates := len(
        form.problem.follower_costates
    ):  # their initial values must minimise the loss
        riccati_matrix = solve_each(
            vectors[:, :n].swapaxes(1, 2), vectors[:, n:].swapaxes(1, 2)
        ).real
        sure &= (
            np.linalg.eigvalsh(
                np.nan_to_num(riccati_matrix[:, -follower_costates:, -follower_costates:])
            )[:, 0]
            > tol.CONVEX_VALUE
        )

    at_steady = values | {x.name: v for x, v in zip(unknowns, steady.T, strict=True)}
    at_steady |= zip(
        (u.name for u in form.substituted),
        evaluate(list(form.substituted.values()), at_steady),
        strict=True,
    )

    def integral(loss: Expansion) -> Array:
        value, gradient, hessian = np.split(
            stack(loss.flat, at_steady), [1, 1 + swings.shape[1]], axis=1
        )
        linear = (gradient[:, None] @ swings)[:, 0] / (rho[:, None] - slow)
        square = swings.swapaxes(1, 2) @ hessian.reshape(cells, swings.shape[1], -1) @ swings
        square = square / (rho[:, None, None] - slow[:, :, None] - slow[:, None, :])
        return value[:, 0] / rho + (linear.sum(axis=1) + square.sum(axis=(1, 2)) / 2).real

    shown = [at_steady[name] for name in game.variables] + steady_outputs(
        game.output_formulas, at_steady
    )
    objectives = [
        p.sign * integral(loss) for p, loss in zip(game.players, form.losses, strict=True)
    ]
    for positive in evaluate(form.problem.reply_conditions, values):
        sure &= positive > 0
    for value in (*shown, *objectives):
        sure &= np.isfinite(value)
    return SolvedCells(sure, shown, rate, admissible=True, objectives=objectives)
