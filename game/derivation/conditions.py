"""The optimality conditions of a problem, by the maximum principle in current values.

With H = L + λ·f + e·h - μ·g for each agent, where h = 0 are the follower's conditions that have
no closed form and g >= 0 are the limits:

    x' = f,    λ' = ρλ - ∂H/∂x,    ∂H/∂u = 0,    μ >= 0,    μ·g = 0.

A bound on a state enters through its first time derivative that holds a control (Bryson, Denham
and Dreyfus 1963; "indirect adjoining" in Hartl, Sethi and Vickson 1995).

A control u that enters H linearly is on a bound, unless its switching function ∂H/∂u stays at 0.
Such a singular arc counts as one more limit, with g = u, so that its μ is that function.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import repeat

import sympy as sp

from game.algebra.derivatives import partial
from game.derivation.best_response import Branch
from game.derivation.reduced_problem import Optimiser, ReducedProblem, total_derivative
from game.model.copies import in_step
from game.model.equations import Inequality, Model
from game.model.expressions import symbol
from game.reformulation.relaxation import SHARE


@dataclass(frozen=True)
class Limit:
    """An inequality that `agents` keep. Without a `bound` it is an edge of the reply's branch.

    For a state's bound, `chain` holds the slack and its derivatives that are free of controls.
    A limit with a `singular` control binds on that control's singular arcs.
    """

    multiplier: sp.Symbol
    agents: tuple[int, ...]
    bound: Inequality | None
    chain: tuple[sp.Expr, ...] = ()
    singular: sp.Symbol | None = None


@dataclass(frozen=True)
class Regime:
    """The conditions while one branch of the follower's reply applies."""

    branch: Branch
    rates: tuple[sp.Expr, ...]  # of the states, then the costates
    stationarity: tuple[sp.Expr, ...]  # ∂H/∂u, then h
    slacks: tuple[sp.Expr, ...]  # g, one per limit
    hamiltonians: tuple[sp.Expr, ...]  # L + λ·f, one per agent


@dataclass(frozen=True, eq=False)
class Conditions:
    """A differential-algebraic system in `differential` and `algebraic` unknowns."""

    problem: ReducedProblem
    costates: tuple[sp.Symbol, ...]
    controls: tuple[sp.Symbol, ...]
    equality_multipliers: tuple[sp.Symbol, ...]
    limits: tuple[Limit, ...]
    regimes: tuple[Regime, ...]
    watched: tuple[Inequality, ...]
    starts: dict[sp.Symbol, sp.Expr]  # the values fixed at time 0
    ending_multipliers: tuple[sp.Symbol, ...]
    endings: tuple[sp.Expr, ...]  # vanish at a finite horizon: one per costate, then the problem's

    @cached_property
    def differential(self) -> tuple[sp.Symbol, ...]:
        return self.problem.states + self.costates

    @cached_property
    def algebraic(self) -> tuple[sp.Symbol, ...]:
        multipliers = tuple(limit.multiplier for limit in self.limits)
        return self.controls + self.equality_multipliers + multipliers


@lru_cache(maxsize=64)
def optimality_conditions(problem: ReducedProblem) -> Conditions:
    """Derive the necessary conditions of every agent, on every branch of the reply."""
    limits, slacks, watched = _limits(problem)
    seen = problem.unilateral or problem
    if seen is not problem:
        slacks = _limits(seen)[1]
    count = len(problem.branches[0].equalities)
    equality = tuple(symbol(f"nu.{k + 1}") for k in range(count))
    regimes = [_regime(seen, branch, limits, slacks, equality) for branch in seen.branches]
    if seen is not problem:
        regimes = list(map(_in_step, regimes, problem.branches, repeat(problem.model)))
    starts = {
        state.symbol: state.initial
        for state in problem.model.states
        if state.symbol not in problem.model.chosen
    }
    starts |= dict.fromkeys(problem.from_zero, sp.S.Zero)
    free = [x for x in problem.states if x not in starts]
    starts |= {agent.costates[x]: sp.S.Zero for agent in problem.agents for x in free}
    multipliers = _ending_multipliers(problem)
    transversality: dict[sp.Symbol, sp.Expr] = {}
    for agent, own in zip(problem.agents, multipliers, strict=True):
        final = agent.terminal + sp.Add(*(m * e for m, e in zip(own, problem.endings, strict=True)))
        transversality |= {price: price - final.diff(x) for x, price in agent.costates.items()}
    return Conditions(
        problem=problem,
        costates=tuple(transversality),
        controls=tuple(u for agent in problem.agents for u in agent.controls),
        equality_multipliers=equality,
        limits=limits,
        regimes=tuple(regimes),
        watched=watched,
        starts=starts,
        ending_multipliers=tuple(dict.fromkeys(m for own in multipliers for m in own)),
        endings=(*transversality.values(), *problem.endings),
    )


def _ending_multipliers(problem: ReducedProblem) -> list[list[sp.Symbol]]:
    """Each agent's. Rivals share the price of a final state, but not of a follower's costate."""
    numbers: dict[tuple[int, int], int] = {}
    found = []
    for index in range(len(problem.agents)):
        keys = [
            (k, index * e.has(*problem.follower_costates)) for k, e in enumerate(problem.endings)
        ]
        found.append([symbol(f"final.{numbers.setdefault(key, len(numbers) + 1)}") for key in keys])
    return found


def _in_step(regime: Regime, branch: Branch, model: Model) -> Regime:
    """One copy's conditions, while all copies play alike."""
    alike = in_step(model.controls)

    def each(expressions: tuple[sp.Expr, ...]) -> tuple[sp.Expr, ...]:
        return tuple(expression.xreplace(alike) for expression in expressions)

    return Regime(
        branch=branch,
        rates=each(regime.rates),
        stationarity=each(regime.stationarity),
        slacks=each(regime.slacks),
        hamiltonians=each(regime.hamiltonians),
    )


def _limits(
    problem: ReducedProblem,
) -> tuple[tuple[Limit, ...], list[sp.Expr], tuple[Inequality, ...]]:
    """The limits, the slacks of those that are bounds, and the bounds that cannot be imposed."""
    limits: list[Limit] = []
    slacks = []
    watched = list[Inequality](problem.watched)
    for bound in dict.fromkeys(bound for agent in problem.agents for bound in agent.bounds):
        chain: list[sp.Expr] = []
        slack = bound.slack
        while not slack.has(*problem.model.controls) and len(chain) <= len(problem.rates):
            chain.append(slack)
            slack = total_derivative(slack, problem.rates)
        keepers = tuple(k for k, agent in enumerate(problem.agents) if bound in agent.bounds)
        steering = any(slack.has(*problem.agents[k].controls) for k in keepers)
        if not steering or (problem.myopic and len(chain) > 1):
            watched.append(bound)
            continue
        limits.append(Limit(symbol(f"mu.{len(limits) + 1}"), keepers, bound, tuple(chain)))
        slacks.append(slack)
    for _ in range(max(len(branch.region) for branch in problem.branches)):
        limits.append(
            Limit(symbol(f"mu.{len(limits) + 1}"), tuple(range(len(problem.agents))), None)
        )
    for index, agent in enumerate(problem.agents):
        for u in agent.controls:
            if u == SHARE or _is_linear(problem, agent, u):
                limits.append(Limit(symbol(f"mu.{len(limits) + 1}"), (index,), None, (), u))
    return tuple(limits), slacks, tuple(watched)


def _is_linear(problem: ReducedProblem, agent: Optimiser, u: sp.Symbol) -> bool:
    """Whether the control moves a state that is priced, and no choice changes its return."""
    for branch in problem.branches:
        terms = [agent.loss, *(problem.rates[x] for x in agent.costates)]
        slopes = [partial(term.xreplace(branch.reply), u) for term in terms]
        chosen = {*agent.controls} - {SHARE}
        bent = any(e.free_symbols & chosen for e in slopes) or sp.Tuple(*branch.equalities).has(u)
        if bent or not any(slope != 0 for slope in slopes[1:]):
            return False
    return True


def _regime(
    problem: ReducedProblem,
    branch: Branch,
    limits: tuple[Limit, ...],
    bound_slacks: list[sp.Expr],
    equality: tuple[sp.Symbol, ...],
) -> Regime:
    rates = {x: rate.xreplace(branch.reply) for x, rate in problem.rates.items()}
    slacks = [*(slack.xreplace(branch.reply) for slack in bound_slacks), *branch.region]
    slacks += [limit.singular or sp.S.One for limit in limits[len(slacks) :]]
    tied = [e * h for e, h in zip(equality, branch.equalities, strict=True)]
    costate_rates = dict[sp.Symbol, sp.Expr]()
    stationarity = []
    hamiltonians = []
    for index, agent in enumerate(problem.agents):
        flows = [price * rates[x] for x, price in agent.costates.items()]
        hamiltonians.append(sp.Add(agent.loss.xreplace(branch.reply), *flows))
        held = [
            -limit.multiplier * slack
            for limit, slack in zip(limits, slacks, strict=True)
            if index in limit.agents
        ]
        full = sp.Add(hamiltonians[-1], *tied, *held)
        stationarity += [partial(full, u) for u in agent.controls]
        costate_rates |= {
            p: agent.discount * p - partial(full, x) for x, p in agent.costates.items()
        }
    return Regime(
        branch,
        (*rates.values(), *costate_rates.values()),
        (*stationarity, *branch.equalities),
        tuple(slacks),
        tuple(hamiltonians),
    )
