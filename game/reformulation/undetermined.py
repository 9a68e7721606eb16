"""Controls that a coalition's objective does not determine.

A wholesale price or a cost share only moves money between members, and cancels in their sum. A
price and a margin may count only through their sum. One such control is then held at any value,
as if it were a parameter, and whatever changes with that value is arbitrary.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import sympy as sp

from game.algebra.fractions import TooLong, reduced
from game.model.equations import Model

ANY_VALUE = 0.5  # at which a share, a log and a root are all defined

Direction = dict[sp.Symbol, int]  # a move of the controls that changes nothing for the coalition


@dataclass(frozen=True)
class Undetermined:
    """The names of what is arbitrary. The `held` controls are no longer the model's."""

    held: tuple[str, ...] = ()
    controls: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()
    players: tuple[str, ...] = ()
    total: bool = False

    @property
    def values(self) -> dict[str, float]:
        """Those at which the controls are held."""
        return dict.fromkeys(self.held, ANY_VALUE)

    def hide(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """States, controls and outputs, with NaN for the arbitrary ones."""
        return _hidden(variables, (*self.controls, *self.outputs))

    def hide_split(self, objectives: Mapping[str, Any]) -> dict[str, Any]:
        """The same for the players' objectives."""
        return _hidden(objectives, self.players)

    @property
    def warning(self) -> str:
        """What is arbitrary, and why."""
        names = _listed(self.controls)
        several = len(self.controls) > 1
        cause = f"{names} {'cancel' if several else 'cancels'} in the coalition's objective"
        if self.controls != self.held:
            cause = f"changes in {names} can cancel in the coalition's objective"
        empty = [*self.controls, *self.outputs]
        empty += [f"the objective of {name}" for name in self.players]
        return (
            f"The result is partly undetermined: {cause}, so other values do as well. Left empty: "
            f"{_listed(empty)}." + " The total does not depend on them." * (not self.total)
        )


def _hidden(values: Mapping[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {k: v * math.nan if k in names else v for k, v in values.items()}


def _listed(names: Any) -> str:
    *first, last = names
    return f"{', '.join(first)} and {last}" if first else last


def determined_part(model: Model, outputs: Mapping[str, sp.Expr]) -> tuple[Model, Undetermined]:
    """The model without such controls, and what they leave arbitrary."""
    if not (directions := _directions(model)):
        return model, Undetermined()
    held = [next(iter(direction)) for direction in directions]

    def moves(*expressions: sp.Expr) -> bool:
        return any(_change(e, direction) != 0 for e in expressions for direction in directions)

    def kept(controls: tuple[sp.Symbol, ...]) -> tuple[sp.Symbol, ...]:
        return tuple(u for u in controls if u not in held)

    smaller = replace(
        model,
        players=tuple(replace(player, controls=kept(player.controls)) for player in model.players),
        bounds=tuple(bound for bound in model.bounds if bound.variable not in held),
        order=model.order.with_controls({a.name: kept(a.controls) for a in model.order.agents}),
    )
    return smaller, Undetermined(
        held=tuple(u.name for u in held),
        controls=tuple(u.name for u in model.controls if moves(u)),
        outputs=tuple(name for name, output in outputs.items() if moves(output)),
        players=tuple(player.name for player in model.players if moves(player.loss)),
        total=moves(sp.Add(*(player.loss for player in model.players))),
    )


def _change(expression: sp.Expr, direction: Direction) -> sp.Expr:
    slope = sp.Add(*(step * expression.diff(u) for u, step in direction.items()))
    try:
        return reduced(slope)
    except TooLong:
        return slope


@lru_cache(maxsize=64)
def _directions(model: Model) -> tuple[Direction, ...]:
    """Each starts with the control to hold. At least one control is left."""
    if not (model.order.cooperative and model.players[1:]):
        return ()
    felt = [
        model.aim_of(*model.players)[0],
        *(e for state in model.states for e in (state.rate, state.volatility)),
        *(constraint.slack for constraint in model.constraints),
        *(bound.end for bound in model.bounds),
    ]
    constant = {u for player in model.players for u in player.constant}
    found = idle_directions(model.controls, felt, constant | {b.variable for b in model.bounds})
    return found if len(found) < len(model.controls) else ()


def idle_directions(
    controls: Sequence[sp.Symbol], felt: Sequence[sp.Expr], tied: set[sp.Symbol]
) -> tuple[Direction, ...]:
    """The moves that change nothing that is `felt`. A `tied` control cannot make up for another."""
    found: list[Direction] = []
    free: dict[tuple[sp.Expr, ...], Direction] = {}  # moves of untied controls, by their effects
    for u in sorted(controls, key=lambda u: u in tied):
        effects = tuple(_change(e, {u: 1}) for e in felt)
        if not any(effect != 0 for effect in effects):
            found.append({u: 1})
        elif effects in free:
            found.append({u: -1} | free[effects])
        elif u not in tied:
            free[effects] = {u: 1}
            free[tuple(_change(e, {u: -1}) for e in felt)] = {u: -1}
    return tuple(sorted(found, key=lambda direction: controls.index(next(iter(direction)))))
