"""A rough path by direct transcription: IPOPT's optimum, or rounds of best replies."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from game.derivation.reduced_problem import ReducedProblem
from game.model.equations import Bound
from game.numbers import Array
from game.reformulation.relaxation import twin
from solvers.canonical.system import CanonicalSystem
from solvers.endings.ray import Ray
from solvers.endings.tail import Line
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.guesses.direct import SampledGuess
from solvers.methods.collocation.trajectory import BoundaryValueProblem, InitialGuess
from solvers.numeric.convergence import NotConverged
from solvers.numeric.gauss import gauss_basis
from solvers.numeric.transcription import (
    SMOOTHING,
    ControlProblem,
    Instance,
    kept_in_domain,
    optimise,
    rough_mesh,
    rounded_reply,
)

DEGREE = 4
_VISIBLE = 14  # IPOPT's stopping test cannot see past a discount factor of exp(-14)
_ROUNDS = 6
_SHORTEST = 200  # a free horizon stays above its first guess over this


@lru_cache(maxsize=64)
def agents_problem(problem: ReducedProblem, index: int = 0) -> ControlProblem:
    """An agent's problem, given the others. IPOPT needs a piecewise reply rounded off."""
    agent, model, response = problem.agents[index], problem.model, problem.response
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
    # At a horizon of 0 the controls weigh nothing, and IPOPT would stop there.
    least = [
        Bound(s.symbol, s.initial / _SHORTEST, False)
        for s in model.states
        if s.symbol in model.chosen
    ]
    return ControlProblem(
        states=problem.states,
        controls=controls,
        inputs=model.coefficients
        + tuple(u for other in problem.agents if other is not agent for u in other.controls),
        rates=tuple(rate.xreplace(reply) for rate in problem.rates.values()),
        loss=agent.loss.xreplace(reply),
        bounds=(*bounds, *problem.watched, *least),
        equalities=equalities,
        terminal=agent.terminal,
        endings=problem.endings,
        inequalities=tuple(
            c.slack.xreplace(reply) for c in agent.bounds if not isinstance(c, Bound)
        ),
    )


def optimised(bvp: BoundaryValueProblem, start: InitialGuess, horizon: float) -> SampledGuess:
    """IPOPT's optimum on a coarse mesh, with an infinite horizon closed by the tail's value.

    Nash players reply to each other in turn, for a few rounds.
    """
    system, coefficients, tail, n = bvp.system, bvp.coefficients, bvp.tail, bvp.system.states
    rho = max(map(bvp.discount, range(len(system.problem.agents))))
    intervals = 8 if n > 6 else 32 if system.limits or coefficients.game.paths else 16
    intervals *= 2 if system.singular else 1
    if tail is None:
        mesh = rough_mesh(horizon, intervals, None)
    else:
        end = min(np.inf if isinstance(tail, Line) else horizon, _VISIBLE / rho) if rho else horizon
        knee = (0.2 if system.singular else 2) / tail.pace
        mesh = rough_mesh(end, intervals, max(knee, coefficients.knots[-1] / 2))
    rough = _equilibrium(bvp, start, mesh, None)
    # Which arc a linear control is on shows only while discounting leaves it weight.
    while tail is None and system.singular and rho * (horizon - mesh[0]) > _VISIBLE / 2:
        mesh = (cut := mesh[0] + _VISIBLE / 3 / rho) + rough_mesh(horizon - cut, intervals, None)
        rest, early = _equilibrium(bvp, start, mesh, rough(mesh[:1])[0][0]), rough.times < cut
        times, z, a = (
            np.concatenate([getattr(rough, k)[early], getattr(rest, k)])
            for k in ("times", "z", "a")
        )
        rough = replace(rough, times=times, z=z, a=a)
    if system.mixing is not None:
        rough = replace(rough, a=_idle_unless_mixed(system, rough.a))
    if isinstance(tail, Ray):
        return _onto_ray(tail, rough)
    # A closing from a far point of a line distorts the path, so go again from the point reached.
    for _ in range(_ROUNDS):
        if not isinstance(tail, Line):
            break
        early, old = rough.times < mesh[-1] / 2, tail.centre[:n]
        cut = SampledGuess(rough.times[early], rough.z[early], rough.a[early], rough.objective)
        tail = tail.about(bvp.points(cut, cut.times[-1:], [tail.anchor.active_set]))
        if np.allclose(tail.centre[:n], old, tol.SAME_ANCHOR, tol.LEAST_RANGE):
            rough = cut
            break
        rough = _equilibrium(replace(bvp, tail=tail), cut, mesh, None)
    if tail is None or (end := rough.times[-1]) >= horizon:
        return rough
    later = np.geomspace(end, horizon, 40)[1:]
    z = tail.follow(tail.through(np.arange(n), rough.z[-1, :n]), later - end)
    return replace(
        rough,
        times=np.append(rough.times, later),
        z=np.vstack([rough.z, z]),
        a=np.pad(rough.a, ((0, len(later)), (0, 0)), mode="edge"),
    )


def _equilibrium(
    bvp: BoundaryValueProblem, start: InitialGuess, mesh: Array, first: Array | None
) -> SampledGuess:
    """From the initial state, or from z = `first` if the mesh starts later."""
    n, agents = bvp.system.states, range(len(bvp.system.problem.agents))
    if first is None:
        first = np.full(bvp.system.size, np.nan)
        first[bvp.start[0]] = bvp.start[1]
    for _ in range(_ROUNDS):
        before = start(mesh, None)[0][:, :n]
        for agent in agents:
            start = rough = _reply(bvp, start, mesh, first[:n], agent)
        if not agents[1:] or np.allclose(rough(mesh)[0][:, :n], before, tol.INTERIOR, tol.INTERIOR):
            break
    return rough


def _reply(
    bvp: BoundaryValueProblem, start: InitialGuess, mesh: Array, initial: Array, index: int
) -> SampledGuess:
    """`start` with the states, and one agent's controls and costates, at its optimum."""
    system, coefficients, tail, n = bvp.system, bvp.coefficients, bvp.tail, bvp.system.states
    problem, agent = agents_problem(system.problem, index), system.problem.agents[index]
    active_set = np.array([system.interior if tail is None else tail.anchor.active_set])
    own = [system.conditions.controls.index(u) for u in agent.controls]
    others = [k for k in range(system.controls) if k not in own]
    priced = [system.problem.states.index(x) for x in agent.costates]
    prices = [system.conditions.differential.index(p) for p in agent.costates.values()]
    order = [system.model.controls.index(u) for u in problem.controls]

    def first_path(times: Array) -> tuple[Array, Array]:
        z, a = start(times, None)
        return z[:, :n], system.evaluate(z, a, bvp.coefficient_rows(times), active_set)[5][:, order]

    def inputs(times: Array) -> Array:
        return np.hstack([bvp.coefficient_rows(times), start(times, None)[1][:, others]])

    closing = None
    if tail is not None and not isinstance(tail, Ray):
        slope = np.zeros(n)
        slope[priced] = tail.centre[prices]
        closing = (tail.centre[:n], slope, np.eye(n)) if others else tail.value_expansion()
    bends = system.algebra(*start(mesh[-1:], None), coefficients.row, active_set)[2][0]
    bend = np.abs(bends[np.ix_(own, own)]).max()
    instance = Instance(
        mesh=mesh,
        degree=DEGREE,
        discount=bvp.discount(index),
        inputs=inputs,
        initial=initial,
        closing=closing,
        scale=1 / bend if 1 / tol.CURVATURE_RANGE < bend < tol.CURVATURE_RANGE else 1.0,
    )
    if system.mixing is not None:
        problem = _kept_apart(problem, agent.controls, first_path(mesh[-1:])[1][0])
    last = np.hstack([*first_path(mesh[-1:]), inputs(mesh[-1:])])[0]
    pairs = zip(problem.states + problem.controls + problem.inputs, last, strict=True)
    known = coefficients.values(mesh[-1]) | {x.name: value for x, value in pairs}
    best = optimise(kept_in_domain(problem, coefficients, known, known), instance, first_path)
    times, controls = np.concatenate([mesh[:1], best.times, mesh[-1:]]), best.controls.copy()
    for k in (own.index(place) for place in system.singular.values() if place in own):
        # A linear control rings between its bounds, about the right mean.
        controls[:, k] = np.repeat(
            controls[:, k].reshape(-1, DEGREE) @ gauss_basis(DEGREE).weights, DEGREE
        )
    z, a = map(np.array, start(times, None))
    a[:, system.controls :] = 0
    z[1:-1, :n], z[[0, -1], :n] = best.states, best.mesh_states[[0, -1]]
    z[:, prices], a[:, own] = (
        np.pad(v, ((1, 1), (0, 0)), mode="edge")
        for v in (best.costates[:, priced], controls[:, : len(own)])
    )
    return SampledGuess(times, z, a, best.objective)


def _kept_apart(
    problem: ControlProblem, own: tuple[sp.Symbol, ...], start: Array
) -> ControlProblem:
    """Each of two levels stays near the side that it starts on. IPOPT would merge them."""
    values, bounds = dict(zip(problem.controls, start, strict=True)), []
    for u in (u for u in own if twin(u) in own):
        for one, other in ((u, twin(u)), (twin(u), u)):
            if abs(gap := values[other] - values[one]) > tol.INTERIOR * abs(values[one]):
                bounds.append(Bound(one, sp.Float(values[one] + gap / 4), bool(gap > 0)))
    return replace(problem, bounds=(*problem.bounds, *bounds))


def _idle_unless_mixed(system: CanonicalSystem, a: Array) -> Array:
    """Where one level is hardly played or both are alike, both become the one that is played."""
    assert system.mixing is not None
    (first, second), place, a = system.levels, system.singular[system.mixing], a.copy()
    share = a[:, [place]]
    played = np.where(share < 1 / 2, a[:, first], a[:, second])
    gap = np.abs(a[:, first] - a[:, second]) / (np.abs(played).max(axis=0) + tol.LEAST_RANGE)
    pure = np.minimum(gap.max(axis=1), np.minimum(share, 1 - share)[:, 0]) < tol.INTERIOR
    a[np.ix_(pure, first)] = a[np.ix_(pure, second)] = played[pure]
    a[pure, place] = 1 / 2
    return a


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
