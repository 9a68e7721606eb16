"""Notional accounts under uncertain growth (Boado-Penas et al. 2007, chapter 3)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from game.actuarial.calculation import Calculation
from game.actuarial.checks import NOT_NEGATIVE, RATE, SHARE, agree, monte_carlo, whole, within
from game.actuarial.life import LifeTable
from game.actuarial.life_sources import load_life_table
from game.actuarial.yields import internal_return
from game.numbers import Array, Range

# Table 3.1: what the account earns, what the pension earns, and whether only its surprise.
DESIGNS = {
    1: ("gdp", None, True),
    2: ("wage", None, True),
    3: ("gdp", "gdp", True),
    4: ("gdp", "wage", True),
    5: ("wage", "gdp", True),
    6: ("wage", "wage", True),
    7: ("gdp", "gdp", False),
    8: ("gdp", "wage", False),
    9: ("wage", "gdp", False),
    10: ("wage", "wage", False),
}
_DIVISOR_RATES = {True: 0.03, False: 0.0125}  # by whether growth is advanced in the first pension
_TIME_PREFERENCE = 0.02
_LOGARITHMIC = 1e-9  # risk aversion is 1; absolute


def divisor(tables: Sequence[LifeTable], age: int, interest: float, growth: float = 0.0) -> float:
    """The unisex annuity-due: the mean over the tables."""
    return float(np.mean([table.annuity(age, interest, growth=growth) for table in tables]))


@dataclass(frozen=True, eq=False)
class Economy:
    """Real growth is its mean plus its volatility times one normal draw, shared by both.

    The means are printed. The volatilities are derived from the printed tail probabilities.

    Attributes:
        gdp_growth: The mean for GDP, a year.
        wage_growth: The mean for wages.
        gdp_volatility: The standard deviation for GDP.
        wage_volatility: The standard deviation for wages.
    """

    gdp_growth: float = 0.0166
    wage_growth: float = 0.0184
    gdp_volatility: float = 0.0273
    wage_volatility: float = 0.0374


def notional_accounts(
    *,
    retirement_age: int = 65,
    entry_age: int = 25,
    contribution_rate: float = 0.15,
    men: LifeTable | None = None,
    women: LifeTable | None = None,
    divisor_tables: Sequence[LifeTable] | None = None,
    economy: Economy | None = None,
    risk_aversion: float = 2.0,
    variance_aversion: float = 200.0,
    paths: int = 10_000,
    seed: int = 0,
) -> list[dict[str, Any]]:
    """Ten designs of notional accounts, on the same seeded paths of growth.

    The first pension is the account, which earns the growth of GDP or wages, over an annuity-due.

    Args:
        retirement_age: In years.
        entry_age: In years.
        contribution_rate: As a share of the wage.
        men: Men's life table; by default a stand-in.
        women: Women's.
        divisor_tables: The tables whose mean annuity is the divisor; by default the two sexes'.
        economy: The means and volatilities of growth.
        risk_aversion: That of CRRA utility.
        variance_aversion: a in mean - a·variance/2.
        paths: The number of random paths.
        seed: The seed of the draws.

    Returns:
        A row for each sex and design. `replacement` is the first pension over the career's mean
        wage, and `value_at_risk` the 5th percentile of the yearly return. `mean_variance` scores
        that return, and `certain_pension` is the level pension, in first wages, with the same
        utility.
    """
    economy = economy or Economy()
    whole(0, 80, entry_age=entry_age)
    whole(entry_age + 1, 90, retirement_age=retirement_age)
    within(Range(0, 1), contribution_rate=contribution_rate)
    within(RATE, gdp_growth=economy.gdp_growth, wage_growth=economy.wage_growth)
    within(
        Range(0, 0.08, "[]"),
        gdp_volatility=economy.gdp_volatility,
        wage_volatility=economy.wage_volatility,
    )
    within(Range(0, 20, "[]"), risk_aversion=risk_aversion)
    within(NOT_NEGATIVE, variance_aversion=variance_aversion)
    sexes = {
        "men": men or load_life_table("stand-in-men"),
        "women": women or load_life_table("stand-in-women"),
    }
    pricing = divisor_tables or list(sexes.values())
    if not divisor_tables and all(table.name.startswith("stand-in") for table in pricing):
        pricing = [load_life_table("stand-in")]  # the one that is fitted to the printed divisors
    alive = {sex: table.survival(entry_age) for sex, table in sexes.items()}
    span = retirement_age - entry_age
    shocks = monte_carlo(paths, seed, 200_000).standard_normal(
        (max(map(len, alive.values())), paths)
    )
    surprise = {"gdp": economy.gdp_volatility * shocks, "wage": economy.wage_volatility * shocks}
    growth = {
        "gdp": economy.gdp_growth + surprise["gdp"],
        "wage": economy.wage_growth + surprise["wage"],
    }
    wages = _index(growth["wage"][:span])
    rows: list[dict[str, Any]] = []
    for design, (account, indexed, advanced) in DESIGNS.items():
        credit = np.cumprod(1 + growth[account][span - 1 :: -1], axis=0)[::-1]
        price = divisor(pricing, retirement_age, _DIVISOR_RATES[advanced])
        first = contribution_rate * (wages * credit).sum(axis=0) / price
        rises = 0 * shocks if indexed is None else (surprise if advanced else growth)[indexed]
        pensions = first * _index(rises[span:])
        for sex, share in alive.items():
            paid, received = np.zeros((2, len(share), paths))
            paid[:span] = contribution_rate * wages * share[:span, None]
            received[span:] = pensions[: len(share) - span] * share[span:, None]
            returns = internal_return(paid, received)
            factors = (1 + returns[:50]) ** -np.arange(len(share))[:, None]
            agree(
                "the return against its flows",
                (paid[:, :50] * factors).sum(axis=0),
                (received[:, :50] * factors).sum(axis=0),
            )
            rows.append(
                {
                    "sex": sex,
                    "design": design,
                    "divisor": price,
                    "replacement": float(np.mean(first / wages.mean(axis=0))),
                    "mean_return": float(returns.mean()),
                    "sd_return": float(returns.std(ddof=1)),
                    "value_at_risk": float(np.quantile(returns, 0.05)),
                    "mean_variance": float(
                        returns.mean() - variance_aversion * returns.var(ddof=1) / 2
                    ),
                    "certain_pension": _certain(pensions, share[span:], risk_aversion),
                }
            )
    for row in rows:
        for score in ("mean_variance", "certain_pension"):
            row[f"{score}_rank"] = 1 + sum(
                other[score] > row[score] for other in rows if other["sex"] == row["sex"]
            )
    return sorted(rows, key=lambda row: row["sex"])


def _index(growth: Array) -> Array:
    """Levels from 1, a row for each row of growth."""
    return np.cumprod(np.vstack([np.ones_like(growth[:1]), 1 + growth[:-1]]), axis=0)


def _certain(pensions: Array, alive: Array, aversion: float) -> float:
    weights, paid = alive / (1 + _TIME_PREFERENCE) ** np.arange(len(alive)), pensions[: len(alive)]
    if abs(aversion - 1) < _LOGARITHMIC:
        return float(np.exp(np.average(np.log(paid).mean(axis=1), weights=weights)))
    return float(
        np.average((paid ** (1 - aversion)).mean(axis=1), weights=weights) ** (1 / (1 - aversion))
    )


def transition(
    years: Array, notional: float, old: float, start: int = 2007, step: float = 0.03
) -> tuple[Array, Array]:
    """The notional share for each retirement year, and the blended pension (section 1.5)."""
    within(SHARE, step=step)
    within(NOT_NEGATIVE, notional=notional, old=old)
    share = np.clip(step * (years - start), 0, 1)
    return share, share * notional + (1 - share) * old


def notional_transition(
    notional_pension: float, old_pension: float, *, start: int = 2007, step: float = 0.03
) -> Calculation:
    """The blend s·notional + (1 - s)·old, where s = step·(year - start), until s is 1.

    Args:
        notional_pension: The pension under notional accounts, in money a year.
        old_pension: The pension under the old formula.
        start: The last year of retirement with no notional share.
        step: The yearly rise of that share.

    Returns:
        The `notional_share` and the `pension`, for each `year` of retirement.
    """
    within(Range(0.005, 1, "[]"), step=step)
    years = start + np.arange(int(np.ceil(1 / step)) + 1)
    share, pension = transition(years, notional_pension, old_pension, start, step)
    return Calculation(table={"year": years, "notional_share": share, "pension": pension})
