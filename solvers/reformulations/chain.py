"""The reformulations that every solve goes through, and the way back through them.

the user's game → free horizon as a state → units of order one → replies substituted → method
"""

import threading
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from game.derivation.reduced_problem import reduce_game
from game.reformulation.horizon import HORIZON
from solvers.numeric.magnitudes import Sizes, natural_sizes
from solvers.problem.candidate import Candidate
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem, RoughPath
from solvers.reformulations.free_horizon import FreeHorizon
from solvers.reformulations.reformulation import Reformulation
from solvers.reformulations.replies import Replies
from solvers.reformulations.units import scale

# IPOPT's linear solver is not thread-safe. For parallel work, use processes.
ONE_AT_A_TIME = threading.RLock()


class Chain(Reformulation):
    """Reformulations in turn, each of the problem that the one before it gives."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.steps: list[Reformulation] = []
        self._last = problem

    def add(self, step: Reformulation) -> None:
        """Go on with a reformulation of `apply()`, if it accepts that."""
        if step.accepts():
            self.steps.append(step)
            self._last = step.apply()

    def accepts(self) -> bool:
        return bool(self.steps)

    def apply(self) -> Problem:
        return self._last

    def invert(self, candidate: Candidate) -> Candidate:
        for step in reversed(self.steps):
            candidate = step.invert(candidate)
        return candidate

    def carry(self, guess: RoughPath) -> RoughPath:
        for step in self.steps:
            guess = step.carry(guess)
        return guess


def candidates(
    method: Method, problem: Problem, options: Options, sizes: Sizes | None = None
) -> Iterator[Candidate]:
    """The method's candidates, best first, in the user's own terms.

    The units that it works in come from `sizes`, which are by default the game's natural ones.
    """
    with ONE_AT_A_TIME, np.errstate(all="ignore"):
        chain = _chain(method, problem, options, sizes or natural_sizes(problem.coefficients))
    if options.initial_guess is not None:
        options = replace(options, initial_guess=chain.carry(options.initial_guess))
    found = map(chain.invert, method.solve(chain.apply(), options))
    while True:
        with ONE_AT_A_TIME, np.errstate(all="ignore"):  # neither may be held across a yield
            candidate = next(found, None)
        if candidate is None:
            return
        yield candidate


def best_candidate(method: Method, problem: Problem, options: Options | None = None) -> Candidate:
    """The first of the `candidates`."""
    return next(candidates(method, problem, options or Options()))


def _chain(method: Method, problem: Problem, options: Options, sizes: Sizes) -> Chain:
    chain = Chain(problem)
    horizon = sizes.time
    if problem.model.free_horizon:
        reduce_game(problem.model)  # it refuses a horizon that nobody can choose
        if options.initial_guess is not None:
            horizon = float(options.initial_guess.values[HORIZON.name][0])
    chain.add(FreeHorizon(problem, horizon))
    if chain.steps:  # the stretched game has sizes of its own
        sizes = natural_sizes(chain.apply().coefficients)
    if method.scaled:
        chain.add(scale(chain.apply().coefficients, sizes))
    if method.open_loop:
        chain.add(Replies(chain.apply()))
    return chain
