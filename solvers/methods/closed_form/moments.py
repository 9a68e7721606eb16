"""Exact expected values under shocks, where the drift is affine in the states.

With the drift f, its Jacobian J and the shocks' covariances C, the mean m and the covariance Σ obey

    m' = f(m),    Σ' = J·Σ + Σ·Jᵀ + E[C].

A quadratic q has the mean q(m) + tr(∇²q·Σ)/2, so these close if C is quadratic (Cuchiero,
Keller-Ressel and Teichmann 2012). That mean is found exactly from points m ± a root of Σ.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

from game.algebra.fractions import degree
from game.derivation.feedback.guesses import Matched
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.rules import FormulaRules, costates
from solvers.motion.course import Course
from solvers.numeric.coefficients import EXPECTED
from solvers.numeric.gauss import graded
from solvers.problem.candidate import Variables
from solvers.problem.records import Moments

_SETTLED = 32  # a deviation is followed until it has shrunk by exp(-32)
_MATTERS = 25  # times 1/ρ: the end of the mesh
_MOST_FOLDS = 200  # a growing moment is followed until it has changed by exp(200)


def has_affine_drift(rules: FormulaRules) -> bool:
    """Whether the states' means follow their own equations."""
    return all(
        _at_most(1, rate, phase.matched) for phase in rules.phases for rate in phase.matched.rates
    )


def _at_most(most: int, expression: sp.Expr, matched: Matched) -> bool:
    found = degree(expression, matched.model.state_symbols)
    return found is not None and found <= most


class ExactMeans:
    """`known` are the names whose means follow from the moments, and `unknown` the others'."""

    def __init__(self, rules: FormulaRules) -> None:
        self.rules = rules
        self.coefficients = rules.coefficients
        self.n = len(rules.ranges)
        matched = [phase.matched for phase in rules.phases]
        self.spread_known = all(_at_most(2, v, own) for own in matched for v in own.covariances)
        self._formulas = {own: self._named(own) for own in matched}
        names = list(self._formulas[matched[0]])

        def within(most: int) -> list[str]:
            return [
                k for k in names if all(_at_most(most, self._formulas[m][k], m) for m in matched)
            ]

        self.linear = within(1)
        self.known = within(2) if self.spread_known else self.linear
        self.unknown = [name for name in names if name not in self.known]
        self.jacobian = self._drift(self.coefficients.initial, rules.settled)[1]
        speeds = np.linalg.eigvals(self.jacobian).real
        self.stable = self.coefficients.horizon is None and speeds.max() < 0
        square_speeds = (
            np.linalg.eigvals(self._square_growth()).real.max()
            if self.spread_known and self.n <= 12
            else 2 * speeds.max()
        )
        self.spread_settles = self.stable and self.spread_known and square_speeds < 0
        fastest = max(speeds.max(), square_speeds)
        span = (
            _SETTLED / -fastest
            if fastest < 0
            else _MOST_FOLDS / max(fastest, rules.fastest_rate / 100)
        )
        if self.stable:
            span = max(span, _SETTLED / -speeds.max())
        self.end = self.coefficients.horizon or rules.settled + span
        self._moments = self._integrated()

    def _named(self, matched: Matched) -> dict[str, sp.Expr]:
        found = {x.name: x for x in matched.model.state_symbols}
        found |= {u.name: e for u, e in (matched.controls | costates(matched)).items()}
        return found | {
            EXPECTED + k: matched.put_in(e) for k, e in self.coefficients.outputs.items()
        }

    def _drift(self, mean: Array, time: float) -> tuple[Array, Array]:
        steps = np.array([own.size for own in self.rules.ranges])
        points = np.vstack([mean, np.zeros(self.n), np.diag(steps)])
        drift, origin, *moved = self.rules.at(
            lambda own: own.rates, points, np.full(len(points), time)
        )
        return drift, (np.array(moved) - origin).T / steps

    def _shocks(self, mean: Array, covariance: Array, time: float) -> Array:
        """E[C]."""
        entries = self._expected(
            lambda own: own.covariances, mean[None], covariance[None], np.array([time])
        )[0]
        matrix = np.zeros((self.n, self.n))
        for own, entry in zip(self.coefficients.model.covariances, entries, strict=True):
            matrix[own.first, own.second] = matrix[own.second, own.first] = entry
        return matrix

    def _expected(self, pick: Callable, means: Array, covariances: Array, times: Array) -> Array:
        """Of quadratics, by row. A covariance that rounding has left indefinite counts in full."""
        variances, axes = np.linalg.eigh(np.nan_to_num(covariances, posinf=0, neginf=0))
        moves = (axes * np.sqrt(np.abs(variances))[:, None]).swapaxes(1, 2)
        points = means[:, None] + np.concatenate([0 * moves[:, :1], moves, -moves], axis=1)
        found = self.rules.at(pick, points.reshape(-1, self.n), np.repeat(times, 2 * self.n + 1))
        centre, up, down = np.split(
            found.reshape(len(means), 2 * self.n + 1, -1), [1, self.n + 1], axis=1
        )
        return np.asarray(
            centre[:, 0]
            + (np.sign(variances)[..., None] * (up + down - 2 * centre)).sum(axis=1) / 2
        )

    def _square_growth(self) -> Array:
        """The linear part of Σ's motion in the long run, on Σ flattened."""
        unit = np.eye(self.n)
        matrix = np.kron(self.jacobian, unit) + np.kron(unit, self.jacobian)
        mean = self.coefficients.initial
        sizes = np.array([own.size for own in self.rules.ranges])
        base = self._shocks(mean, 0 * unit, self.rules.settled)
        for i, j in np.ndindex(self.n, self.n):
            move = np.outer(unit[i], unit[j]) * sizes[i] * sizes[j]
            rise = self._shocks(mean, (move + move.T) / 2, self.rules.settled) - base
            matrix[:, i * self.n + j] += rise.ravel() / (sizes[i] * sizes[j])
        return matrix

    def _integrated(self) -> Callable[[Array], Array]:
        n = self.n
        sizes = np.array([own.size for own in self.rules.ranges])

        def slope(time: float, now: Array, latest: float) -> Array:
            time = min(time, latest)
            drift, jacobian = self._drift(now[:n], time)
            covariance = now[n:].reshape(n, n)
            change = jacobian @ covariance + covariance @ jacobian.T
            if self.spread_known:
                change += self._shocks(now[:n], covariance, time)
            return np.append(drift, change)

        edges = np.unique(
            [*self.coefficients.knots, *(p.start for p in self.rules.phases), self.end]
        )
        now = np.append(self.coefficients.initial, np.zeros(n * n))
        floor = tol.MOMENTS / 100 * np.append(sizes, np.outer(sizes, sizes))
        pieces = []
        for span in pairwise(edges):
            run = solve_ivp(
                slope,
                span,
                now,
                "LSODA",
                dense_output=True,
                rtol=tol.MOMENTS,
                atol=floor,
                args=(self.coefficients.just_before(span[1]),),
            )
            pieces.append(run.sol)
            now = run.y[:, -1]

        def at(times: Array) -> Array:
            places = np.searchsorted(edges[1:-1], times)
            found = np.empty((len(times), len(now)))
            for k in np.unique(places):
                found[places == k] = pieces[k](np.minimum(times[places == k], self.end)).T
            found[times == 0] = np.append(self.coefficients.initial, np.zeros(n * n))
            return found

        return at

    def variables(self, times: Array) -> Variables:
        """The means that are `known`. Beyond its end, a moment that does not settle is NaN."""
        means, covariances = np.split(self._moments(times), [self.n], axis=1)
        late = times > self.end
        found: Variables = {}
        for names, weight, settles in (
            (self.linear, 0.0, self.stable),
            ([k for k in self.known if k not in self.linear], 1.0, self.spread_settles),
        ):
            spreads = weight * np.nan_to_num(covariances, posinf=0, neginf=0).reshape(
                -1, self.n, self.n
            )
            values = (
                self._expected(
                    lambda own, names=names: [self._formulas[own][k] for k in names],
                    means,
                    spreads,
                    times,
                )
                if names
                else np.zeros((len(times), 0))
            )
            found |= dict(
                zip(names, np.where(late[:, None] & (not settles), np.nan, values).T, strict=True)
            )
        return found

    def course(self, on_grid: Course | None) -> Course:
        """What is not known exactly is taken from the course `on_grid`, if there is one."""

        def variables(times: Array) -> Variables:
            rest = (
                dict.fromkeys(self.unknown, np.nan * times)
                if on_grid is None
                else on_grid.variables(times)
            )
            return {name: rest[name].copy() for name in self.unknown} | self.variables(times)

        horizon = self.coefficients.horizon
        reach = horizon or min(self.end, self.rules.settled + _MATTERS / self.coefficients.discount)
        mesh = graded(0, reach, min(reach / 8, 0.5 / self.rules.fastest_rate))
        mesh = np.union1d(mesh, self.coefficients.steps)
        course = Course(variables, mesh, max(tol.MOMENTS, on_grid.error if on_grid else 0))
        if not self.stable:
            return course
        steady = {name: float(v[0]) for name, v in variables(np.array([np.inf])).items()}
        variances = np.diag(
            self._moments(np.array([self.end]))[0, self.n :].reshape(self.n, self.n)
        )
        stationary = {}
        for state, variance in zip(self.coefficients.model.states, variances, strict=True):
            spread = np.sqrt(max(variance, 0)) if self.spread_settles else np.inf
            if not self.spread_known:
                spread = (
                    on_grid.stationary[state.name].sd if on_grid and on_grid.stationary else np.nan
                )
            stationary[state.name] = Moments(steady[state.name], float(spread))
        return replace(course, steady=steady, slopes=self.jacobian, stationary=stationary)
