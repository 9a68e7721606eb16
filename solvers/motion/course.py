"""What a result needs to know of the motion, with shocks or without."""

from collections.abc import Callable
from dataclasses import dataclass, field

from game.numbers import Array
from solvers.problem.candidate import Held
from solvers.problem.records import Binding, Moments, Trend


@dataclass(frozen=True, eq=False)
class Course:
    """Variables by time, smooth on the intervals of `mesh`, and known to within `error`.

    If they settle, `steady` holds their limits and `slopes` the drift's derivatives there.
    """

    variables: Callable[[Array], dict[str, Array]]
    mesh: Array
    error: float
    steady: dict[str, float] | None = None
    slopes: Array | None = None
    trends: dict[str, Trend] = field(default_factory=dict)
    stationary: dict[str, Moments] | None = None
    limits: list[Binding] = field(default_factory=list)
    shadow_prices: Callable[[Array], dict[Held, Array]] = lambda _: {}
    warnings: list[str] = field(default_factory=list)
