"""A slider for each parameter: its span, and the values that its box accepts."""

import math
from typing import Any

from experiments.explorer.cells import round_up
from experiments.figures.language import label
from game.model.game import Game
from game.numbers import Array

_INSIDE = 1e-3  # how far from an open end a slider stops, relative to its span


def free_slider(game: Game, name: str) -> dict[str, Any]:
    """Over the whole range if that is finite, and else to a few times the value."""
    value, allowed = game.parameters[name], game.range(name)
    reach = round_up(3 * abs(value)) if value else 1.0
    low, high = (0.0, reach) if value > 0 else (-max(reach, 1.0), max(reach, 1.0))
    if math.isfinite(allowed.high - allowed.low):
        low, high = allowed.low, allowed.high
    low, high = max(low, allowed.low), min(high, allowed.high)
    margin = _INSIDE * (high - low)
    return _slider(game, name, value) | {
        "min": min(value, low if allowed.holds(low) else low + margin),
        "max": max(value, high if allowed.holds(high) else high - margin),
        "allowed": {"low": allowed.low, "high": allowed.high, "ends": allowed.ends},
    }


def stepped_slider(game: Game, name: str, values: Array) -> dict[str, Any]:
    """Over rising values, from the one that is nearest to the game's."""
    start = values[abs(values - float(game.values()[name])).argmin()]
    return _slider(game, name, float(start)) | {
        "min": values[0],
        "max": values[-1],
        "values": values,
    }


def _slider(game: Game, name: str, value: float) -> dict[str, Any]:
    return {"name": name, "label": label(game, name), "value": value}
