"""What is left to solve once any follower's reply is substituted."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import sympy as sp

from game.derivation.best_response import (
    Branch,
    Response,
    best_response,
    plays_as_nash,
    reacts_to_rules,
    strategic_states,
)
from game.errors import InputError
from game.model.copies import in_step
from game.model.equations import Bound, Inequality, Model
from game.model.expressions import TIME
from game.model.order import Agent, costate


@dataclass(frozen=True)
class Optimiser:
    """The control problem of an agent that is left: a leader, a Nash player or a coalition."""

    name: str
    controls: tuple[sp.Symbol, ...]
    loss: sp.Expr
    terminal: sp.Expr
    costates: dict[sp.Symbol, sp.Symbol]  # state -> its costate
    bounds: tuple[Inequality, ...]  # with its constraints
    sign: int
    discount: sp.Expr


@dataclass(frozen=True, eq=False)
class ReducedProblem:
    """Agents who control `rates`. Losses and rates hold the follower's controls as symbols.

    A forward-looking follower's costates are among the states, with no initial value.
    `endings` must vanish at a finite horizon. `watched` bounds are checked, not imposed.
    Nash players who draw on a pool share one costate for it: `pooled` maps their own to that.
    If an agent stands for identical players, `unilateral` is the problem as one copy sees it.
    """

    model: Model
    rates: dict[sp.Symbol, sp.Expr]
    agents: tuple[Optimiser, ...]
    branches: tuple[Branch, ...]
    endings: tuple[sp.Expr, ...]
    watched: tuple[Bound, ...]
    response: Response | None
    pooled: dict[sp.Symbol, sp.Symbol]
    unilateral: "ReducedProblem | None" = None

    @property
    def nash(self) -> bool:
        """Whether rivals are left, so that this is no problem of optimal control."""
        return len(self.agents) > 1 or self.unilateral is not None

    @property
    def from_zero(self) -> tuple[sp.Symbol, ...]:
        """The followers' costates that start at 0. Any other is free at time 0."""
        return () if self.response is None else self.response.from_zero

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.rates)

    @property
    def follower_costates(self) -> tuple[sp.Symbol, ...]:
        """The follower's costates, through which the leader commits itself."""
        return self.states[len(self.model.states) :]

    @property
    def reply_conditions(self) -> tuple[sp.Expr, ...]:
        """What must be positive for the followers' replies to be best, and their losses finite."""
        if self.response is None:
            return ()
        return (*self.response.minors, *self.response.known_rates)

    @cached_property
    def autonomous(self) -> bool:
        """Members who discount at different rates bring time into a coalition's loss."""
        return self.model.autonomous and not any(agent.loss.has(TIME) for agent in self.agents)

    @property
    def myopic(self) -> bool:
        return not any(agent.costates for agent in self.agents)


@lru_cache(maxsize=64)
def reduce_game(model: Model) -> ReducedProblem:
    """The problem of the first tier, with the replies of the rest substituted.

    Where agents react to each other's rules, no reply can be substituted once and for all. Every
    agent is then kept, and a method plays the stage game among them.
    """
    led = bool(model.order.followers) and not (reacts_to_rules(model) or plays_as_nash(model))
    response = best_response(model) if led else None
    movers = model.order.tiers[0] if led else model.agents
    problem = _reduced(model, model, movers, response and _in_step(response, model))
    if any(mover.counted for mover in movers):
        return replace(
            problem, unilateral=_reduced(model, model.seen_by(*movers), movers, response)
        )
    return problem


def _in_step(response: Response, model: Model) -> Response:
    """The reply to leaders whose copies all play alike."""
    alike = in_step(u for agent in model.order.tiers[0] if agent.counted for u in agent.controls)
    if not alike:
        return response

    def each(formulas: dict[sp.Symbol, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
        return {name: formula.xreplace(alike) for name, formula in formulas.items()}

    branches = [
        replace(
            branch,
            prices=tuple(price.xreplace(alike) for price in branch.prices),
            reply=each(branch.reply),
            equalities=tuple(e.xreplace(alike) for e in branch.equalities),
        )
        for branch in response.branches
    ]
    return replace(
        response,
        conditions=each(response.conditions),
        branches=tuple(branches),
        costate_rates=each(response.costate_rates),
        later=response.later and _in_step(response.later, model),
    )


def _reduced(
    model: Model, seen: Model, movers: tuple[Agent, ...], response: Response | None
) -> ReducedProblem:
    """With the equations of the model as it is `seen`."""
    rates = {state.symbol: state.rate for state in seen.states}
    endings = [state.symbol - state.final for state in model.states if state.final is not None]
    state_bounds = model.bounds_on(model.state_symbols)
    branches: tuple[Branch, ...] = (Branch(),)
    if response is not None:
        branches = response.branches
        rates |= response.costate_rates
        if model.horizon is not None:
            endings += [p - end for p, end in response.costate_ends.items()]
    kept = () if response is None else (*response.conditions, *response.later_replies)
    follower_moves = any(state.rate.has(*kept) for state in model.states) if kept else False
    nash = len(movers) > 1 or movers[0].counted
    if model.free_horizon and (nash or not model.looks_ahead(movers[0])):
        raise InputError(
            "A free horizon needs someone who looks ahead to choose it: a lone player, a leader or "
            "the coalition. Name a leader, or fix the horizon."
        )
    simultaneous = nash and response is None
    imposed = () if follower_moves else _kept_by_movers(model) if nash else state_bounds
    pools = _pools(model, imposed) if simultaneous else ()
    agents = []
    pooled = {}
    for mover in movers:
        name = mover.name
        group = seen.members(mover)
        priced = tuple(rates)
        if simultaneous:
            (player,) = model.members(mover)
            priced = strategic_states(model, player, (b.variable for b in imposed))
        if not model.looks_ahead(mover):
            priced = ()
        for x in set(priced) & set(pools):
            pooled[costate(name, x)] = costate(model.movers(x)[0].name, x)
        controls = mover.controls
        loss, terminal = model.aim_of(*group)
        agents.append(
            Optimiser(
                name=name,
                controls=controls + (() if branches[0].reply else kept),
                loss=loss,
                terminal=terminal,
                costates={x: pooled.get(costate(name, x), costate(name, x)) for x in priced},
                bounds=(
                    *seen.bounds_on(controls),
                    *(bound for bound in imposed if not nash or bound.variable in priced),
                    *dict.fromkeys(c for player in group for c in player.constraints),
                ),
                sign=model.sign(mover),
                discount=model.discount_of(*group),
            )
        )
    watched = tuple(bound for bound in state_bounds if bound not in imposed)
    if response is not None:
        watched += model.bounds_on(tuple(response.later_replies))
    problem = ReducedProblem(
        model, rates, tuple(agents), branches, tuple(endings), watched, response, pooled
    )
    leads_blindly = problem.follower_costates and not all(map(model.looks_ahead, movers))
    if leads_blindly or (problem.myopic and endings):
        raise InputError(
            "A myopic player can neither lead a forward-looking follower nor meet a final state. "
            "Drop myopic."
        )
    return problem


def _kept_by_movers(model: Model) -> tuple[Bound, ...]:
    """The bounds on states that Nash players keep together, at one shadow price (Rosen 1965).

    That needs everyone who moves the state to have the same stake in it: all mind it, or none.
    """
    kept = []
    for bound in model.bounds_on(model.state_symbols):
        movers = model.movers(bound.variable)
        stakes = {bound.variable in strategic_states(model, player) for player in movers}
        rates = {model.discount_of(player) for player in movers}
        if len(stakes) == len(rates) == 1 and not any(player.myopic for player in movers):
            kept.append(bound)
    return tuple(kept)


def _pools(model: Model, imposed: tuple[Bound, ...]) -> tuple[sp.Symbol, ...]:
    """The states that several players draw on for ever, and mind only because they can run out.

    Their costates keep a constant ratio, and every ratio gives an equilibrium.
    """
    pools = []
    for state in model.states if model.horizon is None else ():
        x = state.symbol
        if any(e.has(x) for e in model.equations if e is not state.rate):
            continue
        movers = model.movers(x)
        bounded = [bound.variable for bound in imposed]
        priced = all(x in strategic_states(model, player, bounded) for player in movers)
        rates = {model.discount_of(player) for player in movers}
        if len(movers) > 1 and len(rates) == 1 and priced:
            pools.append(x)
    return tuple(pools)


def total_derivative(expression: sp.Expr, rates: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """d/dt of a function of the states and time."""
    moved = [expression.diff(x) * rate for x, rate in rates.items() if expression.has(x)]
    return sp.Add(expression.diff(TIME), *moved)
