"""Each player's own control problem, written from the declared game with the others as data.

A leader's problem holds its followers' replies as constraints: their first-order conditions and, if
they look ahead, their costates as further states. Those are derived here afresh.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp

from game.model.components import Player
from game.model.equations import Bound, Model
from game.model.expressions import symbol
from game.model.order import Agent, costate
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.transcription import SMOOTHING, ControlProblem, rounded_reply

PENALTY = symbol(".penalty")

Rules = tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True)
class Role:
    """One who optimises: a player, or all of them as a coalition.

    Attributes:
        choices: Its own controls. The problem's other controls are its followers' replies.
        replying: It takes the others as given, as a follower or a Nash player does.
        priced: The candidate's costates must meet its maximum principle. A leader's need not, for
            a method may have written the followers' replies in another way.
        slopes: The first-order condition of each of its followers' controls.
        reply_bounds: The bounds on those controls.
    """

    name: str
    players: tuple[Player, ...]
    problem: ControlProblem
    choices: tuple[sp.Symbol, ...]
    replying: bool
    priced: bool = True
    slopes: tuple[sp.Expr, ...] = ()
    reply_bounds: tuple[Bound, ...] = ()

    @property
    def myopic(self) -> bool:
        return all(player.myopic for player in self.players)

    def discount(self, coefficients: Coefficients) -> float:
        """Its discount rate."""
        return coefficients.number(coefficients.model.discount_of(*self.players))

    @property
    def costates(self) -> tuple[sp.Symbol, ...]:
        return tuple(costate(self.name, x) for x in self.problem.states)

    @cached_property
    def penalised(self) -> tuple[ControlProblem, tuple[sp.Expr, ...]]:
        """The problem in a form that IPOPT can search, and the values of its further controls.

        A follower's bound gets a multiplier. Its product with the slack should be 0, and the
        leader pays `PENALTY` for it.
        """
        if not self.reply_bounds:
            return self.problem, ()
        problem = self.problem
        replies = self.problem.controls[len(self.choices) :]
        steps = {v: e / e.diff(v) for v, e in zip(replies, self.slopes, strict=True)}
        prices = {b: symbol(f".price.{k}") for k, b in enumerate(self.reply_bounds)}
        sides = {b: -1 if b.upper else 1 for b in prices}
        return replace(
            problem,
            controls=(*problem.controls, *prices.values()),
            inputs=(*problem.inputs, PENALTY),
            loss=problem.loss + PENALTY * sum(price * b.slack for b, price in prices.items()),
            bounds=(
                *problem.bounds,
                *prices,
                *(Bound(m, sp.S.Zero, False) for m in prices.values()),
            ),
            equalities=tuple(
                step - sum(sides[b] * price for b, price in prices.items() if b.variable == v)
                for v, step in steps.items()
            ),
        ), tuple(sides[b] * steps[b.variable] for b in prices)


@lru_cache(maxsize=64)
def roles(model: Model, supplied: frozenset[str], rules: Rules = ()) -> tuple[Role, ...]:
    """Everyone who optimises in the order of play, any leader last.

    `supplied` are the names that the candidate has values for. Under a feedback concept the others
    follow their `rules`, and not their paths.
    """
    order = model.order
    if order.alone:
        return (_role(model, order.agents[0], _steered(model), {}, replying=False),)
    found = []
    for agent in order.tiers[-1]:
        (player,) = model.members(agent)
        states = _payoff_relevant(model, player, supplied)
        if rules and model.reached_by(agent.controls):
            states = model.state_symbols
        others = {u: rule for u, rule in rules if states and u not in agent.controls}
        found.append(_role(model, agent, states, others, replying=True))
    if order.leader is not None:
        (leader,) = model.members(order.leader)
        found.append(_leader(model, leader, list(found), dict(rules)))
    return tuple(found)


def in_command(model: Model, players: tuple[Player, ...]) -> Role:
    """These players with every control in their hands, and every state their own."""
    problem = _problem(model, players, model.state_symbols, model.controls, {})
    return Role(" and ".join(p.name for p in players), players, problem, model.controls, False)


def _steered(model: Model) -> tuple[sp.Symbol, ...]:
    """The states that depend on a choice. With a free horizon, all do by the end."""
    free = model.free_horizon or model.chosen
    return model.state_symbols if free else model.reached_by(model.controls)


def _payoff_relevant(
    model: Model, player: Player, supplied: frozenset[str]
) -> tuple[sp.Symbol, ...]:
    """The states that the player moves, and that matter to it or that the candidate prices."""
    ends = (limit.slack for limit in model.limits_of(player))
    relevant = set().union(*(e.free_symbols for e in (player.loss, player.terminal, *ends)))
    for state in model.states:
        if state.final is not None or costate(player.name, state.symbol).name in supplied:
            relevant.add(state.symbol)
    for _ in model.states:
        relevant = relevant.union(
            *(s.rate.free_symbols for s in model.states if s.symbol in relevant)
        )
    return tuple(x for x in model.reached_by(player.controls) if x in relevant)


def _role(
    model: Model,
    agent: Agent,
    states: tuple[sp.Symbol, ...],
    rules: dict,
    replying: bool,
) -> Role:
    players = model.members(agent)
    if not model.looks_ahead(agent):
        states = ()
    problem = _problem(model, players, states, agent.controls, rules)
    return Role(agent.name, players, problem, agent.controls, replying)


def _problem(
    model: Model,
    players: tuple[Player, ...],
    states: tuple[sp.Symbol, ...],
    controls: tuple[sp.Symbol, ...],
    rules: dict,
) -> ControlProblem:
    own = [state for state in model.states if state.symbol in states]
    loss, terminal = model.aim_of(*players)
    return ControlProblem(
        states=states,
        controls=controls,
        inputs=model.coefficients + tuple(x for x in model.variables if x not in states + controls),
        rates=tuple(state.rate.xreplace(rules) for state in own),
        loss=loss.xreplace(rules),
        bounds=model.bounds_on(states + controls),
        terminal=terminal if states else sp.S.Zero,
        endings=tuple(state.symbol - state.final for state in own if state.final is not None),
        inequalities=tuple(dict.fromkeys(c.slack for p in players for c in p.constraints)),
    )


def _leader(model: Model, leader: Player, followers: list[Role], rules: dict) -> Role:
    states = () if leader.myopic else _steered(model)
    replies = tuple(v for follower in followers for v in follower.choices)
    plain = _problem(model, (leader,), states, leader.controls + replies, {})
    declared = {state.symbol: state for state in model.states}
    follower_costates: dict[sp.Symbol, sp.Expr] = {}
    slopes = []
    endings = list(plain.endings)
    data = [SMOOTHING]
    for follower in followers:
        (player,) = follower.players
        prices = dict(zip(follower.costates, follower.problem.states, strict=True))
        hamiltonian = player.loss + sum(p * declared[x].rate for p, x in prices.items())
        for v in follower.choices:
            slope = hamiltonian.diff(v)
            if rules and prices:  # the reply moves with the leader's departure from its rule
                slope -= slope.xreplace(rules)
            slopes.append(slope)
        if rules:
            data += prices
            continue
        for p, x in prices.items():
            follower_costates[p] = model.discount_of(player) * p - hamiltonian.diff(x)
            if model.horizon is None:
                data.append(symbol(f"{p.name}.planned"))
                endings.append(p - data[-1])
            elif declared[x].final is None:
                endings.append(p - player.sign * player.terminal.diff(x))
    problem = ControlProblem(
        states=states + tuple(follower_costates),
        controls=plain.controls,
        inputs=plain.inputs + tuple(data),
        rates=plain.rates + tuple(follower_costates.values()),
        loss=plain.loss,
        bounds=tuple(bound for bound in plain.bounds if bound.variable not in replies),
        equalities=tuple(
            rounded_reply(v, slope, model.bounds_on((v,)))
            for v, slope in zip(replies, slopes, strict=True)
        ),
        terminal=plain.terminal,
        endings=tuple(endings),
        inequalities=plain.inequalities,
    )
    priced = not follower_costates and not model.bounds_on(replies)
    return Role(
        leader.name,
        (leader,),
        problem,
        leader.controls,
        False,
        priced,
        tuple(slopes),
        model.bounds_on(replies),
    )
