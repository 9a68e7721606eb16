"""Read off a rough path where a state is on its bound, and where a control is singular."""

from collections.abc import Sequence

import numpy as np

from game.evaluation import evaluate
from game.numbers import Array
from solvers.canonical.guess import SampledGuess
from solvers.canonical.system import binds_in
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import Contact, runs
from solvers.methods.collocation.trajectory import BoundaryValueProblem


def singular_spans(
    bvp: BoundaryValueProblem,
    rough: SampledGuess,
    horizon: float,
    least: int,
    touching: Sequence[Contact],
) -> list[Contact]:
    """Where a linear control is off its bounds for more than `least` samples.

    A mere switch between the bounds leaves it there for one interval. Where it keeps a state on
    its bound, as in those contacts, it is not singular; but a singular span may adjoin a contact.
    """
    times = rough.times
    found = []
    for k in bvp.system.singular:
        stays = bool(binds_in(bvp.ending.active_set)[k])
        inside = _off_bounds(bvp, rough, k)
        starts, ends = {}, {}  # of spans that adjoin a contact, by their outermost sample
        for contact in (own for own in touching if _keeps(bvp, k, own.limit)):
            first, last = np.searchsorted(times, [contact.start, contact.end])
            inside[max(first - least, 0) : last + least + 1] = False
            ends[first - least - 1] = contact.start
            starts[last + least + 1] = contact.end
        inside[-1] |= stays
        for first, last in runs(inside):
            to_end = last == len(times) - 1
            lasts = last - first >= least and not (to_end and bvp.ending.endless)
            if lasts or (to_end and stays):
                start = starts.get(first, float(times[max(first, 1)]))
                end = horizon if to_end else ends.get(last, float(times[last]))
                found.append(Contact(start, end, k))
    return found


def _keeps(bvp: BoundaryValueProblem, singular: int, bound: int) -> bool:
    """Whether the one limit's control is all that can hold a state on the other."""
    system = bvp.system
    movers = system.conditions.regimes[0].slacks[bound].free_symbols & {*system.conditions.controls}
    return singular != system.mixing and movers == {system.limits[singular].singular}


def _off_bounds(bvp: BoundaryValueProblem, rough: SampledGuess, limit: int) -> Array:
    system = bvp.system
    place = system.singular[limit]
    control = system.conditions.controls[place]
    values = rough.a[:, place]
    unknowns = system.conditions.differential + system.conditions.algebraic
    pairs = zip(unknowns, np.hstack([rough.z, rough.a]).T, strict=True)
    known = bvp.coefficients.values(rough.times) | {x.name: column for x, column in pairs}
    size = max(np.median(np.abs(values)), np.ptp(values), tol.LEAST_RANGE)
    inside = np.ones(len(values), dtype=bool)
    for agent in system.problem.agents:
        for bound in agent.bounds:
            if bound.slack.has(control):
                slack = bound.slack.xreplace(system.problem.branches[0].reply)
                inside &= evaluate([slack], known)[0] > tol.INTERIOR * size
    if limit == system.mixing:
        inside &= values != 1 / 2  # where the share idles
    return inside


def state_contacts(bvp: BoundaryValueProblem, rough: SampledGuess, horizon: float) -> list[Contact]:
    """Where a state is on its bound, as far as a rough path can tell."""
    times = rough.times
    fixed = [state.symbol for state in bvp.system.model.states if state.final is not None]
    found = []
    for k, chain in bvp.system.chains.items():
        slack = chain(rough.z, bvp.coefficient_rows(times))[0][:, 0]
        scale = np.clip(np.ptp(slack), tol.LEAST_RANGE, 1 + 10 * np.abs(rough.z[0]).max())
        stays = binds_in(bvp.ending.active_set)[k]
        for first, last in runs(slack < tol.NEAR_BOUND * scale):
            to_end = last == len(times) - 1
            close = slack[first : last + 1]
            # IPOPT's barrier holds a path off the bound on which it is to stay.
            held_off = 2 * np.median(close) if to_end and stays else 0
            on = first + np.flatnonzero(close < max(tol.ON_BOUND * scale, held_off))
            arriving = to_end and times[first] > (1 - tol.NOISY) * horizon
            if arriving and bvp.system.limits[k].chain[0].has(*fixed):
                continue  # it only comes to its final value
            if not len(on) or (to_end and bvp.ending.endless and not stays):
                continue
            start = times[on[0]]
            end = horizon if to_end else times[on[-1]]
            if on[0] == 0 and slack[0] > tol.STARTS_ON_BOUND:
                start = times[1] / 2
            if start == end < horizon:
                start = times[max(on[0] - 1, 0)]
                end = times[on[0] + 1]
            if not (start == 0 and on[-1] <= 1):  # else it leaves the bound at once
                found.append(Contact(float(start), float(end), k))
    return found
