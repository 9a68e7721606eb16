"""The method `riccati`."""

from collections.abc import Iterator

from game.derivation.best_response import commits_to_paths, reacts_to_rules
from game.derivation.closed_form import solve_in_symbols
from game.derivation.linear_quadratic import NotQuadratic, quadratic_form
from game.derivation.stagewise import stagewise_form
from game.errors import SolveError
from solvers.methods.riccati.cells.eigenvectors import EigenvectorCells
from solvers.methods.riccati.cells.scalar import ScalarCells
from solvers.methods.riccati.result import Pole, solve_by_riccati
from solvers.problem.candidate import Candidate, Path
from solvers.problem.method import CellSolver, Method
from solvers.problem.problem import Options, Problem


class Riccati(Method):
    """Exact rules of a linear-quadratic game. Those that change with time are integrated."""

    name = "riccati"

    def unsuited(self, problem: Problem) -> str | None:
        if (unsteady := _unsteady(problem)) is None:
            return None
        model = problem.model
        if commits_to_paths(model) and not (model.bounds or model.constraints):
            return f"needs a stationary linear-quadratic game for this concept, but {unsteady}"
        try:
            stagewise_form(model)
        except NotQuadratic as reason:
            return f"needs a linear-quadratic game with no limits, but {reason}"
        return None

    def solve(self, problem: Problem, options: Options) -> Iterator[Candidate]:
        if _unsteady(problem) is None:
            yield solve_by_riccati(problem.coefficients, quadratic_form(problem.model))
            return
        from solvers.methods.riccati.expected import describe
        from solvers.methods.riccati.stagewise import RiccatiFlow, RiccatiValues

        solved = RiccatiValues(problem.coefficients, stagewise_form(problem.model))
        flows = (RiccatiFlow(solved, own.regime) for own in problem.coefficients.regimes)
        shared = reacts_to_rules(problem.model)
        yield Candidate.of_regimes(describe(flow, shared) for flow in flows)

    def is_direct(self, problem: Problem) -> bool:
        return _unsteady(problem) is None

    def solve_many(self, problem: Problem) -> CellSolver:
        if _unsteady(problem) is not None:
            return CellSolver()
        form = quadratic_form(problem.model)
        if (closed := solve_in_symbols(form)) is not None:
            return ScalarCells(problem, form, closed)
        if EigenvectorCells.suits(problem, form):
            return EigenvectorCells(problem, form)
        return CellSolver()


def _unsteady(problem: Problem) -> str | None:
    """Why algebraic Riccati equations will not do."""
    if problem.game.paths:
        return f"{next(iter(problem.game.paths))} follows a path"
    try:
        quadratic_form(problem.model)
    except NotQuadratic as reason:
        return str(reason)
    return None


def eliminating_path(problem: Problem) -> Path | None:
    """The long-run game's path, if it is linear-quadratic only once a control is eliminated.

    Such a control can be too large for a search to find. Raises `Pole` if the path shows that
    none is optimal.
    """
    try:
        form = quadratic_form(problem.model)
        return solve_by_riccati(problem.coefficients, form).path if form.poles else None
    except (NotQuadratic, SolveError) as error:
        if isinstance(error, Pole) and not problem.game.paths:
            raise
        return None
