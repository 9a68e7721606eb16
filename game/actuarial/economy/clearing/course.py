"""All who live between year 0 and a horizon, and the gaps that a path of unknowns leaves."""

import numpy as np

from game.actuarial.economy import markets
from game.actuarial.economy.clearing.steady import Steady
from game.actuarial.economy.fundamentals import Fundamentals
from game.actuarial.economy.households.cohorts import Cohorts, Lives
from game.actuarial.economy.households.incomes import Terms
from game.numbers import Array

_CELLS = 150_000  # plans times ages in a block of cohorts, so that it stays in the cache


class Course:
    """Unknowns are by name and year, from 0 to `horizon` - 1. The steady states hold outside those.

    Terms and totals cover `years`, which have a margin on each side.
    """

    def __init__(self, economy: Fundamentals, horizon: int, before: Steady, after: Steady) -> None:
        self.economy, self.horizon, self.before, self.after = economy, horizon, before, after
        self.years = np.arange(-markets.REACH, horizon + markets.REACH)
        self.inner = slice(markets.REACH, -markets.REACH)
        self.heads = markets.heads(economy, np.arange(horizon))
        self.entries, self.legacy = np.arange(1 - len(economy.ages), horizon), before.legacy
        cells = economy.education.efficiency.size * len(economy.retirement)
        living, later = self.entries[self.entries < 0], self.entries[self.entries >= 0]
        self.blocks = [
            self.cohorts(block)
            for entries, size in ((living, cells * len(economy.retirement)), (later, cells))
            for block in np.array_split(
                entries, min(len(entries), len(entries) * size // _CELLS + 1)
            )
        ]

    def cohorts(self, entries: Array) -> Cohorts:
        return Cohorts(self.economy, entries, self.legacy if entries[0] < 0 else None)

    def _between(self, before: Terms, series: Terms, after: Terms) -> dict[str, Array]:
        margin = np.ones(markets.REACH)
        return {k: np.r_[before[k] * margin, v, after[k] * margin] for k, v in series.items()}

    def terms(self, unknowns: Array) -> dict[str, Array]:
        series = markets.preset(self.economy, np.arange(self.horizon))
        series |= dict(zip(self.economy.unknowns, unknowns, strict=True))
        return self._between(self.before.terms, series, self.after.terms)

    def faced(self, cohorts: Cohorts, terms: Terms) -> dict[str, Array]:
        """The terms by cohort and age."""
        return {k: v.take(cohorts.years + markets.REACH, mode="clip") for k, v in terms.items()}

    def lives(self, cohorts: Cohorts, terms: Terms) -> Lives:
        return cohorts.lives(self.faced(cohorts, terms))

    def totals(self, terms: Terms) -> dict[str, Array]:
        parts = [block.means(self.lives(block, terms)) for block in self.blocks]
        ages = self.economy.ages
        rows = np.arange(self.horizon)[:, None] - ages + ages[-1]
        means = {name: np.vstack([part[name] for part in parts])[rows, ages] for name in parts[0]}
        sums = {
            name: (means[what] * self.heads[who]).sum(axis=1)
            for name, (what, who) in markets.ALL_TOTALS.items()
        }
        return self._between(self.before.totals, sums, self.after.totals)

    def gaps(self, terms: Terms, totals: Terms) -> Array:
        return markets.gaps(self.economy, self.years, terms, totals)[..., self.inner]

    def at(self, unknowns: Array) -> tuple[Array, dict[str, Array], dict[str, Array]]:
        """The gaps, terms and totals. The fund is not taken as guessed, but run forward.

        Newton's method would move the year in which it runs out by only one at each step.
        """
        terms = self.terms(unknowns)
        totals, terms["fund"] = self.totals(terms), 0 * terms["fund"]
        for _ in range(np.count_nonzero(self.economy.schedules["fund_kept"])):
            books = markets.accounts(self.economy, self.years, terms, totals)
            last, terms["fund"] = terms["fund"], books["fund"] / books["output"]
            if np.array_equal(last, terms["fund"]):
                break
        return self.gaps(terms, totals), terms, totals
