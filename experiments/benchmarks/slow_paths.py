"""Whole commands that are hard to make fast: their time and memory, and those of a release.

Run: python -m experiments.benchmarks.slow_paths [RELEASE], where RELEASE holds that one's source.
It needs Unix, for the memory.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

from experiments.benchmarks.large_games import REACTOR, chain
from experiments.cli.terminal import say

_MAIN = "import sys; from experiments.cli import main; sys.exit(main())"
_AGAIN = """
import time
from game import pension_game
from solvers import solve
solve(pension_game())
start = time.perf_counter()
for k in range(20):
    solve(pension_game(offset=0.2 + k / 100))
print((time.perf_counter() - start) / 20)
"""
SIZES = (5, 10, 20, 50)
FILES = {
    "sign-slip-20.toml": chain(20, first_weight=-9),
    "reactor.toml": REACTOR,
    **{f"linear-{n}.toml": chain(n) for n in SIZES},
    **{f"cubic-{n}.toml": chain(n, cubic=0.05) for n in SIZES},
}
_SWEEPS = ("sweep --bounded --vary offset=0:1:41", "sweep shallow-lake --vary b=0.5:0.7:41")
COMPARED = (
    *(f"{sweep} --workers 1" for sweep in _SWEEPS),
    "solve sign-slip-20.toml",
    "branches reactor.toml --vary D=0.02:0.4",
    "reproduce",
)
OURS = (
    *(f"{sweep} --workers 2" for sweep in _SWEEPS),
    "solve linear-20.toml",
    *(f"solve linear-{n}.toml --concept feedback-nash" for n in SIZES),
    *(f"solve cubic-{n}.toml" for n in SIZES),
)
HERE = Path(__file__).parents[2]


class Cost(NamedTuple):
    """`status` is negative if the command was stopped. `megabytes` are its largest process's."""

    seconds: float
    megabytes: float
    status: int

    def __str__(self) -> str:
        ending = {0: "", 1: ", refused"}.get(self.status, ", not finished")
        return f"{self.seconds:.1f} s, {self.megabytes:.0f} MB{ending}"


def _settings(tree: Path) -> dict[str, str]:
    return os.environ | {"PYTHONPATH": str(tree.resolve()), "OMP_NUM_THREADS": "1"}


def cost(tree: Path, words: str, patience: float = 300) -> Cost:
    """Of one command, with the packages in that tree. It is stopped after `patience` seconds."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        start = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-P", "-c", _MAIN, *words.split()],
            cwd=folder,
            env=_settings(tree),
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            timer = threading.Timer(patience, os.kill, (process.pid, signal.SIGKILL))
            timer.start()
            _, status, usage = os.wait4(process.pid, 0)
            timer.cancel()
    seconds = time.perf_counter() - start
    return Cost(seconds, usage.ru_maxrss / 1024, os.waitstatus_to_exitcode(status))


def second_solve(tree: Path) -> float:
    """The seconds of a solve at new values, in a process that has solved the game before."""
    command = [sys.executable, "-P", "-c", _AGAIN]
    return float(subprocess.check_output(command, env=_settings(tree)))


def main(release: Path | None) -> None:
    """Print a line for each piece of work, as soon as it is done."""
    trees = {"now": HERE} | ({"release": release} if release else {})
    for name, tree in trees.items():
        say(f"A second solve, {name}: {1e3 * second_solve(tree):.0f} ms")
    for words in COMPARED:
        for name, tree in trees.items():
            say(f"{words}, {name}: {cost(tree, words)}")
    for words in OURS:
        say(f"{words}: {cost(HERE, words)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else None)
