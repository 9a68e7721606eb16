"""How a game takes in its changes.

A game turns its changes into paths with a step, which every method can follow.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from game.errors import InputError, quote, suggestion
from game.evaluation import evaluate
from game.frozen import assign
from game.model.declaration import Declaration
from game.model.events.change import Change
from game.model.events.own_numbers import OwnNumbers
from game.model.events.paths import ChangedPath
from game.model.schedule import Schedule
from game.numbers import Range

MOST_CHANGES = 100


class DatedChange(NamedTuple):
    """A change in numbers. Its `time` counts from the game's start."""

    time: float
    parameters: dict[str, float]
    surprise: bool


def put_in(game: Declaration, changes: Iterable[Change]) -> None:
    """Give a game that is being built its changes: their own parameters, and their paths."""
    listed = list(changes) if isinstance(changes, Iterable) else [None]
    if len(listed) > MOST_CHANGES or not all(isinstance(change, Change) for change in listed):
        raise InputError(f"changes must be a list of at most {MOST_CHANGES} Change objects.")
    _name_the_numbers(game, listed)
    paths = dict(game.paths)
    dated = sorted(dated_changes(game), key=lambda change: change.time)
    for name in dict.fromkeys(name for change in dated for name in change.parameters):
        steps = [(c.time, c.parameters[name]) for c in dated if name in c.parameters]
        paths[name] = _with_steps(game, name, steps)
    assign(game, paths=paths)


def _name_the_numbers(game: Declaration, changes: Sequence[Change]) -> None:
    notes = game.annotations
    terms = (term for change in changes for term in (change.time, *change.parameters.values()))
    numbers = OwnNumbers(game, notes.of_changes, terms)
    named_changes = []
    for k, change in enumerate(changes, start=1):
        try:
            values = game.parameter_names(change.parameters)
        except InputError as error:
            raise InputError(f"Change {k}: {error}") from None
        for name in values.keys() & {*notes.formulas, *notes.of_changes}:
            raise InputError(
                f"Change {k}: {name} is a formula or a part of a change, so it cannot change by "
                "itself. Change the parameters that it comes from."
            )
        time = numbers.named(change.time, f"change_{k}_time")
        values = {name: numbers.named(v, f"change_{k}_{name}", name) for name, v in values.items()}
        named_changes.append(Change(time, values, change.surprise))
    assign(game, changes=tuple(named_changes))
    numbers.hand_over("of_changes")


def dated_changes(game: Declaration) -> list[DatedChange]:
    """The game's changes at its parameters' values, in the order of their declaration."""
    if not game.changes:
        return []
    known = game.values_before_changes()

    def number(formula: Any, place: str) -> float:
        for name in sorted({x.name for x in formula.free_symbols} - known.keys()):
            if name in (*game.parameters, *game.definitions):
                raise InputError(f"{place} cannot use {name}, which follows a path. Give a number.")
            raise InputError(f"{place}: undefined name {quote(name)}. {suggestion(name, known)}")
        return Range().check(place, float(evaluate([formula], known)[0]))

    found = []
    for k, change in enumerate(game.changes, start=1):
        date = number(change.time, f"The time of change {k}")
        if date < game.start_year:
            raise InputError(
                f"Change {k} comes at {date:g}, before the game starts at {game.start_year:g}. "
                f"Give a time from {game.start_year:g} on."
            )
        values = {name: number(e, f"{name} in change {k}") for name, e in change.parameters.items()}
        found.append(DatedChange(date - game.start_year, values, change.surprise))
    return found


def _with_steps(game: Declaration, name: str, steps: list[tuple[float, float]]) -> ChangedPath:
    """A declared path holds until the first change."""
    declared = game.paths.get(name)
    start = game.start_year
    if not np.isfinite(game.parameters[name]):
        raise InputError(f"{name} is infinite, so it cannot change. Give it a finite first value.")
    course = declared or Schedule([start], [game.parameters[name]])
    last = None
    for time, value in steps:
        if time == last:
            raise InputError(f"{name} changes twice at {start + time:g}. Keep one change.")
        course = course.until(time, value)
        last = time
    changed = ChangedPath(course.years, course.values)
    assign(changed, declared=declared, source=declared and declared.source)
    return changed
