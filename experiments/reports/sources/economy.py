"""Sánchez (2017): the reforms in general equilibrium, on the example `spain`."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.figures.actuarial.economy import plot_panels, welfare_table
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, statements
from experiments.reports.document import Heading, Part, Plate, Sheet
from game.actuarial.economy import Reform, solve_economy
from game.actuarial.economy.reading.inputs import EXAMPLES
from game.actuarial.public.rules import REPEALED

_MARKED = re.compile(r"(\w+) = (.+?)  # (printed|fitted|stand-in)(?:: (.+))?")


def title() -> str:
    """The report's title."""
    return tr(
        "report_economy.spain_reforms_general",
        "Spain's reforms in general equilibrium, after Sánchez (2017)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    reform = solve_economy("spain")
    yield tr(
        "report_economy.paper_prints_only",
        "The paper prints only part of its calibration, so this is not its equilibrium, and no "
        "forecast. The rules are those of 2011 and 2013, and not current law. Households know of "
        "them from 2001. Every check of the equilibrium holds to {:.0e}.",
        max(reform.checks.values()),
    )
    yield tr(
        "report_economy.repealed",
        REPEALED,
    )
    yield Heading(tr("report_economy.paper_findings", "The paper's findings"))
    yield from statements(
        "findings",
        tr("report_economy.statements_our_economy", "Its statements, in our economy"),
        _findings(reform),
    )
    yield from _comparison(reform).sheets()
    yield Heading(tr("report_economy.equilibrium", "The equilibrium"))
    yield from _plates(reform)
    yield Heading(tr("report_economy.inputs", "Inputs"))
    yield tr(
        "report_economy.population_2000_2015",
        "The population of 2000 to 2015 is from {}.",
        "UN World Population Prospects 2024 (CC BY 3.0 IGO)",
    )
    yield _inputs()


def _findings(reform: Reform) -> list[tuple[str, bool, str]]:
    """Sections 4.2.4 and 4.5.5."""
    new, old = _by_year(reform)
    retiring = np.diff(reform.profiles["retired_after"], prepend=0)
    ages, span = reform.profiles["age"], slice(2014, 2060)
    saving = [path["saving_rate"].loc[span].mean() for path in (new, old)]
    later = [state["retirement_age"] for state in (reform.after, reform.baseline["after"])]
    empty = new.index[new["reserve_fund"] > 0].max() + 1
    return [
        (
            tr("report_economy.reforms_raise_saving", "The reforms raise saving"),
            saving[0] > saving[1],
            tr(
                "report_economy.output_against_over",
                "{:.1%} of output against {:.1%}, over 2014 to 2060",
                *saving,
            ),
        ),
        (
            tr("report_economy.reforms_delay_retirement", "The reforms delay retirement"),
            later[0] > later[1],
            tr(
                "report_economy.against_long_run",
                "{:.1f} against {:.1f}, in the long run",
                *later,
            ),
        ),
        (
            tr(
                "report_economy.commonest_age_retirement",
                "The commonest age of retirement becomes 70",
            ),
            ages[retiring.argmax()] == 70,
            tr(
                "report_economy.cohort_long_run",
                "it is {}, for {:.0%} of a cohort, in the long run",
                ages[retiring.argmax()],
                retiring.max(),
            ),
        ),
        (
            tr("report_economy.reserve_fund_runs", "The reserve fund runs out in 2017"),
            empty == 2017,
            tr("report_economy.runs_out", "it runs out in {}", empty),
        ),
    ]


def _by_year(reform: Reform) -> list[pd.DataFrame]:
    return [pd.DataFrame(path).set_index("year") for path in (reform.path, reform.baseline["path"])]


def _comparison(reform: Reform) -> Comparison:
    compared, path = Comparison(), _by_year(reform)[0]
    fitted, cover = (
        tr("report_economy.target_fit", "a target of the fit"),
        path["pension_balance"] / path["pension_spending"],
    )
    for what, shown, ours in (
        (
            tr("report_economy.contributions_over_output", "Contributions over output, 2014"),
            0.0951,
            path["contributions"][2014],
        ),
        (
            tr("report_economy.pensions_over_output", "Pensions over output, 2014"),
            0.1077,
            path["pension_spending"][2014],
        ),
        (
            tr("report_economy.surplus_over_pensions", "Surplus over pensions, 2003"),
            0.2,
            cover[2003],
        ),
        (
            tr("report_economy.mean_retirement_age", "Mean retirement age, 2014"),
            64,
            path["retirement_age"][2014],
        ),
    ):
        compared.used(what, shown, ours, note=fitted)
    compared.approximate(
        tr("report_economy.old_age_ratio", "Old-age ratio"),
        (0.27, 0.63),
        path["old_age_ratio"][[2014, 2050]],
        ("2014", "2050"),
        tr("report_economy.ours_65_over", "ours is 65 and over, against 20 to 64"),
    )
    compared.approximate(
        tr("report_economy.mean_growth_output", "Mean growth of output, 2014 to 2060"),
        0.014,
        path["output_growth"].loc[2014:2060].mean(),
        note=tr(
            "report_economy.employment_rates_education",
            "employment rates and education do not rise here",
        ),
    )
    compared.approximate(
        tr("report_economy.system_balance_over", "The system's balance over output, 2014"),
        -0.0128,
        path["pension_balance"][2014],
        note=tr("report_economy.no_other_income", "no other income or benefits here"),
    )
    compared.out_of_reach(
        tr("report_economy.paper_paths", "The paper's paths"),
        tr("report_economy.calibration_printed_only", "its calibration is printed only in part"),
    )
    return compared


def _plates(reform: Reform) -> Iterator[Plate]:
    new, old = _by_year(reform)
    gains = welfare_table(reform)
    worst = gains.loc[gains["gain"].idxmin()]

    def plate(name: str, heading: str, panels: str, text: str) -> Plate:
        names = panels.split()
        data = pd.DataFrame(reform.profiles)
        if series := [k for k in names if k in new]:
            data = new[series].join(old[series].add_suffix("_baseline")).reset_index()
        return Plate(
            name, plot_panels(reform, heading, names), gains if name == "welfare" else data, text
        )

    def in_2050(name: str) -> tuple[float, float]:
        return new[name][2050], old[name][2050]

    yield plate(
        "spending",
        tr("report_economy.spending_pensions", "Spending on pensions"),
        "pension_spending benefit_ratio revaluation",
        tr(
            "report_economy.2050_pensions_take",
            "In 2050 pensions take {:.1%} of output, against {:.1%} with no reform.",
            *in_2050("pension_spending"),
        ),
    )
    yield plate(
        "balance",
        tr("report_economy.system_balance_who", "The system's balance, and who pays it"),
        "pension_balance reserve_fund income_tax",
        tr(
            "report_economy.once_fund_empty",
            "Once the fund is empty, the income tax covers the deficit. In 2050 it is {:.1%}, "
            "against {:.1%}. It also follows the given path of debt.",
            *in_2050("income_tax"),
        ),
    )
    yield plate(
        "prices",
        tr("report_economy.saving_prices", "Saving and prices"),
        "saving_rate capital_output interest_rate wage",
        tr(
            "report_economy.2050_capital_earns",
            "In 2050 capital earns {:.1%} before tax, against {:.1%}. The level is high because "
            "households are as impatient as printed, and are the only savers.",
            *in_2050("interest_rate"),
        ),
    )
    yield plate(
        "retirement",
        tr("report_economy.age_retirement", "The age of retirement"),
        "retirement_age retired",
        tr(
            "report_economy.2050_mean_against",
            "In 2050 the mean is {:.1f}, against {:.1f}. Before the reforms some retire earlier, "
            "to keep the old rules.",
            *in_2050("retirement_age"),
        ),
    )
    yield plate(
        "profiles",
        tr("report_economy.mean_life_long", "A mean life in the long run"),
        "income consumption assets",
        tr(
            "report_economy.smaller_pensions_mean",
            "Smaller pensions mean lower taxes at work, and more assets at retirement. With no "
            "annuities, consumption falls in old age.",
        ),
    )
    yield plate(
        "welfare",
        tr("report_economy.who_gains_reforms", "Who gains from the reforms"),
        "welfare",
        tr(
            "report_economy.those_who_enter",
            "Those who enter in {:.0f} lose most: {:.1%} of their remaining consumption. In the "
            "long run the gain is {:.1%}.",
            worst["entry_year"],
            -worst["gain"],
            reform.welfare["long_run"],
        ),
    )


def _inputs() -> Sheet:
    """Each line of the example, with the mark beside it. The marks' details are in English."""
    rows, table = [], ""
    for line in EXAMPLES["spain"].read_text(encoding="utf-8").splitlines():
        if line.startswith("["):
            table = line.strip("[]") + "."
        elif marked := _MARKED.fullmatch(line):
            rows.append((table + marked[1], marked[2], marked[3], marked[4] or ""))
    data = pd.DataFrame(rows, columns=["key", "value", "origin", "detail"])
    headings = tr("report_economy.key_value_origin", "Key Value Origin Detail").split()
    shown = data.assign(origin=data["origin"].map(term)).iloc[:, : len(headings)]
    return Sheet(
        "inputs",
        tr("report_economy.example_spain", "The example spain"),
        data,
        shown.set_axis(headings, axis=1),
    )
