"""A difference in an objective, as the change in one parameter that would make the same difference.

With J(θ) a player's objective in the first run, and J* that in another, the equivalent change is
the Δ nearest to 0 at which J(θ + Δ) = J*. A parameter on a path is shifted by Δ at all times.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from game.errors import InputError
from game.model.expressions import symbol
from game.model.game import Game
from game.numbers import Array
from game.reformulation.coalitions import unused
from solvers.analysis.policy.objective import Objective

_REACH = 100  # an endless range is searched to this many times the parameter's size
_NEAREST = 1e-3  # the first change that is tried, as a share of the parameter's size
_STEPS_BY_FORMULA = 1000  # on each side
_STEPS_BY_SOLVES = 10
_INSIDE = 1e-6  # of an open end, relative to its distance
_ROUNDING = 1e-10  # in an objective, relative to it
_MET = 1e-6  # what a root leaves of the difference, relative to it


@dataclass(frozen=True)
class Equivalent:
    """The `change` that gives the same objective; None if there is none from `low` to `high`."""

    change: float | None
    low: float
    high: float


class Equivalents:
    """For one player of a game, in one of its parameters."""

    def __init__(
        self,
        game: Game,
        name: str,
        player: str,
        method: str | None,
        concept: str | None,
        progress: Callable[[int], None] = lambda _: None,
    ) -> None:
        allowed = game.range(name)
        levels = np.array(game.paths[name].values if name in game.paths else [game.values()[name]])
        if not np.isfinite(levels).all():
            raise InputError(f"{name} is infinite, so it cannot change. Name another parameter.")
        self.size = float(np.abs(levels).max()) or 1.0
        reach = _REACH * self.size
        self.low = max((allowed.low - levels.min()) * (1 - _INSIDE), -reach)
        self.high = min((allowed.high - levels.max()) * (1 - _INSIDE), reach)
        self.origin = float(levels[0])
        if name in game.paths:
            game, name = _with_shift(game, name)
            self.origin = 0.0
        ends = {name: self.origin + np.array([self.low, self.high])}
        self.objective = Objective(game, ends, player, method, concept, progress)

    @cached_property
    def _survey(self) -> tuple[Array, Array]:
        """Changes that grow in proportion on each side of 0, and the objective at each."""
        count = _STEPS_BY_FORMULA if self.objective.is_quick else _STEPS_BY_SOLVES
        sides = [
            np.geomspace(np.sign(end) * min(_NEAREST * self.size, abs(end)), end, count)
            for end in (self.low, self.high)
            if end
        ]
        changes = np.unique(np.concatenate([[0], *sides]))
        return changes, self.objective.surveyed(self.origin + changes[:, None], None)[0]

    def _at(self, change: float) -> float:
        return self.objective.of(self.objective.solved(np.array([self.origin + change])))

    def of(self, target: float) -> Equivalent:
        """The change that gives that objective. It has been confirmed by a verified solve."""
        from scipy.optimize import brentq

        difference = abs(target - self._at(0))
        if difference <= _ROUNDING * abs(target):
            return Equivalent(0.0, self.low, self.high)

        def gap(change: float) -> float:
            return self._at(change) - target

        best = np.inf
        for ends in sorted(self._brackets(target), key=lambda ends: np.abs(ends).min()):
            if np.abs(ends).min() < abs(best) and gap(ends[0]) * gap(ends[1]) <= 0:
                try:
                    root = brentq(gap, *ends, xtol=_ROUNDING * _NEAREST * self.size, rtol=_ROUNDING)
                except ValueError:  # some change in between has no solution
                    continue
                # At a jump of the objective the sign changes too.
                if abs(gap(root)) <= _MET * difference + _ROUNDING * abs(target):
                    best = min(best, root, key=abs)
        return Equivalent(float(best) if np.isfinite(best) else None, self.low, self.high)

    def _brackets(self, target: float) -> list[tuple[float, float]]:
        """Neighbours on either side of the target. A valley may reach it between two points."""
        from scipy.optimize import minimize_scalar

        changes, values = self._survey
        side = np.sign(self._at(0) - target)
        gaps = side * (values - target)
        found = [(changes[k], changes[k + 1]) for k in np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)]
        rises = np.minimum(gaps[:-2], gaps[2:]) - gaps[1:-1]
        for k in np.flatnonzero((rises > _ROUNDING * np.abs(values[1:-1])) & (gaps[1:-1] > 0)):
            low, high = changes[[k, k + 2]]
            options = {"xatol": _MET * (high - low)}
            least = minimize_scalar(
                lambda x: side * self._at(x), bounds=(low, high), options=options
            )
            found += [(low, least.x), (least.x, high)]
        return found


def _with_shift(game: Game, name: str) -> tuple[Game, str]:
    """The same game, with a new parameter that is added to that one's path."""
    taken = [*game.reported, *game.parameters, *game.definitions]
    course, shift = (unused(f"{name}_{part}", taken) for part in ("path", "shift"))
    renamed = {name: course}
    changes = [
        replace(own, parameters={renamed.get(k, k): v for k, v in own.parameters.items()})
        for own in game.changes
    ]
    parameters = {renamed.get(k, k): value for k, value in game.parameters.items()}
    return game.replace(
        parameters=parameters | {shift: 0.0},
        paths={renamed.get(k, k): path for k, path in game.declared_paths.items()},
        changes=changes,
        definitions={name: symbol(course) + symbol(shift), **game.definitions},
    ), shift
