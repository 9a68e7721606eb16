"""Find the best path: one attempt for each place where it might end."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from solvers.collocation import draft
from solvers.collocation.arcs import Contact, plan_arcs
from solvers.collocation.curve import Curve, Guess, Plan, Stuck, Task
from solvers.collocation.refine import first_mesh, sample_times, settle
from solvers.collocation.review import Review
from solvers.collocation.tail import Tail, diverging_tails, tail_at
from solvers.setting import Setting
from solvers.steady import Rest, find_rests
from solvers.system import System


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


def search(system: System, setting: Setting, near: Curve | None = None) -> Search:
    """Try every steady state that can be approached; failing those, paths that diverge.

    `near` solved a neighbouring problem. It is used only where there is one steady state to
    approach, so that it cannot decide between rival paths.
    """
    found = Search()
    if setting.horizon is not None:
        _search_finite(Task(system, setting, None), found)
        return found
    found.rests = find_rests(system, setting)
    options = [tail_at(rest, setting.discount) for rest in found.rests if rest.rival is None]
    tails = [tail for tail in options if tail is not None]
    converging = [tail for tail in tails if tail.anchor.stability.stable or not tail.exact]
    for tail in converging:
        found.attempt(_ways(Task(system, setting, tail), near if len(converging) == 1 else None))
    for tail in [] if found.paths else diverging_tails(system, setting):
        found.attempt(_ways(Task(system, setting, tail), near))
        if found.paths and len(system.problem.branches) == 1:
            break
    return found


def _ways(task: Task, near: Curve | None) -> Iterator[Callable[[], Review]]:
    tail: Tail | None = task.tail
    assert tail is not None
    problem = task.system.problem
    if near is not None and near.plan.modes[-1] == tail.anchor.mode:
        yield lambda: settle(task, near.plan, near, _reused(task, near))
    mesh = first_mesh(task)
    if problem.myopic:
        yield lambda: _from_draft(task, draft.simulated(task, mesh[-1]))
        return
    if len(problem.deciders) == 1:
        yield lambda: _from_draft(
            task, draft.optimised(task, draft.straight_to_tail(task), mesh[-1])
        )
    yield lambda: _from_guess(task, draft.toward_tail(task), [])
    if tail.anchor.stability.stable:
        yield lambda: _by_continuation(task, draft.toward_tail)


def _reused(task: Task, near: Curve) -> np.ndarray:
    """The neighbour's mesh, unless this problem's rates call for quite another."""
    fresh = first_mesh(task)
    alike = 0.7 < near.base[-1] / fresh[-1] < 3 and len(near.base) < 3 * len(fresh) + 6
    return near.base if alike or max(near.plan.times, default=0) > 0.9 * fresh[-1] else fresh


def _from_draft(task: Task, rough: draft.Draft) -> Review:
    return _from_guess(task, rough, rough.contacts(task, first_mesh(task)[-1]), rough.times)


def _from_guess(
    task: Task,
    guess: Guess,
    contacts: list[Contact],
    times: np.ndarray | None = None,
    tolerance: float | None = None,
) -> Review:
    mesh = first_mesh(task)
    samples = sample_times(task, mesh)
    if times is not None:
        samples = np.union1d(samples, times[times < mesh[-1]])
    plan = plan_arcs(task, guess, samples, contacts)
    return settle(task, plan, guess, mesh, *([] if tolerance is None else [tolerance]))


def _by_continuation(task: Task, first_guess: Callable[[Task], Guess]) -> Review:
    """Walk from an easy problem to this one; see `Task.share`."""
    done, stride = 0.0, 0.1
    curve: Curve | None = None
    for _ in range(40):
        step = replace(task, share=min(1.0, done + stride))
        try:
            if curve is None:
                mesh = first_mesh(step)
                held = [] if task.tail is None else np.flatnonzero(task.tail.anchor.mode[1:])
                stays = [Contact(mesh[1] / 4, mesh[-1], k) for k in held if k in task.system.chains]
                curve = _from_guess(step, first_guess(step), stays, tolerance=1e-6).curve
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
        found.attempt(iter([lambda: _from_draft(task, draft.simulated(task, horizon))]))
        return
    seen: list[float] = []

    def optimise_from(start: draft.Draft) -> Review:
        rough = draft.optimised(task, start, horizon)
        if np.isclose(rough.objective, seen, rtol=1e-7).any():
            raise Stuck("another start gave the same path")
        seen.append(rough.objective)
        return _from_draft(task, rough)

    for start in draft.constant_paths(task):
        if len(problem.deciders) == 1:
            found.attempt(iter([partial(optimise_from, start)]))
        elif not found.paths:
            direct = partial(_from_guess, task, start, [])
            found.attempt(iter([direct, partial(_by_continuation, task, lambda _, s=start: s)]))
