"""Newton's method on the collocated optimality conditions, switching times included.

The conditions are in current values, so a late error weighs as much as an early one. Each step
solves the problem linearised about the last path (quasilinearisation). Moving a switch by δ is,
to first order, a jump of (z' before - z' after)·δ at the old time.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from game.numbers import Array
from solvers.canonical.guess import InitialGuess
from solvers.canonical.system import Points, binds_in, branch_of
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.trajectory import (
    ArcSequence,
    BoundaryValueProblem,
    Trajectory,
)
from solvers.numeric.convergence import NotConverged
from solvers.numeric.convert import solve_each

_STEPS = 25
_LARGEST_DENSE = 200


@dataclass
class ArcVanished(NotConverged):
    """An arc wants to have no length or, if its ends have `crossed`, less than none."""

    arc: int
    trajectory: Trajectory
    crossed: bool

    def __str__(self) -> str:
        return "an arc vanished"


def newton(
    bvp: BoundaryValueProblem, sequence: ArcSequence, guess: InitialGuess, base: Array
) -> Trajectory:
    """The path that meets the conditions of `sequence` on the mesh `base` plus its switches."""
    linear = (
        all(bvp.system.affine[branch_of(active_set)] for active_set in sequence.active_sets)
        and bvp.ending.endless
    )
    kappa = np.zeros(len(bvp.system.conditions.ending_multipliers))
    previous: InitialGuess | None = None
    squeezed = 0
    last_shift = np.inf
    for _ in range(_STEPS):
        if (np.diff([0, *sequence.times, base[-1]]) <= tol.SWITCH * base[1] / 100).any():
            raise NotConverged("the switches crowd ever closer")
        step = _Step(bvp, sequence, guess, base, kappa)
        if not step.defined:
            if previous is None:
                raise NotConverged("the starting path leaves the domain of the game's functions")
            guess = _part_way(previous, guess)
            continue
        trajectory, change, shifts, kappa = step.solve()
        times = np.array(sequence.times)
        shift = np.max(np.abs(shifts) / (base[1] + times), initial=0)
        settled = shift < tol.SWITCH or last_shift / 2 < shift < tol.SWITCH_STALLED
        if settled and (linear or change < tol.NEWTON):
            return trajectory
        if not change < tol.NEWTON_DIVERGED and not linear:
            break
        shifts = shifts / max(1, 2 * shift)
        lengths = np.diff(np.r_[0, times, base[-1]])
        growth = np.diff(np.r_[0, shifts, 0])
        squeeze = np.max(-growth / lengths)
        squeezed = squeezed + 1 if squeeze > 0.95 else 0
        if squeezed > 3:
            raise ArcVanished(int(np.argmax(-growth / lengths)), trajectory, squeeze > 2)
        sequence = replace(
            sequence, times=tuple(times + shifts * (0.9 / squeeze if squeezed else 1))
        )
        previous = guess
        guess = trajectory
        last_shift = shift
    raise NotConverged("Newton's method did not converge")


def _part_way(old: InitialGuess, new: InitialGuess) -> InitialGuess:
    def between(times: Array, arcs: Array | None) -> tuple[Array, Array]:
        z_old, _ = old(times, arcs)
        z_new, a = new(times, arcs)
        return z_old + 0.4 * (z_new - z_old), a

    return between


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


class _Step:
    """One linearised problem, in the change of z at each interval's start, then extras.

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

    def solve(self) -> tuple[Trajectory, float, Array, Array]:
        """The new path, how far it moved, the shifts of the switches, the ending's multipliers."""
        bvp = self.bvp
        n = self.n
        count = self.count
        basis = self.bvp.basis
        inner = self._propagate()
        self.ends = np.einsum("j,kjab->kab", basis.end[1:], inner)
        self.ends[:, :, :n] += basis.end[0] * np.eye(n)
        last = basis.end @ self.before
        self._add(
            (last[:-1] - self.starts[1:] + self.ends[:-1, :, n]).ravel()
        )  # the links come first
        self.ends[:, :, n] += last
        rows, values = bvp.start
        self._add(values - self.starts[0, rows], (0, np.eye(n)[rows]))
        shifts = [self._switch(k) for k in range(len(self.sequence.times))]
        first_extra = self.size
        self._finish()
        unknowns = self._solve_all()
        starts = unknowns[: count * n].reshape(count, n)
        z = (inner[..., :n] @ starts[:, None, :, None])[..., 0] + inner[..., n]
        z += self.before[:, 1:]
        series = basis.fit_state @ np.concatenate([(self.starts + starts)[:, None], z], axis=1)
        a = self.points.a[: self.nodes]
        extras = unknowns[first_extra:]
        trajectory = Trajectory(
            bvp,
            self.sequence,
            self.base,
            self.mesh,
            series,
            basis.fit_control @ a.reshape(count, basis.degree, -1),
            z.reshape(-1, n),
            extras[len(self.kappa) :],
        )
        moved = trajectory.node_values - self.points.z[: self.nodes]
        steered = (self.points.derivatives.controls[: self.nodes] @ moved[..., None])[..., 0]
        scale = np.repeat(np.maximum(bvp.sizes(z), self.sizes), basis.degree, axis=0)
        change = max(np.abs(moved / scale).max(), (np.abs(steered) / (1 + np.abs(a))).max())
        return trajectory, float(change), unknowns[shifts], extras[: len(self.kappa)]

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
        right = np.empty((count, degree, n, n + 1))
        right[..., :n] = -basis.slopes[:, :1, None] * np.eye(n)
        right[..., n] = (
            lengths * points.rates[: self.nodes].reshape(count, degree, n)
            - basis.slopes @ self.before
        )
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
            right[part] = solved.reshape(-1, degree, n, n + 1)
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
        self._add(right - end[:, -1], (interval * self.n, end[:, :-1]), *blocks)

    def _switch(self, index: int) -> int:
        """Add one switch's conditions. Returns the position of its shift among the unknowns."""
        system = self.bvp.system
        points = self.points
        n = self.n
        switch = self.sequence.switches[index]
        before = int(np.searchsorted(self.mesh, self.sequence.times[index])) - 1
        row = self.nodes + 4 * index
        shift = self._extra()
        z = points.z[row : row + 2]
        rates = points.rates[row : row + 2]
        self.blocks.append((before * n, shift, (rates[1] - rates[0])[:, None]))
        if switch.kind in ("slack", "tie"):
            tie = switch.kind == "tie"
            weights = np.array([1.0, -1.0]) if tie else np.eye(2)[switch.side]
            values = (points.hamiltonian[:, 0] if tie else points.slacks[:, switch.limit])[
                row : row + 4
            ]
            slopes = (
                weights[:, None]
                * points.derivatives.outcomes[row : row + 2, -1 if tie else n + switch.limit]
            )
            drift = (slopes * rates).sum() + weights @ (values[2:] - values[:2]) / tol.NUDGE
            right = (
                np.array([(slopes * z).sum() - weights @ values[:2]])
                - slopes[1] @ self.starts[before + 1]
            )
            after = ((before + 1) * n, slopes[1:])
            self._on_end(before, slopes[:1], right, after, (shift, np.array([[drift]])))
        old, new = self.sequence.active_sets[index : index + 2]
        for k, chain in system.chains.items():
            touch = switch.kind == "touch" and switch.limit == k
            if touch or binds_in(new)[k] > binds_in(old)[k]:
                value, drift, slopes = (
                    e[0, : 2 if touch else None] for e in chain(z[:1], points.theta[row])
                )
                moving = (slopes @ rates[0] + drift)[:, None]
                self._on_end(before, slopes, slopes @ z[0] - value, (shift, moving))
                if switch.kind != "hit":  # the costates may jump along the normals
                    normals = system.keepers_normals(k, slopes[: 1 if touch else None]).T
                    self.blocks.append(
                        (before * n + system.states, self._extra(normals.shape[1]), normals)
                    )
        return shift

    def _finish(self) -> None:
        """The ending's condition, and any bound that a state meets only at a finite horizon."""
        bvp = self.bvp
        last = self.count - 1
        first_row = self.rows
        closure = bvp.ending.closure(self.points, self.kappa)
        multipliers = (self._extra(closure.on_multipliers.shape[1]), closure.on_multipliers)
        self._on_end(last, closure.slopes, closure.right, multipliers)
        z = self.points.z[-1:]
        theta = self.points.theta[-1]
        for k in self.sequence.final_touches:
            value, _, slopes = (e[0, :1] for e in bvp.system.chains[k](z, theta))
            self.blocks.append((first_row, self._extra(), bvp.system.keepers_normals(k, slopes).T))
            self._on_end(last, slopes, slopes @ z[0] - value)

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
        right = right / units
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
