"""One player's objective, or the total, as a function of some parameters."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from game.errors import GameError, unknown
from game.model.game import Game
from game.numbers import Array
from solvers.analysis.cells.job import Job, plan_job, solve_in_parts
from solvers.problem.problem import Problem
from solvers.solution.solution import Solution
from solvers.solve import from_each_regime

TOTAL = "total"


class Objective:
    """A point is a row with a value for each of the `ranges`' parameters.

    Attributes:
        sign: 1 if the objective is a loss, and -1 if it is a payoff.
    """

    def __init__(
        self,
        game: Game,
        ranges: Mapping[str, Array],
        player: str,
        method: str | None,
        concept: str | None,
        progress: Callable[[int], None] = lambda _: None,
    ) -> None:
        signs = {p.name: p.sign for p in game.players}
        if player not in (*signs, TOTAL):
            raise unknown("player", player, [*signs, TOTAL])
        # Shares take a solve for each coalition, and change no objective.
        self.game = game if game.sharing is None else game.replace(sharing=None)
        self.names = list(ranges)
        self.player = player
        self.method = method
        self.concept = concept
        self.progress = progress
        self.is_total = player not in signs
        self.sign = min(signs.values()) if self.is_total else signs[player]
        job = plan_job(self.game, ranges, method, concept)
        self.is_quick = job.solver.vectorised
        # What a formula gives is only a guide here. Every answer is solved and verified by itself.
        self.job = replace(job, totalled=self.is_total, audited=not self.is_quick)
        row = self.job.name_of(TOTAL) if self.is_total else f"objective_{player}"
        self._row = self.job.names.index(row)
        self._solved: dict[tuple[float, ...], Solution | GameError] = {}

    def surveyed(self, points: Array, workers: int | None = 1) -> tuple[Array, list[str]]:
        """At many points, as a sweep finds it; and each one's status."""
        cells = dict(zip(self.names, points.T, strict=True))
        numbers, statuses = solve_in_parts(self.job, cells, workers, self.progress)
        return numbers[self._row], statuses

    def solved(self, point: Array) -> Solution | GameError:
        """The verified solution there, or why there is none."""
        if (key := tuple(point.tolist())) not in self._solved:
            try:
                game = self.game.with_parameters(**dict(zip(self.names, key, strict=True)))
                self._solved[key] = from_each_regime(game, self.method, self.concept)[0]
            except GameError as failure:
                self._solved[key] = failure
            self.progress(1)
        return self._solved[key]

    def of(self, solution: Solution | GameError) -> float:
        """NaN if there is no solution."""
        if isinstance(solution, GameError):
            return np.nan
        return solution.total if self.is_total else solution.objectives[self.player]

    def losses(self, points: Array) -> Array:
        """From verified solves. A payoff counts as a negative loss."""
        return self.sign * np.array([self.of(self.solved(row)) for row in points])

    def loss_gradient(self, point: Array) -> Array:
        """The exact one; NaN where it is not known."""
        from solvers.analysis.statics.exact import exact_slopes  # it loads casadi

        if isinstance(solution := self.solved(point), GameError):
            return np.full(len(point), np.nan)
        source = solution._source.solved
        job = Job(solution.game, self.job.concept, self.job.method, totalled=self.is_total)
        slopes = exact_slopes(job, Problem(source.coefficients), source.candidate, self.names)
        return np.asarray(self.sign * slopes[job.names.index(self.job.names[self._row])])
