"""With shocks, the likelihood of each row of states given the row before.

Under the rules, dx = f(x, t)·dt + σ(x, t)·dW. From one row to the next, the mean m and the
covariance P of the states obey

    m' = E[f],    P' = E[f·(x - m)ᵀ + (x - m)·fᵀ] + E[r_jk·σ_j·σ_k],

where r holds the shocks' correlations.

The means are taken over 2n points with that m and P (Särkkä and Solin 2019, chapter 9), and the
next row is taken as normal. That is exact if f is affine in the states and σ does not depend on
them.

With P = L·Lᵀ and z = L⁻¹·(x - m), the residuals are z and (z·zᵀ - I)/√2. Their rows of J are L⁻¹·dm
and L⁻¹·dP·L⁻ᵀ/√2.
"""

import math
from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from game.errors import InputError, SolveError
from game.numbers import Array
from solvers.analysis.estimation.likelihood import Likelihood, Point
from solvers.analysis.estimation.trials import Trial, Trials
from solvers.numeric.cells import table
from solvers.problem.simulation import at_states, fastest_rate

_STEP = 0.04  # of Runge and Kutta's method, relative to the time in which the motion folds
_LEAST_STEPS = 2
_MOST_STEPS = 2_000
_ROUNDING = 1e-7  # in a derivative by differences, relative to the states
_STRAIGHT = 1e-7  # a drift is affine, relative to its size


class TransitionLikelihood(Likelihood):
    """Rows that lack a state are passed over."""

    def __init__(self, trials: Trials, times: Array, series: Mapping[str, Array]) -> None:
        self.names = [state.name for state in trials.job.game.states]
        if missing := [name for name in self.names if name not in series]:
            raise InputError(
                f"With shocks every state must be observed, and the data lack {missing[0]}. Add "
                "it, or set each volatility to 0."
            )
        super().__init__(trials, times, {name: series[name] for name in self.names})
        self.unused = [name for name in series if name not in self.names]
        states = np.column_stack(list(self.series.values()))
        self.whole = np.flatnonzero(~np.isnan(states).any(axis=1))
        self.partial = int((~np.isnan(states)).any(axis=1).sum()) - len(self.whole)
        self.states = states[self.whole]
        n = len(self.names)
        self.rows = np.repeat(self.whole[1:], n + n * n)
        self.count = n * max(len(self.whole) - 1, 0)

    def at(self, values: Array, near: Point | None = None) -> Point:
        trial = self.trials.at(values, near.trial if near else None)
        steps = self._steps(trial)
        moments = self._moments(trial, steps)
        n = len(self.names)
        try:
            roots = np.linalg.cholesky(moments[:, 1:])
        except np.linalg.LinAlgError:
            raise SolveError(
                "Some combination of the states has no shocks, so the data have no likelihood. "
                "Give every state a volatility."
            ) from None
        inverses = np.linalg.inv(roots)
        z = np.einsum("rij,rj->ri", inverses, self.states[1:] - moments[:, 0])
        squares = (z[:, :, None] * z[:, None] - np.eye(n)) / math.sqrt(2)

        def find_jacobian(scales: Array) -> Array:
            columns = []
            for k, scale in enumerate(scales):
                moves = self._differences(trial, k, scale, lambda own: self._moments(own, steps))
                of_means = np.einsum("rij,rj->ri", inverses, moves[:, 0])
                of_spreads = inverses @ moves[:, 1:] @ inverses.swapaxes(1, 2) / math.sqrt(2)
                columns.append(np.hstack([of_means, of_spreads.reshape(len(z), -1)]).ravel())
            return np.column_stack(columns)

        predicted = np.full((len(self.times), n), np.nan)
        predicted[self.whole[1:]] = moments[:, 0]
        return Point(
            values=values,
            criterion=float((z**2).sum() + 2 * np.log(np.einsum("rii->ri", roots)).sum()),
            residuals=np.hstack([z, squares.reshape(len(z), -1)]).ravel(),
            predicted=dict(zip(self.names, predicted.T, strict=True)),
            trial=trial,
            noise=_ROUNDING * float(np.linalg.norm(inverses @ moments[:, 0, :, None])),
            find_jacobian=find_jacobian,
        )

    def warnings(self, point: Point) -> list[str]:
        notes = []
        if self.unused:
            notes.append(
                f"With shocks only the states enter the likelihood, so {', '.join(self.unused)} "
                "is not used."
            )
        if self.partial:
            notes.append(f"Rows that lack a state are not used: there are {self.partial}.")
        if not self._is_normal(point.trial):
            notes.append(
                "One row is not exactly normal given the last, as the drift is curved or the "
                "volatility depends on the states. So this is a quasi-likelihood: use the robust "
                "standard errors."
            )
        return notes

    def _motion(self, trial: Trial, states: Array, times: Array) -> tuple[Array, Array]:
        """The drift and the volatility under the rules."""
        coefficients = trial.problem.coefficients
        assert trial.found.policy is not None
        with np.errstate(all="ignore"):
            known = at_states(coefficients, states, trial.found.policy(states, times)[0], times)
        own = coefficients.model.states
        return table([s.rate for s in own], known), table([s.volatility for s in own], known)

    def _steps(self, trial: Trial) -> int:
        policy = trial.found.policy
        assert policy is not None
        times = self.times[self.whole]
        if policy.domain is not None and not (inside := policy.domain.covers(self.states)).all():
            raise SolveError(
                f"The rules are not known at the states of time {times[~inside][0]:g}. Check that "
                "row against the bounds and the initial state."
            )
        with np.errstate(all="ignore"):
            rate = fastest_rate(trial.problem.coefficients, policy, self.states, times)
        return int(np.clip(np.ceil(np.diff(times).max() * rate / _STEP), _LEAST_STEPS, _MOST_STEPS))

    def _moments(self, trial: Trial, steps: int) -> Array:
        """For each row but the first, its mean above its covariance."""
        times = self.times[self.whole]
        spans = np.diff(times)
        count, n = self.states[1:].shape
        coefficients = trial.problem.coefficients
        correlations = coefficients.correlations
        for step in coefficients.steps:
            if times[0] < step < times[-1] and not np.isclose(step, times, 1e-10, 0).any():
                raise SolveError(
                    f"A parameter jumps at the time {step:g}, between two rows of the data. With "
                    "shocks, put each change on the date of a row."
                )
        latest = np.array([coefficients.just_before(time) for time in times[1:]])

        def slope(share: float, now: Array) -> Array:
            variances, axes = np.linalg.eigh(now[:, 1:])
            offsets = (axes * np.sqrt(n * np.maximum(variances, 0))[:, None]).swapaxes(1, 2)
            offsets = np.concatenate([offsets, -offsets], axis=1)
            points = (now[:, :1] + offsets).reshape(-1, n)
            found = self._motion(
                trial, points, np.repeat(np.minimum(times[:-1] + share * spans, latest), 2 * n)
            )
            drift, volatility = (own.reshape(offsets.shape) for own in found)
            if not np.isfinite(drift + volatility).all():
                raise SolveError("Between two rows, the states may leave the domain of the game.")
            crossed = drift.swapaxes(1, 2) @ offsets / (2 * n)
            shocks = volatility.swapaxes(1, 2) @ volatility / (2 * n) * correlations
            rates = [drift.mean(axis=1, keepdims=True), crossed + crossed.swapaxes(1, 2) + shocks]
            return np.asarray(spans[:, None, None] * np.concatenate(rates, axis=1))

        now = np.concatenate([self.states[:-1, None], np.zeros((count, n, n))], axis=1)
        for start, end in pairwise(np.linspace(0, 1, steps + 1)):
            h = end - start
            first = slope(start, now)
            second = slope(start + h / 2, now + h / 2 * first)
            third = slope(start + h / 2, now + h / 2 * second)
            now = now + h / 6 * (first + 2 * second + 2 * third + slope(end, now + h * third))
        return now

    def _is_normal(self, trial: Trial) -> bool:
        """Judged on the line from each row's states to their mean."""
        centre = np.broadcast_to(self.states.mean(axis=0), self.states.shape)
        points = (self.states, (self.states + centre) / 2, centre)
        drifts, noises = zip(
            *(self._motion(trial, x, self.times[self.whole]) for x in points), strict=True
        )
        curved = (
            np.abs(drifts[0] - 2 * drifts[1] + drifts[2]).max() > _STRAIGHT * np.abs(drifts).max()
        )
        return not curved and np.allclose(noises[0], noises[2], _STRAIGHT, 0)
