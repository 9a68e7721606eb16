"""Shadow prices and true costates, which the conditions hold only indirectly at a state's bound.

On a bound of order k with multiplier ν, the shadow price is (ρ - d/dt)ᵏ ν (Hartl, Sethi and
Vickson 1995, section 6).
"""

import numpy as np
from numpy.polynomial import chebyshev

from game.numbers import Array
from solvers.canonical.system import Points, binds_in
from solvers.methods.collocation.trajectory import Trajectory
from solvers.numeric.gauss import chebyshev_rows


def prices_and_costates(
    trajectory: Trajectory, times: Array, points: Points, arcs: Array | None = None
) -> tuple[Array, Array]:
    """Each limit's shadow price per unit of time, and the costates, both in current values."""
    system = trajectory.bvp.system
    binds = binds_in(points.active_sets) > 0
    prices = np.where(binds, points.a[:, system.first_multiplier :], 0.0)
    costates = points.z[:, system.states :].copy()
    for k, chain in system.chains.items():
        on = binds[:, k]
        if system.problem.myopic or not on.any():
            continue
        interval, fraction = trajectory.locate(times[on], None if arcs is None else arcs[on])
        series = trajectory.a[interval, :, system.first_multiplier + k]
        rows = chebyshev_rows(fraction, series.shape[1])
        stretch = 2 / np.diff(trajectory.mesh)[interval]
        normals = system.keepers_normals(k, chain(points.z[on], points.theta[on])[2])
        discount = trajectory.bvp.discount(system.limits[k].agents[0])
        for order in reversed(range(normals.shape[1])):
            costates[on] -= (rows * series).sum(axis=1)[:, None] * normals[:, order]
            slope = np.pad(chebyshev.chebder(series, axis=1), ((0, 0), (0, 1)))
            series = discount * series - stretch[:, None] * slope
        prices[on, k] = (rows * series).sum(axis=1)
    return prices, costates


def lump_prices(trajectory: Trajectory) -> list[tuple[float, int, float]]:
    """(time, limit, price) wherever a state meets or leaves its bound: the costate's jump."""
    system = trajectory.bvp.system
    sequence = trajectory.sequence
    finals = zip(sequence.final_touches, trajectory.final_prices, strict=True)
    lumps = [(float(trajectory.mesh[-1]), k, float(price)) for k, price in finals]
    for index, (time, switch) in enumerate(zip(sequence.times, sequence.switches, strict=True)):
        old, new = sequence.active_sets[index : index + 2]
        for k, chain in () if system.problem.myopic else system.chains.items():
            if binds_in(old)[k] != binds_in(new)[k] or (
                switch.kind == "touch" and switch.limit == k
            ):
                times = np.array([time, time])
                arcs = np.array([index, index + 1])
                points = trajectory.points(times, arcs)
                before, after = prices_and_costates(trajectory, times, points, arcs)[1]
                normal = system.keepers_normals(k, chain(points.z, points.theta)[2][0, 0])
                lumps.append((time, k, float((after - before) @ normal / (normal @ normal))))
    return lumps
