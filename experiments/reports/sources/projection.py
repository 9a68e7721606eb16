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
        tr("report_projection.eq_10_career", "Eq. 10: the career factor"),
        (0.5, 0.8, 1),
        first_pension(1, years, 65)["career_factor"],
        1e-12,
        [tr("report_projection.years", "{} years", k) for k in years],
    )
    compared.check(
        tr(
            "report_projection.old_age_ratio",
            "Old-age ratio, from the printed populations",
        ),
        (0.27, 0.63),
        (8.6 / 30.6, 15.2 / 24.4),
        0.005,
        (tr("report_projection.now", "now"), "2050"),
        tr("report_projection.text_age_bands", "the text's age bands and years are mixed"),
    )
    limits = printed("limits_2014")
    for end in ("low", "high"):
        compared.check(
            tr("report_projection.table_5_limits", "Table 5: limits over the mean pension"),
            limits[f"data_ratio_{end}"],
            limits[f"level_{end}_keur"] / 14,
            0.01,
            limits["item"].map(term) + f", {term(end)}",
        )
    for name, title in (
        ("balance_model", tr("report_projection.table_6", "Table 6")),
        ("balance_data", tr("report_projection.table_7", "Table 7")),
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
            tr("report_projection.balance_bn_euros", "{}: the balance (bn euros)", title),
            revenue - spending,
            ours,
            0.15,
            note=tr("report_projection.within_rounding_five", "within the rounding of five items"),
        )
    d = printed("decomposition").iloc[0]
    compared.check(
        tr(
            "report_projection.table_8_parts",
            "Table 8: the parts of the replacement rate",
        ),
        d["minus_d_rps"],
        d[["minus_d_gen", "minus_d_dur", "d_wev"]].sum(),
        0.015,
    )
    five = d[["d_tmc", "d_toc", "minus_d_cob", "minus_d_dep", "minus_d_rps"]].sum()
    compared.check(
        tr("report_projection.table_8_five", "Table 8: the five parts of the change"),
        d["d_isf"],
        five,
        0.025,
        note=tr(
            "report_projection.gap_equals_entry",
            "the gap equals the entry for coverage",
        ),
    )
    compared.out_of_reach(
        tr("report_projection.tables_2_4", "Tables 2 to 4"),
        tr(
            "report_projection.smoothed_sample_estimates",
            "smoothed sample estimates, which the formula does not give",
        ),
    )
    compared.out_of_reach(
        tr(
            "report_projection.projected_population_spending",
            "Projected population, spending and fund",
        ),
        tr(
            "report_projection.no_age_schedule",
            "no age schedule and no yearly series is printed",
        ),
    )
    compared.out_of_reach(
        tr("report_projection.tables_9_11", "Tables 9 to 11 and the equilibrium"),
        tr(
            "report_projection.calibration_printed_only",
            "the calibration is printed only in part; see the report economy",
        ),
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "report_projection.spain_pension_rules",
        "Spain's pension rules and projections: Sánchez (2017)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield (
        tr(
            "report_projection.historical",
            HISTORICAL,
        )
        + tr(
            "report_projection.our_copy_paper",
            " Our copy of the paper has no yearly series, so every figure below rests on "
            "stand-in inputs.",
        )
    )
    yield Heading(tr("report_projection.printed_figures", "Printed figures"))
    yield from comparison().sheets()
    yield Heading(tr("report_projection.rules", "The rules"))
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
            "report_projection.first_pension_65",
            "The first pension at 65 under each rule set",
        ),
        tr("report_projection.years_contributions", "Years of contributions"),
        careers,
        {tr("report_projection.share_regulatory_base", "Share of the regulatory base"): pensions},
    )
    text = tr(
        "report_projection.life_expectancy_67",
        "If life expectancy at 67 rises steadily from 17 years in 2015 to 20.7 in 2050, "
        "the sustainability factor is {:.4f} in 2030 and {:.4f} in 2050. The line for the "
        "2013 reform uses the latter.",
        factors[years == 2030][0],
        factors[-1],
    )
    yield Plate(
        "first_pension", figure, pd.DataFrame({"contribution_years": careers} | pensions), text
    )
    found = revaluation_index(np.full(120, 0.035), 0.025, 0.02, 0.893)
    panels = {
        tr("report_projection.rise_pensions_year", "Rise of pensions (% a year)"): {
            "": 100 * found["revaluation"]
        },
        tr("report_projection.revenue_over_spending", "Revenue over spending"): {
            "": found["revenue_over_spending"]
        },
    }
    text = tr(
        "report_projection.stand_growth_revenue",
        "Stand-in growth: revenue 3.5%, spending 2.5% before revaluation, prices 2%, from "
        "the ratio of 2014. The index stays on its floor for {} years, and tends to "
        "{:.2%}.",
        (found["revaluation"] == FLOOR).sum(),
        found["revaluation"][-1],
    )
    yield Plate(
        "revaluation",
        line_chart(
            tr("report_projection.revaluation_index", "The revaluation index"),
            tr("report_projection.year", "Year"),
            np.arange(120),
            panels,
        ),
        pd.DataFrame(found).rename_axis("year"),
        text,
    )
    yield Heading(tr("report_projection.projection", "A projection"))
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
        tr("report_projection.old_age_ratio_65", "Old-age ratio (65+ over 20 to 64)"): {"": ratio},
        tr("report_projection.years_contributions_2", "In years of contributions"): {
            term(name).title(): books[name] for name in ("balance", "fund", "debt")
        },
    }
    text = tr(
        "report_projection.stand_population_1",
        "A stand-in population with 1.35 children per woman and no migration. Its old-age "
        "ratio goes from {:.2f} to {:.2f}. With spending in proportion to it, the fund "
        "runs out in year {}.",
        ratio[0],
        ratio[-1],
        np.argmax(books["fund"] == 0),
    )
    return Plate(
        "projection",
        line_chart(
            tr(
                "report_projection.population_system_accounts",
                "Population and the system's accounts",
            ),
            tr("report_projection.year", "Year"),
            years,
            panels,
        ),
        pd.DataFrame({"year": years, "old_age_ratio": ratio} | books),
        text,
    )
