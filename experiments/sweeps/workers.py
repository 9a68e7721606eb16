"""Where chunks are solved: here, in processes on this machine, or on a Dask cluster."""

import os
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from itertools import islice
from typing import Any

from game.errors import InputError, SolveError
from game.numbers import Array
from solvers.workbench import START_SECONDS, Block, Job, end_with

Cells = Callable[[int], dict[str, Array]]
Timed = tuple[Block, float]  # with the seconds that it took

_CELLS_AHEAD = 500_000
_RETRIES = 2
_PATIENCE = 30  # seconds for which a scheduler may have no worker


def solve_chunks(
    job: Job, cells: Cells, chunks: Sequence[int], size: int, workers: int | None, client: Any
) -> Iterator[Timed]:
    """The results of each chunk of `size` cells, in order.

    With no `workers`, all cores start once that saves time.
    """
    if client is not None:
        yield from _on_cluster(job, cells, chunks, client)
        return
    from joblib import cpu_count

    count, done = workers or cpu_count(), 0
    few = len(chunks) < count and not job.solver.vectorised  # then the cores share each chunk
    while done < len(chunks) and (workers is None or count == 1 or few):
        block, seconds = _solve(job, cells(chunks[done]), cores=count)
        done += 1
        yield block, seconds
        # The first chunk also derives the game. Sending a vectorised chunk costs what it saves.
        saving = seconds * (len(chunks) - done) * (1 - 1 / count)
        if done > 1 and not few and saving > START_SECONDS and seconds > 0.05:
            break
    yield from _in_processes(job, cells, deque(chunks[done:]), size, count)


def _in_processes(
    job: Job, cells: Cells, left: deque[int], size: int, count: int
) -> Iterator[Timed]:
    """joblib runs ahead of a slow reader without limit, so it gets the chunks in rounds."""
    from joblib import Parallel, delayed

    step, deaths = max(2 * count, _CELLS_AHEAD // size), 0
    while left:
        tasks = (delayed(_solve)(job, cells(k), os.getpid()) for k in list(islice(left, step)))
        try:
            for timed in Parallel(count, return_as="generator", batch_size=1)(tasks):
                left.popleft()
                deaths = 0
                yield timed
        except BrokenProcessPool:
            if (deaths := deaths + 1) > _RETRIES:
                raise SolveError(
                    f"A worker was killed {deaths} times over the same cells, perhaps for lack of "
                    "memory. Use fewer workers; the same command resumes the sweep."
                ) from None
            warnings.warn("A worker was killed. Its cells are solved again.", stacklevel=1)


def _solve(job: Job, cells: dict[str, Array], parent: int | None = None, cores: int = 1) -> Timed:
    if parent is not None:
        end_with(parent)
    start = time.perf_counter()
    return job.solve(cells, cores), time.perf_counter() - start


def connect(address: str) -> Any:
    """A client of the Dask scheduler at that address."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A cluster needs Dask. Install the extra: pip install ".[cluster]"'
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one, or check the address."
        ) from None


def _on_cluster(job: Job, cells: Cells, chunks: Sequence[int], client: Any) -> Iterator[Timed]:
    """Tasks carry all their data, so the scheduler can redo those of a lost worker."""
    waiting, running = deque(chunks), deque[Any]()
    try:
        while waiting or running:
            room = 8 + 4 * sum(client.nthreads().values())
            while waiting and len(running) < room:
                running.append(client.submit(_solve, job, cells(waiting.popleft()), pure=False))
            yield _result(running[0], client)
            running.popleft()
    except SolveError:
        raise
    except Exception as error:  # Dask has many: lost scheduler, killed worker, missing package
        raise SolveError(
            f"The cluster failed ({type(error).__name__}). Check that every worker has this "
            "package, and run the sweep again to resume it."
        ) from error
    finally:
        for future in running:
            future.release()


def _result(future: Any, client: Any) -> Timed:
    """A cluster that the client manages may be waiting in a queue, so it has all the time."""
    idle = 0
    while True:
        with suppress(TimeoutError):
            return future.result(timeout=1)
        idle = 0 if client.nthreads() else idle + 1
        if idle == 1:
            warnings.warn("The Dask scheduler has no workers. Waiting for one.", stacklevel=1)
        if idle >= _PATIENCE and client.cluster is None:
            raise SolveError(
                f"The Dask scheduler has had no workers for {idle} s. Start one with dask worker "
                f"{client.scheduler.address}, and run the sweep again to resume it."
            )
