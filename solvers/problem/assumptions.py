"""Whether a path keeps to what its game assumes but does not impose."""

import numpy as np

from game.model.evaluation import evaluate
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.tolerances import SLACK
from solvers.problem.candidate import Candidate


def broken(coefficients: Coefficients, result: Candidate, times: Array | None = None) -> Array:
    """One row per assumption: whether it fails at each time, by default at each probe."""
    slacks = [assumption.slack for assumption in coefficients.game.annotations.assumptions]
    probing, times = times is None, result.path.probes if times is None else times
    if not slacks:
        return np.zeros((0, len(times)), dtype=bool)
    known = coefficients.values(times) | (
        result.path.probed() if probing else result.path.variables(times)
    )
    rooms = [
        [slack + 0 * times for slack in evaluate(slacks, dict(level))]
        for level in coefficients.levels(known)
    ]
    return np.asarray(np.min(rooms, axis=0) < -SLACK)


def assumption_warnings(coefficients: Coefficients, result: Candidate) -> list[str]:
    """A warning for each assumption that fails, with the time from which it does."""
    game, times, warnings = coefficients.game, result.path.probes, []

    def when(row: int, k: int) -> str:
        """The time, up to probe k, at which the row changes."""
        low, high = times[max(k - 1, 0)], times[k]
        for _ in range(3 if k else 0):
            grid = np.linspace(low, high, 33)
            flags = broken(coefficients, result, grid)[row]
            j = max(int(np.argmax(flags != flags[0])), 1)
            low, high = grid[j - 1], grid[j]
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
