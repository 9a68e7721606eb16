"""`optimise`: the values of a few parameters that are best for one player, or for all together.

The game is solved on a grid over the whole of the ranges. From the best point of each valley,
Newton's method descends on verified solutions, with the exact gradient where there is one.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from game.errors import GameError, InputError, SolveError
from game.model.game import Game
from game.numbers import Array, Range, checked_ends
from solvers.analysis.estimation.draws import draw
from solvers.analysis.policy.objective import Objective
from solvers.analysis.policy.optimum import Gap, LocalOptimum, Optimum
from solvers.analysis.policy.regret import regret
from solvers.search import Box, Minimum, Survey, refine, survey
from solvers.solve import with_leader

if TYPE_CHECKING:
    import pandas as pd

# The points along each axis of the survey, by the number of parameters.
_SIDES_BY_FORMULA = (2001, 141, 27, 11, 7)
_SIDES_BY_SOLVES = (33, 9, 5, 4, 3)
_MOST_POINTS = 1_000_000
_PROFILE_BY_FORMULA = 401
_PROFILE_BY_SOLVES = 17
_TIE = 1e-9  # two objectives, relative to their size
_PROBE = 0.02  # the share of a range over which the objective must change
_BEATEN = 1e-6  # a surveyed point is better than the best, relative to its objective


def optimise(
    game: Game,
    over: Mapping[str, Any],
    player: str | None = None,
    *,
    method: str | None = None,
    concept: str | None = None,
    leader: str | None = None,
    points: int | None = None,
    draws: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Optimum:
    """Find the best values of up to five parameters. The game is played anew at each.

    Args:
        game: The game, with the values of all other parameters.
        over: The lowest and the highest value of each parameter to choose.
        player: Whose objective counts, or `total`. A game of one player needs none.
        method: As for `solve`.
        concept: As for `solve`.
        leader: As for `solve`.
        points: How many values of each parameter the survey tries. For one parameter the default is
            33, or 2,001 where a formula gives them all; it is fewer for several.
        draws: For a fitted game, how often to draw its estimated parameters and choose again.
        seed: That of the draws.
        workers: The number of processes; by default all cores, if the work pays for them.
        progress: Called with the number of points that have just been solved.

    Returns:
        The best values with their verified solution, any other local optima, and where the game had
        no solution. A search is no proof: it can miss a narrow valley between two points.
    """
    game = with_leader(game, leader, concept)
    ranges = _checked_ranges(game, over)
    if player is None and len(game.players) > 1:
        names = ", ".join(p.name for p in game.players)
        raise InputError(f"Say whose objective counts: {names} or total.")
    ends = {name: np.array(pair) for name, pair in ranges.items()}
    objective = Objective(game, ends, player or game.players[0].name, method, concept, progress)
    undetermined = objective.job.problem.coefficients.undetermined
    if undetermined.total if objective.is_total else objective.player in undetermined.players:
        raise InputError(
            f"Under {objective.job.concept} the objective of {objective.player} is not determined. "
            "Use another concept, or another objective."
        )
    sides = _SIDES_BY_FORMULA if objective.is_quick else _SIDES_BY_SOLVES
    side = sides[len(ranges) - 1] if points is None else points
    if side % 1 or not 3 <= side <= _MOST_POINTS ** (1 / len(ranges)) + _TIE:
        raise InputError(
            f"The survey takes 3 values or more of each parameter, and {_MOST_POINTS:,} points at "
            f"most. Give another whole number than {side}."
        )
    drawn = None if draws is None else draw(game, draws, seed, held=ranges)
    search = _Search(objective, ranges, int(side), workers)
    found = search.optimum()
    if drawn is None:
        return found
    starts = [found.best, *(other.values for other in found.local_optima)]
    chosen = regret(
        objective, search.box, np.array([list(own.values()) for own in starts]), drawn, workers
    )
    left_out = [f"{chosen.failed} of {draws} draws have no solution, and are left out."] * bool(
        chosen.failed
    )
    return replace(found, draws=chosen, warnings=(*found.warnings, *drawn.warnings, *left_out))


optimize = optimise


def _checked_ranges(game: Game, over: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    if not 1 <= len(over) <= len(_SIDES_BY_SOLVES):
        raise InputError(f"Choose from 1 to {len(_SIDES_BY_SOLVES)} parameters, not {len(over)}.")
    ranges = {}
    for name, ends in game.parameter_names(over).items():
        low, high = checked_ends(name, ends)
        ranges[name] = (Range().check(name, low), Range().check(name, high))
    return ranges


class _Search:
    """It minimises: a payoff counts as a negative loss."""

    def __init__(
        self,
        objective: Objective,
        ranges: dict[str, tuple[float, float]],
        side: int,
        workers: int | None,
    ) -> None:
        self.objective = objective
        self.ranges = ranges
        self.workers = workers
        low, high = np.array(list(ranges.values())).T
        self.box = Box(low, high, high - low)
        self.side = side
        self.statuses: list[str] = []

    def optimum(self) -> Optimum:
        objective = self.objective
        descend = partial(refine, objective.losses, self.box, gradient=objective.loss_gradient)
        found = survey(self._surveyed, self.box, self.side ** len(self.ranges), descend)
        self._require_a_best(found)
        best, *others = found.minima
        solution = objective.solved(best.point)
        assert not isinstance(solution, GameError)
        flat = self._flat(best)
        moving = [name not in flat for name in self.ranges]
        sizes = self.box.high - self.box.low
        others = [
            m for m in others if (np.abs(m.point - best.point) > _PROBE * sizes)[moving].any()
        ]
        on_an_end = (best.point == self.box.low) | (best.point == self.box.high)
        return Optimum(
            player=objective.player,
            ranges=self.ranges,
            best=self._named(best.point),
            objective=objective.of(solution),
            at_bound=tuple(
                k for k, held in zip(self.ranges, on_an_end & moving, strict=True) if held
            ),
            local_optima=tuple(
                LocalOptimum(self._named(m.point), objective.sign * m.value) for m in others
            ),
            unsolved=tuple(self._gaps(found)),
            surveyed=len(found.points),
            solution=solution,
            warnings=(*self._warnings(best, others, flat), *solution.warnings),
            _profile=partial(self._profile, found, best.point),
        )

    def _surveyed(self, points: Array) -> Array:
        values, self.statuses = self.objective.surveyed(points, self.workers)
        return self.objective.sign * values

    def _named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.ranges, point.tolist(), strict=True))

    def _words(self, point: Array) -> str:
        return ", ".join(f"{name} = {value:.6g}" for name, value in self._named(point).items())

    def _require_a_best(self, found: Survey) -> None:
        who = self.objective.player
        if "ok" not in self.statuses:
            raise SolveError(f"No value that was tried has a solution. {self.statuses[0]}")
        if not np.isfinite(found.values).any() or (found.values == -np.inf).any():
            where = self._words(found.points[np.nanargmin(found.values)])
            raise SolveError(
                f"The objective of {who} is infinite at {where}, so no value is best. Raise "
                "discount, or narrow the ranges."
            )
        least = int(np.nanargmin(found.values))
        level = found.values[least]
        if not (found.minima and found.minima[0].value <= level + _BEATEN * abs(level) + _TIE**2):
            solved = self.objective.solved(found.points[least])
            cause = solved if isinstance(solved, GameError) else "A solve gives a worse objective."
            raise SolveError(
                f"The survey's best point, {self._words(found.points[least])}, fails its check. "
                f"Narrow the ranges. {cause}"
            )

    def _flat(self, best: Minimum) -> list[str]:
        """The parameters that can move from the best point at no cost."""
        flat = []
        for name, step in zip(self.ranges, np.diag(self.box.high - self.box.low), strict=True):
            beside = np.clip(
                best.point + np.outer([-_PROBE, _PROBE], step), self.box.low, self.box.high
            )
            losses = self.objective.losses(beside[(beside != best.point).any(axis=1)])
            if np.isclose(losses, best.value, _TIE, _TIE**2).any():
                flat.append(name)
        return flat

    def _warnings(self, best: Minimum, others: list[Minimum], flat: list[str]) -> Iterator[str]:
        if flat:
            yield f"The best is not unique: near it the objective is flat in {', '.join(flat)}."
        elif any(np.isclose(other.value, best.value, _TIE, _TIE**2) for other in others):
            yield "The best is not unique: another local optimum is as good."
        if best.at_edge:
            yield "The best values lie beside others at which the game has no solution."

    def _gaps(self, found: Survey) -> Iterator[Gap]:
        from scipy.ndimage import label

        failed = np.array(self.statuses) != "ok"
        regions, count = label(failed.reshape([self.side] * len(self.ranges)))
        for region in range(1, count + 1):
            own = np.flatnonzero(regions == region)
            lows, highs = (
                self._named(pick(found.points[own], axis=0)) for pick in (np.min, np.max)
            )
            yield Gap({k: (lows[k], highs[k]) for k in lows}, len(own), self.statuses[own[0]])

    def _profile(self, found: Survey, best: Array) -> "pd.DataFrame":
        import pandas as pd

        objective = self.objective
        count = _PROFILE_BY_FORMULA if objective.is_quick else _PROFILE_BY_SOLVES
        parts = []
        for k, (name, ends) in enumerate(self.ranges.items()):
            points, values = found.points, objective.sign * found.values
            if objective.is_quick or len(best) > 1:
                points = np.tile(best, (count, 1))
                points[:, k] = np.linspace(*ends, count)
                values = objective.surveyed(points, self.workers)[0]
            part = {
                "parameter": name,
                "value": np.append(points[:, k], best[k]),
                "objective": np.append(values, objective.of(objective.solved(best))),
            }
            parts.append(
                pd.DataFrame(part).drop_duplicates("value", keep="last").sort_values("value")
            )
        return pd.concat(parts, ignore_index=True)
