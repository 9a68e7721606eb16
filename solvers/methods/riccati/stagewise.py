"""Riccati equations backwards in time, and the states' moments forwards.

With y = (x, 1), the rules are (x, 1, u) = play(t)·y and player p's loss to come is y·Q_p(t)·y/2.
After the last change of a coefficient on an infinite horizon, both are constant.
"""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.linalg
from scipy.integrate import solve_ivp

from game.derivation.stagewise import Stagewise
from game.errors import SolveError
from game.numbers import Array
from solvers.methods.riccati import tolerances as tol
from solvers.methods.riccati.feedback import Equations, Instant, Stage, affine, quadratic
from solvers.methods.riccati.forms import matrices
from solvers.numeric.coefficients import Coefficients
from solvers.reformulations.units import in_users_units


class RiccatiFlow:
    """The equilibrium in rules of a stagewise form. Raises `SolveError` if there is none."""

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
        self.infinite = np.zeros(len(self.model.players))  # the sign of each loss that is
        self._constant = None if self.model.following or not self.model.autonomous else self._at(0)
        self.last = self._stationary() if self.endless else self._terminal()
        self._backward = self._integrated(self._slope, self.knots[::-1], self.last)
        start = np.append(coefficients.initial, 1)
        self._forward = self._integrated(self._spread, self.knots, np.outer(start, start).ravel())

    def _at(self, time: float) -> tuple[Equations, Array]:
        """The agents' equations, and every player's running loss."""
        origin = {x.name: 0.0 for x in self.model.variables}
        known = self.coefficients.values(time) | origin
        form = self.form
        n = self.n
        rates, noises = (
            affine(n, *matrices(e, known)[:2]) for e in (form.rates, form.volatilities)
        )
        losses = quadratic(n, *matrices(form.losses, known))
        aims = np.tensordot(self.weights, losses, 1)
        aims[:, n, n] = 0
        instant = Instant(rates, noises, aims, self.coefficients.correlations)
        return Equations(instant, self.stage, self.discounts), losses

    def instant(self, time: float) -> tuple[Equations, Array]:
        return self._constant or self._at(min(time, self.knots[-1]))

    def _parts(self, unknowns: Array) -> tuple[Array, Array]:
        """The agents' values, which set the rules, and every player's Q."""
        count = len(self.weights) * (self.n + 1) * self.n
        return unknowns[:count], unknowns[count:].reshape(-1, self.n + 1, self.n + 1)

    def _terminal(self) -> Array:
        origin = {x.name: 0.0 for x in self.model.variables}
        n = self.n
        known = self.coefficients.values(self.knots[-1]) | origin
        final = quadratic(n, *matrices(self.form.terminals, known))[:, : n + 1, : n + 1]
        looking = np.array(self.stage.farsighted)[:, None] * self.weights
        return np.append(np.tensordot(looking, final, 1)[..., :n], final)

    def _stationary(self) -> Array:
        equations, losses = self.instant(self.knots[-1])
        values = equations.stationary()
        play = equations.play(values)[0]
        totals = []
        generator = equations.closed_loop(play)[1]
        growth = equations.growth_of_squares(play)
        for k, (loss, rho) in enumerate(zip(losses, self.coefficients.discounts, strict=True)):
            running = play.T @ loss @ play
            shifted = rho * np.eye(len(generator)) - generator.T
            hessian = np.trace(running[:-1, :-1])
            if rho <= 0 or growth / (1 if hessian else 2) >= rho:
                self.infinite[k] = np.sign(hessian) or np.nan
            totals.append(
                0 * running.ravel()
                if self.infinite[k]
                else np.linalg.solve(shifted, running.ravel())
            )
        return np.append(values, totals)

    def _slope(self, time: float, unknowns: Array) -> Array:
        equations, losses = self.instant(time)
        values, totals = self._parts(unknowns)
        play = equations.play(values, check=True)[0]
        drift = np.vstack([equations.rates @ play, 0 * play[0]])
        noises = equations.noises @ play
        hessians = totals[:, :-1, :-1] * equations.correlations
        change = totals @ drift + drift.T @ totals + noises.T @ hessians @ noises
        change += play.T @ losses @ play - self.coefficients.discounts[:, None, None] * totals
        return -np.append(equations.growth(values), change)

    def _spread(self, time: float, moments: Array) -> Array:
        equations = self.instant(time)[0]
        play = self.play(time)
        square = moments.reshape(self.n + 1, -1)
        moved = np.vstack([equations.rates @ play, 0 * play[0]]) @ square
        noises = equations.noises @ play
        shocks = noises @ square @ noises.T * equations.correlations
        return (moved + moved.T + np.pad(shocks, (0, 1))).ravel()

    def _integrated(
        self, slope: Callable[[float, Array], Array], knots: Array, start: Array
    ) -> Callable[[float], Array]:
        """Piece by piece, since a coefficient has a kink at each knot."""
        pieces = []
        size = np.abs(start).max() + np.abs(self.instant(0)[1]).max()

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

    def play(self, time: float) -> Array:
        """(x, 1, u) as a function of (x, 1)."""
        return self.instant(time)[0].play(self._parts(self._backward(time))[0])[0]

    def totals(self, time: float) -> Array:
        """Each player's Q."""
        return self._parts(self._backward(time))[1]

    @cached_property
    def long_run(self) -> tuple[Array, Array]:
        """The drift of y and the generator of its second moments, once nothing changes."""
        return self.instant(self.knots[-1])[0].closed_loop(self.play(self.knots[-1]))

    def mean(self, time: float) -> Array:
        """E[y]."""
        mean = self._forward(time).reshape(self.n + 1, -1)[-1]
        later = time - self.knots[-1]
        return scipy.linalg.expm(later * self.long_run[0]) @ mean if later > 0 else mean

    def squares(self, time: float) -> Array:
        """E[y·yᵀ]."""
        moments = self._forward(time)
        later = time - self.knots[-1]
        moments = scipy.linalg.expm(later * self.long_run[1]) @ moments if later > 0 else moments
        return moments.reshape(self.n + 1, -1)
