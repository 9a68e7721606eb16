"""A game's equations without its numbers: hashable, so that each derivation is done once."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from game.model.components import Player, State
from game.model.expressions import TIME


@dataclass(frozen=True)
class Bound:
    """One end of one variable's range. A `label` is its name before a change of units."""

    variable: sp.Symbol
    end: sp.Expr
    upper: bool
    label: str = ""

    @property
    def slack(self) -> sp.Expr:
        return self.end - self.variable if self.upper else self.variable - self.end

    @cached_property
    def name(self) -> str:
        if self.label:
            return self.label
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
    following: frozenset[sp.Symbol] = frozenset()  # the coefficients that follow a path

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

    @cached_property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return self.state_symbols + self.controls

    @cached_property
    def powers(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        """Each (base, exponent) in the variables that may have a pole or a root at base = 0.

        A logarithm counts as a root. Terminal terms have theirs in `final_powers`.
        """
        return self._powers(self.equations)

    @cached_property
    def final_powers(self) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        return self._powers(tuple(player.terminal for player in self.players))

    def _powers(self, expressions: tuple[sp.Expr, ...]) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
        found: dict[tuple[sp.Expr, sp.Expr], None] = {}
        for expression in expressions:
            walk = sp.preorder_traversal(expression)
            for node in walk:
                if isinstance(node, sp.Piecewise):  # its conditions see to its domain
                    walk.skip()
                elif isinstance(node, sp.log):
                    found[node.args[0], sp.S.Half] = None
                elif node.is_Pow and not (node.exp.is_Integer and node.exp > 0):
                    found[node.base, sp.S.Half if node.exp.has(*self.variables) else node.exp] = (
                        None
                    )
        return tuple(
            (base, exponent)
            for base, exponent in found
            if base.has(*self.variables) and not base.is_nonnegative
        )

    def reached_by(self, controls: tuple[sp.Symbol, ...]) -> tuple[sp.Symbol, ...]:
        """The states that these controls move, at once or through other states."""
        moved = set(controls)
        for _ in self.states:
            moved |= {s.symbol for s in self.states if s.rate.free_symbols & moved}
        return tuple(x for x in self.state_symbols if x in moved)

    def bounds_on(self, variables: tuple[sp.Symbol, ...]) -> tuple[Bound, ...]:
        return tuple(bound for bound in self.bounds if bound.variable in variables)
