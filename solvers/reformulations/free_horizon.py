"""A free horizon T as a constant state of a game on the span from 0 to 1.

With t = T·τ, each running loss becomes T·exp(-ρt)·L, so the new game has no discounting.
"""

from dataclasses import replace

import numpy as np

from game.model.equations import FREE
from game.reformulation.horizon import HORIZON, stretch
from solvers.problem.candidate import AmendedPath, Candidate, Path
from solvers.problem.problem import Problem
from solvers.reformulations.change import Change, ChangedPath, Scale
from solvers.reformulations.reformulation import Reformulation


class FreeHorizon(Reformulation):
    """`guess` is the horizon from which a search starts."""

    def __init__(self, problem: Problem, guess: float) -> None:
        super().__init__(problem)
        self.guess = guess

    def accepts(self) -> bool:
        return self.problem.model.free_horizon

    def apply(self) -> Problem:
        given = self.problem.coefficients
        return Problem(given.of_model(stretch(given.model), {FREE.name: self.guess}))

    def invert(self, candidate: Candidate) -> Candidate:
        horizon = float(candidate.path.variables(np.zeros(1))[HORIZON.name][0])
        restored = self._change(horizon).candidate(candidate)
        restored.path.horizon = horizon
        # The stretched game's objectives are the original's, without the rounding of T/T.
        return replace(restored, objectives=candidate.objectives)

    def stretched(self, path: Path) -> Path:
        """A path that ends at the `guess`, as one of the stretched game."""
        moved = ChangedPath(path, self._change(self.guess).inverse)
        return AmendedPath(moved, lambda known, t: known | {HORIZON.name: self.guess + 0 * t})

    def _change(self, horizon: float) -> Change:
        given = self.problem.coefficients
        pairs = zip(given.model.players, given.discounts, strict=True)
        losses = {player.name: Scale(1 / horizon, float(rate)) for player, rate in pairs}
        return Change(given.model, horizon, losses=losses)
