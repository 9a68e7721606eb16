"""A path that collocation has found, as a method's result."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from game.errors import SolveError
from game.evaluation import evaluate
from game.model.equations import Bound
from game.numbers import Array
from game.reformulation.relaxation import SHARE, is_twin, twin
from solvers.canonical.active_sets import binding, bound_of, is_mixed
from solvers.canonical.system import binds_in, branch_of
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import runs
from solvers.methods.collocation.error_estimate import ErrorEstimate
from solvers.methods.collocation.many.continuation import neighbours
from solvers.methods.collocation.prices import lump_prices, prices_and_costates
from solvers.methods.collocation.report.diagnosis import beyond_control
from solvers.methods.collocation.report.tangent import tangent_of
from solvers.methods.collocation.search import Search
from solvers.methods.collocation.trajectory import Trajectory
from solvers.numeric.tolerances import SLACK
from solvers.problem.candidate import (
    Candidate,
    Diagnostics,
    Held,
    LongRun,
    Neighbours,
    Path,
    Variables,
)
from solvers.problem.directions import Directions
from solvers.problem.records import Accuracy, Binding, Mixture, SteadyState
from solvers.problem.tangent import Tangent
from solvers.steady.search import CanonicalSteadyState


class CollocatedPath(Path):
    """A refined trajectory and its tail.

    Attributes:
        continuable: Whether neighbouring cells may be predicted from it.
        as_posed: Whether it solves the problem as it was given, and no reformulation.
    """

    def __init__(self, estimate: ErrorEstimate) -> None:
        self.estimate = estimate
        self.trajectory = estimate.trajectory
        later = estimate.horizon + estimate.bvp.ending.probes
        self.mesh = self.trajectory.mesh
        self.probes = np.concatenate([[0], estimate.times, [estimate.horizon], later])
        self.switches = list(self.trajectory.sequence.times)
        self.mixtures = _mixtures(self.trajectory)
        self.continuable = False
        self.as_posed = False

    def variables(self, times: Array) -> Variables:
        return _variables(self.trajectory, times)

    def probed(self) -> Variables:
        return _probed(self.estimate)

    def limits(self) -> list[Binding]:
        return _limits(self.trajectory, self.probes)

    def shadow_prices(self, times: Array) -> dict[Held, Array]:
        return _prices(self.trajectory, times)

    def unsteerable(self) -> bool | None:
        return self._unsteerable

    def neighbours(self, changes: Mapping[str, Array]) -> Iterable[Neighbours]:
        return neighbours(self.estimate, changes) if self.continuable else ()

    def tangent(self, directions: Directions) -> Tangent | None:
        return tangent_of(self.trajectory, directions) if self.as_posed else None

    @cached_property
    def _unsteerable(self) -> bool | None:
        return beyond_control(self.estimate.bvp.system, self.estimate.bvp.coefficients)


def describe(found: Search, path: CollocatedPath) -> Candidate:
    """One of the paths that a search has found."""
    best = path.estimate
    ending = best.bvp.ending
    coefficients = best.bvp.coefficients
    long_run = LongRun(
        _steady_states(found, best),
        ending.stability(coefficients),
        ending.trends(best.beyond, coefficients, best.horizon),
    )
    accuracy = Accuracy(float(best.mesh_errors.max()), best.horizon_error)
    diagnostics = Diagnostics(accuracy, best.residuals, _warnings(best))
    return Candidate(path, _objectives(best), long_run, diagnostics)


def _mixtures(trajectory: Trajectory) -> list[Mixture]:
    """For each span of mixed play, each of the chooser's own controls that takes two levels."""
    system = trajectory.bvp.system
    sequence = trajectory.sequence
    found = []
    edges = _edges(trajectory)
    own = [
        u
        for p in system.model.players
        if p.name == system.problem.agents[0].name
        for u in p.controls
    ]
    for first, last in runs(np.array([is_mixed(system, arc) for arc in sequence.active_sets])):
        known = trajectory.points(np.array([edges[first]]), np.array([first])).named
        share = float(known[SHARE.name][0])
        for u in (u for u in own or system.model.controls if twin(u).name in known):
            pairs = sorted(
                [(float(known[u.name][0]), 1 - share), (float(known[twin(u).name][0]), share)]
            )
            (low, low_share), (high, high_share) = pairs
            if high - low > tol.SAME_LEVEL * (1 + abs(high)):
                found.append(
                    Mixture(
                        u.name, edges[first], edges[last + 1], (low, high), (low_share, high_share)
                    )
                )
    return found


def _edges(trajectory: Trajectory) -> list[float]:
    """The times at which the arcs begin, and then the end."""
    end = np.inf if trajectory.bvp.ending.endless else trajectory.mesh[-1]
    return [float(time) for time in (0, *trajectory.sequence.times, end)]


def _objectives(path: ErrorEstimate) -> dict[str, float]:
    pairs = zip(path.bvp.system.model.players, path.losses, strict=True)
    return {player.name: player.sign * float(loss) for player, loss in pairs}


def _probed(path: ErrorEstimate) -> dict[str, Array]:
    parts = [
        points.named for points in (path.trajectory.points(np.zeros(1)), path.nodes, path.beyond)
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _variables(trajectory: Trajectory, times: Array) -> dict[str, Array]:
    points = trajectory.points(times)
    costates = prices_and_costates(trajectory, times, points)[1]
    names = [x.name for x in trajectory.bvp.system.conditions.costates]
    return points.named | dict(zip(names, costates.T, strict=True))


def check_watched(path: ErrorEstimate) -> None:
    """A bound that no single player can be held to must not bind."""
    watched = path.bvp.system.conditions.watched
    if watched:
        distances = np.vstack([path.samples[2].watched, path.beyond.watched]).min(axis=0)
        if distances.min() < -SLACK:
            crossed = watched[int(distances.argmin())]
            if isinstance(crossed, Bound) and crossed.variable in path.bvp.system.model.controls:
                raise SolveError(
                    f"The path crosses {crossed.name}. In open loop, the bounds of the third tier "
                    "and later ones must not bind. Widen that bound, or use feedback-stackelberg."
                )
            raise SolveError(
                f"The path crosses {crossed.name}, and the game does not say "
                "who must prevent it. Replace the bound by a penalty in that player's objective."
            )


def _destination(best: ErrorEstimate) -> CanonicalSteadyState | None:
    """The steady state that a path reaches or leaves, if its tail is anchored elsewhere."""
    tail = best.bvp.tail
    if (z := tail.steady_point(best.beyond.z[0])) is None:
        return None
    anchor = tail.anchor.point
    point = tail.system.at(z[None], anchor.a, best.bvp.coefficients.row, anchor.active_sets)
    return CanonicalSteadyState(point, tail.active_set)


def _within_limits(steady: CanonicalSteadyState) -> bool:
    point = steady.point
    relevant = ~point.system.on_states | (binds_in(steady.active_set) == 0)
    return not (point.margins[:, relevant] < -SLACK).any()


def _steady_states(found: Search, best: ErrorEstimate) -> list[SteadyState]:
    if not best.bvp.ending.endless:
        return []
    coefficients = best.bvp.coefficients
    steady_states = [steady for steady in found.steady_states if steady.rival is None]
    ranked = sorted(found.paths, key=lambda path: (path is best, -path.losses.sum()))
    reached = {path.bvp.tail.anchor: path for path in ranked}
    chosen: CanonicalSteadyState | None = best.bvp.tail.anchor
    if chosen not in steady_states and (chosen := _destination(best)) is not None:
        steady_states = [
            steady for steady in steady_states if steady.active_set != chosen.active_set
        ]
        if _within_limits(chosen):
            steady_states.append(chosen)
            reached = {chosen: best}
    listed = []
    for steady in sorted(steady_states, key=lambda steady: steady.point.z[0, 0]):
        values = coefficients.report_steady({k: v[0] for k, v in steady.point.named.items()})
        listed.append(
            SteadyState(
                values={name: float(value) for name, value in values.items()},
                stability=steady.reported_stability(coefficients),
                binding=tuple(
                    dict.fromkeys(
                        bound.name for _, bound in binding(steady.point.system, steady.active_set)
                    )
                ),
                objectives=_objectives(reached[steady]) if steady in reached else None,
                chosen=steady is chosen,
            )
        )
    return listed


def _prices(trajectory: Trajectory, times: Array, arcs: Array | None = None) -> dict[Held, Array]:
    """The shadow price of each (player, limit) that ever binds."""
    system = trajectory.bvp.system
    arcs = trajectory.sequence.arcs(times) if arcs is None else arcs
    points = trajectory.points(times, arcs)
    own = prices_and_costates(trajectory, times, points, arcs)[0]
    known = trajectory.bvp.coefficients.values(times) | points.named
    prices: dict[Held, Array] = {}
    for arc, active_set in enumerate(trajectory.sequence.active_sets):
        columns = [
            own[:, k]
            for k, limit in enumerate(system.limits)
            if binds_in(active_set)[k] and not limit.singular
            for _ in limit.agents
        ]
        branch = system.problem.branches[branch_of(active_set)]
        share = known.get(SHARE.name, 0)
        for held, price in zip(branch.binding, evaluate(branch.prices, known), strict=True):
            columns.append(price * (share if is_twin(held.variable) else 1 - share))
        for (player, bound), column in zip(binding(system, active_set), columns, strict=True):
            key = Held(player, bound.name)
            before = prices.get(key, np.zeros(len(times)))
            prices[key] = before + np.where(arcs == arc, np.maximum(column, 0), 0)
    return prices


def _limits(trajectory: Trajectory, probes: Array) -> list[Binding]:
    system = trajectory.bvp.system
    sequence = trajectory.sequence
    edges = _edges(trajectory)
    switches = np.arange(len(sequence.times))
    grows = trajectory.bvp.ending.diverges and trajectory.bvp.tail.anchor.stability.rate > 0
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
            found.append(Binding(limit, player, edges[first], edges[last + 1], peak))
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
    system = trajectory.bvp.system
    sequence = trajectory.sequence
    pools = dict.fromkeys(system.model.costates[price].priced for price in system.problem.pooled)
    priced = np.abs(trajectory.node_values[:, system.states :]).max(initial=0) > tol.PRICE
    found = [f"the stock {name}" for name in pools if priced]
    held = {
        *np.flatnonzero(binds_in(sequence.table).any(axis=0)),
        *(k for _, k, _ in lump_prices(trajectory)),
    }
    for k in sorted(held):
        limit = system.limits[k]
        if limit.agents[1:] and limit.bound and not (limit.chain and found):
            found.append(f"the limit {limit.bound.name}")
        elif limit.agents[1:] and not limit.bound:
            found.append("a kink in the followers' reply")
    final = any(state.final is not None for state in system.model.states)
    return found + ["a final state"] * bool(system.problem.agents[1:] and final)


def _warnings(best: ErrorEstimate) -> list[str]:
    system = best.bvp.system
    notes = []
    nash = system.problem.nash
    for shared in _shared(best.trajectory):
        notes.append(
            f"The players share {shared}, so the equilibrium is not unique: there is a continuum. "
            "In this one they give it the same shadow price."
        )
    if nash and best.bvp.ending.endless:
        speeds = [value.real for value in best.bvp.tail.anchor.stability.system_eigenvalues]
        if (
            sum(speed < best.bvp.coefficients.discount / 2 for speed in speeds)
            > system.predetermined
        ):
            notes.append("The equilibrium is not unique. This one converges fastest.")
    for arc, active_set in enumerate(best.trajectory.sequence.active_sets):
        multipliers = best.trajectory.a[best.trajectory.arc == arc][..., system.first_multiplier :]
        for k in np.flatnonzero(np.array(active_set[1:], dtype=bool) & ~system.lasting):
            bound = bound_of(system, active_set, int(k))
            if bound is not None and np.abs(multipliers[..., k]).max() < tol.FREE_LIMIT:
                notes.append(
                    f"Other controls may do as well as these: {bound.name} holds at no cost."
                )
    return list(dict.fromkeys(notes))
