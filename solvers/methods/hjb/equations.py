"""The Hamilton-Jacobi-Bellman equations on a basis, as ordinary differential equations.

    dV_i/dτ = H_i(x, ∇V, ∇²V) - ρ_i V_i,  where τ is the time that is left.

With regimes the grid has a layer for each, and switches add Σ λ(x)·(V_s(J(x)) - V_r(x)).

On a grid, a slope is upwind where the drift keeps its sign. Elsewhere it is central, and damped by
the local speed (Osher and Shu 1991). Rivals add damping, as their characteristic speeds are not the
drift. Where a value has a kink all this is of first order, which makes the scheme monotone there.
"""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter1d

from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.chebyshev import Chebyshev
from solvers.methods.hjb.powers import Powers
from solvers.methods.hjb.problem import HJBProblem, Play
from solvers.motion.generator import assembled, fastest, nearby, switches
from solvers.motion.grids import Grid

Basis = Grid | Powers | Chebyshev
_WIDE = 1.5  # units of the coordinate, over which slopes are averaged
_SLIGHT, _SHARP = 0.05, 16  # a kink of this share of the slope counts in full; the sensor's gain


@dataclass(frozen=True, eq=False)
class Scheme:
    """By state and node: the side that a slope `leans` to, and the share of first order, `kinks`.

    `drifts` are the local speeds of the drift, and `speeds` those that rivals add.
    """

    leans: Array
    drifts: Array
    speeds: Array
    kinks: Array
    variance: Array

    def with_also(self, other: "Scheme") -> "Scheme":
        """At least as cautious as both, so that successive schemes converge."""
        return Scheme(
            self.leans * (self.leans == other.leans),
            np.maximum(self.drifts, other.drifts),
            np.maximum(self.speeds, other.speeds),
            np.maximum(self.kinks, other.kinks),
            other.variance,
        )


@dataclass(frozen=True, eq=False)
class Evaluation:
    """The equations at `values`, by node and player, and the `weights` of the stencils used."""

    values: Array
    rates: Array
    scales: Array
    derivatives: Array
    play: Play
    weights: Array
    switches: sparse.csc_array | None

    @property
    def defined(self) -> bool:
        return bool(np.isfinite(self.rates).all())


class Equations:
    """Each evaluation starts from the choices of the last that was defined."""

    def __init__(self, hjb: HJBProblem, basis: Basis, guess: Array | None = None) -> None:
        self.hjb = hjb
        self.basis = basis
        self.guess = guess
        self._switches = None
        if isinstance(basis, Grid) and basis.layers > 1:
            self.hjb = hjb.within(basis.regimes)
            self._switches = lru_cache(1)(partial(switches, hjb.coefficients, basis))

    def at(
        self, values: Array, time: float, scheme: Scheme | None = None, patient: bool = False
    ) -> Evaluation:
        """With no `scheme`, slopes are central and the damping follows the values.

        If `patient`, a node at which there is no best choice keeps its last one.
        """
        basis = self.basis
        hjb = self.hjb
        weights = basis.weights if scheme is None else self._weights(scheme)
        gaps = values[basis.neighbours] - values[:, None]
        derivatives = (weights[:2].transpose(1, 2, 0, 3) @ gaps).transpose(1, 2, 3, 0)
        play = hjb.play(basis.nodes, derivatives, np.full(1, time), self.guess, patient)
        if scheme is None and (own := self.scheme(values, play)) is not None:
            weights = self._weights(replace(own, leans=0 * own.leans))
        rates = play.hamiltonians - hjb.coefficients.discounts * values
        rates += np.einsum("krs,krsp->rp", weights[2], gaps)
        switching = self._switches(time) if self._switches else None
        if switching is not None:
            rates += switching @ values
        if np.isfinite(rates).all():
            self.guess = play.choices
        scales = value_scales(hjb, basis, values, derivatives)
        return Evaluation(values, rates, scales, derivatives, play, weights, switching)

    def scheme(self, values: Array, play: Play) -> Scheme | None:
        """The one that suits these values and their play. Only a grid has one."""
        if not isinstance(grid := self.basis, Grid):
            return None
        rivalry = (
            play.effects[:, :, 0] - np.eye(self.hjb.players)[..., None] * play.drift[:, None, None]
        )
        trace = np.einsum("riik->kr", rivalry)
        square = np.einsum("rijk,rjik->kr", rivalry, rivalry)
        rivals = np.maximum(np.abs(trace), np.sqrt(np.abs(square)))
        drifts = np.abs(play.drift.T)
        signs = np.sign(play.drift.T)
        return Scheme(
            signs * (nearby(grid, signs, 1) == -nearby(grid, -signs, 1)) * (rivals <= drifts / 2),
            fastest(grid, drifts),
            fastest(grid, rivals),
            np.ones_like(drifts)
            if grid.monotone
            else nearby(grid, _kinks(grid, values[:, self.hjb.steering]), 2),
            play.variance.T,
        )

    def _weights(self, scheme: Scheme) -> Array:
        grid = self.basis
        assert isinstance(grid, Grid)
        speeds = scheme.drifts + scheme.speeds
        leaning = np.abs(scheme.leans)
        unsupplied = np.maximum(1 - scheme.variance / (grid.spacing * grid.lengths.T * speeds), 0)
        shape = (1 - scheme.kinks)[..., None] * grid.weights[2]
        shape += (scheme.kinks * np.nan_to_num(unsupplied))[..., None] * grid.coarse[2]
        slopes = grid.weights[0] + scheme.kinks[..., None] * (grid.coarse[0] - grid.weights[0])
        damping = (1 - leaning) * scheme.drifts + (1 + leaning) * scheme.speeds
        return np.stack(
            [slopes + scheme.leans[..., None] * shape, grid.weights[1], damping[..., None] * shape]
        )

    def jacobian(self, found: Evaluation) -> sparse.csc_array:
        """Of the rates, under the same scheme. A node's players are next to each other."""
        basis = self.basis
        players = self.hjb.players
        entries = np.einsum("riajk,akrs->krsij", found.play.effects, found.weights[:2])
        entries += found.weights[2][..., None, None] * np.eye(players)
        discounts = np.tile(self.hjb.coefficients.discounts, basis.count)
        matrix = assembled(basis, entries) - sparse.diags_array(discounts, format="csc")
        if found.switches is None:
            return matrix
        return matrix + sparse.kron(found.switches, sparse.eye_array(players), format="csc")


def value_scales(hjb: HJBProblem, basis: Basis, values: Array, derivatives: Array) -> Array:
    """How much each value changes over a unit of the coordinates, and what rounding adds."""
    lengths = basis.spans[:, None]
    changes = (np.abs(derivatives[:, 0]) * lengths + np.abs(derivatives[:, 1]) * lengths**2).sum(
        axis=2
    )
    floor = tol.ROUNDING * hjb.payoffs / hjb.fastest_rate
    return np.asarray(changes + tol.ROUNDING / tol.SETTLED * np.abs(values) + floor)


def _kinks(grid: Grid, values: Array) -> Array:
    """By state and node: near 1 where a fourth difference is as large as the second.

    It must also be a share of the slopes over a unit of the coordinate, lest a flat spot count.
    Next to a state constraint it is 1, since a slope goes there as a square root.
    """
    first = np.diff(values[grid.neighbours[:, :, 1:-1]], axis=2)
    second = np.diff(first, axis=2)
    lengths = grid.lengths.T[..., None]
    slopes = (np.abs(first).sum(axis=2) / lengths).reshape(
        len(lengths), grid.layers, *grid.shape, -1
    )
    width = round(_WIDE / grid.spacing)
    wide = [uniform_filter1d(own, width, axis) for axis, own in enumerate(slopes, start=1)]
    level = (
        np.abs(second).sum(axis=2)
        + _SLIGHT * np.abs(np.reshape(wide, first[:, :, 0].shape)) * lengths
    )
    level += tol.SETTLED * np.abs(values) + np.finfo(float).tiny
    sensed = _SHARP * ((np.diff(second, 2, axis=2)[:, :, 0] / level) ** 2).max(axis=2)
    return np.maximum(sensed / (1 + sensed) * grid.inner, grid.by_a_constraint)
