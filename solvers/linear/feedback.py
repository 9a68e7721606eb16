"""Feedback equilibria of linear-quadratic games, as the limit of ever longer finite horizons.

With y = (x, 1), player i's value is y·P_i·y/2. At each instant the players play a static game,
Nash or Stackelberg, in their Hamiltonians (Başar and Olsder 1999, chapters 6 and 7).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import root

from game.errors import SolveError
from game.numbers import Array
from solvers.linear import tolerances as tol
from solvers.linear.forms import Forms, Law, require_convex


@dataclass(frozen=True)
class Stage:
    """Who sets which controls, who leads (or None), and who looks ahead."""

    names: Sequence[str]
    owners: Sequence[Sequence[int]]
    leader: int | None
    farsighted: Sequence[bool]


class _Equations:
    """The coupled Riccati equations, in time to go. Quadratic forms are in (x, 1, u)."""

    def __init__(self, forms: Forms, stage: Stage) -> None:
        self.forms, self.stage, n = forms, stage, forms.states
        self.rates = np.insert(forms.rates, n, forms.push, axis=1)
        self.losses = np.insert(
            np.insert(forms.hessians, n, forms.gradients, axis=1),
            n,
            np.insert(forms.gradients, n, 0, axis=1),
            axis=2,
        )
        self.rows = [n + 1 + np.array(own) for own in stage.owners]
        self.shape = (len(stage.names), n + 1, n)
        self.farsighted = np.array(stage.farsighted)[:, None, None]

    def play(self, values: Array, check: bool = False) -> tuple[Array, Array]:
        """(x, 1, u) as a function of (x, 1), and the Hamiltonians."""
        n, leader = self.forms.states, self.stage.leader
        flows = np.zeros_like(self.losses)
        flows[:, : n + 1] = values.reshape(self.shape) @ self.rates
        hamiltonians = self.losses + flows + flows.transpose(0, 2, 1)
        play = np.eye(self.rates.shape[1])
        followers = [k for k in range(len(self.rows)) if k != leader]
        for movers in [followers] if leader is None else [followers, [leader]]:
            slopes = [play.T[self.rows[k]] @ hamiltonians[k] @ play for k in movers]
            for k, slope in zip(movers, slopes, strict=True) if check else ():
                require_convex(slope[:, self.rows[k]], self.stage.names[k])
            own, conditions = np.concatenate([self.rows[k] for k in movers]), np.vstack(slopes)
            play = play - play[:, own] @ np.linalg.solve(conditions[:, own], conditions)
        return play[:, : n + 1], hamiltonians

    def growth(self, values: Array) -> Array:
        play, hamiltonians = self.play(values)
        change = (play.T @ hamiltonians @ play)[..., :-1] - self.forms.discount * values.reshape(
            self.shape
        )
        return (change * self.farsighted).ravel()

    def limit(self, values: Array) -> Array | None:
        """Lengthen the horizon until the values all but stop, then solve for where they do."""
        scale = np.abs(self.losses).max()
        span = 1 / (np.abs(self.rates).max() + self.forms.discount)

        def explodes(_: float, now: Array) -> float:
            return float(np.abs(now).max() - tol.EXPLODED * scale)

        explodes.terminal = True  # type: ignore[attr-defined]
        elapsed = 0.0
        for _ in range(22):
            run = solve_ivp(
                lambda _, now: self.growth(now),
                (0, span),
                values,
                "LSODA",
                rtol=tol.FLOW,
                atol=tol.FLOW_FLOOR * scale,
                events=explodes,
            )
            if run.status != 0:
                return None
            values, elapsed, span = run.y[:, -1], elapsed + span, 2 * span
            if elapsed * np.abs(self.growth(values)).max() <= tol.SETTLED * np.abs(values).max():
                return root(self.growth, values, tol=tol.ROOT).x
        return None


def feedback_law(forms: Forms, initial: Array, stage: Stage) -> Law:
    """The linear equilibrium that long finite horizons approach."""
    n, equations = forms.states, _Equations(forms, stage)
    try:
        equations.play(np.zeros(equations.shape), check=True)
        # With no terminal cost the limit may let an unwatched state explode; then add one.
        for terminal in (0.0, 1.0, 100.0):
            first = (
                terminal * np.abs(forms.hessians).max() * np.eye(n + 1, n) * equations.farsighted
            )
            values = equations.limit(first.ravel())
            if values is None:
                continue
            rule = equations.play(values, check=True)[0][n + 1 :]
            residual = np.abs(equations.growth(values)).max() / np.abs(equations.losses).max()
            table = values.reshape(equations.shape)
            law = Law(
                forms,
                rule[:, :n],
                rule[:, n],
                table[:, :n].reshape(-1, n),
                table[:, n].ravel(),
                initial,
                residual,
            )
            if 2 * law.motion.spectrum[0].real.max() < forms.discount or not any(stage.farsighted):
                return law
    except np.linalg.LinAlgError:
        pass
    raise SolveError(
        "The coupled Riccati equations do not settle on stabilising rules as the horizon grows, "
        "so no feedback equilibrium was found. Try an open-loop concept, or other weights."
    )
