"""The starting strategies, in the order in which they are tried.

Each makes rough paths to one ending and refines them. `search` runs the table.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from game.numbers import Array
from solvers.canonical.active_sets import is_mixed
from solvers.canonical.guess import InitialGuess, SampledGuess
from solvers.canonical.system import binds_in
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import Contact, read_arcs
from solvers.methods.collocation.error_estimate import ErrorEstimate
from solvers.methods.collocation.guesses.contacts import singular_spans, state_contacts
from solvers.methods.collocation.guesses.optimised import DEGREE, optimised
from solvers.methods.collocation.refine import refine, sample_times
from solvers.methods.collocation.trajectory import BoundaryValueProblem, Trajectory
from solvers.numeric.convergence import NotConverged

_MOST_HOMOTOPY_STEPS = 40

Attempt = Callable[[], ErrorEstimate]


class Repeated(NotConverged):
    """Another start gave the same path."""


@dataclass(frozen=True, eq=False)
class Task:
    """A boundary-value problem, with the paths that are at hand to start it.

    Attributes:
        offered: A better path that the verifier has found.
        neighbour: The solution of a neighbouring problem with a like ending.
        far_guess: Gives another method's path, if it has one.
        optima: The objectives that IPOPT has reached so far.
    """

    bvp: BoundaryValueProblem
    offered: SampledGuess | None = None
    neighbour: Trajectory | None = None
    far_guess: Callable[[], InitialGuess | None] = lambda: None
    optima: list[float] = field(default_factory=list)

    @property
    def alone(self) -> bool:
        """Whether one agent optimises, so that the path is an optimum."""
        return not self.bvp.system.problem.nash

    @property
    def finite(self) -> bool:
        return not self.bvp.ending.endless

    @property
    def mixed(self) -> bool:
        """Whether play is mixed for ever."""
        return is_mixed(self.bvp.system, self.bvp.ending.active_set)

    @property
    def runs_down(self) -> bool:
        return bool(self.bvp.ending.logged.any())

    @property
    def optimiser_first(self) -> bool:
        """Newton's method cannot find singular arcs by itself. IPOPT cannot close a ray."""
        if self.alone:
            return not self.runs_down
        return self.finite and bool(self.bvp.system.singular) and self.plain_guesses

    @property
    def optimiser_later(self) -> bool:
        if self.alone:
            return self.runs_down
        limited = self.bvp.system.limits and not self.bvp.system.singular
        return self.finite and bool(limited) and self.plain_guesses

    @property
    def plain_guesses(self) -> bool:
        """Whether the ending's own guesses have the right arcs, as Newton's method needs."""
        system = self.bvp.system
        if self.finite:
            return system.mixing is None and not system.model.chosen
        return not any(binds_in(self.bvp.ending.active_set)[k] for k in system.singular)

    @property
    def easable(self) -> bool:
        """Whether a homotopy has an easy problem to start from."""
        if self.finite:
            return self.plain_guesses
        return not (self.bvp.ending.diverges or self.runs_down or self.mixed)


@dataclass(frozen=True)
class Strategy:
    """One row of the table.

    Attributes:
        name: For the log.
        applies: Whether it suits a task.
        attempts: One for each of its starting paths.
        exhaustive: Whether each attempt is made even after a success, as it may find another
            local optimum.
    """

    name: str
    applies: Callable[[Task], bool]
    attempts: Callable[[Task], Iterable[Attempt]]
    exhaustive: Callable[[Task], bool] = lambda task: False


def _polished_offer(task: Task) -> Iterator[Attempt]:
    if (offered := task.offered) is not None:
        yield lambda: from_samples(task.bvp, optimised(task.bvp, offered))


def _plain_offer(task: Task) -> Iterator[Attempt]:
    if task.offered is not None:
        yield partial(from_samples, task.bvp, task.offered)


def _neighbours_path(task: Task) -> Iterator[Attempt]:
    if (near := task.neighbour) is not None:
        yield partial(refine, task.bvp, near.sequence, near, _reused_mesh(task.bvp, near))


def _optima(task: Task) -> Iterator[Attempt]:
    bvp = task.bvp

    def attempt(guess: InitialGuess) -> ErrorEstimate:
        rough = optimised(bvp, guess)
        if np.isclose(rough.objective, task.optima, rtol=tol.SAME_OBJECTIVE).any():
            raise Repeated("another start gave the same path")
        task.optima.append(rough.objective)
        return from_samples(bvp, rough)

    for guess in bvp.ending.safe_guesses(bvp.start, bvp.coefficients.initial):
        yield partial(attempt, guess)


def _far_path(task: Task) -> Iterator[Attempt]:
    if (guess := task.far_guess()) is not None:
        yield partial(_from_guess, task.bvp, guess, [])


def _own_guesses(task: Task) -> Iterator[Attempt]:
    for guess in task.bvp.ending.guesses(task.bvp.start):
        yield partial(_from_guess, task.bvp, guess, [])


def _homotopies(task: Task) -> Iterator[Attempt]:
    count = len(task.bvp.ending.guesses(task.bvp.start))
    for k in range(min(count, 1) if task.bvp.system.singular else count):
        yield partial(_by_homotopy, task.bvp, k)


def _may_have_other_optima(task: Task) -> bool:
    """With an infinite horizon each local optimum has its own ending, and so its own task."""
    return task.alone and task.finite and task.bvp.system.mixing is None


STRATEGIES = (
    Strategy("IPOPT and the verifier's path", lambda task: task.alone, _polished_offer),
    Strategy("the verifier's path", lambda task: True, _plain_offer),
    Strategy("a neighbouring cell", lambda task: True, _neighbours_path),
    Strategy("an easier problem, step by step", lambda task: task.mixed, _homotopies),
    Strategy("IPOPT", lambda task: task.optimiser_first, _optima, _may_have_other_optima),
    Strategy("the Riccati path", lambda task: not task.finite, _far_path),
    Strategy("the ending's own guess", lambda task: task.plain_guesses, _own_guesses),
    Strategy("IPOPT", lambda task: task.optimiser_later, _optima),
    Strategy("an easier problem, step by step", lambda task: task.easable, _homotopies),
)


def from_samples(bvp: BoundaryValueProblem, rough: SampledGuess) -> ErrorEstimate:
    """Try each reading of the spans on which a rough path is on a bound or singular."""
    bvp = replace(bvp, reach=max(bvp.reach, rough.reach))
    horizon = bvp.first_mesh[-1]
    touching = state_contacts(bvp, rough, horizon)

    def with_spans(touching: list[Contact], least: int = DEGREE + 1) -> list[Contact]:
        return touching + singular_spans(bvp, rough, horizon, least, touching)

    plain = with_spans(touching)
    joined = _joined(with_spans(_joined(touching)))
    choices = (
        # Under a linear control, a rough path always bounces along a bound.
        *((joined, plain) if bvp.system.singular and touching else (plain, joined)),
        # A state that starts on its bound may be leaving it slowly.
        with_spans([contact for contact in touching if contact.start > 0]),
        with_spans(touching, 1),
    )
    *readings, last = dict.fromkeys(tuple(sorted(choice)) for choice in choices)
    for reading in readings:
        with suppress(NotConverged):
            return _from_guess(bvp, rough, list(reading), rough.times)
    return _from_guess(bvp, rough, list(last), rough.times)


def _joined(contacts: list[Contact]) -> list[Contact]:
    """One span a limit: a coarse path may bounce along a bound on which the true one stays."""
    joined = []
    for limit in sorted({contact.limit for contact in contacts}):
        own = [contact for contact in contacts if contact.limit == limit]
        joined.append(Contact(min(c.start for c in own), max(c.end for c in own), limit))
    return joined


def _from_guess(
    bvp: BoundaryValueProblem,
    guess: InitialGuess,
    contacts: list[Contact],
    times: Array | None = None,
) -> ErrorEstimate:
    mesh = bvp.first_mesh
    samples = sample_times(bvp, mesh)
    if times is not None:
        samples = np.union1d(samples, times[times < mesh[-1]])
    return refine(bvp, read_arcs(bvp, guess, samples, contacts), guess, mesh)


def _reused_mesh(bvp: BoundaryValueProblem, near: Trajectory) -> Array:
    """The neighbour's mesh, unless this problem's rates call for quite another."""
    fresh = bvp.first_mesh
    alike = 0.7 < near.base[-1] / fresh[-1] < 3 and len(near.base) < 3 * len(fresh) + 6
    switches_late = max(near.sequence.times, default=0) > 0.9 * fresh[-1]
    return near.base if alike or switches_late else fresh


def _by_homotopy(bvp: BoundaryValueProblem, guess: int) -> ErrorEstimate:
    """Walk from an easy problem, started by that one of the ending's guesses, to this one."""
    done = 0.0
    stride = 0.1
    trajectory: Trajectory | None = None
    for _ in range(_MOST_HOMOTOPY_STEPS):
        step = bvp.eased(min(1.0, done + stride))
        try:
            if trajectory is None:
                first = bvp.ending.guesses(step.start)[guess]
                trajectory = _from_guess(step, first, _lasting_contacts(step)).trajectory
            else:
                trajectory = _carried_over(trajectory, step).trajectory
        except NotConverged:
            stride /= 3
            if stride < tol.LEAST_STRIDE:
                break
            continue
        done = step.homotopy
        stride *= 2
        if done == 1:
            return refine(bvp, trajectory.sequence, trajectory, trajectory.base)
    raise NotConverged("no path from the initial state was found")


def _lasting_contacts(bvp: BoundaryValueProblem) -> list[Contact]:
    """Near its ending, a path soon meets what binds for ever. Singular arcs begin one by one."""
    system = bvp.system
    mesh = bvp.first_mesh
    contacts = []
    for k in np.flatnonzero(system.lasting & (binds_in(bvp.ending.active_set) > 0)).tolist():
        staggered = k if k in system.singular and k != system.mixing else 0
        contacts.append(Contact(mesh[1] / (4 + staggered), mesh[-1], k))
    return contacts


def _carried_over(trajectory: Trajectory, step: BoundaryValueProblem) -> ErrorEstimate:
    """Solve a step of a homotopy from the one before. A finite horizon is stretched."""
    if step.ending.endless:
        return refine(step, trajectory.sequence, trajectory, trajectory.base)
    stretch = step.homotopy / trajectory.bvp.homotopy
    switches = tuple(time * stretch for time in trajectory.sequence.times)
    sequence = replace(trajectory.sequence, times=switches)
    return refine(
        step, sequence, lambda times, arcs: trajectory(times / stretch, arcs), step.first_mesh
    )
