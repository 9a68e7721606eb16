"""What `branches` returns. All numbers are in the game's own units."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import TYPE_CHECKING, Any

from game.model.game import Game
from game.numbers import strict_json

if TYPE_CHECKING:
    import pandas as pd

Values = Mapping[str, float]


@dataclass(frozen=True)
class BranchPoint:
    """A steady state at a `value` of the parameter.

    `eigenvalues` are those of the whole optimality system. Staying is `optimal` if no path from
    there was found that does better; None if that is unknown. `binding` names the limits that hold.
    """

    value: float
    state: Values
    controls: Values
    eigenvalues: tuple[complex, ...]
    kind: str
    stable: bool
    optimal: bool | None
    binding: tuple[str, ...]


@dataclass(frozen=True)
class CurveEnd:
    """Where a curve ends, and why. It is not `finished` if it may go on unseen."""

    parameters: Values
    state: Values
    reason: str
    finished: bool


@dataclass(frozen=True)
class Branch:
    """Steady states in their order along one curve."""

    points: tuple[BranchPoint, ...]
    ends: tuple[CurveEnd, CurveEnd]


@dataclass(frozen=True)
class SpecialPoint:
    """A steady state at which the `parameter` has a critical `value`."""

    parameter: str
    value: float
    state: Values
    controls: Values


@dataclass(frozen=True)
class Cycle:
    """A limit cycle, with the `low` and `high` of each variable. It is `stable` as a saddle is."""

    value: float
    period: float
    low: Values
    high: Values
    stable: bool


@dataclass(frozen=True)
class HopfPoint(SpecialPoint):
    """A pair of eigenvalues is ±i·`frequency`. The `cycles` are born there, and have that `end`."""

    frequency: float
    period: float
    cycles: tuple[Cycle, ...]
    end: CurveEnd


@dataclass(frozen=True)
class SkibaPoint:
    """From `state`, two paths give the same `objective`.

    Their first `controls` and their `long_run` states are given in the order of the latter.
    """

    state: Values
    objective: float
    controls: tuple[Values, Values]
    long_run: tuple[Values, Values]


@dataclass(frozen=True)
class Boundary:
    """A curve of the `kind` `fold` or `hopf`. Its points hold both parameters and the states."""

    kind: str
    points: tuple[Values, ...]
    ends: tuple[CurveEnd, CurveEnd]


@dataclass(frozen=True, eq=False, repr=False)
class Diagram:
    """The steady states of a game as a parameter moves.

    Attributes:
        game: The game, at its own parameters.
        concept: The equilibrium concept.
        ranges: The low and high of each parameter that was varied. Branches follow the first.
        branches: All that were found.
        folds: Where two steady states meet and vanish, in order of value.
        hopf: Where a cycle is born, in order of value.
        branch_points: Where two branches cross, as in a pitchfork.
        corners: Where a limit starts or stops binding.
        skiba: The states from which two paths are equally good, at the game's own parameters.
        thresholds: The unstable steady states that part two long runs with no jump in the controls.
        curves: With two parameters, the curves of folds and of Hopf points.
        warnings: What a reader of these numbers should know.
    """

    game: Game
    concept: str
    ranges: Mapping[str, tuple[float, float]]
    branches: tuple[Branch, ...]
    folds: tuple[SpecialPoint, ...]
    hopf: tuple[HopfPoint, ...]
    branch_points: tuple[SpecialPoint, ...]
    corners: tuple[SpecialPoint, ...]
    skiba: tuple[SkibaPoint, ...]
    thresholds: tuple[Values, ...]
    curves: tuple[Boundary, ...]
    warnings: tuple[str, ...]
    _portrait: Any = field(default=None)

    @property
    def table(self) -> "pd.DataFrame":
        """A row for each point of each branch."""
        import pandas as pd

        name = next(iter(self.ranges))
        rows = []
        for k, branch in enumerate(self.branches, start=1):
            for p in branch.points:
                row: list[tuple[str, Any]] = [
                    ("branch", k),
                    (name, p.value),
                    *p.state.items(),
                    *p.controls.items(),
                ]
                row += [
                    ("kind", p.kind),
                    ("stable", p.stable),
                    ("optimal", p.optimal),
                    ("binding", "; ".join(p.binding)),
                ]
                for j, value in enumerate(p.eigenvalues, start=1):
                    row += [
                        (f"eigenvalue_{j}_real", value.real),
                        (f"eigenvalue_{j}_imag", value.imag),
                    ]
                names = [key for key, _ in row]  # a user's name may be one of ours
                rows.append({key + "_" * names[:j].count(key): v for j, (key, v) in enumerate(row)})
        return pd.DataFrame(rows)

    def to_dict(self) -> dict[str, Any]:
        """The result as strict JSON data."""
        lists = {f.name: getattr(self, f.name) for f in fields(self)[3:-1]}
        return strict_json(
            {"format": 1, "game": self.game.name, "concept": self.concept, "ranges": self.ranges}
            | {
                "parameters": self.game.parameters,
                "inputs": [r.to_dict() for r in self.game.inputs],
            }
            | {
                k: [v if isinstance(v, str | dict) else asdict(v) for v in own]
                for k, own in lists.items()
            }
        )

    def __repr__(self) -> str:
        counts = (f"{len(getattr(self, k))} {k}" for k in ("branches", "folds", "hopf", "skiba"))
        return (
            f"<Diagram of {self.game.name!r} in {' and '.join(self.ranges)}: {', '.join(counts)}>"
        )
