"""A game at the values of a cell, some of which may switch a term or a bound off."""

import copy
import math
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field

from game.errors import InputError
from game.frozen import assign
from game.model.game import Game
from game.numbers import Array


def covering(game: Game, axes: Mapping[str, Array]) -> Game:
    """The game with every term and bound that some cell has. Values out of range are refused."""
    if formulas := [name for name in axes if name in game.annotations.formulas]:
        game = game.with_parameters(**{name: float(game.values()[name]) for name in formulas})
    present = {}
    for name, column in axes.items():
        if name in game.declared_paths:
            raise InputError(f"{name} follows a path, so it cannot also vary. Drop one of them.")
        for value in (column.min(), column.max()):
            game.range(name).check(name, value)
            if not switched_off(game, name, value):
                present[name] = float(value)
    return unchecked(game, {name: float(column.min()) for name, column in axes.items()} | present)


def switched_off(game: Game, name: str, value: float) -> bool:
    """Whether the value removes a term or a bound, which leaves other equations."""
    switches = (*game.annotations.switches, *game.volatility_parameters) if value == 0 else ()
    return math.isinf(value) or name in switches


def unchecked(game: Game, changes: Mapping[str, float]) -> Game:
    """The game's equations at these values, which need not agree with each other."""
    changed = copy.copy(game)
    vars(changed).pop("model", None)
    assign(changed, parameters={**game.parameters, **changes})
    return changed


@dataclass(frozen=True)
class Seed:
    """One cell of a sweep. The `token` lets each process solve it once for all its blocks."""

    values: tuple[tuple[str, float], ...]
    token: str = field(default_factory=lambda: uuid.uuid4().hex)
