"""A plan with business cycles, inflation and actuarial gains (García González 2010, section 2.5).

The liability at t includes those who retire at t, since their benefit is paid after it is valued.
Without that, the gain of eq. 2.30 is not the sum of its parts.
"""

from dataclasses import dataclass, field

import numpy as np

from game.actuarial.checks import (
    NOT_NEGATIVE,
    POSITIVE,
    RATE,
    SHARE,
    agree,
    monte_carlo,
    one_of,
    whole,
    within,
)
from game.actuarial.life import LifeTable
from game.actuarial.life_sources import load_life_table
from game.actuarial.plans.fund import FRACTION, next_fund
from game.errors import InputError
from game.numbers import Array, Range

ENTRY, RETIREMENT = 25, 65
COHORTS = RETIREMENT - ENTRY
MANAGERS = ("myopic", "cycle-aware")
GAINS = ("investment_gain", "exit_gain", "retirement_gain", "valuation_gain", "fee_effect")
MAX_PATH_YEARS = 5_000_000


def stand_in_service() -> LifeTable:
    """Ours: deaths, and other exits that fall from 4% a year at 25 to 1% at 64."""
    deaths = load_life_table("stand-in-men").between(ENTRY, RETIREMENT)
    return LifeTable(ENTRY, deaths + np.linspace(0.04, 0.01, COHORTS), "stand-in")


@dataclass(frozen=True, eq=False)
class StochasticPlan:
    """A plan and its economy, by default those of García González (2010), section 2.5.2.

    Interest, inflation and hires each follow a sine wave about their mean. The thesis prints none
    of the three tables, so theirs are stand-ins.

    Attributes:
        manager: `myopic` assumes the mean rates; `cycle-aware` foresees the waves.
        amortisation: The share of the unfunded liability that is paid each year.
        fee: The yearly management fee, as a share of the fund.
        replacement: The pension, as a share of final pay.
        average_years: The years in final pay.
        first_wage: The wage at 25 in year 0, in money a year.
        interest: The mean yearly return.
        inflation: The mean yearly rise of prices.
        period: The cycle's length, in years.
        amplitude: That of the waves in interest and inflation.
        interest_lag: The years by which interest trails the cycle.
        inflation_lag: The same for inflation.
        hires: The mean number of entrants a year.
        hires_amplitude: That of their wave.
        interest_noise: The standard deviation of interest, as a share of its level.
        inflation_noise: The same for inflation.
        exit_noise: The same for exit rates.
        seniority_noise: The same for rises by seniority.
        life: Pensioners' life table.
        service: Members' exits by all causes.
        seniority: The real rise in pay from each age, 25 to 63, to the next.
    """

    manager: str = "myopic"
    amortisation: float = 0.2
    fee: float = 0.02
    replacement: float = 0.2
    average_years: int = 3
    first_wage: float = 14711.87
    interest: float = 0.03
    inflation: float = 0.02
    period: float = 4.0
    amplitude: float = 0.005
    interest_lag: float = 0.75
    inflation_lag: float = 0.25
    hires: float = 100.0
    hires_amplitude: float = 3.42
    interest_noise: float = 0.1
    inflation_noise: float = 0.1
    exit_noise: float = 0.1
    seniority_noise: float = 0.1
    life: LifeTable = field(default_factory=lambda: load_life_table("stand-in-men"))
    service: LifeTable = field(default_factory=stand_in_service)
    seniority: Array = field(default_factory=lambda: np.linspace(0.03, 0, COHORTS - 1))

    def __post_init__(self) -> None:
        one_of("manager", self.manager, MANAGERS)
        within(FRACTION, amortisation=self.amortisation, fee=self.fee)
        within(
            POSITIVE,
            replacement=self.replacement,
            first_wage=self.first_wage,
            period=self.period,
            hires=self.hires,
        )
        within(
            Range(-0.1, 0.2, "[]"),
            interest=self.interest,
            inflation=self.inflation,
            amplitude=self.amplitude,
        )
        within(RATE, seniority=self.seniority)
        within(NOT_NEGATIVE, interest_lag=self.interest_lag, inflation_lag=self.inflation_lag)
        within(Range(0, self.hires, "[)"), hires_amplitude=self.hires_amplitude)
        within(
            SHARE, **{name: value for name, value in vars(self).items() if name.endswith("_noise")}
        )
        whole(1, COHORTS, average_years=self.average_years)
        if (
            len(self.seniority) != COHORTS - 1
            or (self.service.between(ENTRY, RETIREMENT) == 1).any()
        ):
            raise InputError(
                "Give seniority for each age from 25 to 63, and exit rates below 1 up to 64."
            )

    def cycle(self, times: Array, lag: float = 0.0) -> Array:
        """sin(2π(t - lag)/period), with times in years."""
        return np.sin(2 * np.pi * (times - lag) / self.period)


class _Basis:
    """What the manager assumes, which no random draw affects. Columns are the ages 25 to 65."""

    def __init__(self, plan: StochasticPlan, years: int) -> None:
        foreseen, times = plan.amplitude * (plan.manager != "myopic"), np.arange(years + 2)
        self.interest = plan.interest + foreseen * plan.cycle(times, plan.interest_lag)
        self.scale = plan.first_wage * np.append(1, np.cumprod(1 + np.asarray(plan.seniority)))
        # Prices from 40 years before the start to the last cohort's retirement; 1 at time 0.
        span = np.arange(-COHORTS, years + COHORTS + 2)
        prices = np.append(
            1, np.cumprod(1 + plan.inflation + foreseen * plan.cycle(span, plan.inflation_lag))
        )
        self.prices, last = prices / prices[COHORTS], np.arange(1, int(plan.average_years) + 1)
        retires = times[:, None] + np.arange(COHORTS, -1, -1)
        final_pay = (self.scale[-last] * self.prices[COHORTS + retires[..., None] - last]).mean(
            axis=-1
        )
        self.annuity = np.array(
            [plan.life.annuity(RETIREMENT, i, payments=12) for i in self.interest]
        )
        self.staying = plan.service.survival(ENTRY, RETIREMENT)
        self._pension = plan.replacement * final_pay

    def unit_cost(self, time: int, rate_of: int) -> Array:
        """The value at `time` of one year's accrual at each age, at the rate of year `rate_of`."""
        deferred = (
            self.staying[-1]
            / self.staying
            / (1 + self.interest[rate_of]) ** np.arange(COHORTS, -1, -1)
        )
        return self._pension[time] / COHORTS * self.annuity[rate_of] * deferred


def simulate_plan(
    plan: StochasticPlan, *, paths: int = 10_000, years: int = 100, seed: int = 0
) -> dict[str, Array]:
    """Each quantity with a row per year from 0 and a column per path.

    `gain` (eq. 2.30) is over the year just ended. It is the sum of `investment_gain`, `exit_gain`,
    `retirement_gain`, `valuation_gain` (from a change of the technical rate) and `fee_effect`.
    Both managers meet the same draws under one seed.

    Args:
        plan: The plan and its economy.
        paths: The number of random paths.
        years: Their length.
        seed: The seed of the draws.

    Returns:
        The fund, liability, costs, benefits and gains by name, in the money of the first wage.
    """
    whole(1, 300, years=years)
    random, basis = monte_carlo(paths, seed, MAX_PATH_YEARS // years), _Basis(plan, years)
    times, served = np.arange(years + 1), np.arange(COHORTS + 1)
    hires = plan.hires + plan.hires_amplitude * plan.cycle(np.arange(-COHORTS, years + 2))
    members = np.tile(hires[COHORTS::-1] * basis.staying, (paths, 1))
    members[:, -1] = 0  # nobody retires in the plan's first year
    wages, exits = np.tile(basis.scale, (paths, 1)), plan.service.between(ENTRY, RETIREMENT)
    # Each cohort's pay so far in the years that count, from before the plan began.
    window = np.arange(COHORTS - int(plan.average_years), COHORTS)
    ago = served[:, None] - window
    past = basis.scale[window] * basis.prices[COHORTS - np.maximum(ago, 0)]
    counted = np.tile(np.where(ago > 0, past, 0).sum(axis=1), (paths, 1))
    fund, gains = np.zeros(paths), dict.fromkeys(("gain", *GAINS), np.zeros(paths))
    found: dict[str, Array] = {}

    def noisy(level: Array | float, share: float, *shape: int) -> Array:
        return level * (1 + share * random.standard_normal((paths, *shape)))

    for t in times.tolist():
        unit, technical = basis.unit_cost(t, t), basis.interest[t]
        liability, cost = members @ (unit * served), members[:, :-1] @ unit[:-1]
        each = plan.replacement * counted[:, -1] / plan.average_years * basis.annuity[t]
        benefits, foreseen = members[:, -1] * each, members[:, -1] * unit[-1] * COHORTS
        extra = plan.amortisation * (liability - fund)
        rate = noisy(
            plan.interest + plan.amplitude * plan.cycle(times[t], plan.interest_lag),
            plan.interest_noise,
        )
        later = next_fund(fund, cost + extra, benefits, plan.fee, rate)
        invested = later / (1 + rate)
        now = {
            "fund": fund,
            "liability": liability,
            "unfunded": liability - fund,
            "normal_cost": cost,
            "supplementary_cost": extra,
            "contribution": cost + extra,
            "returns": rate * invested,
            "benefits": benefits,
            "expected_benefits": foreseen,
            "benefit_per_retiree": each,
        }
        for name, values in (now | gains).items():
            found.setdefault(name, np.empty((years + 1, paths)))[t] = values

        leaving = np.clip(noisy(exits, plan.exit_noise, COHORTS), 0, 1)
        surprise = members[:, :-1] * (leaving - exits)
        members = np.column_stack(
            [np.full(paths, hires[COHORTS + t + 1]), members[:, :-1] * (1 - leaving)]
        )
        counted[:, window] += wages[:, window]
        counted[:, 1:] = counted[:, :-1].copy()
        counted[:, 0] = 0
        wages[:, 1:] = wages[:, :-1] * (
            1 + noisy(plan.seniority, plan.seniority_noise, COHORTS - 1)
        )
        wages *= (
            1
            + noisy(
                plan.inflation + plan.amplitude * plan.cycle(times[t], plan.inflation_lag),
                plan.inflation_noise,
            )[:, None]
        )

        same_rate, new_rate = (basis.unit_cost(t + 1, k) * served for k in (t, t + 1))
        gains = {
            "gain": (liability - fund - extra) * (1 + technical) - (members @ new_rate - later),
            "investment_gain": invested * (rate - technical),
            "exit_gain": surprise @ same_rate[1:],
            "retirement_gain": (foreseen - benefits) * (1 + technical),
            "valuation_gain": members @ (same_rate - new_rate),
            "fee_effect": -plan.fee * fund * (1 + technical),
        }
        agree(
            "the gain against its parts",
            gains["gain"],
            sum(gains[k] for k in GAINS),
            liability + np.abs(fund),
        )
        fund = later
    return found
