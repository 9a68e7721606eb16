"""The order of play: what players observe, and who moves when.

An *agent* is whoever optimises: a player, or a coalition of them. Agents stand in *tiers*. Tiers
move in turn, each foreseeing the replies of all later ones, and the agents of one tier play Nash.
This is the only module that knows what the name of a concept means.

    concept               tiers
    ...-stackelberg       the leader, and then all others
    ...-nash              all players at once
    cooperative           the coalition of all players
    optimal-control       the only player who has a control
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import sympy as sp

from game.errors import InputError, unknown
from game.model.components import Player
from game.model.expressions import symbol

COALITION = "coalition"
ONE_PLAYER = "optimal-control"


class _Meaning(NamedTuple):
    feedback: bool
    arrangement: Literal["led", "simultaneous", "joint", "alone"]


_MEANINGS = {
    "open-loop-stackelberg": _Meaning(False, "led"),
    "feedback-stackelberg": _Meaning(True, "led"),
    "open-loop-nash": _Meaning(False, "simultaneous"),
    "feedback-nash": _Meaning(True, "simultaneous"),
    "cooperative": _Meaning(False, "joint"),
    ONE_PLAYER: _Meaning(False, "alone"),
}
CONCEPTS = tuple(name for name in _MEANINGS if name != ONE_PLAYER)


@dataclass(frozen=True)
class Agent:
    """It sets `controls`, for the payoff of its `members`: one player, or several with weights."""

    name: str
    members: tuple[str, ...]
    controls: tuple[sp.Symbol, ...]

    @classmethod
    def of(cls, *players: Player) -> "Agent":
        """A player, or the coalition of several."""
        return cls(
            name=players[0].name if len(players) == 1 else COALITION,
            members=tuple(player.name for player in players),
            controls=tuple(u for player in players for u in player.controls),
        )


@dataclass(frozen=True)
class Costate:
    """What a unit more of the `priced` stock adds to the owner's loss, in current value.

    The stock is a state, or the costate of an agent in a later tier.
    """

    owner: Agent
    priced: sp.Symbol

    @property
    def symbol(self) -> sp.Symbol:
        return costate(self.owner.name, self.priced)


def costate(owner: str, priced: sp.Symbol) -> sp.Symbol:
    """The symbol of an agent's costate. The dot keeps it apart from the user's names."""
    return symbol(f"{owner}.{priced.name}")


@dataclass(frozen=True)
class OrderOfPlay:
    """Tiers of agents, first mover first. `concept` is the name by which it was asked for."""

    concept: str
    tiers: tuple[tuple[Agent, ...], ...]

    @property
    def feedback(self) -> bool:
        """Whether agents observe the states and play rules. Otherwise they commit to paths."""
        return _MEANINGS[self.concept].feedback

    @property
    def stackelberg(self) -> bool:
        """Whether a Stackelberg concept was asked for, even of a player who has no follower."""
        return _MEANINGS[self.concept].arrangement == "led"

    @property
    def cooperative(self) -> bool:
        """Whether the players' payoffs are added up."""
        return _MEANINGS[self.concept].arrangement == "joint"

    @cached_property
    def agents(self) -> tuple[Agent, ...]:
        return tuple(agent for tier in self.tiers for agent in tier)

    @property
    def alone(self) -> bool:
        """Whether one agent sets every control."""
        return len(self.agents) == 1

    @property
    def first_mover(self) -> Agent | None:
        """The agent who is alone in the first tier, and so can choose among equilibria."""
        return self.tiers[0][0] if len(self.tiers[0]) == 1 else None

    @property
    def leader(self) -> Agent | None:
        """The first mover, if anyone replies to it."""
        return self.first_mover if self.followers else None

    @property
    def followers(self) -> tuple[Agent, ...]:
        """The agents of all tiers but the first."""
        return self.agents[len(self.tiers[0]) :]

    def tier_of(self, agent: Agent) -> int:
        """Its place, from 0."""
        return next(k for k, tier in enumerate(self.tiers) if agent in tier)

    def after(self, agent: Agent) -> tuple[Agent, ...]:
        """Those whose replies that agent foresees."""
        return tuple(other for tier in self.tiers[self.tier_of(agent) + 1 :] for other in tier)

    def costates(self, states: Sequence[sp.Symbol]) -> dict[sp.Symbol, Costate]:
        """Every costate that a solution may hold, each after the one that it prices."""
        found: dict[sp.Symbol, Costate] = {}
        for tier in reversed(self.tiers):
            stocks = [*states, *found]
            for agent in tier:
                found |= {own.symbol: own for own in (Costate(agent, x) for x in stocks)}
        return found

    def with_controls(self, controls: dict[str, tuple[sp.Symbol, ...]]) -> "OrderOfPlay":
        """The same order, in which each agent has the controls listed under its name."""
        tiers = tuple(
            tuple(replace(agent, controls=controls[agent.name]) for agent in tier)
            for tier in self.tiers
        )
        return replace(self, tiers=tiers)


def order_of_play(
    players: Sequence[Player], leader: str | None, noisy: bool, concept: str | None
) -> OrderOfPlay:
    """The order that a concept names. With None, the game's default."""
    active = [player for player in players if player.controls]
    if concept is None:
        concept = _default_concept(len(active), leader, noisy)
    if concept not in _MEANINGS:
        raise unknown("concept", concept, CONCEPTS)
    arrangement = _MEANINGS[concept].arrangement
    agents = tuple(map(Agent.of, active))
    if arrangement == "joint":
        return OrderOfPlay(concept, ((Agent.of(*players),),))
    if len(agents) <= 1 or arrangement == "simultaneous":
        return OrderOfPlay(concept, (agents,))
    if arrangement == "alone":
        raise InputError(f"{ONE_PLAYER} is for one player. Choose from: {', '.join(CONCEPTS)}.")
    if leader is None:
        names = " or ".join(agent.name for agent in agents)
        raise InputError(f"{concept} needs a leader. Name {names} with --leader.")
    first = tuple(agent for agent in agents if agent.name == leader)
    others = tuple(agent for agent in agents if agent.name != leader)
    return OrderOfPlay(concept, (first, others))


def _default_concept(active: int, leader: str | None, noisy: bool) -> str:
    if leader is None and active == 1:
        return ONE_PLAYER
    return _named(_Meaning(noisy, "simultaneous" if leader is None else "led"))


def _named(meaning: _Meaning) -> str:
    return next(name for name, own in _MEANINGS.items() if own == meaning)


def with_feedback(concept: str) -> str:
    """The feedback concept with the same tiers as that open-loop one."""
    return _named(_MEANINGS[concept]._replace(feedback=True))


def takes_leader(concept: str) -> bool:
    """False for a known concept under which nobody leads."""
    return concept not in _MEANINGS or _MEANINGS[concept].arrangement == "led"
