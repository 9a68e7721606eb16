"""The interface of a solution method."""

import threading
from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from game.derivation.best_response import not_convex
from game.derivation.reduced_problem import ReducedProblem, reduce_game
from game.errors import SolveError
from game.model.evaluation import evaluate
from game.numbers import Array
from game.reformulation.horizon import HORIZON
from solvers.numeric.convergence import log
from solvers.numeric.magnitudes import Sizes, natural_sizes
from solvers.problem.candidate import MethodResult
from solvers.problem.problem import Options, Problem
from solvers.reformulations.conversion import Conversion
from solvers.reformulations.frames import stretched, stretching
from solvers.reformulations.units import in_users_units, scale

# IPOPT's linear solver is not thread-safe. For parallel work, use processes.
ONE_AT_A_TIME = threading.RLock()


class Method(ABC):
    """A way to solve games. `solvers.methods.choice.METHODS` lists them.

    Attributes:
        name: What users pass as `method`.
        open_loop: Whether, with no shocks, it builds on the open-loop derivation of the game.
    """

    name: str
    open_loop = True

    def has_form(self, problem: Problem) -> bool:
        """Whether it gives the exact solution of the game's stationary linear-quadratic form.

        Sweeps then prefer it, and may solve all cells at once from that form.
        """
        return False

    @abstractmethod
    def unsuited(self, problem: Problem) -> str | None:
        """Why it cannot solve such a game, in words that follow its name; None if it can."""

    @abstractmethod
    def solve(self, problem: Problem, options: Options) -> MethodResult:
        """Its candidate for an equilibrium.

        If it finds none it raises `NotFound`, or a `SolveError` that names the cause.
        """


def run_method(
    method: Method, problem: Problem, options: Options, sizes: Sizes | None = None
) -> MethodResult:
    """The method's candidate, found in units of order one and given in the user's.

    The units come from `sizes`, which are by default the game's natural ones.
    """
    coefficients = problem.coefficients
    sizes = sizes or natural_sizes(coefficients)
    if coefficients.model.free_horizon:
        return _run_stretched(method, problem, options, sizes.time)
    scaling = scale(coefficients, sizes)
    if not scaling.is_needed:
        return _run(method, problem, options)
    log.info("Units: %s", scaling.units)
    conversion, guess = Conversion(scaling), options.initial_guess
    options = replace(options, initial_guess=guess and conversion.rough(guess, scaled=True))
    return conversion.to_users(_run(method, Problem(scaling.scaled), options))


def _run_stretched(
    method: Method, problem: Problem, options: Options, guess: float
) -> MethodResult:
    """A free horizon as a state, on the span from 0 to 1."""
    given = problem.coefficients
    reduced_problem(problem)  # for its refusals
    if (rough := options.initial_guess) is not None:
        guess = float(rough.values[HORIZON.name][0])

    def restored(result: MethodResult) -> MethodResult:
        end = float(result.variables(np.zeros(1))[HORIZON.name][0])
        return replace(
            stretching(given, end, back=True).restored(result),
            horizon=end,
            runner_up=lambda: (other := result.runner_up()) and restored(other),
        )

    return restored(run_method(method, Problem(stretched(given, guess)), options))


def _run(method: Method, problem: Problem, options: Options) -> MethodResult:
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        if problem.coefficients.model.noisy or not method.open_loop:
            return method.solve(problem, options)
        check_follower(problem)
        return _completed(problem, method.solve(problem, options))


def _completed(problem: Problem, result: MethodResult) -> MethodResult:
    """The result with the costates that the derivation has substituted."""
    reduced = reduced_problem(problem)
    if not (fixed := reduced.response.known_costates if reduced.response else reduced.pooled):
        return result

    def variables(times: Array) -> dict[str, Array]:
        values = result.variables(times)
        found = evaluate(list(fixed.values()), problem.coefficients.values(times) | values)
        return values | {p.name: value + 0 * times for p, value in zip(fixed, found, strict=True)}

    return replace(
        result,
        variables=variables,
        neighbours=None,
        runner_up=lambda: (other := result.runner_up()) and _completed(problem, other),
    )


def check_follower(problem: Problem) -> None:
    """The follower's second-order condition, where it depends on the parameters alone."""
    coefficients = problem.coefficients
    response = reduced_problem(problem).response
    if response is None:
        return
    if response.constant_curvature:
        count, times, first = len(response.conditions), coefficients.sample_times(), 0
        entries = evaluate(response.curvature_entries, coefficients.values(times))
        bends = np.array([entry + 0 * times for entry in entries]).T.reshape(-1, count, count)
        for player in response.players:
            own = slice(first, first := first + len(player.controls))
            if not np.isfinite(bends).all() or np.linalg.eigvalsh(bends[:, own, own]).min() <= 0:
                raise not_convex(player, ", ".join(u.name for u in player.controls))
    margins = evaluate(response.known_rates, coefficients.long_run) if response.known_rates else ()
    for price, margin in zip(response.known_costates, margins, strict=True):
        if margin <= 0:
            model = coefficients.model
            owner, state = model.costates[price].owner, model.costates[price].priced
            unit = in_users_units(coefficients, "t", 1)
            rho = coefficients.number(model.discount_of(*model.members(owner)))
            raise SolveError(
                f"The objective of {owner.name} is unbounded: what {state} is worth to it grows at "
                f"{(rho - margin) / unit:.3g}, and the discount rate is only "
                f"{rho / unit:.3g}. Raise discount, or set a finite horizon."
            )


def reduced_problem(problem: Problem) -> ReducedProblem:
    """What is left once any follower's reply is substituted."""
    return reduce_game(problem.model)
