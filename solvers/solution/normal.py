"""The standard deviations of a game whose states and controls are normal at every time.

They are normal if, under the rules, the drift and the controls are affine in the states and no
volatility depends on them. With the drift's Jacobian J and the shocks' covariance C, the states'
covariance then obeys P' = J·P + P·Jᵀ + C from P = 0 (Särkkä and Solin 2019, chapter 6).
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.simulation import at_states
from solvers.solution.solution import Solution

_AFFINE = 1e-9  # a gap from an affine function, relative to its values
_PROBES = 12
_FLOW = 1e-9


def normal_spreads(solution: Solution, times: Array) -> dict[str, Array] | None:
    """Of each state and control, at rising times. None unless they are exactly normal."""
    if not solution.has_rules or solution._source.solved.coefficients.model.regimes:
        return None
    motion = _Motion(solution)
    with np.errstate(all="ignore"):
        if not (motion.exact and all(map(motion.is_affine, times))):
            return None
        covariances = motion.covariances(times)
    slopes = np.array([motion.linearised(time)[1] for time in times])
    variances = np.einsum("tvj,tjk,tvk->vt", slopes, covariances, slopes)
    names = map(str, motion.model.variables)
    return dict(zip(names, np.sqrt(np.maximum(variances, 0)), strict=True))


class _Motion:
    """The game under its rules."""

    def __init__(self, solution: Solution) -> None:
        solved = solution._source.solved
        assert solved.candidate.policy is not None
        self.policy = solved.candidate.policy
        self.exact = self.policy.domain is None or self.policy.domain.exact
        self.coefficients = solved.coefficients
        self.model = solved.coefficients.model
        sizes = natural_sizes(self.coefficients).variables
        self.sizes = np.array([sizes[state.name] for state in self.model.states])

    def _at(self, moves: Array, time: float) -> list[Array]:
        """The drift, the variables and the volatilities, at moves from the initial state."""
        states = self.coefficients.initial + moves * self.sizes
        now = np.full(len(states), time)
        known = at_states(self.coefficients, states, self.policy(states, now)[0], now)
        rates = [state.rate for state in self.model.states]
        volatilities = [state.volatility for state in self.model.states]
        return [table(own, known) for own in (rates, self.model.variables, volatilities)]

    def is_affine(self, time: float) -> bool:
        n = len(self.sizes)
        moves = np.random.default_rng(0).standard_normal((n + _PROBES, n))
        drift, variables, volatilities = self._at(moves, time)
        values = np.hstack([drift, variables])
        if not np.isfinite(values).all():
            return False
        design = np.column_stack([np.ones(len(moves)), moves])
        gaps = values - design @ np.linalg.lstsq(design, values, rcond=None)[0]
        constant = np.allclose(volatilities, volatilities[0], _AFFINE, 0)
        return constant and bool((np.abs(gaps) <= _AFFINE * np.abs(values).max(axis=0)).all())

    def linearised(self, time: float) -> tuple[Array, Array, Array]:
        """J, the variables' slopes in the states, and C."""
        n = len(self.sizes)
        drift, variables, volatilities = self._at(np.eye(n + 1, n, -1), time)
        jacobian, slopes = ((own[1:] - own[0]).T / self.sizes for own in (drift, variables))
        shocks = np.outer(volatilities[0], volatilities[0]) * self.coefficients.correlations
        return jacobian, slopes, shocks

    def covariances(self, times: Array) -> Array:
        """P at each time."""
        n = len(self.sizes)

        def slope(time: float, now: Array, latest: float) -> Array:
            jacobian, _, shocks = self.linearised(min(time, latest))
            moved = jacobian @ now.reshape(n, n)
            return np.asarray(moved + moved.T + shocks).ravel()

        found = np.zeros((len(times), n * n))
        now = np.zeros(n * n)
        floor = _FLOW**2 * np.outer(self.sizes, self.sizes).ravel()
        edges = np.unique(np.minimum([*self.coefficients.knots, times[-1]], times[-1]))
        for start, end in pairwise(edges):
            latest = self.coefficients.just_before(end)
            run = solve_ivp(
                slope,
                (start, end),
                now,
                "DOP853",
                dense_output=True,
                args=(latest,),
                rtol=_FLOW,
                atol=floor,
            )
            if (inside := (start < times) & (times <= end)).any():
                found[inside] = run.sol(times[inside]).T
            now = run.y[:, -1]
        return found.reshape(-1, n, n)
