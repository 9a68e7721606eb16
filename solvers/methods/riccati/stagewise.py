"""Riccati equations backwards in time, and the states' moments forwards.

With y = (x, 1), the rules are (x, 1, u) = play(t)·y and player p's loss to come is y·Q_p(t)·y/2.
After the last change of a coefficient on an infinite horizon, both are constant. Each regime has
its own.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.integrate import solve_ivp

from game.derivation.stagewise import Stagewise
from game.errors import SolveError
from game.evaluation import evaluate
from game.numbers import Array
from solvers.methods.riccati import tolerances as tol
from solvers.methods.riccati.coupled import CoupledEquations, Switch
from solvers.methods.riccati.feedback import Equations, Instant, Stage, affine, quadratic
from solvers.methods.riccati.forms import matrices
from solvers.numeric.coefficients import Coefficients
from solvers.reformulations.units import in_users_units


class _Moment(NamedTuple):
    """The agents' equations, and by regime every player's running loss."""

    equations: CoupledEquations
    losses: Array


class RiccatiValues:
    """The equilibrium in rules of a stagewise form. Raises `SolveError` if there is none.

    `infinite` holds, by regime and player, the sign of each loss that is.
    """

    def __init__(self, coefficients: Coefficients, form: Stagewise) -> None:
        self.coefficients = coefficients
        self.form = form
        self.model = coefficients.model
        self.n = len(self.model.states)
        self.endless = coefficients.horizon is None
        self.stage = Stage.of(self.model)
        self.weights = np.array([coefficients.weights(agent) for agent in self.model.agents])
        self.discounts = coefficients.discounts[self.weights.argmax(axis=1)]
        self.knots = np.unique([*coefficients.knots, coefficients.horizon or 0])
        self.infinite = np.zeros((len(coefficients.regimes), len(self.model.players)))
        self._origin = {x.name: 0.0 for x in self.model.variables}
        self._latest: tuple[float, _Moment] | None = None
        self._lasting = not self.model.following and self.model.autonomous
        self._last = self._stationary() if self.endless else self._terminal()
        self._backward = self.integrated(self._slope, self.knots[::-1], self._last)

    def _equations(self, time: float) -> _Moment:
        form = self.form
        n = self.n
        known = [own.values(time) | self._origin for own in self.coefficients.regimes]
        losses = np.array([quadratic(n, *matrices(form.losses, own)) for own in known])
        regimes = []
        for own, running in zip(known, losses, strict=True):
            rates, noises = (
                affine(n, *matrices(e, own)[:2]) for e in (form.rates, form.volatilities)
            )
            aims = np.tensordot(self.weights, running, 1)
            aims[:, n, n] = 0
            instant = Instant(rates, noises, aims, self.coefficients.correlations)
            regimes.append(Equations(instant, self.stage, self.discounts))
        switches = []
        for way, landing in zip(self.model.transitions, form.landings, strict=True):
            hazard = max(float(evaluate([way.hazard], known[way.origin])[0]), 0.0)
            states = affine(n, *matrices(landing, known[way.origin])[:2])[:, : n + 1]
            matrix = np.vstack([states, np.eye(n + 1)[-1]])
            switches.append(Switch(way.origin, way.target, hazard, matrix))
        return _Moment(CoupledEquations(regimes, switches), losses)

    def instant(self, time: float) -> _Moment:
        time = 0.0 if self._lasting else min(time, self.knots[-1])
        if (latest := self._latest) is None or latest[0] != time:
            latest = self._latest = time, self._equations(time)
        return latest[1]

    def _parts(self, unknowns: Array) -> tuple[Array, Array]:
        """By regime: the agents' values, which set the rules, and every player's Q."""
        regimes, players = self.infinite.shape
        count = regimes * len(self.weights) * (self.n + 1) * self.n
        totals = unknowns[count:].reshape(regimes, players, self.n + 1, self.n + 1)
        return unknowns[:count].reshape(regimes, -1), totals

    def at(self, time: float) -> tuple[Array, Array]:
        """Those parts, at that time."""
        return self._parts(self._backward(time))

    @cached_property
    def residual(self) -> float:
        """That of the stationary equations."""
        equations = self.instant(self.knots[-1]).equations
        return equations.residual(self._parts(self._last)[0]) if self.endless else 0.0

    def _terminal(self) -> Array:
        n = self.n
        known = (own.values(self.knots[-1]) | self._origin for own in self.coefficients.regimes)
        final = np.array([quadratic(n, *matrices(self.form.terminals, own)) for own in known])
        final = final[..., : n + 1, : n + 1]
        looking = np.array(self.stage.farsighted)[:, None] * self.weights
        return np.append(np.einsum("ip,rpab->riab", looking, final)[..., :n], final)

    def _stationary(self) -> Array:
        equations, losses = self.instant(self.knots[-1])
        values = equations.stationary()
        plays = equations.plays(values)
        generator = equations.generator(plays)
        growth = equations.growth_of_squares(plays)
        pairs = zip(plays, losses, strict=True)
        running = np.array([play.T @ own @ play for play, own in pairs])
        totals = np.zeros_like(running)
        for k, rho in enumerate(self.coefficients.discounts):
            hessians = equations.leads_to @ np.trace(running[:, k, :-1, :-1], axis1=1, axis2=2)
            finite = (rho > 0) & (growth / np.where(hessians, 1, 2) < rho)
            self.infinite[~finite, k] = np.where(hessians, np.sign(hessians), np.nan)[~finite]
            own = np.repeat(finite, (self.n + 1) ** 2)
            shifted = rho * np.eye(own.sum()) - generator[np.ix_(own, own)].T
            found = np.linalg.solve(shifted, running[finite, k].ravel())
            totals[finite, k] = found.reshape(-1, self.n + 1, self.n + 1)
        return np.append(values, totals)

    def _slope(self, time: float, unknowns: Array) -> Array:
        equations, losses = self.instant(time)
        values, totals = self._parts(unknowns)
        changes = equations.by_switches(totals)
        changes -= self.coefficients.discounts[:, None, None] * totals
        for k, play in enumerate(equations.plays(values, check=True)):
            own = equations.regimes[k]
            drift = np.vstack([own.rates @ play, 0 * play[0]])
            noises = own.noises @ play
            hessians = totals[k, :, :-1, :-1] * own.correlations
            changes[k] += totals[k] @ drift + drift.T @ totals[k] + noises.T @ hessians @ noises
            changes[k] += play.T @ losses[k] @ play
        return -np.append(equations.growth(values), changes)

    def integrated(
        self, slope: Callable[[float, Array], Array], knots: Array, start: Array
    ) -> Callable[[float], Array]:
        """Piece by piece, since a coefficient has a kink at each knot."""
        pieces = []
        size = np.abs(start).max() + np.abs(self.instant(0).losses).max()

        def explodes(_: float, now: Array) -> float:
            return float(np.abs(now).max() - tol.ESCAPED * size)

        explodes.terminal = slope == self._slope  # type: ignore[attr-defined]
        for span in pairwise(knots):
            last = self.coefficients.just_before(max(span))
            run = solve_ivp(
                lambda time, now, last=last: slope(min(time, last), now),
                span,
                start,
                "DOP853",
                rtol=tol.EXACT_FLOW,
                atol=tol.EXACT_FLOOR * size,
                dense_output=True,
                events=explodes,
            )
            if run.status != 0:
                raise SolveError(
                    "The Riccati equations escape to infinity at time "
                    f"{in_users_units(self.coefficients, 't', run.t[-1]):.4g}, so no equilibrium "
                    "lasts from 0 to the horizon. Shorten it, or check the objectives' signs."
                )
            pieces.append(run.sol)
            start = run.y[:, -1]
        pieces.sort(key=lambda piece: piece.t_min)

        def at(time: float) -> Array:
            k = int(np.searchsorted(self.knots[1:-1], time))
            return pieces[k](min(time, self.knots[-1])) if pieces else start

        return at


class RiccatiFlow:
    """Play in one regime, for as long as that lasts."""

    def __init__(self, solved: RiccatiValues, regime: int) -> None:
        self.solved = solved
        self.regime = regime
        self.coefficients = solved.coefficients.regimes[regime]
        self.model = solved.model
        self.n = solved.n
        self.knots = solved.knots
        self.infinite = solved.infinite[regime]
        start = np.append(self.coefficients.initial, 1)
        self._forward = solved.integrated(self._spread, self.knots, np.outer(start, start).ravel())

    def equations(self, time: float) -> Equations:
        return self.solved.instant(time).equations.regimes[self.regime]

    def _spread(self, time: float, moments: Array) -> Array:
        equations = self.equations(time)
        play = self.play(time)
        square = moments.reshape(self.n + 1, -1)
        moved = np.vstack([equations.rates @ play, 0 * play[0]]) @ square
        noises = equations.noises @ play
        shocks = noises @ square @ noises.T * equations.correlations
        return (moved + moved.T + np.pad(shocks, (0, 1))).ravel()

    def play(self, time: float) -> Array:
        """(x, 1, u) as a function of (x, 1)."""
        return self._last_play if time >= self.knots[-1] else self._play(time)

    def _play(self, time: float) -> Array:
        return self.equations(time).play(self.solved.at(time)[0][self.regime])[0]

    @cached_property
    def _last_play(self) -> Array:
        return self._play(self.knots[-1])

    def totals(self, time: float) -> Array:
        """Each player's Q."""
        return np.asarray(self.solved.at(time)[1][self.regime])

    @cached_property
    def long_run(self) -> tuple[Array, Array]:
        """The drift of y and the generator of its second moments, once nothing changes."""
        return self.equations(self.knots[-1]).closed_loop(self.play(self.knots[-1]))

    def means(self, times: Array) -> Array:
        """E[y], by time."""
        moments, which = np.unique(np.minimum(times, self.knots[-1]), return_inverse=True)
        means = np.array([self._forward(time)[-self.n - 1 :] for time in moments])[which]
        if (later := times > self.knots[-1]).any():
            spans = (times[later] - self.knots[-1])[:, None, None]
            means[later] = (scipy.linalg.expm(spans * self.long_run[0]) @ means[later, :, None])[
                ..., 0
            ]
        return np.asarray(means)

    def squares(self, time: float) -> Array:
        """E[y·yᵀ]."""
        moments = self._forward(time)
        later = time - self.knots[-1]
        moments = scipy.linalg.expm(later * self.long_run[1]) @ moments if later > 0 else moments
        return moments.reshape(self.n + 1, -1)
