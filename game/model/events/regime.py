"""`Regime`: other parameter values, which come into force at a random time."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import sympy as sp

from game.errors import InputError, quote
from game.frozen import assign
from game.model.events.change import number_or_formula
from game.model.expressions import as_expression

START = "start"  # the regime in which a game starts

Term: TypeAlias = float | sp.Expr


@dataclass(frozen=True, init=False)
class Regime:
    """A state of the world that everyone sees, such as a crisis. It comes and goes at random.

    A rate is per unit of time, and may depend on the states. The numbers of a regime `crisis`
    become the game's parameters `crisis_hazard`, `crisis_recovery`, `crisis_to_OTHER` and
    `crisis_NAME`. Rates and jumps take the parameters of the regime that is being left.

    Args:
        name: Its name in results. The game starts in the regime `start`.
        hazard: The rate of entering it from that one.
        parameters: The values that differ in it. A formula takes those of `start`.
        jump: Each state just after entry from `start`, as a formula in the states before.
        recovery: The rate of going back to `start`.
        to: The rates of going on to other regimes, by their names.
    """

    name: str
    hazard: Term | None
    parameters: Mapping[str, Term]
    jump: Mapping[str, sp.Expr]
    recovery: Term | None
    to: Mapping[str, Term]

    def __init__(
        self,
        name: str,
        hazard: object = None,
        parameters: Mapping[Any, object] | None = None,
        jump: Mapping[Any, object] | None = None,
        recovery: object = None,
        to: Mapping[str, object] | None = None,
    ) -> None:
        if not (isinstance(name, str) and name and name.isprintable()) or name in (START, "time"):
            raise InputError(f"A regime cannot be called {quote(name)}. Choose another name.")
        place = f"regimes.{name}"

        def rate(value: object, key: str) -> Term | None:
            return None if value is None else number_or_formula(value, f"{place}.{key}")

        def table(given: Mapping[Any, object] | None, key: str, read: Any) -> dict[str, Any]:
            if not isinstance(given, Mapping | None):
                raise InputError(f"{place}.{key} must map names to values, not be {quote(given)}.")
            return {str(k): read(v, f"{place}.{key}.{k}") for k, v in (given or {}).items()}

        assign(
            self,
            name=name,
            hazard=rate(hazard, "hazard"),
            parameters=table(parameters, "parameters", number_or_formula),
            jump=table(jump, "jump", as_expression),
            recovery=rate(recovery, "recovery"),
            to=table(to, "to", number_or_formula),
        )

    def rewritten(self, change: Callable[[sp.Expr], sp.Expr]) -> "Regime":
        """A copy with a change made to each formula of its rates and its jump."""

        def changed(term: Any) -> Any:
            return change(term) if isinstance(term, sp.Expr) else term

        jump, to = ({k: changed(v) for k, v in own.items()} for own in (self.jump, self.to))
        return Regime(
            self.name, changed(self.hazard), self.parameters, jump, changed(self.recovery), to
        )

    @property
    def prefix(self) -> str:
        """What the names of its own parameters start with."""
        return "regime_" * self.name[0].isdigit() + re.sub(r"\W", "_", self.name) + "_"

    @property
    def rates(self) -> list[tuple[str, str, str, Term]]:
        """Each that is given: its key, the regime that is left, the one entered, and the rate."""
        found = [
            ("hazard", START, self.name, self.hazard),
            ("recovery", self.name, START, self.recovery),
            *((f"to.{other}", self.name, other, rate) for other, rate in self.to.items()),
        ]
        return [
            (key, left, entered, rate) for key, left, entered, rate in found if rate is not None
        ]
