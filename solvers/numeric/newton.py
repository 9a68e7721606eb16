"""Newton's method for F(w) = 0, from many starts at once.

From a trial point w the next one is w - J⁻¹·F(w). If a trial is refused, as one outside the domain
of F is, the step that led to it is cut to a quarter (Dennis and Schnabel 1983, chapter 6). The
caller computes the step, so it may shorten it, or take the least one where J is singular.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from game.numbers import Array
from solvers.numeric import tolerances as tol
from solvers.numeric.convert import solve_each


class Step(NamedTuple):
    """What to subtract from each trial point, and its relative length: NaN refuses the trial."""

    change: Array
    length: Array


class Roots(NamedTuple):
    """Where each start ended, and whether its last step was shorter than the tolerance."""

    points: Array
    converged: Array


def newton_step(points: Array, residual: Array, jacobian: Array, small: float) -> Step:
    """J⁻¹·F. Its length is relative to each unknown's size plus `small`."""
    change = solve_each(jacobian, residual[..., None])[..., 0]
    return Step(change, (np.abs(change) / (small + np.abs(points))).max(axis=1))


def newton(
    step_at: Callable[[Array, Array], Step],
    starts: Array,
    tolerance: float,
    most_steps: int,
    largest: float = np.inf,
    enough: Callable[[int, Array], bool] | None = None,
) -> Roots:
    """Iterate from each row of `starts`.

    Args:
        step_at: From trial points and the rows of `starts` that they belong to, their steps.
        starts: One point to a row.
        tolerance: The length of the step at which a start has converged.
        most_steps: The most trials for one start.
        largest: A start is given up when an unknown grows past this.
        enough: From the number of steps and which starts have converged, whether to stop early.
    """
    accepted = starts.astype(float)
    change = np.zeros_like(accepted)
    converged = np.zeros(len(starts), dtype=bool)
    damping = np.zeros(len(starts))  # so that a start which is refused is given up at once
    live = np.arange(len(starts))
    for count in range(most_steps):
        if not len(live):
            break
        trial = accepted[live] - damping[live, None] * change[live]
        step = step_at(trial, live)
        good = np.isfinite(step.length)
        accepted[live[good]] = trial[good]
        change[live[good]] = step.change[good]
        damping[live] = np.where(good, 1.0, damping[live] / 4)
        done = step.length < tolerance
        converged[live] = done
        hopeful = (damping[live] > tol.LEAST_DAMPING) & (np.abs(trial).max(axis=1) < largest)
        live = live[hopeful & ~done]
        if enough is not None and enough(count, converged):
            break
    return Roots(accepted - damping[:, None] * change, converged)
