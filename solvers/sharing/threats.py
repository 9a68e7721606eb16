"""What is played without agreement: one coalition against all others, each of whom is alone."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from game.errors import GameError
from game.model.game import Game
from game.numbers import Array
from game.reformulation.coalitions import Coalition, coalition_game, merged_name
from game.reformulation.remainder import remainder
from solvers.contract import best_contract
from solvers.equilibrium import find_equilibrium
from solvers.methods.choice import choose_method, pose
from solvers.problem.candidate import Policy
from solvers.problem.problem import Options


@dataclass(frozen=True, eq=False)
class Threat:
    """A verified equilibrium.

    Attributes:
        payoffs: Each player's, at time 0. A loss counts as a negative payoff.
        policy: Its rules, if they give the payoffs from other states too.
    """

    game: Game
    concept: str
    payoffs: Mapping[str, float]
    policy: Policy | None

    @classmethod
    def of(cls, game: Game, concept: str) -> "Threat":
        """Raises `GameError`."""
        problem = pose(game, concept)
        method = choose_method(problem, None, many=True)
        problem = best_contract(method, problem).problem
        found = find_equilibrium(method, problem, Options())[0]
        payoffs = {p.name: -p.sign * found.objectives[p.name] for p in game.players}
        return cls(game, concept, payoffs, None if problem.coefficients.constants else found.policy)

    def payoffs_from(self, states: Array, times: Array) -> dict[str, Array]:
        """Each player's, if the game started again at those rows. NaN where it has no solution."""
        names = [player.name for player in self.game.players]
        found = np.full((len(times), len(names)), np.nan)
        if self.policy is not None:
            domain = self.policy.domain
            known = np.ones(len(times), dtype=bool) if domain is None else domain.covers(states)
            if known.any():
                found[known] = -self.policy(states[known], times[known])[1]
        for row in np.flatnonzero(np.isnan(found).any(axis=1)):
            reached = {s.name: x for s, x in zip(self.game.states, states[row], strict=True)}
            try:
                again = Threat.of(remainder(self.game, times[row], reached), self.concept)
            except GameError:
                continue
            found[row] = [again.payoffs[name] for name in names]
        return dict(zip(names, found.T, strict=True))


def threat_of(game: Game, counts: Coalition, coalition: Coalition) -> Threat | str:
    """That coalition's, or else why it has none. With one member, the game is as declared."""
    assert game.sharing is not None
    concept = game.sharing.threat
    try:
        if sum(coalition) > 1:
            game = coalition_game(game, coalition, counts, concept)
        return Threat.of(game, concept)
    except GameError as failure:
        return str(failure)


def spokesman(game: Game, coalition: Coalition) -> str:
    """The player of its threat whose payoff is the coalition's worth."""
    return merged_name(game) if sum(coalition) > 1 else game.players[coalition.index(1)].name
