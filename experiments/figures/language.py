"""English or Spanish, for figures and reports. The Spanish stands in `spanish.toml`."""

import math
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from string import Formatter
from typing import TYPE_CHECKING, Any

from game.errors import unknown
from game.pension.parameters import LABELS

if TYPE_CHECKING:
    from game.model.game import Game
    from solvers.workbench import SavedGame

LANGUAGES = ("en", "es")
_CURRENT = ContextVar("language", default="en")

_MARKS = str.maketrans({".": ",", ",": ".", "%": "\N{NO-BREAK SPACE}%"})
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


@contextmanager
def speaking(code: str) -> Iterator[None]:
    """Make `tr` answer in that language."""
    if code not in LANGUAGES:
        raise unknown("language", code, LANGUAGES)
    token = _CURRENT.set(code)
    try:
        yield
    finally:
        _CURRENT.reset(token)


@cache
def catalogue() -> dict[str, str]:
    """The Spanish of each message, by its code."""
    sections = tomllib.loads(Path(__file__).with_name("spanish.toml").read_text("utf-8"))
    return {f"{name}.{key}": text for name, own in sections.items() for key, text in own.items()}


def language() -> str:
    """The current one."""
    return _CURRENT.get()


def is_translated(code: str) -> bool:
    """Whether the catalogue has that message."""
    return code in catalogue()


def tr(code: str, english: str, *values: object) -> str:
    """A message in the current language, with any values put in as `str.format` would."""
    if language() == "en":
        return english.format(*values) if values else english
    spanish = catalogue()[code]
    return _Spanish().format(spanish, *values) if values else spanish


def in_language(english: str, spanish: str) -> str:
    """One of a pair: of marks, or of the texts that a data file holds."""
    return english if language() == "en" else spanish


class _Spanish(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return text if isinstance(value, str) else text.translate(_MARKS)


def term(code: str) -> str:
    """A word from a result's table, such as a status or a sex, in the current language."""
    return tr(f"term.{code}", code) if is_translated(f"term.{code}") else code


def num(value: float, digits: int = 3) -> str:
    """A number for prose, with the language's decimal mark."""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{value + 0.0:.{digits}g}" if abs(value) < 10**digits else f"{value:.0f}"
    if "e" in text:
        text, _, power = text.partition("e")
        text += "×10" + str(int(power)).translate(_RAISED)
    return text.replace("-", "−").replace(".", in_language(".", ","))


def label(game: "Game | SavedGame", name: str) -> str:
    """A variable, a parameter or a sweep's column, in words and units."""
    notes = game.annotations
    if notes.scenario is not None and is_translated(f"label.{name}") and name in LABELS:
        return tr(f"label.{name}", notes.labels.get(name, LABELS[name]))
    known = {
        "rate": tr("figure_language.slowest_eigenvalue_real", "Slowest eigenvalue (real part)"),
        "horizon": tr("figure_language.horizon", "Horizon"),
    }
    for state in getattr(game, "states", ()):
        known[f"growth_{state.name}"] = (
            tr("figure_language.growth_rate", "Growth rate of ") + state.name
        )
    for player in getattr(game, "players", ()):
        key = f"objective_{player.name}"
        if player.sign > 0:
            known[key] = tr(
                "figure_language.loss_discounted", "Loss of {} (discounted)", player.name
            )
        else:
            known[key] = tr(
                "figure_language.payoff_discounted", "Payoff of {} (discounted)", player.name
            )
        if notes.scenario and is_translated(f"label.{key}"):
            known[key] = tr(f"label.{key}", known[key])
    return notes.labels.get(name, name if name in game.reported else known.get(name, name))


def labels_of(game: "Game") -> dict[str, str]:
    """`label`, for every name in the game's tables that has one."""
    names = [
        *game.reported,
        *game.parameters,
        "rate",
        *(f"objective_{p.name}" for p in game.players),
    ]
    found = {name: label(game, name) for name in names}
    if game.horizon is not None:
        found |= {f"final_{name}": f"Final: {found[name]}" for name in game.reported}
    return found | {"time": "Time (years)"} if game.annotations.time_unit == "year" else found


def scenario_name(scenario: str) -> str:
    """A scenario's name in the current language."""
    return {
        "fixed-offset": tr("figure_language.fixed_offset", "Fixed offset"),
        "planner": tr("figure_language.planner", "Planner"),
        "optimal-offset": tr("figure_language.optimal_offset", "Optimal offset"),
        "myopic": tr("figure_language.myopic", "Myopic"),
    }[scenario]
