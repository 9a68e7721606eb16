"""What is left to solve once a concept is chosen and any follower's reply is substituted."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from game.derivation.best_response import Branch, Response, best_response, costate, strategic_states
from game.errors import InputError
from game.model.components import Player
from game.model.equations import Bound, Model
from game.model.expressions import TIME


@dataclass(frozen=True)
class Agent:
    """Someone who optimises in the reduced problem: a leader, a Nash player or a coalition."""

    name: str
    controls: tuple[sp.Symbol, ...]
    loss: sp.Expr
    terminal: sp.Expr
    costates: dict[sp.Symbol, sp.Symbol]  # state -> its costate
    bounds: tuple[Bound, ...]
    sign: int


@dataclass(frozen=True, eq=False)
class ReducedProblem:
    """Deciders who control `rates`. Losses and rates hold the follower's controls as symbols.

    A forward-looking follower's costates are among the states, with no initial value.
    `endings` must vanish at a finite horizon. `watched` bounds are checked, not imposed.
    """

    model: Model
    concept: str
    rates: dict[sp.Symbol, sp.Expr]
    agents: tuple[Agent, ...]
    branches: tuple[Branch, ...]
    endings: tuple[sp.Expr, ...]
    watched: tuple[Bound, ...]
    response: Response | None

    @property
    def states(self) -> tuple[sp.Symbol, ...]:
        return tuple(self.rates)

    @property
    def promises(self) -> tuple[sp.Symbol, ...]:
        """The follower's costates, through which the leader commits itself."""
        return self.states[len(self.model.states) :]

    @property
    def myopic(self) -> bool:
        return not any(agent.costates for agent in self.agents)


@lru_cache(maxsize=64)
def reduce_game(model: Model, concept: str) -> ReducedProblem:
    """The open-loop problem under a concept. A feedback concept gives its open-loop twin."""
    rates = {state.symbol: state.rate for state in model.states}
    endings = [state.symbol - state.final for state in model.states if state.final is not None]
    state_bounds = model.bounds_on(model.state_symbols)
    branches: tuple[Branch, ...] = (Branch(),)
    groups: list[tuple[Player, ...]] = [(player,) for player in model.active]
    response = None
    if concept == "cooperative":
        groups = [model.players]
    elif concept.endswith("stackelberg") and len(model.active) > 1:
        response = best_response(model)
        groups = [(player,) for player in model.active if player.name == model.leader]
        branches = response.branches
        rates |= response.costate_rates
        if model.horizon is not None:
            endings += [p - end for p, end in response.costate_ends.items()]
    kept = () if response is None else tuple(response.conditions)
    follower_moves = any(state.rate.has(*kept) for state in model.states) if kept else False
    imposed = () if len(groups) > 1 or follower_moves else state_bounds
    agents = []
    for group in groups:
        name = group[0].name if len(group) == 1 else "coalition"
        priced = strategic_states(model, group[0]) if len(groups) > 1 else tuple(rates)
        if all(player.myopic for player in group):
            priced = ()
        controls = tuple(u for player in group for u in player.controls)
        agents.append(
            Agent(
                name=name,
                controls=controls + (() if branches[0].reply else kept),
                loss=sp.Add(*(player.loss for player in group)),
                terminal=sp.Add(*(player.sign * player.terminal for player in group)),
                costates={x: costate(name, x) for x in priced},
                bounds=model.bounds_on(controls) + imposed,
                sign=-1 if all(player.sign < 0 for player in group) else 1,
            )
        )
    watched = tuple(bound for bound in state_bounds if bound not in imposed)
    problem = ReducedProblem(
        model, concept, rates, tuple(agents), branches, tuple(endings), watched, response
    )
    if problem.myopic and (problem.promises or endings):
        raise InputError(
            "A myopic player can neither lead a forward-looking follower nor meet a final state. "
            "Drop myopic."
        )
    return problem


def total_derivative(expression: sp.Expr, rates: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """d/dt of a function of the states and time."""
    moved = [expression.diff(x) * rate for x, rate in rates.items() if expression.has(x)]
    return sp.Add(expression.diff(TIME), *moved)
