"""Judge a solved bundle: each path's errors and objectives, and whether its arcs are right."""

import numpy as np

from game.numbers import Array
from solvers.methods.collocation.error_estimate import loss_error, series_error
from solvers.methods.collocation.many.bundle import Bundle, node_times, points_at
from solvers.methods.collocation.many.tails import Tails
from solvers.numeric.cells import Cells, columns, table
from solvers.numeric.gauss import chebyshev_rows
from solvers.numeric.tolerances import SLACK
from solvers.problem.candidate import Neighbours

_VANISHED = 30  # times the discount rate: nothing later changes an objective
_PANEL_RATIO = 2  # the most that a panel of the tail multiplies the time by
_FINE = np.linspace(0, 1, 33)


class BundleEstimate:
    """The paths at their nodes, and on further panels along their tails."""

    def __init__(self, bundle: Bundle, cells: Cells, tails: Tails | None) -> None:
        self.bundle = bundle
        self.cells = cells
        self.tails = tails
        self.bvp = bvp = bundle.layout.bvp
        self.discounts = cells.numbers(cells.model.discounts)
        self.edges = bundle.mesh
        z = bundle.z
        a = bundle.a
        arcs = bundle.layout.arcs
        if tails is not None:
            self.edges, z, a = self._with_tails(tails)
            arcs = np.pad(arcs, (0, z.shape[1] - len(arcs)), mode="edge")
        basis = bvp.basis
        self.z = z
        sets = np.repeat(bundle.layout.sequence.table[arcs], basis.degree, axis=0)
        times = node_times(self.edges, basis.nodes)
        self.points = points_at(bvp.system, cells, times, z[:, :, 1:], a, sets)
        self.controls = self._by_panel(self.points.controls)
        weights = np.diff(self.edges)[..., None, None] * basis.weights[:, None]
        discount_factor = np.exp(-self._by_panel(times) * self.discounts[:, None, None])
        self.weighted = weights * discount_factor * self._by_panel(self.points.losses)

    def _by_panel(self, values: Array) -> Array:
        shape = (*self.z.shape[:2], self.bvp.basis.degree)
        return values.reshape(*shape, values.size // np.prod(shape))

    def _with_tails(self, tails: Tails) -> tuple[Array, Array, Array]:
        bundle = self.bundle
        basis = self.bvp.basis
        end = self.bundle.mesh[:, -1:]
        ratio = np.maximum(
            _VANISHED / self.discounts.min(axis=1, keepdims=True) / end, _PANEL_RATIO
        )
        count = int(np.ceil(np.log(ratio.max()) / np.log(_PANEL_RATIO)))
        edges = end * ratio ** np.linspace(0, 1, count + 1)
        elapsed = node_times(edges, np.append(0, basis.nodes)) - end
        z = tails.follow(basis.end @ bundle.z[:, -1], elapsed).reshape(
            len(end), count, -1, bundle.z.shape[-1]
        )
        last = tails.steady[:, None, None, z.shape[-1] :]
        a = np.broadcast_to(last, (len(end), count, *bundle.a.shape[2:]))
        return (
            np.hstack([bundle.mesh, edges[:, 1:]]),
            np.hstack([bundle.z, z]),
            np.hstack([bundle.a, a]),
        )

    def mesh_errors(self) -> Array:
        """For each cell and interval, as for a single path."""
        basis = self.bvp.basis
        series = (basis.fit_state @ self.z, basis.fit_control @ self.controls)
        errors = np.max([*map(series_error, series), loss_error(basis, self.weighted)], axis=0)
        return np.asarray(errors[:, : self.bundle.z.shape[1]])

    def horizon_errors(self) -> Array:
        """How far the true motion strays from each linear tail."""
        if (tails := self.tails) is None:
            return np.zeros(self.cells.count)
        first = self.bundle.z.shape[1]
        shape = (self.cells.count, -1, self.z.shape[-1])
        z, rates = (
            v[:, first:].reshape(shape)
            for v in (self.z[:, :, 1:], self._by_panel(self.points.rates))
        )
        defect = rates - (z - tails.centre[:, None]) @ tails.jacobian.swapaxes(1, 2)
        stray = np.abs(defect / np.maximum(1, np.abs(z))).reshape(len(z), -1).max(axis=1)
        return np.asarray(stray / -tails.rate)

    def arcs_hold(self) -> Array:
        """Whether no limit is broken and no multiplier negative, between the nodes too."""
        basis = self.bvp.basis
        distances = self._by_panel(np.hstack([self.points.margins, self.points.watched]))
        fine = chebyshev_rows(_FINE, basis.degree) @ basis.fit_control @ distances
        return np.asarray((fine >= -SLACK).all(axis=(1, 2, 3)))

    def candidates(self, good: Array, places: Array) -> Neighbours:
        """The `good` cells, which have those `places` among all that were asked for."""
        system = self.bvp.system
        basis = self.bvp.basis
        cells = self.cells[good]
        model = system.model
        z = self.z[good]
        controls = self.controls[good]
        names = [x.name for x in system.conditions.differential + model.controls]

        def named(*parts: Array) -> dict[str, Array]:
            rows = (row for part in parts for row in np.moveaxis(part, -1, 0))
            return {k: v.reshape(cells.count, -1) for k, v in zip(names, rows, strict=True)}

        def variables(fractions: Array) -> dict[str, Array]:
            rows = chebyshev_rows(fractions, basis.degree + 1)
            return named(rows @ basis.fit_state @ z, rows[:, :-1] @ basis.fit_control @ controls)

        def suited(known: dict[str, Array]) -> dict[str, Array]:
            at = columns(system.conditions.differential, known)
            last = self.bundle.a[good, -1, -1:]
            guess = np.broadcast_to(last, (*at.shape[:2], last.shape[-1]))
            found = points_at(system, cells, known["t"], at, guess, system.interior)
            return named(at, found.controls)

        losses = self.weighted[good].sum(axis=(1, 2))
        edges = self.edges[good]
        if (tails := self.tails and self.tails[good]) is None:
            end = cells.values(edges[:, -1:]) | {
                k: v[:, -1:] for k, v in variables(np.ones(1)).items()
            }
            terminal = table([p.sign * p.terminal for p in model.players], end)[:, 0]
            losses += np.exp(-self.discounts[good] * edges[:, -1:]) * terminal
        return Neighbours(
            chosen=places[good],
            edges=edges,
            variables=variables,
            objectives={p.name: p.sign * v for p, v in zip(model.players, losses.T, strict=True)},
            steady={} if tails is None else named(tails.centre, tails.controls),
            rate=np.full(cells.count, np.nan) if tails is None else tails.rate,
            controls=suited,
        )
