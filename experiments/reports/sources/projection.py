"""Sánchez (2017): pension rules, the revaluation index, population and the system's accounts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.figures.charts import line_chart
from experiments.reports.comparison import Comparison, printed
from experiments.reports.document import Heading, Part, Plate
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.accounts import system_ledger
from game.actuarial.public.population import old_age_ratio, project_population
from game.actuarial.public.revaluation import FLOOR, revaluation_index
from game.actuarial.public.rules import HISTORICAL, first_pension, sustainability_factors

TITLE = "Spain's pension rules and projections: Sánchez (2017)"


def comparison() -> Comparison:
    """The printed figures beside ours."""
    compared, years = Comparison(), (15, 25, 35)
    compared.check(
        "Eq. 10: the career factor",
        (0.5, 0.8, 1),
        first_pension(1, years, 65)["career_factor"],
        1e-12,
        [f"{k} years" for k in years],
    )
    compared.check(
        "Old-age ratio, from the printed populations",
        (0.27, 0.63),
        (8.6 / 30.6, 15.2 / 24.4),
        0.005,
        ("now", "2050"),
        "the text's age bands and years are mixed",
    )
    limits = printed("limits_2014")
    for end in ("low", "high"):
        compared.check(
            "Table 5: limits over the mean pension",
            limits[f"data_ratio_{end}"],
            limits[f"level_{end}_keur"] / 14,
            0.01,
            limits["item"] + f", {end}",
        )
    for name, title in (("balance_model", "Table 6"), ("balance_data", "Table 7")):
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
            f"{title}: the balance (bn euros)",
            revenue - spending,
            ours,
            0.15,
            note="within the rounding of five items",
        )
    d = printed("decomposition").iloc[0]
    compared.check(
        "Table 8: the parts of the replacement rate",
        d["minus_d_rps"],
        d[["minus_d_gen", "minus_d_dur", "d_wev"]].sum(),
        0.015,
    )
    five = d[["d_tmc", "d_toc", "minus_d_cob", "minus_d_dep", "minus_d_rps"]].sum()
    compared.check(
        "Table 8: the five parts of the change",
        d["d_isf"],
        five,
        0.025,
        note="the gap equals the entry for coverage",
    )
    compared.out_of_reach(
        "Tables 2 to 4", "smoothed sample estimates, which the formula does not give"
    )
    compared.out_of_reach(
        "Projected population, spending and fund", "no age schedule and no yearly series is printed"
    )
    compared.out_of_reach(
        "Tables 9 to 11 and the equilibrium", "the general-equilibrium model is not built"
    )
    return compared


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield (
        f"{HISTORICAL} Our copy of the paper has no yearly series, so every figure below rests on "
        "stand-in inputs."
    )
    yield Heading("Printed figures")
    yield from comparison().sheets()
    yield Heading("The rules")
    expectancy = 17 * (20.7 / 17) ** ((np.arange(2012, 2049) - 2015) / 35)
    years, factors = sustainability_factors(2012, expectancy)
    careers = np.arange(15, 41)
    sets = {"before-2011": None, "2011-reform": None, "2013-reform": factors[-1]}
    pensions = {
        k: first_pension(1, careers, 65, k, sustainability=v)["pension"] for k, v in sets.items()
    }
    figure = line_chart(
        "The first pension at 65 under each rule set",
        "Years of contributions",
        careers,
        {"Share of the regulatory base": pensions},
    )
    text = (
        "If life expectancy at 67 rises steadily from 17 years in 2015 to 20.7 in 2050, the "
        f"sustainability factor is {factors[years == 2030][0]:.4f} in 2030 and {factors[-1]:.4f} "
        "in 2050. The line for the 2013 reform uses the latter."
    )
    yield Plate(
        "first_pension", figure, pd.DataFrame({"contribution_years": careers} | pensions), text
    )
    found = revaluation_index(np.full(120, 0.035), 0.025, 0.02, 0.893)
    panels = {
        "Rise of pensions (% a year)": {"": 100 * found["revaluation"]},
        "Revenue over spending": {"": found["revenue_over_spending"]},
    }
    text = (
        "Stand-in growth: revenue 3.5%, spending 2.5% before revaluation, prices 2%, from the "
        f"ratio of 2014. The index stays on its floor for {(found['revaluation'] == FLOOR).sum()} "
        f"years, and tends to {found['revaluation'][-1]:.2%}."
    )
    yield Plate(
        "revaluation",
        line_chart("The revaluation index", "Year", np.arange(120), panels),
        pd.DataFrame(found).rename_axis("year"),
        text,
    )
    yield Heading("A projection")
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
        "Old-age ratio (65+ over 20 to 64)": {"": ratio},
        "In years of contributions": {
            name.title(): books[name] for name in ("balance", "fund", "debt")
        },
    }
    text = (
        "A stand-in population with 1.35 children per woman and no migration. Its old-age ratio "
        f"goes from {ratio[0]:.2f} to {ratio[-1]:.2f}. With spending in proportion to it, the "
        f"fund runs out in year {np.argmax(books['fund'] == 0)}."
    )
    return Plate(
        "projection",
        line_chart("Population and the system's accounts", "Year", years, panels),
        pd.DataFrame({"year": years, "old_age_ratio": ratio} | books),
        text,
    )
