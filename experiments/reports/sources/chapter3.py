"""Thesis chapter 3: tables 3.3 to 3.22 cell by cell, and figures 3.1 to 3.8."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from experiments.figures.charts import Panels, line_chart
from experiments.reports.comparison import Comparison, printed
from experiments.reports.document import Heading, Part, Plate, Sheet
from game.actuarial.plans.integration import excess_benefit, offset_benefit
from game.numbers import Array

TITLE = "Offset and Excess integration: chapter 3 of García González (2010)"
GROUPS = np.arange(1, 16)
OFFSETS = (1, 0.8, 0.5, 0.25)
LOW, HIGH = (0.35, 0.525), (0.525, 0.70)  # the rates below and above the integration level
EUROS, RATE = 1.5, 1e-4
_ACROSS = "Occupational group (1 is the best paid)"
_MONEY = "Euros a year"
_SHARE = "Share of the final wage"


class Chapter:
    """The printed tables, the inputs backed out of them, and the tables recomputed."""

    def __init__(self) -> None:
        cells = printed("chapter3").groupby(["table", "column"])["printed"]
        self.printed: dict[Any, Array] = {key: values.to_numpy() for key, values in cells}
        self.wage, self.start = self.printed[2, "final_wage_2019"], self.printed[2, "wage_2002"]
        public = self.printed[2, "public_pension"]
        self.inputs = [
            ("Regulatory base over the final wage", public[3] / self.wage[3], "table 3.2, group 4"),
            ("Maximum pension (euros)", public[0], "table 3.2, group 1"),
            ("Three-year average over the final wage", 0.92273, "table 3.3"),
            ("Final-pay integration level (euros)", 51_035.0, "table 3.11"),
            ("35-year average over the wage of 2002", 1.03722, "table 3.13"),
            ("35-year integration level (euros)", 32_516.0, "table 3.13"),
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
                (f"{years}-year average over the final wage", ratio, "table 3.20, group 3"),
                (f"{years}-year integration level (euros)", level, "table 3.20, group 1"),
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
            group, items = f"Table 3.{table}", np.array([f"{column}, group {g}" for g in GROUPS])
            if column == "final_wage":
                compared.used(group, shown, self.wage, items, "copied from table 3.2")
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
                group, shown[used], ours[used], items[used], "backs out an average or a level"
            )
            compared.out_of_reach(
                group, "needs the yearly wages and ceilings", shown[missing], items[missing]
            )
        return compared


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    chapter = Chapter()
    yield (
        "The chapter does not print its yearly wages and ceilings. The wages of table 3.2 are "
        "taken as given, and the values below are backed out of the tables. Every other cell is "
        f"computed from them, and counts as reproduced within {EUROS} euros or {RATE:g}."
    )
    yield Heading("Inputs")
    yield Sheet(
        "inputs",
        "Backed out of the tables",
        pd.DataFrame(chapter.inputs, columns=["input", "value", "from"]),
    )
    yield Heading("Tables 3.3 to 3.22")
    yield from chapter.comparison().sheets()
    benefit, rate = chapter.printed[13, "unit"][1], chapter.printed[17, "unit"][1]
    yield (
        "Group 2 is inconsistent between tables 3.13 and 3.17. Its unit benefit of "
        f"{benefit:,.0f} euros gives a total rate of "
        f"{(benefit + chapter.public[1]) / chapter.wage[1]:.5f}, but {rate:.5f} is printed, which "
        "is the rate of the flat benefit."
    )
    yield Heading("Figures 3.1 to 3.8")
    yield from _plates(chapter)


def _plate(number: int, title: str, panels: Panels, text: str, columns: int = 2) -> Plate:
    data = {
        f"{heading.partition('|')[0]}: {name}": values
        for heading, series in panels.items()
        for name, values in series.items()
    }
    figure = line_chart(f"Figure 3.{number}. {title}", _ACROSS, GROUPS, panels, columns)
    return Plate(f"figure_3_{number}", figure, pd.DataFrame({"group": GROUPS} | data), text)


def _plates(c: Chapter) -> Iterator[Plate]:
    public = c.public / c.wage
    yield _plate(
        1,
        "Final wages and public pensions",
        {_MONEY: {"Final wage": c.wage, "Public pension": c.public}},
        f"The maximum pension binds for {(c.public == c.public[0]).sum()} groups.",
    )
    yield _plate(
        2,
        "Public replacement rates",
        {_SHARE: {"": public}},
        f"The rate is {public[0]:.4f} at the top and {public[-1]:.4f} at the bottom.",
    )
    cases = {
        3: "p = 100%, against the public pension",
        4: "p = 100%, against the plan",
        5: "p = 52.5%, against the public pension",
        6: "p = 52.5%, against the plan",
    }
    offsets = {
        t: {f"Offset {q:g}": c.ours[t, f"q_{q}"] for q in OFFSETS}
        | {"No integration": c.ours[t, "unintegrated_benefit"]}
        for t in cases
    }
    unpaid = (c.ours[5, "q_1"] == 0).sum()
    yield _plate(
        3,
        "The plan's benefits under Offset",
        {f"{cases[t]}|{_MONEY}": s for t, s in offsets.items()},
        f"With p = 52.5% and a full offset against the public pension, {unpaid} groups get "
        "nothing.",
    )
    totals = {
        f"{cases[t]}|{_MONEY}": {k: v + c.public for k, v in s.items()} | {"Final wage": c.wage}
        for t, s in offsets.items()
    }
    yield _plate(
        4,
        "Total pensions under Offset",
        totals,
        "The public pension plus the plan's, beside the final wage.",
    )
    rates = {
        f"{cases[t]}|{_SHARE}": {k: c.total_rate(v) for k, v in s.items()} | {"Public only": public}
        for t, s in offsets.items()
    }
    yield _plate(
        5,
        "Total replacement rates under Offset",
        rates,
        "With p = 100% and a full offset against the public pension, all groups get "
        f"{c.ours[7, 'q_1'][0]:.4f}.",
    )
    names = {
        11: "Final pay, 35% and 52.5%",
        12: "Final pay, 52.5% and 70%",
        13: "Career pay, 35% and 52.5%",
        14: "Career pay, 52.5% and 70%",
    }
    excess = {name: c.ours[t, "flat"] for t, name in names.items()} | {
        "No integration": c.ours[11, "unintegrated_benefit"]
    }
    ahead = (c.ours[12, "flat"] > excess["No integration"] + 1).sum()
    yield _plate(
        6,
        "The plan's benefits under Excess",
        {_MONEY: excess},
        f"{ahead} groups can get more than with no integration.",
    )
    yield _plate(
        7,
        "Total replacement rates under Excess",
        {_SHARE: {k: c.total_rate(v) for k, v in excess.items()} | {"Public only": public}},
        "The two rates apply below and above the integration level.",
    )
    short = {
        f"{kind}, {formula}|{_SHARE}": {
            f"{years} years": c.ours.get((t, f"{formula}_{years}"), c.ours[21, "flat"])
            for years in (30, 20, 10)
        }
        for t, kind in ((21, "Final pay"), (22, "Career pay"))
        for formula in ("flat", "unit")
    }
    yield _plate(
        8,
        "Total replacement rates with shorter service",
        short,
        "A flat final-pay benefit does not depend on service. The career-pay unit rates of "
        "groups 1 and 2 assume that they were above the ceiling in every year.",
    )
