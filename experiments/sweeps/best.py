"""Each player's best cell of a sweep."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from game.model.game import Game

_TIE = 1e-9  # all cells have one objective, relative to its size


class BestCells:
    """It is shown the table part by part, and keeps the extremes of each player's loss."""

    def __init__(self, game: Game) -> None:
        self.players = game.players
        self._best: dict[str, tuple[float, dict[str, float]]] = {}
        self._worst: dict[str, float] = {}

    def add(self, table: pd.DataFrame) -> "BestCells":
        for player in self.players:
            losses = player.sign * table[f"objective_{player.name}"].to_numpy()
            if np.isnan(losses).all():
                continue
            k = int(np.nanargmin(losses))
            self._worst[player.name] = max(self._worst.get(player.name, -np.inf), np.nanmax(losses))
            if losses[k] < self._best.get(player.name, (np.inf,))[0]:
                cell = {name: float(table[name].iloc[k]) for name in table.attrs["varied"]}
                self._best[player.name] = (float(losses[k]), cell)
        return self

    def found(self) -> dict[str, Mapping[str, object]]:
        """The `cell` and the `objective`, for each player to whom the cells are not all alike."""
        return {
            player.name: {"cell": best[1], "objective": player.sign * best[0]}
            for player in self.players
            if (best := self._best.get(player.name))
            and not np.isclose(best[0], self._worst[player.name], _TIE, 0)
        }
