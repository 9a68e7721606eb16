"""Offset and Excess integration of an employer's plan (García González 2010, chapter 3)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from game.actuarial.checks import NOT_NEGATIVE, POSITIVE, RATE, SHARE, floats, one_of, whole, within
from game.actuarial.public.rules import regulatory_base
from game.errors import InputError
from game.numbers import Array, Range

METHODS = ("offset", "plan-offset", "excess")


def offset_benefit(gross: Any, offset: float, deducted: Any) -> Array:
    """Eqs. 3.4 and 3.5: the plan's benefit, less a share of the public one or of itself."""
    return np.maximum(gross - offset * deducted, 0.0)


def excess_benefit(pay: Any, level: Any, below: float, above: float) -> Array:
    """Eq. 3.1: one rate on pay up to the integration level, another on the rest."""
    return below * np.minimum(pay, level) + above * np.maximum(pay - level, 0.0)


@dataclass(frozen=True, eq=False)
class Careers:
    """Workers' wages up to retirement, with the economy's series for the same years.

    Attributes:
        wages: A row for each worker and a column for each year, in money; 0 before joining.
        ceilings: Each year's maximum contribution base, in the same money.
        prices: Each year's price index.
        maximum_pension: The largest public pension, in money a year.
    """

    wages: Array
    ceilings: Array
    prices: Array
    maximum_pension: float = np.inf

    @classmethod
    def backwards(
        cls,
        final_wages: Any,
        ceiling: float,
        maximum_pension: float,
        *,
        years: int,
        wage_growth: float,
        ceiling_growth: float,
        inflation: float,
    ) -> "Careers":
        """Careers that reach these final wages and this final ceiling by steady growth."""
        within(RATE, wage_growth=wage_growth, ceiling_growth=ceiling_growth, inflation=inflation)
        whole(1, 60, years=years)
        past = np.arange(1 - years, 1.0)
        wages = np.outer(final_wages, (1 + wage_growth) ** past)
        return cls(
            wages, ceiling * (1 + ceiling_growth) ** past, (1 + inflation) ** past, maximum_pension
        )


@dataclass(frozen=True)
class Design:
    """A plan's formula: max(rate·pay - offset·deducted, 0), or two rates (eqs. 3.1 to 3.5).

    Attributes:
        method: `offset` deducts a share of the public pension, and `plan-offset` of the plan's own.
            `excess` pays `rate` up to the mean ceiling, and `rate_above` on the rest.
        rate: The share of pay.
        offset: The share that is deducted.
        rate_above: For `excess`, the share of pay above the ceiling.
        unit: Rates are for each year of service.
        career: Pay is the mean over all service.
        average_years: Otherwise it is the mean over this many last years.
        service: Years with the firm; by default all of the worker's years with a wage.
    """

    method: str = "offset"
    rate: float = 1.0
    offset: float = 0.25
    rate_above: float | None = None
    unit: bool = False
    career: bool = False
    average_years: int = 3
    service: int | None = None

    def __post_init__(self) -> None:
        one_of("method", self.method, METHODS)
        within(SHARE, offset=self.offset)
        within(NOT_NEGATIVE, rate=self.rate, rate_above=self.rate_above or 0)
        whole(
            1,
            60,
            average_years=self.average_years,
            service=1 if self.service is None else self.service,
        )
        if (self.method == "excess") == (self.rate_above is None):
            raise InputError("Give rate_above with the method excess, and only with it.")
        if max(self.rate, self.rate_above or 0) > (0.2 if self.unit else 2):
            raise InputError(
                "A rate is too high: give a share such as 52.5%, or 1.5% a year for a unit benefit."
            )


def integrate(careers: Careers, design: Design) -> dict[str, Array]:
    """Each worker's yearly pensions, and their shares of the final wage.

    The public pension is that of a full career at 65: the regulatory base, up to the maximum.

    Args:
        careers: The workers' wages.
        design: The plan's formula.

    Returns:
        The final `wage`, and for `public`, `private` and `total` the `…_pension` in money a year
        and the `…_replacement` as a share of that wage.
    """
    wages, ceilings = floats(np.atleast_2d(careers.wages), careers.ceilings)
    within(POSITIVE, final_wage=wages[:, -1])
    within(Range(0, ends="(]"), ceiling=careers.ceilings, maximum_pension=careers.maximum_pension)
    public = np.minimum(regulatory_base(wages, careers.prices, ceilings), careers.maximum_pension)
    if (design.service or 0) > wages.shape[1]:
        raise InputError(f"service is longer than the {wages.shape[1]} years of wages. Shorten it.")
    back = np.arange(wages.shape[1], 0, -1)
    served = (wages > 0) & (back <= (design.service or np.inf))
    counted = served & (design.career | (back <= design.average_years))

    def mean(values: Array) -> Array:
        return np.mean(values, axis=1, where=counted)

    years = served.sum(axis=1) if design.unit else 1
    if design.rate_above is None:
        gross = design.rate * years * mean(wages)
        private = offset_benefit(
            gross, design.offset, public if design.method == "offset" else gross
        )
    elif design.unit and design.career:  # eq. 3.3: each year against its own ceiling
        private = years * mean(excess_benefit(wages, ceilings, design.rate, design.rate_above))
    else:
        private = years * excess_benefit(
            mean(wages), mean(ceilings), design.rate, design.rate_above
        )
    return pension_table(wages[:, -1], public, private)


def pension_table(wages: Array, public: Array, private: Array) -> dict[str, Array]:
    """Pensions in money, then as replacement rates."""
    money = {"public": public, "private": private, "total": public + private}
    return (
        {"wage": wages}
        | {f"{k}_pension": v for k, v in money.items()}
        | {f"{k}_replacement": v / wages for k, v in money.items()}
    )


def totals(table: dict[str, Array], counts: Array) -> dict[str, float]:
    """The employer's yearly cost, and the mean and standard deviation of total replacement."""
    mean = np.average(table["total_replacement"], weights=counts)
    return {
        "employer_cost": float(counts @ table["private_pension"]),
        "cost_share_of_payroll": float(
            counts @ table["private_pension"] / (counts @ table["wage"])
        ),
        "mean_replacement": float(mean),
        "dispersion": float(
            np.sqrt(np.average((table["total_replacement"] - mean) ** 2, weights=counts))
        ),
    }
