"""Sánchez (2017): pension rules, the revaluation index, population and the system's accounts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.figures.charts import line_chart
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, printed
from experiments.reports.document import Heading, Part, Plate
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.accounts import system_ledger
from game.actuarial.public.population import old_age_ratio, project_population
from game.actuarial.public.revaluation import FLOOR, revaluation_index
from game.actuarial.public.rules import HISTORICAL, first_pension, sustainability_factors


def comparison() -> Comparison:
    """The printed figures beside ours."""
    compared, years = Comparison(), (15, 25, 35)
    compared.check(
        tr("Eq. 10: the career factor", "Ec. 10: el factor por años cotizados"),
        (0.5, 0.8, 1),
        first_pension(1, years, 65)["career_factor"],
        1e-12,
        [tr("{} years", "{} años", k) for k in years],
    )
    compared.check(
        tr(
            "Old-age ratio, from the printed populations",
            "Tasa de dependencia, con las poblaciones impresas",
        ),
        (0.27, 0.63),
        (8.6 / 30.6, 15.2 / 24.4),
        0.005,
        (tr("now", "hoy"), "2050"),
        tr("the text's age bands and years are mixed", "el texto mezcla tramos de edad y años"),
    )
    limits = printed("limits_2014")
    for end in ("low", "high"):
        compared.check(
            tr("Table 5: limits over the mean pension", "Tabla 5: límites entre la pensión media"),
            limits[f"data_ratio_{end}"],
            limits[f"level_{end}_keur"] / 14,
            0.01,
            limits["item"].map(term) + f", {term(end)}",
        )
    for name, title in (
        ("balance_model", tr("Table 6", "Tabla 6")),
        ("balance_data", tr("Table 7", "Tabla 7")),
    ):
        table = printed(name)
        amounts = table.set_index("item")["bn_eur"]
        revenue, spending = amounts["total"]
        flows = (
            "contributions",
            "contributory_pensions",
            "minimum_pension_transfer",
            "other_revenue",
            "other_spending",
        )
        ours = system_ledger(*(amounts[k] for k in flows))["balance"]
        compared.check(
            tr("{}: the balance (bn euros)", "{}: el saldo (miles de millones de euros)", title),
            revenue - spending,
            ours,
            0.15,
            note=tr("within the rounding of five items", "dentro del redondeo de cinco partidas"),
        )
    d = printed("decomposition").iloc[0]
    compared.check(
        tr(
            "Table 8: the parts of the replacement rate",
            "Tabla 8: las partes de la tasa de sustitución",
        ),
        d["minus_d_rps"],
        d[["minus_d_gen", "minus_d_dur", "d_wev"]].sum(),
        0.015,
    )
    five = d[["d_tmc", "d_toc", "minus_d_cob", "minus_d_dep", "minus_d_rps"]].sum()
    compared.check(
        tr("Table 8: the five parts of the change", "Tabla 8: las cinco partes del cambio"),
        d["d_isf"],
        five,
        0.025,
        note=tr(
            "the gap equals the entry for coverage",
            "la diferencia es igual a la cifra de cobertura",
        ),
    )
    compared.out_of_reach(
        tr("Tables 2 to 4", "Tablas 2 a 4"),
        tr(
            "smoothed sample estimates, which the formula does not give",
            "estimaciones muestrales suavizadas, que la fórmula no da",
        ),
    )
    compared.out_of_reach(
        tr("Projected population, spending and fund", "Población, gasto y fondo proyectados"),
        tr(
            "no age schedule and no yearly series is printed",
            "no se imprime ningún perfil por edad ni serie anual",
        ),
    )
    compared.out_of_reach(
        tr("Tables 9 to 11 and the equilibrium", "Tablas 9 a 11 y el equilibrio"),
        tr(
            "the calibration is printed only in part; see the report economy",
            "la calibración solo se imprime en parte; véase el informe economy",
        ),
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "Spain's pension rules and projections: Sánchez (2017)",
        "Reglas y proyecciones de las pensiones en España: Sánchez (2017)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield (
        tr(
            HISTORICAL,
            "Son reglas históricas, según las modeliza Sánchez (2017), y no la ley vigente.",
        )
        + tr(
            " Our copy of the paper has no yearly series, so every figure below rests on "
            "stand-in inputs.",
            " Nuestra copia del artículo no tiene series anuales, así que todas las figuras "
            "usan datos sustitutos.",
        )
    )
    yield Heading(tr("Printed figures", "Cifras impresas"))
    yield from comparison().sheets()
    yield Heading(tr("The rules", "Las reglas"))
    expectancy = 17 * (20.7 / 17) ** ((np.arange(2012, 2049) - 2015) / 35)
    years, factors = sustainability_factors(2012, expectancy)
    careers = np.arange(15, 41)
    sets = {"before-2011": None, "2011-reform": None, "2013-reform": factors[-1]}
    pensions = {
        term(k): first_pension(1, careers, 65, k, sustainability=v, long_career=False)["pension"]
        for k, v in sets.items()
    }
    figure = line_chart(
        tr(
            "The first pension at 65 under each rule set",
            "La pensión inicial a los 65 años con cada normativa",
        ),
        tr("Years of contributions", "Años cotizados"),
        careers,
        {tr("Share of the regulatory base", "Fracción de la base reguladora"): pensions},
    )
    text = tr(
        "If life expectancy at 67 rises steadily from 17 years in 2015 to 20.7 in 2050, "
        "the sustainability factor is {:.4f} in 2030 and {:.4f} in 2050. The line for the "
        "2013 reform uses the latter.",
        "Si la esperanza de vida a los 67 sube a ritmo constante de 17 años en 2015 a "
        "20,7 en 2050, el factor de sostenibilidad es {:.4f} en 2030 y {:.4f} en 2050. La "
        "línea de la reforma de 2013 usa este último.",
        factors[years == 2030][0],
        factors[-1],
    )
    yield Plate(
        "first_pension", figure, pd.DataFrame({"contribution_years": careers} | pensions), text
    )
    found = revaluation_index(np.full(120, 0.035), 0.025, 0.02, 0.893)
    panels = {
        tr("Rise of pensions (% a year)", "Subida de las pensiones (% anual)"): {
            "": 100 * found["revaluation"]
        },
        tr("Revenue over spending", "Ingresos entre gastos"): {"": found["revenue_over_spending"]},
    }
    text = tr(
        "Stand-in growth: revenue 3.5%, spending 2.5% before revaluation, prices 2%, from "
        "the ratio of 2014. The index stays on its floor for {} years, and tends to "
        "{:.2%}.",
        "Crecimientos sustitutos: ingresos, 3,5 %; gasto antes de revalorizar, 2,5 %; "
        "precios, 2 %; desde el cociente de 2014. El índice sigue en su mínimo {} años y "
        "tiende al {:.2%}.",
        (found["revaluation"] == FLOOR).sum(),
        found["revaluation"][-1],
    )
    yield Plate(
        "revaluation",
        line_chart(
            tr("The revaluation index", "El índice de revalorización"),
            tr("Year", "Año"),
            np.arange(120),
            panels,
        ),
        pd.DataFrame(found).rename_axis("year"),
        text,
    )
    yield Heading(tr("A projection", "Una proyección"))
    yield _projection()


def _projection() -> Plate:
    life, ages, years = load_life_table("stand-in"), np.arange(101), np.arange(61)
    shape = np.exp(-(((ages - 32) / 5.5) ** 2) / 2)
    people = project_population(
        life.survival(0)[:-1] * 0.994**ages, 1 - life.rates, 1.35 * shape / shape.sum(), years=60
    )["natives"]
    ratio = old_age_ratio(people)
    books = system_ledger(1.0, 0.95 * ratio / ratio[0], fund=0.5)
    panels = {
        tr("Old-age ratio (65+ over 20 to 64)", "Tasa de dependencia (65 o más entre 20 a 64)"): {
            "": ratio
        },
        tr("In years of contributions", "En años de cotizaciones"): {
            term(name).title(): books[name] for name in ("balance", "fund", "debt")
        },
    }
    text = tr(
        "A stand-in population with 1.35 children per woman and no migration. Its old-age "
        "ratio goes from {:.2f} to {:.2f}. With spending in proportion to it, the fund "
        "runs out in year {}.",
        "Una población sustituta con 1,35 hijos por mujer y sin migración. Su tasa de "
        "dependencia pasa de {:.2f} a {:.2f}. Con un gasto proporcional a ella, el fondo "
        "se agota en el año {}.",
        ratio[0],
        ratio[-1],
        np.argmax(books["fund"] == 0),
    )
    return Plate(
        "projection",
        line_chart(
            tr("Population and the system's accounts", "La población y las cuentas del sistema"),
            tr("Year", "Año"),
            years,
            panels,
        ),
        pd.DataFrame({"year": years, "old_age_ratio": ratio} | books),
        text,
    )
