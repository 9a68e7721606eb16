"""What an economy takes as given, under one course of policy."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from game.numbers import Array


@dataclass(frozen=True, eq=False)
class Education:
    """A row for each type: its share of a cohort, and the share of its pay in the base."""

    names: tuple[str, ...]
    shares: Array
    efficiency: Array  # by type and age
    covered: Array


@dataclass(frozen=True, eq=False)
class Leisure:
    """A year of work costs a normal taste times the `burden` of that age, in utility."""

    mean: float
    sd: float
    burden: Array


@dataclass(frozen=True, eq=False)
class Fundamentals:
    """Ages count from `entry_age`, and years from `start_year`.

    Each of the `schedules` has a row for all years before 0, then one for each year. The last row
    holds for ever. They are:

    - `growth` and `expansion`: next year's productivity and adults over this year's.
    - `people`, as shares of all adults, and `survival` to the next year, both by age.
    - `earliest` and `latest`: the ages of retirement.
    - `flat`: the share of a new pension that follows the flat rule, whose rate is `replacement`.
    - `accrual`: a new pension over each of the `references`, by age of `retirement`. A reference is
      a number of years to average, or what a notional account earns.
    - `contribution_rate`: NaN where it balances the system.
    - `minimum`, `maximum`, `minimum_base`, `maximum_base`: over mean earnings.
    - `by_wages`, `by_index`, `index_speed` and `inflation`: how pensions in payment rise.
    - `public_consumption` and `debt`, over output.
    - `fund_kept`: the share of the fund that is not paid out to the budget.
    - `endowment`: what the fund starts with, over last year's output.
    """

    entry_age: int
    start_year: int
    capital_share: float
    depreciation: float
    patience: float
    risk_aversion: float
    annuities: bool
    borrowing_in_retirement: bool
    education: Education
    leisure: Leisure | None
    retirement: Array  # every age at which anyone may retire, under any policy
    references: tuple[int | str | None, ...]
    debt_interest: float
    fund_interest: float
    deposit_share: float
    schedules: Mapping[str, Array]

    @property
    def ages(self) -> Array:
        return np.arange(self.education.efficiency.shape[1])

    def given(self, name: str, years: Array, *within: Array) -> Array:
        """A schedule in those years, and at those ages if it has them."""
        rows = self.schedules[name]
        return np.asarray(rows[(np.clip(years + 1, 0, len(rows) - 1), *within)])

    def at_rest(self, row: int) -> Self:
        """The economy that stays as in the first row or the last."""
        return replace(self, schedules={k: rows[[row]] for k, rows in self.schedules.items()})

    @cached_property
    def last_change(self) -> int:
        """The year from which all that is given stays as it is; -1 if nothing ever moves."""
        moving = [
            ~np.isclose(rows, rows[-1], 1e-12, 0, equal_nan=True).reshape(len(rows), -1).all(axis=1)
            for rows in self.schedules.values()
        ]
        return int(np.flatnonzero(np.any(moving, axis=0)).max(initial=-1))

    @cached_property
    def unknowns(self) -> list[str]:
        """The series that markets and budgets must settle. The others are given, or 0."""
        given = self.schedules
        balancing, earned = np.isnan(given["contribution_rate"]), given["accrual"].any()
        public = any(
            given[name].any() for name in ("public_consumption", "debt", "minimum", "fund_kept")
        )
        needed = {
            "capital": True,
            "efficiency": True,
            "labour": "gdp" in self.references,
            "income_tax": public or not self.annuities or not balancing.all(),
            "contribution_rate": balancing.any(),
            "revaluation": earned and (given["by_wages"].any() or given["by_index"].any()),
            "fund": given["fund_kept"].any(),
        }
        return [name for name, is_needed in needed.items() if is_needed]


@dataclass(frozen=True, eq=False)
class Policies:
    """The two courses. `years` is the length of the path to report, if it is given."""

    baseline: Fundamentals
    reformed: Fundamentals
    reform_year: int
    years: int | None
