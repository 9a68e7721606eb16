"""The parameter values of one run of the chapter, and the games solved at them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from experiments.figures.language import num, tr
from game.derivation.best_response import best_response
from game.errors import InputError, SolveError
from game.evaluation import evaluate
from game.numbers import Array
from game.pension import losses
from game.pension.parameters import BASELINE, PARAMETERS
from game.pension.scenarios import SCENARIOS, full_names, pension_game
from game.pension.wages import WAGE, coverage
from solvers import Solution, solve

NIL = 1e-11  # a number that is only rounding
CELLS = ((1, 1), (1, -1), (-1, 1), (-1, -1))  # the signs of Θ and of i - ρ


class Study:
    """The pension game with some changes to the baseline."""

    def __init__(self, changes: Mapping[str, object]) -> None:
        self.changes: dict[str, Any] = full_names(changes)
        self.game = pension_game(**self.changes)
        for p in PARAMETERS:
            if p.kind == "extension" and self.game.parameters[p.name] != BASELINE[p.name]:
                raise InputError(
                    f"{p.name} is not in the chapter's model. Use it with solve or sweep."
                )
        self.values = self.game.values()
        self._solved: dict[tuple[str, str], Solution] = {}

    def but(self, **changes: float) -> "Study":
        return Study(self.changes | changes)

    def solved(self, scenario: str = "fixed-offset", method: str = "riccati") -> Solution:
        if (scenario, method) not in self._solved:
            self._solved[scenario, method] = solve(pension_game(scenario, **self.changes), method)
        return self._solved[scenario, method]

    def steady(self, scenario: str = "fixed-offset") -> Mapping[str, float]:
        if (found := self.solved(scenario).steady_state) is None:
            raise SolveError(
                tr("chapter4_study.has_no_steady", "{} has no steady state.", scenario)
            )
        return found

    def solvable(self, method: str = "riccati") -> dict[str, Solution]:
        """The scenarios that have a solution at these values."""
        found = {}
        for scenario in SCENARIOS:
            try:
                found[scenario] = self.solved(scenario, method)
            except SolveError:
                continue
        return found

    def at(self, expression: sp.Expr, **point: Any) -> Array:
        """One of the game's expressions, at these values and a point."""
        return evaluate([expression], self.values | point)[0]

    @property
    def wages(self) -> Array:
        spread = self.values["wage_spread"]
        return np.linspace(1 - spread, 1 + spread, 201)

    def by_wage(self, rate: sp.Expr, state: Mapping[str, float]) -> Array:
        """A replacement rate for each of `wages`."""
        return self.at(rate.xreplace({losses.x: coverage(WAGE)}), **state, w=self.wages)

    @property
    def reply(self) -> sp.Expr:
        return best_response(self.game.model).branches[0].reply[losses.p]

    def theta(self, **changes: Any) -> Any:
        """Θ: 2θΔΨ times the low earners' excess over the target, at a zero primary deficit."""
        v = self.game.values(changes)
        price = v["pensionable_wage"] * v["dependency_ratio"]
        total = losses.LOW_WAGE_TOTAL.xreplace({losses.p: self.reply})
        excess = evaluate([total], v | {"public_rate": v["contribution_rate"] / price})[0]
        return 2 * v["employer_weight"] * price * (excess - v["target_replacement"])

    @cached_property
    def cells(self) -> "Cells":
        """A stable game with s* > 0 in each sign cell, by moving the offset and ρ alone."""
        for own, base in ((True, self), (False, Study({}))):
            try:
                best, rate = base.steady("optimal-offset")["offset"], base.values["interest_rate"]
                studies = [
                    base.but(
                        offset=float(f"{best / 2 if a > 0 else (1 + best) / 2:.2g}"),
                        discount_rate=float(f"{rate * (2 if b > 0 else 4) / 3:.2g}"),
                    )
                    for a, b in CELLS
                ]
                if all(study._lies_in(cell) for study, cell in zip(studies, CELLS, strict=True)):
                    return Cells(studies, own)
            except (InputError, SolveError):
                continue
        raise SolveError("No worked example was found for each sign cell. Check the baseline.")

    def _lies_in(self, cell: tuple[int, int]) -> bool:
        gap = self.values["interest_rate"] - self.values["discount_rate"]
        proper = self.rate() < 0 and self.rate("planner") < 0 and self.steady()["public_rate"] > 0
        return bool(proper and cell[0] * self.theta() > 1e-9 and cell[1] * gap > 0)

    def rate(self, scenario: str = "fixed-offset") -> float:
        stability = self.solved(scenario).stability
        assert stability is not None
        return stability.rate

    def stability_caveat(self) -> str:
        """A sentence to follow any that speaks of the fixed-offset steady state, if one is due."""
        if self.rate() < 0:
            return ""
        return tr(
            "chapter4_study.fixed_offset_steady",
            " The fixed-offset steady state is not stable here, so no path converges to it.",
        )

    def interior_caveat(self, scenario: str) -> str:
        """A sentence if the scenario's path breaks an assumption of the chapter."""
        if self.solved(scenario).admissible:
            return ""
        return tr(
            "chapter4_study.these_values_path",
            " At these values the path leaves the interior that the chapter assumes: a public "
            "rate from 0 to 1, and no negative private pension.",
        )

    def offset_caveat(self) -> str:
        """A sentence if the offset that the government would choose is not always from 0 to 1."""
        solution = self.solved("optimal-offset")
        offsets = [*solution.path["offset"], self.steady("optimal-offset")["offset"]]
        if self.rate("optimal-offset") >= 0 and np.ptp(solution.path["debt"].to_numpy()) > NIL:
            raise SolveError(
                tr(
                    "chapter4_study.chosen_offset_debt",
                    "With a chosen offset, debt does not settle at these values.",
                )
            )
        if 0 <= min(offsets) <= max(offsets) <= 1:
            return ""
        if offsets[-1] < 0:
            return tr(
                "chapter4_study.optimum_calls_negative",
                " The optimum calls for a negative offset, which the thesis rules out "
                "(section 4.8).",
            )
        return tr(
            "chapter4_study.optimum_calls_offset",
            " The optimum calls for an offset outside the range from 0 to 1, at least for a time.",
        )

    def require_steady_offset(self) -> None:
        """Refuse to compare with an optimal steady offset that no plan could have."""
        caveat = self.offset_caveat()
        if not 0 <= self.steady("optimal-offset")["offset"] <= 1:
            raise SolveError(caveat.strip())


@dataclass(frozen=True)
class Cells:
    """`own` is false if the run's values cannot reach all four, so that the baseline is used."""

    studies: list[Study]
    own: bool

    @property
    def note(self) -> str:
        if self.own:
            return tr(
                "chapter4_study.only_offset_discount",
                "Only the offset and the discount rate differ from this run's values.",
            )
        return tr(
            "chapter4_study.run_values_do",
            "This run's values do not reach all four cells, so these cases start from the "
            "baseline.",
        )


def cell_title(cell: tuple[int, int]) -> str:
    """The heading of one case in the thesis's tables."""
    theta, patience = ("<>"[sign > 0] for sign in cell)
    return f"Θ {theta} 0, i {patience} ρ"


def shown(value: float) -> str:
    """A number for a sentence, without rounding noise."""
    return num(0.0 if abs(value) < NIL else value)
