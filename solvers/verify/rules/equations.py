"""Whether rules and values meet the Hamilton-Jacobi-Bellman equations of the declared game.

Derivatives are differences of the candidate's own values, at points that no method knows of.
"""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import sympy as sp

from game.model.copies import others
from game.model.equations import Model
from game.model.order import Agent
from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Policy
from solvers.problem.simulation import at_states
from solvers.problem.switching import rise_by_switches
from solvers.verify import tolerances as tol
from solvers.verify.verdict import require

_STEPS = 4.0 ** -np.arange(12)  # of a state's size, in differences


class Instants:
    """The candidate at rows of `states` and `times`. `sizes` are those of all variables.

    `hessians` hold a second derivative of the values for each of the model's covariances. Of the
    `policies`, which are one for each regime, that of the coefficients' regime is judged.
    """

    def __init__(
        self,
        coefficients: Coefficients,
        policies: Sequence[Policy],
        states: Array,
        times: Array,
        sizes: Array,
        tick: float,
    ) -> None:
        policy = policies[coefficients.regime]
        domain = policy.domain
        self.coefficients = coefficients
        self.model = coefficients.model
        self.deviating: tuple[sp.Symbol, ...] = ()
        n = states.shape[1]
        self.states = states
        self.times = times
        self.sizes = sizes
        self.exact = domain is None or domain.exact
        self.controls, self.values = policy(states, times)
        self.finite = np.asarray(np.isfinite(self.values).all(axis=0))

        def moved(moves: Array) -> Array:
            points = (states + moves[..., None, :]).reshape(-1, n)
            found = policy(points, np.resize(times, len(points)))[1]
            if domain is not None:
                found[((points <= domain.low) | (points >= domain.high)).any(axis=1)] = np.nan
            return found.reshape(*moves.shape[:-1], *self.values.shape)

        moves = np.diag(sizes[:n])
        slopes, hessians = map(
            list, zip(*(_derivatives(moved, move) for move in moves), strict=True)
        )
        for j, k, _ in self.model.correlations:
            hessians.append(_mixed_derivative(moved, moves[j], moves[k]))
        self.slopes = np.where(self.finite[:, None], np.stack(slopes, axis=-1), 0)
        self.hessians = np.where(self.finite[:, None], np.stack(hessians, axis=-1), 0)
        later = [policy(states, times + k * tick)[1] for k in (-2, -1, 1, 2)]
        self.change = np.tensordot([1, -8, 8, -1], later, 1) / (12 * tick)
        self.switching = rise_by_switches(
            coefficients, lambda regime, at: policies[regime](at, times)[1], states, times
        )

    def seen_by(self, agent: Agent) -> "Instants":
        """The same for one copy of an identical player, whose others keep to the candidate."""
        seen = copy.copy(self)
        seen.model = self.model.seen_by(agent)
        seen.deviating = agent.controls if agent.counted else ()
        return seen

    def known(self, controls: Array) -> dict[str, Any]:
        """Coefficients and variables by name. The controls' rows may repeat the points'."""
        states = np.resize(self.states, (len(controls), self.states.shape[1]))
        known = at_states(self.coefficients, states, controls, np.resize(self.times, len(controls)))
        for u in self.deviating:
            kept = self.controls[:, self.model.controls.index(u)]
            known[others(u).name] = np.resize(kept, len(controls))
        return known

    def terms(self, controls: Array) -> Array:
        """By row and player: the running loss, then the value's rise with each drift and shock."""
        known = self.known(controls)
        losses, rates, shocks = (table(own, known) for own in _expressions(self.model))
        slopes, hessians = (
            np.resize(own, (len(controls), *own.shape[1:])) for own in (self.slopes, self.hessians)
        )
        return np.dstack([losses, slopes * rates[:, None], hessians * shocks[:, None]])

    def check_values(self, tolerance: float) -> float:
        """ρV = ∂V/∂t + L + the expected rise of V, for each player. Returns the error.

        That is the largest over the points. For rules that are approximate, it is the mean.
        """
        terms = np.dstack([self.terms(self.controls), self.switching])
        flow = self.coefficients.discounts * self.values
        errors = np.abs(terms.sum(axis=2) + self.change - flow)
        spread = np.ptp(terms, axis=0).sum(axis=1) + np.ptp(flow, axis=0)
        errors /= (
            spread + tol.ROUNDING / tolerance * np.abs(flow).max(axis=0) + np.finfo(float).tiny
        )
        worst = errors.max(axis=0) if self.exact else errors.mean(axis=0)
        for player, error, finite in zip(self.model.players, worst, self.finite, strict=True):
            require(
                error <= tolerance or not finite, f"the value of {player.name} misses its equation"
            )
        return float(worst[self.finite].max(initial=0))


def _derivatives(values: Callable[[Array], Array], move: Array) -> tuple[Array, Array]:
    """The slopes and curvatures along a move, by row and player.

    Each is the difference of fourth order that agrees best with that for the next longer step.
    """
    steps = _STEPS[:, None, None]
    found = values(np.multiply.outer(np.outer([-2, -1, 0, 1, 2], _STEPS), move))
    noise = np.finfo(float).eps * np.abs(found[2])
    best = []
    for order, weights in ((1, [1, -8, 0, 8, -1]), (2, [-1, 16, -30, 16, -1])):
        guesses = np.tensordot(weights, found - found[2], 1) / (12 * steps**order)
        doubts = np.abs(np.diff(guesses, axis=0)) + (noise / steps**order)[1:]
        pick = np.nan_to_num(doubts, nan=np.inf).argmin(axis=0)[None]
        best.append(np.take_along_axis(guesses[1:], pick, 0)[0] / np.abs(move).sum() ** order)
    return best[0], best[1]


def _mixed_derivative(values: Callable[[Array], Array], first: Array, second: Array) -> Array:
    """From the curvatures along the sum and the difference of two states' moves."""
    plus, minus = (_derivatives(values, first + side * second)[1] for side in (1, -1))
    return np.asarray(
        (plus - minus) * (first + second).sum() ** 2 / (4 * first.sum() * second.sum())
    )


def _expressions(model: Model) -> list[list[sp.Expr]]:
    return [
        [player.loss for player in model.players],
        [state.rate for state in model.states],
        [own.weight * own.formula for own in model.covariances],
    ]
