"""`solve`: from a game to a checked solution."""

import math
from functools import partial

import numpy as np

from game.derivation.reduced_problem import Decider, Problem
from game.errors import InputError, SolveError
from game.model.components import Player
from game.model.declaration import Game
from game.model.evaluation import evaluate
from game.model.validation import requirements
from game.numbers import Array
from solvers.methods import ONE_AT_A_TIME, Approach, choose_approach
from solvers.numeric.coefficients import Setting
from solvers.results.assumptions import assumption_warnings, broken
from solvers.results.method_result import Outcome
from solvers.solution import Checks, Solution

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

    Raises:
        InputError: The request does not suit the game.
        SolveError: There is no solution, or none was found.
    """
    game = with_leader(game, leader, concept)
    approach = choose_approach(game, concept, method, prefer="ipopt")
    require_solvable(game)
    setting = Setting(game)
    outcome = approach.run(setting)
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        checks = _checks(setting, approach, outcome)
        return Solution(
            game=game,
            concept=approach.concept,
            method=outcome.method,
            steady_state=outcome.steady_state,
            stability=outcome.stability,
            objectives=outcome.objectives,
            steady_states=tuple(outcome.steady_states),
            limits=tuple(outcome.limits()),
            rules=outcome.rules(),
            time_consistent=_time_consistent(setting, approach, outcome),
            admissible=not broken(setting, outcome).any(),
            accuracy=outcome.accuracy,
            checks=checks,
            warnings=tuple(_warnings(setting, outcome, checks)),
            _setting=setting,
            _outcome=outcome,
            _costates=partial(_costates, setting, approach.problem, outcome),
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


def _checks(setting: Setting, approach: Approach, outcome: Outcome) -> Checks:
    from solvers.verify.deviation import gain_from_deviating, repliers

    residuals, problem = outcome.residuals(), approach.problem
    if not max(residuals.values()) < _WORST_RESIDUAL or np.isnan(list(residuals.values())).any():
        raise SolveError(
            "The path misses its optimality conditions. Rescale the model's variables."
        )
    if outcome.gains is not None:
        gains = outcome.gains()
    else:
        gains = {
            p.name: gain_from_deviating(setting, problem, outcome, p) for p in repliers(problem)
        }
    for name, gain in gains.items():
        if gain > 1e-8 + _WORST_GAIN * abs(outcome.objectives[name]):
            raise SolveError(
                f"The path is no equilibrium: {name} would gain {gain:.3g} by deviating, so its "
                "problem is not convex. Check its objective."
            )
    return Checks(residuals, gains)


def _time_consistent(setting: Setting, approach: Approach, outcome: Outcome) -> bool | None:
    """A plan is time-consistent if the leader's prices of its promises stay at 0."""
    if not approach.concept.endswith("stackelberg"):
        return None
    problem = approach.problem
    if not problem.promises:
        return True
    if outcome.unsteerable() and not setting.game.paths and setting.model.autonomous:
        # The price of a promise that cannot be made says nothing, so let the leader choose again.
        planned, later = outcome.variables(outcome.mesh[1:2]), Setting(setting.game)
        later.initial = np.array([planned[state.name][0] for state in setting.model.states])
        again = approach.run(later).variables(np.zeros(1))
        return all(
            np.allclose(again[u.name], planned[u.name], 1e-7) for u in setting.model.controls
        )
    values = outcome.variables(outcome.probes)
    sizes = {x: np.abs(values[p.name]).max() for x, p in problem.deciders[0].costates.items()}
    return bool(max(sizes[p] for p in problem.promises) <= 1e-12 + 1e-8 * max(sizes.values()))


def _costates(
    setting: Setting, problem: Problem, outcome: Outcome, times: Array
) -> dict[str, Array]:
    values = outcome.variables(times)
    if problem.response is not None:
        fixed = problem.response.known_costates
        found = evaluate(list(fixed.values()), setting.values(times) | values)
        values |= {p.name: value + 0 * times for p, value in zip(fixed, found, strict=True)}
    owners: list[Decider | Player] = [*problem.deciders, *setting.model.players]
    signs = {f"{owner.name}.{x}": owner.sign for owner in owners for x in problem.states}
    return {name: sign * values[name] for name, sign in signs.items() if name in values}


def _warnings(setting: Setting, outcome: Outcome, checks: Checks) -> list[str]:
    notes = [*setting.game.annotations.warnings, *outcome.warnings]
    if outcome.unsteerable():
        notes.append(
            "The leader cannot steer all of the follower's costates (Xie 1997). Their "
            "transversality condition fixes them, and the path does not move along their "
            "eigenvalues."
        )
    stability = outcome.stability
    if stability is not None and outcome.steady_state is None:
        notes.append("There is no steady state: the path drifts for ever.")
    elif stability is not None and stability.rate == 0:
        notes.append(
            "There is a line of steady states: the initial state decides which is reached."
        )
    elif stability is not None and not stability.stable:
        notes.append(
            f"The steady state is unstable: paths leave it at the rate {stability.rate:.4g}."
        )
    if infinite := [name for name, value in outcome.objectives.items() if math.isinf(value)]:
        notes.append(
            f"The discounted objective is infinite for {' and '.join(infinite)}: "
            "discounting does not outweigh the running term."
        )
    for name, gain in checks.deviation_gains.items():
        if math.isnan(gain):
            notes.append(f"The check that {name} cannot gain by deviating did not finish.")
    return notes + assumption_warnings(setting, outcome)
