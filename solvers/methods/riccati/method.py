"""The method `riccati`."""

from game.derivation.best_response import commits_to_paths, reacts_to_rules
from game.derivation.linear_quadratic import NotQuadratic, quadratic_form
from game.derivation.stagewise import stagewise_form
from solvers.methods.riccati.result import solve_by_riccati
from solvers.problem.candidate import MethodResult
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem


class Riccati(Method):
    """Exact rules of a linear-quadratic game. Those that change with time are integrated."""

    name = "riccati"

    def has_form(self, problem: Problem) -> bool:
        return self._unsteady(problem) is None

    def _unsteady(self, problem: Problem) -> str | None:
        """Why algebraic Riccati equations will not do."""
        if problem.game.paths:
            return f"{next(iter(problem.game.paths))} follows a path"
        try:
            quadratic_form(problem.model)
        except NotQuadratic as reason:
            return str(reason)
        return None

    def unsuited(self, problem: Problem) -> str | None:
        if (unsteady := self._unsteady(problem)) is None:
            return None
        model = problem.model
        if commits_to_paths(model) and not (model.bounds or model.constraints):
            return f"needs a stationary linear-quadratic game for this concept, but {unsteady}"
        try:
            stagewise_form(model)
        except NotQuadratic as reason:
            return f"needs a linear-quadratic game with no limits, but {reason}"
        return None

    def solve(self, problem: Problem, options: Options) -> MethodResult:
        if self.has_form(problem):
            return solve_by_riccati(problem.coefficients, quadratic_form(problem.model))
        from solvers.methods.riccati.expected import describe
        from solvers.methods.riccati.stagewise import RiccatiFlow

        flow = RiccatiFlow(problem.coefficients, stagewise_form(problem.model))
        return describe(flow, shared=reacts_to_rules(problem.model))
