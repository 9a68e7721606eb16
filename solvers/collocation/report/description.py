"""Collocation's answer: search for paths, take the best, and describe it."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.errors import SolveError
from game.model.evaluation import evaluate
from game.numbers import Array
from solvers.collocation import tolerances as tol
from solvers.collocation.arcs import runs
from solvers.collocation.diagnosis import beyond_control, check_settles, explain
from solvers.collocation.error_estimate import ErrorEstimate
from solvers.collocation.prices import lump_prices, prices_and_costates
from solvers.collocation.search import Search, ending, search
from solvers.collocation.trajectory import Trajectory
from solvers.numeric.active_sets import binding, bound_of
from solvers.numeric.canonical_system import Points, compile_system
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.tolerances import SLACK
from solvers.results.method_result import MethodResult
from solvers.results.problem import Options
from solvers.results.records import Accuracy, Binding, Candidate, SteadyState
from solvers.steady.ray import Ray
from solvers.steady.search import CanonicalSteadyState


def solve_by_collocation(
    coefficients: Coefficients, concept: str, options: Options
) -> MethodResult:
    """The open-loop path with the least loss for the leader, or else the least total loss."""
    system = compile_system(optimality_conditions(reduce_game(coefficients.model, concept)))
    check_settles(system, coefficients)
    found = search(system, coefficients, options)
    if not found.paths:
        raise explain(system, coefficients, found.steady_states, found.failures)
    agents = {agent.name for agent in system.problem.agents}
    weights = np.array(
        [
            coefficients.number(p.weight) if concept == "cooperative" else p.name in agents
            for p in coefficients.model.players
        ]
    )
    judged = weights > 0
    ranked: list[ErrorEstimate] = []
    for path in sorted(found.paths, key=lambda path: path.losses[judged] @ weights[judged]):
        if not any(_same(path, other) for other in ranked):
            ranked.append(path)
    return _described(replace(found, paths=ranked))


def _same(one: ErrorEstimate, other: ErrorEstimate) -> bool:
    """Whether two attempts gave one path. Mirror images have equal losses, and are two."""
    times = one.times[one.times <= other.horizon]
    gap = one.trajectory(times)[0] - other.trajectory(times)[0]
    return bool(
        (np.abs(gap) <= tol.SAME_PATH * (1 + np.abs(one.trajectory.node_values).max(axis=0))).all()
    )


def _described(found: Search) -> MethodResult:
    """The first of the paths."""
    best = found.paths[0]
    _check_watched(best)
    trajectory, tail, system, coefficients = (
        best.trajectory,
        best.bvp.tail,
        best.bvp.system,
        best.bvp.coefficients,
    )
    stability = None if tail is None or isinstance(tail, Ray) else tail.anchor.stability
    candidates = [
        Candidate(ending(path.bvp.tail, coefficients), _objectives(path), path is best)
        for path in found.paths
    ]
    probes = np.concatenate(
        [[0], best.times, [best.horizon], [] if tail is None else best.horizon + tail.probes]
    )
    return MethodResult(
        variables=partial(_variables, trajectory),
        objectives=_objectives(best),
        steady_states=_steady_states(found, best),
        stability=stability,
        accuracy=Accuracy(float(best.mesh_errors.max()), best.horizon_error),
        mesh=trajectory.mesh,
        probes=probes,
        probed=partial(_probed, best),
        residuals=lambda: best.residuals,
        limits=partial(_limits, trajectory, probes),
        shadow_prices=lambda times: {
            f"{who}: {what}": v for (who, what), v in _prices(trajectory, times).items()
        },
        unsteerable=cache(partial(beyond_control, system, coefficients)),
        warnings=_warnings(found, best),
        candidates=candidates if len(candidates) > 1 else [],
        runner_up=lambda: (
            _described(replace(found, paths=found.paths[1:])) if found.paths[1:] else None
        ),
        warm_start=[path.trajectory for path in found.paths],
    )


def _objectives(path: ErrorEstimate) -> dict[str, float]:
    pairs = zip(path.bvp.system.model.players, path.losses, strict=True)
    return {player.name: player.sign * float(loss) for player, loss in pairs}


def _named(points: Points) -> dict[str, Array]:
    system = points.system
    symbols = system.conditions.differential + system.model.controls
    values = [*points.z.T, *points.controls.T]
    return {x.name: column for x, column in zip(symbols, values, strict=True)}


def _probed(path: ErrorEstimate) -> dict[str, Array]:
    parts = [
        _named(points) for points in (path.trajectory.points(np.zeros(1)), path.nodes, path.beyond)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _variables(trajectory: Trajectory, times: Array) -> dict[str, Array]:
    points = trajectory.points(times)
    costates = prices_and_costates(trajectory, times, points)[1]
    names = [x.name for x in trajectory.bvp.system.conditions.costates]
    return _named(points) | dict(zip(names, costates.T, strict=True))


def _check_watched(path: ErrorEstimate) -> None:
    """A bound that no single player can be held to must not bind."""
    watched = path.bvp.system.conditions.watched
    if watched:
        rooms = np.vstack([path.samples[2].watched, path.beyond.watched]).min(axis=0)
        if rooms.min() < -SLACK:
            raise SolveError(
                f"The path crosses {watched[int(rooms.argmin())].name}, and the game does not say "
                "who must prevent it. Replace the bound by a penalty in that player's objective."
            )


def _steady_states(found: Search, best: ErrorEstimate) -> list[SteadyState]:
    coefficients, tail = best.bvp.coefficients, best.bvp.tail
    if tail is None:
        return []
    steady_states = [steady for steady in found.steady_states if steady.rival is None]
    reached = {
        path.bvp.tail.anchor: path for path in found.paths[::-1] if path.bvp.tail is not None
    }
    chosen: CanonicalSteadyState | None = tail.anchor
    if isinstance(tail, Ray):
        chosen = None
    elif chosen not in steady_states:  # a diverging tail's steady state is the point that it leaves
        z = best.beyond.z[0]
        still, point = tail.motion(z).steady_state, tail.anchor.point
        chosen = None
        if still is not None:
            centre = (z + tail.subspace.basis @ still)[None]
            chosen = CanonicalSteadyState(
                point.system.at(centre, point.a, coefficients.row, point.active_sets),
                tail.anchor.active_set,
            )
            steady_states = [r for r in steady_states if r.active_set != chosen.active_set]
            if (
                chosen.point.margins[:, ~point.system.on_states | (point.active_sets[0, 1:] == 0)]
                < -SLACK
            ).any():
                chosen = None
            else:
                steady_states, reached = [*steady_states, chosen], {chosen: best}
    listed = []
    for steady in sorted(steady_states, key=lambda steady: steady.point.z[0, 0]):
        values = coefficients.report_steady({k: v[0] for k, v in _named(steady.point).items()})
        listed.append(
            SteadyState(
                values={name: float(value) for name, value in values.items()},
                stability=steady.stability,
                binding=tuple(
                    bound.name for _, bound in binding(steady.point.system, steady.active_set)
                ),
                objectives=_objectives(reached[steady]) if steady in reached else None,
                chosen=steady is chosen,
            )
        )
    return listed


def _prices(
    trajectory: Trajectory, times: Array, arcs: Array | None = None
) -> dict[tuple[str, str], Array]:
    """The shadow price of each (player, limit) that ever binds."""
    system, arcs = trajectory.bvp.system, trajectory.sequence.arcs(times) if arcs is None else arcs
    points = trajectory.points(times, arcs)
    own = prices_and_costates(trajectory, times, points, arcs)[0]
    known = trajectory.bvp.coefficients.values(times) | _named(points)
    prices: dict[tuple[str, str], Array] = {}
    for arc, active_set in enumerate(trajectory.sequence.active_sets):
        columns = [
            own[:, k]
            for k, limit in enumerate(system.limits)
            if active_set[1 + k]
            for _ in limit.agents
        ]
        columns += evaluate(system.problem.branches[active_set[0]].prices, known)
        for (player, bound), column in zip(binding(system, active_set), columns, strict=True):
            before = prices.get((player, bound.name), np.zeros(len(times)))
            prices[player, bound.name] = np.where(arcs == arc, np.maximum(column, 0), before)
    return prices


def _limits(trajectory: Trajectory, probes: Array) -> list[Binding]:
    system, sequence = trajectory.bvp.system, trajectory.sequence
    edges = [0.0, *sequence.times, np.inf if trajectory.bvp.tail else float(trajectory.mesh[-1])]
    switches = np.arange(len(sequence.times))
    grows = trajectory.bvp.tail is not None and trajectory.bvp.tail.anchor.stability.rate > 0
    times = np.concatenate([probes, sequence.times, sequence.times])
    arcs = np.concatenate([sequence.arcs(probes), switches, switches + 1])
    held = [
        {(who, bound.name) for who, bound in binding(system, active_set)}
        for active_set in sequence.active_sets
    ]
    found = []
    for (player, limit), prices in _prices(trajectory, times, arcs).items():
        for first, last in runs(np.array([(player, limit) in now for now in held])):
            peak = float(prices[(arcs >= first) & (arcs <= last)].max())
            if last == len(sequence.times) and grows and prices[len(probes) - 1] >= peak > 0:
                peak = np.inf
            found.append(Binding(limit, player, float(edges[first]), float(edges[last + 1]), peak))
    for time, k, price in lump_prices(trajectory):
        bound = bound_of(system, system.interior, k)
        if bound is not None and price > tol.PRICE * (
            tol.SMALL_COSTATE + np.abs(trajectory.node_values[:, system.states :]).max()
        ):
            keepers = (system.problem.agents[agent].name for agent in system.limits[k].agents)
            found += [Binding(bound.name, who, float(time), float(time), price) for who in keepers]
    return sorted(found, key=lambda limit: (limit.start, limit.end))


def _shared(trajectory: Trajectory) -> list[str]:
    """What holds several Nash players back together. Each split of its price is an equilibrium."""
    system, sequence = trajectory.bvp.system, trajectory.sequence
    pools = dict.fromkeys(price.name.rpartition(".")[2] for price in system.problem.pooled)
    priced = np.abs(trajectory.node_values[:, system.states :]).max(initial=0) > tol.PRICE
    found = [f"the stock {name}" for name in pools if priced]
    held = {
        *np.flatnonzero(sequence.table[:, 1:].any(axis=0)),
        *(k for _, k, _ in lump_prices(trajectory)),
    }
    for k in sorted(held):
        limit = system.limits[k]
        if limit.agents[1:] and limit.bound and not (limit.chain and found):
            found.append(f"the limit {limit.bound.name}")
    return found + ["a final state"] * bool(system.problem.agents[1:] and system.problem.endings)


def _warnings(found: Search, best: ErrorEstimate) -> list[str]:
    system, tail, notes = best.bvp.system, best.bvp.tail, []
    nash = len(system.problem.agents) > 1
    if isinstance(tail, Ray):
        notes.append(
            f"There is no steady state on this path: it ends {ending(tail, best.bvp.coefficients)}."
        )
    if len(found.paths) > 1:
        rule = "has the least total loss" if nash else "is the best"
        notes.append(f"{len(found.paths)} paths meet the optimality conditions; this one {rule}.")
    for shared in _shared(best.trajectory):
        notes.append(
            f"The players share {shared}, so the equilibrium is not unique: there is a continuum. "
            "In this one they give it the same shadow price."
        )
    if nash and tail is not None:
        speeds = [value.real for value in tail.anchor.stability.system_eigenvalues]
        if sum(speed < best.bvp.coefficients.discount / 2 for speed in speeds) > system.states:
            notes.append("The equilibrium is not unique. This one converges fastest.")
    for arc, active_set in enumerate(best.trajectory.sequence.active_sets):
        multipliers = best.trajectory.a[best.trajectory.arc == arc][..., system.first_multiplier :]
        for k in np.flatnonzero(np.array(active_set[1:], dtype=bool) & ~system.on_states):
            bound = bound_of(system, active_set, int(k))
            if bound is not None and np.abs(multipliers[..., k]).max() < tol.FREE_LIMIT:
                notes.append(
                    f"Other controls may do as well as these: {bound.name} holds at no cost."
                )
    return list(dict.fromkeys(notes))
