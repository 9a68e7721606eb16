"""The value of a parameter at which stability is lost.

It is a root of the slowest eigenvalue's real part, as a function of that parameter.
"""

import numpy as np

from game.derivation.best_response import reacts_to_rules
from game.errors import InputError, SolveError
from game.model.game import Game
from game.numbers import Array
from solvers.contract import best_contract
from solvers.equilibrium import find_candidate
from solvers.methods.choice import choose_method, pose
from solvers.problem.problem import Options, Problem
from solvers.problem.stability import Stability
from solvers.solve import require_solvable

_MARGIN = 1e-9  # inside an open range, relative to its width
_ROOT = 1e-14  # in the parameter's units
_FASTEST = 1e6  # stands for the rate of a state that a bound holds; per unit of time


def stability_threshold(
    game: Game,
    parameter: str,
    between: tuple[float, float] | None = None,
    *,
    concept: str | None = None,
) -> float | None:
    """The lowest value of a parameter at which the slowest eigenvalue's real part is 0.

    Args:
        game: The game, with an infinite horizon.
        parameter: The parameter's name.
        between: The ends of the search; by default the parameter's range. The sign is compared at
            33 values.
        concept: As for `solve`.

    Returns:
        The value, or None if the sign never changes.

    Example:
        >>> from game import load_game
        >>> from solvers import stability_threshold
        >>> stability_threshold(load_game("growth"), "delta", (0.01, 0.1)) is None
        True
    """
    from scipy.optimize import brentq

    name = game.parameter_name(parameter)
    if between is None:
        allowed = game.range(name)
        if not np.isfinite([allowed.low, allowed.high]).all():
            raise InputError(f"{name} has no finite range. Pass between=(low, high).")
        margin = _MARGIN * (allowed.high - allowed.low)
        between = allowed.low + margin, allowed.high - margin

    if game.horizon is not None:
        raise InputError("A game with a finite horizon has no stability to lose.")
    followed: list[Array] = []

    def rate(value: float) -> float:
        changed = game.with_parameters(**{name: value})
        require_solvable(changed)
        return max(_stability(pose(changed, concept), followed).rate, -_FASTEST)

    last = None
    for value in np.linspace(min(between), max(between), 33):
        try:
            stable = rate(value) < 0
        except SolveError:
            continue
        if last is not None and stable != last[1]:
            return float(brentq(rate, last[0], value, xtol=_ROOT))
        last = value, stable
    if last is None:
        raise SolveError(f"The game has no solution for any {name} tried. Choose other ends.")
    return None


def _stability(problem: Problem, followed: list[Array]) -> Stability:
    """That of the steady state which the best path reaches.

    Once a complex pair has crossed, no path reaches it. Then it is that of the steady state
    nearest to the last one `followed`.
    """
    from solvers.steady.search import steady_values

    method = choose_method(problem, None, many=True)
    problem = best_contract(method, problem).problem
    # The steady states of the maximum principle are those of open-loop play with no shocks.
    canonical = method.open_loop and not (method.is_direct(problem) or problem.model.random)
    found = []
    if canonical and not reacts_to_rules(problem.model):
        found = [
            (np.array([values[state.name] for state in problem.game.states]), stability)
            for values, stability in steady_values(problem)
        ]
    if len(found) != 1:
        try:
            result = find_candidate(method, problem, Options())
        except SolveError:
            if not (found and followed):
                raise
        else:
            if result.long_run.stability is None:
                raise SolveError("The best path has no steady state.")
            if result.long_run.steady_state is not None:
                followed.append(
                    np.array([result.long_run.steady_state[s.name] for s in problem.game.states])
                )
            return result.long_run.stability
    states, stability = min(
        found, key=lambda pair: np.abs(pair[0] - followed[-1]).sum() if followed else 0
    )
    followed.append(states)
    return stability
