"""An open-loop leader's problem as a game of its own.

The followers' replies are put in, and their costates become further states, each in its owner's
sign. The leader's value function in all those states then gives its plan. It starts each such
costate where that value is stationary in it (Dockner et al. 2000, chapter 5).
"""

from dataclasses import dataclass, replace

import sympy as sp

from game.algebra.equations import Solved
from game.derivation.reduced_problem import reduce_game
from game.model.components import Constraint, State
from game.model.equations import Model
from game.model.expressions import symbol
from game.model.order import ONE_PLAYER, OrderOfPlay


@dataclass(frozen=True, eq=False)
class LeadersProblem:
    """Its `model` has one agent. `replies` are the followers' controls, in its variables."""

    model: Model
    replies: Solved
    costates: tuple[sp.Symbol, ...]


def first_value(costate: sp.Symbol) -> sp.Symbol:
    """The symbol of a follower's costate at time 0."""
    return symbol(f".first.{costate}")


def leaders_problem(model: Model) -> LeadersProblem | None:
    """None if a reply has no formula. A follower's bounds must stay slack."""
    problem = reduce_game(model)
    branch = problem.branches[0]
    leader = model.order.leader
    if (
        problem.response is None
        or branch.equalities
        or leader is None
        or problem.from_zero
        or (problem.follower_costates and model.horizon is not None)
    ):
        return None
    signs = {price: model.sign(model.costates[price].owner) for price in problem.follower_costates}
    turned = {price: sign * price for price, sign in signs.items()}

    def known(expression: sp.Expr) -> sp.Expr:
        return expression.xreplace(branch.reply).xreplace(turned)

    states = [replace(state, rate=known(state.rate)) for state in model.states]
    states += [
        State(p.name, first_value(p), sign * known(problem.rates[p])) for p, sign in signs.items()
    ]
    slack = [
        Constraint(known(bound.slack), bound.name) for bound in model.bounds_on(tuple(branch.reply))
    ]
    players = []
    for player in (player.rewritten(known) for player in model.players):
        leads = player.name in leader.members
        constraints = (*player.constraints, *slack) if leads else ()
        players.append(
            replace(player, controls=leader.controls if leads else (), constraints=constraints)
        )
    alone = replace(
        model,
        states=tuple(states),
        players=tuple(players),
        apart=None,
        order=OrderOfPlay(ONE_PLAYER, ((leader,),)),
        bounds=tuple(bound for bound in model.bounds if bound.variable not in branch.reply),
    )
    return LeadersProblem(alone, {u: known(u) for u in branch.reply}, tuple(signs))
