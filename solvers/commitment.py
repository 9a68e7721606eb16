"""Whether each Stackelberg leader would keep to its plan if it could choose again."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from game.errors import GameError
from game.model.order import Agent
from game.numbers import Array
from game.reformulation.remainder import remainder
from solvers.contract import regretful
from solvers.numeric import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Path
from solvers.problem.method import Method
from solvers.problem.problem import Problem
from solvers.reformulations.chain import best_candidate
from solvers.surprises import ReplannedPath

_LATEST = 0.95  # of the path: so near its end, little is left to plan
_QUANTILES = (0.2, 0.8)  # of the path's nodes
_COMPARED = 25  # times at which two plans are compared


def keeps_its_plan(method: Method, problem: Problem, path: Path) -> dict[str, bool | None]:
    """For each leader, whether it would choose the same again. None where that is not known.

    A leader keeps its plan if its prices of its followers' costates stay at 0. The price of a
    promise that it cannot steer says nothing, so unless it is known to steer them all, the game is
    played again from several later states. So is one with a constant control.
    """
    if isinstance(path, ReplannedPath):
        each = [keeps_its_plan(method, plan.problem, plan.found.path) for plan in path.plans]
        return {
            name: all_keep({str(k): own[name] for k, own in enumerate(each)}) for name in each[0]
        }
    declared = problem.game.model_under(problem.order.concept).order
    found: dict[str, bool | None] = {agent.payoff: True for agent in declared.leaders}
    prices = {agent: _costly_promises(problem, agent, path) for agent in problem.order.leaders}
    if tempted := [agent.payoff for agent, costly in prices.items() if costly]:
        costly = [price for own in prices.values() for price in own]
        found |= dict.fromkeys(tempted, _same_plans(method, problem, path, costly))
    constants = problem.coefficients.constants
    found = {constant.agent.payoff: True for constant in constants} | found
    for moment in _moments(path, []) if constants else ():
        if any(found[constant.agent.payoff] for constant in constants):
            later = _later(problem, path, moment)
            found |= {agent.payoff: False for agent in regretful(method, later)}
    return found


def all_keep(leaders: Mapping[str, bool | None]) -> bool | None:
    """False if one would not, and else None if that is not known of one."""
    verdicts = set(leaders.values())
    return False if False in verdicts else None if None in verdicts else True


def _costly_promises(problem: Problem, leader: Agent, path: Path) -> list[Array]:
    """Its prices of the followers' costates that it could set anew; none if they all stay at 0."""
    model = problem.model
    values = path.variables(path.probes)
    prices = {
        meaning.priced: values[price.name]
        for price, meaning in model.costates.items()
        if meaning.owner == leader and price.name in values
    }
    # A price times its stock is in one unit for all stocks.
    worth = {x: np.abs(price).max() * np.abs(values[x.name]).max() for x, price in prices.items()}

    def is_free(stock: sp.Symbol) -> bool:
        """The price of a stock that is given at time 0 is free then, and the other way round."""
        return stock in model.costates and not is_free(model.costates[stock].priced)

    promises = list(filter(is_free, prices))
    of_states = max((worth[x] for x in prices if x not in model.costates), default=0)
    if all(worth[x] <= tol.FREE_PROMISE * of_states for x in promises):
        return []
    return [prices[x] for x in promises]


def _same_plans(method: Method, problem: Problem, path: Path, prices: list[Array]) -> bool | None:
    if path.unsteerable() is False:
        return False
    known = True
    for moment in _moments(path, prices):
        try:
            if not _keeps_to_plan(method, problem, path, moment):
                return False
        except GameError:
            known = False
    return True if known else None


def _later(problem: Problem, path: Path, moment: float) -> Problem:
    """The game from the states that the path has reached, with the same constant controls."""
    reached = {name: v[0] for name, v in path.variables(np.array([moment])).items()}
    left = Coefficients.of(remainder(problem.game, moment, reached), problem.order.concept)
    return Problem(left.changed(problem.coefficients.constant_values))


def _moments(path: Path, prices: list[Array]) -> list[float]:
    """When to plan again: in every arc, across the path, and where each promise is dearest.

    A promise that costs nothing early on may matter later, as when a follower leaves its bound.
    """
    end = path.mesh[-1]
    edges = np.array([0, *(time for time in path.switches if 0 < time < end), end])
    arcs = (edges[:-1] + edges[1:]) / 2
    inside = (path.probes > 0) & (path.probes <= _LATEST * end)
    times = path.probes[inside]
    dearest = [times[np.abs(price[inside]).argmax()] for price in prices]
    spread = np.quantile(times, _QUANTILES)
    return list(dict.fromkeys(map(float, [*dearest, *arcs, *spread])))


def _keeps_to_plan(method: Method, problem: Problem, path: Path, moment: float) -> bool:
    """Whether a plan made at that moment starts with the same controls, and keeps the states."""
    model = problem.coefficients.model
    again = best_candidate(method, _later(problem, path, moment)).path

    waits = np.linspace(0, min(path.mesh[-1] - moment, again.mesh[-1]), _COMPARED)
    old = path.variables(moment + waits)
    new = again.variables(waits)
    whole = path.variables(path.probes)
    for x in model.variables:
        gaps = np.abs(new[x.name] - old[x.name])
        # A control may jump, and then differs for an instant. A state would show a lasting change.
        gap = gaps[0] if x in model.controls else gaps.max()
        if not gap <= tol.SAME_PLAN * np.abs(whole[x.name]).max():
            return False
    return True
