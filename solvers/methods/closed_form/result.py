"""Formulas that hold, as a method's candidates."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from game.algebra.fractions import by_monomial, degree
from game.derivation.feedback.guesses import Matched
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.moments import ExactMeans, has_affine_drift
from solvers.methods.closed_form.rules import FormulaPolicy, FormulaRules
from solvers.methods.closed_form.search import NoClosedForm, RuleSearch
from solvers.motion.course import Course, FollowedPath
from solvers.motion.distribution import expect
from solvers.motion.visits import carrying
from solvers.numeric.cells import table
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.newton import Step, newton, newton_step
from solvers.problem.assumptions import selection_warnings
from solvers.problem.candidate import Candidate, Diagnostics
from solvers.problem.records import Accuracy, Binding, Rule, Value
from solvers.problem.tangent import Tangent

if TYPE_CHECKING:
    from solvers.problem.directions import Directions


def candidates(coefficients: Coefficients) -> Iterator[Candidate]:
    """Raises `NoClosedForm` if there is none."""
    for found in RuleSearch(coefficients).found():
        yield Candidate.of_regimes(map(_candidate, found.rules.regimes, found.courses))


def _candidate(rules: FormulaRules, course: Course | None) -> Candidate:
    coefficients = rules.coefficients
    model = coefficients.model
    course = _expected(rules) if course is None else _at_rest(rules, course)
    policy = FormulaPolicy(rules)
    losses = policy(coefficients.initial[None], np.zeros(1))[1][0]
    objectives = {p.name: p.sign * float(v) for p, v in zip(model.players, losses, strict=True)}
    return Candidate(
        path=FormulaPath(rules, course),
        objectives=objectives,
        long_run=course.long_run(coefficients, objectives),
        diagnostics=Diagnostics(
            accuracy=Accuracy(course.error, 0.0),
            residuals={"coefficients": _residual(rules)},
            warnings=selection_warnings(model) + course.warnings,
        ),
        policy=policy,
    )


def _residual(rules: FormulaRules) -> float:
    if rules.coefficients.horizon is not None:
        return tol.BACKWARDS
    last = rules.phases[-1]
    known = last.known(rules.coefficients.initial[None], np.array([LONG_RUN]))
    equations = last.equations
    size = np.abs(last.roots(np.zeros(1))[0]) + equations.scales
    return float((np.abs(table(equations.growth, known)[0]) * equations.span / size).max())


def drift_jacobian(matched: Matched) -> list[sp.Expr]:
    """Its entries, row by row."""
    return [rate.diff(x) for rate in matched.rates for x in matched.model.state_symbols]


def _at_rest(rules: FormulaRules, course: Course) -> Course:
    """With the steady state and the drift's derivatives there from the formulas."""
    model = rules.coefficients.model
    n = len(model.states)
    if course.steady is None or course.slopes is None or len(course.slopes) < n:
        return course
    late = np.array([LONG_RUN])

    def jacobian(states: Array) -> Array:
        return rules.at(drift_jacobian, states, late).reshape(1, n, n)

    def step_at(states: Array, _: Array) -> Step:
        sizes = np.array([own.size for own in rules.ranges])
        drift = rules.motion(states * sizes, late).drift
        return newton_step(states, drift, jacobian(states * sizes) * sizes, 1.0)

    sizes = np.array([own.size for own in rules.ranges])
    near = np.array([[course.steady[x.name] for x in model.state_symbols]]) / sizes
    rest, converged = newton(step_at, near, tol.SAME_RULE, 1)
    if not converged[0]:  # as on a line of steady states
        return course
    steady = {k: float(v[0]) for k, v in rules.motion(rest * sizes, late).variables().items()}
    return replace(course, steady=steady, slopes=jacobian(rest * sizes)[0])


def _expected(rules: FormulaRules) -> Course:
    """Exact means where the moments close; the others from the states' distribution on a grid."""
    exact = ExactMeans(rules) if has_affine_drift(rules) else None
    on_grid = None
    # The grid's stencils lie along the axes, so they carry independent shocks only.
    gridded = len(rules.ranges) <= 2 and not rules.coefficients.model.correlations
    if gridded and (exact is None or exact.unknown or not exact.spread_known):
        try:
            carried = carrying(rules.ranges, lambda grid, _: replace(rules, carrier=grid))
            on_grid = expect(carried, carried.grid, lambda states: np.zeros(len(states)))
        except NotConverged as failure:
            if exact is None:
                raise NoClosedForm(str(failure)) from None
    if exact is None:
        if on_grid is None:
            raise NoClosedForm(
                "with correlated shocks or more than two states, expected paths need an affine "
                "drift"
            )
        return _with_corner(rules, on_grid)
    course = exact.course(on_grid)
    ends = course.variables(course.mesh[-1:]) | {k: [v] for k, v in (course.steady or {}).items()}
    if empty := [u.name for u in rules.coefficients.model.controls if np.isnan(ends[u.name][0])]:
        warning = (
            f"The mean of {', '.join(empty)} is left empty where it could not be computed "
            "accurately. Estimate it with simulate."
        )
        course = replace(course, warnings=[warning])
    return _with_corner(rules, course)


def _with_corner(rules: FormulaRules, course: Course) -> Course:
    """With shocks, the bounds of a corner bind on every path. Their prices are random."""
    horizon = rules.coefficients.horizon or np.inf
    ends = [*(phase.start for phase in rules.phases[1:]), horizon]
    limits: list[Binding] = []
    for phase, end in zip(rules.phases, ends, strict=True):
        for condition in phase.matched.conditions:
            if condition.kind == "price" and condition.limit is not None:
                fixed = not condition.margin.has(*phase.matched.model.state_symbols)
                times = np.linspace(phase.start, min(end, rules.settled), 33)
                states = np.tile(rules.coefficients.initial, (len(times), 1))
                price = (
                    table([condition.margin], phase.known(states, times)).max() if fixed else np.nan
                )
                limits.append(
                    Binding(
                        condition.limit.name, condition.agent.name, phase.start, end, float(price)
                    )
                )
    return replace(course, limits=limits)


class FormulaPath(FollowedPath):
    """Its rules and values are formulas in numbers, if they never change."""

    def __init__(self, rules: FormulaRules, course: Course) -> None:
        super().__init__(rules.coefficients, course)
        self.formulas = rules

    def rules(self) -> dict[str, Rule]:
        if self.formulas.settled:
            return {}
        found = {}
        for u, formula in self._matched.controls.items():
            value = self._in_numbers(formula)
            linear = value.slopes is not None and not value.quadratic
            found[u.name] = Rule(
                value.formula, value.constant if linear else None, value.slopes if linear else None
            )
        return found

    def values(self) -> dict[str, Value]:
        if self.formulas.settled:
            return {}
        players = self._matched.model.players
        return {p.name: self._in_numbers(self._matched.values[p.name].formula) for p in players}

    def tangent(self, directions: "Directions") -> Tangent | None:
        from solvers.methods.closed_form.tangent import tangent_of

        if self._matched.regime:
            return None
        return tangent_of(self.formulas, self.course, directions)

    @property
    def _matched(self) -> Matched:
        return self.formulas.phases[0].matched

    def _in_numbers(self, formula: sp.Expr) -> Value:
        states = self._matched.model.state_symbols
        known = self.formulas.phases[0].known(self.formulas.coefficients.initial[None], np.zeros(1))
        numbers = {
            x: sp.Float(float(np.ravel(known[x.name])[0]))
            for x in formula.free_symbols - set(states)
        }
        terms = by_monomial(formula, states)
        if terms is None:
            return Value(formula.xreplace(numbers))
        weights = table(list(terms.values()), known)[0].tolist()
        if (order := degree(formula, states)) is None or order > 2:
            pairs = zip(terms, weights, strict=True)
            return Value(
                sp.Add(*(weight * sp.powsimp(term).xreplace(numbers) for term, weight in pairs))
            )
        return Value.polynomial(states, dict(zip(terms, weights, strict=True)))
