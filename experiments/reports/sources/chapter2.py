"""Thesis chapter 2: the plan's fund, without and with actuarial gains."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.charts import fan_chart, line_chart
from experiments.figures.plans import TITLES, millions, plan_fans
from experiments.reports.comparison import NO_EXTRA, Comparison, published_table, statements
from experiments.reports.document import Heading, Part, Plate
from game.actuarial.plans.bands import bands
from game.actuarial.plans.fund import deterministic_fund
from game.actuarial.plans.simulation import GAINS, MANAGERS, StochasticPlan, simulate_plan
from game.numbers import Array

TITLE = "The fund of a defined-benefit plan: chapter 2 of García González (2010)"
PATHS, YEARS = 1000, 60
_NOTICEABLE = 0.05
_BOTH, _MYOPIC, _AWARE = MANAGERS, MANAGERS[:1], MANAGERS[1:]
_THREE = GAINS[:3]

# Section 2.5.3. Each parameter's new value, and its statements: for which managers, which measure
# of which quantities, and whether that rises (+1), falls (-1) or stays (0).
_STATEMENTS: dict[tuple[str, float], list[tuple[tuple[str, ...], str, tuple[str, ...], int]]] = {
    ("amortisation", 0.4): [
        (_BOTH, "early level", ("fund", "returns", "contribution"), 1),
        (_MYOPIC, "middle level", ("contribution",), -1),
        (_BOTH, "level", ("contribution", "benefits"), 0),
        (_BOTH, "swing", _THREE, 0),
        (_AWARE, "swing", ("fund", "unfunded"), 1),
    ],
    ("amplitude", 0.01): [
        (_BOTH, "swing", ("fund", "returns", "unfunded", "contribution"), 1),
        (_MYOPIC, "swing", _THREE[:1], 1),
        (_MYOPIC, "swing", _THREE[1:], 0),
        (_AWARE, "swing", _THREE, 0),
        (_AWARE, "sign of level", ("fund",), 1),
    ],
    ("hires_amplitude", 6.84): [
        (_BOTH, "swing", ("benefits",), 1),
        (_BOTH, "swing", _THREE, 0),
        (_AWARE, "swing", ("fund", "contribution", "liability"), 0),
    ],
    ("average_years", 5): [
        (_BOTH, "sign of level", ("fund", "liability", "contribution", "benefits"), -1),
        (_BOTH, "swing", _THREE, 0),
    ],
    ("interest_noise", 0.2): [(_BOTH, "level", ("fund",), 0), (_BOTH, "swing", _THREE[:1], 1)],
    ("inflation_noise", 0.2): [(_BOTH, "level", ("fund",), 0), (_BOTH, "swing", _THREE, 0)],
    ("exit_noise", 0.2): [(_BOTH, "level", ("fund",), 0), (_BOTH, "swing", ("exit_gain",), 1)],
    ("seniority_noise", 0.2): [
        (_BOTH, "level", ("fund",), 0),
        (_BOTH, "swing", ("retirement_gain",), 1),
    ],
}


def _run(manager: str, **changes: Any) -> dict[str, Array]:
    return simulate_plan(replace(StochasticPlan(manager), **changes), paths=PATHS, years=YEARS)


_base = cache(_run)


def _measure(values: Array, kind: str) -> float:
    real = values / (1 + StochasticPlan.inflation) ** np.arange(YEARS + 1)[:, None]
    if kind == "swing":
        return float(np.std((real[2:] + real[:-2] - 2 * real[1:-1])[20:]))
    return float(
        real[
            {"early level": slice(0, 2), "middle level": slice(4, 12)}.get(kind, slice(-20, None))
        ].mean()
    )


def sensitivity() -> list[tuple[str, bool, str]]:
    """Each statement of section 2.5.3, on the same draws before and after the change."""
    rows = []
    for (name, value), claims in _STATEMENTS.items():
        changed = {manager: _run(manager, **{name: value}) for manager in MANAGERS}
        for managers, kind, quantities, way in claims:
            for quantity in quantities:
                shifts = {
                    m: _measure(changed[m][quantity], kind) / _measure(_base(m)[quantity], kind) - 1
                    for m in managers
                }
                least = 0 if kind == "sign of level" else _NOTICEABLE
                holds = all(
                    np.sign(shift) * (abs(shift) > least) == way for shift in shifts.values()
                )
                effect = {1: "raises", -1: "lowers", 0: "leaves"}[way]
                what = f"{kind.removeprefix('sign of ')} of: {TITLES[quantity].lower()}"
                text = f"Raising {name} to {value:g} {effect} the {what}"
                rows.append(
                    (text, holds, "; ".join(f"{m} {shift:+.1%}" for m, shift in shifts.items()))
                )
    return rows


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield (
        "The chapter prints no result as a number, and our copy has only its figures' captions. "
        "Parameters are those of section 2.5.2. The life table, the exits and the rises by "
        "seniority are not printed, so ours are stand-ins, as is the three-year average."
    )
    yield Heading("2.4 The fund with no actuarial gain")
    yield _deterministic()
    yield from _annuity_line().sheets()
    yield Heading("2.5 Cycles, inflation and gains")
    yield from _plates()
    yield Heading("2.5.3 Sensitivity")
    yield (
        f"Each runs on the same {PATHS:,} paths of {YEARS} years, in real terms. A level is the "
        "mean of the last 20 years (early: years 0 and 1; middle: 4 to 11). A swing is the "
        "standard deviation of the second difference from year 20 on. A change under "
        f"{_NOTICEABLE:.0%} counts as none, but where a level is said to rise or fall for good, "
        "only its sign counts. A failure may be due to the stand-ins."
    )
    yield from statements("sensitivity", "The statements of section 2.5.3", sensitivity())


def _deterministic() -> Plate:
    plan = (1000, 50, 50 + 1000 * 0.03 / 1.03)  # benefits equal cost plus interest on the liability
    low, high = deterministic_fund(*plan).stable_range
    paths = {
        f"z = {z:.3g}": deterministic_fund(*plan, amortisation=z) for z in (0.5, 0.2, 0.05, low)
    }
    funds, years = {name: path.fund for name, path in paths.items()}, np.arange(51)
    figure = line_chart(
        "The fund at several amortisation rates",
        "Year",
        years,
        {"Fund (the liability is 1,000)": funds},
    )
    text = (
        f"An illustrative plan, at 3% interest and a 2% fee. Eq. 2.15 gives the range {low:.5f} "
        f"to {high:.2f} for z. At z = 0.2 the fund settles at {paths['z = 0.2'].equilibrium:.0f}, "
        "short of the liability because of the fee. At the lower end there is no equilibrium."
    )
    return Plate("deterministic_fund", figure, pd.DataFrame({"year": years} | funds), text)


def _annuity_line() -> Comparison:
    compared, table, shown = Comparison(), published_table("GRM-95"), (-126.689698, 18.26825665)
    if table is None:
        compared.out_of_reach("Eq. 2.22", NO_EXTRA, shown, ("slope", "constant"))
    else:
        rates = (0.03, 0.04, 0.05)
        line = np.polyfit(rates, [table.annuity(65, i, payments=12) for i in rates], 1)
        compared.check(
            "Eq. 2.22", shown, line, 2e-3, ("slope", "constant"), "GRM-95, monthly, at 3, 4 and 5%"
        )
    compared.out_of_reach(
        "Eqs. 2.23 and 2.26", "the service table and the wage scale are not printed"
    )
    return compared


def _frame(found: dict[str, dict[str, Array]]) -> pd.DataFrame:
    return pd.DataFrame(
        {f"{name}_{kind}": v for name, band in found.items() for kind, v in band.items()}
    ).rename_axis("year")


def _plates() -> Iterator[Plate]:
    runs = {manager: _base(manager) for manager in MANAGERS}
    for number, (manager, run) in enumerate(runs.items(), start=11):
        found = {name: bands(values) for name, values in run.items()}
        gap = np.abs(run["gain"] - sum(run[name] for name in GAINS)).max()
        text = (
            f"After {YEARS} years the median fund is {found['fund']['median'][-1] / 1e6:.0f} "
            "million euros. The parts of the gain, with fees and any change of the technical "
            f"rate apart, add up to the total within {gap:.0e} euros."
        )
        yield Plate(
            f"figure_2_{number}",
            plan_fans(found, manager, f"After figure 2.{number}. "),
            _frame(found),
            text,
        )
    gains = {f"{TITLES[name]}, {m}": bands(run[name]) for m, run in runs.items() for name in _THREE}
    ratios = [
        _measure(runs[MANAGERS[1]][name], "swing") / _measure(runs[MANAGERS[0]][name], "swing")
        for name in _THREE
    ]
    text = (
        f"The cycle-aware manager's swings are {ratios[0]:.2f} times the myopic one's for "
        f"investment, {ratios[1]:.2f} for exits and {ratios[2]:.2f} at retirement."
    )
    yield Plate(
        "figure_2_13",
        fan_chart(
            "After figure 2.13. Actuarial gains",
            {f"{k}|Million euros": millions(v) for k, v in gains.items()},
        ),
        _frame(gains),
        text,
    )
    gaps = {
        f"Paid less expected, {m}": bands(run["benefits"] - run["expected_benefits"])
        for m, run in runs.items()
    }
    errors = [np.abs(run["benefits"] - run["expected_benefits"]).mean() for run in runs.values()]
    text = (
        f"The mean absolute gap is {errors[0]:,.0f} euros for the myopic manager, and "
        f"{errors[1]:,.0f} for the cycle-aware one."
    )
    yield Plate(
        "figure_2_14",
        fan_chart(
            "After figure 2.14. Benefits paid against those expected",
            {f"{k}|Million euros": millions(v) for k, v in gaps.items()},
        ),
        _frame(gaps),
        text,
    )
    each = {manager: run["benefit_per_retiree"].mean(axis=1) for manager, run in runs.items()}
    figure = line_chart(
        "After figure 2.15. The benefit of each retiree",
        "Year",
        np.arange(YEARS + 1),
        {"Mean capital at retirement (euros)": each},
    )
    text = (
        "The cycle-aware manager pays "
        f"{each[MANAGERS[1]].sum() / each[MANAGERS[0]].sum() - 1:+.2%} on average. The pension is "
        "the same; only the rate at which it is capitalised differs."
    )
    yield Plate("figure_2_15", figure, pd.DataFrame(each).rename_axis("year"), text)
