"""Rough paths from which Newton's method can start."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from game.model.evaluation import evaluate
from game.numbers import Array
from game.reformulation.relaxation import SHARE, is_twin
from solvers.canonical.active_sets import is_mixed
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import Contact, runs
from solvers.methods.collocation.trajectory import BoundaryValueProblem, InitialGuess
from solvers.problem.problem import RoughPath
from solvers.steady.search import find_steady_states, seeded_starts, usual_side


@dataclass(frozen=True, eq=False)
class SampledGuess:
    """Samples of z and a. `objective` ranks guesses, and `joins` is when a ray takes over."""

    times: Array
    z: Array
    a: Array
    objective: float = 0.0
    joins: float = 0.0

    def __call__(self, times: Array, arcs: Array | None = None) -> tuple[Array, Array]:
        z, a = ([np.interp(times, self.times, v) for v in values.T] for values in (self.z, self.a))
        return np.column_stack(z), np.column_stack(a)

    def singular_spans(
        self, bvp: BoundaryValueProblem, horizon: float, least: int
    ) -> list[Contact]:
        """Where a linear control is off its bounds for more than `least` samples.

        A mere switch between the bounds leaves it there for one interval.
        """
        system, times, found = bvp.system, self.times, []
        values = np.hstack([self.z, self.a]).T
        unknowns = system.conditions.differential + system.conditions.algebraic
        known = bvp.coefficients.values(times) | {
            x.name: v for x, v in zip(unknowns, values, strict=True)
        }
        for k, place in system.singular.items():
            u, inside = system.conditions.controls[place], np.ones(len(times), dtype=bool)
            own = [
                b.slack for agent in system.problem.agents for b in agent.bounds if b.slack.has(u)
            ]
            for slack in (e.xreplace(system.problem.branches[0].reply) for e in own):
                room = evaluate([slack], known)[0]
                inside &= room > tol.INTERIOR * max(
                    np.median(np.abs(self.a[:, place])), np.ptp(self.a[:, place]), tol.LEAST_RANGE
                )
            if k == system.mixing:
                inside &= self.a[:, place] != 1 / 2
            stays = bvp.tail is not None and bvp.tail.anchor.active_set[1 + k]
            inside[-1] |= bool(stays)
            for first, last in runs(inside):
                to_end = last == len(times) - 1
                if (to_end and stays) or (last - first >= least and not (to_end and bvp.tail)):
                    start, end = times[max(first, 1)], times[last]
                    found.append(Contact(float(start), horizon if to_end else float(end), k))
        return found

    def contacts(self, bvp: BoundaryValueProblem, horizon: float) -> list[Contact]:
        """Where a state is on its bound, as far as a rough path can tell."""
        found, times = [], self.times
        fixed = [state.symbol for state in bvp.system.model.states if state.final is not None]
        for k, chain in bvp.system.chains.items():
            room = chain(self.z, bvp.coefficient_rows(times))[0][:, 0]
            scale = np.clip(np.ptp(room), tol.LEAST_RANGE, 1 + 10 * np.abs(self.z[0]).max())
            stays = bvp.tail is not None and bvp.tail.anchor.active_set[1 + k]
            for first, last in runs(room < tol.NEAR_BOUND * scale):
                to_end, close = last == len(times) - 1, room[first : last + 1]
                # IPOPT's barrier holds a path off the bound on which it is to stay.
                held_off = 2 * np.median(close) if to_end and stays else 0
                on = first + np.flatnonzero(close < max(tol.ON_BOUND * scale, held_off))
                arriving = to_end and times[first] > (1 - tol.NOISY) * horizon
                if arriving and bvp.system.limits[k].chain[0].has(*fixed):
                    continue  # it only comes to its final value
                if not len(on) or (to_end and bvp.tail is not None and not stays):
                    continue
                start, end = times[on[0]], horizon if to_end else times[on[-1]]
                if on[0] == 0 and room[0] > tol.STARTS_ON_BOUND:
                    start = times[1] / 2
                if start == end < horizon:
                    start, end = times[max(on[0] - 1, 0)], times[on[0] + 1]
                if not (start == 0 and on[-1] <= 1):  # else it leaves the bound at once
                    found.append(Contact(float(start), float(end), k))
        return found


def from_rough(bvp: BoundaryValueProblem, rough: RoughPath) -> SampledGuess:
    """A path by name as a guess. What it lacks, such as multipliers, starts at 0."""
    conditions, zero = bvp.system.conditions, np.zeros(len(rough.times))
    z, a = (
        np.column_stack([rough.values.get(x.name, zero) for x in unknowns])
        for unknowns in (conditions.differential, conditions.algebraic)
    )
    return SampledGuess(rough.times, z, a)


def toward_tail(bvp: BoundaryValueProblem) -> InitialGuess:
    """The path that the tail's own linear motion would take from the initial state."""
    tail = bvp.tail
    assert tail is not None
    first = tail.through(*bvp.start)

    def guess(times: Array, arcs: Array | None) -> tuple[Array, Array]:
        z = tail.follow(first, times)
        return z, tail.controls(z, tail.anchor.point.a)

    return guess


def straight_to_tail(bvp: BoundaryValueProblem) -> InitialGuess:
    """States that approach the anchor, all else being at it: safe from the edge of a domain."""
    tail, initial = bvp.tail, bvp.coefficients.initial
    assert tail is not None

    def guess(times: Array, arcs: Array | None) -> tuple[Array, Array]:
        z, a = (
            np.repeat(v, len(times), axis=0) for v in (tail.anchor.point.z, tail.anchor.point.a)
        )
        z[:, : len(initial)] += np.exp(-tail.slowest * times)[:, None] * (
            initial - z[0, : len(initial)]
        )
        return z, a

    return guess


def constant_paths(bvp: BoundaryValueProblem) -> Iterator[SampledGuess]:
    """For a finite horizon: constant paths inside the domain, then paths by each steady state."""
    system, coefficients, n = bvp.system, bvp.coefficients, bvp.system.size
    assert coefficients.horizon is not None
    starts = seeded_starts(system, coefficients)[np.r_[1, 0, 48:96, 2:48]]
    # The states stay where they start, unless that is outside the domain or on its edge.
    count, moved = len(coefficients.initial), starts.copy()
    starts[:, :count] = coefficients.initial
    moved[:, :count] += (moved[:, :count] == coefficients.initial) * np.abs(starts[:, n : n + 1])
    starts = np.vstack([starts, moved])
    starts[:, n + system.controls :] = 0
    theta, active_set = coefficients.rows(np.zeros(1)), np.array([system.interior])
    rates, _, margins, level, *_ = system.evaluate(starts[:, :n], starts[:, n:], theta, active_set)
    inside = np.isfinite(
        rates.sum(axis=1)
        + level[:, 0]
        + coefficients.terminal_losses(starts.T, coefficients.horizon).sum(axis=0)
    )
    inside &= usual_side(system, coefficients, starts)
    solved = system.at(starts[:, :n], starts[:, n:], theta, active_set).minimises
    ranked = np.lexsort((~(margins >= 0).all(axis=1), ~solved))
    convex = all(system.linear_quadratic) and len(system.affine) == 1
    steady_starts = [] if convex else list(_by_steady_states(bvp))
    if system.mixing is not None:  # the levels of a mixture at rest are the best guess at any
        yield from steady_starts
        steady_starts = []
    for w in starts[ranked][inside[ranked]][
        : 1 if convex or system.mixing is not None or system.model.chosen else 3
    ]:
        yield SampledGuess(np.zeros(1), w[None, :n], _at_both_ends(bvp, w[None, n:]))
    for factor in (1 / 6, 4, 16) if system.model.chosen else ():  # a free horizon may be far off
        w = starts[ranked][inside[ranked]][:1].copy()
        w[:, count - 1] *= factor
        yield from (SampledGuess(np.zeros(1), row[None, :n], row[None, n:]) for row in w)
    yield from steady_starts


def _by_steady_states(bvp: BoundaryValueProblem) -> Iterator[SampledGuess]:
    system, coefficients = bvp.system, bvp.coefficients
    for steady in find_steady_states(system, coefficients) if system.problem.autonomous else ():
        z, mixed = np.repeat(steady.point.z, 2, axis=0), is_mixed(system, steady.active_set)
        z[0, : len(coefficients.initial)] = coefficients.initial
        if mixed or (system.mixing is None and (steady.stability.stable or system.singular)):
            times = np.array([0, (coefficients.horizon or 0) / 10])
            yield SampledGuess(times, z, np.repeat(steady.point.a, 2, axis=0))


def _at_both_ends(bvp: BoundaryValueProblem, a: Array) -> Array:
    """In a relaxed game, a control starts at its lower bound and its twin at the upper."""
    system, a = bvp.system, a.copy()
    for bound in (
        system.model.bounds_on(system.conditions.controls) if system.mixing is not None else ()
    ):
        fixed = not bound.end.has(*system.model.variables) and bound.variable != SHARE
        if fixed and bound.upper == is_twin(bound.variable):
            place = system.conditions.controls.index(bound.variable)
            a[:, place] = evaluate([bound.end], bvp.coefficients.values(0.0))[0]
    return a
