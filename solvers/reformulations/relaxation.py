"""The relaxed game, in which play may alternate ever faster between two levels of the controls."""

from game.reformulation.relaxation import may_mix, relax
from solvers.problem.problem import Problem
from solvers.reformulations.reformulation import Reformulation


class Relaxation(Reformulation):
    """A candidate keeps both levels, and the share of time at each, so it needs no way back."""

    def accepts(self) -> bool:
        return may_mix(self.problem.model)

    def apply(self) -> Problem:
        return Problem(self.problem.coefficients.of_model(relax(self.problem.model), {}))
