"""Say why a game has no solution, in its own names."""

from collections.abc import Sequence

import casadi as ca
import numpy as np
import scipy.linalg
import sympy as sp

from game.derivation.best_response import MAX_BRANCHES
from game.errors import GameError, InputError, SolveError
from game.evaluation import evaluate
from solvers.canonical.system import CanonicalSystem, binds_in
from solvers.methods.collocation import tolerances as tol
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.convergence import NotConverged, NotFound
from solvers.numeric.convert import column, jacobian, to_casadi
from solvers.reformulations.units import in_users_units
from solvers.steady.search import CanonicalSteadyState, seeded_starts, usual_side


def settles(system: CanonicalSystem, coefficients: Coefficients) -> bool:
    """Whether explicit functions of time tend to constants, as an infinite horizon needs."""
    if coefficients.horizon is not None or system.problem.autonomous:
        return True
    w = seeded_starts(system, coefficients)
    n = system.size
    active_set = np.array([system.interior])
    now, *later = (
        np.hstack(
            system.steady_equations(
                w[:, :n], w[:, n:], coefficients.rows(np.array([t])), active_set
            )[:2]
        )
        for t in (LONG_RUN, 1.37 * LONG_RUN, 2.9 * LONG_RUN)
    )
    return bool(np.isfinite(now).all(axis=1).any()) and all(
        np.allclose(now, then, rtol=tol.SETTLED, atol=tol.SETTLED, equal_nan=True)
        and not np.isinf(then).any()
        for then in later
    )


def has_two_wells(system: CanonicalSystem, coefficients: Coefficients) -> bool:
    """Whether a lone agent's Hamiltonian may have two least points.

    That takes a reply with a corner, or a concave stretch that does not go on for ever.
    """
    problem = system.problem
    n = system.size
    count = system.controls
    if problem.myopic or len(problem.branches) ** 2 > MAX_BRANCHES:
        return False
    if problem.branches[1:] or system.conditions.equality_multipliers:
        return True
    w = seeded_starts(system, coefficients)
    interior = np.array([system.interior])
    _, level, hessians = system.algebra(
        w[:, :n], w[:, n:], coefficients.rows(np.zeros(1)), interior
    )
    hessians = hessians[
        np.isfinite(hessians.sum(axis=(1, 2)) + level[:, 0]) & usual_side(system, coefficients, w),
        :count,
        :count,
    ]
    concave = np.linalg.eigvalsh(hessians)[:, 0] < -tol.RANK * np.abs(hessians).max(axis=(1, 2))
    return bool(concave.any() and (problem.agents[0].bounds or not concave.all()))


def explain(
    system: CanonicalSystem,
    coefficients: Coefficients,
    steady_states: Sequence[CanonicalSteadyState],
    failures: Sequence[NotConverged],
) -> GameError:
    """The cause, if the search has shown one. Otherwise `NotFound`, with what was tried."""
    if not settles(system, coefficients):
        return InputError(
            "The game's dependence on t does not die out, and no balanced growth was found that "
            "follows it with a finite objective. Remove the trend, or set a finite horizon."
        )
    if cause := _unheld(system, coefficients, steady_states) or (
        not failures and _trend(system, coefficients, steady_states)
    ):
        return NotFound(cause)
    if cause := _resonant(system, coefficients, steady_states):
        return SolveError(cause)
    if steady_states and beyond_control(system, coefficients):
        return SolveError(
            "The leader cannot steer the follower's costate, so it may not choose its initial "
            "value (Xie 1997). Substitute the follower's known rule, or set a finite horizon."
        )
    if cause := _linear(system, coefficients, steady_states) or _impatient(system):
        return NotFound(cause)
    beaten = [s for s in steady_states if s.rival is not None and not system.problem.myopic]
    if beaten and len(beaten) == len(steady_states):
        return SolveError(
            _chattering(system, coefficients, min(beaten, key=lambda s: s.stability.rate))
        )
    if (
        not steady_states
        and not system.problem.agents[0].bounds
        and (flat := _flat(system, coefficients))
    ):
        return SolveError(
            f"The objective of {flat} is not strictly convex in its controls (concave, if "
            "maximised), so "
            "they have no single best value. Check its sign, or add a quadratic cost on each."
        )
    if cause := _cycling(coefficients, steady_states):
        return SolveError(cause)
    kinds = ", ".join(sorted({s.stability.kind for s in steady_states if s.rival is None}))
    if failures:
        tried = f"{len(failures)} starting paths failed, the first as {failures[0]}"
    elif coefficients.horizon is not None:
        tried = "none of 96 starting points lies in the domain of the game's functions"
    elif kinds:
        tried = f"no steady state can be approached ({kinds})"
    else:
        tried = "96 starts found no steady state, nor a stock that runs down steadily"
    remedy = "Offer a guess" + (", or set a finite horizon" if coefficients.horizon is None else "")
    return NotFound(
        f"No solution was found, and no cause: {tried}. {remedy}; the option verbose lists the "
        "attempts."
    )


def _unheld(
    system: CanonicalSystem,
    coefficients: Coefficients,
    steady_states: Sequence[CanonicalSteadyState],
) -> str | None:
    """In a linear system, the states that outgrow the discount in a way that nobody steers."""
    if len(steady_states) != 1 or not system.linear_quadratic[steady_states[0].active_set[0]]:
        return None
    speeds, normals = np.linalg.eig(steady_states[0].point.jacobian[0].T)
    count = len(coefficients.initial)
    rho = coefficients.discount
    for speed in speeds[speeds.real > rho / 2 * (1 - tol.RANK)].real:
        # A combination of these left eigenvectors that holds no costate moves by itself.
        alike = normals[:, np.isclose(speeds, speed)]
        free = (
            scipy.linalg.null_space(alike[count:], tol.SAME_PATH)
            if np.abs(alike[count:]).max(initial=0) > tol.RANK
            else np.ones((alike.shape[1], 1))
        )
        if free.size:
            weights = np.abs(alike[:count] @ free[:, 0])
            names = [
                s.name
                for s, w in zip(system.model.states, weights, strict=True)
                if w > tol.SAME_PATH * weights.max()
            ]
            rate = speed / in_users_units(coefficients, "t", 1)
            return (
                f"No path keeps {' and '.join(names)} in hand: "
                f"{'it grows' if len(names) == 1 else 'a combination of them grows'} at "
                f"{rate:.3g} whatever "
                "is chosen, which is at least half the discount rate. Give the player who moves "
                "it a cost on it, or set a horizon."
            )
    return None


def _resonant(
    system: CanonicalSystem,
    coefficients: Coefficients,
    steady_states: Sequence[CanonicalSteadyState],
) -> str | None:
    """A linear-quadratic optimum whose loss falls with the size of a wave in the controls.

    The loss of waves that grow at ρ/2 is a quadratic form for each frequency. It is singular at an
    eigenvalue of the conditions with that real part, and at a simple one it changes sign (Willems
    1971).
    """
    plain = not (system.problem.nash or system.limits or system.conditions.watched)
    if not (plain and len(steady_states) == 1 and system.linear_quadratic[0]):
        return None
    speeds, modes = np.linalg.eig(steady_states[0].point.jacobian[0])
    size = np.abs(speeds).max()
    on_the_line = np.abs(speeds.real - coefficients.discount / 2) <= tol.RANK * size
    for k in np.flatnonzero(on_the_line & (speeds.imag > 0)):
        if np.sort(np.abs(speeds - speeds[k]))[1] > tol.SIMPLE * size:
            (agent,) = system.problem.agents
            states = system.model.states
            name = states[np.abs(modes[: len(states), k]).argmax()].name
            period = in_users_units(coefficients, "t", 2 * np.pi / speeds[k].imag)
            return (
                f"The objective of {agent.name} is unbounded: it improves without limit as {name} "
                f"swings ever more widely, with a period near {period:.3g}. Check the objective's "
                f"signs, or bound {name}."
            )
    return None


def _trend(
    system: CanonicalSystem,
    coefficients: Coefficients,
    steady_states: Sequence[CanonicalSteadyState],
) -> str | None:
    """With no steady state, a shadow price that changes at a constant rate for ever."""
    problem = system.problem
    rates = system.conditions.regimes[0].rates
    for price, rate in zip(system.conditions.differential, rates, strict=True):
        growth = sp.expand(rate.diff(price))
        constant = growth.free_symbols <= set(problem.model.coefficients)
        priced = price not in problem.model.state_symbols and rate.xreplace({price: sp.S.Zero}) == 0
        if (
            constant
            and priced
            and not steady_states
            and coefficients.horizon is None
            and (value := evaluate([growth], coefficients.long_run)[0])
        ):
            meaning = problem.model.costates[price]
            owner = meaning.owner.name
            state = meaning.priced
            return (
                f"There is no steady state: the value of {state} to {owner} "
                f"{'grows' if value > 0 else 'falls'} at "
                f"{abs(value) / in_users_units(coefficients, 't', 1):.3g} for ever, the gap "
                "between the discount rate and its own return. "
                f"Give {owner} a cost on {state}, or set a horizon."
            )
    return None


def _linear(
    system: CanonicalSystem,
    coefficients: Coefficients,
    steady_states: Sequence[CanonicalSteadyState],
) -> str | None:
    """What keeps a control that enters linearly from having an ordinary path."""
    w = seeded_starts(system, coefficients)
    n = system.size
    for k, place in system.singular.items():
        u = system.conditions.controls[place]
        active_set = np.array([system.interior])
        binds_in(active_set)[0, k] = 1
        hessians = system.evaluate(
            w[:, :n], w[:, n:], coefficients.rows(np.zeros(1)), active_set
        ).margins[:, k]
        start = f"No path was found. {u} enters the game linearly"
        if coefficients.game.paths:
            return (
                f"{start}, and its singular arcs are not solved while a parameter follows a path. "
                f"Write that parameter as a formula in t, or give {u} a quadratic cost."
            )
        rivals = [
            x
            for x in system.model.states
            if sum(x.rate.has(limit.singular) for limit in system.limits if limit.singular) > 1
        ]
        if rivals and system.problem.nash:
            return (
                f"{start}, and so does another player's control of {rivals[0].name}. Arcs on which "
                "both are singular form a continuum, and are not solved. Give them a quadratic "
                "cost."
            )
        direct = any(agent.loss.has(u) for agent in system.problem.agents) or system.chains
        if not (np.nan_to_num(hessians).any() or direct or system.model.chosen) and (
            len(system.singular) == 1
        ):
            return (
                f"{start}, and reaches the objective only through a chain of stocks, so it may "
                f"switch infinitely often (Fuller 1961). Give {u} a quadratic cost."
            )
    if any(system.differentiated(s.point.active_sets).sum() > 1 for s in steady_states):
        names = " and ".join(str(system.limits[k].singular) for k in system.singular)
        return (
            f"No path was found. {names} enter the game linearly, and reaching an arc on which "
            "all are singular may take infinitely many switches. Give all but one a quadratic cost."
        )
    return None


def _impatient(system: CanonicalSystem) -> str | None:
    """An endless coalition whose members discount at different rates."""
    if system.model.horizon is not None or system.problem.autonomous == system.model.autonomous:
        return None
    return (
        "No path was found. The coalition's members discount at different rates, so in the long "
        "run only the most patient counts, and its objective alone has no steady state. Set a "
        "horizon, or one discount rate."
    )


def _flat(system: CanonicalSystem, coefficients: Coefficients) -> str | None:
    """The first agent whose curvature in its controls is constant and not positive."""
    w = seeded_starts(system, coefficients)
    n = system.size
    interior = np.array([system.interior])
    hessians = system.algebra(w[:, :n], w[:, n:], coefficients.rows(np.zeros(1)), interior).slopes
    hessians = hessians[np.isfinite(hessians).all(axis=(1, 2))]
    if system.algebra_is_affine and len(hessians) and not system.conditions.equality_multipliers:
        for agent, (own, count) in zip(system.problem.agents, system.blocks, strict=True):
            if (np.linalg.eigvalsh(hessians[:, own[:count, None], own[:count]])[:, 0] <= 0).all():
                return agent.name
    return None


def _chattering(
    system: CanonicalSystem, coefficients: Coefficients, steady: CanonicalSteadyState
) -> str:
    point = steady.point
    other = system.at(point.z, point.a, point.theta, [steady.rival])
    k = int(np.abs(point.a - other.a)[0, : system.controls].argmax())
    control = system.conditions.controls[k]
    old, new = (in_users_units(coefficients, control, p.a[0, k]) for p in (point, other))
    remedy = (
        "No such mixed policy was found either. Solve without the bounds, or change the parameters."
    )
    if coefficients.game.paths or system.problem.nash:
        remedy = (
            "Mixed policies are solved only for a lone player or a leader, with no parameter on "
            "a path."
        )
    cause = "the follower's limit makes" if len(system.problem.branches) > 1 else "its shape makes"
    return (
        f"No optimal path was found: {cause} the loss of {system.problem.agents[0].name} "
        f"non-convex, and rather than rest at {control} = {old:.3g} it gains by switching ever "
        f"faster to {new:.3g} and back. {remedy}"
    )


def beyond_control(system: CanonicalSystem, coefficients: Coefficients) -> bool | None:
    """Whether the leader's controls and their Lie brackets miss a direction of the costates.

    None where that test does not apply.
    """
    problem = system.problem
    if (
        not problem.follower_costates
        or coefficients.horizon is not None
        or problem.branches[0].equalities
        or not system.model.order.plain
    ):
        return None
    if system.states > 4:  # the brackets of larger systems are too long
        return None
    x, symbols = column("x", problem.states)
    u, controls = column("u", system.conditions.controls)
    numbers = {
        s: ca.SX(v) for s, v in zip(coefficients.model.coefficients, coefficients.row, strict=True)
    }
    drift = to_casadi(
        system.conditions.regimes[0].rates[: system.states], symbols | controls | numbers
    )
    fields = [jacobian(drift, u)]
    for _ in range(system.states):
        moved = ca.jtimes(ca.vec(fields[-1]), x, drift).reshape(fields[-1].shape)
        fields.append(moved - jacobian(drift, x) @ fields[-1])
    span = ca.Function("span", [x, u], [ca.horzcat(*fields)])
    ranks = []
    for w in seeded_starts(system, coefficients)[48:]:
        matrix = span(w[: system.states], w[system.size : system.size + system.controls]).full()
        if np.isfinite(matrix).all():
            ranks.append(np.linalg.matrix_rank(matrix, rtol=tol.RANK))
    return bool(ranks) and max(ranks) < system.states


def _cycling(
    coefficients: Coefficients, steady_states: Sequence[CanonicalSteadyState]
) -> str | None:
    from solvers.steady.continuation.cycles import cycle_about

    for orbit in filter(None, (cycle_about(s) for s in steady_states if s.rival is None)):
        x = coefficients.model.state_symbols[0]
        values = orbit.points.z[:, 0]
        low, high = (in_users_units(coefficients, x, pick(values)) for pick in (np.min, np.max))
        return (
            "The steady state is an unstable focus, and paths that meet the optimality "
            "conditions tend to a limit cycle of period "
            f"{in_users_units(coefficients, 't', orbit.period):.5g}, with {x} between {low:.2g} "
            f"and {high:.2g}. Set a finite horizon, or follow the cycle with branches."
        )
    return None
