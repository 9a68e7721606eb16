"""A linear-quadratic game as it is declared, for play instant by instant.

Its coefficients may change with time, its horizon may be finite, and its volatilities may be affine
in the states and controls. With regimes, no hazard depends on the states, and jumps are affine.
"""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

from game.derivation.best_response import commits_to_paths
from game.derivation.linear_quadratic import (
    Expansion,
    NotQuadratic,
    expansion,
    require_no_limits,
)
from game.model.equations import Model


@dataclass(frozen=True, eq=False)
class Stagewise:
    """Expansions in the states, then the controls. `losses` and `terminals` are each player's.

    `landings` are the states after each transition.
    """

    rates: tuple[Expansion, ...]
    volatilities: tuple[Expansion, ...]
    losses: tuple[Expansion, ...]
    terminals: tuple[Expansion, ...]
    landings: tuple[tuple[Expansion, ...], ...]


@lru_cache(maxsize=64)
def stagewise_form(model: Model) -> Stagewise:
    """Raises `NotQuadratic`, also for a concept under which players commit to paths."""
    require_no_limits(model)
    faults = {
        "players commit to paths, not rules": commits_to_paths(model),
        "its horizon is free": model.free_horizon,
        "it has a final value": any(state.final is not None for state in model.states),
        "it depends on time for ever": model.horizon is None and not model.autonomous,
        "its players discount at different rates": model.order.cooperative
        and not model.one_discount,
    }
    faults |= {
        f"{own.key} depends on the states": own.hazard.has(*model.state_symbols)
        for own in model.transitions
    }
    for fault in (fault for fault, found in faults.items() if found):
        raise NotQuadratic(fault)
    variables = model.variables
    states = model.states
    players = model.players

    def expanded(degree: int, terms: dict[str, sp.Expr]) -> tuple[Expansion, ...]:
        return tuple(expansion(e, variables, what, degree) for what, e in terms.items())

    return Stagewise(
        expanded(1, {f"the rate of {s.name}": s.rate for s in states}),
        expanded(1, {f"the volatility of {s.name}": s.volatility for s in states}),
        expanded(2, {f"the objective of {p.name}": p.loss for p in players}),
        expanded(2, {f"the terminal term of {p.name}": p.sign * p.terminal for p in players}),
        tuple(
            expanded(
                1, {f"the jump of {s.name}": e for s, e in zip(states, own.landing, strict=True)}
            )
            for own in model.transitions
        ),
    )
