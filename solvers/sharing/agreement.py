"""The shares of the cooperative total, and the payments that make them last.

Let φ(x, t) be the shares if the agreement were made afresh at the state x. Along the cooperative
path x*(t), paying out

    β(t) = ρ·φ - dφ/dt

leaves each player with exactly φ(x*(t), t) to come, so nobody wants to bargain again. This is the
imputation distribution procedure of Petrosjan and Zaccour (2003). The shares are linear in the
coalitions' worths, and so are the payments in each worth's own ρ·v - dv/dt. For the grand coalition
that is the running total.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from game.errors import InputError, SolveError
from game.evaluation import evaluate
from game.model.order import takes_leader
from game.numbers import Array
from game.reformulation.coalitions import Coalition, label
from solvers.numeric.cells import columns, table
from solvers.numeric.coefficients import Coefficients
from solvers.parallel import in_parallel
from solvers.problem.candidate import Candidate
from solvers.problem.records import Shares
from solvers.sharing.rules import all_coalitions, bargaining, shapley, singleton, without
from solvers.sharing.threats import Threat, spokesman, threat_of

MOST_COALITIONS = 2**12 - 1  # those of 12 distinct players
_TIE = 1e-8  # two payoffs are equal, relative to the largest worth
_TICK = 5e-3  # between the times of a difference, relative to the path's shortest time scale
_NODES = np.array([-1.5, -0.5, 0.5, 1.5])


def applies(coefficients: Coefficients) -> bool:
    """Whether the game has a rule for sharing, and is played under the concept that needs it."""
    return coefficients.game.sharing is not None and coefficients.model.order.cooperative


def player_counts(coefficients: Coefficients) -> Coalition:
    """How many there are of each player. Raises `InputError` if their total cannot be shared."""
    game = coefficients.game
    assert game.sharing is not None
    counts = [coefficients.number(player.copies) for player in game.players]
    coalitions = math.prod(count + 1 for count in counts) - 1
    faults = {
        "whole numbers of players. Change the count": any(count % 1 for count in counts),
        "two players or more. Raise the count": sum(counts) < 2,
        f"a solve for each of {coalitions:,.0f} coalitions, and the limit is {MOST_COALITIONS:,}. "
        "Use fewer players": coalitions > MOST_COALITIONS,
        "payoffs that can be added up and paid out. Drop the players' weights": any(
            coefficients.number(player.weight) != 1 for player in game.players
        ),
        "one discount rate. Give all players the same": not coefficients.model.one_discount,
        "a fixed horizon. Set one, or drop it": game.free_horizon,
        f"a leader for the threat {game.sharing.threat}. Declare leader or order": takes_leader(
            game.sharing.threat
        )
        and game.entries is None,
    }
    for fault in (fault for fault, found in faults.items() if found):
        raise InputError(f"sharing needs {fault}.")
    return tuple(map(int, counts))


@dataclass(frozen=True, eq=False)
class Agreement:
    """All worths and shares are payoffs here. `sign` turns them into the game's own terms.

    Attributes:
        coalitions: All of them, the grand one last.
        threats: For each of the others, its equilibrium, or why it has none.
        weights: The shares, as a matrix that acts on the worths.
    """

    coefficients: Coefficients
    cooperation: Candidate
    coalitions: list[Coalition]
    threats: dict[Coalition, Threat | str]
    weights: Array

    @classmethod
    def of(
        cls,
        coefficients: Coefficients,
        cooperation: Candidate,
        workers: int | None = None,
        progress: Callable[[int], None] = lambda _: None,
    ) -> "Agreement":
        """Solve every coalition's threat. Raises `SolveError` if one that is needed fails."""
        game = coefficients.game
        assert game.sharing is not None
        counts = player_counts(coefficients)
        coalitions = all_coalitions(counts)
        if game.sharing.rule == "shapley":
            weights = shapley(coalitions)
        else:
            powers = (game.sharing.power.get(player.name) for player in game.players)
            numbers = [1.0 if power is None else coefficients.number(power) for power in powers]
            weights = bargaining(coalitions, np.array(numbers))
        # All coalitions of one member play the same game, so the last of them stands for the rest.
        played = coalitions[len(counts) - 1 : -1]
        threats = {}
        found = in_parallel(partial(threat_of, game, counts), played, workers)
        for coalition, threat in zip(played, found, strict=True):
            if isinstance(threat, str) and weights[:, coalitions.index(coalition)].any():
                who = (
                    f"the coalition {label(game, coalition)}" if sum(coalition) > 1 else "all alone"
                )
                raise SolveError(f"The threat {game.sharing.threat} fails with {who}. {threat}")
            threats[coalition] = threat
            progress(1)
        threats = dict.fromkeys(coalitions[: len(counts)], threats[played[0]]) | threats
        return cls(coefficients, cooperation, coalitions, threats, weights)

    @property
    def sign(self) -> int:
        """-1 if all players minimise, so that worths and shares are shown as losses."""
        return -1 if all(player.sign > 0 for player in self.coefficients.model.players) else 1

    def _payoff(self, coalition: Coalition, player: str) -> float:
        threat = self.threats[coalition]
        return math.nan if isinstance(threat, str) else threat.payoffs[player]

    def shares(self) -> Shares:
        """At time 0, with the verdicts on them."""
        game = self.coefficients.game
        assert game.sharing is not None
        names = [player.name for player in game.players]
        *partial_ones, grand = self.coalitions
        total = self.sign * self.coefficients.total(self.cooperation.objectives)
        worth = np.array([*(self._payoff(c, spokesman(game, c)) for c in partial_ones), total])
        used = self.weights.any(axis=0)
        if not np.isfinite(worth[used]).all():
            raise SolveError("An objective is infinite, so it cannot be shared. Raise discount.")
        shares = self.weights[:, used] @ worth[used]
        tie = _TIE * np.nanmax(np.abs(worth))
        alone = worth[[self.coalitions.index(singleton(k, len(names))) for k in range(len(names))]]
        excess = worth - np.array(self.coalitions) @ shares
        leaving = np.array([self._payoff(without(grand, k), own) for k, own in enumerate(names)])
        blocking = [
            label(game, c) for c, more in zip(self.coalitions, excess, strict=True) if more > tie
        ]
        leavers = [name for name, more in zip(names, leaving - shares, strict=True) if more > tie]

        def shown(keys: list[str], payoffs: Array) -> dict[str, float]:
            return dict(zip(keys, (self.sign * payoffs).tolist(), strict=True))

        return Shares(
            rule=game.sharing.rule,
            threat=game.sharing.threat,
            worth=shown([label(game, coalition) for coalition in self.coalitions], worth),
            shares=shown(names, shares),
            alone=shown(names, alone),
            outside=shown(names, leaving),
            gains=dict(zip(names, (shares >= alone - tie).tolist(), strict=True)),
            in_core=False if blocking else None if np.isnan(excess).any() else True,
            blocking=tuple(blocking),
            internally_stable=False if leavers else None if np.isnan(leaving).any() else True,
            leavers=tuple(leavers),
        )

    def warnings(self) -> list[str]:
        """What is left empty, and why."""
        game = self.coefficients.game
        notes = [
            f"The worth of {label(game, coalition)} is left empty. {threat}"
            for coalition, threat in self.threats.items()
            if isinstance(threat, str)
        ]
        if game.model.random:
            chance = "shocks" if game.model.noisy else "regimes"
            notes.append(
                f"With {chance} the payments depend on the states reached, and are left empty."
            )
        return notes

    def payments(self, times: Array) -> dict[str, Array]:
        """To one copy of each player, per unit of time."""
        given = self.coefficients
        model = given.model
        flows = np.zeros((len(self.coalitions), len(times)))
        if model.random:
            return {player.name: np.full(len(times), np.nan) for player in model.players}
        variables = self.cooperation.path.variables
        known = given.values(times) | variables(times)
        copies = np.array(evaluate([player.copies for player in model.players], given.long_run))
        flows[-1] = -table([player.loss for player in model.players], known) @ copies
        moments, level, slope = self._differences(times)
        states = columns(model.state_symbols, variables(moments.ravel()) | {"t": moments.ravel()})
        found: dict[Threat, dict[str, Array]] = {}
        for k in np.flatnonzero(self.weights[:, :-1].any(axis=0)):
            threat = self.threats[self.coalitions[k]]
            assert isinstance(threat, Threat)
            if threat not in found:
                found[threat] = threat.payoffs_from(states, moments.ravel())
            worth = found[threat][spokesman(given.game, self.coalitions[k])].reshape(moments.shape)
            flows[k] = ((given.discount * level - slope) * worth).sum(axis=1)
        paid = self.sign * self.weights @ flows
        return {player.name: own for player, own in zip(model.players, paid, strict=True)}

    def _differences(self, times: Array) -> tuple[Array, Array, Array]:
        """Four moments about each time, and their weights in a cubic's value and slope there."""
        given = self.coefficients
        stability = self.cooperation.long_run.stability
        rates = [given.discount, *map(abs, stability.eigenvalues if stability else ())]
        tick = _TICK / max(*rates, 1 / self.cooperation.path.mesh[1])
        early = times < 2 * tick
        late = times > (given.horizon or np.inf) - 2 * tick
        nodes = _NODES + 2.0 * (early * 1 - late)[:, None]
        weights = np.linalg.inv(nodes[..., None] ** np.arange(4))
        return times[:, None] + tick * nodes, weights[:, 0], weights[:, 1] / tick
