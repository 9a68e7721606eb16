"""Collocation's candidates: search each formulation that the game calls for, and rank."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.reformulation.trends import families
from solvers.canonical.system import compile_system
from solvers.endings.balanced import balanced_growth
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.many.continuation import can_continue
from solvers.methods.collocation.report.description import CollocatedPath, check_watched, describe
from solvers.methods.collocation.report.diagnosis import explain, has_two_wells, settles
from solvers.methods.collocation.search import Search
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged, log
from solvers.problem.candidate import Candidate, Path
from solvers.problem.problem import Options, Problem
from solvers.problem.records import Rival, SteadyState
from solvers.reformulations.equivalents import Clock, PlainNumbers
from solvers.reformulations.relaxation import Relaxation
from solvers.reformulations.trends import Trends

_MOST_FAMILIES = 8


@dataclass(frozen=True)
class _Found:
    """A path of the formulation that was searched, the game's own candidate, and how it ends."""

    path: CollocatedPath
    candidate: Candidate
    ending: str


def solve_by_collocation(
    problem: Problem, options: Options, far_path: Callable[[Problem], Path | None]
) -> Iterator[Candidate]:
    """Open-loop paths, by the first mover's loss or else by the total loss."""
    given = problem.coefficients
    if (simpler := PlainNumbers(problem)).accepts():
        problem = simpler.apply()
    ranked = _distinct(_Formulations(problem, options, far_path).paths(), given)
    best = ranked[0].path
    for one in ranked:
        one.path.as_posed = one.path.estimate.bvp.coefficients is given
    best.continuable = best.as_posed and len(ranked) == 1 and can_continue(best.estimate)
    ranking = _Ranking(ranked, given)
    return map(ranking.candidate, range(len(ranked)))


class _Formulations:
    """The searches of one game: as it stands, relaxed, diverging, and detrended."""

    def __init__(
        self, problem: Problem, options: Options, far_path: Callable[[Problem], Path | None]
    ) -> None:
        self.problem = problem
        self.coefficients = problem.coefficients
        self.options = options
        self.far_path = far_path
        self.plain = self._search(problem)
        self.system = self.plain.system
        self.growth_failures: list[NotConverged] = []

    def _search(self, problem: Problem) -> Search:
        system = compile_system(optimality_conditions(reduce_game(problem.model)))
        return Search(system, problem.coefficients, self.options, self.far_path)

    def paths(self) -> list[_Found]:
        """A homogeneous game has no isolated steady state, so its trends come first.

        Mixed, diverging and other growing paths are sought if no ordinary path settles, or if the
        verifier has outdone it.
        """
        system = self.system
        coefficients = self.coefficients
        settling = settles(system, coefficients)
        outdone = self.options.initial_guess is not None
        # The trends of a linear-quadratic game are among its diverging paths.
        quadratic = system.linear_quadratic[0]
        others = [] if quadratic else self._growing(exact=True)
        if settling and not _exhaustive(others):
            self.plain.settling(rays=not others)
        if outdone or not (self.plain.paths or others):
            if settling:
                others += self._mixed()
            if not others:
                others += self._diverging(settling)
            if quadratic and not (self.plain.paths or others):
                others += self._growing(exact=True)
            if outdone or not (self.plain.paths or others):
                others += self._growing(exact=False)
        if not (found := _described(self.plain) + others):
            failures = self.plain.failures + self.growth_failures
            raise explain(system, coefficients, self.plain.steady_states, failures)
        return found

    def _mixed(self) -> list[_Found]:
        relaxation = Relaxation(self.problem)
        if not (relaxation.accepts() and has_two_wells(self.system, self.coefficients)):
            return []
        log.info("With mixed policies:")
        return _described(self._search(relaxation.apply()).settling())

    def _diverging(self, settling: bool) -> list[_Found]:
        """Those of a game that settles join the plain paths. Any other is given a clock."""
        if settling:
            self.plain.diverging()
            return []
        clock = Clock(self.problem)
        return _described(self._search(clock.apply()).diverging()) if clock.accepts() else []

    def _growing(self, exact: bool) -> list[_Found]:
        """Along the trends on which the game is homogeneous, `exact`ly or only in the long run."""
        given = self.coefficients
        found: list[_Found] = []
        if given.horizon is not None:
            return found
        for family in islice(families(given.model, given.long_run, exact), _MOST_FAMILIES):
            for growth in balanced_growth(family, given):
                if settles(growth.tail.system, growth.trends.detrended):
                    searched = Search(growth.tail.system, growth.trends.detrended, self.options)
                    searched.growing(growth.tail, growth.trends.slowest_fade)
                    self.growth_failures += searched.failures
                    found += [_with_trends(one, growth.trends) for one in _described(searched)]
            if found and not exact:
                break
        return found


def _described(searched: Search) -> list[_Found]:
    found = []
    for estimate in searched.paths:
        path = CollocatedPath(estimate)
        words = estimate.bvp.ending.words(estimate.bvp.coefficients)
        found.append(_Found(path, describe(searched, path), words))
    return found


def _with_trends(found: _Found, trends: Trends) -> _Found:
    words = f"with a trend in {' and '.join(trends.moving[:3])}" if trends.moving else found.ending
    return _Found(found.path, trends.invert(found.candidate), words)


def _exhaustive(growing: list[_Found]) -> bool:
    """Whether these paths show that no steady state exists: they grow, and no limit stops them."""
    return any(
        one.path.estimate.bvp.system.model.autonomous
        and any(trend.growth > 0 or trend.drift for trend in one.candidate.long_run.trends.values())
        for one in growing
    )


def _distinct(found: list[_Found], coefficients: Coefficients) -> list[_Found]:
    """Each path once, best first."""
    ranked: list[_Found] = []
    for one in sorted(found, key=lambda one: coefficients.ranking_loss(one.candidate.objectives)):
        alike = [
            k
            for k, other in enumerate(ranked)
            if _same(one.candidate.path, other.candidate.path, coefficients)
        ]
        if not alike:
            ranked.append(one)
        elif ranked[alike[0]].candidate.long_run.trends:
            ranked[alike[0]] = one  # a trend that dies out ends at a steady state
    return ranked


def _same(one: Path, other: Path, coefficients: Coefficients) -> bool:
    """Whether two attempts gave one path. Mirror images have equal losses, and are two."""
    times = one.probes[one.probes <= min(one.mesh[-1], other.mesh[-1])]
    first = one.variables(times)
    second = other.variables(times)
    names = [x.name for x in coefficients.model.state_symbols]
    if not (one.mixtures or other.mixtures):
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

    def candidate(self, place: int) -> Candidate:
        """The path at that place, with the others as its rivals."""
        check_watched(self.ranked[place].path.estimate)
        candidate = self.ranked[place].candidate
        candidate.path.warm_start = [one.path.trajectory for one in self.ranked[place:]]
        rivals = [
            Rival(one.ending, one.candidate.objectives, k == place, self._standing(k, place))
            for k, one in enumerate(self.ranked)
        ]
        long_run = candidate.long_run
        steady_states = [self._with_standing(state, rivals) for state in long_run.steady_states]
        candidate = replace(candidate, long_run=replace(long_run, steady_states=steady_states))
        if len(rivals) == 1:
            return candidate
        warning = f"{len(rivals)} paths meet the optimality conditions; {self._choice(place)}."
        warnings = [*candidate.diagnostics.warnings, warning]
        diagnostics = replace(candidate.diagnostics, warnings=warnings, rivals=rivals)
        return replace(candidate, diagnostics=diagnostics)

    @property
    def _nash(self) -> bool:
        return self.coefficients.model.order.first_mover is None

    def _loss(self, place: int) -> float:
        return self.coefficients.ranking_loss(self.ranked[place].candidate.objectives)

    def _ties(self, k: int, place: int) -> bool:
        best = self._loss(place)
        return abs(self._loss(k) - best) <= tol.SAME_LOSS * (1 + abs(best))

    def _standing(self, k: int, place: int) -> str:
        if k == place:
            return "chosen"
        if k < place:
            return "no equilibrium"
        if self._nash:
            return "not checked"
        return "as good" if self._ties(k, place) else "worse"

    def _with_standing(self, state: SteadyState, rivals: list[Rival]) -> SteadyState:
        """A steady state takes the standing of the path with its objectives."""
        if state.chosen:
            return replace(state, standing="chosen")
        if state.objectives is None:
            return state
        own = np.array(list(state.objectives.values()))
        others = [rival for rival in rivals if not rival.chosen] or rivals
        nearest = min(others, key=lambda rival: np.abs(own - [*rival.objectives.values()]).max())
        return replace(state, standing="as good" if nearest.chosen else nearest.standing)

    def _choice(self, place: int) -> str:
        """Why the path at that place is the one returned."""
        ties = sum(self._ties(k, place) for k in range(place + 1, len(self.ranked)))
        merit = "the least total loss" if self._nash else "the best objective"
        if ties:
            choice = f"{ties + 1} tie for {merit}, and this one is an arbitrary choice among them"
        elif self._nash:
            choice = f"this one has {merit}"
        else:
            choice = "this one is the best"
        if place:
            return (
                f"{place} {'is' if place == 1 else 'are'} no equilibrium, and of the rest {choice}"
            )
        return choice
