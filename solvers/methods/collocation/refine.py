"""From a rough path to a checked one: fix the arcs, the horizon and the mesh in turn.

Each round solves the conditions by Newton's method, and mends the first fault that it finds: a
wrong sequence of arcs, an interval that is too coarse, or a mesh that ends too early.
"""

from dataclasses import replace

import numpy as np

from game.numbers import Array
from solvers.canonical.guess import InitialGuess
from solvers.canonical.system import binds_in
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.arcs import Chattering, Contact, contacts_of, read_arcs
from solvers.methods.collocation.error_estimate import ErrorEstimate
from solvers.methods.collocation.newton import ArcVanished, newton, steps_within
from solvers.methods.collocation.trajectory import (
    ArcSequence,
    BoundaryValueProblem,
    Trajectory,
)
from solvers.numeric.convergence import NotConverged, log
from solvers.numeric.gauss import graded

_ROUNDS = 40
_MOST_REVISIONS = 10
_MOST_EXTENSIONS = 6
_MOST_UNKNOWNS = 150_000


def sample_times(bvp: BoundaryValueProblem, mesh: Array) -> Array:
    """The nodes of a mesh, and its two ends."""
    return np.concatenate([mesh[:1], bvp.basis.times(mesh), mesh[-1:]])


def _longer(mesh: Array) -> Array:
    return np.append(mesh[:-1], graded(mesh[-1], 1.7 * mesh[-1], 1.5 * (mesh[-1] - mesh[-2])))


def refine(
    bvp: BoundaryValueProblem,
    sequence: ArcSequence,
    guess: InitialGuess,
    base: Array,
) -> ErrorEstimate:
    """Solve, estimate errors and correct until the arcs are right and both errors are small."""
    revisions = extensions = stalls = 0
    least_error = np.inf
    tolerance = bvp.tolerance
    for _ in range(_ROUNDS):
        if revisions > _MOST_REVISIONS:
            raise Chattering
        if extensions > _MOST_EXTENSIONS:
            raise NotConverged("the path does not settle")
        if bvp.ending.endless and sequence.active_sets[-1] != bvp.ending.active_set:
            sequence, guess, base = _reach_tail(bvp, sequence, guess, base)
        try:
            estimate = ErrorEstimate(newton(bvp, sequence, guess, base))
        except ArcVanished as vanished:
            revisions += 1
            if bvp.ending.endless and vanished.arc == len(sequence.times):
                extensions += 1
                sequence = vanished.trajectory.sequence
                guess = vanished.trajectory
                base = _longer(base)
            else:
                sequence = _without(bvp, vanished)
                guess = vanished.trajectory.loosely
            continue
        trajectory = estimate.trajectory
        errors = estimate.mesh_errors
        sequence = trajectory.sequence
        guess = trajectory
        log.info(
            "    %d intervals, %d arcs: error %.1e",
            len(errors),
            len(sequence.active_sets),
            errors.max(),
        )
        if errors.max() < tol.READABLE_ARCS and (contacts := estimate.corrections()) is not None:
            revisions += 1
            sequence = read_arcs(
                bvp, trajectory, np.unique(estimate.samples[0]), contacts, sequence
            )
            guess = trajectory.loosely
            base = _split(trajectory, errors, tolerance)
            continue
        stalls = stalls + 1 if errors.max() > least_error / 2 else 0
        least_error = min(least_error, errors.max())
        if errors.max() > tolerance and not (stalls and errors.max() < tol.WORST_PATH):
            base = _split(trajectory, errors, tolerance)
            if stalls > 6 or len(base) * bvp.basis.degree * bvp.system.size > _MOST_UNKNOWNS:
                raise NotConverged(
                    "refining the mesh does not reduce the error, as at a jump or a pole"
                )
        elif estimate.horizon_error > max(tolerance, errors.max()) or not estimate.tail_holds:
            if bvp.ending.diverges and not estimate.tail_holds:
                raise NotConverged("the diverging path runs into a limit")
            extensions = extensions + 1
            least_error = np.inf
            base = _longer(base)
        else:
            return estimate
    raise NotConverged("refinement did not converge")


def _split(trajectory: Trajectory, errors: Array, tolerance: float) -> Array:
    mesh = trajectory.mesh
    extra = [trajectory.base]
    rough = np.flatnonzero(errors > max(tolerance, tol.SPLIT * errors.max()))
    for k in rough:
        pieces = 4 if errors[k] > tol.SPLIT_TWICE * tolerance else 2
        extra.append(np.linspace(mesh[k], mesh[k + 1], pieces + 1)[1:-1])
    # An error that stays in the first or the last interval is that of a root which is 0 there.
    for end, edge, inner in ((0, mesh[0], mesh[1]), (-1, mesh[-1], mesh[-2])):
        alone = errors[end] * tol.SINGULAR_END > errors[1:-1].max(initial=0)
        length = abs(inner - edge) / mesh[-1]
        if (
            errors[end] > tolerance
            and (alone or length < tol.SINGULAR_END)
            and length > tol.SINGULAR_END**2 * (end < 0)
        ):
            extra.append(edge + (inner - edge) * 0.5 ** np.arange(1, 13))
    return np.unique(np.concatenate(extra))


def _reach_tail(
    bvp: BoundaryValueProblem, sequence: ArcSequence, guess: InitialGuess, base: Array
) -> tuple[ArcSequence, InitialGuess, Array]:
    """Lengthen a path whose last arc is not the tail's, with a stretch at the tail's anchor."""
    end = base[-1]
    anchor = bvp.tail.anchor
    longer = _longer(base)

    def extended(times: Array, arcs: Array | None) -> tuple[Array, Array]:
        z, a = guess(np.minimum(times, end), None)
        late = np.clip((times - end) / (0.3 * end), 0, 1)[:, None]
        return z + late * (anchor.point.z - z), a + late * (anchor.point.a - a)

    contacts = contacts_of(bvp, sequence, end)
    contacts = [c for c in contacts if c.end < end or not binds_in(anchor.active_set)[c.limit]] + [
        Contact(
            min([c.start for c in contacts if c.limit == k and c.end == end] + [end]), longer[-1], k
        )
        for k in np.flatnonzero(bvp.system.lasting).tolist()
        if binds_in(anchor.active_set)[k]
    ]
    sequence = read_arcs(bvp, extended, sample_times(bvp, longer), contacts)
    if sequence.active_sets[-1] != anchor.active_set:
        raise NotConverged("the path does not settle")
    return sequence, extended, longer


def _meeting_at(step: float, contacts: list[Contact], ends: tuple[float, float]) -> list[Contact]:
    """The contacts with those ends moved to a step. Two of one limit that meet there are one."""
    found: list[Contact] = []
    for contact in sorted(contacts, key=lambda own: (own.limit, own.start)):
        start, end = (step if time in ends else time for time in (contact.start, contact.end))
        if found and (found[-1].limit, found[-1].end) == (contact.limit, start):
            start = found.pop().start
        found.append(Contact(start, end, contact.limit))
    return found


def _without(bvp: BoundaryValueProblem, vanished: ArcVanished) -> ArcSequence:
    """The arc sequence less an arc. A stay on a state's bound may shrink to a touch."""
    trajectory = vanished.trajectory
    arc = vanished.arc
    sequence = trajectory.sequence
    horizon = float(trajectory.mesh[-1])
    edges = [0.0, *sequence.times, horizon]
    start, end = edges[arc : arc + 2]
    active_sets = list(sequence.active_sets)
    times = list(sequence.times)
    switches = list(sequence.switches)
    contacts = contacts_of(bvp, sequence, horizon)
    touches = [c for c in contacts if (c.start, c.end) == (start, end) and start > 0]
    touches = [c for c in touches if c.limit in bvp.system.chains]
    # A state can touch its bound where it is smooth enough, or where its path ends or has a corner.
    corner = horizon if end == horizon else next(iter(steps_within(bvp, start, end).tolist()), None)
    touches = [c for c in touches if corner or len(bvp.system.limits[c.limit].chain) > 1]
    at_edge = arc in (0, len(times))
    if not touches and (at_edge or active_sets[arc - 1] == active_sets[arc + 1]):
        first = max(arc - 1, 0)
        last = first + (1 if at_edge else 2)
        del active_sets[arc : arc + last - first], times[first:last], switches[first:last]
        return replace(
            sequence, active_sets=tuple(active_sets), times=tuple(times), switches=tuple(switches)
        )
    moment = corner or (start + end) / 2
    kept = [c for c in contacts if (c.start, c.end) != (start, end)]
    samples = sample_times(bvp, trajectory.base)
    if corner and corner < horizon:
        kept = _meeting_at(corner, kept, (start, end))
    elif not at_edge and {start, end} <= {t for c in kept for t in (c.start, c.end)}:
        # Two spans begin or end here: together, or in the other order.
        gap = tol.FIRST_BANG * vanished.crossed * min(start - edges[arc - 1], edges[arc + 2] - end)
        moved = {start: moment + gap, end: moment - gap}
        kept = [
            Contact(moved.get(c.start, c.start), moved.get(c.end, c.end), c.limit) for c in kept
        ]
    kept += [Contact(moment, moment, c.limit) for c in touches]
    return read_arcs(
        bvp, trajectory, samples[(samples < start) | (samples > end) | (samples == horizon)], kept
    )
