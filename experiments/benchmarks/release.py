"""Time sweeps in one source tree or another, using only what every release has.

Run as a script, it prints the seconds of each sweep with the packages that are on its path.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

OFFSETS = (0.12, 0.47)
GAMES: dict[str, dict[str, Any]] = {
    "plain": {},
    "bounded": {"bounded": True, "initial_debt": -0.3},
    "risk premium": {"risk_premium": 0.01},
}
_COMMANDS = {
    "command, {0} offsets by ipopt": "sweep --vary offset=0:1:{0} --method ipopt",
    "command, {1}² cells to CSV": "sweep --vary offset=0:1:{1} --vary alpha=0.5:0.99:{1}",
}
_MAIN = "import sys; from experiments.cli import main; sys.exit(main())"


def sweep_seconds(cells: int, workers: int) -> dict[str, float]:
    """After a small sweep, which imports the libraries and derives the game."""
    import numpy as np

    from experiments import sweep
    from game import pension_game

    seconds = {}
    for name, changes in GAMES.items():
        game = pension_game(**changes)
        sweep(game, offset=np.linspace(0.1, 0.2, 4), method="ipopt", workers=1)
        start = time.perf_counter()
        sweep(game, offset=np.linspace(*OFFSETS, cells), method="ipopt", workers=workers)
        seconds[f"{name}, {cells:,} cells"] = time.perf_counter() - start
    return seconds


def against(release: Path) -> Iterator[tuple[str, float, float]]:
    """Each piece of work, with its least seconds in that tree and in this one, run in turn."""
    trees = release.resolve(), Path(__file__).parents[2]
    timed = [[_tree_seconds(tree) for tree in trees] for _ in range(3)]
    for work in timed[0][0]:
        theirs, ours = (min(run[k][work] for run in timed) for k in (0, 1))
        yield work, theirs, ours


def _tree_seconds(tree: Path) -> dict[str, float]:
    def python(*words: object) -> str:
        settings = os.environ | {"PYTHONPATH": str(tree), "OMP_NUM_THREADS": "1"}
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-P", *map(str, words)]
            return subprocess.check_output(command, cwd=folder, env=settings, text=True)

    seconds, sizes = json.loads(python(__file__, 1024)), (101, 1000)
    for work, words in _COMMANDS.items():
        start = time.perf_counter()
        python("-c", _MAIN, *words.format(*sizes).split(), "--workers", 1)
        seconds[work.format(*sizes)] = time.perf_counter() - start
    return seconds


if __name__ == "__main__":
    print(json.dumps(sweep_seconds(int(sys.argv[1]), workers=1)))
