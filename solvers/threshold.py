"""The value of a parameter at which stability is lost."""

from itertools import pairwise

import numpy as np

from game.errors import InputError, SolveError
from game.model.game import Game
from solvers.methods import choose_method, pose
from solvers.results.method import run_method
from solvers.results.problem import Options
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
        >>> from game import pension_game
        >>> from solvers import stability_threshold
        >>> round(stability_threshold(pension_game(discount_rate=0.08), "adequacy_weight"), 4)
        0.9713
    """
    from scipy.optimize import brentq

    name = game.parameter_name(parameter)
    if between is None:
        allowed = game.range(name)
        if not np.isfinite([allowed.low, allowed.high]).all():
            raise InputError(f"{name} has no finite range. Pass between=(low, high).")
        margin = _MARGIN * (allowed.high - allowed.low)
        between = allowed.low + margin, allowed.high - margin

    def rate(value: float) -> float:
        changed = game.with_parameters(**{name: value})
        require_solvable(changed)
        problem = pose(changed, concept)
        stability = run_method(
            choose_method(problem, None, many=True), problem, Options()
        ).stability
        if stability is None:
            raise InputError("A game with a finite horizon has no stability to lose.")
        return max(stability.rate, -_FASTEST)

    scanned = []
    for value in np.linspace(min(between), max(between), 33):
        try:
            scanned.append((value, rate(value)))
        except SolveError:
            continue
    if not scanned:
        raise SolveError(f"The game has no solution for any {name} tried. Choose other ends.")
    for (low, before), (high, after) in pairwise(scanned):
        if (before < 0) != (after < 0):
            return float(brentq(rate, low, high, xtol=_ROOT))
    return None
