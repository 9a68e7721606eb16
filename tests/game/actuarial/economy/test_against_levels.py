"""A returned equilibrium, put back into a second model: in levels, with loops and sampled tastes.

It shares only the pension formula and the ledger with the first, and they have their own tests.
"""

from functools import cache

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.stats import norm

from game.actuarial import LifeTable, first_pension, regulatory_base
from game.actuarial.public.accounts import system_ledger
from tests.game.actuarial.economy.economies import REFORMS, solved
from tests.oracles import close

AGES, CHOICES, SIGMA = np.arange(45, 75), np.arange(61, 67), 1.5
TASTES = 0.7 + 0.4 * norm.ppf((np.arange(20_000) + 0.5) / 20_000)
SAMPLING = 5e-5  # the error of 20,000 tastes
TYPES = [(0.6, 1, 0.02, 0.001, 0.9), (0.4, 2.2, 0.03, 0.0008, 1)]


def survival(year, age):
    hazard = np.exp((age + 1 - 68) / 4) - np.exp((age - 68) / 4)
    return np.exp(-hazard * 0.98 ** (np.clip(year, 2010, 2025) - 2010)) * (age < 74)


def compound(year, values, first):
    """1 in 2010. `first` is the year whose rate takes it to 2011."""
    rates = 1 + np.interp(np.arange(1950, 2100) + first - 2010, [2010, 2020], values)
    levels = np.append(1, np.cumprod(rates))
    return levels[year - 1950] / levels[60]


def productivity(year):
    return compound(year, [0.005, 0.015], 2010)


def people(year):
    return np.array([
        compound(year - j, [0.01, -0.01], 2011) * survival(year - j + np.arange(j), AGES[:j]).prod()
        for j in range(30)
    ])  # fmt: skip


def life_table(year):
    return LifeTable(45, 1 - survival(year, AGES))


class Model:
    """Households who face a path, after the first steady state. With no path it stays as it is."""

    def __init__(self, before, path=None, reform=None):
        self.before, self.path, self.reform = before, path, reform
        self.plans, self.cohort = cache(self._plans), cache(self._cohort)

    def series(self, name, years):
        if self.path is None:
            return np.full(len(years), self.before[name])
        return np.append(self.before[name], self.path[name])[(years - 2009).clip(0)]

    def new(self, year):
        return np.clip((year - 2013) / 4, 0, 1) if self.reform else 0

    def first(self, years, base, age):
        """The first pension, before its limits."""
        j, year = age - 45, years[age - 45]
        old = regulatory_base(base[:j], window=8, unindexed=0)
        old = first_pension(old, 0.98 * j, age)["pension"].item()
        if not self.new(year):
            return old
        if self.reform == "notional":
            output = np.cumprod(1 + self.series("output_growth", years))
            account = (self.series("contribution_rate", years) * base / output)[:j].sum() * output[
                j
            ]
            new = account / life_table(year).annuity(age, 0.02)
        else:
            new = regulatory_base(base[:j], window=15, unindexed=0).item() * (
                1 + 0.075 * (age - 67)
            )
            new *= 0.5 + 0.5 * (0.98 * j - 15) / 22
        steps = [
            (life_table(t - 7).expectancy(67) / life_table(t - 2).expectancy(67)) ** 0.2
            for t in range(2019, year + 1) if self.reform == "2013-reform"
        ]  # fmt: skip
        return (old + self.new(year) * (new - old)) * np.prod(steps)

    def _plans(self, entry, kind):
        """Each age's income, and what does not depend on the age."""
        years, j = entry + np.arange(30), np.arange(30)
        level = productivity(years) if self.path else 1.005 ** (years - 2010.0)
        _, scale, linear, quadratic, covered = TYPES[kind]
        efficiency = scale * np.exp(linear * j - quadratic * j**2)
        pay, mean = (level * self.series(k, years) for k in ("wage", "mean_earnings"))
        base = np.clip(covered * pay * efficiency, 0.6 * mean, 1.45 * mean)
        paid_in, net = (
            self.series("contribution_rate", years) * base,
            1 - self.series("income_tax", years),
        )
        index, found = np.cumprod(1 + self.series("revaluation", years)), {}
        for age in CHOICES:
            earned, works = self.first(years, base, age) * index / index[age - 45], age > AGES
            pension = np.clip(earned, 0.27 * mean, 0.7 * mean) * ~works
            found[age] = {
                "income": net * (works * (pay * efficiency - paid_in) + pension),
                "pensions": pension, "top_ups": (pension - earned).clip(0), "workers": 1.0 * works,
                "labour": works * efficiency, "contributions": works * paid_in,
            }  # fmt: skip
        chances = survival(years if self.path else 2010, AGES)
        weights = 0.97**j * np.append(1, np.cumprod(chances[:-1]))
        return found, 1 + net * self.series("interest_rate", years), weights, level

    def plan(self, entry, kind, age, start, wealth):
        found, gross, weights, level = self.plans(entry, kind)
        worth = (np.cumprod(gross)[start] / np.cumprod(gross))[start:]
        shape, income = (weights[start:] / worth) ** (1 / SIGMA), found[age]["income"][start:]
        means = worth * income + gross[start] * wealth * (np.arange(len(worth)) == 0)
        stretch = (AGES[start:] - max(age - 1, AGES[start])).clip(0)  # working life is one
        cost = np.bincount(stretch, worth * shape)
        spent = (
            shape * isotonic_regression(np.bincount(stretch, means) / cost, weights=cost).x[stretch]
        )
        assets = [wealth]
        for k in range(len(spent) - 1):
            assets.append(gross[start + k] * assets[-1] + income[k] - spent[k])
        effort = (weights * level ** (1 - SIGMA) * 1.1 ** (AGES - 66.0) * (age > AGES))[
            start:
        ].sum()
        utility = weights[start:] @ spent ** (1 - SIGMA) / (1 - SIGMA)
        padded = {"assets": np.pad(assets, (start, 0)), "consumption": np.pad(spent, (start, 0))}
        return found[age] | padded | {"utility": utility, "effort": effort}

    def best(self, entry, kind, ages, start, wealth, tastes):
        plans = [self.plan(entry, kind, age, start, wealth) for age in ages]
        picks = np.argmax([p["utility"] - tastes * p["effort"] for p in plans], axis=0)
        return [(ages[k], plans[k], tastes[picks == k]) for k in np.unique(picks)]

    def _cohort(self, entry):
        """Means by age, with expected utility."""
        start, total, past = max(2010 - entry, 0), {}, Model(self.before)
        raised = self.reform == "2013-reform"
        lawful = [a for a in CHOICES if a > 61 or not raised or self.new(entry + a - 45) < 0.5]
        for kind, (share, *_) in enumerate(TYPES):
            groups = [(66, 0.0, TASTES)]
            if start:
                meant = past.best(entry, kind, CHOICES, 0, 0.0, TASTES)
                groups = [(age, plan["assets"][start], tastes) for age, plan, tastes in meant]
            for meant, wealth, among in groups:
                ages = [meant] if meant < 45 + start else [a for a in lawful if a >= 45 + start]
                for _, plan, tastes in self.best(entry, kind, ages, start, wealth, among):
                    for name, value in (plan | {"effort": plan["effort"] * tastes.mean()}).items():
                        total[name] = total.get(name, 0) + share * len(tastes) / len(TASTES) * value
        return total

    def totals(self, year):
        names = [
            "assets",
            "consumption",
            "pensions",
            "top_ups",
            "contributions",
            "labour",
            "workers",
        ]
        means = {k: np.array([self.cohort(year - j)[k][j] for j in range(30)]) for k in names}
        dead = np.append(0, (people(year - 1) * (1 - survival(year - 1, AGES)))[:-1])
        extra = {"bequests": dead @ means["assets"], "age": 45 + means["workers"].sum()}
        return {k: people(year) @ v for k, v in means.items()} | extra


@pytest.mark.parametrize("name", REFORMS)
def test_households_hold_the_capital_and_pay_the_bills(name):
    reform = solved(name)
    model, path = Model(reform.before, reform.path, name), reform.path
    for t in (0, 3, 6):
        year, now = 2010 + t, {k: v[t] for k, v in path.items()}
        sums, level = model.totals(year), productivity(year)
        output = sums["assets"] ** 0.3 * (level * sums["labour"]) ** 0.7
        ours = {
            "capital": sums["assets"] / level / sums["labour"] / now["capital"] - 1,
            "pension_spending": sums["pensions"] / output - now["pension_spending"],
            "balance": (sums["contributions"] + sums["top_ups"] - sums["pensions"]) / output
            - now["pension_balance"],
            "bequests": sums["bequests"] / output - now["bequests"],
            "retirement": sums["age"] / now["retirement_age"] - 1,
            "earnings": now["wage"] * sums["labour"] / sums["workers"] / now["mean_earnings"] - 1,
            "saving": 0.9 - sums["consumption"] / output - now["saving_rate"],
        }
        close(list(ours.values()), 0, SAMPLING)
        assert sums["top_ups"] > 0
        last = {
            k: path[k][t - 1] if t else v for k, v in {"debt": 0.3, "reserve_fund": 0.02}.items()
        }
        carried = (1.03 * last["debt"] - 1.02 * last["reserve_fund"]) / (1 + now["output_growth"])
        needs = 0.1 + carried - now["debt"] + now["reserve_fund"] - now["bequests"]
        net = (sums["pensions"] - sums["contributions"]) / output
        taxable = 0.7 + net + now["interest_rate"] * sums["assets"] / output
        close(now["income_tax"] * taxable, needs + net, SAMPLING)
    assert abs(model.plan(2011, 0, 62, 0, 0.0)["assets"][-1]) < 1e-12  # the limit on debt binds
    baseline = Model(reform.before, reform.baseline["path"])
    for entry, gain in (
        (2000, reform.welfare["aged"][55]),
        (2015, reform.welfare["entering"][2015]),
    ):
        old, new = baseline.cohort(entry), model.cohort(entry)
        scaled = (new["utility"] - new["effort"] + old["effort"]) / old["utility"]
        close(gain, scaled ** (1 / (1 - SIGMA)) - 1, SAMPLING)
    assert abs(reform.welfare["entering"][2015]) + abs(reform.welfare["aged"][55]) > 20 * SAMPLING


@pytest.mark.parametrize("name", REFORMS)
def test_the_fund_follows_the_ledger(name):
    path = {k: v[:21] for k, v in solved(name).path.items()}
    output = np.cumprod(1 + path["output_growth"])
    paid = path["pension_spending"] * output
    books = system_ledger(
        paid + path["pension_balance"] * output, paid, fund=0.02, interest=0.02, deposit_share=0.7
    )
    close(path["reserve_fund"] * output, books["fund"], 1e-10)
    assert books["deposit"].max() > 0 > books["deposit"].min()


def test_pensions_rise_by_the_index():
    """Eq. 13, from nominal revenue and spending."""
    path = solved("2013-reform").path
    rise, ratio = (
        np.log(1.01 * (1 + path["revaluation"])),
        np.log1p(path["pension_balance"] / path["pension_spending"]),
    )
    ruled = [
        np.mean(np.diff(ratio)[t - 6 : t + 5] + rise[t - 5 : t + 6])
        + 0.3 * np.expm1(ratio[t - 5 : t + 6].mean())
        for t in range(6, 30)
    ]
    close(rise[6:30], np.clip(ruled, 0.0025, np.log(1.01) + 0.005), 1e-10)
    assert not path["revaluation"][:4].any() and len(np.unique(rise[6:30].round(9))) > 3
