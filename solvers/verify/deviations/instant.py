"""Whether each control is the best at its instant: the Hamiltonian over its whole range.

The maximum principle asks for a global minimum of H = L + λ·f in u, and stationarity shows only a
local one. A leader's trial controls are followed by new replies.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from game.numbers import Array
from solvers.numeric.cells import columns, table
from solvers.verify import tolerances as tol
from solvers.verify.play import Play, on_bounds

_TIMES = 64
_NEAR = np.linspace(-3, 3, 49)  # moves of a control, in its size
_FAR = np.geomspace(0.01, 1000, 16)
_JOINT = 48  # seeded moves of all controls at once
_WELLS = 2
_ZOOMS = 3


@dataclass(frozen=True)
class BetterChoice:
    """At each of the rows of `known`, the best `controls` found, and their relative `gains`."""

    known: dict[str, Any]
    controls: Array
    gains: Array


def some_rows(known: dict[str, Any], rows: Any) -> dict[str, Any]:
    """The named values at some of their times."""
    return {name: value[rows] if np.ndim(value) else value for name, value in known.items()}


def best_choices(play: Play, known: dict[str, Any], followers: Sequence[Play] = ()) -> BetterChoice:
    """Search each control's range, its ends included, at up to 64 of the times in `known`.

    A leader's trial is met by its `followers`' replies. It counts only if those are their best.
    """
    count = len(known["t"])
    known = some_rows(known, np.unique(np.linspace(0, count - 1, _TIMES).astype(int)))
    search = _Search(play, known)
    for k in range(len(play.role.choices)):
        search.along(k)
    if (own := len(play.role.choices)) > 1:
        moves = (
            np.random.default_rng(0).standard_normal((_JOINT, own))
            * np.geomspace(0.1, 10, _JOINT)[:, None]
        )
        trials = np.repeat(search.start[:, None], _JOINT, axis=1)
        trials[..., search.first : search.first + own] += moves
        search.levels(trials)
    gains = (search.level - search.least) / search.size
    controls = search.best[:, search.first :]
    if followers and (gains > tol.INSTANT_GAIN).any():
        tried = known | {u.name: v for u, v in zip(play.problem.controls, controls.T, strict=True)}
        for follower in followers:
            replies = best_choices(follower, follower.facing(play, tried))
            gains = np.where(replies.gains > tol.INSTANT_GAIN, 0, gains)
    return BetterChoice(known, controls, gains)


class _Search:
    """Trials have the shape (times, trials, variables). The best one at each time is kept."""

    def __init__(self, play: Play, known: dict[str, Any]) -> None:
        self.play = play
        self.known = known
        self.first = play.functions.states
        self.start, self.inputs = play.rows(known)
        self.weights = np.column_stack(
            [np.ones(len(self.start)), columns(play.role.costates, known)]
        )
        flows, _, slopes, _ = play.functions.running(self.start, self.inputs)
        self.level = (self.weights * flows).sum(axis=1)
        steepness = np.abs(self.weights[..., None] * slopes[..., self.first :]).sum(axis=(1, 2))
        self.size = play.spread + np.minimum(steepness, np.abs(self.weights * flows).sum(axis=1))
        self.least = self.level.copy()
        self.best = self.start.copy()
        self.sides = on_bounds(play.coefficients.model, known) * (not play.role.replying)
        self.signs = np.sign(table(play.coefficients.domain, known))

    def along(self, k: int) -> None:
        """A grid in one control, then closer looks at its deepest wells."""
        place = self.first + k
        name = self.play.role.choices[k]
        here = self.start[:, [place]]
        ends = np.tile([[-np.inf], [np.inf]], len(self.start))
        for bound in self.play.problem.bounds:
            if bound.variable == name:
                tighter = np.minimum if bound.upper else np.maximum
                side = int(bound.upper)
                ends[side] = tighter(ends[side], table([bound.end], self.known)[:, 0])
        grid = np.hstack([here + _NEAR, here + _FAR, here - _FAR, here / (1 + _FAR)])
        grid = np.sort(np.clip(grid.T, ends[0], ends[1]).T, axis=1)
        levels = self._at(place, grid)
        rows = np.arange(len(grid))[:, None]
        padded = np.pad(levels, ((0, 0), (1, 1)), constant_values=np.inf)
        wells = np.where((levels < padded[:, :-2]) & (levels <= padded[:, 2:]), levels, np.inf)
        chosen = np.argsort(wells, axis=1)[:, :_WELLS]
        low, high = (grid[rows, np.clip(chosen + side, 0, grid.shape[1] - 1)] for side in (-1, 1))
        for _ in range(_ZOOMS):
            fine = np.linspace(low, high, 9, axis=2)
            step = (high - low) / 8
            nearest = (
                self._at(place, fine.reshape(len(grid), -1)).reshape(fine.shape).argmin(axis=2)
            )
            low, high = (
                low + step * np.maximum(nearest - 1, 0),
                low + step * np.minimum(nearest + 1, 8),
            )

    def _at(self, place: int, values: Array) -> Array:
        trials = np.repeat(self.start[:, None], values.shape[1], axis=1)
        trials[..., place] = values
        return self.levels(trials)

    def levels(self, trials: Array) -> Array:
        """The Hamiltonian of each trial; infinite where it is not admissible."""
        play = self.play
        times, count, _ = trials.shape
        rows = np.repeat(np.arange(times), count)
        points = trials.reshape(len(rows), -1)
        flows, good = play.functions.replied(points, self.inputs[rows])
        known = some_rows(self.known, rows) | {
            x.name: v for x, v in zip(play.variables, points.T, strict=True)
        }
        good &= (self.signs[rows] * table(play.coefficients.domain, known) >= 0).all(axis=1)
        if self.sides.any():  # a state on its bound may not be pushed past it
            rates = table([state.rate for state in play.coefficients.model.states], known)
            good &= (self.sides[rows] * rates >= -tol.REPLY).all(axis=1)
        levels = (self.weights[rows] * flows).sum(axis=1)
        levels = np.where(good & ~np.isnan(levels), levels, np.inf).reshape(times, count)
        lower = levels.min(axis=1) < self.least
        self.least[lower] = levels.min(axis=1)[lower]
        self.best[lower] = points.reshape(trials.shape)[lower, levels.argmin(axis=1)[lower]]
        return levels
