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
                tr("Regulatory base over the final wage", "Base reguladora entre salario final"),
                public[3] / self.wage[3],
                tr("table 3.2, group 4", "tabla 3.2, grupo 4"),
            ),
            (
                tr("Maximum pension (euros)", "Pensión máxima (euros)"),
                public[0],
                tr("table 3.2, group 1", "tabla 3.2, grupo 1"),
            ),
            (
                tr(
                    "Three-year average over the final wage",
                    "Media de tres años entre salario final",
                ),
                0.92273,
                tr("table 3.3", "tabla 3.3"),
            ),
            (
                tr(
                    "Final-pay integration level (euros)",
                    "Nivel de integración con salario final (euros)",
                ),
                51_035.0,
                tr("table 3.11", "tabla 3.11"),
            ),
            (
                tr(
                    "35-year average over the wage of 2002",
                    "Media de 35 años entre salario de 2002",
                ),
                1.03722,
                tr("table 3.13", "tabla 3.13"),
            ),
            (
                tr("35-year integration level (euros)", "Nivel de integración de 35 años (euros)"),
                32_516.0,
                tr("table 3.13", "tabla 3.13"),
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
                        "{}-year average over the final wage",
                        "Media de {} años entre salario final",
                        years,
                    ),
                    ratio,
                    tr("table 3.20, group 3", "tabla 3.20, grupo 3"),
                ),
                (
                    tr(
                        "{}-year integration level (euros)",
                        "Nivel de integración de {} años (euros)",
                        years,
                    ),
                    level,
                    tr("table 3.20, group 1", "tabla 3.20, grupo 1"),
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
                tr("Table 3.{}", "Tabla 3.{}", table),
                np.array([tr("{}, group {}", "{}, grupo {}", column, g) for g in GROUPS]),
            )
            if column == "final_wage":
                compared.used(
                    group,
                    shown,
                    self.wage,
                    items,
                    tr("copied from table 3.2", "copiado de la tabla 3.2"),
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
                tr("backs out an average or a level", "sirve para deducir una media o un nivel"),
            )
            compared.out_of_reach(
                group,
                tr(
                    "needs the yearly wages and ceilings",
                    "requiere los salarios y las bases máximas de cada año",
                ),
                shown[missing],
                items[missing],
            )
        return compared


def title() -> str:
    """The report's title."""
    return tr(
        "Offset and Excess integration: chapter 3 of García González (2010)",
        "Integración Offset y Excess: capítulo 3 de García González (2010)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    chapter = Chapter()
    yield (
        tr(
            "The chapter does not print its yearly wages and ceilings. The wages of table 3.2 "
            "are taken as given, and the values below are backed out of the tables. Every "
            "other cell is computed from them, and counts as reproduced within {} euros or "
            "{:g}.",
            "El capítulo no da los salarios ni las bases máximas de cada año. Se toman los "
            "salarios de la tabla 3.2, y los valores siguientes se deducen de las tablas. Con "
            "ellos se calculan las demás casillas, que cuentan como reproducidas si difieren "
            "en menos de {} euros o de {:g}.",
            EUROS,
            RATE,
        )
    )
    yield Heading(tr("Inputs", "Datos de partida"))
    inputs = pd.DataFrame(chapter.inputs, columns=["input", "value", "from"])
    shown = inputs.set_axis(tr("Input Value From", "Dato Valor Origen").split(), axis=1)
    yield Sheet("inputs", tr("Backed out of the tables", "Deducidos de las tablas"), inputs, shown)
    yield Heading(tr("Tables 3.3 to 3.22", "Tablas 3.3 a 3.22"))
    yield from chapter.comparison().sheets()
    benefit, rate = chapter.printed[13, "unit"][1], chapter.printed[17, "unit"][1]
    yield (
        tr(
            "Group 2 is inconsistent between tables 3.13 and 3.17. Its unit benefit of "
            "{:,.0f} euros gives a total rate of {:.5f}, but {:.5f} is printed, which is the "
            "rate of the flat benefit.",
            "El grupo 2 no es coherente entre las tablas 3.13 y 3.17. Su prestación unitaria "
            "de {:,.0f} euros da una tasa total de {:.5f}, pero se imprime {:.5f}, que es la "
            "tasa de la prestación fija.",
            benefit,
            (benefit + chapter.public[1]) / chapter.wage[1],
            rate,
        )
    )
    yield Heading(tr("Figures 3.1 to 3.8", "Figuras 3.1 a 3.8"))
    yield from _plates(chapter)


def _plate(number: int, title: str, panels: Panels, text: str, columns: int = 2) -> Plate:
    data = {
        f"{heading.partition('|')[0]}: {name}": values
        for heading, series in panels.items()
        for name, values in series.items()
    }
    figure = line_chart(
        tr("Figure 3.{}. {}", "Figura 3.{}. {}", number, title),
        tr(
            "Occupational group (1 is the best paid)", "Grupo profesional (el 1 es el mejor pagado)"
        ),
        GROUPS,
        panels,
        columns,
    )
    return Plate(f"figure_3_{number}", figure, pd.DataFrame({"group": GROUPS} | data), text)


def _plates(c: Chapter) -> Iterator[Plate]:
    money, share = (
        tr("Euros a year", "Euros al año"),
        tr("Share of the final wage", "Fracción del salario final"),
    )
    public = c.public / c.wage
    yield _plate(
        1,
        tr("Final wages and public pensions", "Salarios finales y pensiones públicas"),
        {
            money: {
                tr("Final wage", "Salario final"): c.wage,
                tr("Public pension", "Pensión pública"): c.public,
            }
        },
        tr(
            "The maximum pension binds for {} groups.",
            "La pensión máxima limita a {} grupos.",
            (c.public == c.public[0]).sum(),
        ),
    )
    yield _plate(
        2,
        tr("Public replacement rates", "Tasas de sustitución públicas"),
        {share: {"": public}},
        tr(
            "The rate is {:.4f} at the top and {:.4f} at the bottom.",
            "La tasa es {:.4f} en el primer grupo y {:.4f} en el último.",
            public[0],
            public[-1],
        ),
    )
    cases = {
        3: tr("p = 100%, against the public pension", "p = 100 %, sobre la pensión pública"),
        4: tr("p = 100%, against the plan", "p = 100 %, sobre el plan"),
        5: tr("p = 52.5%, against the public pension", "p = 52,5 %, sobre la pensión pública"),
        6: tr("p = 52.5%, against the plan", "p = 52,5 %, sobre el plan"),
    }
    offsets = {
        t: {tr("Offset {:g}", "Offset {:g}", q): c.ours[t, f"q_{q}"] for q in OFFSETS}
        | {tr("No integration", "Sin integración"): c.ours[t, "unintegrated_benefit"]}
        for t in cases
    }
    unpaid = (c.ours[5, "q_1"] == 0).sum()
    yield _plate(
        3,
        tr("The plan's benefits under Offset", "Prestaciones del plan con Offset"),
        {f"{cases[t]}|{money}": s for t, s in offsets.items()},
        tr(
            "With p = 52.5% and a full offset against the public pension, {} groups get nothing.",
            "Con p = 52,5 % y un Offset total sobre la pensión pública, {} grupos no reciben nada.",
            unpaid,
        ),
    )
    totals = {
        f"{cases[t]}|{money}": {k: v + c.public for k, v in s.items()}
        | {tr("Final wage", "Salario final"): c.wage}
        for t, s in offsets.items()
    }
    yield _plate(
        4,
        tr("Total pensions under Offset", "Pensiones totales con Offset"),
        totals,
        tr(
            "The public pension plus the plan's, beside the final wage.",
            "La pensión pública más la del plan, junto al salario final.",
        ),
    )
    rates = {
        f"{cases[t]}|{share}": {k: c.total_rate(v) for k, v in s.items()}
        | {tr("Public only", "Solo la pública"): public}
        for t, s in offsets.items()
    }
    yield _plate(
        5,
        tr("Total replacement rates under Offset", "Tasas de sustitución totales con Offset"),
        rates,
        tr(
            "With p = 100% and a full offset against the public pension, all groups get {:.4f}.",
            "Con p = 100 % y un Offset total sobre la pensión pública, todos los grupos "
            "obtienen {:.4f}.",
            c.ours[7, "q_1"][0],
        ),
    )
    names = {
        11: tr("Final pay, 35% and 52.5%", "Salario final, 35 y 52,5 %"),
        12: tr("Final pay, 52.5% and 70%", "Salario final, 52,5 y 70 %"),
        13: tr("Career pay, 35% and 52.5%", "Salario medio, 35 y 52,5 %"),
        14: tr("Career pay, 52.5% and 70%", "Salario medio, 52,5 y 70 %"),
    }
    excess = {name: c.ours[t, "flat"] for t, name in names.items()} | {
        tr("No integration", "Sin integración"): c.ours[11, "unintegrated_benefit"]
    }
    ahead = (c.ours[12, "flat"] > excess[tr("No integration", "Sin integración")] + 1).sum()
    yield _plate(
        6,
        tr("The plan's benefits under Excess", "Prestaciones del plan con Excess"),
        {money: excess},
        tr(
            "{} groups can get more than with no integration.",
            "{} grupos pueden recibir más que sin integración.",
            ahead,
        ),
    )
    yield _plate(
        7,
        tr("Total replacement rates under Excess", "Tasas de sustitución totales con Excess"),
        {
            share: {k: c.total_rate(v) for k, v in excess.items()}
            | {tr("Public only", "Solo la pública"): public}
        },
        tr(
            "The two rates apply below and above the integration level.",
            "Los dos porcentajes se aplican por debajo y por encima del nivel de integración.",
        ),
    )
    short = {
        f"{kind}, {term(formula)}|{share}": {
            tr("{} years", "{} años", years): c.ours.get(
                (t, f"{formula}_{years}"), c.ours[21, "flat"]
            )
            for years in (30, 20, 10)
        }
        for t, kind in (
            (21, tr("Final pay", "Salario final")),
            (22, tr("Career pay", "Salario medio")),
        )
        for formula in ("flat", "unit")
    }
    yield _plate(
        8,
        tr(
            "Total replacement rates with shorter service",
            "Tasas de sustitución totales con menos años de servicio",
        ),
        short,
        tr(
            "A flat final-pay benefit does not depend on service. The career-pay unit rates "
            "of groups 1 and 2 assume that they were above the ceiling in every year.",
            "Una prestación fija sobre el salario final no depende de los años de servicio. "
            "Las tasas unitarias sobre el salario medio de los grupos 1 y 2 suponen que "
            "superaron la base máxima todos los años.",
        ),
    )
