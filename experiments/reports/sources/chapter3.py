"""Thesis chapter 3: tables 3.3 to 3.22 cell by cell, and figures 3.1 to 3.8."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.charts import Panels, line_chart
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, printed
from experiments.reports.document import Heading, Part, Plate, Sheet
from game.actuarial.plans.integration import excess_benefit, offset_benefit
from game.numbers import Array

GROUPS = np.arange(1, 16)
OFFSETS = (1, 0.8, 0.5, 0.25)
LOW, HIGH = (0.35, 0.525), (0.525, 0.70)  # the rates below and above the integration level
EUROS, RATE = 1.5, 1e-4


class Chapter:
    """The printed tables, the inputs backed out of them, and the tables recomputed."""

    def __init__(self) -> None:
        cells = printed("chapter3").groupby(["table", "column"])["printed"]
        self.printed: dict[Any, Array] = {key: values.to_numpy() for key, values in cells}
        self.wage, self.start = self.printed[2, "final_wage_2019"], self.printed[2, "wage_2002"]
        public = self.printed[2, "public_pension"]
        self.inputs = [
            (
                tr("report_chapter3.regulatory_base_over", "Regulatory base over the final wage"),
                public[3] / self.wage[3],
                tr("report_chapter3.table_3_2", "table 3.2, group 4"),
            ),
            (
                tr("report_chapter3.maximum_pension_euros", "Maximum pension (euros)"),
                public[0],
                tr("report_chapter3.table_3_2_group", "table 3.2, group 1"),
            ),
            (
                tr(
                    "report_chapter3.three_year_average",
                    "Three-year average over the final wage",
                ),
                0.92273,
                tr("report_chapter3.table_3_3", "table 3.3"),
            ),
            (
                tr(
                    "report_chapter3.final_pay_integration",
                    "Final-pay integration level (euros)",
                ),
                51_035.0,
                tr("report_chapter3.table_3_11", "table 3.11"),
            ),
            (
                tr(
                    "report_chapter3.35_year_average",
                    "35-year average over the wage of 2002",
                ),
                1.03722,
                tr("report_chapter3.table_3_13", "table 3.13"),
            ),
            (
                tr("report_chapter3.35_year_integration", "35-year integration level (euros)"),
                32_516.0,
                tr("report_chapter3.table_3_13", "table 3.13"),
            ),
        ]
        share, top, final, final_level, career, career_level = (row[1] for row in self.inputs)
        self.public = np.minimum(share * self.wage, top)
        # Pay and its integration level, by the years averaged.
        self.pay = {3: (final * self.wage, final_level), 35: (career * self.start, career_level)}
        for years in (30, 20, 10):
            flat = self.printed[20, f"flat_{years}"]
            ratio = flat[2] / LOW[0] / self.wage[2]
            level = (LOW[1] * ratio * self.wage[0] - flat[0]) / (LOW[1] - LOW[0])
            self.pay[years] = ratio * self.wage, level
            self.inputs += [
                (
                    tr(
                        "report_chapter3.year_average_over",
                        "{}-year average over the final wage",
                        years,
                    ),
                    ratio,
                    tr("report_chapter3.table_3_20", "table 3.20, group 3"),
                ),
                (
                    tr(
                        "report_chapter3.year_integration_level",
                        "{}-year integration level (euros)",
                        years,
                    ),
                    level,
                    tr("report_chapter3.table_3_20_group", "table 3.20, group 1"),
                ),
            ]
        self.ours = self._benefits()
        rates = {3: 7, 4: 8, 5: 9, 6: 10, 11: 15, 12: 16, 13: 17, 14: 18, 19: 21, 20: 22}
        for (table, column), values in list(self.ours.items()):
            if (rates[table], column) in self.printed:
                self.ours[rates[table], column] = self.total_rate(values)

    def total_rate(self, private: Array) -> Array:
        return (self.public + private) / self.wage

    def excess(self, years: int, rates: tuple[float, float]) -> Array:
        return excess_benefit(*self.pay[years], *rates)

    def _benefits(self) -> dict[Any, Array]:
        found: dict[Any, Array] = {}
        for table, share in ((3, 1), (4, 1), (5, 0.525), (6, 0.525)):
            gross = found[table, "unintegrated_benefit"] = share * self.pay[3][0]
            for q in OFFSETS:
                found[table, f"q_{q}"] = offset_benefit(
                    gross, q, self.public if table % 2 else gross
                )
        for table, years, rates in ((11, 3, LOW), (12, 3, HIGH), (13, 35, LOW), (14, 35, HIGH)):
            found[table, "unintegrated_benefit"] = gross
            found[table, "flat"] = found[table, "unit"] = self.excess(years, rates)
        found[19, "flat"] = self.excess(3, LOW)
        for years in (30, 20, 10):
            found[19, f"unit_{years}"] = self.excess(3, LOW) * years / 35
            found[20, f"flat_{years}"] = self.excess(years, LOW)
            found[20, f"unit_{years}"] = self.excess(years, LOW) * years / 35
        return found

    def comparison(self) -> Comparison:
        compared = Comparison()
        for (table, column), shown in sorted(self.printed.items()):
            if table == 2:
                continue
            group, items = (
                tr("report_chapter3.table_3", "Table 3.{}", table),
                np.array([tr("report_chapter3.group", "{}, group {}", column, g) for g in GROUPS]),
            )
            if column == "final_wage":
                compared.used(
                    group,
                    shown,
                    self.wage,
                    items,
                    tr("report_chapter3.copied_table_3", "copied from table 3.2"),
                )
                continue
            ours, career = self.ours[table, column], table in (13, 14, 17, 18, 20, 22)
            # Each year meets its own ceiling, which matters only to those near or above it.
            missing = (GROUPS <= 2) & career & column.startswith("unit")
            used = np.isin(GROUPS, (1, 3)) & (table == 20) & column.startswith("flat")
            rest = ~(missing | used)
            compared.check(
                group, shown[rest], ours[rest], EUROS if shown.max() > 10 else RATE, items[rest]
            )
            compared.used(
                group,
                shown[used],
                ours[used],
                items[used],
                tr("report_chapter3.backs_out_average", "backs out an average or a level"),
            )
            compared.out_of_reach(
                group,
                tr(
                    "report_chapter3.needs_yearly_wages",
                    "needs the yearly wages and ceilings",
                ),
                shown[missing],
                items[missing],
            )
        return compared


def title() -> str:
    """The report's title."""
    return tr(
        "report_chapter3.offset_excess_integration",
        "Offset and Excess integration: chapter 3 of García González (2010)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    chapter = Chapter()
    yield (
        tr(
            "report_chapter3.chapter_does_not",
            "The chapter does not print its yearly wages and ceilings. The wages of table 3.2 "
            "are taken as given, and the values below are backed out of the tables. Every "
            "other cell is computed from them, and counts as reproduced within {} euros or "
            "{:g}.",
            EUROS,
            RATE,
        )
    )
    yield Heading(tr("report_chapter3.inputs", "Inputs"))
    inputs = pd.DataFrame(chapter.inputs, columns=["input", "value", "from"])
    shown = inputs.set_axis(tr("report_chapter3.input_value", "Input Value From").split(), axis=1)
    yield Sheet(
        "inputs", tr("report_chapter3.backed_out_tables", "Backed out of the tables"), inputs, shown
    )
    yield Heading(tr("report_chapter3.tables_3_3", "Tables 3.3 to 3.22"))
    yield from chapter.comparison().sheets()
    benefit, rate = chapter.printed[13, "unit"][1], chapter.printed[17, "unit"][1]
    yield (
        tr(
            "report_chapter3.group_2_inconsistent",
            "Group 2 is inconsistent between tables 3.13 and 3.17. Its unit benefit of "
            "{:,.0f} euros gives a total rate of {:.5f}, but {:.5f} is printed, which is the "
            "rate of the flat benefit.",
            benefit,
            (benefit + chapter.public[1]) / chapter.wage[1],
            rate,
        )
    )
    yield Heading(tr("report_chapter3.figures_3_1", "Figures 3.1 to 3.8"))
    yield from _plates(chapter)


def _plate(number: int, title: str, panels: Panels, text: str, columns: int = 2) -> Plate:
    data = {
        f"{heading.partition('|')[0]}: {name}": values
        for heading, series in panels.items()
        for name, values in series.items()
    }
    figure = line_chart(
        tr("report_chapter3.figure_3", "Figure 3.{}. {}", number, title),
        tr("report_chapter3.occupational_group_1", "Occupational group (1 is the best paid)"),
        GROUPS,
        panels,
        columns,
    )
    return Plate(f"figure_3_{number}", figure, pd.DataFrame({"group": GROUPS} | data), text)


def _plates(c: Chapter) -> Iterator[Plate]:
    money, share = (
        tr("report_chapter3.euros_year", "Euros a year"),
        tr("report_chapter3.share_final_wage", "Share of the final wage"),
    )
    public = c.public / c.wage
    yield _plate(
        1,
        tr("report_chapter3.final_wages_public", "Final wages and public pensions"),
        {
            money: {
                tr("report_chapter3.final_wage", "Final wage"): c.wage,
                tr("report_chapter3.public_pension", "Public pension"): c.public,
            }
        },
        tr(
            "report_chapter3.maximum_pension_binds",
            "The maximum pension binds for {} groups.",
            (c.public == c.public[0]).sum(),
        ),
    )
    yield _plate(
        2,
        tr("report_chapter3.public_replacement_rates", "Public replacement rates"),
        {share: {"": public}},
        tr(
            "report_chapter3.rate_top_bottom",
            "The rate is {:.4f} at the top and {:.4f} at the bottom.",
            public[0],
            public[-1],
        ),
    )
    cases = {
        3: tr("report_chapter3.p_100_against", "p = 100%, against the public pension"),
        4: tr("report_chapter3.p_100_against_plan", "p = 100%, against the plan"),
        5: tr("report_chapter3.p_52_5", "p = 52.5%, against the public pension"),
        6: tr("report_chapter3.p_52_5_against", "p = 52.5%, against the plan"),
    }
    offsets = {
        t: {tr("report_chapter3.offset", "Offset {:g}", q): c.ours[t, f"q_{q}"] for q in OFFSETS}
        | {
            tr("report_chapter3.no_integration", "No integration"): c.ours[
                t, "unintegrated_benefit"
            ]
        }
        for t in cases
    }
    unpaid = (c.ours[5, "q_1"] == 0).sum()
    yield _plate(
        3,
        tr("report_chapter3.plan_benefits_under", "The plan's benefits under Offset"),
        {f"{cases[t]}|{money}": s for t, s in offsets.items()},
        tr(
            "report_chapter3.p_52_5_full",
            "With p = 52.5% and a full offset against the public pension, {} groups get nothing.",
            unpaid,
        ),
    )
    totals = {
        f"{cases[t]}|{money}": {k: v + c.public for k, v in s.items()}
        | {tr("report_chapter3.final_wage", "Final wage"): c.wage}
        for t, s in offsets.items()
    }
    yield _plate(
        4,
        tr("report_chapter3.total_pensions_under", "Total pensions under Offset"),
        totals,
        tr(
            "report_chapter3.public_pension_plus",
            "The public pension plus the plan's, beside the final wage.",
        ),
    )
    rates = {
        f"{cases[t]}|{share}": {k: c.total_rate(v) for k, v in s.items()}
        | {tr("report_chapter3.public_only", "Public only"): public}
        for t, s in offsets.items()
    }
    yield _plate(
        5,
        tr("report_chapter3.total_replacement_rates", "Total replacement rates under Offset"),
        rates,
        tr(
            "report_chapter3.p_100_full",
            "With p = 100% and a full offset against the public pension, all groups get {:.4f}.",
            c.ours[7, "q_1"][0],
        ),
    )
    names = {
        11: tr("report_chapter3.final_pay_35", "Final pay, 35% and 52.5%"),
        12: tr("report_chapter3.final_pay_52", "Final pay, 52.5% and 70%"),
        13: tr("report_chapter3.career_pay_35", "Career pay, 35% and 52.5%"),
        14: tr("report_chapter3.career_pay_52", "Career pay, 52.5% and 70%"),
    }
    excess = {name: c.ours[t, "flat"] for t, name in names.items()} | {
        tr("report_chapter3.no_integration", "No integration"): c.ours[11, "unintegrated_benefit"]
    }
    ahead = (
        c.ours[12, "flat"] > excess[tr("report_chapter3.no_integration", "No integration")] + 1
    ).sum()
    yield _plate(
        6,
        tr("report_chapter3.plan_benefits_under_excess", "The plan's benefits under Excess"),
        {money: excess},
        tr(
            "report_chapter3.groups_can_get",
            "{} groups can get more than with no integration.",
            ahead,
        ),
    )
    yield _plate(
        7,
        tr("report_chapter3.total_replacement_rates_under", "Total replacement rates under Excess"),
        {
            share: {k: c.total_rate(v) for k, v in excess.items()}
            | {tr("report_chapter3.public_only", "Public only"): public}
        },
        tr(
            "report_chapter3.two_rates_apply",
            "The two rates apply below and above the integration level.",
        ),
    )
    short = {
        f"{kind}, {term(formula)}|{share}": {
            tr("report_chapter3.years", "{} years", years): c.ours.get(
                (t, f"{formula}_{years}"), c.ours[21, "flat"]
            )
            for years in (30, 20, 10)
        }
        for t, kind in (
            (21, tr("report_chapter3.final_pay", "Final pay")),
            (22, tr("report_chapter3.career_pay", "Career pay")),
        )
        for formula in ("flat", "unit")
    }
    yield _plate(
        8,
        tr(
            "report_chapter3.total_replacement_rates_shorter",
            "Total replacement rates with shorter service",
        ),
        short,
        tr(
            "report_chapter3.flat_final_pay",
            "A flat final-pay benefit does not depend on service. The career-pay unit rates "
            "of groups 1 and 2 assume that they were above the ceiling in every year.",
        ),
    )
