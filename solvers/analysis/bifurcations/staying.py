"""Whether it is optimal to stay at each steady state of a branch."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from solvers.analysis.bifurcations import tolerances as tol
from solvers.analysis.bifurcations.records import Values
from solvers.analysis.bifurcations.starts import Starts
from solvers.numeric.cells import Cells
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.stability import Stability
from solvers.verify.many.verifier import convex_everywhere

_STRIDE = 40  # points: the most between two that are solved, if those agree


def stays(
    starts: Starts, parameters: Values, states: Values, controls: Values, stability: Stability
) -> bool | None:
    """Whether no path from there does better. None if none is found, or followers have costates."""
    if starts.reduced.follower_costates or starts.reduced.myopic or starts.slack(states) <= 0:
        return None
    if starts.alone and len(states) == 1 and stability.kind == "unstable focus":  # Wagener (2003)
        return False
    problem = starts.problem(states, parameters)
    cell = Cells(problem.coefficients, {k: np.array([v]) for k, v in parameters.items()})
    if starts.alone and problem.coefficients.discount > 0 and convex_everywhere(cell)[0]:
        return True  # the conditions are then sufficient (Mangasarian 1966)
    if not (paths := starts.paths(problem)):
        return None
    resting = starts.staying(problem, {**states, **controls})
    if not np.isfinite(resting):  # with no discounting, staying has no finite value to compare
        return None
    sizes = natural_sizes(problem.coefficients)
    scale = abs(resting) + sizes.time * min(sizes.payoffs.values())
    return bool(resting <= paths[0].loss + tol.BETTER * scale)


def judged(kinds: Sequence[object], judge: Callable[[int], bool | None]) -> list[bool | None]:
    """A verdict for each point: at the ends of each stretch of one kind, and then by bisection."""
    found: dict[int, bool | None] = {}

    def fill(first: int, last: int) -> None:
        for k in (first, last):
            found[k] = found[k] if k in found else judge(k)
        if found[first] == found[last] and last - first <= _STRIDE:
            found.update(dict.fromkeys(range(first, last), found[first]))
        elif last - first > 1:
            fill(first, (first + last) // 2)
            fill((first + last) // 2, last)

    cuts = [0, *(k for k in range(1, len(kinds)) if kinds[k] != kinds[k - 1]), len(kinds)]
    for first, stop in pairwise(np.unique(cuts).tolist()):
        fill(first, stop - 1)
    return [found[k] for k in range(len(kinds))]
