"""What a leader must take as given: the conditions of all later tiers, derived afresh.

Let G = 0 be those tiers' first-order conditions, in their controls v. A tier before them foresees
that v moves with any z by -G_v⁻¹·G_z, so its own conditions hold the total derivatives of its
Hamiltonian H = L + λ·f:

    dH/du = 0,    λ' = ρλ - dH/dz,    where dH/dz = H_z - H_v·G_v⁻¹·G_z.

Its stocks z are states and the later tiers' costates. No reply is ever solved for.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sympy as sp

from game.algebra.derivatives import partial
from game.model.copies import in_step
from game.model.equations import Model
from game.model.order import Agent, costate

Formulas = dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True, eq=False)
class Followers:
    """With no field given, there are none.

    Attributes:
        slopes: G, by control.
        curvatures: The derivative of each in its own control.
        nearest: The controls of the first of these tiers.
        rates: Those of their costates.
        ends: The values that costates must have at a finite horizon.
        from_zero: The costates that start at 0. Any other is free at time 0.
        given: Under rules, the costates, which no deviation of an instant moves.
    """

    slopes: Formulas = field(default_factory=dict)
    curvatures: Formulas = field(default_factory=dict)
    nearest: tuple[sp.Symbol, ...] = ()
    rates: Formulas = field(default_factory=dict)
    ends: Formulas = field(default_factory=dict)
    from_zero: tuple[sp.Symbol, ...] = ()
    given: tuple[sp.Symbol, ...] = ()

    @property
    def free(self) -> tuple[sp.Symbol, ...]:
        """The costates that are free at time 0."""
        return tuple(p for p in self.rates if p not in self.from_zero)

    @property
    def linear(self) -> bool:
        """Whether some control enters linearly, so that its reply has no derivative."""
        return any(curvature == 0 for curvature in self.curvatures.values())

    def react_to(self, model: Model, agent: Agent) -> bool:
        """Whether anything that the agent does can reach their controls."""
        formulas = {state.symbol: state.rate for state in model.states} | self.rates | self.slopes
        sources = {z: set(formula.free_symbols) for z, formula in formulas.items()}
        for bound in model.bounds_on(tuple(self.slopes)):
            sources[bound.variable] |= bound.end.free_symbols
        for p in self.rates:  # one with no end of its own must bring its state to a final value
            free = model.horizon is not None and p not in self.ends
            sources[p] |= set(model.state_symbols) if free else self.ends.get(p, p).free_symbols
        moved = set(agent.controls)
        for _ in sources:
            moved |= {z for z, source in sources.items() if source & moved}
        return not moved.isdisjoint(self.slopes)

    def total(self, expression: sp.Expr, z: sp.Symbol) -> sp.Expr:
        """The derivative in z, with the replies to it."""
        if not any(slope.has(z) for slope in self.slopes.values()):
            return partial(expression, z)
        slopes = sp.Matrix(list(self.slopes.values()))
        pull = slopes.jacobian(list(self.slopes))
        moves = pull.LUsolve(slopes.diff(z), iszerofunc=lambda entry: entry == 0)
        through = (
            partial(expression, v) * move for v, move in zip(self.slopes, moves, strict=True)
        )
        return partial(expression, z) - sp.Add(*through)

    def stakes(self, model: Model, agent: Agent, supplied: frozenset[str]) -> tuple[sp.Symbol, ...]:
        """The stocks that the agent moves, and that matter to it or that the candidate prices."""
        (player,) = model.members(agent)
        stocks = {state.symbol: state.rate for state in model.states} | self.rates
        sources = {z: e.free_symbols for z, e in (stocks | self.slopes).items()}
        for p, end in self.ends.items():
            sources[p] = sources[p] | end.free_symbols
        limits = (limit.slack for limit in model.limits_of(player))
        relevant = set().union(*(e.free_symbols for e in (player.loss, player.terminal, *limits)))
        relevant |= {state.symbol for state in model.states if state.final is not None}
        relevant |= {z for z in stocks if costate(agent.name, z).name in supplied}
        moved = set(agent.controls)
        for _ in sources:
            moved |= {z for z, source in sources.items() if source & moved}
            relevant = relevant.union(*(sources[z] for z in sources if z in relevant))
        return tuple(z for z in stocks if z in moved and z in relevant)

    def with_tier(
        self, model: Model, stakes: Mapping[Agent, Sequence[sp.Symbol]], rules: Formulas
    ) -> "Followers":
        """These and the tier before them, whose agents price those stocks."""
        stocks = {state.symbol: state.rate for state in model.states} | self.rates
        final = [state.symbol for state in model.states if state.final is not None]
        slopes, curvatures, rates, ends = (dict[sp.Symbol, sp.Expr]() for _ in range(4))
        from_zero = []
        for agent, own in stakes.items():
            (player,) = model.members(agent)
            prices = {z: costate(agent.name, z) for z in own}
            hamiltonian = player.loss + sum(p * stocks[z] for z, p in prices.items())
            for v in agent.controls:
                slopes[v] = self.total(hamiltonian, v)
                curvatures[v] = self.total(slopes[v], v)
                if rules and prices:  # the reply moves with the leader's departure from its rule
                    slopes[v] -= slopes[v].xreplace(rules)
            owed = sum(p * self.ends[z] for z, p in prices.items() if z in self.ends)
            for z, p in prices.items():
                rates[p] = model.discount_of(player) * p - self.total(hamiltonian, z)
                if model.horizon is not None and z not in (*final, *self.ends):
                    ends[p] = (player.sign * player.terminal - owed).diff(z)
            from_zero += [p for z, p in prices.items() if z in self.free]
        alike = in_step(slopes)

        def joined(first: Formulas, second: Formulas) -> Formulas:
            return {name: e.xreplace(alike) for name, e in (first | second).items()}

        return Followers(
            slopes=joined(slopes, self.slopes),
            curvatures=joined(curvatures, self.curvatures),
            nearest=tuple(slopes),
            rates={} if rules else joined(self.rates, rates),
            ends={} if rules else self.ends | ends,
            from_zero=(*self.from_zero, *from_zero),
            given=tuple(rates) if rules else (),
        )
