"""The `ipopt` method's answer: search for paths, take the best, and describe it."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.errors import SolveError
from game.model.evaluation import evaluate
from game.numbers import Array
from solvers.collocation.arcs import runs
from solvers.collocation.diagnosis import beyond_control, check_reach, check_settles, explain
from solvers.collocation.error_estimate import Review
from solvers.collocation.prices import lump_prices, prices_and_costates
from solvers.collocation.search import Search, search
from solvers.collocation.trajectory import Curve
from solvers.numeric.active_sets import SLACK_TOLERANCE, binding, bound_of
from solvers.numeric.canonical_system import Points, compile_system
from solvers.numeric.coefficients import LONG_RUN, Setting
from solvers.results.method_result import Accuracy, Binding, Outcome, SteadyState
from solvers.steady.search import Rest


def solve_by_collocation(
    setting: Setting, concept: str, near: Sequence[Curve] | None = None
) -> Outcome:
    """The open-loop solution. `near` is the `seed` of a neighbouring problem's outcome."""
    system = compile_system(optimality_conditions(reduce_game(setting.model, concept)))
    check_settles(system, setting)
    check_reach(system, setting)
    found = search(system, setting, near or ())
    if not found.paths:
        raise SolveError(explain(system, setting, found.rests, found.failures))
    judged = [p.name == system.problem.deciders[0].name for p in setting.model.players]
    if len(system.problem.deciders) > 1 or not any(judged):
        judged = [bool(player.controls) for player in setting.model.players]
    best = min(found.paths, key=lambda path: path.losses[judged].sum())
    _check_watched(best)
    curve, tail = best.curve, best.task.tail
    stability = None if tail is None else tail.anchor.stability
    probes = np.concatenate(
        [[0], best.times, [best.horizon], [] if tail is None else best.horizon + tail.probes]
    )
    return Outcome(
        method="ipopt",
        variables=partial(_variables, curve),
        objectives=_objectives(best),
        steady_states=_steady_states(found, best),
        stability=stability,
        accuracy=Accuracy(float(best.mesh_errors.max()), best.horizon_error),
        mesh=curve.mesh,
        probes=probes,
        probed=partial(_probed, best),
        residuals=lambda: best.residuals,
        limits=partial(_limits, curve, probes),
        shadow_prices=lambda times: {
            f"{who}: {what}": v for (who, what), v in _prices(curve, times).items()
        },
        unsteerable=cache(partial(beyond_control, system, setting)),
        warnings=_warnings(found, best),
        seed=[path.curve for path in found.paths],
    )


def _objectives(path: Review) -> dict[str, float]:
    pairs = zip(path.task.system.model.players, path.losses, strict=True)
    return {player.name: player.sign * float(loss) for player, loss in pairs}


def _named(points: Points) -> dict[str, Array]:
    system = points.system
    symbols = system.conditions.differential + system.model.controls
    values = [*points.z.T, *points.controls.T]
    return {x.name: column for x, column in zip(symbols, values, strict=True)}


def _probed(path: Review) -> dict[str, Array]:
    parts = [_named(points) for points in (path.curve.points(np.zeros(1)), path.nodes, path.beyond)]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _variables(curve: Curve, times: Array) -> dict[str, Array]:
    points = curve.points(times)
    costates = prices_and_costates(curve, times, points)[1]
    names = [x.name for x in curve.task.system.conditions.costates]
    return _named(points) | dict(zip(names, costates.T, strict=True))


def _check_watched(path: Review) -> None:
    """A bound that no single player can be held to must not bind."""
    watched = path.task.system.conditions.watched
    if watched:
        rooms = np.vstack([path.samples[2].watched, path.beyond.watched]).min(axis=0)
        if rooms.min() < -SLACK_TOLERANCE:
            raise SolveError(
                f"The path crosses {watched[int(rooms.argmin())].name}, and the game does not say "
                "who must prevent it. Replace the bound by a penalty in that player's objective."
            )


def _steady_states(found: Search, best: Review) -> list[SteadyState]:
    setting, tail = best.task.setting, best.task.tail
    if tail is None:
        return []
    rests = [rest for rest in found.rests if rest.rival is None]
    reached = {path.task.tail.anchor: path for path in found.paths if path.task.tail is not None}
    chosen: Rest | None = tail.anchor
    if chosen not in rests:  # a diverging tail: its steady state is the point that it leaves
        z = best.beyond.z[0]
        still, point = tail.motion(z).rest, tail.anchor.point
        chosen = None
        if still is not None:
            centre = (z + tail.subspace.basis @ still)[None]
            chosen = Rest(
                point.system.at(centre, point.a, setting.row, point.modes), tail.anchor.mode
            )
            rests = [r for r in rests if r.mode != chosen.mode]
            if (
                chosen.point.margins[:, ~point.system.on_states | (point.modes[0, 1:] == 0)]
                < -SLACK_TOLERANCE
            ).any():
                chosen = None
            else:
                rests, reached = [*rests, chosen], {chosen: best}
    listed = []
    for rest in sorted(rests, key=lambda rest: rest.point.z[0, 0]):
        values = setting.report({k: v[0] for k, v in _named(rest.point).items()}, LONG_RUN)
        listed.append(
            SteadyState(
                values={name: float(value) for name, value in values.items()},
                stability=rest.stability,
                binding=tuple(bound.name for _, bound in binding(rest.point.system, rest.mode)),
                objectives=_objectives(reached[rest]) if rest in reached else None,
                chosen=rest is chosen,
            )
        )
    return listed


def _prices(curve: Curve, times: Array, arcs: Array | None = None) -> dict[tuple[str, str], Array]:
    """The shadow price of each (player, limit) that ever binds."""
    system, arcs = curve.task.system, curve.plan.arcs(times) if arcs is None else arcs
    points = curve.points(times, arcs)
    own = prices_and_costates(curve, times, points, arcs)[0]
    known = curve.task.setting.values(times) | _named(points)
    prices: dict[tuple[str, str], Array] = {}
    for arc, mode in enumerate(curve.plan.modes):
        columns = [own[:, k] for k in range(len(system.limits)) if mode[1 + k]]
        columns += evaluate(system.problem.branches[mode[0]].prices, known)
        for (player, bound), column in zip(binding(system, mode), columns, strict=True):
            before = prices.get((player, bound.name), np.zeros(len(times)))
            prices[player, bound.name] = np.where(arcs == arc, np.maximum(column, 0), before)
    return prices


def _limits(curve: Curve, probes: Array) -> list[Binding]:
    system, plan = curve.task.system, curve.plan
    edges = [0.0, *plan.times, np.inf if curve.task.tail else float(curve.mesh[-1])]
    switches = np.arange(len(plan.times))
    grows = curve.task.tail is not None and curve.task.tail.anchor.stability.rate > 0
    times = np.concatenate([probes, plan.times, plan.times])
    arcs = np.concatenate([plan.arcs(probes), switches, switches + 1])
    held = [{(who, bound.name) for who, bound in binding(system, mode)} for mode in plan.modes]
    found = []
    for (player, limit), prices in _prices(curve, times, arcs).items():
        for first, last in runs(np.array([(player, limit) in now for now in held])):
            peak = float(prices[(arcs >= first) & (arcs <= last)].max())
            if last == len(plan.times) and grows and prices[len(probes) - 1] >= peak > 0:
                peak = np.inf
            found.append(Binding(limit, player, float(edges[first]), float(edges[last + 1]), peak))
    for time, k, price in lump_prices(curve):
        bound = bound_of(system, system.interior, k)
        if bound is not None and price > 1e-7 * (
            1e-2 + np.abs(curve.node_values[:, system.states :]).max()
        ):
            found.append(
                Binding(
                    bound.name, system.problem.deciders[0].name, float(time), float(time), price
                )
            )
    return sorted(found, key=lambda limit: (limit.start, limit.end))


def _warnings(found: Search, best: Review) -> list[str]:
    system, tail, notes = best.task.system, best.task.tail, []
    nash = len(system.problem.deciders) > 1
    distinct = {tuple(np.round(path.losses, 7)) for path in found.paths}
    if len(distinct) > 1:
        rule = "has the least total loss" if nash else "is the best"
        notes.append(f"{len(distinct)} paths meet the optimality conditions; this one {rule}.")
    if nash and system.problem.endings:
        notes.append(
            "The players share a final state, so the equilibrium is not unique. "
            "In this one they give it the same shadow price."
        )
    if nash and tail is not None:
        speeds = [value.real for value in tail.anchor.stability.system_eigenvalues]
        if sum(speed < best.task.setting.discount / 2 for speed in speeds) > system.states:
            notes.append("The equilibrium is not unique. This one converges fastest.")
    for arc, mode in enumerate(best.curve.plan.modes):
        multipliers = best.curve.a[best.curve.arc == arc][..., system.first_multiplier :]
        for k in np.flatnonzero(np.array(mode[1:], dtype=bool) & ~system.on_states):
            bound = bound_of(system, mode, int(k))
            if bound is not None and np.abs(multipliers[..., k]).max() < 1e-13:
                notes.append(
                    f"Other controls may do as well as these: {bound.name} holds at no cost."
                )
    return list(dict.fromkeys(notes))
