"""`Game`: the equations of a differential game together with its numbers."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from game.errors import InputError, unknown
from game.idioms import assign
from game.model.components import (
    Annotations,
    Player,
    Schedule,
    State,
    StepTable,
    as_bounds,
    optional,
)
from game.model.equations import Bound, Model
from game.model.evaluation import evaluate
from game.model.expressions import as_expression, symbol
from game.model.validation import check_names, check_values
from game.numbers import Range, as_number


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Game:
    """Each player i minimises ∫ exp(-ρt) L_i(x, u) dt subject to x' = f(x, u).

    Expressions are sympy, numbers or text, and a symbol is known by its name alone.

    Args:
        states: The stocks x, with their rates f.
        players: Who sets which controls u, and to what end.
        discount: ρ, shared by all players.
        parameters: A value for each remaining symbol.
        leader: The player who moves first in a Stackelberg game.
        horizon: The final time; None for an infinite horizon.
        bounds: (lower, upper) for states and controls. A control's bound is its owner's limit.
        outputs: Further quantities to report along the path.
        definitions: Names for expressions in the parameters and earlier definitions.
        paths: Parameters that follow a `Schedule`, foreseen by all players.
        guess: Values of states and controls near the solution, as a further starting point.
    """

    states: tuple[State, ...]
    players: tuple[Player, ...]
    discount: sp.Expr
    parameters: Mapping[str, float]
    leader: str | None
    horizon: sp.Expr | None
    bounds: Mapping[str, tuple[sp.Expr, sp.Expr]]
    name: str
    outputs: Mapping[str, sp.Expr]
    definitions: Mapping[str, sp.Expr | StepTable]
    paths: Mapping[str, Schedule]
    guess: Mapping[str, float]
    annotations: Annotations

    def __init__(
        self,
        *,
        states: Iterable[State],
        players: Iterable[Player],
        discount: object,
        parameters: Mapping[Any, object] | None = None,
        leader: str | None = None,
        horizon: object = None,
        bounds: Mapping[Any, object] | None = None,
        name: str = "Game",
        outputs: Mapping[Any, object] | None = None,
        definitions: Mapping[Any, object] | None = None,
        paths: Mapping[Any, Any] | None = None,
        guess: Mapping[Any, object] | None = None,
        annotations: Annotations | None = None,
    ) -> None:
        end = optional(horizon, "horizon")
        assign(
            self,
            states=tuple(states),
            players=tuple(players),
            discount=as_expression(discount, "discount"),
            parameters={k: as_number(v, k) for k, v in _named(parameters)},
            leader=leader,
            horizon=None if end == sp.oo else end,
            bounds={k: as_bounds(k, v) for k, v in _named(bounds)},
            name=str(name),
            outputs={k: as_expression(v, f"outputs.{k}") for k, v in _named(outputs)},
            definitions={
                k: v if isinstance(v, StepTable) else as_expression(v, f"definitions.{k}")
                for k, v in _named(definitions)
            },
            guess={k: Range().check(k, as_number(v, f"guess.{k}")) for k, v in _named(guess)},
            annotations=annotations or Annotations(),
        )
        courses = {self.parameter_name(k): _as_schedule(k, v) for k, v in _named(paths)}
        first = {k: course.values[0] for k, course in courses.items()}
        assign(self, paths=courses, parameters={**self.parameters, **first})
        check_names(self)
        check_values(self)

    def with_parameters(self, /, **changes: object) -> "Game":
        """A copy with other parameter values."""
        named = self.parameter_names(changes)
        for name in named.keys() & self.paths.keys():
            raise InputError(f"{name} follows a path, so it cannot also be set. Drop one of them.")
        return replace(self, parameters={**self.parameters, **named})

    def with_player(self, name: str, /, **changes: Any) -> "Game":
        """A copy in which one player has other fields, such as another `minimize`."""
        self.player(name)
        players = [replace(p, **changes) if p.name == name else p for p in self.players]
        return replace(self, players=tuple(players))

    def replace(self, /, **changes: Any) -> "Game":
        """A copy with other arguments of `Game`."""
        return replace(self, **changes)

    def player(self, name: str) -> Player:
        for player in self.players:
            if player.name == name:
                return player
        raise unknown("player", name, (player.name for player in self.players))

    def symbols(self, names: str) -> tuple[sp.Symbol, ...]:
        """The game's own symbols for space-separated names, to build new terms from."""
        known = [*self.variables, *self.parameters, *self.definitions]
        for name in set(names.split()) - set(known):
            raise unknown("name", name, known)
        return tuple(symbol(name) for name in names.split())

    def parameter_name(self, name: str) -> str:
        """The parameter that a name or an alias stands for."""
        notes = self.annotations
        full = name if name in self.parameters else notes.aliases.get(name, name)
        if full in self.parameters:
            return full
        if full in notes.unavailable:
            raise InputError(notes.unavailable[full])
        raise unknown("parameter", name, self.parameters)

    def parameter_names(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The mapping under the parameters' full names, each of which may appear once."""
        named: dict[str, Any] = {}
        for name, value in given.items():
            if (full := self.parameter_name(name)) in named:
                raise InputError(f"{full} is given twice, once as {name}. Keep one.")
            named[full] = value
        return named

    def values(self, changes: Mapping[str, Any] | None = None, time: Any = 0.0) -> dict[str, Any]:
        """Parameters and definitions at `time`. Changes and times may be arrays."""
        values: dict[str, Any] = {**self.parameters, **(changes or {}), "t": time}
        values |= {name: course.at(time) for name, course in self.paths.items()}
        for name, meaning in self.definitions.items():
            if isinstance(meaning, StepTable):
                values[name] = meaning.at(values[meaning.argument])
            else:
                values[name] = evaluate([meaning], values)[0]
        return values

    def range(self, name: str) -> Range:
        """The values that a parameter may take."""
        return self.annotations.ranges.get(name, Range())

    def label(self, name: str) -> str:
        return self.annotations.labels.get(name, name)

    @property
    def variables(self) -> list[str]:
        """Names of the states, then the controls."""
        return [s.name for s in self.states] + [u.name for p in self.players for u in p.controls]

    @property
    def reported(self) -> list[str]:
        """Names of everything reported along a path."""
        return self.variables + list(self.outputs)

    @property
    def start_year(self) -> float:
        """The calendar year of time 0; 0 when no path gives one."""
        return next((course.years[0] for course in self.paths.values()), 0.0)

    @cached_property
    def knots(self) -> tuple[float, ...]:
        """The times at which a path has a row, 0 included."""
        rows = {y - course.years[0] for course in self.paths.values() for y in course.years}
        return tuple(sorted(rows | {0.0}))

    @cached_property
    def model(self) -> Model:
        """The equations, less the terms that are switched off and the infinite bounds."""
        off = {
            symbol(name): sp.S.Zero
            for name in self.annotations.switches
            if self.parameters.get(name) == 0 and name not in self.paths
        }

        def used(expression: sp.Expr | None) -> Any:
            return None if expression is None else expression.xreplace(off)

        bounds = [
            Bound(symbol(name), used(end), bool(upper))
            for name, ends in self.bounds.items()
            for upper, end in enumerate(ends)
            if not (end.is_infinite or math.isinf(self.parameters.get(str(end), 0.0)))
        ]
        players = [
            replace(p, minimize=used(p.minimize), maximize=used(p.maximize)) for p in self.players
        ]
        states = tuple(replace(state, rate=used(state.rate)) for state in self.states)
        return Model(
            states, tuple(players), self.discount, self.horizon, self.leader, tuple(bounds)
        )

    def __repr__(self) -> str:
        players = ", ".join(f"{p.name}({', '.join(map(str, p.controls))})" for p in self.players)
        return f"<Game {self.name!r}: states {', '.join(s.name for s in self.states)}; {players}>"

    def _repr_html_(self) -> str:
        from game.model.printing import game_html

        return game_html(self)


def _named(mapping: Mapping[Any, Any] | None) -> list[tuple[str, Any]]:
    return [(str(key), value) for key, value in (mapping or {}).items()]


def _as_schedule(name: str, course: Any) -> Schedule:
    """A schedule from itself, a {year: value} mapping, a Series or a (years, values) pair."""
    if isinstance(course, Schedule):
        return course
    if hasattr(course, "items"):
        rows = list(course.items())
        return Schedule([year for year, _ in rows], [value for _, value in rows])
    if isinstance(course, tuple | list) and len(course) == 2 and np.ndim(course[0]) == 1:
        return Schedule(*course)
    raise InputError(f"The path of {name} must be a Schedule, {{year: value}} or (years, values).")
