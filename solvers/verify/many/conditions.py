"""Feasibility, objectives and the maximum principle, with the single verifier's tolerances.

Each check gives a verdict for each cell, and a NaN fails it.
"""

from typing import Any

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import Cells, columns, table
from solvers.numeric.convert import solve_each
from solvers.numeric.magnitudes import varying
from solvers.verify import tolerances as tol
from solvers.verify.feasibility import BASIS, spread
from solvers.verify.maximum_principle import as_seen, compiled, hamiltonian_slopes
from solvers.verify.players import Role

FRACTIONS = np.array([0, *BASIS.nodes, 1])  # of each panel
_WEIGHTS = np.array([0, *BASIS.weights, 0])


class SampledCells:
    """Candidates at the ends and the Gauss nodes of their panels."""

    def __init__(self, cells: Cells, edges: Array, variables: dict[str, Array]) -> None:
        self.cells, self.model, self.lengths = cells, cells.model, np.diff(edges)
        times = edges[:, :-1, None] + self.lengths[..., None] * FRACTIONS
        self.times = times.reshape(cells.count, -1)
        self.known = cells.values(self.times) | variables

    def ends(self, values: Array) -> tuple[Array, Array]:
        """Values by cell, time and column, at the start and at the end of each panel."""
        return values[:, :: len(FRACTIONS)], values[:, len(FRACTIONS) - 1 :: len(FRACTIONS)]

    def integrals(self, values: Array) -> Array:
        """The same, integrated over each panel."""
        shape = (*self.lengths.shape, len(FRACTIONS), values.shape[-1])
        return (_WEIGHTS @ values.reshape(shape)) * self.lengths[..., None]

    def discounted(self, values: Array, rate: Array) -> Array:
        """Values by cell and time, discounted at a column of rates and integrated."""
        return self.integrals((values * np.exp(-rate * self.times))[..., None]).sum(axis=(1, 2))


def at_end(known: dict[str, Any]) -> dict[str, Any]:
    """The values at the last time."""
    return {name: value[:, -1:] if np.ndim(value) else value for name, value in known.items()}


def _all(verdicts: Array) -> Array:
    return np.asarray(verdicts.reshape(len(verdicts), -1).all(axis=1))


def feasible(paths: SampledCells, sizes: dict[str, float]) -> Array:
    """They start right, obey the rates and limits, and end right. `sizes` must still suit them."""
    model, known = paths.model, paths.known
    first, last = paths.ends(columns(model.state_symbols, known))
    room = tol.FEASIBLE * np.maximum([sizes[state.name] for state in model.states], np.abs(last))
    moved = paths.integrals(table([state.rate for state in model.states], known))
    initial = paths.cells.numbers([state.initial for state in model.states])
    final = table([s.symbol if s.final is None else s.final for s in model.states], at_end(known))
    good = _all(np.abs(last - first - moved) <= room)
    good &= _all(np.abs(first - np.hstack([initial[:, None], last[:, :-1]])) <= room)
    good &= _all(np.abs(last[:, -1:] - final) <= room[:, -1:])
    for slack in [b.slack for b in model.bounds] + [c.slack for c in model.constraints]:
        leeway = tol.FEASIBLE * spread(slack, at_end(known), sizes)
        good &= _all(table([slack], known)[..., 0] >= -leeway)
    for name, size in sizes.items():
        largest = np.abs(known[name]).max(axis=1) / size
        good &= (largest < tol.ALIKE) & ((largest > 1 / tol.ALIKE) | (largest < tol.NEGLIGIBLE))
    return good


def objectives_hold(
    paths: SampledCells, claimed: dict[str, Array], sizes: dict[str, float]
) -> Array:
    """Each objective is the path's own, and nothing that counts comes after the last panel."""
    model, known, end = paths.model, paths.known, at_end(paths.known)
    good, rates = np.ones(paths.cells.count, dtype=bool), paths.cells.numbers(model.discounts)
    for k, player in enumerate(model.players):
        rho, loss = rates[:, [k]], table([player.loss], known)[..., 0]
        fading = np.exp(-rho * end["t"])[:, 0]
        moving = varying(player.loss, frozenset(model.variables))[0]
        variation = paths.discounted(spread(moving, known, sizes), rho)
        variation += fading * spread(player.terminal, end, sizes)[:, 0]
        room = tol.OBJECTIVE * variation + tol.ROUNDING * paths.discounted(np.abs(loss), rho)
        terminal = fading * table([player.sign * player.terminal], end)[:, 0, 0]
        total = paths.discounted(loss, rho) + terminal
        good &= np.abs(total - player.sign * claimed[player.name]) <= room
        if model.horizon is None:
            good &= fading * np.abs(loss[:, -1]) / rho[:, 0] <= room
    return good


class Principle:
    """One role's maximum principle, along paths in units in which variables have the size 1."""

    def __init__(self, role: Role, paths: SampledCells) -> None:
        self.role, self.paths, problem = role, paths, role.problem
        self.known, self.states = as_seen(role, paths.known), len(problem.states)
        self.discount = paths.cells.numbers([paths.model.discount_of(*role.players)])
        own = (x for x in problem.states + problem.controls if x in paths.model.variables)
        spreads = spread(problem.loss, self.known, {x.name: 1.0 for x in own})
        span = paths.discounted(1 + 0 * spreads, self.discount)
        variation = paths.discounted(spreads, self.discount)
        self.variation = np.where(variation == 0, span, variation)[:, None, None]
        self.spread = self.variation / span[:, None, None]
        self.costates = columns(role.costates, self.known)
        self.gradient, size = hamiltonian_slopes(role, self.known, _right_inverse)
        self.size = size + self.spread

    def holds(self) -> Array:
        """Controls are stationary, and costates follow their equations to their boundaries."""
        paths, n, costates = self.paths, self.states, self.costates
        good = _all(np.abs(self.gradient[..., n:]) <= tol.CONDITIONS * self.size[..., n:])
        if not n:
            return good
        first, last = paths.ends(costates)
        change = paths.integrals(self.discount[..., None] * costates - self.gradient[..., :n])
        room = tol.CONDITIONS * (
            paths.integrals(self.size[..., :n]) + np.abs(first) + self.variation
        )
        good &= _all(np.abs(last - first - change) <= room)
        good &= _all(np.abs(first[:, 1:] - last[:, :-1]) <= room[:, 1:])
        free = [x not in paths.model.state_symbols for x in self.role.problem.states]
        errors = np.concatenate([first[:, :1, free], self._final_error()], axis=2)
        scale = self.variation + np.abs(last[:, -1:]).max(axis=2, keepdims=True)
        return good & _all(np.abs(errors) <= tol.CONDITIONS * scale)

    def _final_error(self) -> Array:
        problem, end, n = self.role.problem, at_end(self.known), self.states
        costates = self.costates[:, -1:]
        if self.paths.model.horizon is None:
            fading = np.exp(-self.discount * end["t"])[..., None]
            return np.asarray(costates * columns(problem.states, end) * fading)
        rows = (columns(x, end)[:, 0] for x in (problem.states + problem.controls, problem.inputs))
        slopes = compiled(problem).final(*rows)[1][..., :n]
        gap = slopes[:, :1] - costates
        return np.asarray(gap - gap @ _right_inverse(slopes[:, 1:]) @ slopes[:, 1:])


def _right_inverse(rows: Array) -> Array:
    """A pseudo-inverse by the normal equations: far quicker, and a poor one fails the check."""
    gram = np.einsum("tij,tkj->tik", rows, rows)
    diagonal = np.einsum("tii->ti", gram)
    diagonal += np.where(diagonal == 0, 1, tol.RIDGE * diagonal)
    return (solve_each(gram, rows) if gram.size else rows).swapaxes(1, 2)
