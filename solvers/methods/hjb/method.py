"""The method `hjb`."""

from collections.abc import Iterator

from game.derivation.best_response import commits_to_paths
from solvers.problem.assumptions import no_rules
from solvers.problem.candidate import Candidate
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem


class ValueFunctions(Method):
    """Feedback rules of a game of one or two states, by Hamilton-Jacobi-Bellman equations."""

    name = "hjb"
    open_loop = False

    def unsuited(self, problem: Problem) -> str | None:
        model = problem.model
        order = model.order
        limited = model.constraints or model.bounds_on(model.state_symbols)
        faults = {
            f"takes one or two tiers, and this game has {len(order.tiers)}": len(order.tiers) > 2,
            "takes only independent shocks": bool(model.correlations),
            "takes no identical leaders": any(agent.counted for agent in order.leaders),
            "takes identical players only with bounds on their controls, and no other limits": bool(
                order.counted and limited
            ),
            f"takes one or two states, and this game has {len(model.states)}": len(model.states)
            > 2,
            "finds rules, and under this concept players commit to paths": commits_to_paths(model),
        }
        return next((fault for fault, found in faults.items() if found), no_rules(problem))

    def solve(self, problem: Problem, options: Options) -> Iterator[Candidate]:
        from solvers.methods.hjb.result import solve_by_values

        yield solve_by_values(problem, options)
