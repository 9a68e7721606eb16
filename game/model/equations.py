"""A game's equations without its numbers: hashable, so that each derivation is done once."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from game.model.components import Player, State
from game.model.expressions import TIME


@dataclass(frozen=True)
class Bound:
    """One end of one variable's range."""

    variable: sp.Symbol
    end: sp.Expr
    upper: bool

    @property
    def slack(self) -> sp.Expr:
        return self.end - self.variable if self.upper else self.variable - self.end

    @cached_property
    def name(self) -> str:
        end = f"{float(self.end):.10g}" if self.end.is_number else str(self.end)
        return f"{self.variable} {'<=' if self.upper else '>='} {end}"


@dataclass(frozen=True)
class Model:
    """States, players and finite bounds, with parameters left as symbols."""

    states: tuple[State, ...]
    players: tuple[Player, ...]
    discount: sp.Expr
    horizon: sp.Expr | None
    leader: str | None
    bounds: tuple[Bound, ...]

    @cached_property
    def state_symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(state.symbol for state in self.states)

    @cached_property
    def active(self) -> tuple[Player, ...]:
        """The players who have a control. The others only have their objective reported."""
        return tuple(player for player in self.players if player.controls)

    @cached_property
    def controls(self) -> tuple[sp.Symbol, ...]:
        return tuple(control for player in self.players for control in player.controls)

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        """The expressions that are read at every instant."""
        return (
            *(state.rate for state in self.states),
            *(player.loss for player in self.players),
            *(bound.end for bound in self.bounds),
        )

    @cached_property
    def coefficients(self) -> tuple[sp.Symbol, ...]:
        """Every symbol that is neither a state nor a control, with time first."""
        ends = [e for s in self.states for e in (s.initial, s.final) if e is not None]
        others = [self.discount, *ends, *(player.terminal for player in self.players)]
        used = set().union(*(e.free_symbols for e in (*self.equations, *others)))
        return (TIME, *sorted(used - {TIME, *self.state_symbols, *self.controls}, key=str))

    @cached_property
    def autonomous(self) -> bool:
        return not any(e.has(TIME) for e in self.equations)

    def bounds_on(self, variables: tuple[sp.Symbol, ...]) -> tuple[Bound, ...]:
        return tuple(bound for bound in self.bounds if bound.variable in variables)
