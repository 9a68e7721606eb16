"""Judge a solved trajectory: its errors, its objectives, and whether its arcs are right.

The Chebyshev coefficients of a smooth function fall geometrically, so the last two measure an
interval's error (Boyd 2001, section 2.12). An objective is Σ w_j·exp(-ρ·t_j)·L_j over the Gauss
nodes, plus the ending's value.
"""

from functools import cache, cached_property

import numpy as np

from game.numbers import Array
from solvers.canonical.active_sets import best_active_sets
from solvers.canonical.system import Points, binds_in
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import Contact, contacts_of, runs
from solvers.methods.collocation.prices import lump_prices, prices_and_costates
from solvers.methods.collocation.trajectory import Trajectory
from solvers.numeric.convergence import NotConverged
from solvers.numeric.gauss import Basis, chebyshev_rows
from solvers.numeric.tolerances import SLACK

_FINE = np.linspace(0, 1, 129)


@cache
def _fine_rows(terms: int) -> Array:
    return chebyshev_rows(_FINE, terms)


def series_error(series: Array) -> Array:
    """Each interval's error, from Chebyshev coefficients by interval, term and variable."""
    last = np.abs(series[..., -1, :]) + np.abs(series[..., -2, :])
    return np.asarray((last / np.maximum(1, np.abs(series).max(axis=-2))).max(axis=-1))


def loss_error(basis: Basis, weighted: Array) -> Array:
    """The same for the terms of the discounted losses, by interval, node and player."""
    last = np.abs((basis.fit_control[-2:] / basis.weights) @ weighted).sum(axis=-2)
    total = np.abs(weighted).sum(axis=(-3, -2))[..., None, :] + tol.LEAST_LOSS
    return np.asarray((last / total).max(axis=-1))


class ErrorEstimate:
    """The trajectory evaluated at its nodes, at its end and along its tail."""

    def __init__(self, trajectory: Trajectory) -> None:
        self.bvp = bvp = trajectory.bvp
        self.horizon = float(trajectory.mesh[-1])
        self.times = bvp.basis.times(trajectory.mesh)
        self.shape = (len(trajectory.z), bvp.basis.degree, -1)
        guess = (bvp.basis.control_rows @ trajectory.a).reshape(len(self.times), -1)
        active_sets = trajectory.sequence.table[np.repeat(trajectory.arc, bvp.basis.degree)]
        self.nodes = bvp.system.at(
            trajectory.node_values, guess, bvp.coefficient_rows(self.times), active_sets
        )
        if not self.nodes.defined.all():
            raise NotConverged("the path leaves the domain of the game's functions")
        self.trajectory = trajectory.with_controls(self.nodes.a)
        self.weighted = (
            bvp.basis.quadrature(trajectory.mesh, bvp.coefficients.discounts) * self.nodes.losses
        )

    @cached_property
    def mesh_errors(self) -> Array:
        """Each interval's error, from the size of its last Chebyshev coefficients.

        States and controls count relative above 1 and absolute below; losses count relative.
        """
        basis = self.bvp.basis
        trajectory = self.trajectory
        controls = basis.fit_control @ self.nodes.controls.reshape(self.shape)
        errors = [series_error(trajectory.z), series_error(controls)]
        if self.bvp.ending.logged.any():
            sizes = self.bvp.sizes(trajectory.node_values.reshape(self.shape))
            errors.append((np.abs(trajectory.z[:, -2:]).sum(axis=1) / sizes).max(axis=1))
        return np.max([*errors, loss_error(basis, self.weighted.reshape(self.shape))], axis=0)

    @cached_property
    def beyond(self) -> Points:
        """The end of the mesh, then the ending's probes."""
        ending = self.bvp.ending
        elapsed = np.append(0, ending.probes)
        z = ending.follow(self.trajectory.z[-1].sum(axis=0), elapsed)
        guess = ending.controls(z, self.trajectory.a[-1].sum(axis=0))
        theta = self.bvp.coefficient_rows(self.horizon + elapsed)
        return self.bvp.system.at(z, guess, theta, self.trajectory.sequence.active_sets[-1:])

    @cached_property
    def horizon_error(self) -> float:
        """The error that comes of cutting an endless path off at the mesh's end."""
        error = self.bvp.ending.error(self.beyond, self.bvp.coefficients, self.horizon)
        return error if np.isfinite(error) else np.inf

    @property
    def tail_holds(self) -> bool:
        """Whether the last arc's active set stays the right one for ever."""
        limited = self.bvp.system.limits or self.bvp.system.conditions.watched
        if not (limited and self.bvp.ending.endless):
            return True
        return not (self._wrong(self.beyond) | self._outside(self.beyond).any(axis=1))[1:].any()

    @cached_property
    def losses(self) -> Array:
        """Each player's discounted loss along this very path."""
        coefficients = self.bvp.coefficients
        later = self.bvp.ending.losses(self.beyond, coefficients, self.horizon)
        discount_factor = np.exp(-coefficients.discounts * self.horizon)
        return self.weighted.sum(axis=0) + np.where(
            np.isfinite(later), discount_factor * later, later
        )

    @cached_property
    def samples(self) -> tuple[Array, Array, Points]:
        """Times, arcs and points: the nodes, the ends, and wherever a margin dips between them."""
        trajectory = self.trajectory
        basis = self.bvp.basis
        nodes = self.nodes
        arcs = np.repeat(trajectory.arc, basis.degree)
        distances = np.hstack([nodes.margins, nodes.watched])
        if not distances.size:
            return self.times, arcs, nodes
        fine = _fine_rows(basis.degree) @ basis.fit_control @ distances.reshape(self.shape)
        interval, which = np.nonzero(fine.min(axis=1) < -SLACK)
        dips = (
            trajectory.mesh[interval]
            + np.diff(trajectory.mesh)[interval] * _FINE[fine.argmin(axis=1)[interval, which]]
        )
        times = np.concatenate([[0], self.times, dips, [self.horizon]])
        arcs = np.concatenate([[0], arcs, trajectory.arc[interval], trajectory.arc[-1:]])
        order = np.lexsort((arcs, times))
        return times[order], arcs[order], trajectory.points(times[order], arcs[order])

    def _wrong(self, points: Points) -> Array:
        active_sets, good = best_active_sets(points)
        return ~good | (np.array(active_sets) != points.active_sets).any(axis=1)

    def _outside(self, points: Points) -> Array:
        """For each point and limit, whether a state is past its bound."""
        loose = self.bvp.system.on_states & (binds_in(points.active_sets) == 0)
        return loose & (points.margins < -SLACK)

    def corrections(self) -> list[Contact] | None:
        """None if the arcs are right. Otherwise the contacts with which to plan them again."""
        system = self.bvp.system
        times, arcs, points = self.samples
        if not system.limits:
            if not points.minimises.all():
                raise NotConverged("a second-order condition fails along the path")
            return None
        contacts = old = sorted(contacts_of(self.bvp, self.trajectory.sequence, self.horizon))
        if system.lasting.any():
            contacts = sorted(self._contacts(old, times, arcs, points))
        return contacts if contacts != old or self._wrong(points).any() else None

    def _contacts(
        self, old: list[Contact], times: Array, arcs: Array, points: Points
    ) -> list[Contact]:
        prices = prices_and_costates(self.trajectory, times, points, arcs)[0]
        scale = tol.PRICE * (
            tol.SMALL_COSTATE + np.abs(points.z[:, self.bvp.system.states :]).max(initial=0)
        )
        pulled = [(time, k) for time, k, price in lump_prices(self.trajectory) if price < -scale]
        outside = self._outside(points)
        found = []
        system = self.bvp.system
        for k in np.flatnonzero(system.lasting).tolist():
            own = [contact for contact in old if contact.limit == k]
            held = binds_in(points.active_sets)[:, k] > 0
            unwanted = held & (np.minimum(prices[:, k], points.margins[:, k]) < -scale)
            if held.any() and system.singular:  # holding it may take a control beyond its bounds
                unwanted |= held & ~best_active_sets(points)[1]
            if k in system.singular:
                if np.abs(prices[:, k]).max() > tol.SINGULAR_SLIP * scale:
                    found += self._given_switches(own, [c for c in old if c.limit != k])
                    continue
                unwanted = held & ~best_active_sets(points)[1]
            elif held.any() and not self.bvp.ending.endless:
                # Where a bound has no price, a free arc may rest on it by accident.
                for first, last in runs(~held & (np.abs(points.margins[:, k]) < tol.RESTS)):
                    beside = held[max(first - 1, 0)] or held[min(last + 1, len(held) - 1)]
                    whole = (
                        arcs[first] + 1 <= arcs[last]
                        or (arcs == arcs[last]).sum() <= last - first + 2
                    )
                    outside[first : last + 1, k] |= beside and whole and last - first > 3
            if not (outside[:, k] | unwanted).any():
                found += [c for c in own if (c.start, k) not in pulled and (c.end, k) not in pulled]
                continue
            wanted = (held & ~unwanted) | outside[:, k]
            for first, last in runs(wanted):
                start = times[first] if first == 0 else (times[first - 1] + times[first]) / 2
                found.append(Contact(float(start), float(times[min(last + 1, len(times) - 1)]), k))
        return found

    def _given_switches(self, spans: list[Contact], others: list[Contact]) -> list[Contact]:
        """A switching function strays from 0 if an end of its arc has no switch of its own."""
        taken = {0.0, self.horizon, *(time for c in others for time in (c.start, c.end))}
        taken -= {self.horizon} if self.bvp.ending.endless else set()
        edges = [0.0, *self.trajectory.sequence.times, self.horizon]
        slack = tol.FIRST_BANG * float(np.diff(edges).min())
        moved = [
            Contact(c.start + slack * (c.start in taken), c.end - slack * (c.end in taken), c.limit)
            for c in spans
        ]
        if moved == spans:
            raise NotConverged("a switching function does not stay at 0")
        return moved

    @cached_property
    def residuals(self) -> dict[str, float]:
        """The largest errors in the optimality conditions, midway between nodes."""
        trajectory = self.trajectory
        system = self.bvp.system
        basis = self.bvp.basis
        lengths = np.diff(trajectory.mesh)
        fractions = (basis.nodes[1:] + basis.nodes[:-1]) / 2
        times = (trajectory.mesh[:-1, None] + lengths[:, None] * fractions).ravel()
        points = trajectory.points(times)
        series = (
            np.polynomial.chebyshev.chebder(trajectory.z, axis=1) * (2 / lengths)[:, None, None]
        )
        slopes = (chebyshev_rows(fractions, basis.degree) @ series).reshape(len(times), -1)
        size = np.maximum(1, np.abs(points.z))
        # On a sliver of an interval a slope is all rounding, and moves nothing.
        weight = np.repeat(
            np.minimum(1, lengths / max(trajectory.base[1], tol.SLIVER * self.horizon)),
            len(fractions),
        )[:, None]
        defect = np.abs(slopes - points.rates) / size * weight
        return {
            "dynamics": float(defect[:, : system.states].max()),
            "costates": float(defect[:, system.states :].max(initial=0)),
            "stationarity": float((np.abs(points.residuals) / size.max(axis=1)[:, None]).max()),
        }
