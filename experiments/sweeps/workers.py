"""Where chunks are solved: here, in processes on this machine, or on a Dask cluster."""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import Any

from game.errors import InputError, SolveError
from game.numbers import Array
from solvers.batch.block import Block
from solvers.batch.job import Job

Cells = Callable[[int], dict[str, Array]]
Timed = tuple[Block, float]  # with the seconds that it took

_START_SECONDS = 2.5  # a process must import the libraries and derive the game
_CELLS_AHEAD = 500_000


def solve_chunks(
    job: Job, cells: Cells, chunks: Sequence[int], size: int, workers: int | None, client: Any
) -> Iterator[Timed]:
    """The results of each chunk of `size` cells, in order.

    With no `workers`, all cores start once that saves time.
    """
    if client is not None:
        yield from _on_cluster(job, cells, chunks, client)
        return
    from joblib import Parallel, cpu_count, delayed

    count, done = workers or cpu_count(), 0
    while done < len(chunks) and (workers is None or count == 1):
        block, seconds = _solve(job, cells(chunks[done]))
        done += 1
        yield block, seconds
        # The first chunk also derives the game. Sending a vectorised chunk costs what it saves.
        saving = seconds * (len(chunks) - done) * (1 - 1 / count)
        if done > 1 and saving > _START_SECONDS and seconds > 0.05:
            break
    left = chunks[done:]
    # joblib runs ahead of a slow reader without limit, so it gets the chunks in rounds.
    step = max(2 * count, _CELLS_AHEAD // size)
    for start in range(0, len(left), step):
        tasks = (delayed(_solve)(job, cells(k), os.getpid()) for k in left[start : start + step])
        yield from Parallel(min(count, len(left)), return_as="generator", batch_size=1)(tasks)


def _solve(job: Job, cells: dict[str, Array], parent: int | None = None) -> Timed:
    if parent == os.getppid():
        _end_with(parent)
    start = time.perf_counter()
    return job.solve(cells), time.perf_counter() - start


@cache
def _end_with(parent: int) -> None:
    """A worker whose parent was killed would otherwise stay for minutes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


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
            yield running.popleft().result()
    except Exception as error:  # Dask has many: lost scheduler, killed worker, missing package
        raise SolveError(
            f"The cluster failed ({type(error).__name__}). Check that every worker has this "
            "package, and run the sweep again to resume it."
        ) from error
    finally:
        for future in running:
            future.release()
