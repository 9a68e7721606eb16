"""The interface of a solution method."""

import threading
from abc import ABC, abstractmethod

import numpy as np

from game.derivation.best_response import not_convex
from game.derivation.linear_quadratic import effective_concept
from game.derivation.reduced_problem import ReducedProblem, reduce_game
from game.errors import SolveError
from game.model.evaluation import evaluate
from solvers.results.method_result import MethodResult
from solvers.results.problem import Options, Problem

# IPOPT's linear solver is not thread-safe. For parallel work, use processes.
ONE_AT_A_TIME = threading.RLock()


class Method(ABC):
    """A way to solve games. `solvers.methods.METHODS` lists them.

    Attributes:
        name: What users pass as `method`.
        linear_quadratic: It gives the exact solution of the game's linear-quadratic form. Sweeps
            then prefer it, and may solve all cells at once from that form.
    """

    name: str
    linear_quadratic = False

    @abstractmethod
    def unsuited(self, problem: Problem) -> str | None:
        """Why it cannot solve such a game, in words that follow its name; None if it can."""

    @abstractmethod
    def solve(self, problem: Problem, options: Options) -> MethodResult:
        """Its candidate for an equilibrium. Raises `SolveError` if it finds none."""


def run_method(method: Method, problem: Problem, options: Options) -> MethodResult:
    """Solve, with the guards that every method needs."""
    check_follower(problem)
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        result = method.solve(problem, options)
    if np.isnan(list(result.objectives.values())).any():
        raise SolveError("An objective is undefined along the path. Check its domain.")
    return result


def check_follower(problem: Problem) -> None:
    """The follower's second-order condition, where it depends on the parameters alone."""
    coefficients = problem.coefficients
    response = reduced_problem(problem).response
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


def reduced_problem(problem: Problem) -> ReducedProblem:
    """What is left once any follower's reply is substituted."""
    model, concept = problem.coefficients.model, problem.concept
    return reduce_game(model, effective_concept(model, concept))
