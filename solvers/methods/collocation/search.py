"""Find the best path: one attempt for each place where it might end."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice

import numpy as np

from solvers.canonical.active_sets import is_mixed
from solvers.canonical.system import CanonicalSystem
from solvers.endings.balanced import BalancedGrowth
from solvers.endings.ray import Ray, run_down_tails
from solvers.endings.tail import Line, Tail, diverging_tails, tail_at
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import CHATTERING, Contact, read_arcs
from solvers.methods.collocation.error_estimate import ErrorEstimate
from solvers.methods.collocation.guesses import direct
from solvers.methods.collocation.guesses.myopic import simulate
from solvers.methods.collocation.guesses.optimised import DEGREE, optimised
from solvers.methods.collocation.refine import first_mesh, refine, sample_times
from solvers.methods.collocation.trajectory import (
    ArcSequence,
    BoundaryValueProblem,
    InitialGuess,
    Trajectory,
)
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged, log
from solvers.problem.candidate import Path
from solvers.problem.problem import Options, Problem
from solvers.reformulations.units import in_users_units
from solvers.steady.search import CanonicalSteadyState, find_steady_states

_REPEATED = "another start gave the same path"
_FADED = 24  # the mesh lasts until a term that dies out has shrunk by exp(-24)

# A starting point in words, and the attempt from it.
Way = tuple[str, Callable[[], ErrorEstimate]]


@dataclass
class Search:
    """The steady states, the paths that met every condition, and why other attempts failed."""

    steady_states: list[CanonicalSteadyState] = field(default_factory=list)
    paths: list[ErrorEstimate] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def attempt(self, ways: Iterator[Way]) -> None:
        """Keep the path of the first way that succeeds."""
        for name, way in ways:
            log.info("  From %s:", name)
            try:
                self.paths.append(way())
                return
            except NotConverged as reason:
                self.failures.append(str(reason) or "an arc vanished")
                log.info("    failed: %s", self.failures[-1])


def search(
    system: CanonicalSystem,
    coefficients: Coefficients,
    options: Options,
    far_path: Callable[[Problem], Path | None],
    rays: bool = True,
) -> Search:
    """Try every way to settle: each saddle, each bound, and with `rays` each stock that runs down.

    A warm start holds the paths of a neighbouring problem. Each only starts the attempt at its
    own ending.
    """
    found, bvp = Search(), _open_ended(system, coefficients, options)
    rough = options.initial_guess
    offered = None if rough is None else direct.from_rough(bvp, rough)
    if coefficients.horizon is not None:
        _search_finite(bvp, found, offered)
        return found
    found.steady_states = find_steady_states(
        system, coefficients, partial(riccati_guess, system, coefficients, far_path)
    )
    log.info("%d steady states", len(found.steady_states))
    steady = (tail_at(s, coefficients.discount) for s in found.steady_states if s.rival is None)
    tails = [tail for tail in steady if tail is not None]
    if system.problem.myopic:
        found.attempt(iter([("myopic play", lambda: _myopic(bvp, tails))]))
        return found
    converging = [tail for tail in tails if tail.anchor.stability.stable or not tail.exact]
    for tail in [*converging, *(run_down_tails(system, coefficients) if rays else ())]:
        log.info("To end %s:", ending(tail, coefficients))
        ways = _ways(replace(bvp, tail=tail), _nearest(tail, options.warm_start or ()), far_path)
        found.attempt(islice(ways, 1 if options.hasty and not isinstance(tail, Ray) else None))
        if offered is not None:
            found.attempt(_from_offer(replace(bvp, tail=tail), offered))
    return found


def search_growing(growth: BalancedGrowth, options: Options) -> Search:
    """The detrended game's path to its line of steady states."""
    tail, found = growth.tail, Search([growth.tail.anchor])
    bvp = _open_ended(tail.anchor.point.system, growth.trends.detrended, options)
    log.info("To end in a trend, detrended %s:", ending(tail, growth.trends.detrended))
    bvp = replace(bvp, tail=tail, reach=_FADED / growth.trends.slowest_fade)
    found.attempt(_ways(bvp, _nearest(tail, options.warm_start or ())))
    return found


def search_diverging(
    system: CanonicalSystem,
    coefficients: Coefficients,
    options: Options,
    found: Search,
    far_path: Callable[[Problem], Path | None],
) -> None:
    """Add the linear-quadratic paths that leave their steady state, or have none."""
    if coefficients.horizon is not None or system.problem.myopic:
        return
    bvp = _open_ended(system, coefficients, options)
    for tail in diverging_tails(system, coefficients):
        log.info("To diverge:")
        found.attempt(
            _ways(replace(bvp, tail=tail), _nearest(tail, options.warm_start or ()), far_path)
        )
        if found.paths and len(system.problem.branches) == 1:
            break


def _open_ended(
    system: CanonicalSystem, coefficients: Coefficients, options: Options
) -> BoundaryValueProblem:
    return BoundaryValueProblem(system, coefficients, None, tolerance=options.tolerance or tol.PATH)


def ending(tail: Tail | None, coefficients: Coefficients) -> str:
    """How a path ends, in the user's names and units."""
    if tail is None:
        return "at the horizon"
    names = [state.name for state in coefficients.model.states]
    if isinstance(tail, Ray):
        fading = [
            name
            for name, rate in zip(names, tail.growth, strict=False)
            if rate < -tol.FADING * tail.pace
        ]
        return f"with {' and '.join(fading)} run down to 0"
    if tail.exact and not tail.anchor.stability.stable:
        return "by diverging"
    values = (
        f"{k} = {in_users_units(coefficients, k, v) + 0:.6g}"
        for k, v in zip(names[:3], tail.centre, strict=False)
    )
    return "at " + ", ".join(values)


def _nearest(tail: Tail, near: Sequence[Trajectory]) -> Trajectory | None:
    """The neighbour's path that ends in the same active set, closest to this tail's anchor."""
    gaps = {
        trajectory: np.abs(trajectory.bvp.tail.centre - tail.centre).max()
        for trajectory in near
        if trajectory.bvp.tail is not None
        and trajectory.bvp.system is tail.anchor.point.system
        and type(trajectory.bvp.tail) is type(tail)
        and trajectory.sequence.active_sets[-1] == tail.anchor.active_set
    }
    best = min(gaps, key=gaps.__getitem__, default=None)
    close = best is not None and (tail.exact or gaps[best] < 0.2 * (1 + np.abs(tail.centre).max()))
    return best if close else None


def _ways(
    bvp: BoundaryValueProblem,
    near: Trajectory | None,
    far_path: Callable[[Problem], Path | None] = lambda _: None,
) -> Iterator[Way]:
    tail = bvp.tail
    assert tail is not None
    rows, values = bvp.start
    if (
        tail.exact
        and not np.allclose(tail.through(rows, values)[rows], values, tol.SAME_PATH, tol.SAME_PATH)
        and not bvp.system.limits
        and len(bvp.coefficients.knots) == 1
    ):
        return  # the system is linear everywhere, and this tail does not pass through the start
    if near is not None:
        yield "a neighbouring cell", lambda: refine(bvp, near.sequence, near, _reused(bvp, near))
    stepwise = "a start near the tail, step by step", partial(_by_continuation, bvp, None)
    if mixed := is_mixed(bvp.system, tail.anchor.active_set):
        yield stepwise
    if len(bvp.system.problem.agents) == 1 and not isinstance(tail, Ray):
        yield "IPOPT", partial(_optimised, bvp, direct.straight_to_tail(bvp))
    if (linear := riccati_guess(bvp.system, bvp.coefficients, far_path)) is not None:
        n = bvp.system.size
        yield (
            "the Riccati path",
            lambda: _from_guess(bvp, lambda t, _: (linear(t)[:, :n], linear(t)[:, n:]), []),
        )
    if not any(tail.anchor.active_set[1 + k] for k in bvp.system.singular):
        yield "the tail's own motion", lambda: _from_guess(bvp, direct.toward_tail(bvp), [])
    if isinstance(tail, Ray):
        yield "IPOPT", partial(_optimised, bvp, direct.toward_tail(bvp))
    elif (tail.anchor.stability.stable or isinstance(tail, Line)) and not mixed:
        yield stepwise
    if bvp.system.problem.agents[1:] and bvp.system.limits:
        yield "best replies in turn", partial(_optimised, bvp, direct.straight_to_tail(bvp))


def _optimised(bvp: BoundaryValueProblem, start: InitialGuess) -> ErrorEstimate:
    rough = optimised(bvp, start, np.inf if isinstance(bvp.tail, Ray) else first_mesh(bvp)[-1])
    if isinstance(bvp.tail, Ray):
        bvp = replace(bvp, reach=rough.joins + 13 / bvp.tail.pace)
    return _from_samples(bvp, rough)


def _from_offer(bvp: BoundaryValueProblem, offered: direct.SampledGuess) -> Iterator[Way]:
    """The verifier's better path, polished by IPOPT or as it stands."""
    if len(bvp.system.problem.agents) == 1:
        yield "IPOPT and the verifier's path", partial(_optimised, bvp, offered)
    yield "the verifier's path", partial(_from_samples, bvp, offered)


def _reused(bvp: BoundaryValueProblem, near: Trajectory) -> np.ndarray:
    """The neighbour's mesh, unless this problem's rates call for quite another."""
    fresh = first_mesh(bvp)
    alike = 0.7 < near.base[-1] / fresh[-1] < 3 and len(near.base) < 3 * len(fresh) + 6
    return near.base if alike or max(near.sequence.times, default=0) > 0.9 * fresh[-1] else fresh


def _myopic(bvp: BoundaryValueProblem, tails: list[Tail]) -> ErrorEstimate:
    """Play first, and then take the tail that the play is heading for."""
    system, coefficients = bvp.system, bvp.coefficients
    tails = [t for t in tails if t.anchor.stability.stable or not t.exact]
    tails += diverging_tails(system, coefficients)
    paces = [tail.slowest for tail in tails if tail.anchor.stability.rate != 0]
    span = coefficients.knots[-1] + 25 / min(
        paces, default=max(coefficients.discount, tol.LEAST_MESH_RATE)
    )
    played = simulate(bvp, span)
    end = played.guess.z[-1]
    fitting = [tail for tail in tails if tail.anchor.active_set == played.active_set]
    fitting = [t for t in fitting if t.exact or np.allclose(t.centre, end, rtol=0.05, atol=0.05)]
    if not fitting:
        raise NotConverged("myopic play runs away ever faster, and reaches no steady state")
    return _from_samples(replace(bvp, tail=fitting[0], reach=1.3 * played.settled), played.guess)


def _from_samples(bvp: BoundaryValueProblem, rough: direct.SampledGuess) -> ErrorEstimate:
    """Try each reading of the spans on which a rough path is on a bound or singular."""
    horizon = first_mesh(bvp)[-1]
    touching = rough.contacts(bvp, horizon)
    contacts, short = (touching + rough.singular_spans(bvp, horizon, n) for n in (DEGREE + 1, 1))
    # A coarse path may bounce along a bound on which the true one stays.
    joined = [
        Contact(min(c.start for c in own), max(c.end for c in own), k)
        for k in sorted({c.limit for c in contacts})
        if (own := [c for c in contacts if c.limit == k])
    ]
    *readings, last = dict.fromkeys(tuple(sorted(r)) for r in (contacts, joined, short))
    for reading in readings:
        with suppress(NotConverged):
            return _from_guess(bvp, rough, list(reading), rough.times)
    return _from_guess(bvp, rough, list(last), rough.times)


def _from_guess(
    bvp: BoundaryValueProblem,
    guess: InitialGuess,
    contacts: list[Contact],
    times: np.ndarray | None = None,
) -> ErrorEstimate:
    mesh = first_mesh(bvp)
    samples = sample_times(bvp, mesh)
    if times is not None:
        samples = np.union1d(samples, times[times < mesh[-1]])
    return refine(bvp, read_arcs(bvp, guess, samples, contacts), guess, mesh)


def _by_continuation(bvp: BoundaryValueProblem, start: InitialGuess | None) -> ErrorEstimate:
    """Walk from an easy problem to this one; see `BoundaryValueProblem.share`."""
    done, stride = 0.0, 0.1
    trajectory: Trajectory | None = None
    for _ in range(40):
        step = replace(
            bvp, share=min(1.0, done + stride), tolerance=max(bvp.tolerance, tol.ROUGH_PATH)
        )
        try:
            if trajectory is None:
                mesh = first_mesh(step)
                active_set = bvp.system.interior if bvp.tail is None else bvp.tail.anchor.active_set
                stays = [
                    Contact(
                        mesh[1] / (4 + k * (k in bvp.system.singular and k != bvp.system.mixing)),
                        mesh[-1],
                        k,
                    )
                    for k in np.flatnonzero(bvp.system.lasting).tolist()
                    if active_set[1 + k]
                ]
                trajectory = _from_guess(step, start or direct.toward_tail(step), stays).trajectory
            else:
                trajectory = refine(step, *_carried(trajectory, step)).trajectory
        except NotConverged:
            stride /= 3
            if stride < tol.LEAST_STRIDE:
                break
            continue
        done, stride = step.share, 2 * stride
        if done == 1:
            return refine(bvp, trajectory.sequence, trajectory, trajectory.base)
    raise NotConverged("no path from the initial state was found")


def _carried(
    trajectory: Trajectory, step: BoundaryValueProblem
) -> tuple[ArcSequence, InitialGuess, np.ndarray]:
    """One step's solution as the next one's start. A finite horizon is stretched."""
    if step.tail is not None:
        return trajectory.sequence, trajectory, trajectory.base
    mesh, stretch = first_mesh(step), step.share / trajectory.bvp.share
    sequence = replace(
        trajectory.sequence, times=tuple(t * stretch for t in trajectory.sequence.times)
    )
    return sequence, lambda times, arcs: trajectory(times / stretch, arcs), mesh


def _search_finite(
    bvp: BoundaryValueProblem, found: Search, offered: direct.SampledGuess | None
) -> None:
    problem, horizon = bvp.system.problem, bvp.coefficients.horizon
    assert horizon is not None
    if problem.myopic:
        found.attempt(
            iter([("myopic play", lambda: _from_samples(bvp, simulate(bvp, horizon).guess))])
        )
        return
    seen: list[float] = []

    def optimise_from(start: direct.SampledGuess) -> ErrorEstimate:
        rough = optimised(bvp, start, horizon)
        if np.isclose(rough.objective, seen, rtol=tol.SAME_OBJECTIVE).any():
            raise NotConverged(_REPEATED)
        seen.append(rough.objective)
        return _from_samples(bvp, rough)

    if offered is not None:
        found.attempt(_from_offer(bvp, offered))
    starts = list(direct.constant_paths(bvp))
    for start in starts if len(problem.agents) == 1 else ():
        if not found.paths or bvp.system.mixing is None:
            found.attempt(iter([("IPOPT", partial(optimise_from, start))]))
    if found.failures and set(found.failures) <= {CHATTERING, _REPEATED}:
        return  # no other start will settle the arcs
    for start in starts if bvp.system.mixing is None and not problem.model.chosen else ():
        ways: list[Way] = [("a constant path", partial(_from_guess, bvp, start, []))]
        if problem.agents[1:] and bvp.system.limits:
            place = 0 if bvp.system.singular else 1
            ways.insert(place, ("best replies in turn", partial(optimise_from, start)))
        if start is starts[0] or not bvp.system.singular:
            ways.append(("a short horizon, step by step", partial(_by_continuation, bvp, start)))
        if not found.paths:
            found.attempt(iter(ways))


def riccati_guess(
    system: CanonicalSystem, coefficients: Coefficients, far_path: Callable[[Problem], Path | None]
) -> Callable[[np.ndarray], np.ndarray] | None:
    """Rows of (z, a) at any times, if another method offers a path."""
    if (path := far_path(Problem(coefficients))) is None:
        return None

    def rows(times: np.ndarray) -> np.ndarray:
        values = path.variables(np.minimum(times, path.probes[-1]))
        unknowns = system.conditions.differential + system.conditions.algebraic
        return np.column_stack([values[x.name] for x in unknowns])

    return rows
