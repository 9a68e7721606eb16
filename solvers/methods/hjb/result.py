"""Rules and their course, as a method's result."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from game.numbers import Array
from solvers.methods.hjb import tolerances as tol
from solvers.methods.hjb.arena import Arena
from solvers.methods.hjb.motion.distribution import expect
from solvers.methods.hjb.motion.path import follow
from solvers.methods.hjb.rules import Answer
from solvers.methods.hjb.search.choice import find_rules
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged, NotFound
from solvers.problem.candidate import Domain, MethodResult
from solvers.problem.problem import Options, Problem
from solvers.problem.records import Accuracy, Binding, SteadyState
from solvers.problem.stability import classify
from solvers.reformulations.units import in_users_units

_LIMIT = (
    "Feedback equilibria need not be unique. This one is the limit of the finite-horizon game's, "
    "as the horizon lengthens."
)
_WALLS = (
    "Rules give the times at which a state meets its bound to three digits only, and not that "
    "bound's shadow price."
)


def solve_by_values(problem: Problem, options: Options) -> MethodResult:
    """Find the rules, and follow them from the initial state."""
    coefficients, model = problem.coefficients, problem.coefficients.model
    arena = Arena(coefficients)
    try:
        answer = find_rules(arena, options.tolerance, options.margin)
        course = (expect if model.noisy else follow)(answer)
    except NotConverged as failure:
        raise NotFound(
            f"No feedback rules were found: {failure}. Bound the states and controls to where the "
            "game makes sense, "
            "or ask for a larger tolerance."
        ) from None
    rules, mesh = answer.rules, course.mesh
    losses = rules.policy(coefficients.initial[None], np.zeros(1))[1][0]
    objectives = {p.name: p.sign * float(v) for p, v in zip(model.players, losses, strict=True)}
    steady, stability = [], None
    if course.steady is not None and course.slopes is not None:
        stability = classify(np.linalg.eigvals(course.slopes), len(course.slopes))
        values = {k: float(v) for k, v in coefficients.report_steady(course.steady).items()}
        held = tuple(dict.fromkeys(b.limit for b in course.limits if math.isinf(b.end)))
        steady = [SteadyState(values, stability, held, objectives, True)]
    probes = np.unique(np.linspace(mesh[:-1], mesh[1:], 5))
    rivals = sum(bool(model.reached_by(agent.controls)) for agent in arena.stage.agents) > 1
    limits = list(map(partial(_rounded, coefficients), course.limits))
    ends = {moment for limit in limits for moment in (limit.start, limit.end)}
    return MethodResult(
        variables=course.variables,
        objectives=objectives,
        steady_states=steady,
        stability=stability,
        accuracy=Accuracy(max(answer.mesh_error, course.error), answer.cut_error),
        mesh=mesh,
        probes=probes,
        probed=lambda: course.variables(probes),
        residuals=lambda: {"mesh": answer.mesh_error, "cut_off": answer.cut_error},
        limits=lambda: limits,
        shadow_prices=course.shadow_prices,
        switches=sorted(ends - {0.0, coefficients.horizon or math.inf}),
        trends=course.trends,
        warnings=[_LIMIT] * (rivals and coefficients.horizon is None)
        + _implied(arena)
        + [_WALLS] * any(math.isnan(limit.shadow_price) for limit in limits)
        + course.warnings,
        policy=rules.policy,
        domain=_domain(answer),
        stationary=course.stationary,
    )


def _domain(answer: Answer) -> Domain:
    """The grid's edges are walls of the game, or else numerical cut-offs."""
    ranges = answer.rules.arena.ranges
    low, high = answer.rules.grid.nodes[[0, -1]]
    ends = np.array([[own.low.at, own.high.at] for own in ranges]).T
    cut = ~np.array([[own.low.wall, own.high.wall] for own in ranges]).T
    near = cut * tol.NEAR_END * np.array([own.size for own in ranges])

    def doubt(states: Array) -> Array:
        # Between a grid's edge and an end that is all but reached, nothing of any size is lost.
        states = np.clip(states, ends[0] + near[0], ends[1] - near[1])
        stopped = (cut[0] & (states <= low)) | (cut[1] & (states >= high))
        return np.where(stopped.any(axis=1), 1.0, answer.doubt(states))

    return Domain(low, high, answer.covers, doubt, ends)


def _implied(arena: Arena) -> list[str]:
    """An empty stock needs no word."""
    return [
        f"{x} is kept {side} {in_users_units(arena.coefficients, x, end.at):.6g}, from where it "
        "could not come back."
        for x, own in zip(arena.model.state_symbols, arena.ranges, strict=True)
        for side, end in (("above", own.low), ("below", own.high))
        if end.implied and end.at
    ]


def _rounded(coefficients: Coefficients, limit: Binding) -> Binding:
    """A state touches its wall as a parabola does, so a small error is a large one in time."""
    if not math.isnan(limit.shadow_price):
        return limit
    unit, exact = in_users_units(coefficients, "t", 1), (0, coefficients.horizon, math.inf)
    start, end = (
        t if t in exact else float(f"{t * unit:.3g}") / unit for t in (limit.start, limit.end)
    )
    return replace(limit, start=start, end=end)
