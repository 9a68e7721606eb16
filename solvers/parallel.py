"""Independent solves on all cores. They run in processes, as IPOPT is not thread-safe."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import TypeVar

from game.errors import SolveError

START_SECONDS = 2.5  # a process must import the libraries and derive the game

Item = TypeVar("Item")
Result = TypeVar("Result")


class Pace:
    """Times items that are done one after another, to tell when more processes would pay."""

    def __init__(self, cores: int) -> None:
        self.cores = cores
        self._starts: list[float] = []

    def sharing_pays(self, left: int) -> bool:
        """Ask before each item. The first may load libraries, so the quicker of two counts."""
        self._starts = [*self._starts[-2:], time.perf_counter()]
        if len(self._starts) < 3:
            return False
        seconds = min(later - earlier for earlier, later in pairwise(self._starts))
        return seconds * left * (1 - 1 / self.cores) > START_SECONDS


def in_parallel(
    task: Callable[[Item], Result], items: Sequence[Item], workers: int | None
) -> Iterator[Result]:
    """The results, in order. With no `workers`, all cores start once that saves time."""
    from joblib import Parallel, cpu_count, delayed

    count = workers or cpu_count()
    done = 0
    pace = Pace(count)
    while done < len(items) and (workers is None or count == 1):
        if pace.sharing_pays(len(items) - done):
            break
        yield task(items[done])
        done += 1
    if done < len(items):
        tasks = (delayed(_in_a_worker)(task, item, os.getpid()) for item in items[done:])
        try:
            yield from Parallel(count, return_as="generator", batch_size=1)(tasks)
        except BrokenProcessPool:
            raise SolveError(
                "A worker was killed, perhaps for lack of memory. Use fewer workers."
            ) from None


def _in_a_worker(task: Callable[[Item], Result], item: Item, parent: int) -> Result:
    end_with(parent)
    return task(item)


@cache
def end_with(parent: int) -> None:
    """Called in a worker. One whose parent was killed would otherwise stay for minutes."""
    if parent != os.getppid():
        return
    import psutil

    def watch() -> None:
        # os.getppid() would not do: on Windows it goes on giving the id of a dead parent.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
