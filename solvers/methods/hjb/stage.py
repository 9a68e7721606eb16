"""The static game of one instant, in which each agent minimises its Hamiltonian.

    H_i = L_i + Σ_k (f_k ∂V_i/∂x_k + σ_k² ∂²V_i/∂x_k² / 2)

Its conditions are solved at many states at once, by a projected Newton method. A *choice* holds the
controls, then a multiplier for each constraint and for each state constraint. The *derivatives* are
the value functions' first and then their second ones, by player and state.
"""

from collections.abc import Iterable
from functools import cached_property, lru_cache, reduce
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp

from game.derivation.feedback.stage_game import curvature, rise, slope
from game.model.copies import others
from game.model.equations import Bound, Inequality, Model
from game.model.order import Agent, OrderOfPlay
from solvers.methods.hjb import tolerances as tol
from solvers.numeric.convert import MappedFunction, column, jacobian, to_casadi

_TO_BARRIER = 0.9  # the share of the way to a pole or root that one step may go
_REGROWTH = 1.2
_NEAR_REPLY = 1e-3
LONGEST = 4.0  # step, relative to the scale


def is_box(limit: Inequality, agent: Agent, order: OrderOfPlay) -> bool:
    """Whether a limit is an end of a control's range that its owner cannot move."""
    replying = (u for other in order.followers for u in other.controls)
    return isinstance(limit, Bound) and not limit.end.has(*agent.controls, *replying)


class StageGame:
    """The compiled conditions. Each function takes rows of the `inputs`, after any of its own.

    The inputs are the choice, the states, the values' derivatives, the sides of the state
    constraints (1 on a lower one, -1 on an upper), the model's coefficients and the controls'
    sizes.
    """

    def __init__(
        self, model: Model, constrained: tuple[int, ...], barriers: tuple[sp.Expr, ...]
    ) -> None:
        self.model = model
        self.agents = model.agents
        self.followers = model.order.followers
        self.constrained = constrained
        self._arguments = model, constrained, barriers
        limits = [(a, b) for a in self.agents for b in model.limits_kept_by(a)]
        self.boxes = [(a, b) for a, b in limits if is_box(b, a, model.order)]
        self.kept = [pair for pair in limits if pair not in self.boxes]
        self.constraints = list(dict.fromkeys(limit for _, limit in self.kept))
        n = len(model.states)
        m = len(model.controls)
        derivatives = [
            derivative(player.name, x)
            for derivative in (slope, lambda owner, x: curvature(owner, x, x))
            for player in model.players
            for x in model.state_symbols
        ]
        parts = [column("s", s) for s in (model.controls, model.state_symbols, model.coefficients)]
        self._derivatives, named = column("derivative", derivatives)
        self._symbols = parts[0][1] | parts[1][1] | parts[2][1] | named
        self._prices = ca.SX.sym("price", len(self.constraints) + len(constrained))
        self._choice = ca.vertcat(parts[0][0], self._prices)
        sizes = ca.SX.sym("size", m)
        self._constraint_sides = ca.SX.sym("side", n)
        self._units = ca.vertcat(sizes, ca.SX.ones(self._prices.numel()))
        self.width = self._choice.numel()
        inputs = [
            self._choice,
            parts[1][0],
            self._derivatives,
            self._constraint_sides,
            parts[2][0],
            sizes,
        ]

        self._drift = self._cast(s.rate for s in model.states)
        variance = self._cast(s.volatility**2 for s in model.states)
        self._losses = self._cast(p.loss for p in model.players)
        self._rises = self._cast(rise(model, player.name) for player in model.players)
        self._low = self._ends(False)
        self._high = self._ends(True)
        self._barriers = self._cast(barriers)
        self._conditions()

        hamiltonians = self._losses + self._rises
        self._cornered = cornered = ca.SX.sym("cornered")
        self._inputs = inputs
        effects = self._total_slopes(hamiltonians, self._derivatives)
        radius = ca.SX.sym("radius")
        last = ca.SX.sym("last", len(self._top))
        self.step = MappedFunction([radius, last, *inputs], self._step(radius, last))
        self.worth = MappedFunction(
            [cornered, *inputs], [hamiltonians, self._losses, self._drift, variance], [effects]
        )
        self.ranges = MappedFunction(inputs, [self._low, self._high, self._barriers, self._losses])
        first = model.order.tiers[0][0]
        self.aim = MappedFunction(inputs, [self._aim(first, 0 * self._prices)])
        self.prices = MappedFunction(inputs, [self._shadow_prices()])
        self.leading = len(self._top)

    def __reduce__(self) -> tuple[Any, ...]:
        return compile_stage, self._arguments

    @cached_property
    def slopes(self) -> MappedFunction:
        """Of the Hamiltonians, drift and controls: in the derivatives, then the coefficients."""
        controls = self._choice[: len(self.model.controls)]
        outcomes = ca.vertcat(self._losses + self._rises, self._drift, controls)
        matrices = [self._total_slopes(outcomes, x) for x in (self._derivatives, self._inputs[4])]
        return MappedFunction([self._cornered, *self._inputs], [], matrices)

    def _total_slopes(self, outcomes: ca.SX, given: ca.SX) -> ca.SX:
        """With the new choices of all. A leader at a kink of the reply stays where it is."""
        replies = -ca.solve(self._reply_slopes, jacobian(self._replies, given))
        pushed = jacobian(self._equations, given) + self._cross @ replies
        leads = ca.if_else(self._cornered, 0, -self._solve(pushed))
        moves = self._spread(leads, replies + self._reaction @ leads)
        return jacobian(outcomes, given) + jacobian(outcomes, self._choice) @ moves

    def _cast(self, expressions: Iterable[Any]) -> ca.SX:
        return to_casadi(expressions, self._symbols)

    def _places(self, agent: Agent) -> list[int]:
        return [self.model.controls.index(u) for u in agent.controls]

    def _ends(self, upper: bool) -> ca.SX:
        """The upper or lower end of each entry of a choice."""
        none, pick = (np.inf, ca.fmin) if upper else (-np.inf, ca.fmax)
        ends = [
            reduce(pick, ca.vertsplit(self._cast(b.end for b in own))) if own else none
            for u in self.model.controls
            for own in [[b for b in self._box_bounds if b.variable == u and b.upper == upper]]
        ]
        return ca.SX(ca.vertcat(*ends, *[np.inf if upper else 0] * self._prices.numel()))

    @property
    def _box_bounds(self) -> list[Bound]:
        return [bound for _, bound in self.boxes if isinstance(bound, Bound)]

    def _aim(self, agent: Agent, slacks: ca.SX) -> ca.SX:
        """The agent's Hamiltonian, less the priced slacks of the limits that it keeps."""
        aim = ca.SX(0)
        for player in self.model.members(agent):
            k = self.model.players.index(player)
            own = self._losses[k] + (0 if player.myopic else self._rises[k])
            aim += own * self._cast([self.model.weights(agent)[k]])
        kept = [self.constraints.index(limit) for owner, limit in self.kept if owner == agent]
        constraint_sides = (
            [] if agent in self.followers else range(len(self.constraints), slacks.numel())
        )
        return aim - sum(self._prices[k] * slacks[k] for k in {*kept, *constraint_sides})

    def _gradient(self, agent: Agent, slacks: ca.SX) -> ca.SX:
        """Of its aim in the choice. One of several copies takes the others' controls as given."""
        if not agent.counted:
            return jacobian(self._aim(agent, slacks), self._choice).T
        rest, named = column("others", [others(u) for u in agent.controls])
        seen = self.model.seen_by(agent)
        (player,) = seen.members(agent)
        hamiltonian = player.loss + rise(seen, player.name) * int(not player.myopic)
        own = to_casadi([hamiltonian], self._symbols | named)
        played = self._choice[self._places(agent)]
        return ca.substitute(jacobian(own, self._choice).T, rest, played)

    def _conditions(self) -> None:
        """The followers' conditions, and the others' once the replies to them are counted."""
        w = self._choice
        low = self._low
        high = self._high
        inward = [self._constraint_sides[k] * self._drift[k] + tol.TOUCH for k in self.constrained]
        slacks = ca.vertcat(self._cast(c.slack for c in self.constraints), *inward)
        self._under = [k for a in self.followers for k in self._places(a)]
        self._top = [k for k in range(self.width) if k not in self._under]
        self._slopes = ca.vertcat(ca.SX(len(self.model.controls), 1), slacks)
        gradients = {a: self._gradient(a, slacks) for a in self.agents}
        rows = []
        for agent in self.followers:
            for k in self._places(agent):
                slope = self._slopes[k] = gradients[agent][k]
                wanted = w[k] - slope / self._firm(jacobian(slope, w[k]), k)
                free = ca.if_else(wanted >= high[k], w[k] - high[k], slope)
                rows.append(ca.if_else(wanted <= low[k], w[k] - low[k], free))
        self._replies = ca.vertcat(ca.SX(0, 1), *rows)
        under, top = (
            ca.vertcat(ca.SX(0, 1), *(w[k] for k in ks)) for ks in (self._under, self._top)
        )
        self._reply_slopes = jacobian(self._replies, under)
        self._reaction = -ca.solve(self._reply_slopes, jacobian(self._replies, top))
        moves = self._spread(ca.SX.eye(len(self._top)), self._reaction)
        for agent in self.model.order.tiers[0]:
            for k in self._places(agent):
                self._slopes[k] = ca.dot(moves[:, self._top.index(k)], gradients[agent])
        rows = []
        for k in self._top:
            slope = self._slopes[k]
            near = tol.TOUCH * self._units[k]
            down = ca.logic_and(
                w[k] <= low[k] + near, slope > -near * (k >= len(self.model.controls))
            )
            up = ca.logic_and(w[k] >= high[k] - near, slope < 0)
            rows.append(ca.if_else(down, w[k] - low[k], ca.if_else(up, w[k] - high[k], slope)))
        self._equations = ca.vertcat(*rows)
        self._cross = jacobian(self._equations, under)
        self._matrix = jacobian(self._equations, top) + self._cross @ self._reaction
        for j, k in enumerate(self._top):
            self._matrix[j, j] = self._firm(self._matrix[j, j], k)

    def _firm(self, curvature: ca.SX, k: int) -> ca.SX:
        """A positive curvature, so that a step goes downhill, and a linear term to its bound."""
        scale = ca.fabs(self._choice[k]) + self._units[k]
        flat = ca.fmin(tol.FLAT * ca.fabs(self._slopes[k]) / scale, 1) + 1e-100
        return ca.if_else(curvature == 0, flat, ca.fabs(curvature))

    def _solve(self, right: ca.SX) -> ca.SX:
        sizes = ca.diag(1 / ca.sum2(ca.fabs(self._matrix)))
        return ca.solve(sizes @ self._matrix, sizes @ right)

    def _spread(self, top: ca.SX, under: ca.SX) -> ca.SX:
        """Rows for the leading entries and the replying ones, in the order of a choice."""
        return ca.vertcat(top, under)[np.argsort(self._top + self._under).tolist(), :]

    def _step(self, radius: ca.SX, last: ca.SX) -> list[ca.SX]:
        """The next choice, trust radius and move, and how long the full step is.

        The radius is halved whenever a step turns back, which bisects to an optimum at a kink.
        """
        w = self._choice
        scale = ca.fabs(self._choice) + self._units
        reply = -ca.solve(self._reply_slopes, self._replies)
        lead = -self._solve(self._equations + self._cross @ reply)
        unsettled = ca.norm_inf(self._spread(0 * last, reply) / scale)
        wanted = ca.if_else(unsettled > _NEAR_REPLY, 0, lead) / scale[self._top]
        length = ca.norm_inf(wanted)
        before = ca.norm_inf(last)
        turned = ca.logic_and(ca.dot(wanted, last) < 0, length > before / 2)
        radius = ca.if_else(turned, before / 2, ca.fmin(LONGEST, _REGROWTH * radius))
        lead = (
            wanted
            * scale[self._top]
            * ca.if_else(length > tol.CHOICE, ca.fmin(1, radius / length), 1)
        )
        lead = ca.fmin(ca.fmax(lead, (self._low - w)[self._top]), (self._high - w)[self._top])
        step = self._spread(lead, reply + self._reaction @ lead)
        closing = ca.vertcat(0, jacobian(self._barriers, w) @ step / self._barriers)
        new = w + step * _TO_BARRIER / ca.fmax(_TO_BARRIER, ca.mmax(-closing))
        for end, pick in ((self._low, ca.fmax), (self._high, ca.fmin)):
            new = pick(new, ca.substitute(end, w, new))
        apart = ca.vertcat(0, ca.fabs(self._barriers) > tol.TOUCH**3)
        left = ca.fmax(ca.fmax(length, unsettled), ca.norm_inf(closing * apart))
        undefined = ca.sum1(self._equations - self._equations * 1.5) + ca.sum1(wanted) + unsettled
        moved = ca.if_else(length > 0, ((new - w) / scale)[self._top], last)
        return [new, radius, moved, ca.if_else(ca.fabs(undefined) < np.inf, left, np.nan)]

    def _shadow_prices(self) -> ca.SX:
        """Of the boxes' bounds, and then of the constraints."""
        prices = []
        for bound in self._box_bounds:
            k = self.model.controls.index(bound.variable)
            held = self._cast([bound.slack]) <= tol.CHOICE * self._units[k]
            prices.append(held * ca.fmax(0, self._slopes[k] * (-1 if bound.upper else 1)))
        return ca.vertcat(
            ca.SX(0, 1), *prices, *ca.vertsplit(self._prices)[: len(self.constraints)]
        )


@lru_cache(maxsize=32)
def compile_stage(
    model: Model, constrained: tuple[int, ...], barriers: tuple[sp.Expr, ...]
) -> StageGame:
    """The stage of a model, compiled once for all values of its parameters."""
    return StageGame(model, constrained, barriers)
