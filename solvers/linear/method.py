"""The method `riccati`."""

from game.derivation.linear_quadratic import NotQuadratic, quadratic_form
from solvers.linear.result import solve_by_riccati
from solvers.results.method import Method
from solvers.results.method_result import MethodResult
from solvers.results.problem import Options, Problem


class Riccati(Method):
    """Exact rules of a linear-quadratic game, open-loop or feedback."""

    name = "riccati"
    linear_quadratic = True

    def unsuited(self, problem: Problem) -> str | None:
        need = "needs a linear-quadratic game with an infinite horizon and no bounds, but"
        if problem.game.paths:
            return f"{need} {next(iter(problem.game.paths))} follows a path"
        try:
            quadratic_form(problem.coefficients.model, problem.concept)
        except NotQuadratic as reason:
            return f"{need} {reason}"
        return None

    def solve(self, problem: Problem, options: Options) -> MethodResult:
        form = quadratic_form(problem.coefficients.model, problem.concept)
        return solve_by_riccati(problem.coefficients, form, problem.concept)
