"""The curves on which folds and Hopf points lie, in the plane of two parameters."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product

import numpy as np

from game.numbers import Array
from solvers.canonical.system import ActiveSet
from solvers.steady import tolerances as tol
from solvers.steady.continuation.branches import FOLD, HOPF, Node, Slice
from solvers.steady.continuation.curve import CLOSED, Curve, follow
from solvers.steady.continuation.family import Family, admissible, speeds

SLICES = 5  # in each direction, on which the curves are sought; and the levels of each
_NUDGE = 1e-6  # of the scale, in the slope of the condition for a special point
TAKENS = "its frequency falls to 0, at a Bogdanov-Takens point"


@dataclass(eq=False)
class Locus:
    """Special points of one kind, and the reason for each end."""

    kind: str
    nodes: list[Node]
    endings: tuple[str, str]


def find_loci(family: Family, advance: Callable[[int], None]) -> list[Locus]:
    """Each that crosses one of a few slices of the plane."""
    found = list[Locus]()
    for free, level in product((0, 1), np.linspace(0, 1, SLICES)):
        runs = Slice(family, free, np.full(2, level), SLICES).search(advance)
        for node in (n for run in runs for n in run.nodes if n.special in (FOLD, HOPF)):
            curve = Curve(partial(_equations, family, node), partial(_tests, family, node), 2)
            known = (n.y for locus in found if locus.kind == node.special for n in locus.nodes)
            if all(curve.apart(node.y, y) > tol.SAME_POINT for y in known):
                tangent = curve.tangents(node.y)[-1]
                ahead = follow(curve, node.y, tangent)
                behind = ahead if ahead.ending == CLOSED else follow(curve, node.y, -tangent)
                points = behind.points[:0:-1] * (behind is not ahead) + ahead.points
                nodes = [Node(y, node.active_set, node.special) for y in points]
                found.append(Locus(node.special, nodes, (behind.ending, ahead.ending)))
    return found


def _pair(family: Family, active_set: ActiveSet, y: Array) -> tuple[complex, complex]:
    """The two eigenvalues whose sum is nearest to 0."""
    values = speeds(family.point(active_set, y), active_set)
    return min(combinations(values, 2), key=lambda pair: abs(sum(pair)))


def _condition(family: Family, node: Node, y: Array) -> float:
    if node.special == HOPF:
        return float(sum(_pair(family, node.active_set, y)).real)
    return float(np.linalg.det(family.at_rest(node.active_set, y)[1][:, :-2]))


def _equations(family: Family, node: Node, y: Array) -> tuple[Array, Array]:
    residual, slopes = family.at_rest(node.active_set, y)
    moves = _NUDGE * np.diag(np.abs(y) + tol.SCALE_FLOOR)
    level = _condition(family, node, y)
    gradient = [(_condition(family, node, y + move) - level) / move.sum() for move in moves]
    return np.append(residual, level), np.vstack([slopes, gradient])


def _tests(family: Family, node: Node, y: Array, _: Array) -> dict[Hashable, float]:
    found = admissible(family.point(node.active_set, y), node.active_set)
    if node.special == HOPF:
        found[TAKENS] = float(np.prod(_pair(family, node.active_set, y)).real)
    levels = np.linspace(0, 1, SLICES)[1:-1]
    return found | {(k, level): y[k] - level for k in (-2, -1) for level in levels}
