"""Find the best path: one attempt for each place where it might end."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from solvers.collocation.arcs import Contact, plan_arcs
from solvers.collocation.error_estimate import Review
from solvers.collocation.guesses import direct
from solvers.collocation.guesses.myopic import simulate
from solvers.collocation.guesses.riccati import linear_hint
from solvers.collocation.refine import TOLERANCE, first_mesh, sample_times, settle
from solvers.collocation.trajectory import Curve, Guess, Plan, Stuck, Task
from solvers.numeric.canonical_system import System
from solvers.numeric.coefficients import Setting
from solvers.steady.search import Rest, find_rests
from solvers.steady.tail import Tail, diverging_tails, tail_at


@dataclass
class Search:
    """The rest points, the paths that met every condition, and why other attempts failed."""

    rests: list[Rest] = field(default_factory=list)
    paths: list[Review] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def attempt(self, ways: Iterator[Callable[[], Review]]) -> None:
        """Keep the path of the first way that succeeds."""
        for way in ways:
            try:
                self.paths.append(way())
                return
            except Stuck as reason:
                self.failures.append(str(reason) or "an arc vanished")


def search(system: System, setting: Setting, near: Sequence[Curve] = ()) -> Search:
    """Try every steady state that can be approached; failing those, paths that diverge.

    `near` are the paths of a neighbouring problem. Each only starts the attempt at its own
    steady state, so they cannot decide between rival paths.
    """
    found = Search()
    if setting.horizon is not None:
        _search_finite(Task(system, setting, None), found)
        return found
    found.rests = find_rests(system, setting)
    options = [tail_at(rest, setting.discount) for rest in found.rests if rest.rival is None]
    tails = [tail for tail in options if tail is not None]
    if system.problem.myopic:
        found.attempt(iter([lambda: _myopic(system, setting, tails)]))
        return found
    converging = [tail for tail in tails if tail.anchor.stability.stable or not tail.exact]
    for tail in converging:
        found.attempt(_ways(Task(system, setting, tail), _nearest(tail, near)))
    for tail in [] if found.paths else diverging_tails(system, setting):
        found.attempt(_ways(Task(system, setting, tail), _nearest(tail, near)))
        if found.paths and len(system.problem.branches) == 1:
            break
    return found


def _nearest(tail: Tail, near: Sequence[Curve]) -> Curve | None:
    """The neighbour's path that ends in the same mode, closest to this tail's anchor."""
    gaps = {
        curve: np.abs(curve.task.tail.centre - tail.centre).max()
        for curve in near
        if curve.task.tail is not None and curve.plan.modes[-1] == tail.anchor.mode
    }
    best = min(gaps, key=gaps.__getitem__, default=None)
    close = best is not None and (tail.exact or gaps[best] < 0.2 * (1 + np.abs(tail.centre).max()))
    return best if close else None


def _ways(task: Task, near: Curve | None) -> Iterator[Callable[[], Review]]:
    tail: Tail | None = task.tail
    assert tail is not None
    problem = task.system.problem
    if near is not None:
        yield lambda: settle(task, near.plan, near, _reused(task, near))
    mesh = first_mesh(task)
    if len(problem.deciders) == 1:
        yield lambda: _from_draft(
            task, direct.optimised(task, direct.straight_to_tail(task), mesh[-1])
        )
    if (hint := linear_hint(task.system, task.setting)) is not None:
        n = task.system.size
        yield lambda: _from_guess(task, lambda t, _: (hint(t)[:, :n], hint(t)[:, n:]), [])
    yield lambda: _from_guess(task, direct.toward_tail(task), [])
    if tail.anchor.stability.stable:
        yield lambda: _by_continuation(task, None)


def _reused(task: Task, near: Curve) -> np.ndarray:
    """The neighbour's mesh, unless this problem's rates call for quite another."""
    fresh = first_mesh(task)
    alike = 0.7 < near.base[-1] / fresh[-1] < 3 and len(near.base) < 3 * len(fresh) + 6
    return near.base if alike or max(near.plan.times, default=0) > 0.9 * fresh[-1] else fresh


def _myopic(system: System, setting: Setting, tails: list[Tail]) -> Review:
    """Play first, and then take the tail that the play is heading for."""
    tails = [t for t in tails if t.anchor.stability.stable or not t.exact]
    tails += diverging_tails(system, setting)
    paces = [tail.slowest for tail in tails if tail.anchor.stability.rate != 0]
    span = setting.knots[-1] + 25 / min(paces, default=max(setting.discount, 1e-3))
    played = simulate(Task(system, setting, None), span)
    end = played.draft.z[-1]
    fitting = [tail for tail in tails if tail.anchor.mode == played.mode]
    fitting = [t for t in fitting if t.exact or np.allclose(t.centre, end, rtol=0.05, atol=0.05)]
    if not fitting:
        raise Stuck("myopic play runs away ever faster, and reaches no steady state")
    return _from_draft(Task(system, setting, fitting[0], reach=1.3 * played.settled), played.draft)


def _from_draft(task: Task, rough: direct.Draft) -> Review:
    contacts = rough.contacts(task, first_mesh(task)[-1])
    try:
        return _from_guess(task, rough, contacts, rough.times)
    except Stuck:
        # A coarse path may bounce along a bound on which the true one stays.
        joined = [
            Contact(min(c.start for c in own), max(c.end for c in own), k)
            for k in task.system.chains
            if (own := [c for c in contacts if c.limit == k])
        ]
        if len(joined) == len(contacts):
            raise
        return _from_guess(task, rough, joined, rough.times)


def _from_guess(
    task: Task,
    guess: Guess,
    contacts: list[Contact],
    times: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
) -> Review:
    mesh = first_mesh(task)
    samples = sample_times(task, mesh)
    if times is not None:
        samples = np.union1d(samples, times[times < mesh[-1]])
    return settle(task, plan_arcs(task, guess, samples, contacts), guess, mesh, tolerance)


def _by_continuation(task: Task, start: Guess | None) -> Review:
    """Walk from an easy problem to this one; see `Task.share`."""
    done, stride = 0.0, 0.1
    curve: Curve | None = None
    for _ in range(40):
        step = replace(task, share=min(1.0, done + stride))
        try:
            if curve is None:
                mesh = first_mesh(step)
                mode = task.system.interior if task.tail is None else task.tail.anchor.mode
                stays = [
                    Contact(mesh[1] / 4, mesh[-1], k) for k in task.system.chains if mode[1 + k]
                ]
                curve = _from_guess(
                    step, start or direct.toward_tail(step), stays, tolerance=1e-6
                ).curve
            else:
                curve = settle(step, *_carried(curve, step), 1e-6).curve
        except Stuck:
            stride /= 3
            if stride < 2e-3:
                break
            continue
        done, stride = step.share, 2 * stride
        if done == 1:
            return settle(task, curve.plan, curve, curve.base)
    raise Stuck("no path from the initial state was found")


def _carried(curve: Curve, step: Task) -> tuple[Plan, Guess, np.ndarray]:
    """One step's solution as the next one's start. A finite horizon is stretched."""
    if step.tail is not None:
        return curve.plan, curve, curve.base
    mesh, stretch = first_mesh(step), step.share / curve.task.share
    plan = replace(curve.plan, times=tuple(t * stretch for t in curve.plan.times))
    return plan, lambda times, arcs: curve(times / stretch, arcs), mesh


def _search_finite(task: Task, found: Search) -> None:
    problem, horizon = task.system.problem, task.setting.horizon
    assert horizon is not None
    if problem.myopic:
        found.attempt(iter([lambda: _from_draft(task, simulate(task, horizon).draft)]))
        return
    seen: list[float] = []

    def optimise_from(start: direct.Draft) -> Review:
        rough = direct.optimised(task, start, horizon)
        if np.isclose(rough.objective, seen, rtol=1e-7).any():
            raise Stuck("another start gave the same path")
        seen.append(rough.objective)
        return _from_draft(task, rough)

    for start in direct.constant_paths(task):
        if len(problem.deciders) == 1:
            found.attempt(iter([partial(optimise_from, start)]))
        elif not found.paths:
            at_once = partial(_from_guess, task, start, [])
            found.attempt(iter([at_once, partial(_by_continuation, task, start)]))
