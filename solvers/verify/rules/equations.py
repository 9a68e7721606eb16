"""Whether rules and values meet the Hamilton-Jacobi-Bellman equations of the declared game.

Derivatives are differences of the candidate's own values, at points that no method knows of.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import table
from solvers.numeric.coefficients import Coefficients
from solvers.results.method_result import Policy
from solvers.simulation import at_states
from solvers.verify import tolerances as tol
from solvers.verify.verdict import require

_MOVE = 0.1  # of a variable's size, in a difference; exact for a quadratic


class Instants:
    """The candidate at rows of `states` and `times`. `sizes` are those of all variables."""

    def __init__(
        self,
        coefficients: Coefficients,
        policy: Policy,
        states: Array,
        times: Array,
        sizes: Array,
        tick: float,
    ) -> None:
        self.coefficients, self.model, n = coefficients, coefficients.model, states.shape[1]
        self.states, self.times, self.sizes = states, times, sizes
        self.controls, self.values = policy(states, times)
        self.finite = np.asarray(np.isfinite(self.values).all(axis=0))
        steps = _MOVE * sizes[:n]
        up, down = (
            np.stack([policy(states + side * step, times)[1] for step in np.diag(steps)], 2)
            for side in (1, -1)
        )
        self.slopes = np.nan_to_num((up - down) / (2 * steps))
        self.bends = np.nan_to_num((up + down - 2 * self.values[..., None]) / steps**2)
        later = [policy(states, times + k * tick)[1] for k in (-2, -1, 1, 2)]
        self.change = np.tensordot([1, -8, 8, -1], later, 1) / (12 * tick)

    def terms(self, controls: Array) -> Array:
        """By row and player: the running loss, then the value's rise with each drift and shock."""
        model, known = self.model, at_states(self.coefficients, self.states, controls, self.times)
        drifts = self.slopes * table([s.rate for s in model.states], known)[:, None]
        shocks = self.bends * table([s.volatility for s in model.states], known)[:, None] ** 2 / 2
        return np.dstack([table([p.loss for p in model.players], known), drifts, shocks])

    def check_values(self, tolerance: float) -> float:
        """ρV = ∂V/∂t + L + the expected rise of V, for each player. Returns the error."""
        terms, flow = self.terms(self.controls), self.coefficients.discounts * self.values
        errors = np.abs(terms.sum(axis=2) + self.change - flow)
        spread = np.ptp(terms, axis=0).sum(axis=1) + np.ptp(flow, axis=0)
        errors /= (
            spread + tol.ROUNDING / tolerance * np.abs(flow).max(axis=0) + np.finfo(float).tiny
        )
        for player, error, finite in zip(
            self.model.players, errors.max(axis=0), self.finite, strict=True
        ):
            require(
                error <= tolerance or not finite, f"the value of {player.name} misses its equation"
            )
        return float(errors[:, self.finite].max(initial=0))

    def check_replies(self, concept: str, tolerance: float) -> float:
        """Each rule minimises its owner's Hamiltonian; a leader's, after the followers' replies."""
        model, worst = self.model, 0.0
        groups = [model.players] if concept == "cooperative" else [(p,) for p in model.active]
        slopes, bends = zip(
            *(self._expanded(partial(self._hamiltonian, g)) for g in groups), strict=True
        )
        owned = [np.array([model.controls.index(u) for p in g for u in p.controls]) for g in groups]
        for k, (group, own) in enumerate(zip(groups, owned, strict=True)):
            moves = np.tile(np.eye(len(model.controls))[:, own], (len(self.times), 1, 1))
            if concept.endswith("stackelberg") and group[0].name == model.leader and groups[1:]:
                others = [j for j in range(len(groups)) if j != k]
                theirs = np.concatenate([owned[j] for j in others])
                rows = np.hstack([bends[j][:, owned[j]] for j in others])
                moves[:, theirs] = -np.linalg.solve(rows[..., theirs], rows[..., own])
            bend = moves.swapaxes(1, 2) @ bends[k] @ moves
            name = " and ".join(player.name for player in group)
            require(
                np.isfinite(bend).all() and np.linalg.eigvalsh(bend).min() > 0,
                f"the choice of {name} is no minimum",
            )
            error = np.abs(np.linalg.solve(bend, moves.swapaxes(1, 2) @ slopes[k][..., None])).max()
            require(error <= tolerance, f"the rule of {name} is not its best reply")
            worst = max(worst, float(error))
        return worst

    def _hamiltonian(self, group: tuple, controls: Array) -> Array:
        terms, total = self.terms(controls), np.zeros(len(self.times))
        for player in group:
            own = terms[:, self.model.players.index(player), : 1 if player.myopic else None]
            total += own.sum(axis=1) * (self.coefficients.number(player.weight) if group[1:] else 1)
        return total

    def _expanded(self, function: Callable[[Array], Array]) -> tuple[Array, Array]:
        """Its gradient and Hessian in the controls, each in its own size."""
        steps, level = np.diag(self.sizes[self.states.shape[1] :]), function(self.controls)
        up, down = (
            np.array([function(self.controls + side * step) for step in steps]) for side in (1, -1)
        )
        both = np.array([[function(self.controls + a + b) for b in steps] for a in steps])
        return (up - down).T / 2, (both - up[:, None] - up + level).transpose(2, 0, 1)
