"""Whether paths and their costates meet one player's maximum principle.

The derivatives are casadi's own, of the declared rates and losses. With H = L + λ·f, and c the
equalities and the limits that hold a control:

    ∂H/∂u = μ·∂c/∂u,    λ' = ρλ - ∂H/∂x + μ·∂c/∂x + η·∂g/∂x,    λ(T) = ∂S/∂x + κ·∂e/∂x,

where a bound's μ is positive only while it holds, η likewise for a limit g on states alone, and e
are the final conditions (Hartl, Sethi and Vickson 1995, direct adjoining).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.verify import tolerances as tol
from solvers.verify.play import Play, as_seen, compiled, hamiltonian_slopes, on_bounds, variation
from solvers.verify.players import Role
from solvers.verify.sample import Known, Sample, during


class Principle:
    """One role's view of a sample, in units in which variables have the size 1.

    `late` holds two far times, at which an endless path must show its states' worth to decay.
    `inverse` is a pseudo-inverse.
    """

    def __init__(
        self,
        role: Role,
        sample: Sample,
        discount: Any,
        late: Known,
        inverse: Callable[[Array], Array] = np.linalg.pinv,
    ) -> None:
        nodes, starts, ends = (as_seen(role, known) for known in sample.everywhere)
        self.sample = replace(sample, nodes=nodes, starts=starts, ends=ends)
        self.role = role
        self.states = len(role.problem.states)
        self.discount = np.asarray(discount)
        self.late = as_seen(role, late)
        self.inverse = inverse
        total, mean = variation(role.problem, self.sample, discount)
        self.variation = total[..., None, None]
        self.spread = mean[..., None, None]
        self.costates = columns(role.costates, nodes)
        self.gradient, terms = hamiltonian_slopes(role, nodes, inverse)
        self.size = terms + self.spread

    @classmethod
    def of(cls, play: Play) -> "Principle":
        """That of a single candidate."""
        late = play.at(play.last_edge * np.array([0.7, 1]))
        return cls(play.role, play.sample, play.discount, late)

    def errors(self) -> dict[str, Array]:
        """Each cell's largest error in each part, under the words for its failure."""
        slips = np.abs(self.gradient / self.size)[..., self.states :]
        if self.role.myopic:  # a state's bound then limits its controls, at a price that it ignores
            slips[on_bounds(self.sample.model, self.sample.nodes).any(axis=-1)] = 0
        errors = {"its controls are not stationary": _largest(slips)}
        if self.states:
            errors["its costates do not follow their equations"] = self._costate_error()
            errors["its costates miss their boundary conditions"] = self._boundary_error()
        return errors

    def _costate_error(self) -> Array:
        """Over each panel, and across each edge."""
        sample = self.sample
        before = columns(self.role.costates, sample.starts)
        after = columns(self.role.costates, sample.ends)
        rates = self.discount[..., None, None] * self.costates - self.gradient[..., : self.states]
        unexplained = after - before - sample.integrals(rates)
        jumps = np.concatenate([before[..., 1:, :], after[..., -1:, :]], axis=-2) - after
        scale = sample.integrals(self.size[..., : self.states]) + np.abs(before) + self.variation
        within = self._excess(unexplained, *sample.everywhere)
        return _largest(np.maximum(within, self._excess(jumps, sample.ends)) / scale)

    def _boundary_error(self) -> Array:
        """A state that is free at time 0 has no price then. At the end, transversality holds."""
        model = self.sample.model
        first = np.abs(columns(self.role.costates, during(self.sample.starts, slice(1))))
        free = [x in self.role.free for x in self.role.problem.states]
        at_start = first * free / (self.variation + first.max(axis=-1, keepdims=True))
        at_end = self._at_infinity() if model.horizon is None else self._at_horizon()
        return np.asarray(np.maximum(_largest(at_start), at_end))

    def _at_infinity(self) -> Array:
        late = self.late
        worth = np.abs(columns(self.role.costates, late) * columns(self.role.problem.states, late))
        discounted = worth.sum(axis=-1) * np.exp(-self.discount[..., None] * late["t"])
        earlier, later = np.moveaxis(discounted / self.variation[..., 0], -1, 0)
        # With no discounting, the states' worth need only stay bounded.
        decays = later <= earlier * (1 + tol.CONDITIONS * (self.discount == 0))
        return np.where(decays, 0.0, later)

    def _at_horizon(self) -> Array:
        end = self.sample.end
        costates = columns(self.role.costates, end)
        slopes = compiled(self.role.problem).final(*self._rows(end))[1][..., : self.states]
        gap = slopes[:, :1] - costates.reshape(-1, 1, self.states)
        gap -= gap @ self.inverse(slopes[:, 1:]) @ slopes[:, 1:]  # what final conditions explain
        excess = self._excess(gap.reshape(costates.shape), end)
        return _largest(excess / (self.variation + np.abs(costates)))

    def _rows(self, known: Known) -> tuple[Array, Array]:
        problem = self.role.problem
        count = np.size(known["t"])
        points = columns(problem.states + problem.controls, known)
        return points.reshape(count, -1), columns(problem.inputs, known).reshape(count, -1)

    def _excess(self, rise: Array, *moments: Known) -> Array:
        """What is left of the costates' unexplained rise on each panel.

        It may be a positive sum of the normals of the limits on states that hold throughout.
        """
        functions = compiled(self.role.problem)
        count = len(functions.state_limits)
        rows = rise.reshape(-1, self.states)
        left = np.abs(rows)
        if not count or not (table(functions.state_limits, moments[-1]) < tol.ACTIVE).any():
            return left.reshape(rise.shape)
        from scipy.optimize import nnls

        found = [functions.fences(*self._rows(known)) for known in moments]
        slacks = np.hstack([g.reshape(len(rows), -1, count) for g, _ in found])
        shape = (len(rows), -1, count, self.states)
        normals = np.hstack([slopes[..., : self.states].reshape(shape) for _, slopes in found])
        held = slacks.max(axis=1) < tol.ACTIVE
        for k in np.flatnonzero(held.any(axis=1) & np.isfinite(left.sum(axis=1))):
            cone = np.unique(normals[k][:, held[k]].reshape(-1, self.states), axis=0).T
            left[k] = np.abs(rows[k] - cone @ nnls(cone, rows[k])[0])
        return left.reshape(rise.shape)


def _largest(errors: Array) -> Array:
    """Over times and columns."""
    return np.asarray(errors.max(axis=(-2, -1)))
