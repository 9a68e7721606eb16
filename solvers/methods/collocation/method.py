"""The method `ipopt`."""

from collections.abc import Callable, Iterator

from solvers.problem.candidate import Candidate, Path
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem


class Collocation(Method):
    """Open-loop paths of any game, by Gauss collocation."""

    name = "ipopt"

    def __init__(self, far_path: Callable[[Problem], Path | None] = lambda _: None) -> None:
        """`far_path` may offer a path whose controls are too large for a search to find."""
        self.far_path = far_path

    def unsuited(self, problem: Problem) -> str | None:
        if problem.coefficients.model.noisy:
            return "takes no shocks"
        if problem.model.regimes:
            return "takes no regimes"
        return "finds open-loop paths only" if problem.order.feedback else None

    def solve(self, problem: Problem, options: Options) -> Iterator[Candidate]:
        from solvers.methods.collocation.candidates import solve_by_collocation

        yield from solve_by_collocation(problem, options, self.far_path)
