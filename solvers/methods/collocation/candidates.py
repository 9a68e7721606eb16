"""Collocation's answer: search each formulation that the game's structure calls for, and rank."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import islice

import numpy as np
import sympy as sp

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.model.equations import Model
from game.model.expressions import UNIT
from game.reformulation.horizon import with_clock
from game.reformulation.relaxation import may_mix, relax
from game.reformulation.trends import families
from solvers.canonical.system import CanonicalSystem, compile_system
from solvers.endings.balanced import BalancedGrowth, balanced_growth
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.error_estimate import ErrorEstimate
from solvers.methods.collocation.many.continuation import can_continue, neighbours
from solvers.methods.collocation.report.description import check_watched, describe
from solvers.methods.collocation.report.diagnosis import explain, has_two_wells, settles
from solvers.methods.collocation.report.growth import with_trends
from solvers.methods.collocation.search import Search, search, search_diverging, search_growing
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import log
from solvers.problem.candidate import MethodResult
from solvers.problem.problem import Options
from solvers.problem.records import Candidate, SteadyState

_MOST_FAMILIES = 8


@dataclass(frozen=True)
class _Found:
    path: ErrorEstimate
    result: MethodResult


def solve_by_collocation(coefficients: Coefficients, options: Options) -> MethodResult:
    """The open-loop path with the least loss for the leader, or else the least total loss.

    A homogeneous game has no isolated steady state, so its trends come first. Mixed, diverging and
    other growing paths are sought if no ordinary path settles, or if the verifier has outdone it.
    """
    given, coefficients = coefficients, _simplified(coefficients)
    system, model = _system(coefficients), coefficients.model
    plain, settling = Search(), settles(system, coefficients)
    growing, outdone = _Growing(coefficients, options), options.initial_guess is not None
    # The trends of a linear-quadratic game are among its diverging paths.
    others = [] if system.linear_quadratic[0] else growing.paths(exact=True)
    if settling and not _exhaustive(others):
        plain = search(system, coefficients, options, rays=not others)
    if not (plain.paths or others) or outdone:
        if settling and may_mix(model) and has_two_wells(system, coefficients):
            log.info("With mixed policies:")
            relaxed = coefficients.of_model(relax(model), {})
            others += _described(search(_system(relaxed), relaxed, options))
        if not others:
            others += _diverging(system, coefficients, options, plain)
        if system.linear_quadratic[0] and not (plain.paths or others):
            others += growing.paths(exact=True)
        if not (plain.paths or others) or outdone:
            others += growing.paths(exact=False)
    if not (found := _described(plain) + others):
        raise explain(system, coefficients, plain.steady_states, plain.failures + growing.failures)
    ranked: list[_Found] = []
    for one in sorted(found, key=lambda one: given.ranking_loss(one.result.objectives)):
        alike = [
            k for k, other in enumerate(ranked) if _same(one.result, other.result, coefficients)
        ]
        if not alike:
            ranked.append(one)
        elif ranked[alike[0]].result.trends:  # a trend that dies out ends at a steady state
            ranked[alike[0]] = one
    best = ranked[0].path
    continuable = best.bvp.coefficients is given and not ranked[1:] and can_continue(best)
    result = _Ranking(ranked, given).result(0)
    return replace(result, neighbours=partial(neighbours, best) if continuable else None)


class _Growing:
    """The search for paths that end in a trend."""

    def __init__(self, coefficients: Coefficients, options: Options) -> None:
        self.coefficients = coefficients
        self.options = options
        self.failures: list[str] = []

    def paths(self, exact: bool) -> list[_Found]:
        """Along the trends on which the game is homogeneous, `exact`ly or only in the long run."""
        given, found = self.coefficients, list[_Found]()
        if given.horizon is not None:
            return found
        listed = families(given.model, given.long_run, exact)
        for family in islice(listed, _MOST_FAMILIES):
            for growth in balanced_growth(family, given):
                if settles(growth.tail.anchor.point.system, growth.coefficients):
                    searched = search_growing(growth, self.options)
                    self.failures += searched.failures
                    found += [self._restored(one, growth) for one in _described(searched)]
            if found and not exact:
                break
        return found

    def _restored(self, one: _Found, growth: BalancedGrowth) -> _Found:
        return replace(one, result=with_trends(one.result, growth, self.coefficients.discounts))


def _exhaustive(growing: list[_Found]) -> bool:
    """Whether these paths show that no steady state exists: they grow, and no limit stops them."""
    return any(
        one.path.bvp.system.model.autonomous
        and any(trend.growth > 0 or trend.drift for trend in one.result.trends.values())
        for one in growing
    )


def _simplified(coefficients: Coefficients) -> Coefficients:
    """The game with its weights of 0 and powers of 1 written in, if a control is then linear."""
    model, values = coefficients.model, coefficients.long_run
    plain = {x: sp.Integer(values[x.name]) for x in _shaping(model) if values[x.name] in (0, 1)}
    if not plain:
        return coefficients
    simpler = coefficients.of_model(model.rewritten(lambda e: e.xreplace(plain)), {})
    if any(e.has(sp.zoo, sp.nan) for e in simpler.model.equations):
        return coefficients
    limits = (optimality_conditions(reduce_game(c.model)).limits for c in (coefficients, simpler))
    before, after = (sum(bool(limit.singular) for limit in listed) for listed in limits)
    return simpler if after > before else coefficients


@lru_cache(maxsize=64)
def _shaping(model: Model) -> tuple[sp.Symbol, ...]:
    """The parameters in the terms that hold a power of one bounded control."""
    bounded, found = {bound.variable for bound in model.bounds_on(model.controls)}, set()
    for node in (
        n for e in model.equations for n in sp.preorder_traversal(e) if n.is_Mul or n.is_Pow
    ):
        if any(
            f.is_Pow and f.base.free_symbols & set(model.variables) in [{u} for u in bounded]
            for f in sp.Mul.make_args(node)
        ):
            found |= node.free_symbols
    constants = (x for x in model.coefficients[1:] if x not in model.following)
    return tuple(x for x in constants if x in found and not x.name.startswith(UNIT))


def _diverging(
    system: CanonicalSystem, coefficients: Coefficients, options: Options, plain: Search
) -> list[_Found]:
    """Add the diverging paths to `plain`. A game with a trend in t is given a clock for them."""
    if coefficients.horizon is not None or settles(system, coefficients):
        search_diverging(system, coefficients, options, plain)
        return []
    clocked, found = coefficients.of_model(with_clock(coefficients.model), {}), Search()
    search_diverging(_system(clocked), clocked, options, found)
    return _described(found)


def _system(coefficients: Coefficients) -> CanonicalSystem:
    return compile_system(optimality_conditions(reduce_game(coefficients.model)))


def _described(found: Search) -> list[_Found]:
    return [_Found(path, describe(found, path)) for path in found.paths]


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


@dataclass(frozen=True)
class _Ranking:
    """The paths, best first. One is offered only when the verifier has rejected all before it."""

    ranked: list[_Found]
    coefficients: Coefficients

    def result(self, place: int) -> MethodResult:
        """The path at that place, which lists the others and can give way to the next."""
        best = self.ranked[place]
        check_watched(best.path)
        result = replace(
            best.result,
            runner_up=lambda: self.result(place + 1) if self.ranked[place + 1 :] else None,
            warm_start=[one.path.trajectory for one in self.ranked[place:]],
            candidates=[],
        )
        listed = [
            replace(one.result.candidates[0], chosen=k == place, standing=self._standing(k, place))
            for k, one in enumerate(self.ranked)
        ]
        steady_states = [self._with_standing(state, listed) for state in result.steady_states]
        result = replace(result, steady_states=steady_states)
        if len(listed) == 1:
            return result
        warning = f"{len(listed)} paths meet the optimality conditions; {self._choice(place)}."
        return replace(result, candidates=listed, warnings=[*result.warnings, warning])

    @property
    def _nash(self) -> bool:
        return self.coefficients.model.order.first_mover is None

    def _ties(self, k: int, place: int) -> bool:
        own, best = (
            self.coefficients.ranking_loss(self.ranked[j].result.objectives) for j in (k, place)
        )
        return abs(own - best) <= tol.SAME_LOSS * (1 + abs(best))

    def _standing(self, k: int, place: int) -> str:
        if k == place:
            return "chosen"
        if k < place:
            return "no equilibrium"
        if self._nash:
            return "not checked"
        return "as good" if self._ties(k, place) else "worse"

    def _with_standing(self, state: SteadyState, listed: list[Candidate]) -> SteadyState:
        """A steady state takes the standing of the path with its objectives."""
        if state.chosen:
            return replace(state, standing="chosen")
        if state.objectives is None:
            return state
        own = np.array(list(state.objectives.values()))
        others = [path for path in listed if not path.chosen] or listed
        nearest = min(others, key=lambda path: np.abs(own - list(path.objectives.values())).max())
        return replace(state, standing="as good" if nearest.chosen else nearest.standing)

    def _choice(self, place: int) -> str:
        """Why the path at that place is the one returned."""
        ties = sum(self._ties(k, place) for k in range(place + 1, len(self.ranked)))
        rejected = f"{place} {'is' if place == 1 else 'are'} no equilibrium, and of the rest "
        merit = "the least total loss" if self._nash else "the best objective"
        if ties:
            choice = f"{ties + 1} tie for {merit}, and this one is an arbitrary choice among them"
        else:
            choice = f"this one has {merit}" if self._nash else "this one is the best"
        return rejected + choice if place else choice
