"""The collocated optimality conditions, linearised about a path, switching times included.

The unknowns are the change of z at each interval's start, then the shifts of the switches and the
multipliers. Moving a switch by δ is, to first order, a jump of (z' before - z' after)·δ at the old
time. Newton's method and the derivatives in the parameters differ only in the right-hand sides.
"""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from game.numbers import Array
from solvers.canonical.guess import InitialGuess
from solvers.canonical.system import Points, binds_in
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.trajectory import ArcSequence, BoundaryValueProblem
from solvers.numeric.convergence import NotConverged
from solvers.numeric.convert import solve_each

_LARGEST_DENSE = 200
_SPARSE = 0.1  # the share of a Jacobian that is not 0


class Changes(NamedTuple):
    """A solution for each right-hand side, along a last axis."""

    z: Array  # by interval; at its start and then its nodes; and by variable
    shifts: Array
    extras: Array  # the ending's multipliers, then the prices of bounds met only at the horizon


def _mesh(bvp: BoundaryValueProblem, sequence: ArcSequence, base: Array) -> Array:
    """`base` with the switching times, less any point that a switch makes redundant."""
    if not sequence.times:
        return base
    gap = np.abs(base[1:-1, None] - np.array(sequence.times)).min(axis=1)
    lengths = np.diff(base)
    keep = gap > 0.1 * np.minimum(lengths[:-1], lengths[1:])
    if len(bvp.coefficients.knots) > 1:
        keep |= np.isin(base[1:-1], bvp.coefficients.knots)
    return np.unique(np.concatenate([base[[0, -1]], base[1:-1][keep], sequence.times]))


def is_dated(bvp: BoundaryValueProblem, sequence: ArcSequence, index: int) -> bool:
    """Whether a parameter's step fixes the time of that switch."""
    kind = sequence.switches[index].kind
    return kind == "step" or (kind == "touch" and bvp.coefficients.is_step(sequence.times[index]))


def _solved_sparsely(stencil: Array, slopes: Array, right: Array, sizes: Array) -> Array:
    """One interval's equations, where each rate holds few variables. NaN if they are singular."""
    degree, n, _ = slopes.shape
    coupling = scipy.sparse.block_diag(list(map(scipy.sparse.coo_array, slopes)))
    matrix = scipy.sparse.kron(stencil, scipy.sparse.eye_array(n), format="csr") - coupling
    rows = scipy.sparse.diags_array(1 / np.tile(sizes, degree))  # so that pivots are comparable
    try:
        factors = scipy.sparse.linalg.splu((rows @ matrix).tocsc())
    except RuntimeError:
        return np.full_like(right, np.nan)
    return np.asarray(factors.solve(rows @ right.reshape(degree * n, -1))).reshape(right.shape)


class Linearised(ABC):
    """One linearised problem. A subclass gives its right-hand sides, each as a column.

    A long interval magnifies rounding by its fastest growth. Solving for changes keeps that in
    proportion to the step.
    """

    def __init__(
        self,
        bvp: BoundaryValueProblem,
        sequence: ArcSequence,
        guess: InitialGuess,
        base: Array,
        kappa: Array,
    ) -> None:
        self.bvp = bvp
        self.sequence = sequence
        self.base = base
        self.kappa = kappa
        self.mesh = mesh = _mesh(bvp, sequence, base)
        self.count = len(mesh) - 1
        self.n = bvp.system.size
        nodes = bvp.basis.times(mesh)
        self.nodes = len(nodes)
        # After the nodes come four points per switch (both sides, then both nudged), then the end.
        times = np.concatenate([nodes, np.repeat(sequence.times, 4), mesh[-1:]])
        arcs = sequence.arcs(times)
        arcs[self.nodes : -1] = (np.arange(len(sequence.times))[:, None] + [0, 1, 0, 1]).ravel()
        z, a = guess(
            np.append(times, mesh[:-1]), np.append(arcs, arcs[: self.nodes : bvp.basis.degree])
        )
        z, a, self.starts = z[: len(times)], a[: len(times)], z[len(times) :]
        times[self.nodes : -1] += np.tile([0, 0, tol.NUDGE, tol.NUDGE], len(sequence.times))
        self.times = times
        self.points: Points = bvp.system.at(z, a, bvp.coefficient_rows(times), sequence.table[arcs])
        self.defined = bool(self.points.defined.all() and np.isfinite(self.points.jacobian).all())
        self.sizes = bvp.sizes(z[: self.nodes].reshape(self.count, -1, self.n))
        if self.defined and (ending := bvp.ending.about(self.points)) is not bvp.ending:
            self.bvp = replace(bvp, ending=ending)
        self.before = np.hstack(
            [self.starts[:, None], z[: self.nodes].reshape(self.count, -1, self.n)]
        )
        self.size = self.count * self.n
        self.blocks: list[tuple[int, int, Array]] = []
        self.right: list[Array] = []
        self.rows = 0

    @abstractmethod
    def defects(self) -> Array:
        """What drives the change within each interval, by interval, node and variable."""

    @abstractmethod
    def levels(self) -> tuple[Array, Array]:
        """What the change adds to, at each interval's start and at its end."""

    @abstractmethod
    def start_values(self) -> Array:
        """What the sum must be at time 0, in the rows that are given there."""

    @abstractmethod
    def switch_right(self, row: int, outcome: int, weights: Array) -> Array:
        """For the weighted sum of an outcome on both sides of the switch at that row of points."""

    @abstractmethod
    def chain_right(self, limit: int, row: int, length: int | None) -> Array:
        """For the first slacks of a state's bound, at that row of points."""

    @abstractmethod
    def ending_right(self) -> Array:
        """For the ending's closure."""

    def changes(self) -> Changes:
        """Raises `NotConverged` if the problem is singular."""
        n = self.n
        basis = self.bvp.basis
        inner = self._propagate()
        self.ends = np.einsum("j,kjab->kab", basis.end[1:], inner)
        self.ends[:, :, :n] += basis.end[0] * np.eye(n)
        self.firsts, lasts = self.levels()
        links = lasts[:-1] - self.firsts[1:] + self.ends[:-1, :, n:]
        self._add(links.reshape(-1, lasts.shape[-1]))  # they come first
        self.ends[:, :, n:] += lasts
        rows = self.bvp.start.rows
        self._add(self.start_values() - self.firsts[0, rows], (0, np.eye(n)[rows]))
        shifts = [self._switch(k) for k in range(len(self.sequence.times))]
        first_extra = self.size
        self._finish()
        unknowns = self._solve_all()
        starts = unknowns[: self.count * n].reshape(self.count, 1, n, -1)
        z = np.concatenate([starts, inner[..., :n] @ starts + inner[..., n:]], axis=1)
        return Changes(z, unknowns[shifts], unknowns[first_extra:])

    def chain(self, limit: int, row: int, length: int | None) -> list[Array]:
        """The first slacks of a state's bound at that row, and their slopes in time and in z."""
        found = self.bvp.system.chains[limit](self.points.z[[row]], self.points.theta[row])
        return [part[0, :length] for part in found]

    def _propagate(self) -> Array:
        """The change of z at each node, as an affine function of that at its interval's start."""
        basis = self.bvp.basis
        n = self.n
        count = self.count
        points = self.points
        degree = basis.degree
        lengths = np.diff(self.mesh)[:, None, None]
        slopes = points.jacobian[: self.nodes]
        scaled = lengths[..., None] * slopes.reshape(count, degree, n, n)
        from_start = np.broadcast_to(-basis.slopes[:, :1, None] * np.eye(n), scaled.shape)
        right = np.concatenate([from_start, self.defects()], axis=-1)
        if degree * n > _LARGEST_DENSE and (scaled != 0).any(axis=(0, 1)).mean() < _SPARSE:
            for k in range(count):
                right[k] = _solved_sparsely(basis.slopes[:, 1:], scaled[k], right[k], self.sizes[k])
            return right
        stencil = basis.slopes[:, None, 1:, None] * np.eye(n)[:, None, :]
        each = np.arange(degree)
        batch = max(1, 4_000_000 // (degree * n) ** 2)
        for k in range(0, count, batch):
            part = slice(k, k + batch)
            matrix = np.repeat(stencil[None], len(scaled[part]), axis=0)
            matrix[:, each, :, each, :] -= scaled[part].swapaxes(0, 1)
            flat = (len(matrix), degree * n, -1)
            rows = np.tile(self.sizes[part], degree)[..., None]  # so that pivots are comparable
            solved = solve_each(matrix.reshape(flat) / rows, right[part].reshape(flat) / rows)
            right[part] = solved.reshape(-1, *right.shape[1:])
        return right

    def _add(self, right: Array, *blocks: tuple[int, Array]) -> None:
        self.blocks += [(self.rows, column, block) for column, block in blocks]
        self.right.append(right)
        self.rows += len(right)

    def _extra(self, count: int = 1) -> int:
        self.size += count
        return self.size - count

    def _on_end(
        self, interval: int, slopes: Array, right: Array, *blocks: tuple[int, Array]
    ) -> None:
        """Rows that say slopes·z(end of the interval) + blocks = right."""
        end = slopes @ self.ends[interval]
        self._add(right - end[:, self.n :], (interval * self.n, end[:, : self.n]), *blocks)

    def _switch(self, index: int) -> int:
        """Add one switch's conditions. Returns the position of its shift among the unknowns."""
        system = self.bvp.system
        points = self.points
        n = self.n
        switch = self.sequence.switches[index]
        before = int(np.searchsorted(self.mesh, self.sequence.times[index])) - 1
        row = self.nodes + 4 * index
        dated = is_dated(self.bvp, self.sequence, index)
        shift = self._extra()
        rates = points.rates[row : row + 2]
        self.blocks.append((before * n, shift, (rates[1] - rates[0])[:, None]))
        condition = self.rows
        if switch.kind in ("slack", "tie"):
            tie = switch.kind == "tie"
            weights = np.array([1.0, -1.0]) if tie else np.eye(2)[switch.side]
            outcome = -1 if tie else n + switch.limit
            values = points.outcomes[row : row + 4, outcome]
            slopes = weights[:, None] * points.derivatives.outcomes[row : row + 2, outcome]
            change = (slopes * rates).sum() + weights @ (values[2:] - values[:2]) / tol.NUDGE
            right = self.switch_right(row, outcome, weights) - slopes[1] @ self.firsts[before + 1]
            after = ((before + 1) * n, slopes[1:])
            self._on_end(before, slopes[:1], right, after, (shift, np.array([[change]])))
        elif dated:
            self._add(np.zeros((1, self.right[0].shape[1])), (shift, np.ones((1, 1))))
        old, new = self.sequence.active_sets[index : index + 2]
        for k in system.chains:
            touch = switch.kind == "touch" and switch.limit == k
            if touch or binds_in(new)[k] > binds_in(old)[k]:
                # At a step the path has a corner, so it need not be tangent to the bound.
                length = (1 if dated else 2) if touch else None
                _, drift, slopes = self.chain(k, row, length)
                moving = (slopes @ rates[0] + drift)[:, None]
                self._on_end(before, slopes, self.chain_right(k, row, length), (shift, moving))
                if switch.kind != "hit":  # the costates may jump along the normals
                    normals = system.keepers_normals(k, slopes[: 1 if touch else None]).T
                    jumps = self._extra(normals.shape[1])
                    self.blocks.append((before * n + system.states, jumps, normals))
                    if switch.kind == "tie":  # H jumps too, where the bound moves with time
                        keepers = len(system.limits[k].agents)
                        self.blocks.append((condition, jumps, keepers * drift[None]))
        return shift

    def _finish(self) -> None:
        """The ending's condition, and any bound that a state meets only at a finite horizon."""
        bvp = self.bvp
        last = self.count - 1
        first_row = self.rows
        closure = bvp.ending.closure(self.points, self.kappa)
        multipliers = (self._extra(closure.on_multipliers.shape[1]), closure.on_multipliers)
        self._on_end(last, closure.slopes, self.ending_right(), multipliers)
        for k in self.sequence.final_touches:
            slopes = self.chain(k, -1, 1)[2]
            self.blocks.append((first_row, self._extra(), bvp.system.keepers_normals(k, slopes).T))
            self._on_end(last, slopes, self.chain_right(k, -1, 1))

    def _solve_all(self) -> Array:
        n = self.n
        links = np.arange((self.count - 1) * self.n)
        columns = ((links // n * n)[:, None] + np.arange(n)).ravel()
        carried = -self.ends[:-1, :, :n].ravel()
        right = np.concatenate(self.right)
        if self.rows != self.size:
            raise NotConverged("the arcs and their conditions do not match")
        entries = [(links, links + n, np.ones(len(links))), (np.repeat(links, n), columns, carried)]
        for row, column, block in self.blocks:
            down, across = np.nonzero(block)
            entries.append((row + down, column + across, block[down, across]))
        down, across, values = map(np.concatenate, zip(*entries, strict=True))
        # Each row is measured in its own unit. For a link that is the size of what it sets:
        # scaling it by its largest entry would let errors grow along the mesh.
        sizes = np.append(self.sizes, np.ones(self.size - self.sizes.size))
        units = np.bincount(down, np.abs(values) * sizes[across], self.size)
        units[links] = sizes[links + n]
        values = values / units[down]
        right = right / units[:, None]
        try:
            if self.size <= _LARGEST_DENSE:
                matrix = np.bincount(down * self.size + across, values, self.size**2)
                unknowns = np.linalg.solve(matrix.reshape(self.size, -1), right)
            else:
                sparse = scipy.sparse.csc_array((values, (down, across)), shape=(self.size,) * 2)
                unknowns = scipy.sparse.linalg.splu(sparse).solve(right)
        except (np.linalg.LinAlgError, RuntimeError):
            raise NotConverged("the linearised conditions are singular") from None
        if not np.isfinite(unknowns).all():
            raise NotConverged("the linearised conditions are singular")
        return unknowns
