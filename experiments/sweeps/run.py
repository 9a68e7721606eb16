"""`sweep`: solve a game over a grid of parameter values."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.language import labels_of
from experiments.sweeps.best import BestCells
from experiments.sweeps.checkpoint import Checkpoint, fingerprint
from experiments.sweeps.grid import Grid, check_size, listed_axes, make_grid
from experiments.sweeps.workers import solve_chunks
from game.errors import InputError, InputWarning
from game.model.game import Game
from game.numbers import Array
from game.tables.text import FilePath
from solvers.workbench import Block, Job, Seed, checked_limit, plan_job, with_leader

MAX_IN_MEMORY = 20_000_000
MAX_ONE_BY_ONE = 2_000_000
_PROBED = 17  # cells, spread over a sweep, among which a formula's sample is taken
_DISK_SPEED = 2e7  # bytes a second: a chunk that is quicker to solve than to save is not saved


def sweep(
    game: Game,
    vary: Mapping[str, Any] | None = None,
    /,
    *,
    method: str | None = None,
    concept: str | None = None,
    leader: str | None = None,
    workers: int | None = None,
    client: Any = None,
    checkpoint: FilePath | None = None,
    time_limit: float | None = None,
    **axes: Any,
) -> pd.DataFrame:
    """Solve the game at every combination of the given values.

    Args:
        game: The game, with the values of all other parameters.
        vary: Further values by name, for a parameter that is named like an argument here.
        method: By default the fastest that suits the game.
        concept: As for `solve`.
        leader: As for `solve`.
        workers: The number of processes; by default all cores, if the work pays for them.
        client: A Dask client, to solve on its cluster.
        checkpoint: A folder for finished chunks, from which an interrupted call resumes.
        time_limit: The seconds that each cell's solve may take. One that takes longer fails.
        **axes: The values that each varied parameter takes.

    Returns:
        A row per cell: the varied parameters, the steady state, `rate`, `stable`, `admissible`,
        `objective_<player>` and `status`. A cell that fails has the reason as its status, and empty
        values. `table.attrs["method"]` says which method was used. Then, where the game allows
        them, come a free `horizon`, `growth_<state>` and whether the policy is `mixed`. Last
        is the `optimality` that `solve` would give. `table.attrs["best"]` has each player's best
        `cell`, and its `objective` there.

    Example:
        >>> from experiments import sweep
        >>> from game import pension_game
        >>> sweep(pension_game(), offset=[0.25, 1])["debt"].abs().round(5).tolist()
        [0.1509, 0.0]
    """
    for name in axes.keys() & (vary or {}).keys():
        raise InputError(f"{name} is varied twice. Keep one.")
    if time_limit is not None and np.ndim(time_limit):  # the values of a parameter of that name
        axes["time_limit"], time_limit = time_limit, None
    listed = listed_axes({**(vary or {}), **axes}, MAX_IN_MEMORY)
    remedy = ", or the command with --out FILE.parquet"
    check_size(math.prod(map(len, listed.values())), MAX_IN_MEMORY, "a table in memory", remedy)
    plan = plan_sweep(game, listed, method, concept, leader, checkpoint, time_limit)
    with Run(plan, workers, client, checkpoint) as run:
        whole = joined(plan.job, plan.grid.size, run.blocks())
        table = plan.frame(plan.grid.cells(0, plan.grid.size), whole)
    table.attrs |= {"best": BestCells(game).add(table).found(), "labels": labels_of(game)}
    return table


@dataclass(frozen=True, eq=False)
class SweepPlan:
    """A checked sweep, not yet run."""

    job: Job
    grid: Grid

    def frame(self, cells: dict[str, Array], block: Block) -> pd.DataFrame:
        """The table of some cells."""
        results: dict[str, Any] = dict(zip(self.job.names, block.numbers, strict=True))
        further = self.job.further
        for name in ("stable", "admissible", *(k for k in further if further[k] == "mixed")):
            results[name] = pd.arrays.BooleanArray(results[name] == 1, np.isnan(results[name]))
        last = self.job.names[-1]
        codes = np.nan_to_num(results[last], nan=-1).astype(np.int8)
        results[last] = pd.Categorical.from_codes(codes, ["local", "global"])
        results["status"] = pd.Categorical.from_codes(block.codes, block.statuses)
        results |= {
            name: results.pop(name) for name in further
        }  # the usual columns keep their places
        # A varied parameter that is also reported, as the offset is, stands once.
        clash = results.keys() - set(self.job.game.reported)
        varied = {f"parameter_{k}" if k in clash else k: v for k, v in cells.items()}
        table = pd.DataFrame(
            varied | {k: v for k, v in results.items() if k not in varied}, copy=False
        )
        table.attrs = {
            "varied": list(varied),
            "method": self.job.method.name,
            "concept": self.job.concept,
        }
        return table


def plan_sweep(
    game: Game,
    axes: Mapping[str, Any],
    method: str | None,
    concept: str | None,
    leader: str | None,
    checkpoint: FilePath | None = None,
    time_limit: object = None,
) -> SweepPlan:
    """Refuse bad input, before anything is solved."""
    game = with_leader(game, leader, concept)
    grid = make_grid(game.parameter_names(axes))
    job = replace(plan_job(game, grid.axes, method, concept), time_limit=checked_limit(time_limit))
    if checkpoint is not None:
        job = _as_begun(job, grid, checkpoint)
    check_cells(job, grid.size)
    return SweepPlan(job, grid)


def _as_begun(job: Job, grid: Grid, checkpoint: FilePath) -> Job:
    """A sweep that was begun by the method's successor goes on by it, and keeps its chunks."""
    if job.method.successor is None or not job.method.tentative:
        return job
    earlier = replace(job, method=job.method.successor)
    digest = fingerprint(earlier, grid.canonical()[0], earlier.solver.chunk)
    return earlier if Checkpoint(checkpoint, digest).saved() else job


def check_cells(job: Job, cells: int) -> None:
    """Refuse more cells than the job's method can take."""
    if not job.solver.vectorised:
        check_size(cells, MAX_ONE_BY_ONE, "a sweep that is not vectorised")


class Run:
    """One run of a plan. `advance` is told of each chunk's number of cells."""

    def __init__(
        self,
        plan: SweepPlan,
        workers: int | None,
        client: Any,
        checkpoint: FilePath | None,
        advance: Callable[[int], None] = lambda _: None,
    ) -> None:
        if workers is not None and not (isinstance(workers, int | np.integer) and workers >= 1):
            raise InputError("workers must be a whole number, 1 or more.")
        self.job, self.workers, self.client, self.advance = plan.job, workers, client, advance
        self.chunk, self.grid, self.order = plan.job.solver.chunk, plan.grid, None
        if not plan.job.solver.vectorised:
            self.grid, self.order = plan.grid.canonical()
            self.job = replace(plan.job, seed=Seed(self.grid.middle))
        self.store = (
            None
            if checkpoint is None
            else Checkpoint(checkpoint, fingerprint(self.job, self.grid, self.chunk))
        )
        if self.store is not None and not self.store.claim():
            self.store, text = None, f"The same sweep is running with the checkpoint {checkpoint}."
            warnings.warn(f"{text} This one keeps none.", InputWarning, stacklevel=1)
        self.saved = set() if self.store is None else self.store.saved()

    def blocks(self) -> Iterator[Block]:
        """The results of all cells in the plan's order, a part at a time."""
        if self.order is None:
            yield from self._chunks()
        else:
            whole = joined(self.job, self.grid.size, self._chunks())
            yield Block(whole.numbers[:, self.order], whole.codes[self.order], whole.statuses)

    def __enter__(self) -> "Run":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        """Once the table is safe, its chunks are not needed."""
        if self.store is not None:
            (self.store.release if failure else self.store.remove)()

    def _cells(self, index: int) -> dict[str, Array]:
        return self.grid.cells(index * self.chunk, (index + 1) * self.chunk)

    def _restored(self, saved: Block | None, cells: dict[str, Array]) -> Block:
        """A saved chunk. The first release saved no optimality, and verified few cells.

        Its cells stand where the game is convex. Any other may be a local optimum, so is redone.
        """
        rows = len(self.job.names)
        if saved is not None and len(saved.numbers) < rows and "total" in self.job.further.values():
            saved = None  # it holds an arbitrary split of a coalition's total
        if saved is None or len(saved.numbers) == rows:
            return saved or self.job.solve(cells)
        block = Block(
            np.pad(saved.numbers, ((0, rows - len(saved.numbers)), (0, 0))),
            saved.codes,
            saved.statuses,
        )
        block.numbers[-1] = kept = self.job.convex(cells) & (saved.codes == 0)
        if kept.all():
            return block
        fresh = self.job.solve({name: column[~kept] for name, column in cells.items()})
        block.numbers[:, ~kept], block.codes[~kept] = fresh.numbers, fresh.codes
        return Block(block.numbers, block.codes, fresh.statuses)

    def _chunks(self) -> Iterator[Block]:
        spread = np.unique(np.linspace(0, self.grid.size - 1, _PROBED).astype(int))
        probes = [self.grid.cells(k, k + 1) for k in spread.tolist()]
        self.job.verify_formula({k: np.concatenate([p[k] for p in probes]) for k in probes[0]})
        count = -(-self.grid.size // self.chunk)
        missing = [k for k in range(count) if k not in self.saved]
        solved = solve_chunks(self.job, self._cells, missing, self.chunk, self.workers, self.client)
        for index in range(count):
            if self.store is not None and index in self.saved:
                block = self._restored(self.store.load(index), self._cells(index))
            else:
                block, seconds = next(solved)
                if self.store is not None and seconds * _DISK_SPEED > block.numbers.nbytes:
                    self.store.save(index, block)
            self.advance(len(block.codes))
            yield block
        next(solved, None)  # lets the workers close


def joined(job: Job, cells: int, blocks: Iterator[Block]) -> Block:
    """Consecutive blocks as one."""
    whole, start, codes = Block.empty(len(job.names), cells), 0, {"ok": 0}
    for block in blocks:
        part = slice(start, start := start + len(block.codes))
        renumbered = np.array([codes.setdefault(status, len(codes)) for status in block.statuses])
        whole.numbers[:, part], whole.codes[part] = block.numbers, renumbered[block.codes]
    whole.statuses = list(codes)
    return whole
