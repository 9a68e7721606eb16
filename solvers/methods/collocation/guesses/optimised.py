"""A rough path by direct transcription: IPOPT's optimum, or rounds of best replies.

The multipliers of the collocated dynamics, over the discounted quadrature weights, estimate the
costates (Benson et al. 2006). That makes IPOPT's optimum a start for the optimality conditions.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from game.derivation.reduced_problem import ReducedProblem
from game.model.copies import in_step
from game.model.equations import Bound
from game.numbers import Array
from game.reformulation.relaxation import twin
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import CanonicalSystem
from solvers.endings.tail import VISIBLE
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.trajectory import BoundaryValueProblem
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
_ROUNDS = 6
_SHORTEST = 200  # a free horizon stays above its first guess over this


@lru_cache(maxsize=64)
def agents_problem(problem: ReducedProblem, index: int = 0) -> ControlProblem:
    """An agent's problem, given the others. IPOPT needs a piecewise reply rounded off."""
    agent = problem.agents[index]
    model = problem.model
    response = problem.response
    reply = problem.branches[0].reply
    equalities = problem.branches[0].equalities
    controls = agent.controls
    if response is not None and len(problem.branches) > 1:
        followers = (*response.conditions, *response.later_replies)
        controls = tuple(dict.fromkeys(controls + followers))
        width = {SMOOTHING: sp.Float(tol.REPLY_SMOOTHING)}
        reply = {}
        equalities = tuple(
            rounded_reply(u, slope, model.bounds_on((u,))).xreplace(width)
            for u, slope in response.conditions.items()
        )
        if response.later is not None:
            alike = in_step(response.conditions)
            equalities += tuple(v - e.xreplace(alike) for v, e in response.later_replies.items())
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
        bounds=(*bounds, *(b for b in problem.watched if b.variable in problem.states), *least),
        equalities=equalities,
        terminal=agent.terminal,
        endings=problem.endings,
        inequalities=tuple(
            c.slack.xreplace(reply) for c in agent.bounds if not isinstance(c, Bound)
        ),
    )


def optimised(bvp: BoundaryValueProblem, start: InitialGuess) -> SampledGuess:
    """IPOPT's optimum on a coarse mesh, with an infinite horizon closed by the ending's value.

    Nash players reply to each other in turn, for a few rounds.
    """
    system = bvp.system
    horizon = bvp.first_mesh[-1]
    rho = max(map(bvp.discount, range(len(system.problem.agents))))
    mesh = bvp.ending.rough_mesh(bvp.coefficients, horizon, _intervals(bvp), rho)
    rough = _equilibrium(bvp, start, mesh, None)
    if system.singular and not bvp.ending.endless:
        rough = _in_windows(bvp, start, rough, rho)
    if system.mixing is not None:
        rough = replace(rough, a=_idle_unless_mixed(system, rough.a))
    if bvp.ending.floating:
        bvp, rough = _anchored(bvp, rough, mesh)
    return bvp.ending.extended(rough, horizon)


def _intervals(bvp: BoundaryValueProblem) -> int:
    count = 32 if bvp.system.limits or bvp.coefficients.game.paths else 16
    if bvp.system.states > 6:
        count = 8
    return 2 * count if bvp.system.singular else count


def _in_windows(
    bvp: BoundaryValueProblem, start: InitialGuess, rough: SampledGuess, rho: float
) -> SampledGuess:
    """Solve again from later times: a linear control's arc shows only while it has weight."""
    horizon = bvp.first_mesh[-1]
    cut = 0.0
    while rho * (horizon - cut) > VISIBLE / 2:
        cut += VISIBLE / 3 / rho
        mesh = cut + rough_mesh(horizon - cut, _intervals(bvp), None)
        rest = _equilibrium(bvp, start, mesh, rough(mesh[:1])[0][0])
        early = rough.times < cut
        rough = replace(
            rough,
            times=np.append(rough.times[early], rest.times),
            z=np.vstack([rough.z[early], rest.z]),
            a=np.vstack([rough.a[early], rest.a]),
        )
    return rough


def _anchored(
    bvp: BoundaryValueProblem, rough: SampledGuess, mesh: Array
) -> tuple[BoundaryValueProblem, SampledGuess]:
    """A closing from a far point of a line distorts the path, so repeat from the point reached."""
    n = bvp.system.states
    for _ in range(_ROUNDS):
        early = rough.times < mesh[-1] / 2
        cut = SampledGuess(rough.times[early], rough.z[early], rough.a[early], rough.objective)
        old = bvp.tail.centre[:n]
        reached = bvp.points(cut, cut.times[-1:], [bvp.ending.active_set])
        bvp = replace(bvp, ending=bvp.ending.about(reached))
        if np.allclose(bvp.tail.centre[:n], old, tol.SAME_ANCHOR, tol.LEAST_RANGE):
            return bvp, cut
        rough = _equilibrium(bvp, cut, mesh, None)
    return bvp, rough


def _equilibrium(
    bvp: BoundaryValueProblem, start: InitialGuess, mesh: Array, first: Array | None
) -> SampledGuess:
    """From the initial state, or from z = `first` if the mesh starts later."""
    n = bvp.system.states
    agents = range(len(bvp.system.problem.agents))
    if first is None:
        first = np.full(bvp.system.size, np.nan)
        first[bvp.start.rows] = bvp.start.values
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
    system = bvp.system
    coefficients = bvp.coefficients
    n = bvp.system.states
    problem = agents_problem(system.problem, index)
    agent = system.problem.agents[index]
    active_set = np.array([bvp.ending.active_set])
    own = [system.conditions.controls.index(u) for u in agent.controls]
    others = [k for k in range(system.controls) if k not in own]
    priced = [system.problem.states.index(x) for x in agent.costates]
    prices = [system.conditions.differential.index(p) for p in agent.costates.values()]
    order = [system.model.controls.index(u) for u in problem.controls]

    def first_path(times: Array) -> tuple[Array, Array]:
        z, a = start(times, None)
        return z[:, :n], system.evaluate(z, a, bvp.coefficient_rows(times), active_set).controls[
            :, order
        ]

    def inputs(times: Array) -> Array:
        return np.hstack([bvp.coefficient_rows(times), start(times, None)[1][:, others]])

    hessians = system.algebra(*start(mesh[-1:], None), coefficients.row, active_set).slopes[0]
    hessian = np.abs(hessians[np.ix_(own, own)]).max()
    instance = Instance(
        mesh=mesh,
        degree=DEGREE,
        discount=bvp.discount(index),
        inputs=inputs,
        initial=initial,
        closing=bvp.ending.value_expansion(),
        scale=1 / hessian if 1 / tol.CURVATURE_RANGE < hessian < tol.CURVATURE_RANGE else 1.0,
    )
    if system.mixing is not None:
        problem = _kept_apart(problem, agent.controls, first_path(mesh[-1:])[1][0])
    last = np.hstack([*first_path(mesh[-1:]), inputs(mesh[-1:])])[0]
    pairs = zip(problem.states + problem.controls + problem.inputs, last, strict=True)
    known = coefficients.values(mesh[-1]) | {x.name: value for x, value in pairs}
    best = optimise(kept_in_domain(problem, coefficients, known, known), instance, first_path)
    times = np.concatenate([mesh[:1], best.times, mesh[-1:]])
    controls = best.controls.copy()
    for k in (own.index(place) for place in system.singular.values() if place in own):
        # A linear control rings between its bounds, about the right mean.
        controls[:, k] = np.repeat(
            controls[:, k].reshape(-1, DEGREE) @ gauss_basis(DEGREE).weights, DEGREE
        )
    z, a = map(np.array, start(times, None))
    a[:, system.controls :] = 0
    z[1:-1, :n] = best.states
    z[[0, -1], :n] = best.mesh_states[[0, -1]]
    z[:, prices], a[:, own] = (
        np.pad(v, ((1, 1), (0, 0)), mode="edge")
        for v in (best.costates[:, priced], controls[:, : len(own)])
    )
    return SampledGuess(times, z, a, best.objective)


def _kept_apart(
    problem: ControlProblem, own: tuple[sp.Symbol, ...], start: Array
) -> ControlProblem:
    """Each of two levels stays near the side that it starts on. IPOPT would merge them."""
    values = dict(zip(problem.controls, start, strict=True))
    bounds = []
    for u in (u for u in own if twin(u) in own):
        for one, other in ((u, twin(u)), (twin(u), u)):
            if abs(gap := values[other] - values[one]) > tol.INTERIOR * abs(values[one]):
                bounds.append(Bound(one, sp.Float(values[one] + gap / 4), bool(gap > 0)))
    return replace(problem, bounds=(*problem.bounds, *bounds))


def _idle_unless_mixed(system: CanonicalSystem, a: Array) -> Array:
    """Where one level is hardly played or both are alike, both become the one that is played."""
    assert system.mixing is not None
    first, second = system.levels
    place = system.singular[system.mixing]
    a = a.copy()
    share = a[:, [place]]
    played = np.where(share < 1 / 2, a[:, first], a[:, second])
    gap = np.abs(a[:, first] - a[:, second]) / (np.abs(played).max(axis=0) + tol.LEAST_RANGE)
    pure = np.minimum(gap.max(axis=1), np.minimum(share, 1 - share)[:, 0]) < tol.INTERIOR
    a[np.ix_(pure, first)] = a[np.ix_(pure, second)] = played[pure]
    a[pure, place] = 1 / 2
    return a
