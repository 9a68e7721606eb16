"""Rough paths from which Newton's method can start."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp

from game.derivation.reduced_problem import ReducedProblem
from game.model.equations import Bound
from game.numbers import Array
from solvers.collocation import tolerances as tol
from solvers.collocation.arcs import Contact, runs
from solvers.collocation.trajectory import BoundaryValueProblem, InitialGuess
from solvers.numeric.convergence import NotConverged
from solvers.numeric.transcription import (
    SMOOTHING,
    ControlProblem,
    Instance,
    kept_in_domain,
    optimise,
    rough_mesh,
    rounded_reply,
)
from solvers.results.problem import RoughPath
from solvers.steady.ray import Ray
from solvers.steady.search import find_steady_states, seeded_starts, usual_side

_VISIBLE = 14  # IPOPT's stopping test cannot see past a discount factor of exp(-14)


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

    def contacts(self, bvp: BoundaryValueProblem, horizon: float) -> list[Contact]:
        """Where a state is on its bound, as far as a rough path can tell."""
        found, times = [], self.times
        for k, chain in bvp.system.chains.items():
            room = chain(self.z, bvp.coefficient_rows(times))[0][:, 0]
            scale = np.clip(np.ptp(room), tol.LEAST_RANGE, 1 + 10 * np.abs(self.z[0]).max())
            stays = bvp.tail is not None and bvp.tail.anchor.active_set[1 + k]
            for first, last in runs(room < tol.NEAR_BOUND * scale):
                to_end, close = last == len(times) - 1, room[first : last + 1]
                # IPOPT's barrier holds a path off the bound on which it is to stay.
                held_off = 2 * np.median(close) if to_end and stays else 0
                on = first + np.flatnonzero(close < max(tol.ON_BOUND * scale, held_off))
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


@lru_cache(maxsize=64)
def leaders_problem(problem: ReducedProblem) -> ControlProblem:
    """A lone agent's problem. IPOPT needs smoothness, so a piecewise reply is rounded off."""
    agent, model, response = problem.agents[0], problem.model, problem.response
    reply, equalities = problem.branches[0].reply, problem.branches[0].equalities
    controls = agent.controls
    if response is not None and len(problem.branches) > 1:
        followers = tuple(response.conditions)
        controls = tuple(dict.fromkeys(controls + followers))
        width = {SMOOTHING: sp.Float(tol.REPLY_SMOOTHING)}
        reply, equalities = (
            {},
            tuple(
                rounded_reply(u, slope, model.bounds_on((u,))).xreplace(width)
                for u, slope in response.conditions.items()
            ),
        )
    bounds = [
        Bound(b.variable, b.end.xreplace(reply), b.upper)
        for b in agent.bounds
        if isinstance(b, Bound)
    ]
    return ControlProblem(
        states=problem.states,
        controls=controls,
        inputs=model.coefficients,
        rates=tuple(rate.xreplace(reply) for rate in problem.rates.values()),
        loss=agent.loss.xreplace(reply),
        bounds=(*bounds, *problem.watched),
        equalities=equalities,
        terminal=agent.terminal,
        endings=problem.endings,
        inequalities=tuple(
            c.slack.xreplace(reply) for c in agent.bounds if not isinstance(c, Bound)
        ),
    )


def optimised(bvp: BoundaryValueProblem, start: InitialGuess, horizon: float) -> SampledGuess:
    """IPOPT's optimum on a coarse mesh, with an infinite horizon closed by the tail's value."""
    system, coefficients, tail, n = bvp.system, bvp.coefficients, bvp.tail, bvp.system.states
    problem = leaders_problem(system.problem)
    intervals = 8 if n > 6 else 32 if system.limits or coefficients.game.paths else 16
    if tail is None:
        mesh = rough_mesh(horizon, intervals, None)
    else:
        end = min(horizon, _VISIBLE / bvp.discount()) if bvp.discount() else horizon
        mesh = rough_mesh(end, intervals, max(2 / tail.pace, coefficients.knots[-1] / 2))
    active_set = [system.interior if tail is None else tail.anchor.active_set]
    order = [system.model.controls.index(u) for u in problem.controls]

    def first_path(times: Array) -> tuple[Array, Array]:
        z, a = start(times, None)
        controls = system.evaluate(z, a, bvp.coefficient_rows(times), np.array(active_set))[5]
        return z[:, :n], controls[:, order]

    z, a = start(mesh[-1:], None)
    bend = np.abs(
        system.algebra(z, a, coefficients.row, np.array(active_set))[2][
            0, : system.controls, : system.controls
        ]
    ).max()
    instance = Instance(
        mesh=mesh,
        degree=4,
        discount=bvp.discount(),
        inputs=bvp.coefficient_rows,
        initial=np.append(coefficients.initial, np.full(n - len(coefficients.initial), np.nan)),
        closing=None if tail is None or isinstance(tail, Ray) else tail.value_expansion(),
        scale=1 / bend if 1 / tol.CURVATURE_RANGE < bend < tol.CURVATURE_RANGE else 1.0,
    )
    values = zip(
        problem.states + problem.controls, np.hstack(first_path(mesh[-1:]))[0], strict=True
    )
    known = coefficients.values(mesh[-1]) | {x.name: value for x, value in values}
    best = optimise(kept_in_domain(problem, coefficients, known, known), instance, first_path)
    times = np.concatenate([[0], best.times, mesh[-1:]])
    z = np.pad(np.hstack([best.states, best.costates]), ((1, 1), (0, 0)), mode="edge")
    z[[0, -1], :n] = best.mesh_states[[0, -1]]
    a = np.zeros((len(times), system.a.numel()))
    a[:, : system.controls] = np.pad(
        best.controls[:, : system.controls], ((1, 1), (0, 0)), mode="edge"
    )
    if isinstance(tail, Ray):
        return _onto_ray(tail, SampledGuess(times, z, a, best.objective))
    if tail is not None and mesh[-1] < horizon:
        later = np.geomspace(mesh[-1], horizon, 40)[1:]
        last = tail.through(np.arange(n), z[-1, :n])
        times, z = np.append(times, later), np.vstack([z, tail.follow(last, later - mesh[-1])])
        a = np.pad(a, ((0, len(later)), (0, 0)), mode="edge")
    return SampledGuess(times, z, a, best.objective)


def _onto_ray(ray: Ray, rough: SampledGuess) -> SampledGuess:
    """A path that was free to exhaust a stock, until little is left; from there on, the ray."""
    n = ray.anchor.point.system.states
    fading = ray.logged[:n]
    left = (rough.z[:, :n][:, fading] / rough.z[0, :n][fading]).max(axis=1)
    if (
        not (last := int(np.argmax(left < tol.RUN_DOWN)))
        or rough.times[last] > 0.8 * rough.times[-1]
    ):
        raise NotConverged("IPOPT's path does not run the stock down")
    later = np.linspace(0, 40 / ray.pace, 400)
    z = ray.follow(ray.through(np.arange(n), rough.z[last, :n]), later)
    return SampledGuess(
        np.append(rough.times[:last], rough.times[last] + later),
        np.vstack([rough.z[:last], z]),
        np.vstack([rough.a[:last], ray.controls(z, rough.a[last])]),
        joins=rough.times[last],
    )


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
    for w in starts[ranked][inside[ranked]][: 1 if convex else 3]:
        yield SampledGuess(np.zeros(1), w[None, :n], w[None, n:])
    for steady in (
        () if convex or not system.model.autonomous else find_steady_states(system, coefficients)
    ):
        z = np.repeat(steady.point.z, 2, axis=0)
        z[0, : len(coefficients.initial)] = coefficients.initial
        if steady.stability.stable:
            yield SampledGuess(
                np.array([0, coefficients.horizon / 10]), z, np.repeat(steady.point.a, 2, axis=0)
            )
