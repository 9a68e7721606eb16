"""Say why a game has no solution, in its own names."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product

import casadi as ca
import numpy as np
import sympy as sp

from game.errors import InputError, SolveError
from game.model.evaluation import evaluate
from game.numbers import Array
from solvers.numeric.canonical_system import CanonicalSystem
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.convert import column, jacobian, to_casadi
from solvers.steady.search import CanonicalSteadyState, seeded_starts


def check_settles(system: CanonicalSystem, coefficients: Coefficients) -> None:
    """With an infinite horizon, explicit functions of time must tend to constants."""
    if coefficients.horizon is not None or coefficients.model.autonomous:
        return
    w, n, active_set = seeded_starts(system, coefficients), system.size, np.array([system.interior])
    now, *later = (
        np.hstack(
            system.steady_equations(
                w[:, :n], w[:, n:], coefficients.rows(np.array([t])), active_set
            )[:2]
        )
        for t in (LONG_RUN, 1.37 * LONG_RUN, 2.9 * LONG_RUN)
    )
    if not np.isfinite(now).all(axis=1).any() or not all(
        np.allclose(now, then, rtol=1e-12, atol=1e-12, equal_nan=True) and not np.isinf(then).any()
        for then in later
    ):
        raise InputError(
            "The game's dependence on t does not die out, so it has no steady state to end at. "
            "Remove the trend, or set a finite horizon."
        )


def check_reach(system: CanonicalSystem, coefficients: Coefficients) -> None:
    """Refuse a lone state that no controls within their bounds can keep in hand.

    Only a rate that is linear in the controls is judged, for its extremes are then at corners.
    """
    model = coefficients.model
    if len(model.states) > 1 or not model.bounds or coefficients.horizon is not None:
        return
    state = model.states[0]
    movers = [u for u in model.controls if state.rate.has(u)]
    ends = [
        [b.end for b in model.bounds_on((u,)) if not b.end.has(state.symbol, *model.controls)]
        for u in movers
    ]
    if not movers or len(movers) > 4 or any(len(pair) < 2 for pair in ends):
        return
    corners = _corner_rates(state.rate, tuple(movers), tuple(map(tuple, ends)))
    if not corners:
        return

    def reach(time: float, x: Array, side: int) -> Array:
        """The rate that pulls hardest against a move to that side."""
        rates = evaluate(corners, coefficients.values(time) | {state.name: x})
        return side * np.min([side * rate + 0 * x for rate in rates], axis=0)

    for side, verb in ((1, "rises"), (-1, "falls")):
        limits = [b for b in model.bounds_on((state.symbol,)) if b.upper == (side > 0)]
        limit = side * evaluate([limits[0].end], coefficients.long_run)[0] if limits else np.inf
        x, crosses = coefficients.initial, False
        if len(coefficients.knots) > 1:
            from scipy.integrate import solve_ivp

            run = solve_ivp(
                reach,
                (0, coefficients.knots[-1]),
                x,
                args=(side,),
                rtol=1e-8,
                atol=1e-10,
                max_step=np.diff(coefficients.knots).min(),
            )
            x, crosses = run.y[:, -1], bool((side * run.y > limit + 1e-6).any())
        far = x + side * (1 + abs(x)) * _OUTWARD
        push = side * reach(LONG_RUN, far, side)
        crosses |= bool(limits) and bool(
            (push[side * far <= limit] > 1e-12).all()
            and side * reach(LONG_RUN, np.array([side * limit]), side) > 1e-12
        )
        explodes = (push > 1e-12).all() and push[-1] >= abs(far[-1]) * coefficients.discount / 2
        minded = not system.problem.myopic and any(
            state.symbol in d.loss.free_symbols for d in system.problem.agents
        )
        if crosses or (
            explodes and minded and not limits and _loss_explodes(system, coefficients, far, push)
        ):
            cause = coefficients.game.annotations.runaways.get(
                f"{state.name} {verb}", "widen the controls' bounds, or start elsewhere"
            )
            result = f"keeps {limits[0].name}" if crosses else "has a finite loss"
            how = "past it" if crosses else "without limit"
            raise SolveError(
                f"No admissible policy {result}: whatever is chosen, {state.name} {verb} {how}; "
                f"{cause}."
            )


_OUTWARD = np.append(0, np.geomspace(1e-4, 1e6, 60))


@lru_cache(maxsize=64)
def _corner_rates(
    rate: sp.Expr, movers: tuple[sp.Symbol, ...], ends: tuple[tuple[sp.Expr, ...], ...]
) -> list[sp.Expr]:
    if any(rate.diff(u).has(u) for u in movers):
        return []
    return [rate.xreplace(dict(zip(movers, corner, strict=True))) for corner in product(*ends)]


def _loss_explodes(
    system: CanonicalSystem, coefficients: Coefficients, far: Array, push: Array
) -> bool:
    """Whether some agent's loss grows faster than it is discounted along the runaway."""
    known = coefficients.long_run | {u.name: 0.5 for u in coefficients.model.controls}
    known[coefficients.model.states[0].name] = far[-2:]
    for loss in evaluate([agent.loss for agent in system.problem.agents], known):
        near, distant = np.broadcast_to(loss, 2)
        power = np.log(distant / near) / np.log(far[-1] / far[-2])
        if distant > 0 and power * push[-1] / abs(far[-1]) > coefficients.discount:
            return True
    return False


def explain(
    system: CanonicalSystem,
    coefficients: Coefficients,
    steady_states: Sequence[CanonicalSteadyState],
    failures: Sequence[str],
) -> str:
    """The likeliest reason why no path was found."""
    true = [steady for steady in steady_states if steady.rival is None]
    if beyond_control(system, coefficients):
        return (
            "The leader cannot steer the follower's costate, so it may not choose its initial "
            "value (Xie 1997). Substitute the follower's known rule, or set a finite horizon."
        )
    beaten = [
        steady for steady in steady_states if steady.rival is not None and not system.problem.myopic
    ]
    if beaten:
        return _chattering(system, min(beaten, key=lambda steady: steady.stability.rate))
    if not steady_states and _flat(system, coefficients):
        return (
            "The objective is not strictly convex in the controls (concave, if maximised), so "
            "they have no single best value. Check its sign, or add a quadratic cost on each."
        )
    if failures and system.problem.myopic:
        return f"No path was found: {failures[0]}. Try other parameter values."
    if failures:
        return (
            f"No path meets the optimality conditions: {failures[0]}. Check that each objective is "
            "bounded and strictly convex in its controls, or try milder parameter values."
        )
    if coefficients.horizon is not None:
        return "No starting point lies in the domain of the game's functions. Offer one as guess."
    if true:
        kinds = ", ".join(sorted({steady.stability.kind for steady in true}))
        return (
            f"No steady state can be approached ({kinds}), and no diverging path with a finite "
            "objective was found. Try other parameter values, or set a finite horizon."
        )
    return (
        "No steady state meets the optimality conditions. Check that each objective is strictly "
        "convex in its controls; if the model grows for ever, detrend it or set a finite horizon."
    )


def _flat(system: CanonicalSystem, coefficients: Coefficients) -> bool:
    """Whether the second-order condition fails at every seeded point, with no limit binding."""
    w, n = seeded_starts(system, coefficients), system.size
    points = system.at(w[:, :n], w[:, n:], coefficients.rows(np.zeros(1)), [system.interior])
    return system.algebra_is_affine and not points.minimises.any()


def _chattering(system: CanonicalSystem, steady: CanonicalSteadyState) -> str:
    point = steady.point
    other = system.at(point.z, point.a, point.theta, [steady.rival])
    k = int(np.abs(point.a - other.a)[0, : system.controls].argmax())
    return (
        "No optimal path was found: the follower's limit makes the loss of "
        f"{system.problem.agents[0].name} non-convex, and rather than rest at "
        f"{system.conditions.controls[k]} = {point.a[0, k]:.3g} it gains by switching ever faster "
        f"to {other.a[0, k]:.3g} and back. Solve without the bounds, or change the parameters."
    )


def beyond_control(system: CanonicalSystem, coefficients: Coefficients) -> bool:
    """Whether the leader's controls and their Lie brackets miss a direction of the costates."""
    problem = system.problem
    if not problem.promises or coefficients.horizon is not None or problem.branches[0].equalities:
        return False
    if system.states > 4:  # the brackets of larger systems are too long
        return False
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
            ranks.append(np.linalg.matrix_rank(matrix, rtol=1e-11))
    return bool(ranks) and max(ranks) < system.states
