"""The transition by Newton's method on the whole path."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from game.actuarial.economy.clearing.course import Course
from game.actuarial.economy.clearing.jacobian import Jacobian
from game.actuarial.economy.households.incomes import Terms
from game.actuarial.economy.markets import RATES
from game.errors import SolveError
from game.numbers import Array

_CLEARED = 1e-12  # the largest gap, relative to capital or output
_ROUNDING = 1e-10  # below this, a gap that will not shrink is left to the audit
_STEP, _MOST_STEPS, _MOST_HALVINGS = 1e-7, 30, 15
_QUICK = 0.1  # while each step leaves less than this share of the gaps, the same factors serve
_LONGEST = 0.5  # of a step in any unknown; far too much capital leaves a gap with no slope
_LINEAR, _MOST_PRODUCTS = 1e-2, 15
_EQUATIONS = {
    "capital": "the asset market",
    "efficiency": "the market for labour",
    "labour": "the market for labour",
    "income_tax": "the government's budget",
    "contribution_rate": "the pension system's budget",
    "revaluation": "the revaluation of pensions",
    "fund": "the reserve fund's account",
}


class Newton:
    """Solves the courses of one policy, which share households' responses."""

    def __init__(self, advance: Callable[[int], None]) -> None:
        self.advance = advance
        self.jacobian: Jacobian | None = None
        self.refinements = itertools.count()

    def solve(self, course: Course, unknowns: Array) -> tuple[dict[str, Array], dict[str, Array]]:
        """The terms and totals, from a guess at the unknowns."""
        gap, terms, totals = course.at(unknowns)
        last = 0.0
        for _ in range(_MOST_STEPS):
            if not np.abs(gap).max() > _CLEARED:
                break
            if is_fresh := self.jacobian is None:
                self.jacobian = Jacobian(course, terms, next(self.refinements))
            if is_fresh or np.linalg.norm(gap) > _QUICK * last:
                inverse = self.jacobian.inverse(course, terms, totals)
            step, last = _step(course, unknowns, gap, inverse), float(np.linalg.norm(gap))
            for halvings in range(_MOST_HALVINGS):
                new, *reached = course.at(trial := unknowns - step / 2**halvings)
                if improved := np.linalg.norm(new) < last:
                    unknowns, gap, (terms, totals) = trial, new, reached
                    break
            if not improved and (is_fresh or np.abs(gap).max() <= _ROUNDING):
                break
            self.jacobian = None if halvings > 1 else self.jacobian
            self.advance(1)
        _require_cleared(course, gap, terms)
        return terms, totals


def _require_cleared(course: Course, gap: Array, terms: Terms) -> None:
    economy = course.economy
    for name, words in RATES.items():
        if (rates := terms[name][course.inner]).max() >= 1:
            raise SolveError(
                f"No transition was found: the budgets call for {words} of {rates.max():.0%} in "
                f"year {economy.start_year + rates.argmax()}. Spread the spending, or the fall in "
                "debt."
            )
    if not np.abs(gap).max() <= _ROUNDING:
        row, year = np.unravel_index(np.abs(gap).argmax(), gap.shape)
        raise SolveError(
            f"No transition was found: {_EQUATIONS[economy.unknowns[row]]} misses by "
            f"{abs(gap[row, year]):.1g} in year {economy.start_year + year}. Try a smaller or "
            f"slower reform{', or a larger leisure_sd' if economy.leisure else ''}."
        )


def _step(course: Course, at: Array, gap: Array, inverse: Callable[[Array], Array]) -> Array:
    """Newton's step. GMRES corrects the sequence-space Jacobian by the gaps' own slopes."""

    def product(change: Array) -> Array:
        direction = inverse(change.reshape(gap.shape))
        scale = _STEP / np.abs(direction).max()
        return np.asarray((course.at(at + scale * direction)[0] - gap) / scale).ravel()

    slopes = LinearOperator((gap.size, gap.size), product, dtype=float)
    change, _ = gmres(slopes, gap.ravel(), rtol=_LINEAR, restart=_MOST_PRODUCTS, maxiter=1)
    step = inverse(change.reshape(gap.shape))
    return np.asarray(step / max(1, np.abs(step).max() / _LONGEST))
