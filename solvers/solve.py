"""`solve`: from a game to a checked solution."""

import math
from functools import partial

import numpy as np

from game.derivation.reduced_problem import Agent, ReducedProblem
from game.errors import InputError, SolveError
from game.model.components import Player
from game.model.evaluation import evaluate
from game.model.game import Game
from game.model.validation import requirements
from game.numbers import Array
from solvers.methods import choose_method, pose
from solvers.numeric.coefficients import Coefficients
from solvers.results.assumptions import assumption_warnings, broken
from solvers.results.method import ONE_AT_A_TIME, Method, reduced_problem, run_method
from solvers.results.method_result import MethodResult
from solvers.results.problem import Options, Problem
from solvers.results.records import Checks
from solvers.solution import Solution

_WORST_RESIDUAL = 1e-5
_WORST_GAIN = 1e-6  # relative to the player's objective


def solve(
    game: Game, method: str | None = None, *, concept: str | None = None, leader: str | None = None
) -> Solution:
    """Find an equilibrium, check it, and return it.

    Args:
        game: The game, with its parameter values.
        method: `ipopt` (the default) for open-loop paths of any game, or `riccati` for exact
            rules of a linear-quadratic one. Feedback concepts take `riccati`.
        concept: `open-loop-stackelberg` (the default with a leader), `open-loop-nash` (the
            default without), `feedback-stackelberg`, `feedback-nash` or `cooperative`.
        leader: The player who leads, in place of the game's own.

    Returns:
        The paths, objectives and long run, in the game's own units, with their checks.

    Raises:
        InputError: The request does not suit the game.
        SolveError: There is no solution, or none was found.

    Example:
        >>> from game import pension_game
        >>> from solvers import solve
        >>> solution = solve(pension_game())
        >>> round(solution.steady_state["debt"], 5), solution.stability.stable
        (0.1509, True)
    """
    game = with_leader(game, leader, concept)
    problem = pose(game, concept)
    chosen = choose_method(problem, method)
    require_solvable(game)
    result, coefficients = run_method(chosen, problem, Options()), problem.coefficients
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        checks = _checks(coefficients, reduced_problem(problem), result)
        return Solution(
            game=game,
            concept=problem.concept,
            method=chosen.name,
            steady_state=result.steady_state,
            stability=result.stability,
            objectives=result.objectives,
            steady_states=tuple(result.steady_states),
            limits=tuple(result.limits()),
            rules=result.rules(),
            time_consistent=_time_consistent(chosen, problem, result),
            admissible=not broken(coefficients, result).any(),
            accuracy=result.accuracy,
            checks=checks,
            warnings=tuple(_warnings(coefficients, result, checks)),
            _setting=coefficients,
            _result=result,
            _costates=partial(_costates, coefficients, reduced_problem(problem), result),
        )


def with_leader(game: Game, leader: str | None, concept: str | None) -> Game:
    """The game with another leader, if one is named."""
    if not isinstance(game, Game):
        raise InputError("Pass a Game. To read one from a file, call load_game.")
    if leader is None:
        return game
    if concept is not None and not concept.endswith("stackelberg"):
        raise InputError(f"{concept} has no leader. Drop the leader, or use a Stackelberg concept.")
    return game.replace(leader=leader)


def require_solvable(game: Game) -> None:
    """Raise the game's own message if its parameters rule out a solution."""
    for requirement, met in requirements(game):
        if not met:
            raise SolveError(requirement.message)


def _checks(coefficients: Coefficients, problem: ReducedProblem, result: MethodResult) -> Checks:
    from solvers.verify.deviation import gain_from_deviating, repliers

    residuals = result.residuals()
    if not max(residuals.values()) < _WORST_RESIDUAL or np.isnan(list(residuals.values())).any():
        raise SolveError(
            "The path misses its optimality conditions. Rescale the model's variables."
        )
    if result.gains is not None:
        gains = result.gains()
    else:
        gains = {
            p.name: gain_from_deviating(coefficients, problem, result, p) for p in repliers(problem)
        }
    for name, gain in gains.items():
        if gain > 1e-8 + _WORST_GAIN * abs(result.objectives[name]):
            raise SolveError(
                f"The path is no equilibrium: {name} would gain {gain:.3g} by deviating, so its "
                "problem is not convex. Check its objective."
            )
    return Checks(residuals, gains)


def _time_consistent(method: Method, posed: Problem, result: MethodResult) -> bool | None:
    """A plan is time-consistent if the leader's prices of its promises stay at 0."""
    if not posed.concept.endswith("stackelberg"):
        return None
    problem, coefficients = reduced_problem(posed), posed.coefficients
    if not problem.promises:
        return True
    if result.unsteerable() and not coefficients.game.paths and coefficients.model.autonomous:
        # The price of a promise that cannot be made says nothing, so let the leader choose again.
        planned, later = result.variables(result.mesh[1:2]), Coefficients(coefficients.game)
        later.initial = np.array([planned[state.name][0] for state in coefficients.model.states])
        again = run_method(method, Problem(later, posed.concept), Options()).variables(np.zeros(1))
        return all(
            np.allclose(again[u.name], planned[u.name], 1e-7) for u in coefficients.model.controls
        )
    values = result.variables(result.probes)
    sizes = {x: np.abs(values[p.name]).max() for x, p in problem.agents[0].costates.items()}
    return bool(max(sizes[p] for p in problem.promises) <= 1e-12 + 1e-8 * max(sizes.values()))


def _costates(
    coefficients: Coefficients, problem: ReducedProblem, result: MethodResult, times: Array
) -> dict[str, Array]:
    values = result.variables(times)
    if problem.response is not None:
        fixed = problem.response.known_costates
        found = evaluate(list(fixed.values()), coefficients.values(times) | values)
        values |= {p.name: value + 0 * times for p, value in zip(fixed, found, strict=True)}
    owners: list[Agent | Player] = [*problem.agents, *coefficients.model.players]
    signs = {f"{owner.name}.{x}": owner.sign for owner in owners for x in problem.states}
    return {name: sign * values[name] for name, sign in signs.items() if name in values}


def _warnings(coefficients: Coefficients, result: MethodResult, checks: Checks) -> list[str]:
    notes = [*coefficients.game.annotations.warnings, *result.warnings]
    if result.unsteerable():
        notes.append(
            "The leader cannot steer all of the follower's costates (Xie 1997). Their "
            "transversality condition fixes them, and the path does not move along their "
            "eigenvalues."
        )
    stability = result.stability
    if stability is not None and result.steady_state is None:
        notes.append("There is no steady state: the path drifts for ever.")
    elif stability is not None and stability.rate == 0:
        notes.append(
            "There is a line of steady states: the initial state decides which is reached."
        )
    elif stability is not None and not stability.stable:
        notes.append(
            f"The steady state is unstable: paths leave it at the rate {stability.rate:.4g}."
        )
    if infinite := [name for name, value in result.objectives.items() if math.isinf(value)]:
        notes.append(
            f"The discounted objective is infinite for {' and '.join(infinite)}: "
            "discounting does not outweigh the running term."
        )
    for name, gain in checks.deviation_gains.items():
        if math.isnan(gain):
            notes.append(f"The check that {name} cannot gain by deviating did not finish.")
    return notes + assumption_warnings(coefficients, result)
