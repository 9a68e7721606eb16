"""The results of many cells, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from game.model.game import Game
from game.numbers import Array

VERDICTS = ("rate", "stable", "admissible")


def result_names(game: Game) -> list[str]:
    """Every block's first rows. With a finite horizon, final values stand for the steady state."""
    taken = {*VERDICTS, "status", *(f"objective_{player.name}" for player in game.players)}
    prefix = "" if game.horizon is None else "final_"
    values = [f"steady_{n}" if prefix + n in taken else prefix + n for n in game.reported]
    return [*values, *VERDICTS, *(f"objective_{player.name}" for player in game.players)]


def path_row(name: str, place: int) -> str:
    """The row of a variable or an output at one of a job's times."""
    return f"{name} at {place}"


@dataclass(eq=False)
class Block:
    """`numbers` has a row per result and a column per cell; `codes` index `statuses`.

    True and false are 1 and 0. A cell that failed holds NaN throughout.
    """

    numbers: Array
    codes: Array
    statuses: list[str] = field(default_factory=lambda: ["ok"])

    @classmethod
    def empty(cls, rows: int, cells: int) -> "Block":
        return cls(np.zeros((rows, cells)), np.zeros(cells, dtype=np.int32))

    def fill(
        self,
        cells: Any,
        values: Sequence[Any],
        rate: Any,
        admissible: Any,
        objectives: Sequence[Any],
        further: Sequence[Any] = (),
    ) -> None:
        stable = np.where(np.isnan(rate), np.nan, rate < 0)
        for k, value in enumerate([*values, rate, stable, admissible, *objectives, *further]):
            self.numbers[k, cells] = value

    def fail(self, cells: Any, reason: str) -> None:
        if reason not in self.statuses:
            self.statuses.append(reason)
        self.codes[cells] = self.statuses.index(reason)
        self.numbers[:, cells] = np.nan

    def put(self, cells: Array, part: "Block") -> None:
        """Take those cells from a block that holds just them."""
        self.numbers[:, cells] = part.numbers
        for code, reason in enumerate(part.statuses[1:], start=1):
            self.fail(cells[part.codes == code], reason)
