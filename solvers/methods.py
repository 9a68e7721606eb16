"""Choose a method for a game, and run it."""

import threading
from dataclasses import dataclass
from typing import Any

import numpy as np

from game.derivation.best_response import not_convex
from game.derivation.linear_quadratic import NotQuadratic, Quadratic, quadratic_form
from game.derivation.reduced_problem import ReducedProblem, reduce_game
from game.errors import InputError, SolveError, unknown
from game.model.concepts import choose_concept
from game.model.evaluation import evaluate
from game.model.game import Game
from solvers.numeric.coefficients import Coefficients
from solvers.results.method_result import MethodResult

METHODS = ("ipopt", "riccati")

# IPOPT's linear solver is not thread-safe. For parallel work, use processes.
ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Approach:
    """A concept and a method that suit a game's equations, whatever its parameter values."""

    concept: str
    method: str
    problem: ReducedProblem
    form: Quadratic | None

    def run(self, coefficients: Coefficients, seed: Any = None) -> MethodResult:
        """Solve at one set of values. `seed` comes from a neighbouring result."""
        check_follower(self.problem, coefficients)
        with ONE_AT_A_TIME, np.errstate(all="ignore"):
            if self.form is not None:
                from solvers.linear.method import solve_by_riccati

                result = solve_by_riccati(coefficients, self.form, self.concept)
            else:
                from solvers.collocation.method import solve_by_collocation

                result = solve_by_collocation(coefficients, self.concept, seed)
        if np.isnan(list(result.objectives.values())).any():
            raise SolveError("An objective is undefined along the path. Check its domain.")
        return result


def choose_approach(game: Game, concept: str | None, method: str | None, prefer: str) -> Approach:
    """With no `method`, take `prefer` where it applies and the other one elsewhere."""
    if method is not None and method not in METHODS:
        raise unknown("method", method, METHODS)
    concept = choose_concept(game.model, concept)
    feedback = concept.startswith("feedback")
    if feedback and method == "ipopt":
        raise InputError(f"ipopt finds open-loop paths only. Use riccati for {concept}.")
    if feedback or (method or prefer) == "riccati":
        try:
            if game.paths:
                raise NotQuadratic(f"{next(iter(game.paths))} follows a path")
            form = quadratic_form(game.model, concept)
            return Approach(concept, "riccati", form.problem, form)
        except NotQuadratic as reason:
            if feedback or method == "riccati":
                remedy = "an open-loop concept with ipopt" if feedback else "the method ipopt"
                raise InputError(
                    f"{concept if feedback else 'riccati'} needs a linear-quadratic game with an "
                    f"infinite horizon and no bounds, but {reason}. Use {remedy}."
                ) from None
    return Approach(concept, "ipopt", reduce_game(game.model, concept), None)


def check_follower(problem: ReducedProblem, coefficients: Coefficients) -> None:
    """The follower's second-order condition, where it depends on the parameters alone."""
    response = problem.response
    if response is None:
        return
    if response.constant_curvature:
        count = len(response.conditions)
        entries = evaluate(response.curvature_entries, coefficients.long_run)
        bends, first = np.array(entries, dtype=float).reshape(count, count), 0
        for player in response.players:
            own = slice(first, first := first + len(player.controls))
            if not np.isfinite(bends).all() or np.linalg.eigvalsh(bends[own, own])[0] <= 0:
                raise not_convex(player, ", ".join(u.name for u in player.controls))
    if response.known_rates and min(evaluate(response.known_rates, coefficients.long_run)) <= 0:
        raise SolveError(
            "A state outgrows the discount rate, so the follower's objective is unbounded. "
            "Raise discount, or set a finite horizon."
        )
