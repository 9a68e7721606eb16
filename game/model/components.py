"""What a game is declared from: states, players, constraints and bounds."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import sympy as sp

from game.errors import InputError, quote, unknown
from game.frozen import assign
from game.model.expressions import as_expression, symbol

_RELATION = re.compile(r"(<=?|>=?|≤|≥)")


def optional(value: object, place: str) -> sp.Expr | None:
    """`as_expression`, for a value that may be absent."""
    return None if value is None else as_expression(value, place)


@dataclass(frozen=True, init=False)
class State:
    """A stock x with x' = `rate` and x(0) = `initial`.

    Args:
        name: Its name, as text or a sympy symbol.
        initial: Its value at time 0: a number, or an expression in the parameters.
        rate: Its change per unit of time, in the states, controls, parameters and `t`.
        final: The value that it must have at a finite horizon; by default it is free.
        volatility: σ in dx = rate·dt + σ·dW (Itô), with a W of its own for each state. It may
            depend on all that the rate may.
    """

    name: str
    initial: sp.Expr
    rate: sp.Expr
    final: sp.Expr | None
    volatility: sp.Expr

    def __init__(
        self,
        name: object,
        initial: object,
        rate: object,
        final: object = None,
        volatility: object = 0,
    ) -> None:
        assign(
            self,
            name=str(name),
            initial=as_expression(initial, f"states.{name}.initial"),
            rate=as_expression(rate, f"states.{name}.rate"),
            final=optional(final, f"states.{name}.final"),
            volatility=as_expression(volatility, f"states.{name}.volatility"),
        )

    @property
    def symbol(self) -> sp.Symbol:
        """The state's sympy symbol."""
        return symbol(self.name)


def as_correlations(given: Mapping[Any, object]) -> dict[tuple[str, str], sp.Expr]:
    """From {(x, y): r}, or from {x: {y: r}} as a file has it."""
    listed: list[tuple[object, object, object]] = []
    for key, value in given.items():
        if isinstance(value, Mapping):
            listed += [(key, other, number) for other, number in value.items()]
        elif isinstance(key, tuple) and len(key) == 2:
            listed.append((*key, value))
        else:
            raise InputError(
                f"correlations: {quote(key)} is no pair of states. In a file write x.y = 0.5, with "
                'no quotes; in Python, {("x", "y"): 0.5}.'
            )
    found: dict[tuple[str, str], sp.Expr] = {}
    for first, second, number in listed:
        x, y = str(first), str(second)
        if x == y:
            raise InputError(f"correlations.{x}.{y} is 1 by definition. Delete it.")
        if (x, y) in found or (y, x) in found:
            raise InputError(f"correlations: that of {x} and {y} is given twice. Keep one.")
        found[x, y] = as_expression(number, f"correlations.{x}.{y}")
    return found


@dataclass(frozen=True)
class Constraint:
    """`slack` >= 0, under the `name` that it was written as."""

    slack: sp.Expr
    name: str


def as_constraints(given: object, place: str) -> list[Constraint]:
    """An inequality, or a chain such as `0 <= u + v <= B`. A strict one is taken as weak."""
    if isinstance(given, Constraint):
        return [given]
    if isinstance(given, sp.Le | sp.Lt | sp.Ge | sp.Gt):
        return [Constraint(as_expression(given.gts - given.lts, place), str(given))]
    parts = [" ".join(part.split()) for part in _RELATION.split(str(given))]
    if not isinstance(given, str) or len(parts) == 1 or "=" in "".join(parts[::2]):
        raise InputError(
            f"{place}: {quote(given)} is not an inequality. Write it with <= or >=. For an "
            "equation, solve it for one control and put that in its place."
        )
    sides = [as_expression(side, f"{place} {quote(given)}") for side in parts[::2]]
    found = []
    for k, (left, right) in enumerate(pairwise(sides)):
        below = parts[2 * k + 1][0] in "<≤"
        name = f"{parts[2 * k]} {'<=' if below else '>='} {parts[2 * k + 2]}"
        found.append(Constraint(right - left if below else left - right, name))
    return found


@dataclass(frozen=True, init=False)
class Player:
    """Sets its controls u to minimise or maximise ∫ exp(-ρt)·L(x, u) dt + exp(-ρT)·S(x(T)).

    Args:
        name: Its name in results.
        controls: The names of u, as text or sympy symbols. With none it only bears the outcome.
        minimize: L, as a loss per unit of time. Give this or `maximize`.
        maximize: L, as a payoff per unit of time.
        terminal: S, in the same sense as L. It needs a finite horizon T.
        myopic: It looks only at the L of the moment.
        constraints: Inequalities in controls and states that it keeps, such as "u + v <= B".
        discount: Its own ρ, in place of the game's.
        weight: Its weight in the coalition of the concept `cooperative`.
        constant: Those of its controls that it sets once, at time 0, before all other play.
        count: The number of its identical copies, which may be a parameter. In its own L a bare
            control is one copy's, and anywhere `sum(e)` adds e over the copies. Results are for
            one copy.
    """

    name: str
    controls: tuple[sp.Symbol, ...]
    minimize: sp.Expr | None
    maximize: sp.Expr | None
    terminal: sp.Expr
    myopic: bool
    constraints: tuple[Constraint, ...]
    discount: sp.Expr | None
    weight: sp.Expr
    constant: tuple[sp.Symbol, ...]
    count: sp.Expr | None

    def __init__(
        self,
        name: str,
        controls: Iterable[object],
        minimize: object = None,
        maximize: object = None,
        terminal: object = 0,
        myopic: bool = False,
        constraints: Iterable[object] = (),
        discount: object = None,
        weight: object = 1,
        constant: Iterable[object] = (),
        count: object = None,
    ) -> None:
        if (minimize is None) == (maximize is None):
            raise InputError(f"players.{name}: give exactly one of minimize and maximize.")
        listed = [controls] if isinstance(controls, str | sp.Symbol) else controls
        fixed = [constant] if isinstance(constant, str | sp.Symbol) else constant
        kept = [constraints] if isinstance(constraints, str | sp.Basic) else constraints
        assign(
            self,
            name=str(name),
            controls=tuple(symbol(control) for control in listed),
            minimize=optional(minimize, f"players.{name}.minimize"),
            maximize=optional(maximize, f"players.{name}.maximize"),
            terminal=as_expression(terminal, f"players.{name}.terminal"),
            myopic=myopic,
            constraints=tuple(
                c for given in kept for c in as_constraints(given, f"players.{name}.constraints")
            ),
            discount=optional(discount, f"players.{name}.discount"),
            weight=as_expression(weight, f"players.{name}.weight"),
            constant=tuple(symbol(control) for control in fixed),
            count=optional(count, f"players.{name}.count"),
        )

    @property
    def copies(self) -> sp.Expr:
        """How many players it stands for."""
        return sp.S.One if self.count is None else self.count

    @property
    def joint_weight(self) -> sp.Expr:
        """What its objective counts for in a coalition that holds all its copies."""
        return self.weight * self.copies

    @property
    def sign(self) -> int:
        """The player's own objective is `sign` times the loss."""
        return 1 if self.maximize is None else -1

    @property
    def loss(self) -> sp.Expr:
        """The running term, as something to minimise."""
        return self.minimize if self.maximize is None else -self.maximize

    @property
    def key(self) -> str:
        """Where the running term stands in a game file."""
        return f"players.{self.name}.{'minimize' if self.sign > 0 else 'maximize'}"

    def rewritten(self, change: Callable[[sp.Expr], sp.Expr]) -> "Player":
        """A copy with a change made to its running term, terminal term and constraints."""
        aim = "minimize" if self.sign > 0 else "maximize"
        changes: dict[str, Any] = {
            aim: change(getattr(self, aim)),
            "terminal": change(self.terminal),
            "constraints": [Constraint(change(c.slack), c.name) for c in self.constraints],
        }
        return replace(self, **changes)

    def with_loss(self, loss: sp.Expr, **changes: Any) -> "Player":
        """A copy with another running loss, in the player's own sign."""
        changes["minimize" if self.sign > 0 else "maximize"] = loss if self.sign > 0 else -loss
        return replace(self, **changes)


SHARING_RULES = ("shapley", "nash-bargaining")


@dataclass(frozen=True, init=False)
class Sharing:
    """How the players share what they get under the concept `cooperative`.

    Args:
        rule: `shapley`, in which a coalition's worth is its members' total when it plays as one
            player and the others play alone. Or `nash-bargaining`, in which each player gets its
            value under the threat, and a part of the gain.
        threat: The concept that is played without agreement.
        power: For `nash-bargaining`, each player's part of the gain. They are scaled to add up
            to 1, and are equal by default.
    """

    rule: str
    threat: str
    power: Mapping[str, sp.Expr]

    def __init__(self, rule: str, threat: str, power: Mapping[str, object] | None = None) -> None:
        if rule not in SHARING_RULES:
            raise unknown("rule", rule, SHARING_RULES, "sharing.rule")
        if power and rule != "nash-bargaining":
            raise InputError(f"sharing.power is for nash-bargaining, and not {rule}. Drop it.")
        powers = {k: as_expression(v, f"sharing.power.{k}") for k, v in (power or {}).items()}
        assign(self, rule=rule, threat=threat, power=powers)


def as_bounds(name: str, pair: Any) -> tuple[sp.Expr, sp.Expr]:
    """A (lower, upper) pair, in which None stands for no bound."""
    if isinstance(pair, str) or not hasattr(pair, "__len__") or len(pair) != 2:
        raise InputError(f"bounds.{name} must be [lower, upper], not {quote(pair)}.")
    low, high = (
        absent if end is None else as_expression(end, f"bounds.{name}")
        for end, absent in zip(pair, (-sp.oo, sp.oo), strict=True)
    )
    return low, high
