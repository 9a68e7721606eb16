"""`Solution`: a checked result, readable at any time."""

import copy
import pickle
from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from game import calendar_years
from game.errors import InputError
from game.numbers import Array
from solvers.solution.record import Findings
from solvers.solution.source import Table
from solvers.solution.summary import solution_html
from solvers.solution.uncertainty import Passage, passage, simulated
from solvers.solution.writing import to_json

if TYPE_CHECKING:
    import pandas as pd

_CHUNK = 20_000  # times at once, to bound the memory


class Solution(Findings):
    """An equilibrium of a game.

    Attributes:
        game: The game that was solved.
        concept: The equilibrium concept.
        method: The method's name.
        steady_state: The long-run values; None with a finite horizon, or if there are none.
        stability: The motion about the steady state; None with a finite horizon.
        objectives: Each player's discounted objective, in its own sign; it may be infinite.
        steady_states: All that were found, each with its stability.
        limits: The bounds that bind, when, and at what shadow price.
        total: The sum of the payoffs. If all players minimise, the sum of the losses.
        rules: The controls as formulas in the states, from `riccati` and `closed-form`.
        values: Each player's objective as such a formula.
        time_consistent: Whether every Stackelberg leader would keep to its plan if it could
            choose again; None under other concepts.
        time_consistent_leaders: The same for each player who leads, or sets a constant control.
        admissible: Whether the path keeps to what the game assumes but does not impose.
        accuracy: The estimated errors of the path.
        checks: The evidence that it is an equilibrium.
        warnings: What a reader of these numbers should know.
        optimality: `global` if a sufficiency theorem proves that no player can do better;
            `local` if it is the best that a search found.
        candidates: If several paths meet the optimality conditions, how each ends and its worth.
        horizon: The final time, whether given or chosen; None if it is infinite.
        switches: The times at which a limit starts or stops binding, or a control jumps.
        mixtures: The spans on which a control alternates ever faster between two levels. The
            path then holds averages over time.
        trends: With no steady state, what each state and control tends to.
        sharing: Under `cooperative`, how the game's rule shares the total; see `payments_at`.
        inputs: How each of the game's tables was read.
        stationary: With shocks or regimes, each state's long-run `mean` and `sd`; None if there
            are none. With shocks, `path`, `steady_state` and `objectives` hold expected values.
        regimes: For each regime, the solution of a game that starts in it, with no jump. With
            regimes, `objectives` are expected values, while `path` and `steady_state` are those
            for as long as no switch happens. `expected_at` counts the switches.
        regime_shares: The long-run share of time in each regime, `start` included.
    """

    regimes: Mapping[str, "Solution"]

    @property
    def saved(self) -> bool:
        """Whether it was read from a file, and so has values at the saved times only."""
        return self._source.data is not None

    @cached_property
    def path(self) -> "pd.DataFrame":
        """States, controls and outputs at 101 times, to the horizon or 100; or as saved."""
        return self.at()

    @property
    def costates(self) -> "pd.DataFrame":
        """At the times of `path`; see `costates_at`."""
        return self.costates_at()

    @property
    def shadow_prices(self) -> "pd.DataFrame":
        """At the times of `path`; see `shadow_prices_at`."""
        return self.shadow_prices_at()

    def at(self, times: Any = None, *, years: Any = None) -> "pd.DataFrame":
        """States, controls and outputs at any times, counted from 0, or else at calendar years."""
        if years is None:
            return self._table("path", times)
        return calendar_years.at_years(self.at, times, years, self.game.start_year)

    def times_of(self, years: Any) -> Array:
        """Calendar years as times from 0, for a game whose paths have such years."""
        return calendar_years.times_of(years, self.game.start_year)

    def levels_at(self, times: Any = None) -> tuple["pd.DataFrame", "pd.DataFrame"]:
        """The lower and the upper level of each column of `at`. They differ only in a mixture."""
        return self._table("lower", times), self._table("upper", times)

    def costates_at(self, times: Any = None) -> "pd.DataFrame":
        """Columns `player.state`: the current marginal value of a state, in the player's sign."""
        return self._table("costates", times)

    def shadow_prices_at(self, times: Any = None) -> "pd.DataFrame":
        """Columns `player: limit`: the current gain per unit of time from a unit more slack."""
        return self._table("shadow_prices", times)

    def payments_at(self, times: Any = None) -> "pd.DataFrame":
        """With `sharing`, what each player is paid per unit of time, so that its share lasts."""
        if self.sharing is None:
            raise InputError("Payments need a game with sharing, under the concept cooperative.")
        return self._table("payments", times)

    def expected_at(self, times: Any = None) -> "pd.DataFrame":
        """With regimes, the expected value of each column of `at` over all switches."""
        return self._with_regimes("expected_path", times)

    def regime_probabilities_at(self, times: Any = None) -> "pd.DataFrame":
        """The probability of being in each regime."""
        return self._with_regimes("regime_probabilities", times)

    def _with_regimes(self, table: Table, times: Any) -> "pd.DataFrame":
        if (found := self._table(table, times)).columns.empty:
            raise InputError("This solution has no switches of regime to average over. Call at.")
        return found

    @property
    def has_rules(self) -> bool:
        """Whether it says what to do at every state, as `policy` and `simulate` need."""
        return self._source.has_rules

    @property
    def states(self) -> list[str]:
        """The names of the states, which `policy` takes."""
        return self._source.states

    @property
    def controls(self) -> list[str]:
        """Their names. A file of an earlier release does not tell them from its other columns."""
        if (data := self._source.data) is None:
            return [u.name for player in self.game.players for u in player.controls]
        return [name for name in self.game.reported if name in data.get("controls", [name])]

    def policy(self, states: Mapping[str, Any], time: Any = 0) -> "pd.DataFrame":
        """The controls, and each player's `value_<name>` from then on, at any states and time.

        They are NaN at states where the rules were not shown to be accurate.
        """
        calendar_years.question_years(time, self.game.start_year)
        return self._source.policy(states, time)

    def simulate(self, times: Any = None, paths: int = 1000, seed: int = 0) -> "pd.DataFrame":
        """Seeded random paths under the rules: the columns of `at`, by `path` and `time`.

        With regimes, the column `regime` names the one that each path is in.
        """
        moments = self._times(times)
        return self._source.solved.simulating(
            partial(simulated, times=moments, paths=paths, seed=seed)
        )

    def passage(
        self, state: str, level: float, by: float, paths: int = 20_000, seed: int = 0
    ) -> Passage:
        """The `probability` that a state reaches a level by a time, and its `standard_error`."""
        calendar_years.question_years(by, self.game.start_year)
        task = partial(passage, state=state, level=level, by=by, paths=paths, seed=seed)
        return self._source.solved.simulating(task)

    def to_dict(self, times: Any = None) -> dict[str, Any]:
        """The result as strict JSON data, with None for what is infinite or absent."""
        if self._source.data is None:
            return to_json(self, self._times(times))
        if times is not None:
            raise InputError("A saved solution is given whole. For some of its times, call at.")
        return copy.deepcopy(dict(self._source.data))

    def _times(self, times: Any) -> Array:
        calendar_years.question_years(times, self.game.start_year)
        return self._source.times(times)

    def _table(self, table: Table, times: Any) -> "pd.DataFrame":
        import pandas as pd

        moments = self._times(times)
        parts = [
            pd.DataFrame(self._source.columns(table, part), index=pd.Index(part, name="time"))
            for part in np.split(moments, range(_CHUNK, len(moments), _CHUNK))
        ]
        whole = pd.concat(parts)
        if table not in ("payments", "regime_probabilities"):  # those of players and regimes
            whole.attrs["labels"] = {
                k: v for k, v in self.game.annotations.labels.items() if k in whole
            }
        return whole

    def __reduce__(self) -> tuple[Any, ...]:
        """A path holds closures, which plain pickle cannot take."""
        import cloudpickle

        own = {field.name: getattr(self, field.name) for field in fields(self)}
        return _unpickled, (cloudpickle.dumps(own),)

    def __repr__(self) -> str:
        objectives = ", ".join(f"{name} {value:.6g}" for name, value in self.objectives.items())
        kind = "Saved solution" if self.saved else "Solution"
        return f"<{kind} of {self.game.name!r}, {self.concept} by {self.method}: {objectives}>"

    def _repr_html_(self) -> str | None:
        return None if self.saved else solution_html(self)


def _unpickled(data: bytes) -> Solution:
    return Solution(**pickle.loads(data))
