"""`Optimum`: the best values of some parameters, and what else the search has found."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from game.numbers import strict_json
from solvers.analysis.policy.regret import Regret
from solvers.solution.solution import Solution

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class LocalOptimum:
    """Values of the parameters that no small change improves, and the `objective` there."""

    values: Mapping[str, float]
    objective: float


@dataclass(frozen=True)
class Gap:
    """Adjacent points with no solution: their `count`, their `ranges`, and the first's `reason`."""

    ranges: Mapping[str, tuple[float, float]]
    count: int
    reason: str


@dataclass(frozen=True, eq=False)
class Optimum:
    """What `optimise` has found.

    Attributes:
        player: Whose objective was optimised, or `total`.
        ranges: The ends between which each parameter was searched.
        best: The best value of each.
        objective: That player's objective there, or the total.
        at_bound: The parameters that lie on an end of their range.
        local_optima: The others that were found, best first.
        unsolved: Where the game had no solution.
        surveyed: The number of points that were tried before any was refined.
        solution: The verified solution at the best values.
        warnings: What a reader of these numbers should know.
        draws: If they were asked for: the quantiles of each `best` value, and the `expected_cost`
            of keeping to the estimate's choice.
    """

    player: str
    ranges: Mapping[str, tuple[float, float]]
    best: Mapping[str, float]
    objective: float
    at_bound: tuple[str, ...]
    local_optima: tuple[LocalOptimum, ...]
    unsolved: tuple[Gap, ...]
    surveyed: int
    solution: Solution = field(repr=False)
    warnings: tuple[str, ...]
    _profile: Callable[[], "pd.DataFrame"] = field(repr=False)
    draws: Regret | None = None

    @property
    def objectives(self) -> Mapping[str, float]:
        """Every player's, at the best values."""
        return self.solution.objectives

    @cached_property
    def profile(self) -> "pd.DataFrame":
        """The `objective` as each `parameter` runs through its range, the others at their best."""
        return self._profile()

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data. `solution` is as from `solve`."""
        return strict_json(
            {
                "format": 1,
                "player": self.player,
                "ranges": self.ranges,
                "best": self.best,
                "objective": self.objective,
                "objectives": self.objectives,
                "total": self.solution.total,
                "at_bound": self.at_bound,
                "local_optima": list(map(asdict, self.local_optima)),
                "unsolved": list(map(asdict, self.unsolved)),
                "surveyed": self.surveyed,
                "draws": self.draws and asdict(self.draws),
                "warnings": self.warnings,
                "solution": self.solution.to_dict(),
            }
        )
