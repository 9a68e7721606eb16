"""Every branch of steady states along one parameter, through folds and across bounds.

The steady states are a curve F(w, p) = 0. At a fold its tangent has no part in p, and at a Hopf
point a pair of eigenvalues crosses the imaginary axis (Kuznetsov 2004, chapter 10).
"""

from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from game.numbers import Array
from solvers.canonical.active_sets import active_sets_near
from solvers.canonical.system import ActiveSet
from solvers.numeric.convergence import NotConverged
from solvers.numeric.tolerances import NEUTRAL
from solvers.steady import tolerances as tol
from solvers.steady.continuation.curve import CLOSED, Curve, follow
from solvers.steady.continuation.family import LIMIT, Family, admissible, speeds
from solvers.steady.search import find_steady_states

FOLD = "fold"
HOPF = "hopf"
CROSSING = "branch point"
CORNER = "corner"
_MOST_BRANCHES = 40
_MOST_PIECES = 20
_NEARBY = 0.2  # a node is this near any point of its branch, relative to the scale
_ASIDE = 1e-3  # the first step from a branch point or a corner, relative to the scale


@dataclass(eq=False)
class Node:
    """A steady state on a branch. `y` holds all of the family's places."""

    y: Array
    active_set: ActiveSet
    special: str = ""


@dataclass(eq=False)
class Run:
    """A branch, and the reason for each of its two ends."""

    nodes: list[Node]
    endings: tuple[str, str]


class Slice:
    """The family along its parameter `free`, with any other at its place in `places`."""

    def __init__(self, family: Family, free: int, places: Array, levels: int) -> None:
        self.family = family
        self.free = free
        self.places = places
        self.levels = np.linspace(0, 1, levels)
        self.runs = list[Run]()
        self.lines = 0
        self.cut_short = False

    def whole(self, y: Array) -> Array:
        return np.append(
            y[:-1], np.where(np.arange(len(self.places)) == self.free, y[-1], self.places)
        )

    def own(self, y: Array) -> Array:
        return np.append(y[: -len(self.places)], y[self.free - len(self.places)])

    def curve(self, active_set: ActiveSet) -> Curve:
        def equations(y: Array) -> tuple[Array, Array]:
            residual, slopes = self.family.at_rest(active_set, self.whole(y))
            return residual, slopes[:, np.r_[: len(residual), len(residual) + self.free]]

        return Curve(equations, partial(self._tests, active_set))

    def _tests(self, active_set: ActiveSet, y: Array, tangent: Array) -> dict[Hashable, float]:
        point = self.family.point(active_set, self.whole(y))
        found = admissible(point, active_set) | {("turn",): tangent[-1]}
        found |= {("speed", k): value.real for k, value in enumerate(speeds(point, active_set))}
        return found | {("level", k): y[-1] - level for k, level in enumerate(self.levels[1:-1])}

    def search(self, advance: Callable[[int], None]) -> list[Run]:
        """Follow each steady state that is found at some level and lies on no branch yet."""
        for level in self.levels:
            coefficients = self.family.coefficients(self.whole(np.array([level])))
            found = [
                s for s in find_steady_states(self.family.system, coefficients) if s.rival is None
            ]
            for steady in found:
                y = np.concatenate([steady.point.z[0], steady.point.a[0], [level]])
                flat = np.linalg.svd(
                    self.curve(steady.active_set).equations(y)[1], compute_uv=False
                )
                if not flat[-1] > tol.VERTICAL * flat[0] or (
                    steady.stability.rate == 0 and not self._known(y, steady.active_set)
                ):
                    self.lines += 1
                else:
                    self._add(y, steady.active_set)
            advance(1)
        for node in (node for run in self.runs for node in run.nodes if node.special == CROSSING):
            for y in self._beside(node):
                self._add(y, node.active_set)
        return self.runs

    def _known(self, y: Array, active_set: ActiveSet) -> bool:
        """Whether it lies on a branch: the branch, followed from a node nearby, leads to it."""
        curve = self.curve(active_set)
        own = (
            [
                self.own(n.y)
                for n in run.nodes
                if n.active_set == active_set and n.special != CROSSING
            ]
            for run in self.runs
        )
        for near in (n for nodes in own for n in sorted(nodes, key=partial(curve.apart, y))[:2]):
            with suppress(NotConverged):
                tangent = curve.tangents(near)[-1]
                scale = curve.scale(near)
                along = ((y - near) / scale) @ (tangent / scale)
                if (
                    abs(along) < _NEARBY
                    and curve.apart(y, curve.corrected(near + along * tangent, tangent)[0])
                    <= tol.SAME_POINT
                ):
                    return True
        return False

    def _beside(self, node: Node) -> Iterator[Array]:
        """Points near a branch point, in each direction in which the equations are flat."""
        curve = self.curve(node.active_set)
        y = self.own(node.y)
        for weights in ((1, 0), (0, 1), (1, 1), (1, -1)):
            with suppress(NotConverged):
                direction = np.array(weights) @ curve.tangents(y)
                if (
                    0
                    < (found := curve.corrected(y + 10 * _ASIDE * direction, direction)[0])[-1]
                    < 1
                ):
                    yield found

    def _add(self, y: Array, active_set: ActiveSet) -> None:
        if self._known(y, active_set):
            return
        if len(self.runs) >= _MOST_BRANCHES:
            self.cut_short = True
            return
        tangent = self.curve(active_set).tangents(y)[-1]
        if self._moves_prices_only(tangent):
            self.lines += 1
            return
        tangent *= np.sign(tangent[-1]) or 1
        ahead, last = self._onward(y, tangent, active_set)
        behind, first = (
            (ahead[:1], CLOSED) if last == CLOSED else self._onward(y, -tangent, active_set)
        )
        if len(nodes := behind[:0:-1] + ahead) > 1:
            self.runs.append(Run(nodes, (first, last)))

    def _moves_prices_only(self, tangent: Array) -> bool:
        """Along a line on which a costate is free, the steady state itself stays the same."""
        system = self.family.system
        seen = np.r_[: len(system.model.states), system.size : system.size + system.controls, -1]
        return bool(np.abs(tangent[seen]).max() <= tol.RANK * np.abs(tangent).max())

    def _onward(self, y: Array, tangent: Array, active_set: ActiveSet) -> tuple[list[Node], str]:
        """One way, piece by piece, while some active set takes the branch on."""
        nodes = list[Node]()
        for _ in range(_MOST_PIECES):
            trace = follow(curve := self.curve(active_set), y, tangent)
            piece = [Node(self.whole(point), active_set) for point in trace.points]
            self._mark(piece, trace.events)
            if nodes and active_set == nodes[0].active_set:  # a loop may close through bounds
                gaps = [curve.apart(self.own(nodes[0].y), point) for point in trace.points]
                if min(gaps) <= tol.SAME_POINT:
                    return nodes + piece[: int(np.argmin(gaps)) + 1], CLOSED
            nodes += piece
            if (
                not trace.ending.startswith(LIMIT)
                or (after := self._across(trace.points[-1], active_set)) is None
            ):
                return nodes, trace.ending
            nodes[-1].special = CORNER
            y, tangent, active_set = after
        return nodes, "it meets too many bounds"

    def _mark(self, piece: list[Node], events: list[tuple[int, Hashable]]) -> None:
        """A fold turns where an eigenvalue changes sign. Either alone is a branch point."""
        turns = [place for place, key in events if key == ("turn",)]
        curve = self.curve(piece[0].active_set)
        for place, key in events:
            if isinstance(key, tuple) and key[0] == "speed":
                node = piece[place]
                value = speeds(self.family.point(node.active_set, node.y), node.active_set)[key[1]]
                turning = [
                    k
                    for k in turns
                    if curve.apart(self.own(piece[k].y), self.own(node.y)) <= tol.SAME_POINT
                ]
                turns = [k for k in turns if k not in turning]
                if abs(value.real) < NEUTRAL**0.5:  # else it has gone through a pole
                    node.special = HOPF if value.imag else FOLD if turning else CROSSING
        for place in turns:
            piece[place].special = piece[place].special or CROSSING

    def _across(self, y: Array, old: ActiveSet) -> tuple[Array, Array, ActiveSet] | None:
        """The same point under another active set, and the way in which that one holds."""
        system = self.family.system
        before = self.family.point(old, self.whole(y))
        for new in active_sets_near(system, old, keep_states=False):
            if new == old:
                continue
            curve = self.curve(new)
            with suppress(NotConverged):
                start, tangent = curve.corrected(y, np.eye(len(y))[-1])
                after = self.family.point(new, self.whole(start))
                gaps = np.hstack(
                    [(after.z - before.z)[:, : system.states], after.controls - before.controls]
                )
                for side in (1, -1) if np.abs(gaps).max() <= tol.SAME_POINT else ():
                    moved = curve.corrected(start + side * _ASIDE * tangent, tangent)[0]
                    if (
                        min(admissible(self.family.point(new, self.whole(moved)), new).values())
                        >= 0
                    ):
                        return start, side * tangent, new
        return None
