"""Read the sequence of arcs off an approximate path.

An arc is a span with one active set. Where two meet, one scalar condition fixes the time: a slack
or a multiplier is 0, or both Hamiltonians are equal (Maurer and Pesch 1995).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from game.model.schedule import JUST_BEFORE
from game.numbers import Array
from solvers.canonical.active_sets import best_active_sets
from solvers.canonical.guess import InitialGuess
from solvers.canonical.system import ActiveSet, binds_in
from solvers.methods.collocation import tolerances as tol
from solvers.methods.collocation.trajectory import (
    ArcSequence,
    BoundaryValueProblem,
    Switch,
)
from solvers.numeric.convergence import NotConverged

_MOST_ARCS = 60


class Chattering(NotConverged):
    """No finite sequence of arcs was found that fits the path."""

    def __str__(self) -> str:
        return "the limits that bind keep changing"


@dataclass(frozen=True, order=True)
class Contact:
    """From `start` to `end` a state is on its bound, or a control is singular.

    If those times are equal, the state only touches its bound.
    """

    start: float
    end: float
    limit: int


def runs(flags: Array) -> list[tuple[int, int]]:
    """The first and last index of each run of true values."""
    edges = np.flatnonzero(np.diff(np.r_[0, flags, 0]))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def contacts_of(bvp: BoundaryValueProblem, sequence: ArcSequence, horizon: float) -> list[Contact]:
    """Where an arc sequence has states on their bounds."""
    edges = [0.0, *sequence.times, horizon]
    found = [Contact(horizon, horizon, k) for k in sequence.final_touches]
    pairs = zip(sequence.times, sequence.switches, strict=True)
    found += [Contact(t, t, switch.limit) for t, switch in pairs if switch.kind == "touch"]
    for k in np.flatnonzero(bvp.system.lasting).tolist():
        found += [
            Contact(edges[i], edges[j + 1], k) for i, j in runs(binds_in(sequence.table)[:, k] > 0)
        ]
    return found


def read_arcs(
    bvp: BoundaryValueProblem,
    guess: InitialGuess,
    times: Array,
    contacts: Sequence[Contact],
    old: ArcSequence | None = None,
) -> ArcSequence:
    """The arcs of the best active set at each of `times`, which run from 0 to the horizon."""
    system = bvp.system
    horizon = float(times[-1])
    if not system.limits:
        return ArcSequence((system.interior,))
    edges = [t for c in contacts for t in (c.start, c.end) if 0 < t < horizon and c.start < c.end]
    steps = bvp.coefficients.steps
    edges += steps.tolist()
    times = np.unique(
        np.concatenate([times, np.outer(edges, [1 - tol.BESIDE, 1 + tol.BESIDE]).ravel()])
    )
    active_sets = _best(bvp, guess, times, contacts, old)
    changes = _changes(active_sets)
    if len(changes) > _MOST_ARCS:
        raise Chattering
    if changes:  # look closer, for a short arc between two samples
        closer = [np.linspace(times[k], times[k + 1], 10)[1:-1] for k in changes]
        times = np.unique(np.concatenate([times, *closer]))
        active_sets = _best(bvp, guess, times, contacts, old)
    moments: list[float] = []
    arcs = [active_sets[0]]
    switches = []
    for k in _changes(active_sets):
        wide = times[max(k - 9, 0)], times[min(k + 10, len(times) - 1)]
        if len(
            passed := steps[
                (times[k] < steps * JUST_BEFORE) & (steps * JUST_BEFORE <= times[k + 1])
            ]
        ):
            moment, switch = passed[0], Switch("step")
        else:
            moment, switch = _switch(
                bvp, guess, active_sets[k], active_sets[k + 1], times[k : k + 2], wide
            )
        if not (moments[-1] if moments else 0) < moment < horizon:
            moment = (times[k] + times[k + 1]) / 2
        arcs.append(active_sets[k + 1])
        moments.append(float(moment))
        switches.append(switch)
    for touch in contacts:
        if 0 < touch.start == touch.end < horizon:
            at = int(np.searchsorted(moments, touch.start))
            arcs.insert(at, arcs[at])
            moments.insert(at, touch.start)
            switches.insert(at, Switch("touch", touch.limit))
    if (np.diff(moments) <= 0).any():
        raise Chattering
    final = tuple(c.limit for c in contacts if c.start == horizon and not bvp.ending.endless)
    return ArcSequence(tuple(arcs), tuple(moments), tuple(switches), final)


def _changes(active_sets: list[ActiveSet]) -> list[int]:
    return [k for k in range(len(active_sets) - 1) if active_sets[k] != active_sets[k + 1]]


def _best(
    bvp: BoundaryValueProblem,
    guess: InitialGuess,
    times: Array,
    contacts: Sequence[Contact],
    old: ArcSequence | None,
) -> list[ActiveSet]:
    system = bvp.system
    sequence = old or ArcSequence((bvp.ending.active_set,))
    rows = sequence.table[sequence.arcs(times)]
    rows[:, 1:][:, system.lasting] = 0
    for contact in contacts:
        if contact.start < contact.end:
            rows[(times >= contact.start) & (times <= contact.end), 1 + contact.limit] = 1
    seen = times.copy()
    # Just beside a singular span the sign of a rough switching function is noise: look further.
    for span in (c for c in contacts if old is None and c.limit in system.singular):
        for edge, far in ((span.start, times[0]), (span.end, times[-1])):
            clear = edge + tol.NOISY * (far - edge)
            seen[(times - edge) * (times - clear) < 0] = clear
    active_sets, good = best_active_sets(bvp.points(guess, seen, rows))
    if not good.any():
        raise NotConverged("no control meets the second-order condition")
    # A sample with no feasible active set, as a rough path may have, takes its neighbour's.
    known = np.flatnonzero(good)
    nearest = known[np.minimum(np.searchsorted(known, np.arange(len(times))), len(known) - 1)]
    return [active_sets[k] for k in nearest]


def _switch(
    bvp: BoundaryValueProblem,
    guess: InitialGuess,
    old: ActiveSet,
    new: ActiveSet,
    between: Array,
    wide: tuple[float, float],
) -> tuple[float, Switch]:
    """The condition that separates two active sets, and about when it is met."""
    system = bvp.system
    middle = float(between.mean())
    on_states, singular = (
        [k for k in limits if binds_in(old)[k] != binds_in(new)[k]]
        for limits in (system.chains, system.singular)
    )
    # Where a linear control's singular arc runs into a state's bound, the Hamiltonians tie whatever
    # the time, so the singular arc's condition is the one to use.
    for k in on_states if set(singular) <= {system.mixing} else ():
        side = binds_in(old)[k]  # the side on which the state is free
        if system.problem.myopic and side == 0:
            return middle, Switch("hit", k)
        pinned = sum((old, new)[side][1:]) >= system.controls or system.singular
        return middle, Switch("tie") if pinned else Switch("slack", k, side)
    for k in singular:
        return middle, Switch("slack", k, binds_in(new)[k])
    times = np.linspace(*wide, 48)
    sides = [bvp.points(guess, times, [active_set]) for active_set in (old, new)]
    apart = np.abs(sides[0].controls - sides[1].controls).max(axis=1)
    excess = sides[0].hamiltonian[:, 0] - sides[1].hamiltonian[:, 0]
    ties = _crossings(excess)

    def cells(moment: float) -> int:
        """How far it is from where the best active set changes."""
        return round(abs(moment - middle) / float(3 * (times[1] - times[0])))

    found = []
    for side, points in enumerate(sides):
        # On one branch, only a limit that starts or stops binding can mark the switch.
        changing = (np.array(old[1:]) != new[1:]) | (old[0] != new[0])
        for k in np.flatnonzero(changing & ~system.lasting).tolist():
            for j in _crossings(points.slacks[:, k]):
                near = apart[max(j - 2, 0) : j + 4]
                change = np.fmax.reduce(near) - np.fmin.reduce(near)
                continuous = apart[j : j + 2].min() <= change + tol.JUMP
                if continuous or j in ties or not len(ties):
                    moment = _root(times, points.slacks[:, k], j)
                    binds = binds_in((old, new)[side])[k]
                    found.append((not continuous, cells(moment), binds, moment, int(k), side))
    tie = min((_root(times, excess, j) for j in ties), key=lambda t: abs(t - middle), default=None)
    # A limit may be met some way from where another well of the Hamiltonian becomes the deeper.
    if found and (tie is None or min(found)[1] <= cells(tie) + 1):
        *_, moment, limit, side = min(found)
        return moment, Switch("slack", limit, side)
    return middle if tie is None else tie, Switch("tie")


def _crossings(values: Array) -> Array:
    """Where the sign changes by more than rounding."""
    return np.flatnonzero(
        (values[:-1] * values[1:] <= 0) & (np.abs(np.diff(values)) > tol.CROSSING)
    )


def _root(times: Array, values: Array, j: int) -> float:
    return float(times[j] - values[j] * (times[j + 1] - times[j]) / (values[j + 1] - values[j]))
