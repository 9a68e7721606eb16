"""Spain's first pension under historical rules (Sánchez 2017, section 3.3). Not current law."""

from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np

from game.actuarial.checks import NOT_NEGATIVE, POSITIVE, SHARE, floats, one_of, whole, within
from game.errors import InputError
from game.numbers import Array
from game.tables.columns import Reading, read_columns
from game.tables.text import FilePath
from game.tables.wanted import WAGE, YEAR, column

HISTORICAL = "These are historical rules, as Sánchez (2017) models them, and not current law."
REPEALED = "The rules of 2013, its sustainability factor and its index, were repealed in 2021."
LONG_CAREER_AGE = 65  # Law 27/2011; Sánchez (2017), footnote 16


@dataclass(frozen=True)
class RuleSet:
    """`scale` is the share of the base at given years of contributions, linear between them.

    The paper prints neither the late bonus nor the reformed window, so those are assumptions.
    A career of `long_career` years keeps the normal age of `LONG_CAREER_AGE`.
    """

    normal_age: int
    earliest_age: int
    window: int
    scale: tuple[tuple[float, float], ...]
    early_penalty: float = 0.075
    late_bonus: float = 0.02
    sustainability: bool = False
    long_career: float = np.inf

    def normal_age_after(self, years: Array | float) -> Array:
        """The normal age of a worker who retires with that many years of contributions."""
        return np.where(years >= self.long_career, LONG_CAREER_AGE, self.normal_age)

    def age_factor(self, age: Array, years: Array | float = 0.0) -> Array:
        """Eq. 9: the penalty for retiring early, or the bonus for retiring late.

        Without the `years` of the career, everyone has one normal age, as in the paper.
        """
        late = age - self.normal_age_after(years)
        return 1 + np.where(late < 0, self.early_penalty, self.late_bonus) * late

    def career_factor(self, years: Array) -> Array:
        """Eq. 10: 0 below the shortest career that gives a pension."""
        careers, shares = np.transpose(self.scale)
        return np.asarray(np.interp(years, careers, shares, left=0.0))


_REFORMED = RuleSet(67, 63, 25, ((15, 0.5), (37, 1.0)), long_career=38.5)
RULES = {
    "before-2011": RuleSet(65, 61, 15, ((15, 0.5), (25, 0.8), (35, 1.0))),
    "2011-reform": _REFORMED,
    "2013-reform": replace(_REFORMED, sustainability=True),
}


def rule_set(name: str) -> RuleSet:
    """The rules of that name."""
    one_of("rule set", name, RULES)
    return RULES[name]


def regulatory_base(
    wages: Any,
    prices: Any = 1.0,
    ceilings: Any = np.inf,
    floors: Any = 0.0,
    *,
    window: int = 15,
    unindexed: int = 2,
) -> Array:
    """The mean of the last years' contribution bases: wages between a floor and a ceiling.

    The law counts months; this counts years.

    Args:
        wages: In money a year, with years along the last axis, as in the next three.
        prices: The price index.
        ceilings: The maximum bases.
        floors: The minimum bases.
        window: The number of years in the mean.
        unindexed: The last years, which count as they are. Earlier ones are brought to the prices
            of the year before those.

    Returns:
        The base of each row, in money a year.
    """
    pay, level, top, bottom = floats(wages, prices, ceilings, floors)
    whole(1, 60, window=window)
    within(NOT_NEGATIVE, wage=pay)
    within(POSITIVE, prices=level)
    if pay.shape[-1] < window:
        raise InputError(
            f"The regulatory base needs {window} years of wages, not {pay.shape[-1]}. Add earlier "
            "years."
        )
    if not (top >= bottom).all():
        raise InputError("A ceiling is below its floor. Correct one of them.")
    bases, level = np.clip(pay, bottom, top)[..., -window:], level[..., -window:]
    old = max(window - unindexed, 0)
    if old:
        bases[..., :old] *= level[..., old - 1 : old] / level[..., :old]
    return bases.mean(axis=-1)


def base_from_history(
    path: FilePath,
    rules: str = "before-2011",
    *,
    window: int | None = None,
    legal_indexing: bool = False,
    **reading: Unpack[Reading],
) -> float:
    """One worker's `regulatory_base`, from a table.

    Args:
        path: A table of `year` and `wage`; optionally `prices`, `ceiling` and `floor`.
        rules: The rule set, which gives the window.
        window: The years in the base, in place of that.
        legal_indexing: Leave the last two years unindexed, as the law did.
        **reading: The table's `sheet`, its `decimal` mark, and `where`, which picks a series.

    Returns:
        The base, in the table's money a year.
    """
    wanted = {
        "year": YEAR,
        "wage": WAGE,
        "prices?": column("number", "cpi", "ipc", "precios"),
        "ceiling?": column("pay", "base máxima"),
        "floor?": column("pay", "base mínima"),
    }
    read = read_columns(path, wanted, consecutive=True, **reading)
    read.not_negative("wage", "prices", "ceiling", "floor")
    years = rule_set(rules).window if window is None else window
    whole(1, 60, window=years)
    read.keep(read["year"] > read["year"][-1] - years, "rows before the window")
    limits = read.get("prices", 1.0), read.get("ceiling", np.inf), read.get("floor", 0.0)
    return regulatory_base(read["wage"], *limits, window=years, unindexed=2 * legal_indexing).item()


def first_pension(
    base: Any,
    contribution_years: Any,
    retirement_age: Any,
    rules: str = "before-2011",
    *,
    sustainability: float | None = None,
    early_penalty: float | None = None,
    late_bonus: float | None = None,
    minimum: float = 0.0,
    maximum: float = np.inf,
    long_career: bool = True,
) -> dict[str, Array]:
    """The base times the age, career and sustainability factors (Sánchez 2017, eqs. 8-12).

    Args:
        base: The regulatory base, in money a year. The first three arguments may be lists.
        contribution_years: Fewer than 15 give no pension.
        retirement_age: In years.
        rules: `before-2011`, `2011-reform` or `2013-reform`.
        sustainability: The factor that `2013-reform` needs.
        early_penalty: The cut for each year before the normal age; by default 7.5%.
        late_bonus: The rise for each year after it; by default 2%.
        minimum: The least pension, in money a year.
        maximum: The largest.
        long_career: Apply the reforms' rule that 38.5 years of contributions keep the normal age
            at 65. The paper leaves it out, so pass False to reproduce its tables.

    Returns:
        Arrays of the `base`, `age_factor`, `career_factor`, `before_limits` and `pension`.
    """
    law = rule_set(rules)
    amount, years, age = floats(base, contribution_years, retirement_age)
    penalty = law.early_penalty if early_penalty is None else early_penalty
    bonus = law.late_bonus if late_bonus is None else late_bonus
    within(NOT_NEGATIVE, base=amount, contribution_years=years, minimum=minimum)
    within(SHARE, early_penalty=penalty * (law.normal_age - law.earliest_age), late_bonus=bonus)
    within(POSITIVE, sustainability=1 if sustainability is None else sustainability)
    if not ((age >= law.earliest_age) & (age <= 80)).all():
        raise InputError(f"Under {rules}, give a retirement age from {law.earliest_age} to 80.")
    if law.sustainability == (sustainability is None):
        raise InputError("Give the sustainability factor with 2013-reform, and only with it.")
    if not minimum <= maximum:
        raise InputError("The minimum pension is above the maximum. Correct one of them.")
    law = replace(law, early_penalty=penalty, late_bonus=bonus)
    by_age = law.age_factor(age, years) if long_career else law.age_factor(age)
    by_career = law.career_factor(years)
    formula = amount * by_age * by_career * (sustainability or 1)
    paid = np.where(by_career > 0, np.clip(formula, minimum, maximum), 0.0)
    return {
        "base": amount,
        "age_factor": by_age,
        "career_factor": by_career,
        "before_limits": formula,
        "pension": paid,
    }


def sustainability_factors(
    first_year: int, expectancy: Array, blocks: bool = False
) -> tuple[Array, Array]:
    """Years from 2019 and their factors, from yearly life expectancies at 67 (eq. 11).

    Each year multiplies by (e[t - 7]/e[t - 2])^(1/5). With `blocks` that is revised only every
    five years.
    """
    within(POSITIVE, expectancy=expectancy)
    whole(1800, 2300, year=first_year)
    years = np.arange(2019, first_year + len(expectancy) + 2)
    if first_year > 2012 or not len(years):
        raise InputError(
            "The factor needs life expectancies from 2012 to 2017 at least. Add those years."
        )
    revised = (years - (years - 2019) % 5 if blocks else years) - first_year
    return years, np.cumprod((expectancy[revised - 7] / expectancy[revised - 2]) ** 0.2)
