"""The method `hjb`."""

from collections.abc import Iterator

from game.derivation.best_response import commits_to_paths
from solvers.problem.candidate import Candidate
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem


class ValueFunctions(Method):
    """Feedback rules of a game of one or two states, by Hamilton-Jacobi-Bellman equations."""

    name = "hjb"
    open_loop = False

    def unsuited(self, problem: Problem) -> str | None:
        coefficients = problem.coefficients
        model = problem.model
        endless = model.horizon is None
        followers = [player for agent in model.order.followers for player in model.members(agent)]
        replies = [u for p in followers for u in p.controls]
        moving = {*model.variables, *model.following, model.coefficients[0]}
        faults = {
            f"takes one or two states, and this game has {len(model.states)}": len(model.states)
            > 2,
            "finds rules, and under this concept players commit to paths": commits_to_paths(model),
            "needs a fixed horizon": model.free_horizon,
            "takes no final values": any(state.final is not None for state in model.states),
            "needs discounting, or a horizon": endless and coefficients.discounts.min() <= 0,
            "needs a horizon for a game that depends on time": endless and not model.autonomous,
            "needs one discount rate in a coalition": model.order.cooperative
            and not model.one_discount,
            "needs constant bounds on states": any(
                b.end.has(*moving) for b in model.bounds_on(model.state_symbols)
            ),
            "takes only bounds that a follower cannot move, as its limits": any(
                p.constraints or any(b.end.has(*replies) for b in model.bounds_on(p.controls))
                for p in followers
            ),
        }
        return next((fault for fault, found in faults.items() if found), None)

    def solve(self, problem: Problem, options: Options) -> Iterator[Candidate]:
        from solvers.methods.hjb.result import solve_by_values

        yield solve_by_values(problem, options)
