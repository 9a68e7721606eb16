"""From a method's candidates to one that the verifier accepts, or else to the cause of refusal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import TypeVar

import numpy as np

from game.errors import SolveError
from solvers.numeric import tolerances as tol
from solvers.numeric.convergence import NotFound, log
from solvers.numeric.magnitudes import Sizes, natural_sizes
from solvers.problem.candidate import Candidate
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem
from solvers.reformulations.chain import ONE_AT_A_TIME, candidates
from solvers.reformulations.free_horizon import FreeHorizon
from solvers.reformulations.units import scale
from solvers.surprises import replanned, surprise_times
from solvers.verify.verdict import Rejected, Verdict, joint_verdict
from solvers.watch import stage

_RESTARTS = 3  # from better paths that the verifier finds

Found = TypeVar("Found")


class _Offer:
    """A method's candidates, of which the `best` has been found. It raises if there is none."""

    def __init__(self, method: Method, problem: Problem, options: Options, sizes: Sizes) -> None:
        stage(f"deriving and solving the equations of {method.name}")
        self.sizes = sizes
        self._rest = candidates(method, problem, options, sizes)
        self.best = next(self._rest)

    def __iter__(self) -> Iterator[Candidate]:
        return chain([self.best], self._rest)


def find_equilibrium(
    method: Method, problem: Problem, options: Options
) -> tuple[Candidate, Verdict]:
    """The best candidate that passes every check. Raises `SolveError` with the cause found."""
    if surprise_times(problem):
        verdicts = []

        def verified(plan: Problem) -> Candidate:
            candidate, verdict = find_equilibrium(method, plan, replace(options, warm_start=None))
            verdicts.append(verdict)
            return candidate

        return replanned(problem, verified), joint_verdict(verdicts)
    with _diagnosed(method, problem) as sizes:
        return _in_turn(method, problem, lambda own: _verified(own, problem, options, sizes))


def find_candidate(
    method: Method, problem: Problem, options: Options, explained: bool = True
) -> Candidate:
    """The method's best candidate, which the verifier has not seen.

    A search that expects some failures does not have them `explained`, which takes long.
    """
    if surprise_times(problem):
        cold = replace(options, warm_start=None)
        return replanned(problem, lambda plan: find_candidate(method, plan, cold, explained))
    with _diagnosed(method, problem, explained) as sizes:
        return _in_turn(
            method, problem, lambda own: _well_scaled(own, problem, options, sizes).best
        )


def _in_turn(method: Method, problem: Problem, task: Callable[[Method], Found]) -> Found:
    """By the method, or where that fails by its successor."""
    try:
        return task(method)
    except SolveError as failure:
        if (successor := method.successor) is None:
            raise
        if (reason := successor.unsuited(problem)) is None:
            log.info("%s The method %s takes over.", failure, successor.name)
            try:
                return task(successor)
            except SolveError:
                if not successor.tentative:
                    raise
        if not method.tentative:
            raise
        raise SolveError(
            f"{failure} The method {successor.name} {reason}. Change the bounds or the "
            "parameters, or use an open-loop concept."
        ) from None


@contextmanager
def _diagnosed(method: Method, problem: Problem, explained: bool = True) -> Iterator[Sizes]:
    """Look for what rules out a solution: before solving, and again after a failure."""
    from solvers.diagnose.impossible import refuse_impossible

    coefficients = problem.coefficients
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        sizes = natural_sizes(coefficients)
        refuse_impossible(coefficients, sizes.variables)
        try:
            yield sizes
        except (NotFound, Rejected) as failure:
            from solvers.diagnose.evidence import name_the_cause
            from solvers.diagnose.kinks import kink_note, name_the_kink

            # Its evidence is from paths that are certain.
            if explained and not problem.model.random:
                stage("looking for the cause of a failure")
                log.info("%s Looking for the cause.", failure)
                name_the_kink(
                    problem, sizes, lambda own: find_equilibrium(method, own, Options())[0]
                )
                if (stretching := FreeHorizon(problem, sizes.time)).accepts():
                    coefficients = stretching.apply().coefficients
                    sizes = natural_sizes(coefficients)
                name_the_cause(scale(coefficients, sizes))
            raise SolveError(f"{failure}{kink_note(problem) * method.open_loop}") from None


def _verified(
    method: Method, problem: Problem, options: Options, sizes: Sizes
) -> tuple[Candidate, Verdict]:
    """If the verifier finds a better path than any offered, the method starts again from that."""
    from solvers.verify.verifier import verify

    offer = _well_scaled(method, problem, options, sizes)
    rejections: list[Rejected] = []
    for _ in range(_RESTARTS + 1):
        better = None
        for candidate in offer:
            stage("verifying a candidate")
            try:
                verdict = verify(problem, candidate, options.tolerance, offer.sizes)
                return candidate, replace(verdict, method=method.name)
            except Rejected as rejection:
                log.info("Rejected: %s", rejection)
                rejections.append(rejection)
                better = better or rejection.better
                # Past a candidate that is faulty or outdone, a worse one would be no optimum.
                if not rejection.replaceable:
                    break
        if better is None:
            break
        restart = replace(options, initial_guess=better, warm_start=None)
        before = offer.best.objectives
        try:
            offer = _Offer(method, problem, restart, offer.sizes)
        except NotFound:
            break
        if offer.best.objectives == before and not rejections[-1].replaceable:
            break
    raise rejections[0]


def _well_scaled(method: Method, problem: Problem, options: Options, sizes: Sizes) -> _Offer:
    """Solve. If a variable turns out far smaller than its unit, solve again in the path's own."""
    from solvers.verify.feasibility import path_sizes

    offer = _Offer(method, problem, options, sizes)
    path = offer.best.path
    found = path_sizes(problem.until(path.horizon).coefficients, path, sizes.variables)
    if not method.scaled or all(
        found[name] > tol.RESCALE * size for name, size in sizes.variables.items()
    ):
        return offer
    own = natural_sizes(problem.coefficients, found)
    try:
        return _Offer(method, problem, replace(options, warm_start=None), own)
    except NotFound:
        return offer
