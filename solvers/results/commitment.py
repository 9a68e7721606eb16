"""Whether a Stackelberg leader would keep to its plan if it could choose again."""

from dataclasses import replace
from typing import Any

import numpy as np

from game.errors import GameError
from game.model.expressions import TIME, as_expression
from game.model.game import Game
from game.model.schedule import Schedule
from solvers.numeric import tolerances as tol
from solvers.numeric.coefficients import Coefficients
from solvers.results.method import Method, run_method
from solvers.results.method_result import MethodResult
from solvers.results.problem import Options, Problem


def is_time_consistent(method: Method, problem: Problem, result: MethodResult) -> bool | None:
    """True if the leader's prices of its promises stay at 0. None under other concepts.

    The price of a promise that the leader cannot steer says nothing. Unless it is known to steer
    them all, it is asked to choose again from a later state.
    """
    if not problem.concept.endswith("stackelberg"):
        return None
    model, values = problem.coefficients.model, result.variables(result.probes)

    def worth(names: list[str]) -> float:
        """The largest of those stocks times the leader's price of it, which is in one unit."""
        prices = {
            name: values[key] for name in names if (key := f"{model.leader}.{name}") in values
        }
        return max(
            (np.abs(v).max() * np.abs(values[k]).max() for k, v in prices.items()), default=0
        )

    states = [state.name for state in model.states]
    promised = worth([f"{player.name}.{name}" for player in model.active for name in states])
    if promised <= tol.FREE_PROMISE * worth(states):
        return True
    if result.unsteerable() is False:
        return False
    early = (result.probes > 0) & (result.probes <= result.mesh[-1] / 4)
    moment = float(np.median(result.probes[early]))
    planned = {name: v[0] for name, v in result.variables(np.array([moment])).items()}
    try:
        later = _from(problem.game, moment, planned)
        again = run_method(method, Problem(Coefficients(later), problem.concept), Options())
    except GameError:
        return None
    chosen = again.variables(np.zeros(1))
    return all(
        abs(chosen[u.name][0] - planned[u.name]) <= tol.SAME_PLAN * np.abs(values[u.name]).max()
        for u in model.controls
    )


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
