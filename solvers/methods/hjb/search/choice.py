"""Which basis holds a game's values."""

from contextlib import suppress

from game.errors import SolveError
from solvers.methods.hjb.march import Diverging
from solvers.methods.hjb.powers import candidates
from solvers.methods.hjb.problem import HJBProblem
from solvers.methods.hjb.rules import Answer
from solvers.methods.hjb.search import projection
from solvers.methods.hjb.search.exact import exactly
from solvers.methods.hjb.search.refinement import on_grids
from solvers.numeric.convergence import NotConverged, log


def find_rules(hjb: HJBProblem, tolerance: float | None, margin: float = 0.0) -> Answer:
    """Raises `NotConverged`, or a `SolveError` if a value is not finite."""
    runaway = None
    for basis in candidates(hjb):
        try:
            return exactly(hjb, basis)
        except Diverging as found:
            if not found.scrapped:
                raise _infinite(hjb, found.player) from None
            if set(basis.exponents) != {None}:  # a linear scrap value may itself be what grows
                runaway = found.player
        except NotConverged as reason:
            log.debug("Not the powers %s: %s", basis.exponents, reason)
    try:
        return on_grids(hjb, tolerance, margin)
    except NotConverged:
        if runaway is not None:
            raise _infinite(hjb, runaway) from None
        if projection.suits(hjb):
            with suppress(NotConverged):
                return projection.by_projection(hjb, tolerance)
        raise


def _infinite(hjb: HJBProblem, player: int) -> SolveError:
    return SolveError(
        f"The objective of {hjb.model.players[player].name} is not finite: its value grows "
        "without limit "
        "as the horizon lengthens. Raise discount, or set a horizon."
    )
