"""The method `ipopt`."""

from solvers.problem.candidate import MethodResult
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem


class Collocation(Method):
    """Open-loop paths of any game, by Gauss collocation."""

    name = "ipopt"

    def unsuited(self, problem: Problem) -> str | None:
        if problem.coefficients.model.noisy:
            return "takes no shocks"
        return "finds open-loop paths only" if problem.order.feedback else None

    def solve(self, problem: Problem, options: Options) -> MethodResult:
        from solvers.methods.collocation.candidates import solve_by_collocation

        return solve_by_collocation(problem.coefficients, options)
