"""The Riccati equations of all regimes together, and their limit as the horizon grows.

With y = (x, 1), a switch from the regime r to s at the rate λ carries y to J·y. It adds

    λ·(Jᵀ·P_s·J - P_r)

to the growth of P_r in time to go (Costa, Fragoso and Todorov 2013, chapter 4). A game with no
regimes is the case of one regime and no switch.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import shortest_path
from scipy.sparse.linalg import LinearOperator, gmres

from game.errors import SolveError
from game.numbers import Array
from solvers.methods.riccati import tolerances as tol
from solvers.methods.riccati.feedback import Equations, Instant, Stage, affine, quadratic
from solvers.methods.riccati.forms import Forms, Law
from solvers.numeric.newton import Step, newton
from solvers.steady.long_horizon import long_horizon_limit

_NEWTON_STEPS = 12
_DIRECTIONS = 300  # that GMRES keeps


class Switch(NamedTuple):
    """From the regime in the place `origin` to that in `target`. `landing` is J."""

    origin: int
    target: int
    hazard: float
    landing: Array


class CoupledEquations:
    """The unknowns are those of each regime's equations, one after another."""

    def __init__(self, regimes: Sequence[Equations], switches: Sequence[Switch] = ()) -> None:
        self.regimes = regimes
        self.switches = [switch for switch in switches if switch.hazard]
        self.states = regimes[0].states
        self.shape = (len(regimes), *regimes[0].shape)
        self.discounts = regimes[0].discounts
        self.farsighted = regimes[0].farsighted
        self.scale = max(np.abs(own.losses).max() for own in regimes)

    def plays(self, values: Array, check: bool = False) -> list[Array]:
        """In each regime, (x, 1, u) as a function of (x, 1)."""
        pairs = zip(self.regimes, values.reshape(self.shape), strict=True)
        return [own.play(table, check)[0] for own, table in pairs]

    def by_switches(self, forms: Array) -> Array:
        """What they add to the growth of forms in y, by regime. The last column may be missing."""
        added = np.zeros_like(forms)
        width = forms.shape[-1]
        for origin, target, hazard, landing in self.switches:
            landed = landing.T @ forms[target] @ landing[:width, :width]
            added[origin] += hazard * (landed - forms[origin])
        return added

    def growth(self, values: Array) -> Array:
        tables = values.reshape(self.shape)
        own = [regime.growth(table) for regime, table in zip(self.regimes, tables, strict=True)]
        return np.concatenate(own) + (self.by_switches(tables) * self.farsighted).ravel()

    def residual(self, values: Array) -> float:
        return float(np.abs(self.growth(values)).max() / self.scale)

    def generator(self, plays: Sequence[Array]) -> Array:
        """That of E[y·yᵀ; in the regime r], flattened, for each r in turn."""
        pairs = zip(self.regimes, plays, strict=True)
        matrix = scipy.linalg.block_diag(*(own.closed_loop(play)[1] for own, play in pairs))
        size = (self.states + 1) ** 2
        blocks = matrix.reshape(len(plays), size, len(plays), size)
        for origin, target, hazard, landing in self.switches:
            blocks[target, :, origin] += hazard * np.kron(landing, landing)
            blocks[origin, :, origin] -= hazard * np.eye(size)
        return np.asarray(blocks.reshape(matrix.shape))

    @property
    def leads_to(self) -> Array:
        """Whether play that starts in the row's regime is ever in the column's."""
        steps = np.zeros((len(self.regimes),) * 2)
        for switch in self.switches:
            steps[switch.origin, switch.target] = 1
        return np.asarray(np.isfinite(shortest_path(steps)))

    def growth_of_squares(self, plays: Sequence[Array]) -> Array:
        """The rate at which the states' mean squares grow, from a start in each regime."""
        if not self.switches:
            pairs = zip(self.regimes, plays, strict=True)
            return np.array([own.growth_of_squares(play) for own, play in pairs])
        generator = self.generator(plays)
        leads_to = self.leads_to
        rates = np.empty(len(plays))
        for group in np.unique(leads_to & leads_to.T, axis=0):  # regimes that lead to each other
            starts = np.flatnonzero(group) * (self.states + 1) ** 2
            own = np.add.outer(starts, self.regimes[0].squares).ravel()
            rates[group] = np.linalg.eigvals(generator[np.ix_(own, own)]).real.max()
        return np.asarray(np.where(leads_to, rates, -np.inf).max(axis=1))

    def limit(self, values: Array) -> Array | None:
        """Lengthen the horizon until the values all but stop, then solve for where they do."""
        span = 1 / (max(np.abs(own.rates).max() for own in self.regimes) + self.discounts.min())
        near = long_horizon_limit(self.growth, values, span, self.scale)
        return None if near is None else self._polished(near)

    def _polished(self, near: Array) -> Array:
        """Newton's method. Its steps are by GMRES, which needs slopes along a few moves only."""
        size = np.abs(near).max() or self.scale

        def step_at(points: Array, _: Array) -> Step:
            def slopes(move: Array) -> Array:
                move = self._symmetric(move)
                length = tol.DIFFERENCE * size / (np.abs(move).max() or 1)
                ahead, behind = (self.growth(points[0] + s * move) for s in (length, -length))
                return self._symmetric(ahead - behind) / (2 * length)

            jacobian = LinearOperator((len(near),) * 2, slopes, dtype=float)
            rates = self._symmetric(self.growth(points[0]))
            change = gmres(jacobian, rates, rtol=tol.KRYLOV, restart=_DIRECTIONS, maxiter=2)[0]
            change = self._symmetric(change)
            return Step(change[None], np.abs(change).max(keepdims=True) / size)

        start = self._symmetric(near)[None]
        return np.asarray(newton(step_at, start, tol.ROOT, _NEWTON_STEPS).points[0])

    def _symmetric(self, values: Array) -> Array:
        """With each P symmetric. Without discounting, no equation would make it so."""
        tables = values.reshape(self.shape).copy()
        squares = tables[..., : self.states, :]
        squares[:] = (squares + squares.swapaxes(-1, -2)) / 2
        return tables.ravel()

    def stationary(self) -> Array:
        """The values that long finite horizons approach, with rules that keep the losses finite."""
        n = self.states
        losses = np.array([own.losses for own in self.regimes])
        noises = np.array([own.noises for own in self.regimes])
        # With no terminal cost the limit may let an unwatched state explode; then add one.
        cost = np.abs(np.delete(np.delete(losses, n, 2), n, 3)).max() * np.eye(n + 1, n)
        cost = np.broadcast_to(cost * self.farsighted, self.shape)
        with suppress(np.linalg.LinAlgError):
            if not noises[..., n + 1 :].any():  # or a control's cost may lie in its risk
                self.plays(np.zeros(self.shape), check=True)
        for terminal in (0.0, 1.0, 100.0):
            with suppress(np.linalg.LinAlgError):
                if (values := self.limit((terminal * cost).ravel())) is None:
                    continue
                growth = self.growth_of_squares(self.plays(values, check=True)).max()
                if (growth < self.discounts[self.farsighted.ravel()]).all():
                    return values
        raise SolveError(self._failure(bool(np.delete(noises, n, 2).any())))

    def _failure(self, spreading_shocks: bool) -> str:
        if spreading_shocks and not self.switches:
            return (
                "No rules were found that keep the expected loss finite: as the horizon grows, "
                "the shocks spread the states faster than it is discounted. Lower the volatility, "
                "raise discount, or set a horizon."
            )
        if self.switches:
            return (
                "No rules were found that keep the expected loss finite in every regime: the "
                "coupled Riccati equations do not settle as the horizon grows. Raise discount, "
                "set a horizon, or make the jumps smaller or rarer."
            )
        return (
            "The coupled Riccati equations do not settle on stabilising rules as the horizon "
            "grows, so no feedback equilibrium was found. Try an open-loop concept, or other "
            "weights."
        )


def feedback_law(forms: Forms, initial: Array, stage: Stage) -> Law:
    """The linear equilibrium that long finite horizons approach."""
    n = forms.states
    rates = affine(forms.states, forms.push, forms.rates)
    losses = quadratic(n, 0 * forms.discounts, forms.gradients, forms.hessians)
    instant = Instant(rates, 0 * rates, losses, np.eye(n))
    equations = CoupledEquations([Equations(instant, stage, forms.discounts)])
    values = equations.stationary()
    rule = equations.plays(values)[0][n + 1 :]
    (table,) = values.reshape(equations.shape)
    hessian = table[:, :n].reshape(-1, n)
    slope = table[:, n].ravel()
    return Law(forms, rule[:, :n], rule[:, n], hessian, slope, initial, equations.residual(values))
