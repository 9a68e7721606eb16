"""From a rough path to a checked one: fix the arcs, the horizon and the mesh in turn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from game.numbers import Array
from solvers.collocation.arcs import Contact, contacts_of, plan_arcs
from solvers.collocation.error_estimate import Review
from solvers.collocation.newton import Vanished, newton
from solvers.collocation.trajectory import Curve, Guess, Plan, Stuck, Task
from solvers.numeric.gauss import graded

TOLERANCE = 1e-10
WORST_ACCEPTED = 1e-7  # where rounding stops refinement short of the tolerance
_ROUNDS = 40
_MOST_PLANS = 10
_MOST_EXTENSIONS = 6
_MOST_UNKNOWNS = 150_000


def first_mesh(task: Task) -> Array:
    """A mesh scaled to the game's own rates, with a point at each kink of a parameter."""
    setting, tail = task.setting, task.tail
    if tail is None:
        assert setting.horizon is not None
        end = setting.horizon * task.share
        return np.union1d(np.linspace(0, end, 5), setting.knots[setting.knots < end])
    span = 13 / tail.slowest
    if tail.exact:  # then only the limits need a mesh, and divergence must not overflow
        span = min(span, 8 / max(setting.discount, tail.anchor.stability.rate, 1e-3 * tail.pace))
    span = max(span, task.reach)
    first, knots = task.basis.degree**2 / 80 / tail.pace, setting.knots
    pieces = [
        graded(a, b, first) for a, b in zip(knots, [*knots[1:], knots[-1] + span], strict=True)
    ]
    return np.unique(np.concatenate(pieces))


def sample_times(task: Task, mesh: Array) -> Array:
    """The nodes of a mesh, and its two ends."""
    return np.concatenate([mesh[:1], task.basis.times(mesh), mesh[-1:]])


def _longer(mesh: Array) -> Array:
    return np.append(mesh[:-1], graded(mesh[-1], 1.7 * mesh[-1], 1.5 * (mesh[-1] - mesh[-2])))


def settle(
    task: Task, plan: Plan, guess: Guess, base: Array, tolerance: float = TOLERANCE
) -> Review:
    """Solve, review and correct until the arcs are right and both errors are small."""
    plans = extensions = stalls = 0
    least_error = np.inf
    for _ in range(_ROUNDS):
        if plans > _MOST_PLANS:
            raise Stuck("the limits that bind keep changing")
        if extensions > _MOST_EXTENSIONS:
            raise Stuck("the path does not settle")
        if task.tail is not None and plan.modes[-1] != task.tail.anchor.mode:
            plan, guess, base = _reach_tail(task, plan, guess, base)
        try:
            review = Review(newton(task, plan, guess, base))
        except Vanished as vanished:
            plans += 1
            if task.tail is not None and vanished.arc == len(plan.times):
                extensions += 1
                plan, guess, base = vanished.curve.plan, vanished.curve, _longer(base)
            else:
                plan, guess = _without(task, vanished), vanished.curve.loosely
            continue
        curve, errors = review.curve, review.mesh_errors
        plan, guess = curve.plan, curve
        if errors.max() < 1e-4 and (contacts := review.corrections()) is not None:
            plans += 1
            plan = plan_arcs(task, curve, np.unique(review.samples[0]), contacts, plan)
            guess, base = curve.loosely, _split(curve, errors, tolerance)
            continue
        stalls = stalls + 1 if errors.max() > least_error / 2 else 0
        least_error = min(least_error, errors.max())
        if errors.max() > tolerance and not (stalls and errors.max() < WORST_ACCEPTED):
            base = _split(curve, errors, tolerance)
            if stalls > 6 or len(base) * task.basis.degree * task.system.size > _MOST_UNKNOWNS:
                raise Stuck("refining the mesh does not reduce the error, as at a jump or a pole")
        elif review.horizon_error > max(tolerance, errors.max()) or not review.tail_holds:
            assert task.tail is not None
            if task.tail.anchor.stability.rate >= 0 and not review.tail_holds:
                raise Stuck("the diverging path runs into a limit")
            extensions, least_error, base = extensions + 1, np.inf, _longer(base)
        else:
            return review
    raise Stuck("refinement did not converge")


def _split(curve: Curve, errors: Array, tolerance: float) -> Array:
    mesh, extra = curve.mesh, [curve.base]
    for k in np.flatnonzero(errors > max(tolerance, 1e-6 * errors.max())):
        extra.append(
            np.linspace(mesh[k], mesh[k + 1], 5 if errors[k] > 1e4 * tolerance else 3)[1:-1]
        )
    return np.unique(np.concatenate(extra))


def _reach_tail(task: Task, plan: Plan, guess: Guess, base: Array) -> tuple[Plan, Guess, Array]:
    """Lengthen a path whose last arc is not the tail's, with a stretch at the tail's anchor."""
    assert task.tail is not None
    end, anchor, longer = base[-1], task.tail.anchor, _longer(base)

    def extended(times: Array, arcs: Array | None) -> tuple[Array, Array]:
        z, a = guess(np.minimum(times, end), None)
        late = np.clip((times - end) / (0.3 * end), 0, 1)[:, None]
        return z + late * (anchor.point.z - z), a + late * (anchor.point.a - a)

    contacts = contacts_of(task, plan, end)
    contacts = [c for c in contacts if c.end < end or not anchor.mode[1 + c.limit]] + [
        Contact(
            min([c.start for c in contacts if c.limit == k and c.end == end] + [end]), longer[-1], k
        )
        for k in task.system.chains
        if anchor.mode[1 + k]
    ]
    plan = plan_arcs(task, extended, sample_times(task, longer), contacts)
    if plan.modes[-1] != anchor.mode:
        raise Stuck("the path does not settle")
    return plan, extended, longer


def _without(task: Task, vanished: Vanished) -> Plan:
    """The plan less an arc. A stay on a state's bound may shrink to a touch."""
    curve, arc = vanished.curve, vanished.arc
    plan, horizon = curve.plan, float(curve.mesh[-1])
    edges = [0.0, *plan.times, horizon]
    start, end = edges[arc : arc + 2]
    modes, times, switches = list(plan.modes), list(plan.times), list(plan.switches)
    contacts = contacts_of(task, plan, horizon)
    touches = [c for c in contacts if (c.start, c.end) == (start, end) and start > 0]
    touches = [c for c in touches if end == horizon or len(task.system.limits[c.limit].chain) > 1]
    at_edge = arc in (0, len(times))
    if not touches and (at_edge or modes[arc - 1] == modes[arc + 1]):
        first = max(arc - 1, 0)
        last = first + (1 if at_edge else 2)
        del modes[arc : arc + last - first], times[first:last], switches[first:last]
        return replace(plan, modes=tuple(modes), times=tuple(times), switches=tuple(switches))
    moment = horizon if end == horizon else (start + end) / 2
    kept: Sequence[Contact] = [c for c in contacts if (c.start, c.end) != (start, end)]
    kept = [*kept, *(Contact(moment, moment, c.limit) for c in touches)]
    samples = sample_times(task, curve.base)
    return plan_arcs(
        task, curve, samples[(samples < start) | (samples > end) | (samples == horizon)], kept
    )
