"""The records that a `Solution` shows. They are the schema of its file too."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement, product
from typing import Annotated, Any

import numpy as np
import sympy as sp

from game.errors import InputError
from game.evaluation import evaluate
from game.model.expressions import parse, symbol
from game.numbers import Array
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
        return _at(self.formula, states)


@dataclass(frozen=True)
class Value:
    """A player's objective from each state on, in its own sign.

    A polynomial is `constant` + Σ slopes[x]·x + Σ quadratic[x][y]·x·y, with each pair once. For any
    other `formula` those are None. In a saved solution the `formula` is text.
    """

    formula: Annotated[sp.Expr, Stored(str, str)]
    constant: float | None = None
    slopes: Mapping[str, Number] | None = None
    quadratic: Mapping[str, Mapping[str, Number]] | None = None

    @classmethod
    def polynomial(cls, states: Sequence[sp.Symbol], terms: Mapping[sp.Expr, float]) -> "Value":
        """From the coefficient of each monomial."""
        quadratic: dict[str, dict[str, float]] = {}
        for x, y in combinations_with_replacement(states, 2):
            if terms.get(x * y):
                quadratic.setdefault(x.name, {})[y.name] = terms[x * y]
        formula = sp.Add(*(sp.Float(weight) * term for term, weight in terms.items() if weight))
        slopes = {x.name: terms.get(x, 0.0) for x in states}
        return cls(formula, terms.get(sp.S.One, 0.0), slopes, quadratic)

    @classmethod
    def of_form(cls, states: Sequence[sp.Symbol], form: Array) -> "Value":
        """y·form·y/2, with y = (states, 1)."""
        terms: dict[sp.Expr, float] = defaultdict(float)
        for (i, x), (j, y) in product(enumerate([*states, sp.S.One]), repeat=2):
            terms[x * y] += float(form[i, j]) / 2
        return cls.polynomial(states, terms)

    @property
    def terms(self) -> dict[sp.Expr, float]:
        """A polynomial's coefficient of each monomial."""
        terms = {sp.S.One: self.constant or 0.0} | {
            symbol(x): v for x, v in (self.slopes or {}).items()
        }
        for x, row in (self.quadratic or {}).items():
            terms |= {symbol(x) * symbol(y): v for y, v in row.items()}
        return terms

    def __call__(self, **states: Any) -> Any:
        """The value at those states, which may be arrays."""
        return _at(self.formula, states)


def _at(formula: sp.Expr | str, states: dict[str, Any]) -> Any:
    expression = parse(formula, place="The saved formula") if isinstance(formula, str) else formula
    if missing := sorted({x.name for x in expression.free_symbols} - states.keys()):
        raise InputError(f"This formula needs {' and '.join(missing)}. Give each by name.")
    return evaluate([expression], states)[0] + sum(0 * np.asarray(v) for v in states.values())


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


@dataclass(frozen=True)
class Shares:
    """How the cooperative total is shared at time 0. If all players minimise, these are losses.

    Attributes:
        rule: `shapley` or `nash-bargaining`.
        threat: The concept that is played without agreement.
        worth: Each coalition's total when it plays as one and all others alone, under its
            members' names joined by +. Several copies of a player are written as 3*firm.
        shares: Each player's part of the total; that of one copy.
        alone: What each gets under the threat, if nobody cooperates.
        outside: What each gets if it leaves, and all others stay together.
        gains: Whether each does at least as well as `alone`.
        in_core: Whether no coalition is worth more than its members' shares. None if that turns on
            a coalition whose game was not solved.
        blocking: The coalitions that are.
        internally_stable: Whether nobody does better `outside` (d'Aspremont et al. 1983).
        leavers: The players who do.
    """

    rule: str
    threat: str
    worth: Mapping[str, Number]
    shares: Mapping[str, Number]
    alone: Mapping[str, Number]
    outside: Mapping[str, Number]
    gains: Mapping[str, bool]
    in_core: bool | None
    blocking: tuple[str, ...]
    internally_stable: bool | None
    leavers: tuple[str, ...]
