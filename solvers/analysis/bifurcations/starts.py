"""The paths of one game from other initial states, and at other values of its parameters."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from game.derivation.best_response import reacts_to_rules
from game.derivation.reduced_problem import reduce_game
from game.errors import GameError
from game.model.expressions import symbol
from solvers.analysis.bifurcations import tolerances as tol
from solvers.methods.choice import choose_method
from solvers.motion.ranges import state_ranges
from solvers.numeric.cells import table
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.candidate import Candidate
from solvers.problem.problem import Options, Problem
from solvers.reformulations.chain import candidates

_START = "start."


def unsuited(problem: Problem) -> str | None:
    """Why the game has no optimality system with steady states to follow, with the remedy."""
    model = problem.coefficients.model
    game = problem.game
    faults = {
        "its horizon is finite. Drop horizon": model.horizon is not None,
        "it has shocks. Set each volatility to 0": model.noisy,
        "it has regimes. Drop those": bool(model.regimes),
        "a parameter changes on a date. Drop that change": bool(game.changes),
        "a parameter follows a path. Set it to one value": bool(game.paths),
        "it depends on time. Remove t from its equations": not model.autonomous,
        "its players react to each other's rules. Use an open-loop concept": reacts_to_rules(model),
        "it has a constant control. Make that a parameter": bool(problem.coefficients.constants),
        "its players discount at different rates. Give them one": model.order.cooperative
        and not model.one_discount,
    }
    return next((fault for fault, found in faults.items() if found), None)


@dataclass(frozen=True, eq=False)
class Path:
    """A candidate from some start. `loss` ranks it, and `end` is its first state's long run."""

    problem: Problem
    result: Candidate
    loss: float
    end: float

    def first(self, name: str) -> float:
        return float(self.result.path.variables(np.zeros(1))[name][0])


class Starts:
    """The initial states become parameters, so that the game is derived once for all of them."""

    def __init__(self, problem: Problem) -> None:
        given = problem.coefficients
        model = problem.coefficients.model
        states = tuple(replace(s, initial=symbol(_START + s.name)) for s in model.states)
        firsts = {_START + s.name: x for s, x in zip(states, given.initial, strict=True)}
        self.given = given.of_model(replace(model, states=states), firsts)
        self.reduced = reduce_game(model)
        # Whether one agent's objective ranks the paths, and it has promised nothing.
        self.alone = (
            not self.reduced.nash and not self.reduced.follower_costates and not self.reduced.myopic
        )

    @cached_property
    def _signed(self) -> set[str]:
        """The states that keep their sign, since they can never reach 0."""
        ranges = state_ranges(self.given, natural_sizes(self.given).variables)
        return {
            state.name
            for state, own in zip(self.given.model.states, ranges, strict=True)
            for end in (own.low, own.high)
            if end.at == 0 and not end.constrains
        }

    def slack(self, states: Mapping[str, float]) -> float:
        """Positive at states that the game can reach, 0 on their edge, and negative beyond."""
        firsts = dict(
            zip((s.name for s in self.given.model.states), self.given.initial, strict=True)
        )
        least = min((states[name] / firsts[name] for name in self._signed), default=1.0)
        return least * (abs(least) > tol.EDGE)

    def problem(self, states: Mapping[str, float], changes: Mapping[str, float]) -> Problem:
        own = {_START + name: value for name, value in states.items()}
        return Problem(self.given.changed({**changes, **own}))

    def paths(self, problem: Problem) -> list[Path]:
        """The candidates, best first. They are not verified."""
        state = problem.game.states[0].name
        found = list[Path]()
        for options in (Options(hasty=True), Options()):
            with suppress(GameError):
                for result in candidates(choose_method(problem, None), problem, options):
                    loss = self.loss(problem, result)
                    found.append(Path(problem, result, loss, _long_run(result, state)))
            if found:
                break
        return found

    def loss(self, problem: Problem, result: Candidate) -> float:
        """What ranks a result: the lone agent's loss, or the Nash players' total."""
        return problem.coefficients.ranking_loss(result.objectives)

    def staying(self, problem: Problem, variables: Mapping[str, float]) -> float:
        """The loss from keeping the states and controls as they are for ever."""
        given = problem.coefficients
        losses = table(
            [p.loss for p in given.model.players], given.values(np.zeros(1)) | dict(variables)
        )[0]
        pairs = zip(given.model.players, losses / given.discounts, strict=True)
        return given.ranking_loss({player.name: player.sign * loss for player, loss in pairs})


def _long_run(result: Candidate, state: str) -> float:
    if (
        result.long_run.steady_state is not None
        and result.long_run.stability
        and result.long_run.stability.rate <= 0
    ):
        return float(result.long_run.steady_state[state])
    if state in result.long_run.trends and math.isfinite(
        limit := result.long_run.trends[state].limit
    ):
        return limit
    values = result.path.probed()[state]
    return math.copysign(math.inf, values[-1] - values[0])
