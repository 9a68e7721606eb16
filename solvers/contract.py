"""The best values of the controls that are set once, at time 0.

With w those controls, the rest of the game has an equilibrium J(w) in every objective. An owner
chooses its part of w for its own J, over its whole range. Several owners play Nash, by replying to
each other until none changes its mind.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from game.errors import GameError, SolveError
from game.model.order import Agent
from game.numbers import Array
from solvers.equilibrium import find_candidate
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import log
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.method import Method
from solvers.problem.problem import Options, Problem
from solvers.problem.records import Binding
from solvers.search import Box, Minimum, refine, survey

_SURVEYED = 21  # values of one constant; of several, that many for each
_MOST_ROUNDS = 40
_AGREED = 3e-8  # the last change in a round of replies, relative to the size
_SAME = 1e-4  # two choices, relative to the size


@dataclass(frozen=True, eq=False)
class Contract:
    """The `problem` with its constant controls set, and what their choice leaves to say."""

    problem: Problem
    limits: list[Binding] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def best_contract(method: Method, problem: Problem) -> Contract:
    """Raises `SolveError` if there is none. A game with no constant controls stays as it is."""
    if not problem.coefficients.constants:
        return Contract(problem)
    return _Choice(method, problem).best()


def regretful(method: Method, later: Problem) -> list[Agent]:
    """The owners who would now set other values than those that this problem holds."""
    choice = _Choice(method, later)
    found = []
    for owner, own in choice.places.items():
        start = choice.values[own]
        better = refine(partial(choice.losses, owner), choice.box.part(own), start).point
        if (np.abs(better - start) > _SAME * choice.box.part(own).sizes(start)).any():
            found.append(owner)
    return found


class _Choice:
    def __init__(self, method: Method, problem: Problem) -> None:
        self.method = method
        self.coefficients = given = problem.coefficients
        self.names = [constant.control.name for constant in given.constants]
        self.places: dict[Agent, list[int]] = {}
        for k, constant in enumerate(given.constants):
            self.places.setdefault(constant.agent, []).append(k)
        self.whole = given.game.model_under(problem.order.concept)
        sizes = natural_sizes(given.of_model(self.whole, {}, guess=given.game.guess)).variables
        self.box = Box(
            low=np.array([given.number(constant.low) for constant in given.constants]),
            high=np.array([given.number(constant.high) for constant in given.constants]),
            typical=np.array([sizes[name] for name in self.names]),
        )
        self.values = np.array([given.changes[name] for name in self.names])
        self.failure: GameError | None = None
        self.unsolved: list[Array] = []

    def at(self, values: Array) -> Coefficients:
        return self.coefficients.changed(dict(zip(self.names, map(float, values), strict=True)))

    def losses(self, owner: Agent, rows: Array) -> Array:
        """The owner's, at each row of its own constants."""
        weights = self.coefficients.weights(owner)
        found = np.full(len(rows), np.nan)
        for k, row in enumerate(rows):
            values = self.values.copy()
            values[self.places[owner]] = row
            try:
                played = find_candidate(self.method, Problem(self.at(values)), Options(), False)
            except GameError as failure:
                log.info("With %s: %s", self.words(values), failure)
                self.failure = failure
                self.unsolved.append(values)
                continue
            pairs = zip(weights, self.whole.players, strict=True)
            found[k] = sum(w * p.sign * played.objectives[p.name] for w, p in pairs if w)
        return found

    def words(self, values: Array) -> str:
        return ", ".join(f"{k} = {v:.4g}" for k, v in zip(self.names, values, strict=True))

    def best(self) -> Contract:
        self.values = np.clip(self.box.typical, self.box.low, self.box.high)
        for _ in range(3):
            moved = [self._reply(owner, everywhere=True) for owner in self.places]
            if len(self.places) == 1 or max(moved) <= _SAME:
                return Contract(Problem(self.at(self.values)), self._limits(), self._warnings())
            for _ in range(_MOST_ROUNDS):
                if max([self._reply(owner, everywhere=False) for owner in self.places]) <= _AGREED:
                    break
        raise SolveError(
            f"The best replies in {' and '.join(self.names)} do not settle, so no equilibrium was "
            "found. Narrow their bounds, or make one of them a parameter."
        )

    def _reply(self, owner: Agent, everywhere: bool) -> float:
        """Set the owner's constants to their best. Returns the relative change."""
        own = self.places[owner]
        box = self.box.part(own)
        losses = partial(self.losses, owner)
        before = self.values[own]
        if everywhere:
            minima = survey(losses, box, _SURVEYED * len(own) ** 2).minima
        else:
            minima = [refine(losses, box, before)]
        if not minima:
            names = " and ".join(self.names[k] for k in own)
            cause = self.failure or f"The objective of {owner.name} is infinite."
            raise SolveError(f"The game has no solution for any {names} that was tried. {cause}")
        self.values[own] = minima[0].point
        self._require_inside(owner, minima[0])
        return float((np.abs(self.values[own] - before) / box.sizes(before)).max())

    def _require_inside(self, owner: Agent, best: Minimum) -> None:
        own = self.places[owner]
        box = self.box.part(own)
        runaway = ((best.point == box.reach) & ~np.isfinite([box.low, box.high])).any(axis=0)
        if runaway.any():
            name = self.names[own[int(runaway.argmax())]]
            raise SolveError(
                f"No {name} is best: {owner.name} gains ever more as it goes to "
                f"{best.point[runaway][0]:.4g} and beyond. Bound {name}."
            )
        if best.at_edge:
            raise SolveError(
                f"The best values found, {self.words(self.values)}, lie beside others at which the "
                f"game has no solution. Bound them away from there. {self.failure}"
            )

    def _limits(self) -> list[Binding]:
        """A bound's price is a lump sum at time 0: the slope of its owner's objective."""
        found = []
        for k, constant in enumerate(self.coefficients.constants):
            for bound in self.whole.bounds_on((constant.control,)):
                if self.coefficients.number(bound.end) == self.values[k]:
                    own = self.places[constant.agent]
                    step = _SAME * self.box.sizes(self.values)[k] * (-1 if bound.upper else 1)
                    rows = self.values[own] + np.outer([0, step, 2 * step], np.equal(own, k))
                    slope = self.losses(constant.agent, rows) @ [-3, 4, -1] / (2 * abs(step))
                    found.append(Binding(bound.name, constant.agent.name, 0.0, 0.0, float(slope)))
        return found

    def _warnings(self) -> list[str]:
        if not self.unsolved:
            return []
        nearest = min(self.unsolved, key=lambda values: np.abs(values - self.values).sum())
        return [
            f"The game has no solution at some other values that were tried, the nearest being "
            f"{self.words(nearest)}. The choice is the best among the rest."
        ]
