"""What the user declared: the equations of a differential game, with its numbers."""

import copy
import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import sympy as sp

from game.errors import InputError, unknown
from game.evaluation import evaluate
from game.frozen import assign
from game.model.annotations import Annotations
from game.model.components import Constraint, Player, Sharing, State
from game.model.copies import symmetric, unilateral
from game.model.equations import (
    FREE,
    Bound,
    Model,
    Transition,
    as_bound,
    discount_factor,
    with_rates,
)
from game.model.events.change import Change
from game.model.events.paths import declared_paths
from game.model.events.regime import START, Regime
from game.model.expressions import TIME, symbol
from game.model.order import Entries, order_of_play
from game.model.schedule import Schedule, StepTable
from game.numbers import Range

# Stands in for the control of a player who only chooses when to stop. It is always 0.
IDLE = symbol("no control")


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Declaration:
    """The fields of a `Game`, and what can be read off them before they are checked."""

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
    order: Entries | None
    sharing: Sharing | None
    correlations: Mapping[tuple[str, str], sp.Expr]
    changes: tuple[Change, ...]
    regimes: tuple[Regime, ...]

    def player(self, name: str) -> Player:
        """The player of that name."""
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
        if full in self.parameters or full in notes.formulas:
            return full
        if full in notes.unavailable:
            raise InputError(notes.unavailable[full])
        raise unknown("parameter", name, [*self.parameters, *notes.formulas])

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
        if self.free_horizon:
            values.setdefault(FREE.name, math.nan)
        values |= {name: course.at(time) for name, course in self.paths.items()}
        return self._defined(values, {})

    def values_in(self, regime: int, values: dict[str, Any]) -> dict[str, Any]:
        """Those `values` as they are in the regime in that place. The game starts in the first."""
        if not regime:
            return values
        formulas = self.regimes[regime - 1].parameters
        own = dict(zip(formulas, evaluate(list(formulas.values()), values), strict=True))
        return self._defined(values | own, own)

    def _defined(self, values: dict[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
        for name, meaning in self.definitions.items():
            if name in given:
                continue
            if isinstance(meaning, StepTable):
                values[name] = meaning.at(values[meaning.argument])
            else:
                values[name] = evaluate([meaning], values)[0]
        return values

    def dependents(self, names: Iterable[str]) -> set[str]:
        """Those names, and the definitions that use them."""
        found = set(names)
        for name, meaning in self.definitions.items():
            sources = [meaning.argument] if isinstance(meaning, StepTable) else meaning.free_symbols
            if found & set(map(str, sources)):
                found.add(name)
        return found

    @property
    def by_regime(self) -> set[str]:
        """The parameters and definitions that some regime gives a value of its own."""
        return self.dependents(name for regime in self.regimes for name in regime.parameters)

    @property
    def stays_as_it_starts(self) -> bool:
        """Whether no regime is ever entered that has parameters or a jump."""
        zero = {symbol(k): sp.S.Zero for k, v in self.values_before_changes().items() if v == 0}
        zero = {x: v for x, v in zero.items() if x.name not in self._following}
        ways = [
            (own.origin, own.target)
            for own in self._transitions()
            if own.hazard.xreplace(zero) != 0
        ]
        entered = {0}
        for _ in self.regimes:
            entered |= {target for origin, target in ways if origin in entered}
        regimes = (self.regimes[k - 1] for k in entered - {0})
        return not any(regime.parameters or regime.jump for regime in regimes)

    def _formulas_in(self, regime: Regime) -> tuple[tuple[sp.Symbol, sp.Expr], ...]:
        """A table that is read at another argument has no formula, and gets NaN."""
        own = {symbol(name): sp.S(value) for name, value in regime.parameters.items()}
        changed = self.dependents(regime.parameters) - regime.parameters.keys()
        for name, meaning in self.definitions.items():
            if name in changed:
                own[symbol(name)] = (
                    sp.nan if isinstance(meaning, StepTable) else meaning.xreplace(own)
                )
        return tuple(own.items())

    def _transitions(self) -> tuple[Transition, ...]:
        names = [START, *(regime.name for regime in self.regimes)]
        return tuple(
            Transition(
                origin=names.index(left),
                target=names.index(entered),
                hazard=self.expanded(rate),
                landing=tuple(
                    self.expanded(regime.jump.get(s.name, s.symbol) if left == START else s.symbol)
                    for s in self.states
                ),
                key=f"regimes.{regime.name}.{key}",
            )
            for regime in self.regimes
            for key, left, entered, rate in regime.rates
        )

    @property
    def _following(self) -> set[str]:
        """The parameters and definitions that follow a path, in some regime."""
        moving = set(map(symbol, self.dependents(self.paths)))
        formulas = (pair for regime in self.regimes for pair in regime.parameters.items())
        return self.dependents([*self.paths, *(k for k, e in formulas if sp.S(e).has(*moving))])

    @property
    def declared_paths(self) -> dict[str, Schedule]:
        """The paths that were given. `paths` has the steps of the changes too."""
        return declared_paths(self.paths)

    def values_before_changes(self) -> dict[str, float]:
        """The parameters and definitions that follow no declared path, at their first values."""
        first = copy.copy(self)
        assign(first, paths={})
        known = first.values(dict.fromkeys(self.declared_paths, math.nan))
        return {k: float(v) for k, v in known.items() if k != TIME.name and not math.isnan(v)}

    def range(self, name: str) -> Range:
        """The values that a parameter may take."""
        return self.annotations.ranges.get(name, Range())

    def label(self, name: str) -> str:
        """A variable's or parameter's label in figures."""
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

    @property
    def steps(self) -> tuple[float, ...]:
        """The times at which a path jumps."""
        return tuple(sorted({time for course in self.paths.values() for time in course.steps}))

    @property
    def free_horizon(self) -> bool:
        """Whether the final time is chosen. A parameter named `free` wins."""
        return self.horizon == FREE and FREE.name not in (*self.parameters, *self.definitions)

    @property
    def stopper(self) -> str | None:
        """Who chooses a free horizon, even with no control: the leader or the lone player."""
        lone = self.players[0].name if len(self.players) == 1 else None
        return (self.sole_leader or lone) if self.free_horizon else None

    @property
    def entries(self) -> Entries | None:
        """The tiers that `order` or `leader` declares."""
        if self.leader is None:
            return self.order
        return (self.leader,), tuple(
            p.name for p in self.players if p.controls and p.name != self.leader
        )

    @property
    def sole_leader(self) -> str | None:
        """The player who is declared to move alone before all others."""
        first, *later = self.entries or [()]
        names = [player.name for player in self.players]
        return first[0] if later and len(first) == 1 and first[0] in names else None

    @cached_property
    def output_formulas(self) -> dict[str, sp.Expr]:
        """The outputs, with their sums over identical players written out."""
        return {name: symmetric(e, self.players) for name, e in self.outputs.items()}

    def expanded(self, expression: sp.Expr) -> sp.Expr:
        """The expression with each output's name replaced by its formula."""
        used = [x for x in expression.free_symbols if x.name in self.outputs]
        return expression.xreplace({x: self.outputs[x.name] for x in used})

    @property
    def volatility_parameters(self) -> list[str]:
        """Those in a volatility. At 0 they may leave the game without shocks."""
        used = {x.name for s in self.states for x in self.expanded(s.volatility).free_symbols}
        return [name for name in self.parameters if name in used]

    @property
    def idle_volatilities(self) -> list[str]:
        """Those of them that are 0, and so are in no equation or output."""
        used = {
            *self.model.coefficients,
            *(x for e in self.output_formulas.values() for x in e.free_symbols),
        }
        zero = (name for name in self.volatility_parameters if self.parameters[name] == 0)
        return [name for name in zero if symbol(name) not in used]

    @cached_property
    def model(self) -> Model:
        """The equations, less the terms that are switched off and the infinite bounds."""
        varying = {*self.paths, *self.by_regime}
        off = {
            symbol(name): sp.S.Zero
            for name in self.annotations.switches
            if self.parameters.get(name) == 0 and name not in varying
        }

        def used(expression: sp.Expr) -> sp.Expr:
            return self.expanded(expression).xreplace(off)

        def shocks(state: State) -> sp.Expr:
            zero = [k for k in self.volatility_parameters if self.parameters[k] == 0]
            volatility = used(state.volatility)
            calm = volatility.xreplace({symbol(k): sp.S.Zero for k in zero if k not in varying})
            return sp.S.Zero if calm == 0 else volatility

        bounds = [
            Bound(symbol(name), used(end), bool(upper))
            for name, ends in self.bounds.items()
            for upper, end in enumerate(ends)
            if not (end.is_infinite or math.isinf(self.parameters.get(str(end), 0.0)))
        ]
        players, plain = _sorted_constraints([player.rewritten(used) for player in self.players])
        for k, player in enumerate(players):
            if player.name == self.stopper and not player.controls:
                players[k] = player.with_loss(player.loss + IDLE**2, controls=[IDLE])
        moving = self._following
        rates = [self.discount if p.discount is None else p.discount for p in players]
        for k, player in enumerate(players if self.horizon is None else ()):
            typed, rest = discount_factor(
                player.loss, {TIME, *map(symbol, (*moving, *varying, *self.variables))}
            )
            if typed != 0:
                players[k], rates[k] = player.with_loss(rest), rates[k] + typed
        states = tuple(replace(s, rate=used(s.rate), volatility=shocks(s)) for s in self.states)
        random = any(state.volatility != 0 for state in states)
        random |= bool(self.regimes) and not self.stays_as_it_starts
        shocked = {state.name: k for k, state in enumerate(states) if state.volatility != 0}
        correlations = tuple(
            (min(shocked[x], shocked[y]), max(shocked[x], shocked[y]), used(correlation))
            for (x, y), correlation in self.correlations.items()
            if x in shocked and y in shocked and correlation != 0
        )
        model = Model(
            states=states,
            players=tuple(players),
            discount=self.discount,
            horizon=self.horizon,
            order=order_of_play(players, self.entries, random, None),
            bounds=(*bounds, *plain),
            following=frozenset(map(symbol, moving)),
            free_horizon=self.free_horizon,
            correlations=correlations,
            regimes=(START, *(regime.name for regime in self.regimes)) if self.regimes else (),
            transitions=self._transitions(),
            regime_formulas=((), *map(self._formulas_in, self.regimes)),
        )
        model = with_rates(model, rates)
        if all(player.count is None for player in players):
            return model
        alike = model.rewritten(lambda e: symmetric(e, self.players))
        return replace(alike, apart=model.rewritten(lambda e: unilateral(e, self.players)))

    def model_under(self, concept: str | None) -> Model:
        """The equations with that concept's order of play. `model` has the default one."""
        model = self.model
        if concept is None:
            return model
        order = order_of_play(model.players, self.entries, model.random, concept)
        return model if order == model.order else replace(model, order=order)

    def __repr__(self) -> str:
        players = ", ".join(f"{p.name}({', '.join(map(str, p.controls))})" for p in self.players)
        return f"<Game {self.name!r}: states {', '.join(s.name for s in self.states)}; {players}>"


def _sorted_constraints(players: list[Player]) -> tuple[list[Player], list[Bound]]:
    """A constraint that several players write is one. One that only bounds a control is a bound."""
    first: dict[sp.Expr, Constraint] = {}
    written = [
        dict.fromkeys(first.setdefault(sp.expand_mul(c.slack), c) for c in player.constraints)
        for player in players
    ]
    keepers = Counter(constraint for own in written for constraint in own)
    kept, bounds = [], list[Bound]()
    for player, own in zip(players, written, strict=True):
        plain = {c: b for c in own if keepers[c] == 1 and (b := as_bound(c, player))}
        kept.append(replace(player, constraints=tuple(c for c in own if c not in plain)))
        bounds += plain.values()
    return kept, bounds
