"""`solve`: from a game to a checked solution."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from game.errors import InputError, SolveError
from game.model.events.changes import dated_changes
from game.model.game import Game
from game.model.order import takes_leader
from game.model.validation import requirements
from game.numbers import Range, as_number
from game.reformulation.undetermined import Undetermined
from solvers.commitment import all_keep, keeps_its_plan
from solvers.contract import best_contract
from solvers.equilibrium import find_equilibrium
from solvers.methods.choice import choose_method, pose
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import narrating
from solvers.problem.assumptions import assumption_warnings, broken
from solvers.problem.candidate import Candidate
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem
from solvers.problem.records import Mixture, Rule, Trend
from solvers.reformulations.chain import ONE_AT_A_TIME
from solvers.sharing.agreement import Agreement, applies, player_counts
from solvers.solution.solution import Solution
from solvers.solution.source import Solved

_TOLERANCES = Range(1e-13, 1e-3, "[]")
_SAME_TIME = 1e-9


def solve(
    game: Game,
    method: str | None = None,
    *,
    concept: str | None = None,
    leader: str | None = None,
    tolerance: float | None = None,
    verbose: bool = False,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Solution:
    """Find an equilibrium, check it, and return it.

    Args:
        game: The game, with its parameter values.
        method: `ipopt` for open-loop paths of any game, `riccati` for exact rules of a
            linear-quadratic one, or `hjb` for rules of any game of one or two states. By default,
            the first of these that suits.
        concept: `open-loop-stackelberg` (the default with a leader), `open-loop-nash` (the
            default without), `feedback-stackelberg`, `feedback-nash` or `cooperative`.
        leader: The player who leads, in place of the game's own.
        tolerance: The error to aim for in states and controls, relative to each one's size, from
            1e-13 to 1e-3. By default 1e-10, or 1e-7 where rounding allows no better; for `hjb`
            on grids 1e-8, or 1e-5 where a grid allows no better.
        verbose: Write the attempts, the meshes and IPOPT's log to standard error.
        workers: For a game with `sharing`, the number of processes that solve its coalitions; by
            default all cores, if the work pays for them.
        progress: Called with 1 after each of those coalitions.

    Returns:
        The paths, objectives and long run, in the game's own units, with their checks.

    Raises:
        InputError: The request does not suit the game.
        SolveError: There is no solution, or none was found.

    Example:
        >>> from game import load_game
        >>> from solvers import solve
        >>> solution = solve(load_game("growth"))
        >>> round(solution.steady_state["k"], 4), solution.stability.stable
        (6.6076, True)
    """
    game = with_leader(game, leader, concept)
    problem = pose(game, concept)
    chosen = choose_method(problem, method)
    require_solvable(game)
    if shared := applies(problem.coefficients):
        player_counts(problem.coefficients)  # a refusal comes before any solve
    if tolerance is not None:
        tolerance = _TOLERANCES.check("tolerance", as_number(tolerance, "tolerance"))
    with _with_doubts(game), narrating(verbose), ONE_AT_A_TIME, np.errstate(all="ignore"):
        contract = best_contract(chosen, problem)
        problem = contract.problem
        result, verdict = find_equilibrium(chosen, problem, Options(tolerance=tolerance))
        _require_accuracy(result, tolerance)
        problem = problem.until(result.path.horizon)
        coefficients = problem.coefficients
        undetermined = coefficients.undetermined
        total = coefficients.total(result.objectives)
        shown = _without_arbitrary(result, undetermined)
        leaders = keeps_its_plan(chosen, problem, result.path)
        agreement = Agreement.of(coefficients, result, workers, progress) if shared else None
        widened = partial(_widened, chosen, problem, tolerance, {0.0: result})
        return Solution(
            game=game,
            concept=problem.order.concept,
            method=verdict.method,
            steady_state=shown.long_run.steady_state,
            stability=result.long_run.stability,
            objectives=shown.objectives,
            total=math.nan if undetermined.total else float(total),
            steady_states=tuple(shown.long_run.steady_states),
            limits=(*contract.limits, *result.path.limits()),
            rules=_rules(coefficients, result),
            values=_without(result.path.values(), undetermined.players),
            time_consistent=all_keep(leaders) if problem.order.stackelberg else None,
            time_consistent_leaders=leaders,
            admissible=not broken(coefficients, result).any(),
            accuracy=result.diagnostics.accuracy,
            checks=verdict.checks,
            optimality="local" if coefficients.constants else verdict.optimality,
            candidates=tuple(shown.diagnostics.rivals),
            switches=_switches(coefficients, result),
            mixtures=tuple(result.path.mixtures),
            trends=shown.long_run.trends,
            stationary=result.long_run.stationary,
            warnings=(
                *contract.warnings,
                *_warnings(problem, result),
                *(agreement.warnings() if agreement else ()),
            ),
            sharing=agreement.shares() if agreement else None,
            horizon=coefficients.horizon,
            inputs=game.inputs,
            _source=Solved(coefficients, result, widened, agreement),
        )


def _switches(coefficients: Coefficients, result: Candidate) -> tuple[float, ...]:
    """With the steps of the parameters, at which a control may jump."""
    found = np.array(result.path.switches, dtype=float)
    steps = coefficients.steps
    others = found[~np.isclose(found[:, None], steps, _SAME_TIME, 0).any(axis=1)]
    return tuple(sorted([*others.tolist(), *steps.tolist()]))


def _without(named: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    return {name: value for name, value in named.items() if name not in names}


def _rules(coefficients: Coefficients, result: Candidate) -> dict[str, Rule]:
    """Those of the controls that are determined. A constant control has its value as its rule."""
    if not (rules := result.path.rules()):
        return {}
    flat = {state.name: 0.0 for state in coefficients.model.states}
    rules = rules | {k: Rule(sp.Float(v), v, flat) for k, v in coefficients.constant_values.items()}
    shown = _without(rules, coefficients.undetermined.controls)
    return {name: shown[name] for name in coefficients.game.variables if name in shown}


def _without_arbitrary(result: Candidate, undetermined: Undetermined) -> Candidate:
    """Its objectives and its long run, with NaN for what is arbitrary."""
    split = undetermined.hide_split
    steady_states = [
        replace(
            s, values=undetermined.hide(s.values), objectives=s.objectives and split(s.objectives)
        )
        for s in result.long_run.steady_states
    ]
    rivals = [replace(r, objectives=split(r.objectives)) for r in result.diagnostics.rivals]
    trends = _without(result.long_run.trends, undetermined.controls)
    return replace(
        result,
        objectives=split(result.objectives),
        long_run=replace(result.long_run, steady_states=steady_states, trends=trends),
        diagnostics=replace(result.diagnostics, rivals=rivals),
    )


def _widened(
    method: Method,
    problem: Problem,
    tolerance: float | None,
    known: dict[float, Candidate],
    margin: float,
) -> Candidate:
    """The verified rules on a grid with that margin. Each is solved for once."""
    if margin not in known:
        options = Options(tolerance=tolerance, margin=margin)
        known[margin] = find_equilibrium(method, problem, options)[0]
    return known[margin]


@contextmanager
def _with_doubts(game: Game) -> Iterator[None]:
    """A doubtful input may be why there is no solution."""
    try:
        yield
    except SolveError as error:
        error.args = (" ".join([str(error), *game.warnings]),)
        raise


def with_leader(game: Game, leader: str | None, concept: str | None) -> Game:
    """The game with another leader, if one is named."""
    if not isinstance(game, Game):
        raise InputError("Pass a Game. To read one from a file, call load_game.")
    if leader is None:
        return game
    if concept is not None and not takes_leader(concept):
        raise InputError(f"{concept} has no leader. Drop the leader, or use a Stackelberg concept.")
    return game.replace(leader=leader, order=None)


def require_solvable(game: Game) -> None:
    """Raise the game's own message if its parameters rule out a solution."""
    for requirement, met in requirements(game):
        if not met:
            raise SolveError(requirement.message)


def _require_accuracy(result: Candidate, tolerance: float | None) -> None:
    error = max(result.diagnostics.accuracy.mesh_error, result.diagnostics.accuracy.horizon_error)
    if tolerance is not None and not error <= tolerance:
        raise SolveError(
            f"Rounding leaves an error of {error:.1g}, above the tolerance {tolerance:g}. Ask for "
            "a larger one."
        )


def _trend(name: str, trend: Trend) -> str:
    if trend.drift:
        return f"{name} changes by {trend.drift:.4g} per unit of time"
    if trend.growth > 0:
        return f"{name} grows at the rate {trend.growth:.4g}"
    return f"{name} is run down to {trend.offset:.4g} at the rate {-trend.growth:.4g}"


def _mixed(game: Game, mixture: Mixture) -> str:
    unit = game.annotations.time_unit
    low, high = mixture.levels
    end = "on" if math.isinf(mixture.end) else f"to {game.start_year + mixture.end:.5g}"
    return (
        f"From {unit} {game.start_year + mixture.start:.5g} {end}, no steady {mixture.control} is "
        f"as good as switching rapidly between two levels, at first {low:.4g} for "
        f"{mixture.shares[0]:.0%} of the time and {high:.4g} for the rest. The path shows averages "
        "over time."
    )


def _warnings(problem: Problem, result: Candidate) -> list[str]:
    coefficients = problem.coefficients
    game = problem.game
    notes = [*game.annotations.warnings, *result.diagnostics.warnings]
    if coefficients.undetermined.held:
        notes.append(coefficients.undetermined.warning)
    notes += [_mixed(game, mixture) for mixture in result.path.mixtures]
    if result.path.unsteerable():
        notes.append(
            "The leader cannot steer all of the follower's costates (Xie 1997). Their "
            "transversality condition fixes them, and the path does not move along their "
            "eigenvalues."
        )
    if trends := [_trend(k, v) for k, v in result.long_run.trends.items() if v.growth or v.drift]:
        notes.append(f"There is no steady state on this path. In the long run {', '.join(trends)}.")
    stability = result.long_run.stability
    if stability is not None and result.long_run.steady_state is None:
        notes.append("There is no steady state: the path drifts for ever.")
    elif stability is not None and stability.rate == 0:
        notes.append(
            "There is a line of steady states: the initial state decides which is reached."
        )
    elif stability is not None and not stability.stable:
        notes.append(
            f"The steady state is unstable: paths leave it at the rate {stability.rate:.4g}."
        )
    if coefficients.model.noisy:
        notes.append("With shocks, the path, steady state and objectives are expected values.")
        shown = coefficients.report(result.path.probed(), result.path.probes)
        if unknown := [name for name in game.outputs if np.isnan(shown[name]).any()]:
            notes.append(
                f"The mean of {', '.join(unknown)} is left empty where it could not be computed "
                "exactly. Estimate it with simulate."
            )
    if not problem.order.cooperative and any(player.weight != 1 for player in game.players):
        notes.append(
            "The players' weights are not used: they count only under the concept cooperative."
        )
    for change in dated_changes(game):
        if change.time >= (coefficients.horizon or math.inf):
            date = game.start_year + change.time
            notes.append(f"The change at {date:g} comes too late to matter: the game has ended.")
    if game.sharing is not None and not problem.order.cooperative:
        notes.append("sharing is not used: it counts only under the concept cooperative.")
    if infinite := [name for name, value in result.objectives.items() if math.isinf(value)]:
        notes.append(
            f"The discounted objective is infinite for {' and '.join(infinite)}: "
            "discounting does not outweigh the running term."
        )
    return list(dict.fromkeys([*notes, *assumption_warnings(coefficients, result), *game.warnings]))
