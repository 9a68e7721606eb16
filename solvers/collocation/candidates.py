"""Collocation's answer: search each formulation that the game's structure calls for, and rank."""

from dataclasses import dataclass, replace

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.numbers import Array
from game.reformulation.relaxation import relax
from solvers.canonical.system import CanonicalSystem, compile_system
from solvers.collocation import tolerances as tol
from solvers.collocation.error_estimate import ErrorEstimate
from solvers.collocation.report.description import check_watched, describe
from solvers.collocation.report.diagnosis import check_settles, explain, may_mix
from solvers.collocation.search import Search, search, search_diverging
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import log
from solvers.results.method_result import MethodResult
from solvers.results.problem import Options


@dataclass(frozen=True)
class _Found:
    path: ErrorEstimate
    result: MethodResult


def solve_by_collocation(
    coefficients: Coefficients, concept: str, options: Options
) -> MethodResult:
    """The open-loop path with the least loss for the leader, or else the least total loss.

    Ordinary paths that settle come first. The others are sought if there is none, or if the
    verifier has outdone it.
    """
    system = _system(coefficients, concept)
    check_settles(system, coefficients)
    plain, others = search(system, coefficients, options), []
    if not plain.paths or options.initial_guess is not None:
        if may_mix(system, coefficients):
            log.info("With mixed policies:")
            relaxed = coefficients.of_model(relax(coefficients.model), {})
            others += _described(search(_system(relaxed, concept), relaxed, options))
        if not others:
            search_diverging(system, coefficients, options, plain)
    if not (found := _described(plain) + others):
        raise explain(system, coefficients, plain.steady_states, plain.failures)
    weights, ranked = _weights(system, coefficients), list[_Found]()
    for one in sorted(found, key=lambda one: _loss(one.result, weights)):
        if not any(_same(one.result, other.result, coefficients) for other in ranked):
            ranked.append(one)
    return _first(ranked)


def _system(coefficients: Coefficients, concept: str) -> CanonicalSystem:
    return compile_system(optimality_conditions(reduce_game(coefficients.model, concept)))


def _described(found: Search) -> list[_Found]:
    return [_Found(path, describe(found, path)) for path in found.paths]


def _weights(system: CanonicalSystem, coefficients: Coefficients) -> Array:
    """What each player's objective counts for, as a loss, in choosing among paths."""
    joint, agents = system.problem.concept == "cooperative", [a.name for a in system.problem.agents]
    return np.array(
        [
            p.sign * (coefficients.number(p.weight) if joint else p.name in agents)
            for p in coefficients.model.players
        ]
    )


def _loss(result: MethodResult, weights: Array) -> float:
    return float(sum(w * v for w, v in zip(weights, result.objectives.values(), strict=True) if w))


def _same(one: MethodResult, other: MethodResult, coefficients: Coefficients) -> bool:
    """Whether two attempts gave one path. Mirror images have equal losses, and are two."""
    times = one.probes[one.probes <= min(one.mesh[-1], other.mesh[-1])]
    first, second = one.variables(times), other.variables(times)
    names = [x.name for x in coefficients.model.state_symbols]
    if one.mixtures == other.mixtures == []:
        names = list(first.keys() & second.keys())
    # At a switch the controls differ for an instant.
    gaps = (
        np.quantile(np.abs(first[k] - second[k]) / (1 + np.abs(first[k]).max()), 0.9) for k in names
    )
    return all(gap <= tol.SAME_PATH for gap in gaps)


def _first(ranked: list[_Found]) -> MethodResult:
    """The first result, which lists the others and can give way to the next."""
    best, warnings = ranked[0], []
    check_watched(best.path)
    if ranked[1:]:
        nash = best.path.bvp.system.problem.agents[1:]
        rule = "has the least total loss" if nash else "is the best"
        warnings.append(f"{len(ranked)} paths meet the optimality conditions; this one {rule}.")
    listed = [replace(one.result.candidates[0], chosen=one is best) for one in ranked]
    return replace(
        best.result,
        warnings=best.result.warnings + warnings,
        candidates=listed if ranked[1:] else [],
        runner_up=lambda: _first(ranked[1:]) if ranked[1:] else None,
        warm_start=[one.path.trajectory for one in ranked],
    )
