"""The order of play: what players observe, and who moves when.

An *agent* is whoever optimises: a player, or a coalition of them. Agents stand in *tiers*. Tiers
move in turn, each foreseeing the replies of all later ones, and the agents of one tier play Nash.
This is the only module that knows what the name of a concept means.

    concept               tiers
    ...-stackelberg       those that were declared; or the leader, and then all others
    ...-nash              all players at once
    cooperative           the coalition of all players
    optimal-control       the only player who has a control
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import sympy as sp

from game.errors import InputError, quote, unknown
from game.model.components import Player
from game.model.expressions import symbol

COALITION = "coalition"
ONE_PLAYER = "optimal-control"

Entries = tuple[tuple[str, ...], ...]  # tiers as they are declared: names of players or controls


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
    """It sets `controls`, for the payoff of its `members`: one player, or several with weights.

    A `counted` agent stands for identical players, who play Nash among themselves.
    """

    name: str
    members: tuple[str, ...]
    controls: tuple[sp.Symbol, ...]
    counted: bool = False

    @property
    def payoff(self) -> str:
        """The name of what it optimises. A player who moves in several tiers has one payoff."""
        return COALITION if self.members[1:] else self.members[0]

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
        return self.first_mover is not None and not self.followers

    @property
    def first_mover(self) -> Agent | None:
        """The agent who is alone in the first tier, and so can choose among equilibria."""
        first, *rivals = self.tiers[0]
        return None if rivals or first.counted else first

    @property
    def leaders(self) -> tuple[Agent, ...]:
        """Those to whom someone replies."""
        return tuple(agent for tier in self.tiers[:-1] for agent in tier)

    @property
    def counted(self) -> tuple[Agent, ...]:
        """The agents who stand for identical players."""
        return tuple(agent for agent in self.agents if agent.counted)

    @property
    def plain(self) -> bool:
        """Whether each player is one agent, who plays Nash, follows, or is the only leader."""
        once = len({agent.payoff for agent in self.agents}) == len(self.agents)
        return once and len(self.leaders) <= 1 and not self.counted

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
    players: Sequence[Player], entries: Entries | None, random: bool, concept: str | None
) -> OrderOfPlay:
    """The order that a concept names, given the declared tiers. With None, the game's default."""
    active = [player for player in players if player.controls]
    agents = tuple(replace(Agent.of(p), counted=p.count is not None) for p in active)
    lone = len(agents) <= 1 and not any(agent.counted for agent in agents)
    if concept is None:
        led = entries is not None and len(entries) > 1
        default = _Meaning(random, "led" if led else "simultaneous")
        concept = ONE_PLAYER if lone and not led else _named(default)
    if concept not in _MEANINGS:
        raise unknown("concept", concept, CONCEPTS)
    meaning = _MEANINGS[concept]
    if meaning.arrangement == "joint":
        return OrderOfPlay(concept, ((Agent.of(*players),),))
    if lone or meaning.arrangement == "simultaneous":
        return OrderOfPlay(concept, (agents,))
    if meaning.arrangement == "alone":
        raise InputError(f"{ONE_PLAYER} is for one player. Choose from: {', '.join(CONCEPTS)}.")
    if entries is None and len(agents) == 1:
        raise InputError(
            f"{concept} needs a leader, and the copies of {agents[0].name} are all alike. Use a "
            "Nash concept, or declare the leader as a player of its own."
        )
    if entries is None:
        names = " or ".join(agent.name for agent in agents)
        raise InputError(f"{concept} needs a leader. Name {names} with --leader.")
    return OrderOfPlay(concept, _tiers(agents, places(players, entries), meaning.feedback))


def _tiers(
    agents: Sequence[Agent], tier_of: dict[sp.Symbol, int], feedback: bool
) -> tuple[tuple[Agent, ...], ...]:
    """A player is one agent in each tier in which it moves.

    Under feedback they share the player's value function. In open loop each has costates of its
    own, so all but the last get a name of their own.
    """
    tiers = []
    for k in sorted({tier_of[u] for agent in agents for u in agent.controls}):
        tier = []
        for agent in agents:
            if own := tuple(u for u in agent.controls if tier_of[u] == k):
                last = feedback or k == max(tier_of[u] for u in agent.controls)
                name = agent.name if last else f"{agent.name} ({', '.join(map(str, own))})"
                tier.append(replace(agent, name=name, controls=own))
        tiers.append(tuple(tier))
    return tuple(tiers)


def places(players: Sequence[Player], entries: Entries) -> dict[sp.Symbol, int]:
    """The tier of each control that the entries name, by itself or through its owner."""
    found: dict[sp.Symbol, int] = {}
    for k, tier in enumerate(entries):
        for entry in tier:
            owner = next((player for player in players if player.name == entry), None)
            found |= dict.fromkeys([symbol(entry)] if owner is None else owner.controls, k)
    return found


def as_entries(given: object) -> Entries:
    """A list of tiers, each of which is a list of names."""
    example = 'Write it as [["first"], ["second", "third"]].'
    if not isinstance(given, list | tuple) or not given:
        raise InputError(f"order must be a list of tiers. {example}")
    for k, tier in enumerate(given, start=1):
        if not isinstance(tier, list | tuple):
            raise InputError(f"order: the tier {quote(tier)} is not a list. {example}")
        if not tier:
            raise InputError(f"order: tier {k} is empty. Remove it.")
    return tuple(tuple(map(str, tier)) for tier in given)


def check_entries(players: Sequence[Player], entries: Entries, stopper: str | None) -> None:
    """Each control is named once, by itself or through its owner. A constant one need not be."""
    by_name = {player.name: player for player in players}
    owners = {u.name: player for player in players for u in player.controls}
    named: dict[sp.Symbol, str] = {}
    for entry in (entry for tier in entries for entry in tier):
        if entry not in by_name and entry not in owners:
            raise unknown("player or control", entry, [*by_name, *owners], "order")
        controls = by_name[entry].controls if entry in by_name else (symbol(entry),)
        if entry in owners and controls != (symbol(entry),):
            raise InputError(f"order: {quote(entry)} is both a player and a control. Rename one.")
        if not controls and entry != stopper:
            raise InputError(f"order: {quote(entry)} has no control, so it never moves. Remove it.")
        for u in (u for u in controls if u in named):
            if named[u] == entry:
                raise InputError(f"order: {quote(entry)} is named twice. Keep one.")
            raise InputError(
                f"order: {quote(named[u])} and {quote(entry)} both name the control {u}. Name "
                "either the player or each of its controls."
            )
        named |= dict.fromkeys(controls, entry)
    tier_of = places(players, entries)
    for player in players:
        if missing := [u for u in player.controls if u not in (*named, *player.constant)]:
            left_out = player.name if len(missing) == len(player.controls) else missing[0]
            raise InputError(f"order: {quote(left_out)} is left out. Add it to a tier.")
        if player.count is not None and len({tier_of.get(u) for u in player.controls}) > 1:
            raise InputError(
                f"order: the copies of {quote(player.name)} would no longer be alike after one "
                "of them deviates in an earlier tier. Put all their controls in one tier."
            )


def _named(meaning: _Meaning) -> str:
    return next(name for name, own in _MEANINGS.items() if own == meaning)


def with_feedback(concept: str) -> str:
    """The feedback concept with the same tiers as that open-loop one."""
    return _named(_MEANINGS[concept]._replace(feedback=True))


def takes_leader(concept: str) -> bool:
    """False for a known concept under which nobody leads."""
    return concept not in _MEANINGS or _MEANINGS[concept].arrangement == "led"
