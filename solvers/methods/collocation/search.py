"""Find the paths that meet the optimality conditions: one task for each way that they might end."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from game.numbers import Array
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import CanonicalSystem
from solvers.endings.ending import Ending
from solvers.endings.horizon import Horizon
from solvers.endings.ray import run_down_tails
from solvers.endings.tail import Tail, diverging_tails, tail_at
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import Chattering
from solvers.methods.collocation.error_estimate import ErrorEstimate
from solvers.methods.collocation.guesses.myopic import play, play_on
from solvers.methods.collocation.guesses.strategies import (
    STRATEGIES,
    Attempt,
    Repeated,
    Task,
    from_samples,
)
from solvers.methods.collocation.trajectory import BoundaryValueProblem, Trajectory
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged, log
from solvers.problem.candidate import Path
from solvers.problem.problem import Options, Problem
from solvers.steady.search import CanonicalSteadyState, find_steady_states
from solvers.watch import stage

_DIED_OUT = 24  # the mesh lasts until a term that dies out has shrunk by exp(-24)


@dataclass
class Search:
    """The search of one canonical system, and what it has found so far.

    Attributes:
        far_path: May offer a path whose controls are too large for a search to find.
        paths: Those that met every condition.
        failures: Why each other attempt failed.
    """

    system: CanonicalSystem
    coefficients: Coefficients
    options: Options = field(default_factory=Options)
    far_path: Callable[[Problem], Path | None] = lambda _: None
    steady_states: list[CanonicalSteadyState] = field(default_factory=list)
    paths: list[ErrorEstimate] = field(default_factory=list)
    failures: list[NotConverged] = field(default_factory=list)

    def settling(self, rays: bool = True) -> "Search":
        """Try the horizon, or else each saddle and, with `rays`, each stock that runs down."""
        system = self.system
        coefficients = self.coefficients
        tails = [] if coefficients.horizon is not None else self._tails()
        endings: list[Ending] = [*tails]
        if coefficients.horizon is not None:
            endings = [Horizon(system, coefficients, coefficients.horizon)]
        if system.problem.myopic:
            self._attempt("myopic play", lambda: self._myopic(endings, tails))
            return self
        if rays and coefficients.horizon is None:
            endings += run_down_tails(system, coefficients)
        rough = self.options.initial_guess
        offered = None if rough is None else SampledGuess.of(system, rough)
        for ending in endings:
            self._solve(self._task(ending, offered=offered), self.options.hasty)
        return self

    def growing(self, tail: Tail, slowest_decay: float) -> "Search":
        """Try a detrended game's line of steady states. Some terms may die out at that rate."""
        self.steady_states.append(tail.anchor)
        self._solve(self._task(tail, reach=_DIED_OUT / slowest_decay))
        return self

    def diverging(self) -> "Search":
        """Try the linear-quadratic paths that leave their steady state, or have none."""
        if self.coefficients.horizon is None and not self.system.problem.myopic:
            for tail in diverging_tails(self.system, self.coefficients):
                self._solve(self._task(tail))
                if self.paths and len(self.system.problem.branches) == 1:
                    break
        return self

    def _solve(self, task: Task, hasty: bool = False) -> None:
        """Go down the table until a strategy succeeds. In haste, only the likeliest is tried."""
        ending = task.bvp.ending
        if not ending.admits(task.bvp.start, self.coefficients):
            return
        log.info("To end %s:", ending.words(self.coefficients))
        solved = False
        first_failure = len(self.failures)
        for strategy in STRATEGIES:
            exhaustive = strategy.exhaustive(task)
            if (solved and not exhaustive) or not strategy.applies(task):
                continue
            for attempt in strategy.attempts(task):
                solved |= self._attempt(strategy.name, attempt)
                if solved and not exhaustive:
                    break
            failures = self.failures[first_failure:]
            if hasty and failures and not (task.finite or task.runs_down):
                return
            if (
                exhaustive
                and failures
                and all(isinstance(f, Chattering | Repeated) for f in failures)
            ):
                return  # no other start will settle the arcs

    def _attempt(self, name: str, attempt: Attempt) -> bool:
        log.info("  From %s:", name)
        stage(f"seeking a path from {name}, with {len(self.paths)} found so far")
        try:
            self.paths.append(attempt())
        except NotConverged as failure:
            self.failures.append(failure.with_traceback(None))
            log.info("    failed: %s", failure)
            return False
        return True

    def _tails(self) -> list[Tail]:
        """Those that converge to a steady state."""
        stage("seeking steady states")
        self.steady_states = find_steady_states(self.system, self.coefficients, self._far_guess)
        log.info("%d steady states", len(self.steady_states))
        admitted = (steady for steady in self.steady_states if steady.rival is None)
        tails = (tail_at(steady, self.coefficients.discount) for steady in admitted)
        return [tail for tail in tails if tail is not None and not tail.diverges]

    def _problem(self, ending: Ending, reach: float = 0.0) -> BoundaryValueProblem:
        tolerance = self.options.tolerance or tol.PATH
        return BoundaryValueProblem(self.coefficients, ending, reach=reach, tolerance=tolerance)

    def _task(
        self, ending: Ending, reach: float = 0.0, offered: SampledGuess | None = None
    ) -> Task:
        neighbour = min(self._neighbours(ending), key=lambda pair: pair[0], default=(0, None))[1]
        return Task(self._problem(ending, reach), offered, neighbour, self._far_guess)

    def _neighbours(self, ending: Ending) -> Iterator[tuple[float, Trajectory]]:
        """The paths of the warm start that end nearby, each after its distance."""
        for trajectory in self.options.warm_start or ():
            distance = ending.distance(trajectory.bvp.ending)
            if np.isfinite(distance):
                yield distance, trajectory

    def _far_guess(self) -> InitialGuess | None:
        if (path := self.far_path(Problem(self.coefficients))) is None:
            return None

        def guess(times: Array, arcs: Array | None) -> tuple[Array, Array]:
            values = path.variables(np.minimum(times, path.probes[-1]))
            z = [values[x.name] for x in self.system.conditions.differential]
            a = [values[x.name] for x in self.system.conditions.algebraic]
            return np.column_stack(z), np.column_stack(a)

        return guess

    def _myopic(self, endings: list[Ending], tails: list[Tail]) -> ErrorEstimate:
        """Myopic play needs no search: it is followed, and shows its own ending."""
        system = self.system
        coefficients = self.coefficients
        if coefficients.horizon is not None:
            rough = play(system, coefficients, coefficients.horizon).guess
            return from_samples(self._problem(endings[0]), rough)
        tail, rough = play_on(system, coefficients, tails + diverging_tails(system, coefficients))
        return from_samples(self._problem(tail), rough)
