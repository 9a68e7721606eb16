"""The records that a `Solution` shows. They are the schema of its file too."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import sympy as sp

from game.errors import InputError
from game.model.evaluation import evaluate
from game.model.expressions import parse
from solvers.problem.stability import StoredStability
from solvers.problem.stored import Number, Stored, Unbounded


@dataclass(frozen=True)
class SteadyState:
    """One steady state of the optimality system.

    `objectives` are those of the path that was found to it, if any. The result's own steady
    state is `chosen`. `standing` is that path's, as for a `Rival`; None if none was found.
    """

    values: Mapping[str, Number]
    stability: StoredStability
    binding: tuple[str, ...] = ()
    objectives: Mapping[str, Number] | None = None
    chosen: bool = False
    standing: str | None = None


@dataclass(frozen=True)
class Rival:
    """One path that meets the optimality conditions: how it ends, in words, and its worth.

    Its `standing` is `chosen`, `as good` or `worse` for the one who ranks the paths, or `no
    equilibrium` if the verifier rejected it. Nash players share no ranking, so any other path of
    theirs is `not checked`.
    """

    ending: str
    objectives: Mapping[str, Number]
    chosen: bool = False
    standing: str | None = None


@dataclass(frozen=True)
class Binding:
    """A limit that holds `player` back from `start` to `end`, which is inf for ever.

    `shadow_price` is its largest value in that time: what the player would gain, per unit of
    time and in current value, from a unit more slack. If start = end it is a lump sum.
    """

    limit: str
    player: str
    start: float
    end: Unbounded
    shadow_price: Number


@dataclass(frozen=True)
class Mixture:
    """From `start` to `end`, which is inf for ever, `control` alternates ever faster.

    At `start` it takes the two `levels`, in rising order, for those `shares` of the time.
    """

    control: str
    start: float
    end: Unbounded
    levels: tuple[float, float]
    shares: tuple[float, float]


@dataclass(frozen=True)
class Trend:
    """In the long run a variable tends to level·exp(growth·t) + drift·t + offset."""

    level: float
    growth: float = 0.0
    drift: float = 0.0
    offset: float = 0.0

    @property
    def limit(self) -> float:
        """The value that it settles at; NaN if it never does."""
        if self.growth > 0 or self.drift:
            return math.nan
        return self.offset + self.level * (self.growth == 0)


@dataclass(frozen=True)
class Rule:
    """A control as a function of the states. `constant` and `slopes` are None unless linear.

    In a saved solution the `formula` is text.
    """

    formula: Annotated[sp.Expr, Stored(str, str)]
    constant: float | None
    slopes: Mapping[str, Number] | None

    def __call__(self, **states: Any) -> Any:
        """The control at those values of the states, which may be arrays."""
        formula = self.formula
        if isinstance(formula, str):
            formula = parse(formula, place="The saved rule")
        if missing := sorted({x.name for x in formula.free_symbols} - states.keys()):
            raise InputError(f"This rule needs {' and '.join(missing)}. Give each by name.")
        return evaluate([formula], states)[0]


@dataclass(frozen=True)
class Accuracy:
    """Estimated errors in states and controls: relative above 1, absolute below."""

    mesh_error: float
    horizon_error: float


@dataclass(frozen=True)
class Checks:
    """Evidence that the result is an equilibrium.

    Attributes:
        residuals: The largest errors in the method's equations, and in the verifier's checks.
        deviation_gains: What each follower or Nash player gains by re-optimising alone. It is
            0, since a path on which a gain is found is refused.
    """

    residuals: Mapping[str, float]
    deviation_gains: Mapping[str, float]


@dataclass(frozen=True)
class Moments:
    """A state's `mean` and standard deviation `sd` in the long run. The latter may be infinite."""

    mean: float
    sd: Unbounded
