"""Whether a path keeps to what its game assumes but does not impose."""

import numpy as np

from game.evaluation import evaluate
from game.model.equations import Bound, Model
from game.model.expressions import TIME, symbol
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.tolerances import SLACK
from solvers.problem.candidate import Candidate
from solvers.problem.problem import Problem


def broken(coefficients: Coefficients, result: Candidate, times: Array | None = None) -> Array:
    """One row per assumption: whether it fails at each time, by default at each probe."""
    slacks = [assumption.slack for assumption in coefficients.game.annotations.assumptions]
    probing = times is None
    times = result.path.probes if times is None else times
    if not slacks:
        return np.zeros((0, len(times)), dtype=bool)
    known = coefficients.values(times) | (
        result.path.probed() if probing else result.path.variables(times)
    )
    distances = [
        [slack + 0 * times for slack in evaluate(slacks, dict(level))]
        for level in coefficients.levels(known)
    ]
    return np.asarray(np.min(distances, axis=0) < -SLACK)


def assumption_warnings(coefficients: Coefficients, result: Candidate) -> list[str]:
    """A warning for each assumption that fails, with the time from which it does."""
    game = coefficients.game
    times = result.path.probes
    warnings = []

    def when(row: int, k: int) -> str:
        """The time, up to probe k, at which the row changes."""
        low = times[max(k - 1, 0)]
        high = times[k]
        for _ in range(3 if k else 0):
            grid = np.linspace(low, high, 33)
            flags = broken(coefficients, result, grid)[row]
            j = max(int(np.argmax(flags != flags[0])), 1)
            low = grid[j - 1]
            high = grid[j]
        return f"{game.annotations.time_unit} {round(game.start_year + high, 1):g}"

    for row, flags in enumerate(broken(coefficients, result)):
        if flags.any():
            first, last = np.flatnonzero(flags)[[0, -1]]
            end = "on" if last == len(times) - 1 else f"to {when(row, last + 1)}"
            text = game.annotations.assumptions[row].warning
            warnings.append(
                f"{text} from {when(row, first)} {end}, against the model's assumptions."
            )
    return warnings


def selection_warnings(model: Model) -> list[str]:
    """Which equilibrium in rules is meant, where rivals may have several."""
    movers = [agent for agent in model.agents if model.reached_by(agent.controls)]
    rivals = len(movers) > 1 or any(agent.counted for agent in movers)
    if not rivals or model.horizon is not None:
        return []
    return [
        "Feedback equilibria need not be unique. This one is the limit of the finite-horizon "
        "game's, as the horizon lengthens."
    ]


def no_rules(problem: Problem) -> str | None:
    """What keeps a game from having value functions of its states alone, after a method's name."""
    model = problem.model
    endless = model.horizon is None
    moving = {*model.variables, *model.following, TIME, *map(symbol, problem.game.by_regime)}
    order = model.order
    replies = [u for agent in order.followers for u in agent.controls]
    faults = {
        "needs a fixed horizon": model.free_horizon,
        "takes no final values": any(state.final is not None for state in model.states),
        "needs discounting, or a horizon": endless and problem.coefficients.discounts.min() <= 0,
        "needs a horizon for a game that depends on time": endless and not model.autonomous,
        "needs one discount rate in a coalition": model.order.cooperative
        and not model.one_discount,
        "needs constant bounds on states": any(
            b.end.has(*moving) for b in model.bounds_on(model.state_symbols)
        ),
        "takes only bounds that a follower cannot move, as its limits": any(
            not isinstance(limit, Bound) or limit.end.has(*replies)
            for agent in order.followers
            for limit in model.limits_kept_by(agent)
        ),
    }
    return next((fault for fault, found in faults.items() if found), None)
