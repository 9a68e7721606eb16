"""Each player's own control problem, written from the declared game with the others as data.

A leader's problem holds its followers' replies as constraints: their first-order conditions and, if
they look ahead, their costates as further states. See `followers`. One of several identical players
takes the other copies' controls as data too.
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
from solvers.verify.followers import Followers
from solvers.verify.verdict import require

PENALTY = symbol(".penalty")
PLANNED = ".planned"  # ends the name of an input that holds a costate's value on the candidate

Rules = tuple[tuple[sp.Symbol, sp.Expr], ...]


@dataclass(frozen=True)
class Role:
    """One who optimises: a player, or all of them as a coalition.

    Attributes:
        choices: Its own controls. The problem's other controls are its followers' replies.
        replying: It takes some others as given, as a follower or a Nash player does.
        priced: The candidate's costates must meet its maximum principle. A leader's need not, for
            a method may have written the followers' replies in another way.
        steps: For each of its followers' controls, the first-order condition over its slope.
        reply_bounds: The bounds on the controls of the next tier.
        followers: How many of the `roles`, from the first, reply to it.
        free: Those of its states whose initial value is not given.
        whole: Its problem holds every deviation. If not, they keep later tiers off their bounds.
    """

    name: str
    players: tuple[Player, ...]
    problem: ControlProblem
    choices: tuple[sp.Symbol, ...]
    replying: bool
    priced: bool = True
    steps: tuple[sp.Expr, ...] = ()
    reply_bounds: tuple[Bound, ...] = ()
    followers: int = 0
    free: tuple[sp.Symbol, ...] = ()
    whole: bool = True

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
        steps = dict(zip(replies, self.steps, strict=True))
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
    """Everyone who optimises in the order of play, the last tier first.

    `supplied` are the names that the candidate has values for. Under a feedback concept the others
    follow their `rules`, and not their paths.
    """
    order = model.order
    if order.alone:
        return (_role(model, order.agents[0], _steered(model), {}, replying=False),)
    seen = model.unilateral
    found: list[Role] = []
    followers = Followers()
    for k, tier in reversed(list(enumerate(order.tiers))):
        stakes = {a: _stakes(seen, a, followers, supplied, dict(rules)) for a in tier}
        if found and followers.linear:
            unmoved = not any(followers.react_to(seen, agent) for agent in tier)
            require(unmoved, "a leader can move the switches of a follower's linear control")
            rivals = order.first_mover is None
            found += [_role(seen, a, _steered(seen), {}, replying=rivals) for a in tier]
        elif found:
            later = len(found)
            found += [_leader(seen, a, stakes[a], followers, later) for a in tier]
        else:
            for agent, states in stakes.items():
                others = {u: rule for u, rule in rules if states and u not in agent.controls}
                found.append(_role(seen, agent, states, others, replying=True))
        if k:
            followers = followers.with_tier(seen, stakes, dict(rules))
            seen = model.seen_by(*(agent for earlier in order.tiers[:k] for agent in earlier))
    return tuple(found)


def _stakes(
    model: Model, agent: Agent, followers: Followers, supplied: frozenset[str], rules: dict
) -> tuple[sp.Symbol, ...]:
    """The stocks of an agent's problem: states, and its followers' costates."""
    leads = followers.slopes and agent in model.order.tiers[0]
    if not model.looks_ahead(agent):
        return tuple(followers.rates) if leads else ()
    if leads:
        return (*_steered(model), *followers.rates)
    if rules and model.reached_by(agent.controls):
        return model.state_symbols
    return followers.stakes(model, agent, supplied)


def in_command(model: Model, players: tuple[Player, ...]) -> Role:
    """These players with every control in their hands, and every state their own."""
    problem = _problem(model, players, model.state_symbols, model.controls, {})
    return Role(" and ".join(p.name for p in players), players, problem, model.controls, False)


def _steered(model: Model) -> tuple[sp.Symbol, ...]:
    """The states that depend on a choice. With a free horizon, all do by the end."""
    free = model.free_horizon or model.chosen
    return model.state_symbols if free else model.reached_by(model.controls)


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


def _leader(
    model: Model, agent: Agent, stocks: tuple[sp.Symbol, ...], followers: Followers, later: int
) -> Role:
    """`later` roles reply to it."""
    players = model.members(agent)
    states = tuple(x for x in stocks if x in model.state_symbols)
    prices = tuple(p for p in stocks if p in followers.rates)
    replies = tuple(followers.slopes)
    plain = _problem(model, players, states, agent.controls + replies, {})
    data = [SMOOTHING, *followers.given, *(p for p in followers.rates if p not in prices)]
    endings = list(plain.endings)
    for p in prices:
        if model.horizon is None and p in followers.free:
            data.append(symbol(f"{p.name}{PLANNED}"))
            endings.append(p - data[-1])
        elif p in followers.ends:
            endings.append(p - followers.ends[p])
    reply_bounds = model.bounds_on(followers.nearest)
    problem = replace(
        plain,
        states=states + prices,
        inputs=plain.inputs + tuple(data),
        rates=plain.rates + tuple(followers.rates[p] for p in prices),
        bounds=tuple(bound for bound in plain.bounds if bound not in reply_bounds),
        equalities=tuple(
            rounded_reply(
                v, slope, [b for b in reply_bounds if b.variable == v], followers.curvatures[v]
            )
            for v, slope in followers.slopes.items()
        ),
        endings=tuple(endings),
    )
    return Role(
        name=agent.name,
        players=players,
        problem=problem,
        choices=agent.controls,
        replying=agent != model.order.first_mover,
        priced=not prices and not model.bounds_on(replies),
        steps=tuple(slope / followers.curvatures[v] for v, slope in followers.slopes.items()),
        reply_bounds=reply_bounds,
        followers=later,
        free=tuple(p for p in prices if p in followers.free),
        whole=model.bounds_on(replies) == reply_bounds,
    )
