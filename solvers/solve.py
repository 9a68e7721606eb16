"""`solve`: from a game to a checked solution."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import sympy as sp

from game.errors import InputError, SolveError
from game.model.game import Game
from game.model.order import takes_leader
from game.model.validation import requirements
from game.numbers import Range, as_number
from game.reformulation.undetermined import Undetermined
from solvers.commitment import all_keep, keeps_its_plan
from solvers.contract import Contract, best_contract
from solvers.equilibrium import find_equilibrium
from solvers.methods.choice import choose_method, pose
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import narrating
from solvers.problem.assumptions import broken
from solvers.problem.candidate import Candidate
from solvers.problem.method import Method
from solvers.problem.problem import LOOSEST, Options, Problem
from solvers.problem.records import Rule
from solvers.reformulations.chain import ONE_AT_A_TIME
from solvers.sharing.agreement import Agreement, applies, player_counts
from solvers.solution.cautions import solution_warnings
from solvers.solution.solution import Solution
from solvers.solution.source import Solved
from solvers.verify.verdict import Verdict
from solvers.watch import checked_limit, stage, time_limited

_TOLERANCES = Range(1e-13, LOOSEST, "[]")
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
    time_limit: float | None = None,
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
        time_limit: The seconds after which to give up. The error then says how far the solve got.

    Returns:
        The paths, objectives and long run, in the game's own units, with their checks.

    Raises:
        InputError: The request does not suit the game.
        SolveError: There is no solution, or none was found in time.

    Example:
        >>> from game import load_game
        >>> from solvers import solve
        >>> solution = solve(load_game("growth"))
        >>> round(solution.steady_state["k"], 4), solution.stability.stable
        (6.6076, True)
    """
    game = with_leader(game, leader, concept)
    with narrating(verbose), time_limited(checked_limit(time_limit)):
        first, *others = from_each_regime(game, method, concept, tolerance, workers, progress)
        return _with_regimes(first, others)


def from_each_regime(
    game: Game,
    method: str | None,
    concept: str | None,
    tolerance: float | None = None,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> list[Solution]:
    """The verified solution from a start in each. A game with no regimes has one."""
    problem = pose(game, concept)
    chosen = choose_method(problem, method)
    require_solvable(game)
    if shared := applies(problem.coefficients):
        player_counts(problem.coefficients)  # a refusal comes before any solve
    if tolerance is not None:
        tolerance = _TOLERANCES.check("tolerance", as_number(tolerance, "tolerance"))
    with _with_doubts(game), ONE_AT_A_TIME, np.errstate(all="ignore"):
        contract = best_contract(chosen, problem)
        problem = contract.problem
        result, verdict = find_equilibrium(chosen, problem, Options(tolerance=tolerance))
        _require_accuracy(result, tolerance)
        problem = problem.until(result.path.horizon)
        coefficients = problem.coefficients
        stage("testing whether the leader would keep its plan")
        leaders = keeps_its_plan(chosen, problem, result.path)
        agreement = Agreement.of(coefficients, result, workers, progress) if shared else None
        stage("describing the solution")
        widened = partial(_widened, chosen, problem, tolerance, {0.0: result})
        first, *others = (
            _solution(Solved(own, result, widened, agreement), verdict, contract, leaders)
            for own in coefficients.regimes
        )
        if agreement is not None:
            warnings = (*first.warnings, *agreement.warnings())
            first = replace(first, sharing=agreement.shares(), warnings=warnings)
        return [first, *others]


def _solution(
    source: Solved, verdict: Verdict, contract: Contract, leaders: Mapping[str, bool | None]
) -> Solution:
    """For play that starts in the source's regime."""
    coefficients = source.coefficients
    order = coefficients.model.order
    result = source.candidate
    undetermined = coefficients.undetermined
    shown = _without_arbitrary(result, undetermined)
    return Solution(
        game=coefficients.game,
        concept=order.concept,
        method=verdict.method,
        steady_state=shown.long_run.steady_state,
        stability=result.long_run.stability,
        objectives=shown.objectives,
        total=math.nan if undetermined.total else coefficients.total(result.objectives),
        steady_states=tuple(shown.long_run.steady_states),
        limits=(*contract.limits, *result.path.limits()),
        rules=_rules(coefficients, result),
        values=_without(result.path.values(), undetermined.players),
        time_consistent=all_keep(leaders) if order.stackelberg else None,
        time_consistent_leaders=leaders,
        admissible=not broken(coefficients, result).any(),
        accuracy=result.diagnostics.accuracy,
        checks=verdict.checks,
        optimality="local" if coefficients.constants else verdict.optimality,
        candidates=tuple(shown.diagnostics.rivals),
        switches=_switches(coefficients, result),
        mixtures=tuple(result.path.mixtures),
        trends=shown.long_run.trends,
        stationary=None if coefficients.model.regimes else result.long_run.stationary,
        regimes={},
        regime_shares={},
        warnings=(*contract.warnings, *solution_warnings(coefficients, result)),
        sharing=None,
        horizon=coefficients.horizon,
        inputs=coefficients.game.inputs,
        _source=source,
    )


def _with_regimes(first: Solution, others: Sequence[Solution]) -> Solution:
    """With the solutions that start in the other regimes, and the long run over all switches."""
    if (expectation := first._source.solved.expectation) is None:
        return first
    regimes = dict(zip(expectation.model.regimes[1:], others, strict=True))
    theirs = [
        f"From a start in the regime {name}: {warning}"
        for name, own in regimes.items()
        for warning in own.warnings
        if warning not in first.warnings
    ]
    return replace(
        first,
        regimes=regimes,
        regime_shares=expectation.shares(),
        stationary=expectation.stationary(),
        warnings=(*first.warnings, *theirs, *expectation.warnings()),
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
