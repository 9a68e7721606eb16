"""The stage game: the static game of one instant, in each agent's Hamiltonian

    H_i = L_i + Σ_k f_k·∂V_i/∂x_k + ½·Σ_jk r_jk·σ_j·σ_k·∂²V_i/∂x_j∂x_k,

where r holds the shocks' correlations.

L_i and V_i are in the agent's own sign. A myopic agent has L_i alone. The game is solved by
backward induction (Başar and Olsder 1999, section 7.6): the last tier's first-order conditions give
its reply, that reply goes into the Hamiltonians of the tier before, and so on. One of several
identical players takes the other copies' controls as given. A *corner* is a set
of bounds that are taken to bind. A solution holds wherever all its conditions do.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import sympy as sp

from game.algebra.equations import Solved, solutions
from game.algebra.fractions import reduced
from game.model.copies import in_step, others
from game.model.equations import Bound, Inequality, Model
from game.model.expressions import symbol
from game.model.order import Agent

Corner = frozenset[Bound]


@dataclass(frozen=True)
class Objective:
    """A player's or a coalition's, in its own sign. `sign` times it is a loss."""

    name: str
    sign: int
    running: sp.Expr
    terminal: sp.Expr
    discount: sp.Expr


def objective_of(model: Model, agent: Agent) -> Objective:
    """What the agent optimises."""
    members = model.members(agent)
    sign = model.sign(agent)
    loss, terminal = model.aim_of(*members)
    return Objective(agent.payoff, sign, sign * loss, sign * terminal, model.discount_of(*members))


def objectives(model: Model) -> tuple[Objective, ...]:
    """Those that have a value function: any coalition's, and then every player's."""
    joint = [objective_of(model, agent) for agent in model.agents if agent.members[1:]]
    own = [
        Objective(p.name, p.sign, p.sign * p.loss, p.terminal, model.discount_of(p))
        for p in model.players
    ]
    return (*joint, *own)


def slope(owner: str, state: sp.Symbol) -> sp.Symbol:
    """The symbol of ∂V/∂x."""
    return symbol(f".slope.{owner}.{state}")


def curvature(owner: str, first: sp.Symbol, second: sp.Symbol) -> sp.Symbol:
    """The symbol of V's second derivative in two states."""
    return symbol(f".curvature.{owner}.{first}.{second}")


def shocked_pairs(model: Model) -> list[tuple[sp.Symbol, sp.Symbol]]:
    """The two states of each of the model's `covariances`."""
    states = model.state_symbols
    return [(states[own.first], states[own.second]) for own in model.covariances]


def rise(model: Model, owner: str) -> sp.Expr:
    """The expected rate of change of that owner's value."""
    shocks = zip(model.covariances, shocked_pairs(model), strict=True)
    return sp.Add(
        *(state.rate * slope(owner, state.symbol) for state in model.states),
        *(own.formula * own.weight * curvature(owner, *pair) for own, pair in shocks),
    )


def aim(model: Model, agent: Agent) -> sp.Expr:
    """What the agent minimises at an instant: its Hamiltonian as a loss."""
    own = objective_of(model, agent)
    return own.sign * (own.running + rise(model, own.name) * int(model.looks_ahead(agent)))


@dataclass(frozen=True)
class Condition:
    """`margin` must not be negative.

    It is the `slack` of a `limit`, the `price` of one that binds, or a pivot of the agent's
    Hessian, which is its `second_order` condition.
    """

    kind: Literal["slack", "price", "second_order"]
    agent: Agent
    margin: sp.Expr
    limit: Inequality | None = None


@dataclass(frozen=True, eq=False)
class StageSolution:
    """All in the states and the derivatives of the values.

    Attributes:
        replies: For each tier, its controls given those of the earlier tiers.
        controls: Every control, with those put in.
        roots: For a control that stands under a root, that root's order and formula.
    """

    corner: Corner
    replies: tuple[Solved, ...]
    controls: Solved
    conditions: tuple[Condition, ...]
    roots: Mapping[sp.Symbol, tuple[int, sp.Expr]]

    def put_in(self, expression: sp.Expr) -> sp.Expr:
        """An expression in the game's variables, at these controls."""
        orders = {u: order for u, (order, _) in self.roots.items()}
        known = self.controls | {u: root for u, (_, root) in self.roots.items()}
        return _in_roots(expression, orders).xreplace(known)


def _in_roots(expression: sp.Expr, orders: Mapping[sp.Symbol, int]) -> sp.Expr:
    """With each of these controls standing for its own root of that order, which is positive."""
    powers = (node for node in expression.atoms(sp.Pow) if node.base in orders)
    changes = {node: node.base ** (orders[node.base] * node.exp) for node in powers}
    return expression.xreplace(changes | {u: u**order for u, order in orders.items()})


@dataclass(frozen=True)
class Stage:
    """The solutions in one corner. If there are none, `stuck` controls have no interior value."""

    solutions: tuple[StageSolution, ...]
    stuck: tuple[sp.Symbol, ...] = ()


@lru_cache(maxsize=128)
def solve_stage(model: Model, corner: Corner = frozenset()) -> Stage:
    """Raises `TooLong`."""
    induction = _Induction(model, corner)
    found = tuple(induction.backward(len(model.order.tiers), (), {}))
    return Stage(found, () if found else induction.stuck)


class _Induction:
    def __init__(self, model: Model, corner: Corner) -> None:
        self.model = model
        self.corner = corner
        self.held = {bound.variable: bound.end for bound in corner}
        self.positive = frozenset(model.state_symbols)
        rooted = [
            (base, power.q) for base, power in model.powers if power.is_Rational and power.q > 1
        ]
        logged = {node.args[0] for e in model.equations for node in e.atoms(sp.log)}
        self.orders = {
            u: math.lcm(*(order for base, order in rooted if base == u))
            for u in model.controls
            if u in dict(rooted) and u not in {*self.held, *logged}
        }
        self.alike = in_step(model.controls)
        self.stuck: tuple[sp.Symbol, ...] = ()

    def backward(
        self, tiers: int, replies: tuple[Solved, ...], slopes: Solved
    ) -> Iterator[StageSolution]:
        """Solve the first `tiers`, given the later ones' `replies` and their aims' `slopes`."""
        if not tiers:
            with suppress(ZeroDivisionError):  # some agent's choice is not isolated
                yield self._solution(replies, slopes)
            return
        own: Solved = {}
        orders = self.orders | {others(u): order for u, order in self.orders.items()}
        for agent in self.model.order.tiers[tiers - 1]:
            foreseen = _in_roots(aim(self.model.unilateral, agent), orders)
            for reply in reversed(replies):
                foreseen = foreseen.xreplace(in_step(reply)).xreplace(reply)
            own |= {u: reduced(foreseen.diff(u), self.positive) for u in agent.controls}
        slopes = slopes | own
        own = {u: self._in_step(slope, in_step(own)) for u, slope in own.items()}
        held = {u: end for u, end in self.held.items() if u in own}
        free = [u for u in own if u not in held]
        conditions = [own[u].xreplace(held) for u in free]
        self.stuck = tuple(u for u in free if not own[u].has(u))
        for found in solutions(conditions, free, self.positive):
            reply = {u: found[u] if u in found else held[u].xreplace(found) for u in own}
            with suppress(ZeroDivisionError):
                yield from self.backward(tiers - 1, (reply, *replies), slopes)

    def _in_step(self, expression: sp.Expr, alike: Solved) -> sp.Expr:
        if not expression.has(*alike):
            return expression
        return reduced(expression.xreplace(alike), self.positive)

    def _solution(self, replies: tuple[Solved, ...], slopes: Solved) -> StageSolution:
        replies = tuple({u: self._in_step(e, self.alike) for u, e in r.items()} for r in replies)
        controls: Solved = {}
        for reply in replies:
            controls |= {u: reduced(e.xreplace(controls), self.positive) for u, e in reply.items()}

        def at_solution(expression: sp.Expr) -> sp.Expr:
            return reduced(expression.xreplace(self.alike).xreplace(controls), self.positive)

        conditions = []
        for agent in self.model.agents:
            free = [u for u in agent.controls if u not in self.held]
            hessian = [[at_solution(slopes[u].diff(v)) for v in free] for u in free]
            conditions += [Condition("second_order", agent, pivot) for pivot in _pivots(hessian)]
            for limit in self.model.limits_kept_by(agent):
                if isinstance(limit, Bound) and limit in self.corner:
                    price = slopes[limit.variable] * (-1 if limit.upper else 1)
                    conditions.append(Condition("price", agent, at_solution(price), limit))
                else:
                    slack = at_solution(_in_roots(limit.slack, self.orders))
                    conditions.append(Condition("slack", agent, slack, limit))
            for u in (u for u in agent.controls if u in self.orders):
                conditions.append(
                    Condition("slack", agent, controls[u], Bound(u, sp.S.Zero, False))
                )
        roots = {u: u ** sp.Rational(1, order) for u, order in self.orders.items()}
        return StageSolution(
            corner=self.corner,
            replies=tuple(
                {u: e.xreplace(roots) ** self.orders.get(u, 1) for u, e in reply.items()}
                for reply in replies
            ),
            controls={u: controls[u] ** self.orders.get(u, 1) for u in self.model.controls},
            conditions=tuple(conditions),
            roots={u: (order, controls[u]) for u, order in self.orders.items()},
        )


def _pivots(matrix: list[list[sp.Expr]]) -> Iterator[sp.Expr]:
    """Those of Gaussian elimination. They are all positive for a positive definite matrix."""
    while matrix:
        (pivot, *first), *rows = matrix
        if pivot == 0:
            raise ZeroDivisionError
        yield pivot
        matrix = [
            [reduced(entry - lead * top / pivot) for entry, top in zip(row, first, strict=True)]
            for lead, *row in rows
        ]
