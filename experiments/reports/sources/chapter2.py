"""Thesis chapter 2: the plan's fund, without and with actuarial gains."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.actuarial.plans import in_millions, plan_fans, titles
from experiments.figures.charts import fan_chart, line_chart
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, no_extra, published_table, statements
from experiments.reports.document import Heading, Part, Plate
from game.actuarial.plans.bands import bands
from game.actuarial.plans.fund import deterministic_fund
from game.actuarial.plans.simulation import GAINS, MANAGERS, StochasticPlan, simulate_plan
from game.numbers import Array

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


def _named(parameter: str) -> str:
    return tr(f"plan_parameter.{parameter}", parameter)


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
                effect = {
                    1: tr("report_chapter2.raises", "raises"),
                    -1: tr("report_chapter2.lowers", "lowers"),
                    0: tr("report_chapter2.leaves", "leaves"),
                }[way]
                what = tr(
                    "report_chapter2.of",
                    "{} of: {}",
                    term(kind.removeprefix("sign of ")),
                    titles()[quantity].lower(),
                )
                text = tr(
                    "report_chapter2.raising",
                    "Raising {} to {:g} {} the {}",
                    _named(name),
                    value,
                    effect,
                    what,
                )
                rows.append(
                    (
                        text,
                        holds,
                        "; ".join(
                            tr("report_chapter2.layout", "{} {:+.1%}", term(m), shift)
                            for m, shift in shifts.items()
                        ),
                    )
                )
    return rows


def title() -> str:
    """The report's title."""
    return tr(
        "report_chapter2.fund_defined_benefit",
        "The fund of a defined-benefit plan: chapter 2 of García González (2010)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield (
        tr(
            "report_chapter2.chapter_prints_no",
            "The chapter prints no result as a number, and our copy has only its figures' "
            "captions. Parameters are those of section 2.5.2. The life table, the exits and "
            "the rises by seniority are not printed, so ours are stand-ins, as is the "
            "three-year average.",
        )
    )
    yield Heading(tr("report_chapter2.2_4_fund", "2.4 The fund with no actuarial gain"))
    yield _deterministic()
    yield from _annuity_line().sheets()
    yield Heading(tr("report_chapter2.2_5_cycles", "2.5 Cycles, inflation and gains"))
    yield from _plates()
    yield Heading(tr("report_chapter2.2_5_3", "2.5.3 Sensitivity"))
    yield (
        tr(
            "report_chapter2.runs_same_paths",
            "Each runs on the same {:,} paths of {} years, in real terms. A level is the mean "
            "of the last 20 years (early: years 0 and 1; middle: 4 to 11). A swing is the "
            "standard deviation of the second difference from year 20 on. A change under "
            "{:.0%} counts as none, but where a level is said to rise or fall for good, only "
            "its sign counts. A failure may be due to the stand-ins.",
            PATHS,
            YEARS,
            _NOTICEABLE,
        )
    )
    yield from statements(
        "sensitivity",
        tr("report_chapter2.statements_section_2", "The statements of section 2.5.3"),
        sensitivity(),
    )


def _deterministic() -> Plate:
    plan = (1000, 50, 50 + 1000 * 0.03 / 1.03)  # benefits equal cost plus interest on the liability
    low, high = deterministic_fund(*plan).stable_range
    paths = {
        tr("report_chapter2.z", "z = {:.3g}", z): deterministic_fund(*plan, amortisation=z)
        for z in (0.5, 0.2, 0.05, low)
    }
    funds, years = {name: path.fund for name, path in paths.items()}, np.arange(51)
    figure = line_chart(
        tr("report_chapter2.fund_several_amortisation", "The fund at several amortisation rates"),
        tr("report_chapter2.year", "Year"),
        years,
        {tr("report_chapter2.fund_liability_1", "Fund (the liability is 1,000)"): funds},
    )
    text = tr(
        "report_chapter2.illustrative_plan_3",
        "An illustrative plan, at 3% interest and a 2% fee. Eq. 2.15 gives the range "
        "{:.5f} to {:.2f} for z. At z = 0.2 the fund settles at {:.0f}, short of the "
        "liability because of the fee. At the lower end there is no equilibrium.",
        low,
        high,
        list(paths.values())[1].equilibrium,
    )
    return Plate("deterministic_fund", figure, pd.DataFrame({"year": years} | funds), text)


def _annuity_line() -> Comparison:
    compared, table, shown = Comparison(), published_table("GRM-95"), (-126.689698, 18.26825665)
    if table is None:
        compared.out_of_reach(
            tr("report_chapter2.eq_2_22", "Eq. 2.22"),
            no_extra(),
            shown,
            (tr("report_chapter2.slope", "slope"), tr("report_chapter2.constant", "constant")),
        )
    else:
        rates = (0.03, 0.04, 0.05)
        line = np.polyfit(rates, [table.annuity(65, i, payments=12) for i in rates], 1)
        compared.check(
            tr("report_chapter2.eq_2_22", "Eq. 2.22"),
            shown,
            line,
            2e-3,
            (tr("report_chapter2.slope", "slope"), tr("report_chapter2.constant", "constant")),
            tr("report_chapter2.grm_95_monthly", "GRM-95, monthly, at 3, 4 and 5%"),
        )
    compared.out_of_reach(
        tr("report_chapter2.eqs_2_23", "Eqs. 2.23 and 2.26"),
        tr(
            "report_chapter2.service_table_wage",
            "the service table and the wage scale are not printed",
        ),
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
        text = tr(
            "report_chapter2.after_years_median",
            "After {} years the median fund is {:.0f} million euros. The parts of the gain, "
            "with fees and any change of the technical rate apart, add up to the total within "
            "{:.0e} euros.",
            YEARS,
            found["fund"]["median"][-1] / 1000000.0,
            gap,
        )
        yield Plate(
            f"figure_2_{number}",
            plan_fans(
                found, manager, tr("report_chapter2.after_figure_2", "After figure 2.{}. ", number)
            ),
            _frame(found),
            text,
        )
    gains = {
        f"{titles()[name]}, {term(m)}": bands(run[name])
        for m, run in runs.items()
        for name in _THREE
    }
    ratios = [
        _measure(runs[MANAGERS[1]][name], "swing") / _measure(runs[MANAGERS[0]][name], "swing")
        for name in _THREE
    ]
    text = tr(
        "report_chapter2.cycle_aware_manager",
        "The cycle-aware manager's swings are {:.2f} times the myopic one's for "
        "investment, {:.2f} for exits and {:.2f} at retirement.",
        ratios[0],
        ratios[1],
        ratios[2],
    )
    yield Plate(
        "figure_2_13",
        fan_chart(
            tr("report_chapter2.after_figure_2_13", "After figure 2.13. Actuarial gains"),
            in_millions(gains),
        ),
        _frame(gains),
        text,
    )
    gaps = {
        tr("report_chapter2.paid_less_expected", "Paid less expected, {}", term(m)): bands(
            run["benefits"] - run["expected_benefits"]
        )
        for m, run in runs.items()
    }
    errors = [np.abs(run["benefits"] - run["expected_benefits"]).mean() for run in runs.values()]
    text = tr(
        "report_chapter2.mean_absolute_gap",
        "The mean absolute gap is {:,.0f} euros for the myopic manager, and {:,.0f} for "
        "the cycle-aware one.",
        errors[0],
        errors[1],
    )
    yield Plate(
        "figure_2_14",
        fan_chart(
            tr(
                "report_chapter2.after_figure_2_14",
                "After figure 2.14. Benefits paid against those expected",
            ),
            in_millions(gaps),
        ),
        _frame(gaps),
        text,
    )
    each = {term(manager): run["benefit_per_retiree"].mean(axis=1) for manager, run in runs.items()}
    myopic, aware = (benefits.sum() for benefits in each.values())
    figure = line_chart(
        tr(
            "report_chapter2.after_figure_2_15",
            "After figure 2.15. The benefit of each retiree",
        ),
        tr("report_chapter2.year", "Year"),
        np.arange(YEARS + 1),
        {tr("report_chapter2.mean_capital_retirement", "Mean capital at retirement (euros)"): each},
    )
    text = tr(
        "report_chapter2.cycle_aware_manager_pays",
        "The cycle-aware manager pays {:+.2%} on average. The pension is the same; only "
        "the rate at which it is capitalised differs.",
        aware / myopic - 1,
    )
    yield Plate("figure_2_15", figure, pd.DataFrame(each).rename_axis("year"), text)
