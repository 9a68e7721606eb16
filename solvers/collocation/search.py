"""Find the best path: one attempt for each place where it might end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from solvers.collocation import tolerances as tol
from solvers.collocation.arcs import Contact, read_arcs
from solvers.collocation.error_estimate import ErrorEstimate
from solvers.collocation.guesses import direct
from solvers.collocation.guesses.myopic import simulate
from solvers.collocation.guesses.riccati import riccati_guess
from solvers.collocation.refine import first_mesh, refine, sample_times
from solvers.collocation.trajectory import (
    ArcSequence,
    BoundaryValueProblem,
    InitialGuess,
    Trajectory,
)
from solvers.numeric.canonical_system import CanonicalSystem
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.steady.search import CanonicalSteadyState, find_steady_states
from solvers.steady.tail import Tail, diverging_tails, tail_at


@dataclass
class Search:
    """The steady states, the paths that met every condition, and why other attempts failed."""

    steady_states: list[CanonicalSteadyState] = field(default_factory=list)
    paths: list[ErrorEstimate] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def attempt(self, ways: Iterator[Callable[[], ErrorEstimate]]) -> None:
        """Keep the path of the first way that succeeds."""
        for way in ways:
            try:
                self.paths.append(way())
                return
            except NotConverged as reason:
                self.failures.append(str(reason) or "an arc vanished")


def search(
    system: CanonicalSystem, coefficients: Coefficients, near: Sequence[Trajectory] = ()
) -> Search:
    """Try every steady state that can be approached; failing those, paths that diverge.

    `near` are the paths of a neighbouring problem. Each only starts the attempt at its own
    steady state, so they cannot decide between rival paths.
    """
    found = Search()
    if coefficients.horizon is not None:
        _search_finite(BoundaryValueProblem(system, coefficients, None), found)
        return found
    found.steady_states = find_steady_states(
        system, coefficients, partial(riccati_guess, system, coefficients)
    )
    options = [
        tail_at(steady, coefficients.discount)
        for steady in found.steady_states
        if steady.rival is None
    ]
    tails = [tail for tail in options if tail is not None]
    if system.problem.myopic:
        found.attempt(iter([lambda: _myopic(system, coefficients, tails)]))
        return found
    converging = [tail for tail in tails if tail.anchor.stability.stable or not tail.exact]
    for tail in converging:
        found.attempt(_ways(BoundaryValueProblem(system, coefficients, tail), _nearest(tail, near)))
    for tail in [] if found.paths else diverging_tails(system, coefficients):
        found.attempt(_ways(BoundaryValueProblem(system, coefficients, tail), _nearest(tail, near)))
        if found.paths and len(system.problem.branches) == 1:
            break
    return found


def _nearest(tail: Tail, near: Sequence[Trajectory]) -> Trajectory | None:
    """The neighbour's path that ends in the same active set, closest to this tail's anchor."""
    gaps = {
        trajectory: np.abs(trajectory.bvp.tail.centre - tail.centre).max()
        for trajectory in near
        if trajectory.bvp.tail is not None
        and trajectory.sequence.active_sets[-1] == tail.anchor.active_set
    }
    best = min(gaps, key=gaps.__getitem__, default=None)
    close = best is not None and (tail.exact or gaps[best] < 0.2 * (1 + np.abs(tail.centre).max()))
    return best if close else None


def _ways(
    bvp: BoundaryValueProblem, near: Trajectory | None
) -> Iterator[Callable[[], ErrorEstimate]]:
    tail: Tail | None = bvp.tail
    assert tail is not None
    problem = bvp.system.problem
    if near is not None:
        yield lambda: refine(bvp, near.sequence, near, _reused(bvp, near))
    mesh = first_mesh(bvp)
    if len(problem.agents) == 1:
        yield lambda: _from_samples(
            bvp, direct.optimised(bvp, direct.straight_to_tail(bvp), mesh[-1])
        )
    if (linear := riccati_guess(bvp.system, bvp.coefficients)) is not None:
        n = bvp.system.size
        yield lambda: _from_guess(bvp, lambda t, _: (linear(t)[:, :n], linear(t)[:, n:]), [])
    yield lambda: _from_guess(bvp, direct.toward_tail(bvp), [])
    if tail.anchor.stability.stable:
        yield lambda: _by_continuation(bvp, None)


def _reused(bvp: BoundaryValueProblem, near: Trajectory) -> np.ndarray:
    """The neighbour's mesh, unless this problem's rates call for quite another."""
    fresh = first_mesh(bvp)
    alike = 0.7 < near.base[-1] / fresh[-1] < 3 and len(near.base) < 3 * len(fresh) + 6
    return near.base if alike or max(near.sequence.times, default=0) > 0.9 * fresh[-1] else fresh


def _myopic(
    system: CanonicalSystem, coefficients: Coefficients, tails: list[Tail]
) -> ErrorEstimate:
    """Play first, and then take the tail that the play is heading for."""
    tails = [t for t in tails if t.anchor.stability.stable or not t.exact]
    tails += diverging_tails(system, coefficients)
    paces = [tail.slowest for tail in tails if tail.anchor.stability.rate != 0]
    span = coefficients.knots[-1] + 25 / min(
        paces, default=max(coefficients.discount, tol.LEAST_MESH_RATE)
    )
    played = simulate(BoundaryValueProblem(system, coefficients, None), span)
    end = played.guess.z[-1]
    fitting = [tail for tail in tails if tail.anchor.active_set == played.active_set]
    fitting = [t for t in fitting if t.exact or np.allclose(t.centre, end, rtol=0.05, atol=0.05)]
    if not fitting:
        raise NotConverged("myopic play runs away ever faster, and reaches no steady state")
    return _from_samples(
        BoundaryValueProblem(system, coefficients, fitting[0], reach=1.3 * played.settled),
        played.guess,
    )


def _from_samples(bvp: BoundaryValueProblem, rough: direct.SampledGuess) -> ErrorEstimate:
    contacts = rough.contacts(bvp, first_mesh(bvp)[-1])
    try:
        return _from_guess(bvp, rough, contacts, rough.times)
    except NotConverged:
        # A coarse path may bounce along a bound on which the true one stays.
        joined = [
            Contact(min(c.start for c in own), max(c.end for c in own), k)
            for k in bvp.system.chains
            if (own := [c for c in contacts if c.limit == k])
        ]
        if len(joined) == len(contacts):
            raise
        return _from_guess(bvp, rough, joined, rough.times)


def _from_guess(
    bvp: BoundaryValueProblem,
    guess: InitialGuess,
    contacts: list[Contact],
    times: np.ndarray | None = None,
    tolerance: float = tol.PATH,
) -> ErrorEstimate:
    mesh = first_mesh(bvp)
    samples = sample_times(bvp, mesh)
    if times is not None:
        samples = np.union1d(samples, times[times < mesh[-1]])
    return refine(bvp, read_arcs(bvp, guess, samples, contacts), guess, mesh, tolerance)


def _by_continuation(bvp: BoundaryValueProblem, start: InitialGuess | None) -> ErrorEstimate:
    """Walk from an easy problem to this one; see `BoundaryValueProblem.share`."""
    done, stride = 0.0, 0.1
    trajectory: Trajectory | None = None
    for _ in range(40):
        step = replace(bvp, share=min(1.0, done + stride))
        try:
            if trajectory is None:
                mesh = first_mesh(step)
                active_set = bvp.system.interior if bvp.tail is None else bvp.tail.anchor.active_set
                stays = [
                    Contact(mesh[1] / 4, mesh[-1], k)
                    for k in bvp.system.chains
                    if active_set[1 + k]
                ]
                trajectory = _from_guess(
                    step, start or direct.toward_tail(step), stays, tolerance=tol.ROUGH_PATH
                ).trajectory
            else:
                trajectory = refine(step, *_carried(trajectory, step), tol.ROUGH_PATH).trajectory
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


def _search_finite(bvp: BoundaryValueProblem, found: Search) -> None:
    problem, horizon = bvp.system.problem, bvp.coefficients.horizon
    assert horizon is not None
    if problem.myopic:
        found.attempt(iter([lambda: _from_samples(bvp, simulate(bvp, horizon).guess)]))
        return
    seen: list[float] = []

    def optimise_from(start: direct.SampledGuess) -> ErrorEstimate:
        rough = direct.optimised(bvp, start, horizon)
        if np.isclose(rough.objective, seen, rtol=tol.SAME_OBJECTIVE).any():
            raise NotConverged("another start gave the same path")
        seen.append(rough.objective)
        return _from_samples(bvp, rough)

    for start in direct.constant_paths(bvp):
        if len(problem.agents) == 1:
            found.attempt(iter([partial(optimise_from, start)]))
        elif not found.paths:
            at_once = partial(_from_guess, bvp, start, [])
            found.attempt(iter([at_once, partial(_by_continuation, bvp, start)]))
