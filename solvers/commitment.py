"""Whether a Stackelberg leader would keep to its plan if it could choose again."""

from dataclasses import replace
from typing import Any

import numpy as np

from game.errors import GameError
from game.model.expressions import TIME, as_expression
from game.model.game import Game
from game.model.schedule import Schedule
from game.numbers import Array
from solvers.numeric import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Path
from solvers.problem.method import Method
from solvers.problem.problem import Problem
from solvers.reformulations.chain import best_candidate

_LATEST = 0.95  # of the path: so near its end, little is left to plan
_QUANTILES = (0.2, 0.8)  # of the path's nodes
_COMPARED = 25  # times at which two plans are compared


def is_time_consistent(method: Method, problem: Problem, path: Path) -> bool | None:
    """True if the leader's prices of its followers' costates stay at 0. None under other concepts.

    The price of a promise that the leader cannot steer says nothing. Unless it is known to steer
    them all, it is asked to choose again from several later states.
    """
    if not problem.order.stackelberg:
        return None
    model = problem.model
    values = path.variables(path.probes)
    # The leader's price of each stock, and that times the stock, which is in one unit for all.
    prices = {
        meaning.priced: values[price.name]
        for price, meaning in model.costates.items()
        if meaning.owner == model.order.leader and price.name in values
    }
    worth = {x: np.abs(price).max() * np.abs(values[x.name]).max() for x, price in prices.items()}
    follower_costates = [x for x in prices if x in model.costates]
    of_states = max((worth[x] for x in prices if x not in follower_costates), default=0)
    if all(worth[x] <= tol.FREE_PROMISE * of_states for x in follower_costates):
        return True
    if path.unsteerable() is False:
        return False
    known = True
    for moment in _moments(path, [prices[x] for x in follower_costates]):
        try:
            if not _keeps_to_plan(method, problem, path, moment):
                return False
        except GameError:
            known = False
    return True if known else None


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
    reached = {name: v[0] for name, v in path.variables(np.array([moment])).items()}
    later = Problem(Coefficients.of(_from(problem.game, moment, reached), problem.order.concept))
    again = best_candidate(method, later).path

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


def _from(game: Game, moment: float, states: dict[str, float]) -> Game:
    """What is left of the game at that moment, with these states."""
    passed = as_expression(moment, "time")

    def later(expression: Any) -> Any:
        return None if expression is None else expression.xreplace({TIME: TIME + passed})

    years = np.array([moment, *(knot for knot in game.knots if knot > moment)])
    return game.replace(
        states=[replace(s, initial=states[s.name], rate=later(s.rate)) for s in game.states],
        players=[player.rewritten(later) for player in game.players],
        outputs={name: later(output) for name, output in game.outputs.items()},
        bounds={name: tuple(map(later, ends)) for name, ends in game.bounds.items()},
        paths={name: Schedule(years, path.at(years)) for name, path in game.paths.items()},
        horizon=game.horizon
        if game.horizon is None or game.free_horizon
        else game.horizon - passed,
    )
