"""Newton's method on the collocated conditions of a whole bundle, switching times included.

The equations are those of `collocation.newton`. Here a switch drags the mesh along, so
every cell keeps the same unknowns: z at each interval's start, the switches, and the multipliers.
"""

from dataclasses import replace

import numpy as np

from game.numbers import Array
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.many.bundle import Bundle, node_times, points_at
from solvers.methods.collocation.many.tails import Tails
from solvers.numeric.cells import Cells
from solvers.numeric.convert import solve_each

_STEPS = 12


def correct(bundle: Bundle, cells: Cells, tails: Tails | None) -> tuple[Bundle, Array]:
    """The paths that meet the conditions, and for which cells they were found."""
    layout = bundle.layout
    live = np.arange(cells.count)
    system = layout.bvp.system
    sequence = layout.sequence
    linear = tails is not None and not sequence.times and system.affine[sequence.active_sets[0][0]]
    found = bundle[live]
    converged = np.zeros(cells.count, dtype=bool)
    for _ in range(_STEPS):
        moved, change = _Step(found[live], cells[live], tails and tails[live]).solve()
        found[live] = moved
        change[(np.diff(moved.mesh) <= 0).any(axis=1)] = np.nan
        converged[live] = change < (np.inf if linear else tol.NEWTON)
        if not len(live := live[~converged[live] & (change < tol.NEWTON_DIVERGED)]):
            break
    return found, converged


class _Step:
    """One linearised problem for each cell. An *affine* array ends in the unknowns and a 1."""

    def __init__(self, bundle: Bundle, cells: Cells, tails: Tails | None) -> None:
        self.bundle = bundle
        self.cells = cells
        self.tails = tails
        self.layout = bundle.layout
        self.bvp = bvp = bundle.layout.bvp
        self.count, self.intervals, _, self.n = bundle.z.shape
        self.first_switch = self.intervals * self.n
        self.first_kappa = self.first_switch + len(self.layout.switches)
        self.unknowns = self.first_kappa + bundle.kappa.shape[1]
        # How each interval's length changes with each switch.
        self.stretch = np.diff(self.layout.weights[:, self.layout.switches], axis=0)
        sets = np.repeat(self.layout.sequence.table[self.layout.arcs], bvp.basis.degree, axis=0)
        times = node_times(bundle.mesh, bvp.basis.nodes)
        self.points = points_at(bvp.system, cells, times, bundle.z[:, :, 1:], bundle.a, sets)

    def solve(self) -> tuple[Bundle, Array]:
        """The new paths, and how far each moved."""
        bundle = self.bundle
        n = self.n
        inner = self._propagate()
        ends = self._ends(inner)
        starts = self._affine(bundle.z[:, :, 0].reshape(self.count, -1))
        starts[..., : self.first_switch] = np.eye(self.first_switch)
        rows = self.bvp.start[0]
        given = np.zeros((self.count, n))
        initial = [state.initial for state in self.cells.model.states]
        given[:, : len(initial)] = self.cells.numbers(initial)
        equations = np.concatenate(
            [
                ends[:, :-n] - starts[:, n:],
                starts[:, rows] - self._affine(given[:, rows]),
                *map(self._switch, range(len(self.layout.switches))),
                self._finish(ends[:, -n:]),
            ],
            axis=1,
        )
        equations /= np.abs(equations[..., :-1]).max(axis=2, keepdims=True)
        solved = -solve_each(equations[..., :-1], equations[..., -1:])[..., 0]
        first, shifts, kappa = np.split(solved, [self.first_switch, self.first_kappa], axis=1)
        first = first.reshape(self.count, -1, n)
        local = np.dstack([first, shifts @ self.stretch.T, np.ones(first.shape[:2])])
        moved = (inner @ local[..., None]).reshape(self.count, self.intervals, -1, n)
        steered = np.einsum("pij,pj->pi", self.points.derivatives.controls, moved.reshape(-1, n))
        z = bundle.z + np.concatenate([first[:, :, None], moved], 2)
        breaks = bundle.breaks.copy()
        breaks[:, self.layout.switches] += shifts
        a = (self.points.a + steered).reshape(bundle.a.shape)
        sizes = np.abs(z).mean(axis=2, keepdims=True)
        sizes += tol.SMALL_PART * (tol.SMALL_PART + sizes.max(axis=1, keepdims=True))
        changes = (
            moved / sizes,
            steered.reshape(a.shape) / (1 + np.abs(a)),
            shifts / breaks[:, self.layout.switches],
        )
        change = np.max(
            [np.abs(c).reshape(self.count, -1).max(axis=1, initial=0) for c in changes], 0
        )
        return replace(bundle, breaks=breaks, z=z, a=a, kappa=bundle.kappa + kappa), change

    def _affine(self, constants: Array) -> Array:
        found = np.zeros((*constants.shape, self.unknowns + 1))
        found[..., -1] = constants
        return found

    def _propagate(self) -> Array:
        """The change at the nodes, per change of the interval's start and length, and with none."""
        basis = self.bvp.basis
        n = self.n
        z = self.bundle.z
        shape = (*z.shape[:2], basis.degree, n)
        lengths = np.diff(self.bundle.mesh)[..., None, None]
        rates = self.points.rates.reshape(shape)
        right = np.empty((*shape, n + 2))
        right[..., :n] = -basis.slopes[:, :1, None] * np.eye(n)
        right[..., n] = rates
        right[..., n + 1] = lengths * rates - basis.slopes @ z
        matrix = np.empty((*shape, basis.degree, n))
        matrix[:] = basis.slopes[:, None, 1:, None] * np.eye(n)[:, None, :]
        diagonal = np.einsum("ckjajb->ckjab", matrix)
        diagonal -= lengths[..., None] * self.points.jacobian.reshape(*shape, n)
        flat = (-1, basis.degree * n)
        solved = solve_each(matrix.reshape(*flat, flat[1]), right.reshape(*flat, n + 2))
        return solved.reshape(*z.shape[:2], *flat[1:], n + 2)

    def _ends(self, inner: Array) -> Array:
        """z at each interval's end, affine."""
        end = self.bvp.basis.end
        n = self.n
        count = self.count
        local = (end[1:] @ inner.reshape(count, self.intervals, len(end) - 1, -1)).reshape(
            count, self.intervals, n, n + 2
        )
        ends = self._affine(local[..., n + 1] + end @ self.bundle.z)
        for k in range(self.intervals):
            ends[:, k, :, k * n : (k + 1) * n] = local[:, k, :, :n] + end[0] * np.eye(n)
        ends[..., self.first_switch : self.first_kappa] = local[..., [n]] * self.stretch[:, None]
        return ends.reshape(count, self.intervals * n, -1)

    def _switch(self, index: int) -> Array:
        """A slack is 0 there, or two Hamiltonians are equal. Each side is also nudged in time."""
        layout = self.layout
        bundle = self.bundle
        n = self.n
        switch = layout.sequence.switches[index]
        edge = layout.switch_edges[index]
        times = bundle.mesh[:, [edge]] + [0, 0, tol.NUDGE, tol.NUDGE]
        z = np.repeat(bundle.z[:, edge, :1], 4, axis=1)
        a = bundle.a[:, [edge - 1, edge] * 2, [-1, 0] * 2]
        sets = layout.sequence.table[[index, index + 1] * 2]
        points = points_at(self.bvp.system, self.cells, times, z, a, sets)
        tie = switch.kind == "tie"
        sides = np.array([1.0, -1.0]) if tie else np.eye(2)[switch.side]
        values = (points.hamiltonian[:, 0] if tie else points.slacks[:, switch.limit]).reshape(
            -1, 2, 2
        )
        slopes = points.derivatives.outcomes[:, -1 if tie else n + switch.limit].reshape(-1, 4, n)
        now, nudged = (values @ sides).T
        row = self._affine(now)
        row[:, edge * n : (edge + 1) * n] = sides @ slopes[:, :2]
        row[:, self.first_switch + index] = (nudged - now) / tol.NUDGE
        return row[:, None]

    def _finish(self, end: Array) -> Array:
        """The tail's condition, or those of the finite horizon."""
        if (tails := self.tails) is not None:
            return tails.normal @ (end - self._affine(tails.centre))
        bundle = self.bundle
        n = self.n
        z = self.bvp.basis.end @ bundle.z[:, -1]
        theta = self.cells.rows(bundle.mesh[:, -1:])[:, 0]
        value, slopes = self.bvp.system.ending(z, bundle.kappa, theta)
        rows = slopes[..., :n] @ (end - self._affine(z)) + self._affine(value)
        rows[..., self.first_kappa : -1] = slopes[..., n:]
        return rows
