"""`Game`: a declaration, converted from the user's arguments and checked."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
import sympy as sp

from game.calendar_years import look_like_years
from game.errors import InputError
from game.evaluation import evaluate
from game.frozen import assign
from game.model.annotations import Annotations
from game.model.components import Player, Sharing, State, as_bounds, as_correlations, optional
from game.model.declaration import Declaration
from game.model.events.change import Change
from game.model.events.changes import dated_changes, put_in
from game.model.events.paths import declared_paths
from game.model.events.regime import Regime
from game.model.events.regimes import put_in_regimes, regime_doubts
from game.model.expressions import MAX_WRITTEN_OUT, NAME, as_expression, symbol
from game.model.order import as_entries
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
        discount: ρ, for the players who have none of their own.
        parameters: A value for each remaining symbol, or a formula in the others.
        leader: The player who moves first in a Stackelberg game.
        horizon: The final time; None for an infinite horizon; "free" if the lone player or the
            leader chooses it.
        bounds: (lower, upper) for states and controls. A control's bound is its owner's limit.
        name: The game's name in results.
        outputs: Further quantities to report along the path. Other formulas may use their names.
        definitions: Names for expressions in the parameters and earlier definitions.
        paths: Parameters that follow a `Schedule`, foreseen by all players.
        guess: Values of states and controls near the solution, as a further starting point.
        annotations: Labels, ranges and messages, which change no number.
        order: In place of `leader`, the tiers in which play moves, as lists of names of players or
            of single controls. Each tier foresees the replies of all later ones, and those in one
            tier play Nash.
        sharing: How the players share the total under the concept `cooperative`.
        correlations: Those of the Brownian motions of pairs of states, as `{("x", "y"): 0.6}`. Any
            other pair's is 0.
        changes: Each `Change` of some parameters on a date, announced or by surprise.
        regimes: Each `Regime` that may come at random, beside the one in which the game starts.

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
        order: Sequence[Sequence[object]] | None = None,
        sharing: Sharing | None = None,
        correlations: Mapping[Any, object] | None = None,
        changes: Iterable[Change] = (),
        regimes: Iterable[Regime] = (),
    ) -> None:
        end, notes = optional(horizon, "horizon"), annotations or Annotations()
        paths = declared_paths(paths or {})
        given = {k: _parameter(k, v) for k, v in _named(parameters)}
        meanings = {
            k: v if isinstance(v, StepTable) else as_expression(v, f"definitions.{k}")
            for k, v in _named(definitions)
            if k not in notes.formulas or k not in (*given, *map(str, paths))
        }
        if formulas := {k: v for k, v in given.items() if isinstance(v, sp.Expr)}:
            meanings = _in_order(formulas | meanings, "parameters")
        names = tuple(k for k in meanings if k in (*formulas, *notes.formulas))
        assign(
            self,
            states=tuple(states),
            players=tuple(players),
            discount=as_expression(discount, "discount"),
            parameters={k: v for k, v in given.items() if k not in formulas},
            leader=leader,
            horizon=None if end == sp.oo else end,
            bounds={k: as_bounds(k, v) for k, v in _named(bounds)},
            name=str(name),
            outputs=_written_out({k: as_expression(v, f"outputs.{k}") for k, v in _named(outputs)}),
            definitions=meanings,
            guess={k: Range().check(k, as_number(v, f"guess.{k}")) for k, v in _named(guess)},
            annotations=replace(notes, formulas=names),
            order=None if order is None else as_entries(order),
            sharing=sharing,
            correlations=as_correlations(correlations or {}),
        )
        courses = {self.parameter_name(k): as_schedule(k, v) for k, v in _named(paths)}
        first = {k: course.values[0] for k, course in courses.items()}
        assign(self, paths=courses, parameters={**self.parameters, **first})
        put_in_regimes(self, regimes)
        put_in(self, changes)
        check_names(self)
        check_values(self)

    def with_parameters(self, /, **changes: object) -> "Game":
        """A copy with other parameter values."""
        named = self.parameter_names(changes)
        for name in named.keys() & self.declared_paths.keys():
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
        return (
            *self.annotations.warnings,
            *filter(None, doubts),
            *self._broken_counts(),
            *self._far_dates(),
            *regime_doubts(self),
        )

    def _far_dates(self) -> Iterator[str]:
        for change in dated_changes(self) if not self.start_year else ():
            if look_like_years(np.array([change.time])):
                yield (
                    f"A change comes at the time {change.time:g}, which looks like a year. This "
                    "game has no calendar years: count from 0."
                )

    def _broken_counts(self) -> Iterator[str]:
        for player in (p for p in self.players if p.count is not None):
            if (count := float(evaluate([player.copies], self.values())[0])) % 1:
                yield f"players.{player.name}.count is {count:g}, which is no whole number."

    def _repr_html_(self) -> str:
        return game_html(self)


def _named(mapping: Mapping[Any, Any] | None) -> list[tuple[str, Any]]:
    return [(str(key), value) for key, value in (mapping or {}).items()]


def _parameter(name: str, value: object) -> float | sp.Expr:
    """A number, or else a formula in other parameters."""
    try:
        return as_number(value, name)
    except InputError:
        words = NAME.findall(value) if isinstance(value, str) else ()
        if not (isinstance(value, sp.Expr) or (words and words != ["nan"])):
            raise
    formula = as_expression(value, f"parameters.{name}")
    return formula if formula.free_symbols else float(formula)


def _in_order(formulas: dict[str, Any], table: str) -> dict[str, Any]:
    """Each formula after those that it uses."""
    uses = {
        name: sorted(formulas.keys() & set(map(str, getattr(e, "free_symbols", ()))))
        for name, e in formulas.items()
    }
    try:
        return {name: formulas[name] for name in TopologicalSorter(uses).static_order()}
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"{table}: {circle}. Write one of them without the other.") from None


def _written_out(outputs: dict[str, sp.Expr]) -> dict[str, sp.Expr]:
    """The outputs with no other's name left in them. One may just repeat a parameter."""
    done: dict[sp.Symbol, sp.Expr] = {}
    sizes: dict[sp.Basic, int] = {}
    for name, e in _in_order(
        {k: e for k, e in outputs.items() if e != symbol(k)}, "outputs"
    ).items():
        nodes = list(sp.preorder_traversal(e))
        added = sum(sizes.get(node, 0) for node in nodes)
        if added > MAX_WRITTEN_OUT:
            raise InputError(
                f"outputs.{name}: the outputs that it uses come to {added:,} terms when they are "
                f"written out, and the limit is {MAX_WRITTEN_OUT:,}. Shorten the chain of outputs, "
                "or use each only once in the next."
            )
        sizes[symbol(name)] = len(nodes) + added
        done[symbol(name)] = e.xreplace(done)
    return {name: done.get(symbol(name), e) for name, e in outputs.items()}
