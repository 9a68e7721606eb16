"""`Source`: where a solution reads its values from, a method's candidate or a file."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np

from game.errors import InputError
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.problem.candidate import Candidate
from solvers.sharing.agreement import Agreement
from solvers.solution.times import checked_times
from solvers.solution.uncertainty import on_a_wide_grid, policy_table

if TYPE_CHECKING:
    import pandas as pd

    from solvers.expectation.expectation import Expectation

# The tables over time. The last two are the levels of the path's columns in a mixture.
Table = Literal[
    "path",
    "costates",
    "shadow_prices",
    "payments",
    "expected_path",
    "regime_probabilities",
    "lower",
    "upper",
]
Found = TypeVar("Found")


class Source(ABC):
    """`data` is the whole of the file that it was read from, if any."""

    data: Mapping[str, Any] | None = None

    @property
    @abstractmethod
    def has_rules(self) -> bool:
        """Whether `policy` can answer."""

    @property
    @abstractmethod
    def states(self) -> list[str]:
        """Their names, if it `has_rules`."""

    @abstractmethod
    def times(self, asked: Any) -> Array:
        """The times that were asked for, if it has values at them; with None, its own."""

    @abstractmethod
    def columns(self, table: Table, times: Array) -> dict[str, Array]:
        """At such times."""

    @abstractmethod
    def policy(self, states: Mapping[str, Any], time: Any) -> "pd.DataFrame":
        """A row for each point: the time, the states, the controls and any values."""

    @property
    def solved(self) -> "Solved":
        """Itself, for work that needs the game's equations."""
        raise InputError("A saved solution has no equations, and this needs them. Solve it again.")


@dataclass(frozen=True, eq=False)
class Solved(Source):
    """Play that starts in the coefficients' regime, by a verified candidate for the `whole` game.

    `widened` gives one whose grid of states has that margin.
    """

    coefficients: Coefficients
    whole: Candidate
    widened: Callable[[float], Candidate]
    agreement: Agreement | None = None

    @property
    def solved(self) -> "Solved":
        return self

    @property
    def candidate(self) -> Candidate:
        """The part that is for its regime."""
        return self.whole.regimes[self.coefficients.regime]

    @cached_property
    def expectation(self) -> "Expectation | None":
        """The means with switches, if the game has regimes."""
        if not self.coefficients.model.regimes:
            return None
        from solvers.expectation.expectation import Expectation

        return Expectation(self.coefficients, self.whole)

    @property
    def has_rules(self) -> bool:
        return self.candidate.policy is not None

    @property
    def states(self) -> list[str]:
        return [state.name for state in self.coefficients.model.states]

    def times(self, asked: Any) -> Array:
        horizon = self.coefficients.horizon
        if asked is None:
            return np.linspace(0, horizon or 100, 101)
        return checked_times(asked, horizon)

    def columns(self, table: Table, times: Array) -> dict[str, Array]:
        path = self.candidate.path
        with np.errstate(all="ignore"):
            if table == "shadow_prices":
                return {str(held): price for held, price in path.shadow_prices(times).items()}
            if table == "payments":
                return self.agreement.payments(times) if self.agreement else {}
            if table == "expected_path":
                return self.expectation.path(times) if self.expectation else {}
            if table == "regime_probabilities":
                return self.expectation.probabilities(times) if self.expectation else {}
            variables = path.variables(times)
            if table == "path":
                return self.coefficients.undetermined.hide(
                    self.coefficients.report(variables, times)
                )
            if table == "costates":
                return self._costates(variables)
            levels = self.coefficients.levels(variables)
            found = [self.coefficients.report_level(level, times) for level in levels]
            pick = np.min if table == "lower" else np.max
            picked = {name: pick([one[name] for one in found], axis=0) for name in found[0]}
            return self.coefficients.undetermined.hide(picked)

    def policy(self, states: Mapping[str, Any], time: Any) -> "pd.DataFrame":
        return policy_table(self.coefficients, self.whole, states, time)

    def simulating(self, task: Callable[[Coefficients, Candidate], Found]) -> Found:
        """A simulation, under rules that hold wherever it goes."""
        return on_a_wide_grid(lambda rules: task(self.coefficients, rules), self.widened)

    def _costates(self, variables: Mapping[str, Array]) -> dict[str, Array]:
        """The costates of losses, each turned to its owner's sign. The leader's come first."""
        model = self.coefficients.model
        owners = sorted(
            model.agents, key=lambda agent: agent.name != self.coefficients.game.sole_leader
        )
        return {
            price.name: model.sign(owner) * variables[price.name]
            for owner in owners
            for price, meaning in model.costates.items()
            if meaning.owner == owner and price.name in variables
        }
