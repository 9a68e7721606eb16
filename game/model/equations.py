"""A game's equations without its numbers: hashable, so that each derivation is done once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from game.model.components import Constraint, Player, State
from game.model.copies import in_step
from game.model.expressions import TIME, symbol
from game.model.order import Agent, Costate, OrderOfPlay

FREE = symbol("free")  # a horizon that is chosen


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


Inequality = Bound | Constraint


@dataclass(frozen=True)
class Covariance:
    """Per unit of time, that of the shocks of the states in the places `first` <= `second`."""

    first: int
    second: int
    formula: sp.Expr

    @property
    def weight(self) -> sp.Expr:
        """What it counts for in Itô's term, ½·Σ_jk cov_jk·∂²V/∂x_j∂x_k."""
        return sp.S.Half if self.first == self.second else sp.S.One


@dataclass(frozen=True)
class Transition:
    """At the rate `hazard`, play passes from the regime in the place `origin` to that in `target`.

    `landing` is each state just after that, in the states before. `key` is the user's for the rate.
    """

    origin: int
    target: int
    hazard: sp.Expr
    landing: tuple[sp.Expr, ...]
    key: str


@dataclass(frozen=True)
class Model:
    """States, players, their order of play and finite bounds, with parameters left as symbols.

    `discount` is the least rate of those who have a control. A player's own is None if all agree.
    The equations are those of symmetric play. With identical players, `apart` holds them as they
    are while one copy differs from the others. All `regimes` share the equations, and differ in
    their parameters' values.
    """

    states: tuple[State, ...]
    players: tuple[Player, ...]
    discount: sp.Expr
    horizon: sp.Expr | None
    order: OrderOfPlay
    bounds: tuple[Bound, ...]
    following: frozenset[sp.Symbol] = frozenset()  # the coefficients that follow a path
    free_horizon: bool = False
    chosen: tuple[sp.Symbol, ...] = ()  # the states whose initial value the leader chooses
    apart: "Model | None" = None
    correlations: tuple[tuple[int, int, sp.Expr], ...] = ()  # of two states' shocks, by place
    regimes: tuple[str, ...] = ()  # if it has any, the first is the one in which it starts
    transitions: tuple[Transition, ...] = ()
    # For each regime, the coefficients that differ in it, as formulas in those of the first.
    regime_formulas: tuple[tuple[tuple[sp.Symbol, sp.Expr], ...], ...] = ((),)

    @cached_property
    def unilateral(self) -> "Model":
        """The game as one copy of each identical player sees it. See `game.model.copies`."""
        if self.apart is None or not self.order.counted:
            return self
        states = {state.name: state for state in self.apart.states}
        ends = {bound.name: bound.end for bound in self.apart.bounds}
        return replace(
            self,
            states=tuple(
                replace(s, rate=states[s.name].rate, volatility=states[s.name].volatility)
                if s.name in states
                else s
                for s in self.states
            ),
            players=tuple(
                player.with_loss(own.loss, constraints=own.constraints)
                for player, own in zip(self.players, self.apart.players, strict=True)
            ),
            bounds=tuple(replace(b, end=ends.get(b.name, b.end)) for b in self.bounds),
            apart=None,
        )

    def seen_by(self, *agents: Agent) -> "Model":
        """The game in which only these agents' copies may differ from their others."""
        if not any(agent.counted for agent in agents):
            return self
        alike = in_step(u for a in self.order.counted if a not in agents for u in a.controls)
        return self.unilateral.rewritten(lambda e: e.xreplace(alike)) if alike else self.unilateral

    @cached_property
    def state_symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(state.symbol for state in self.states)

    @cached_property
    def active(self) -> tuple[Player, ...]:
        """The players who have a control. The others only have their objective reported."""
        return tuple(player for player in self.players if player.controls)

    @cached_property
    def agents(self) -> tuple[Agent, ...]:
        """Those who optimise, in the order in which their controls are declared."""
        return tuple(sorted(self.order.agents, key=lambda a: self.controls.index(a.controls[0])))

    def members(self, agent: Agent) -> tuple[Player, ...]:
        """The players whose payoffs the agent optimises."""
        return tuple(player for player in self.players if player.name in agent.members)

    def mover(self, agent: Agent) -> str:
        """Its name, with its controls if its player moves in other tiers too."""
        if sum(other.payoff == agent.payoff for other in self.agents) == 1:
            return agent.payoff
        return f"{agent.payoff} ({', '.join(map(str, agent.controls))})"

    def weights(self, agent: Agent) -> tuple[sp.Expr, ...]:
        """What each of the game's players' losses counts for in the agent's own."""
        if len(agent.members) == 1:
            return tuple(sp.Integer(player.name in agent.members) for player in self.players)
        return tuple(p.joint_weight * int(p.name in agent.members) for p in self.players)

    def looks_ahead(self, agent: Agent) -> bool:
        """False if all its members are myopic."""
        return not all(player.myopic for player in self.members(agent))

    def sign(self, agent: Agent) -> int:
        """-1 if the agent's objective is a payoff, and 1 if it is a loss."""
        return -1 if all(player.sign < 0 for player in self.members(agent)) else 1

    @property
    def total_signs(self) -> tuple[int, ...]:
        """What makes the objectives a total: one of payoffs, or of losses if all are such."""
        all_losses = all(player.sign > 0 for player in self.players)
        return tuple(1 if all_losses else -player.sign for player in self.players)

    @property
    def total_weights(self) -> tuple[sp.Expr, ...]:
        """The same, with each copy counted."""
        pairs = zip(self.total_signs, self.players, strict=True)
        return tuple(sign * player.copies for sign, player in pairs)

    @cached_property
    def costates(self) -> dict[sp.Symbol, Costate]:
        """Whose each costate is, and what it prices."""
        return self.order.costates(self.state_symbols)

    @cached_property
    def controls(self) -> tuple[sp.Symbol, ...]:
        return tuple(control for player in self.players for control in player.controls)

    @cached_property
    def equations(self) -> tuple[sp.Expr, ...]:
        """The expressions that are read at every instant."""
        return (
            *(state.rate for state in self.states),
            *(state.volatility for state in self.states if state.volatility != 0),
            *(player.loss for player in self.players),
            *(bound.end for bound in self.bounds),
            *(constraint.slack for constraint in self.constraints),
        )

    @cached_property
    def noisy(self) -> bool:
        """Whether some state has shocks."""
        return any(state.volatility != 0 for state in self.states)

    @property
    def random(self) -> bool:
        """Whether it has shocks or regimes, so that play needs rules."""
        return self.noisy or bool(self.regimes)

    def exits(self, regime: int) -> tuple[Transition, ...]:
        """The transitions out of the regime in that place."""
        return tuple(own for own in self.transitions if own.origin == regime)

    @cached_property
    def switching(self) -> tuple[sp.Expr, ...]:
        """The hazards, and the states after each transition."""
        return tuple(e for own in self.transitions for e in (own.hazard, *own.landing))

    @cached_property
    def covariances(self) -> tuple[Covariance, ...]:
        """Each state's variance, and then the covariance of each correlated pair."""
        sigma = [state.volatility for state in self.states]
        return (
            *(Covariance(k, k, own**2) for k, own in enumerate(sigma)),
            *(Covariance(j, k, r * sigma[j] * sigma[k]) for j, k, r in self.correlations),
        )

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        """Those of all players, each once."""
        return tuple(dict.fromkeys(c for player in self.players for c in player.constraints))

    @cached_property
    def discounts(self) -> tuple[sp.Expr, ...]:
        """Each player's discount rate."""
        return tuple(self.discount if p.discount is None else p.discount for p in self.players)

    @cached_property
    def one_discount(self) -> bool:
        return len(set(self.discounts)) == 1

    def discount_of(self, *players: Player) -> sp.Expr:
        """A player's discount rate. That of a coalition is its most patient member's."""
        return sp.Min(*(self.discount if p.discount is None else p.discount for p in players))

    def aim_of(self, *players: Player) -> tuple[sp.Expr, sp.Expr]:
        """The running and the terminal loss of a player or a coalition, at `discount_of` them."""
        if len(players) == 1:
            return players[0].loss, players[0].sign * players[0].terminal
        least = self.discount_of(*players)
        weights = {
            p: p.joint_weight * sp.exp((least - self.discount_of(p)) * TIME) for p in players
        }
        return (
            sp.Add(*(weight * p.loss for p, weight in weights.items())),
            sp.Add(*(weight * p.sign * p.terminal for p, weight in weights.items())),
        )

    def movers(self, expression: sp.Expr) -> tuple[Player, ...]:
        """The players whose controls reach a state in the expression."""
        return tuple(p for p in self.active if expression.has(*self.reached_by(p.controls)))

    @cached_property
    def coefficients(self) -> tuple[sp.Symbol, ...]:
        """Every symbol that is neither a state nor a control, with time first."""
        ends = [e for s in self.states for e in (s.initial, s.final) if e is not None]
        others = [
            *self.discounts,
            *ends,
            *(correlation for _, _, correlation in self.correlations),
            *(e for p in self.players for e in (p.terminal, p.joint_weight)),
        ]
        used = set().union(*(e.free_symbols for e in (*self.equations, *others)))
        return (TIME, *sorted(used - {TIME, *self.state_symbols, *self.controls}, key=str))

    @cached_property
    def autonomous(self) -> bool:
        return not any(e.has(TIME) for e in (*self.equations, *self.switching))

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
        while more := {x for x, source in self._sources.items() if source & moved} - moved:
            moved |= more
        return tuple(x for x in self.state_symbols if x in moved)

    @cached_property
    def _sources(self) -> dict[sp.Symbol, set[sp.Symbol]]:
        """What each state's rate, volatility and jumps hold."""
        return {
            s.symbol: sp.Tuple(
                s.rate, s.volatility, *(own.landing[k] for own in self.transitions)
            ).free_symbols
            for k, s in enumerate(self.states)
        }

    def rewritten(self, change: Callable[[sp.Expr], sp.Expr]) -> "Model":
        """A copy with a change made to every rate, objective and limit."""
        return replace(
            self,
            states=tuple(
                replace(s, rate=change(s.rate), volatility=change(s.volatility))
                for s in self.states
            ),
            players=tuple(player.rewritten(change) for player in self.players),
            bounds=tuple(Bound(b.variable, change(b.end), b.upper, b.name) for b in self.bounds),
            apart=self.apart and self.apart.rewritten(change),
        )

    def limits_of(self, player: Player) -> tuple[Inequality, ...]:
        """The bounds on a player's controls, and its constraints."""
        return (*self.bounds_on(player.controls), *player.constraints)

    def limits_kept_by(self, agent: Agent) -> tuple[Inequality, ...]:
        """The bounds on an agent's controls, and its members' constraints."""
        constraints = dict.fromkeys(c for player in self.members(agent) for c in player.constraints)
        return (*self.bounds_on(agent.controls), *constraints)

    @property
    def limits(self) -> tuple[Inequality, ...]:
        """The bounds, and then the constraints."""
        return (*self.bounds, *self.constraints)

    def bounds_on(self, variables: tuple[sp.Symbol, ...]) -> tuple[Bound, ...]:
        return tuple(bound for bound in self.bounds if bound.variable in variables)


def with_rates(model: Model, rates: Sequence[sp.Expr]) -> Model:
    """The model with these discount rates, one for each player."""
    alike = len(set(rates)) == 1
    pairs = list(zip(model.players, rates, strict=True))
    return replace(
        model,
        players=tuple(replace(p, discount=None if alike else rate) for p, rate in pairs),
        discount=sp.Min(*(rate for p, rate in pairs if p.controls)),
    )


def as_bound(constraint: Constraint, player: Player) -> Bound | None:
    """The constraint as a bound, if it holds one of the player's controls alone on one side."""
    own = [u for u in player.controls if constraint.slack.has(u)]
    if len(own) != 1 or (slope := constraint.slack.diff(own[0])) not in (1, -1):
        return None
    end = -slope * constraint.slack.xreplace({own[0]: sp.S.Zero})
    return Bound(own[0], end, slope == -1, constraint.name)


def discount_factor(term: sp.Expr, moving: set[sp.Symbol]) -> tuple[sp.Expr, sp.Expr]:
    """(k, rest) with term = exp(-k·t)·rest, where k has none of the `moving` symbols."""
    base, power = term.as_base_exp()
    if not term.has(TIME):
        return sp.S.Zero, term
    if term.is_Add or term.is_Mul:
        rates, rests = zip(*(discount_factor(part, moving) for part in term.args), strict=True)
        if term.is_Mul:
            return sp.Add(*rates), sp.Mul(*rests)
        if all(sp.expand_mul(rate - rates[0]) == 0 for rate in rates):
            return rates[0], sp.Add(*rests)
    elif not (base.free_symbols | power.diff(TIME).free_symbols) & moving:
        return -power.diff(TIME) * sp.log(base), base ** power.xreplace({TIME: sp.S.Zero})
    elif power != 1 and not power.free_symbols & moving:
        rate, rest = discount_factor(base, moving)
        return power * rate, rest**power
    return sp.S.Zero, term
