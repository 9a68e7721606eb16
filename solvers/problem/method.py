"""The interface of a solution method."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from game.numbers import Array
from solvers.problem.candidate import Candidate
from solvers.problem.problem import Options, Problem


@dataclass(frozen=True, eq=False)
class SolvedCells:
    """What a formula gives for many cells. Each value is an array over them, or one number for all.

    Attributes:
        certain: Where the formula holds with room to spare. Any other cell needs its own solve.
        steady: The states, controls and outputs in the long run, in the order they are reported.
        rate: The real part of the slowest eigenvalue.
        objectives: Each player's.
        convex: Whether the formula itself shows each problem to be convex.
        searched: Whether the cells are as their own solves find them, and so `local` too.
        further: The results that the solver lists as `further`.
        refusals: For each reason why a certain cell has no solution, the cells that it hits.
    """

    certain: Array
    steady: Sequence[Any]
    rate: Any
    admissible: Any
    objectives: Sequence[Any]
    convex: bool = False
    searched: bool = False
    further: Mapping[str, Any] = field(default_factory=dict)
    refusals: Mapping[str, Array] = field(default_factory=dict)


class CellSolver:
    """How a method solves one game at many values of its parameters. This one has no formula.

    Attributes:
        vectorised: Whether `solve` gives all cells at once.
        chunk: The cells to take at a time. It is part of a checkpoint's digest, so never changes.
        further: The names of results of its own, such as the coefficients of rules.
    """

    vectorised = False
    chunk = 128
    further: Sequence[str] = ()

    def solve(self, values: dict[str, Any], count: int) -> SolvedCells | None:
        """All `count` cells, at the parameters and definitions `values`; None with no formula."""
        return None

    def further_of(self, candidate: Candidate) -> dict[str, float]:
        """Those results, for a cell that was solved alone."""
        return {}


class Method(ABC):
    """A way to solve games. `solvers.methods.choice.METHODS` lists them.

    Attributes:
        name: What users pass as `method`.
        scaled: Whether it wants the game in units of order one.
        tentative: Whether its failure says nothing of the game, so that another's counts.
        successor: The method that takes over where this one fails, if it was not asked for.
        open_loop: Whether, with no shocks, it builds on the open-loop derivation of the game.
    """

    name: str
    open_loop = True
    scaled = True
    tentative = False
    successor: "Method | None" = None

    @abstractmethod
    def unsuited(self, problem: Problem) -> str | None:
        """Why it cannot solve such a game, in words that follow its name; None if it can."""

    @abstractmethod
    def solve(self, problem: Problem, options: Options) -> Iterator[Candidate]:
        """Its candidates, best first. The next is asked for only if one is no equilibrium.

        If it finds none it raises `NotFound`, or a `SolveError` that names the cause.
        """

    def is_direct(self, problem: Problem) -> bool:
        """Whether a cell takes no search, so that sweeps prefer the method."""
        return False

    def solve_many(self, problem: Problem) -> CellSolver:
        """How it solves the game at many values of its parameters."""
        return CellSolver()
