"""`Game`: a declaration, converted from the user's arguments and checked."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import sympy as sp

from game.errors import InputError
from game.frozen import assign
from game.model.annotations import Annotations
from game.model.components import Player, State, as_bounds, optional
from game.model.declaration import Declaration
from game.model.expressions import as_expression
from game.model.printing import game_html
from game.model.schedule import StepTable, as_schedule
from game.model.validation import check_names, check_values
from game.numbers import Range, as_number, unusual
from game.tables.record import TableInput


class Game(Declaration):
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
        name: The game's name in results.
        outputs: Further quantities to report along the path.
        definitions: Names for expressions in the parameters and earlier definitions.
        paths: Parameters that follow a `Schedule`, foreseen by all players.
        guess: Values of states and controls near the solution, as a further starting point.
        annotations: Labels, ranges and messages, which change no number.

    Example:
        >>> from game import Game, Player, State
        >>> Game(
        ...     states=[State("k", initial=1, rate="k^a - 0.05*k - c")],
        ...     players=[Player("household", ["c"], maximize="log(c)")],
        ...     parameters={"a": 0.3},
        ...     discount=0.03,
        ... )
        <Game 'Game': states k; household(c)>
    """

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
        courses = {self.parameter_name(k): as_schedule(k, v) for k, v in _named(paths)}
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

    @property
    def inputs(self) -> tuple[TableInput, ...]:
        """How each of its tables was read."""
        sources = (course.source for course in self.paths.values())
        return (*self.annotations.inputs, *filter(None, sources))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is in doubt about the inputs, such as an interest rate of 3."""
        values = {**self.parameters} | {name: course.values for name, course in self.paths.items()}
        doubts = (
            unusual(
                name,
                values[name],
                ordinary,
                getattr(self.paths.get(name), "source", None) is not None,
            )
            for name, ordinary in self.annotations.ordinary.items()
            if name in values
        )
        return (*self.annotations.warnings, *filter(None, doubts))

    def _repr_html_(self) -> str:
        return game_html(self)


def _named(mapping: Mapping[Any, Any] | None) -> list[tuple[str, Any]]:
    return [(str(key), value) for key, value in (mapping or {}).items()]
