"""Feedback equilibria of linear-quadratic games, as the limit of ever longer finite horizons.

With y = (x, 1), player i's value is y·P_i·y/2. At each instant the players play a static game,
Nash or Stackelberg, in their Hamiltonians (Başar and Olsder 1999, chapters 6 and 7).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from game.model.equations import Model
from game.numbers import Array
from solvers.methods.riccati.forms import require_convex

NOT_UNIQUE = (
    "A feedback equilibrium need not be unique. This is the linear one that ever longer finite "
    "horizons approach."
)


@dataclass(frozen=True)
class Stage:
    """The order of play by position: each agent's controls, and the agents of each tier."""

    names: Sequence[str]
    owners: Sequence[Sequence[int]]
    tiers: Sequence[Sequence[int]]
    farsighted: Sequence[bool]

    @classmethod
    def of(cls, model: Model) -> "Stage":
        agents = model.agents
        return cls(
            names=[agent.name for agent in agents],
            owners=[[model.controls.index(u) for u in agent.controls] for agent in agents],
            tiers=[[agents.index(agent) for agent in tier] for tier in model.order.tiers],
            farsighted=[model.looks_ahead(agent) for agent in agents],
        )


@dataclass(frozen=True, eq=False)
class Instant:
    """With w = (x, 1, u): dx = rates·w·dt + noises·w·dW, and loss i is w·losses_i·w/2.

    `correlations` are those of the W's.
    """

    rates: Array
    noises: Array
    losses: Array
    correlations: Array


def affine(states: int, values: Array, gradients: Array) -> Array:
    """Rows that act on (x, 1, u)."""
    return np.insert(gradients, states, values, axis=1)


def quadratic(states: int, values: Array, gradients: Array, hessians: Array) -> Array:
    """Forms in (x, 1, u)."""
    bordered = np.insert(hessians, states, gradients, axis=1)
    return np.insert(bordered, states, affine(states, 2 * values, gradients), axis=2)


class Equations:
    """The coupled Riccati equations at one instant, in time to go.

    The unknowns are each agent's P less its last column, which moves no rule.
    """

    def __init__(self, instant: Instant, stage: Stage, discounts: Array) -> None:
        self.rates = instant.rates
        self.noises = instant.noises
        self.losses = instant.losses
        self.correlations = instant.correlations
        self.stage = stage
        self.discounts = discounts
        self.states = (n := len(instant.rates))
        self.rows = [n + 1 + np.array(own) for own in stage.owners]
        self.shape = (len(stage.names), n + 1, n)
        self.farsighted = np.array(stage.farsighted)[:, None, None]

    def play(self, values: Array, check: bool = False) -> tuple[Array, Array]:
        """(x, 1, u) as a function of (x, 1), and the Hamiltonians."""
        n = self.states
        table = values.reshape(self.shape)
        flows = np.zeros_like(self.losses)
        flows[:, : n + 1] = table @ self.rates
        hamiltonians = self.losses + flows + flows.transpose(0, 2, 1)
        if self.noises.any():
            hamiltonians += self.noises.T @ (table[:, :n] * self.correlations) @ self.noises
        play = np.eye(self.rates.shape[1])
        for movers in reversed(self.stage.tiers):  # backward induction
            slopes = [play.T[self.rows[k]] @ hamiltonians[k] @ play for k in movers]
            for k, slope in zip(movers, slopes, strict=True) if check else ():
                require_convex(slope[:, self.rows[k]], self.stage.names[k])
            own = np.concatenate([self.rows[k] for k in movers])
            conditions = np.vstack(slopes)
            play = play - play[:, own] @ np.linalg.solve(conditions[:, own], conditions)
        return play[:, : n + 1], hamiltonians

    def growth(self, values: Array) -> Array:
        play, hamiltonians = self.play(values)
        change = (play.T @ hamiltonians @ play)[..., :-1] - self.discounts[
            :, None, None
        ] * values.reshape(self.shape)
        return (change * self.farsighted).ravel()

    def closed_loop(self, play: Array) -> tuple[Array, Array]:
        """The drift of y = (x, 1) under those rules, and the generator of E[y·yᵀ], flattened."""
        n = self.states
        drift = np.vstack([self.rates @ play, np.zeros(n + 1)])
        unit = np.eye(n + 1)
        generator = np.kron(drift, unit) + np.kron(unit, drift)
        noises = self.noises @ play
        for j, k in zip(*np.nonzero(self.correlations), strict=True):
            generator[j * (n + 1) + k] += self.correlations[j, k] * np.kron(noises[j], noises[k])
        return drift, generator

    def growth_of_squares(self, play: Array) -> float:
        """The rate at which the states' mean squares grow under those rules."""
        n = self.states
        drift, generator = self.closed_loop(play)
        if not self.noises.any():
            return float(2 * np.linalg.eigvals(drift[:n, :n]).real.max())
        return float(np.linalg.eigvals(generator[np.ix_(self.squares, self.squares)]).real.max())

    @property
    def squares(self) -> Array:
        """The places of the products of two states, in y·yᵀ flattened."""
        n = self.states
        return (np.arange(n)[:, None] * (n + 1) + np.arange(n)).ravel()
