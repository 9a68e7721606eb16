"""From a method's candidates to one that the verifier accepts, or else to the cause of refusal."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from game.errors import SolveError
from solvers.numeric import tolerances as tol
from solvers.numeric.convergence import NotFound, log
from solvers.numeric.magnitudes import Sizes, natural_sizes
from solvers.problem.candidate import MethodResult
from solvers.problem.method import ONE_AT_A_TIME, Method, run_method
from solvers.problem.problem import Options, Problem
from solvers.reformulations.frames import stretched
from solvers.reformulations.units import scale
from solvers.verify.verdict import Rejected, Verdict

_RESTARTS = 3  # from better paths that the verifier finds


def find_equilibrium(
    method: Method, problem: Problem, options: Options
) -> tuple[MethodResult, Verdict]:
    """The best candidate that passes every check. Raises `SolveError` with the cause found."""
    with _diagnosed(problem) as sizes:
        return _verified(method, problem, options, sizes)


def find_candidate(method: Method, problem: Problem, options: Options) -> MethodResult:
    """The method's best candidate, which the verifier has not seen."""
    with _diagnosed(problem) as sizes:
        return _well_scaled(method, problem, options, sizes)[0]


@contextmanager
def _diagnosed(problem: Problem) -> Iterator[Sizes]:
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

            if coefficients.model.noisy:  # the evidence is from paths with no shocks
                raise SolveError(str(failure)) from None
            log.info("%s Looking for the cause.", failure)
            if coefficients.model.free_horizon:
                coefficients = stretched(coefficients, sizes.time)
                sizes = natural_sizes(coefficients)
            name_the_cause(scale(coefficients, sizes))
            raise SolveError(str(failure)) from None


def _verified(
    method: Method, problem: Problem, options: Options, sizes: Sizes
) -> tuple[MethodResult, Verdict]:
    from solvers.verify.verifier import verify

    candidate: MethodResult | None
    candidate, sizes = _well_scaled(method, problem, options, sizes)
    rejections: list[Rejected] = []
    for _ in range(_RESTARTS + 1):
        better, seen = None, candidate and candidate.objectives
        while candidate is not None:
            try:
                return candidate, verify(problem, candidate, options.tolerance, sizes)
            except Rejected as rejection:
                log.info("Rejected: %s", rejection)
                rejections.append(rejection)
                better = better or rejection.better
                # Past a candidate that is faulty or outdone, a worse one would be no optimum.
                candidate = candidate.runner_up() if rejection.replaceable else None
        if better is None:
            break
        try:
            candidate = run_method(
                method, problem, replace(options, initial_guess=better, warm_start=None), sizes
            )
        except NotFound:
            break
        if candidate.objectives == seen and not rejections[-1].replaceable:
            break
    raise rejections[0]


def _well_scaled(
    method: Method, problem: Problem, options: Options, sizes: Sizes
) -> tuple[MethodResult, Sizes]:
    """Solve. If a variable turns out far smaller than its unit, solve again in the path's own."""
    from solvers.verify.feasibility import path_sizes

    candidate = run_method(method, problem, options, sizes)
    found = path_sizes(problem.until(candidate.horizon).coefficients, candidate, sizes.variables)
    if all(found[name] > tol.RESCALE * size for name, size in sizes.variables.items()):
        return candidate, sizes
    own = natural_sizes(problem.coefficients, found)
    try:
        return run_method(method, problem, replace(options, warm_start=None), own), own
    except NotFound:
        return candidate, sizes
