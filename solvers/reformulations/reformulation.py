"""The interface of a reformulation, after the reductions of CVXPY (Agrawal et al. 2018)."""

from abc import ABC, abstractmethod

from solvers.problem.candidate import Candidate
from solvers.problem.problem import Problem, RoughPath


class Reformulation(ABC):
    """One problem as another that is easier to solve, and the way back."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def accepts(self) -> bool:
        """Whether it applies to its problem, and would change something."""

    @abstractmethod
    def apply(self) -> Problem:
        """The problem to solve in its place."""

    def invert(self, candidate: Candidate) -> Candidate:
        """A candidate of that problem, as one of the original. By default they are the same."""
        return candidate

    def carry(self, guess: RoughPath) -> RoughPath:
        """A guess at the original's path, as one at the new problem's."""
        return guess
