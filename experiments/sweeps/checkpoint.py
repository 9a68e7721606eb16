"""Finished chunks on disk, format 1: `<folder>/<fingerprint>/<chunk number>.npz`.

The fingerprint covers every input, so chunks of another sweep are neither read nor deleted.
"""

import contextlib
import hashlib
import json
import shutil
import zipfile

import numpy as np
from filelock import FileLock, SoftFileLock, Timeout

from experiments.output.files import check_folder, replacing
from experiments.sweeps.grid import Grid
from game.model.schedule import StepTable
from game.tables.text import FilePath
from solvers.workbench import Block, Job

FORMAT = 1


def fingerprint(job: Job, grid: Grid, chunk: int) -> str:
    """A digest of the equations, the numbers, the method and the cells."""
    game = job.game
    tables = [v for v in game.definitions.values() if isinstance(v, StepTable)]
    parameters = {k: v for k, v in game.parameters.items() if k not in game.idle_volatilities}
    described = {
        "format": FORMAT,
        "solver": [job.concept, job.method.name, game.leader, chunk],
        "states": [[s.name, s.initial, s.rate, s.final] for s in game.states],
        "players": [
            [p.name, p.controls, p.loss, p.sign, p.terminal, p.myopic] for p in game.players
        ],
        "time": [game.discount, game.horizon],
        "tables": [parameters, game.bounds, list(game.outputs.items()), game.guess],
        "definitions": {k: v for k, v in game.definitions.items() if not isinstance(v, StepTable)},
        "paths": {name: [course.years, course.values] for name, course in game.paths.items()},
        "assumptions": [assumption.slack for assumption in game.annotations.assumptions],
        "grid": [list(grid.axes), grid.shape],
    }
    for p in game.players:  # keys that were added later count only where they are used
        if p.constraints or p.discount is not None or p.weight != 1:
            described[f"players.{p.name}"] = [
                [c.slack for c in p.constraints],
                p.discount,
                p.weight,
            ]
        if p.constant or p.count is not None:
            described[f"moves.{p.name}"] = [p.constant, p.count]
    if game.order is not None:
        described["order"] = game.order
    if game.sharing is not None:
        described["sharing"] = vars(game.sharing)
    if game.model.noisy:
        described["volatilities"] = [state.volatility for state in game.states]
    if game.changes:
        described["changes"] = list(map(vars, game.changes))
    if game.regimes:
        described["regimes"] = list(map(vars, game.regimes))
    if game.correlations:
        described["correlations"] = list(game.correlations.items())
    if job.time_limit is not None:
        described["time_limit"] = job.time_limit
    digest = hashlib.sha256(json.dumps(described, default=str, sort_keys=True).encode())
    for array in (*grid.axes.values(), *(a for t in tables for a in (t.knots, t.values))):
        digest.update(array.astype("<f8").tobytes())
    return digest.hexdigest()[:32]


class Checkpoint:
    """The chunks of one sweep."""

    def __init__(self, folder: FilePath, name: str) -> None:
        self.folder = check_folder(folder) / name
        # A "soft" lock is only a marker file. It outlives a run that dies, and no other host can
        # tell that it has. So where the system has no locks, the sweep runs without one.
        self.lock = FileLock(self.folder / "lock", thread_local=False, fallback_to_soft=False)

    def claim(self) -> bool:
        """False if a run of the same sweep has it. The system frees the lock of one that dies."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not isinstance(self.lock, SoftFileLock):
                self.lock.acquire(blocking=False)
        except Timeout:
            return False
        except (NotImplementedError, OSError):  # some network file systems have no locks
            pass
        return True

    def release(self) -> None:
        """Give it up. A folder with no chunk is not left behind."""
        self.lock.release()
        if not self.saved():
            self.remove()

    def saved(self) -> set[int]:
        return {int(file.stem) for file in self.folder.glob("*.npz") if file.stem.isdecimal()}

    def load(self, index: int) -> Block | None:
        """The chunk; None if its file is gone or damaged."""
        try:
            with open(self.folder / f"{index}.npz", "rb") as file, np.load(file) as data:
                return Block(data["numbers"], data["codes"], data["statuses"].tolist())
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, index: int, block: Block) -> None:
        with replacing(self.folder / f"{index}.npz") as draft:
            np.savez(draft, numbers=block.numbers, codes=block.codes, statuses=block.statuses)

    def remove(self) -> None:
        self.lock.release()
        shutil.rmtree(self.folder, ignore_errors=True)
        if self.folder.parent.suffix == ".checkpoint":
            with contextlib.suppress(OSError):  # it holds other sweeps' chunks
                self.folder.parent.rmdir()
