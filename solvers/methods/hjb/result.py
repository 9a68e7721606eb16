"""Rules and their course, as a method's result."""

import math
from dataclasses import replace

import numpy as np

from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.rules import Answer, Rules
from solvers.methods.hjb.search.choice import find_rules
from solvers.methods.hjb.search.refinement import Inaccurate
from solvers.methods.hjb.tangent import tangent_of
from solvers.motion.course import Course, FollowedPath
from solvers.motion.distribution import expect
from solvers.motion.grids import Grid
from solvers.motion.path import follow
from solvers.numeric.convergence import NotConverged, NotFound
from solvers.problem.assumptions import selection_warnings
from solvers.problem.candidate import (
    Candidate,
    Diagnostics,
    Domain,
    Policy,
)
from solvers.problem.directions import Directions
from solvers.problem.problem import LOOSEST, Options, Problem
from solvers.problem.records import Accuracy
from solvers.problem.tangent import Tangent
from solvers.reformulations.units import in_users_units

_STATE_CONSTRAINTS = (
    "Rules give the times at which a state meets its bound to three digits only, and not that "
    "bound's shadow price."
)


def solve_by_values(problem: Problem, options: Options) -> Candidate:
    """Find the rules, and follow them from the initial state."""
    hjb = HJBProblem(problem.coefficients)
    try:
        answer = find_rules(hjb, options.tolerance, options.margin)
        regimes = (answer.rules.within(own.regime) for own in problem.coefficients.regimes)
        return Candidate.of_regimes(
            _candidate(replace(answer, rules=own), options.tolerance) for own in regimes
        )
    except NotConverged as failure:
        raise NotFound(_refusal(failure, problem)) from None


def _refusal(failure: NotConverged, problem: Problem) -> str:
    if isinstance(failure, Inaccurate) and failure.error < LOOSEST / 2:
        tolerance = 10.0 ** math.ceil(math.log10(2 * failure.error))
        return f"The rules are too rough: {failure}. Ask for the tolerance {tolerance:g}."
    remedy = (
        "Try the method ipopt, under an open-loop concept; the"
        if not problem.model.random
        else "The"
    )
    return (
        f"No feedback rules were found, and no cause: {failure}. {remedy} option verbose lists "
        "the attempts."
    )


def _candidate(answer: Answer, tolerance: float | None) -> Candidate:
    """Play in the regime of these rules, for as long as that lasts."""
    rules = answer.rules
    coefficients = rules.coefficients
    model = coefficients.model
    if model.noisy:
        course = expect(rules, Grid(answer.carrier.axes), answer.cut_doubt, tolerance)
    else:
        course = follow(rules, answer.cut_doubt)
    losses = rules.policy(coefficients.initial[None], np.zeros(1))[1][0]
    objectives = {p.name: p.sign * float(v) for p, v in zip(model.players, losses, strict=True)}
    path = _RulesPath(rules, course)
    warnings = selection_warnings(model) + _implied(rules.hjb)
    if any(math.isnan(limit.shadow_price) for limit in path.limits()):
        warnings.append(_STATE_CONSTRAINTS)
    return Candidate(
        path=path,
        objectives=objectives,
        long_run=course.long_run(coefficients, objectives),
        diagnostics=Diagnostics(
            accuracy=Accuracy(max(answer.mesh_error, course.error), answer.cut_error),
            residuals={"mesh": answer.mesh_error, "cut_off": answer.cut_error},
            warnings=warnings + course.warnings,
        ),
        policy=_GridPolicy(answer),
    )


class _RulesPath(FollowedPath):
    def __init__(self, rules: Rules, course: Course) -> None:
        super().__init__(rules.coefficients, course)
        self._rules = rules

    def tangent(self, directions: Directions) -> Tangent | None:
        return tangent_of(self._rules, self.course, directions)


class _GridPolicy(Policy):
    def __init__(self, answer: Answer) -> None:
        self.rules = answer.rules
        self.domain = _GridDomain(answer)

    def __call__(self, states: Array, times: Array) -> tuple[Array, Array]:
        return self.rules.policy(states, times)


class _GridDomain(Domain):
    """The grid's edges are state constraints of the game, or else numerical cut-offs."""

    def __init__(self, answer: Answer) -> None:
        ranges = answer.rules.hjb.ranges
        self.answer = answer
        self.low, self.high = answer.rules.grid.nodes[[0, -1]]
        self.ends = np.array([[own.low.at, own.high.at] for own in ranges]).T
        self._cut = ~np.array([[own.low.constrains, own.high.constrains] for own in ranges]).T
        self._near = self._cut * tol.NEAR_END * np.array([own.size for own in ranges])

    def covers(self, states: Array) -> Array:
        return self.answer.covers(states)

    def doubt(self, states: Array) -> Array:
        # Between a grid's edge and an end that is all but reached, nothing of any size is lost.
        states = np.clip(states, self.ends[0] + self._near[0], self.ends[1] - self._near[1])
        cut_below, cut_above = self._cut
        stopped = (cut_below & (states <= self.low)) | (cut_above & (states >= self.high))
        return np.where(stopped.any(axis=1), 1.0, self.answer.doubt(states))


def _implied(hjb: HJBProblem) -> list[str]:
    """An empty stock needs no word."""
    return [
        f"{x} is kept {side} {in_users_units(hjb.coefficients, x, end.at):.6g}, from where it "
        "could not come back."
        for x, own in zip(hjb.model.state_symbols, hjb.ranges, strict=True)
        for side, end in (("above", own.low), ("below", own.high))
        if end.implied and end.at
    ]
