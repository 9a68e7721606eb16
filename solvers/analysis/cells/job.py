"""`Job`: solve a game at many cells, all at once where possible."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from game.derivation.linear_quadratic import NotQuadratic, quadratic_form
from game.errors import SolveError
from game.evaluation import evaluate
from game.model.equations import Model
from game.model.game import Game
from game.model.validation import requirements
from game.numbers import Array
from game.reformulation.relaxation import may_mix
from game.reformulation.trends import families
from solvers.analysis.cells.block import VERDICTS, Block, path_row, result_names
from solvers.analysis.cells.variants import Seed, covering
from solvers.methods.choice import choose_method, pose
from solvers.numeric.cells import Cells
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.magnitudes import natural_sizes
from solvers.parallel import in_parallel
from solvers.problem.method import CellSolver, Method
from solvers.problem.problem import Problem
from solvers.reformulations.units import scale
from solvers.sharing.agreement import applies

if TYPE_CHECKING:
    from solvers.analysis.cells.one_by_one import Filler

# A formula against a single solve: relative to each result, and to the largest of a cell's.
_SAME = 1e-6
_ROUNDING = 1e-9
_PART = 8  # cells that one process takes at a time, where each needs a solve

_PARTS_A_CORE = 4  # of a block's slow cells: each part is continued, and the cores finish together


@dataclass(frozen=True, eq=False)
class Job:
    """A game with its concept and method settled.

    Attributes:
        audited: Cells are verified. Otherwise each is only the continuation of the one before.
        seed: A cell from which each block may start, so that not each needs a solve of its own.
        times: Those at which the path is among the results. Each cell then takes a solve.
        totalled: Whether the players' total is among them, as it is where nothing else is known.
        time_limit: The seconds that a cell's own solve may take.
    """

    game: Game
    concept: str
    method: Method
    audited: bool = True
    seed: Seed | None = None
    times: tuple[float, ...] = ()
    totalled: bool = False
    time_limit: float | None = None

    @cached_property
    def problem(self) -> Problem:
        return Problem(Coefficients.of(self.game, self.concept))

    @cached_property
    def solver(self) -> CellSolver:
        """The method's way with many cells."""
        if self.problem.coefficients.constants or applies(self.problem.coefficients):
            return CellSolver()  # each cell has games within it
        return self.method.solve_many(self.problem)

    @cached_property
    def further(self) -> dict[str, str]:
        """The rows that come last, each with what it holds. Only some games need some of them."""
        game = self.game
        model = self.problem.model
        keys = ["horizon"] * self.game.free_horizon
        if (
            not model.order.feedback
            and not model.random
            and not self.solver.further
            and not _is_quadratic(model)
        ):
            unbounded = replace(model, bounds=())
            if model.horizon is None and not _is_quadratic(unbounded):
                exact = families(model, game.values(), exact=True)
                if not model.autonomous or next(exact, None):
                    keys += [f"growth_{state.name}" for state in model.states]
            if may_mix(model):
                keys.append("mixed")
        if self.totalled or self.problem.coefficients.undetermined.players:
            keys.append("total")
        if applies(self.problem.coefficients):
            keys += [f"share_{player.name}" for player in game.players]
        keys += self.solver.further
        keys += [path_row(name, k) for k in range(len(self.times)) for name in game.reported]
        keys.append("optimality")  # 1 if it is global
        taken = {*result_names(game), *game.parameters}
        return {f"result_{key}" if key in taken else key: key for key in keys}

    @property
    def names(self) -> list[str]:
        """The rows of its blocks."""
        return [*result_names(self.game), *self.further]

    @property
    def differentiable(self) -> Array:
        """Which rows are numbers, and no verdicts. An output may itself be called `stable`."""
        verdicts = [name == "rate" for name in VERDICTS]
        further = [key not in ("mixed", "optimality") for key in self.further.values()]
        game = self.game
        return np.array(
            [True] * len(game.reported) + verdicts + [True] * len(game.players) + further
        )

    def solve(self, changes: Mapping[str, Array], cores: int = 1) -> Block:
        """The results for equally long arrays of parameter values. A failure spoils one cell.

        Cells that each need a long solve are shared among that many `cores`.
        """
        block, left = self._by_formula(changes)
        slow = np.flatnonzero(left)
        if len(slow):
            filler = replace(self._filler(), time_limit=self.time_limit)
            with np.errstate(all="ignore"):
                slow = filler.fill(block, changes, slow, self.audited, self.seed, cores)
        self._hide_arbitrary(block, changes)
        if len(slow):
            parts = np.array_split(slow, min(len(slow), _PARTS_A_CORE * cores))
            tasks = [{name: column[part] for name, column in changes.items()} for part in parts]
            found = in_parallel(replace(self, seed=None).solve, tasks, cores)
            for part, own in zip(parts, found, strict=True):
                block.put(part, own)
        return block

    def _hide_arbitrary(self, block: Block, changes: Mapping[str, Array]) -> None:
        undetermined = self.problem.coefficients.undetermined
        reported = undetermined.hide(dict.fromkeys(self.game.reported, 1.0))
        objectives = undetermined.hide_split({player.name: 1.0 for player in self.game.players})
        factors = [*reported.values(), *[1.0] * len(VERDICTS), *objectives.values()]
        if self.totalled or undetermined.players:
            values = self.problem.coefficients.values_with(changes, LONG_RUN)
            weights = evaluate(self.game.model.total_weights, values)
            rows = slice(len(factors) - len(objectives), len(factors))
            total = sum(w * row for w, row in zip(weights, block.numbers[rows], strict=True))
            block.numbers[self.names.index(self.name_of("total"))] = (
                np.nan if undetermined.total else total
            )
        block.numbers[np.flatnonzero(np.isnan(factors))] = np.nan

    def name_of(self, key: str) -> str:
        """The row of one of the `further` results."""
        return next(name for name, own in self.further.items() if own == key)

    def verify_formula(self, changes: Mapping[str, Array]) -> None:
        """Hold the formula against verified solves, at the first, middle and last of these cells.

        Only cells that the formula settles are counted. Raises `SolveError` if one differs.
        """
        if not self.solver.vectorised:
            return
        block, left = self._by_formula(changes)
        settled = np.flatnonzero(~left & (block.codes == 0))
        if not len(settled):
            return
        sample = np.unique(settled[[0, len(settled) // 2, -1]])
        alone = Block.empty(*block.numbers.shape)
        with np.errstate(all="ignore"):
            self._filler().fill(alone, changes, sample, audited=True, seed=None)
        results = len(result_names(self.game))
        for k in sample:
            claimed = block.numbers[:results, k]
            verified = alone.numbers[:results, k]
            size = np.abs(verified[np.isfinite(verified)]).max(initial=0)
            agree = np.isclose(claimed, verified, _SAME, _ROUNDING * size, equal_nan=True)
            if not agree.all():
                place = ", ".join(f"{name} = {column[k]:g}" for name, column in changes.items())
                fault = f"{self.names[int(agree.argmin())]} differs"
                if alone.codes[k]:
                    fault = alone.statuses[alone.codes[k]].rstrip(".")
                raise SolveError(
                    f"The formula for all cells fails its check against solve at {place}, so the "
                    f"sweep is withheld: {fault}. Use another method."
                )

    def _filler(self) -> "Filler":
        from solvers.analysis.cells.one_by_one import Filler

        return Filler(
            self.game,
            self.concept,
            self.method,
            list(self.further.values()),
            self.solver,
            self.times,
        )

    def _by_formula(self, changes: Mapping[str, Array]) -> tuple[Block, Array]:
        """All that takes no solve of its own, and which cells are left."""
        count = len(next(iter(changes.values())))
        block = Block.empty(len(self.names), count)
        left = np.ones(count, dtype=bool)
        with np.errstate(all="ignore"):
            values = self.problem.coefficients.values_with(changes, LONG_RUN)
            listed = requirements(self.game, dict(changes), values)
            refusals = {requirement.message: ~met for requirement, met in listed}
            if not self.times and (solved := self.solver.solve(values, count)) is not None:
                block.fill(
                    slice(None), solved.steady, solved.rate, solved.admissible, solved.objectives
                )
                certain = solved.certain & ~np.isnan(block.numbers.sum(axis=0))
                refusals |= {reason: certain & hit for reason, hit in solved.refusals.items()}
                for name, key in self.further.items():
                    if key in solved.further:
                        block.numbers[self.names.index(name)] = solved.further[key]
                proved = False if solved.searched else self.convex(changes)
                block.numbers[-1] = proved
                left = ~(certain & (proved | solved.convex | solved.searched | (not self.audited)))
        for reason, cells in refusals.items():
            if np.any(cells) and (cells := cells & (block.codes == 0)).any():
                block.fail(cells, reason)
                left &= ~cells
        return block, left

    def convex(self, changes: Mapping[str, Array]) -> Array:
        """Which cells are proved convex without being solved."""
        from solvers.verify.many.verifier import convex_everywhere

        with np.errstate(all="ignore"):
            return convex_everywhere(Cells(self._well_scaled, changes))

    @cached_property
    def _well_scaled(self) -> Coefficients:
        given = self.problem.coefficients
        scaling = scale(given, natural_sizes(given))
        return scaling.scaled if scaling.accepts() else given


def solve_in_parts(
    job: Job, changes: Mapping[str, Array], workers: int | None, progress: Callable[[int], None]
) -> tuple[Array, list[str]]:
    """The job's `numbers`, and each cell's status. Cells that take a solve share the cores."""
    count = len(next(iter(changes.values())))
    size = count if job.solver.vectorised and not job.times else _PART
    parts = [
        {k: v[start : start + size] for k, v in changes.items()} for start in range(0, count, size)
    ]
    blocks = []
    for block in in_parallel(job.solve, parts, workers if len(parts) > 1 else 1):
        blocks.append(block)
        progress(len(block.codes))
    statuses = [block.statuses[code] for block in blocks for code in block.codes]
    return np.hstack([block.numbers for block in blocks]), statuses


def plan_job(game: Game, axes: Mapping[str, Array], method: str | None, concept: str | None) -> Job:
    """Check the values that parameters will take, and choose the fastest method that applies."""
    problem = pose(covering(game, axes), concept)
    return Job(problem.game, problem.order.concept, choose_method(problem, method, many=True))


def _is_quadratic(model: Model) -> bool:
    try:
        return bool(quadratic_form(model))
    except NotQuadratic:
        return False
