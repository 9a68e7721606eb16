"""Whether a kink is why no path was found: the game is solved again with its kinks rounded off."""

from collections.abc import Callable

import numpy as np
import sympy as sp

from game.errors import GameError, SolveError
from game.notation.formulas import as_text
from game.reformulation.smoothing import kinked_terms, rounded, smoothed
from solvers.diagnose.impossible import in_full
from solvers.numeric.cells import table
from solvers.numeric.magnitudes import Sizes
from solvers.problem.candidate import Candidate
from solvers.problem.problem import Problem

_WIDTH = 0.01  # of the rounding, relative to the terms that cancel at the kink
_MET = 3  # times that width: a path that comes this near meets the kink


def name_the_kink(problem: Problem, sizes: Sizes, solved: Callable[[Problem], Candidate]) -> None:
    """Raise it, if the rounded game is `solved` and its path meets that kink."""
    coefficients = problem.coefficients
    terms = kinked_terms(problem.model)
    typical = coefficients.values(np.ones(1)) | sizes.variables

    def width(gap: sp.Expr) -> float:
        return _WIDTH * float(np.abs(table(sp.Add.make_args(gap), typical)).max())

    if not terms or (model := smoothed(problem.model, width)) == problem.model:
        return
    try:
        path = solved(Problem(coefficients.of_model(model, {}))).path
    except GameError:
        return
    known = coefficients.values(path.probes) | path.probed()
    notation = in_full(problem.game)
    for term, gaps in terms.items():
        for gap in gaps:
            values = table([gap], known)[:, 0]
            met = (np.abs(values) <= _MET * width(gap)) | (values * values[0] < 0)
            if met.any():
                remedies = (
                    f"({as_text(rounded(own, width), notation)}) for {as_text(own, notation)}"
                    for own in terms
                    if rounded(own, width) != own
                )
                raise SolveError(
                    f"No path was found: play meets the kink of {as_text(term, notation)} near the "
                    f"time {path.probes[met.argmax()]:.3g}, and the method needs smooth terms. The "
                    f"game is solved if you write {', and '.join(remedies)}."
                )


def kink_note(problem: Problem) -> str:
    """For a failure with no cause. It is empty if the game has no kink."""
    notation = in_full(problem.game)
    for term in kinked_terms(problem.model):
        return f" The method needs smooth terms, and {as_text(term, notation)} has a kink."
    return ""
