"""The game's equilibrium at trial values of some parameters."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from game.model.game import Game
from game.numbers import Array
from solvers.analysis.cells.block import path_row
from solvers.analysis.cells.job import Job
from solvers.analysis.statics.exact import exact_slopes
from solvers.contract import best_contract
from solvers.equilibrium import find_candidate
from solvers.methods.choice import choose_method, pose
from solvers.problem.candidate import Candidate
from solvers.problem.problem import Options, Problem
from solvers.solution.solution import Solution
from solvers.solve import require_solvable, solve


@dataclass(frozen=True, eq=False)
class Trial:
    """The equilibrium at the `values`. It has a `solution` if it has been verified."""

    values: Array
    job: Job
    problem: Problem
    found: Candidate
    solution: Solution | None = None

    def path(self, names: Sequence[str], times: Array) -> Array:
        """A row for each of the reported names. It is NaN past the horizon."""
        coefficients = self.problem.coefficients
        end = coefficients.horizon or np.inf
        within = np.minimum(times, end)
        with np.errstate(all="ignore"):
            known = coefficients.undetermined.hide(
                coefficients.report(self.found.path.variables(within), within)
            )
        rows = np.array([known[name] for name in names]).reshape(len(names), len(times))
        return np.where(times > end, np.nan, rows)

    def slopes(self, names: Sequence[str], times: Array, parameters: Sequence[str]) -> Array:
        """The exact derivatives of `path`, along a last axis. NaN where they are not known."""
        job = Job(self.job.game, self.job.concept, self.job.method, times=tuple(times.tolist()))
        found = exact_slopes(job, self.problem, self.found, parameters, path_only=True)
        rows = {name: k for k, name in enumerate(job.names)}
        places = [rows[path_row(name, k)] for name in names for k in range(len(times))]
        return found[places].reshape(len(names), len(times), len(parameters))


class Trials:
    """While it is not `verifying`, a trial is the method's best path, started from one nearby."""

    def __init__(
        self,
        game: Game,
        names: Sequence[str],
        method: str | None,
        concept: str | None,
        progress: Callable[[int], None],
    ) -> None:
        problem = pose(game, concept)
        self.job = Job(game, problem.order.concept, choose_method(problem, method))
        self.names = list(names)
        self.method = method
        self.concept = concept
        self.progress = progress
        self.verifying = False

    def at(self, values: Array, near: Trial | None = None) -> Trial:
        """Raises `GameError` if there is no equilibrium."""
        game = self.job.game.with_parameters(**dict(zip(self.names, values.tolist(), strict=True)))
        self.progress(1)
        if self.verifying:
            solution = solve(game, self.method, concept=self.concept)
            source = solution._source.solved
            job = Job(game, self.job.concept, self.job.method)
            return Trial(values, job, Problem(source.coefficients), source.candidate, solution)
        require_solvable(game)
        problem = pose(game, self.concept)
        method = choose_method(problem, self.method)
        problem = best_contract(method, problem).problem
        alike = near is not None and near.problem.model == problem.model
        options = Options(near.found.path.warm_start if near and alike else None)
        found = find_candidate(method, problem, options, explained=False)
        return Trial(
            values, Job(game, self.job.concept, method), problem.until(found.path.horizon), found
        )
