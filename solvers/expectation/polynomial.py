"""Exact expected values, where the motion keeps polynomials of the states polynomial.

Let φ list the monomials up to some degree, each in one regime and 0 in the others. If the generator
of the drift, the shocks and the switches maps them to A·φ, then d/dt E[φ] = A·E[φ], and so any
function c·φ has the mean c·E[φ] (Cuchiero, Keller-Ressel and Teichmann 2012). The degree 0 gives
the regimes' probabilities. A and c are fitted at more points than they have unknowns, and count
only if the fit is exact.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement, pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Policy
from solvers.problem.simulation import at_states
from solvers.problem.switching import exits

_EXACT = 1e-9  # a gap from a polynomial, relative to the values; also the error of a step in time
_SPARE = 8  # points beyond those that a fit needs
_SETTLED = 40  # the slowest deviation is followed until it has shrunk by exp(-40)

# By name, values at the rows of what is known in the regime of these coefficients.
Functions = Callable[[Coefficients, dict[str, Array]], Mapping[str, Array]]


class NotClosed(Exception):
    """The monomials' means do not follow equations of their own."""


class PolynomialMeans:
    """For play that starts in the coefficients' regime. Raises `NotClosed`."""

    def __init__(
        self, coefficients: Coefficients, policies: Sequence[Policy], sizes: Array, degree: int
    ) -> None:
        self.coefficients = coefficients
        self.policies = policies
        self.sizes = sizes
        n = len(sizes)
        picks = (p for k in range(degree + 1) for p in combinations_with_replacement(range(n), k))
        self.powers = np.array([np.bincount(np.array(p, dtype=int), minlength=n) for p in picks])
        self.points = [self._points(policy, degree) for policy in policies]
        self.end = coefficients.horizon or float(coefficients.knots[-1])
        self._lasting = self._generator(self.end)
        self._pieces: list[tuple[float, Callable[[Array], Array]]] = []
        self._last = self._integrated()

    def _points(self, policy: Policy, degree: int) -> Array:
        """Seeded states about the initial one, at which the rules hold."""
        count = len(self.powers) + _SPARE
        moves = np.random.default_rng(0).standard_normal((8 * count, len(self.sizes)))
        for reach in (0.5, 0.1, 0.02):
            states = self.coefficients.initial + reach * self.sizes * moves
            if degree and policy.domain is not None:
                states = states[policy.domain.covers(states)]
            if len(states) >= count:
                return np.asarray(states[:count])
        raise NotClosed

    def _monomials(self, states: Array, along: Sequence[int] = ()) -> Array:
        """By row and monomial: its value, or its derivative along those states."""
        powers = self.powers.copy()
        factors = np.ones(len(powers))
        for k in along:
            factors *= powers[:, k] / self.sizes[k]
            powers[:, k] = np.maximum(powers[:, k] - 1, 0)
        gaps = (states - self.coefficients.initial) / self.sizes
        return np.asarray(factors * (gaps[:, None] ** powers).prod(axis=2))

    def _known(self, own: Coefficients, time: float) -> dict[str, Array]:
        states = self.points[own.regime]
        times = np.full(len(states), time)
        return at_states(own, states, self.policies[own.regime](states, times)[0], times)

    def _fitted(self, regime: int, values: Array, size: Array | float) -> Array:
        """For each column, a row of the monomials' weights; NaN if it is no sum of them."""
        design = self._monomials(self.points[regime])
        weights = np.linalg.lstsq(design, np.nan_to_num(values, posinf=0, neginf=0))[0]
        exact = (np.abs(design @ weights - values) <= _EXACT * size).all(axis=0)
        return np.where(exact, weights, np.nan).T

    def _generator(self, time: float) -> Array:
        """A, at that time."""
        model = self.coefficients.model
        columns = []
        for own in self.coefficients.regimes:
            states = self.points[own.regime]
            rises = np.zeros((len(states), len(self.policies), len(self.powers)))
            if len(self.powers) > 1:
                known = self._known(own, time)
                motion = [([k], state.rate) for k, state in enumerate(model.states)]
                motion += [([c.first, c.second], c.weight * c.formula) for c in model.covariances]
                for along, speed in motion:
                    rises[:, own.regime] += table([speed], known) * self._monomials(states, along)
            for way in exits(own, states, np.full(1, time)):
                rises[:, way.target] += way.hazards[:, None] * self._monomials(way.landings)
                rises[:, own.regime] -= way.hazards[:, None] * self._monomials(states)
            flat = rises.reshape(len(states), -1)
            columns.append(self._fitted(own.regime, flat, np.abs(flat).max()))
        if np.isnan(generator := np.hstack(columns)).any():
            raise NotClosed
        return generator

    def _integrated(self) -> Array:
        """E[φ] once nothing changes any more. It is followed piece by piece until then."""
        now = np.zeros(len(self._lasting))
        now[self.coefficients.regime * len(self.powers)] = 1
        for start, stop in pairwise(np.unique([*self.coefficients.knots, self.end])):
            run = solve_ivp(
                lambda time, means, latest: self._generator(min(time, latest)) @ means,
                (start, stop),
                now,
                "LSODA",
                dense_output=True,
                args=(self.coefficients.just_before(stop),),
                rtol=_EXACT / 10,
                atol=_EXACT / 1000,
            )
            if not run.success:
                raise NotClosed
            self._pieces.append((stop, run.sol))
            now = run.y[:, -1]
        return now

    def _moments(self, time: float) -> Array:
        """E[φ]. At an infinite time it is NaN unless all of it settles."""
        if time < self.end:
            return next(flow for stop, flow in self._pieces if time <= stop)(np.array(time))
        if np.isfinite(time):
            return np.asarray(expm(self._lasting * (time - self.end)) @ self._last)
        rates = np.linalg.eigvals(self._lasting).real
        moving = np.abs(rates[np.abs(rates) > _EXACT * np.abs(self._lasting).max()])
        late, later = (
            self._moments(self.end + k * _SETTLED / (moving.min() if len(moving) else 1))
            for k in (1, 2)
        )
        settled = np.abs(later - late).max() <= 100 * _EXACT * np.abs(late).max()
        return late if settled else np.nan * late

    def means(self, functions: Functions, times: Array) -> dict[str, Array]:
        """Those of the functions, by time. One that is no such polynomial has NaN."""
        moments = np.unique(np.minimum(times, self.end))
        weights = {moment: self._weights(functions, moment) for moment in moments}
        rows = [weights[min(time, self.end)][1] @ self._moments(time) for time in times]
        return dict(zip(weights[moments[0]][0], np.transpose(rows), strict=True))

    def _weights(self, functions: Functions, time: float) -> tuple[list[str], Array]:
        """The functions' names, and a row c for each."""
        columns = []
        for own in self.coefficients.regimes:
            named = functions(own, self._known(own, time))
            values = np.column_stack(list(named.values()))
            columns.append(self._fitted(own.regime, values, np.abs(values).max(axis=0)))
        return list(named), np.hstack(columns)
