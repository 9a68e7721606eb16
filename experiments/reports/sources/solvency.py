"""Boado-Penas et al. (2007), chapter 2: the balance sheets of Spain and Sweden."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.figures.charts import line_chart
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, in_words, printed
from experiments.reports.document import Heading, Part, Plate, Sheet
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.solvency import balance_sheet, balanced_index, balanced_scheme
from game.numbers import Array


def _sheet(table: pd.DataFrame) -> dict[str, Array]:
    owed = table["liability_pensioners"] + table["liability_contributors"]
    return balance_sheet(table["financial_assets"], table["contribution_asset"], owed)


def comparison() -> Comparison:
    """The printed figures beside ours."""
    compared, sweden, spain = Comparison(), printed("sweden"), printed("spain")
    for name, table, tolerances in (
        (tr("report_solvency.sweden_table_2", "Sweden, table 2.3"), sweden, (3e-4, 0.02)),
        (tr("report_solvency.spain_table_2", "Spain, table 2.4"), spain, (4e-4, 0.006)),
    ):
        ours = _sheet(table)
        compared.check(
            tr("report_solvency.solvency_ratio", "{}: solvency ratio", name),
            table["solvency_ratio"],
            ours["solvency_ratio"],
            tolerances[0],
            table["year"],
        )
        compared.check(
            tr("report_solvency.funding_degree", "{}: funding degree (%)", name),
            table["funding_degree_pct"],
            100 * ours["funding_degree"],
            tolerances[1],
            table["year"],
        )
    surplus = sweden["opening_surplus"] + sweden["result_of_year"].fillna(0)
    compared.check(
        tr("report_solvency.sweden_surplus_gdp", "Sweden: surplus (% of GDP)"),
        surplus,
        -_sheet(sweden)["deficit"],
        0.1 + 1e-9,
        sweden["year"],
    )
    deficit = _sheet(spain)["deficit"]
    compared.check(
        tr("report_solvency.spain_deficit_gdp", "Spain: deficit (% of GDP)"),
        spain["opening_deficit"] + spain["loss_of_year"],
        deficit,
        np.where(spain["year"] == 2002, 0.07, 0.01) + 1e-9,
        spain["year"],
    )
    schemes = printed("spain_schemes").merge(printed("scheme_data"), on=["scheme", "year"])
    items = schemes["scheme"].map(term) + " " + schemes["year"].astype(str)
    duration = schemes["age_pensioners"] - schemes["age_contributors"]
    compared.check(
        tr("report_solvency.tables_2_6", "Tables 2.6: turnover duration"),
        schemes["turnover_duration"],
        duration,
        0.01 + 1e-9,
        items,
    )
    asset = schemes["contributions_meur"] * schemes["turnover_duration"]
    gdp = asset.groupby(schemes["year"]).sum() / spain.set_index("year")["contribution_asset"]
    compared.used(
        tr("report_solvency.table_2_4", "Table 2.4: contribution asset"),
        spain["contribution_asset"],
        np.nan,
        spain["year"],
        tr("report_solvency.gives_gdp_which", "gives GDP, which is not printed"),
    )
    compared.check(
        tr("report_solvency.table_2_5", "Table 2.5: contribution assets"),
        schemes["contribution_asset"],
        asset / schemes["year"].map(gdp),
        0.012,
        items,
    )
    small = schemes["scheme"].isin(["coal", "domestic", "sea"])
    compared.check(
        tr("report_solvency.table_2_5_solvency", "Table 2.5: solvency ratios"),
        schemes["solvency_ratio"],
        _sheet(schemes)["solvency_ratio"],
        np.where(small, 0.005, 0.001),
        items,
    )
    opening = deficit[:-1] * gdp.to_numpy()[:-1] / gdp.to_numpy()[1:]
    compared.check(
        tr("report_solvency.spain_opening_deficit", "Spain: opening deficit, rolled forward"),
        spain["opening_deficit"][1:],
        opening,
        0.04,
        spain["year"][1:],
    )
    cut = 1 - balanced_index(np.ones(2), _sheet(spain)["solvency_ratio"][[-1, -1]])[1]
    compared.check(
        tr(
            "report_solvency.cut_sweden_rule",
            "The cut that Sweden's rule would make in Spain",
        ),
        0.392,
        cut,
        5e-4,
    )
    owed = spain["liability_pensioners"] + spain["liability_contributors"]
    compared.out_of_reach(
        tr(
            "report_solvency.spain_liabilities_age",
            "Spain: liabilities from age profiles",
        ),
        tr(
            "report_solvency.microdata_not_printed",
            "the microdata are not printed; the totals are used as inputs",
        ),
        owed,
        spain["year"],
    )
    compared.out_of_reach(
        tr("report_solvency.united_states_75", "The United States' 75-year balance"),
        tr("report_solvency.quoted_without_inputs", "quoted without its inputs"),
        -0.0202,
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "report_solvency.solvency_pay_you",
        "The solvency of pay-as-you-go pensions: Boado-Penas et al. (2007)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield tr(
        "report_solvency.ratios_durations_recomputed",
        "Ratios and durations are recomputed from the printed balance sheets and scheme data.",
    )
    yield Heading(tr("report_solvency.printed_figures", "Printed figures"))
    yield from comparison().sheets()
    spain, sweden = (_sheet(printed(name))["solvency_ratio"] for name in ("spain", "sweden"))
    ratios = {
        tr("report_solvency.spain", "Spain"): spain,
        tr("report_solvency.sweden", "Sweden"): sweden,
    }
    years = printed("spain")["year"]
    text = tr(
        "report_solvency.2005_spain_ratio",
        "In 2005 Spain's ratio is {:.3f} and Sweden's {:.4f}. A system is solvent at 1 or more.",
        spain[-1],
        sweden[-1],
    )
    yield Plate(
        "solvency_ratios",
        line_chart(
            tr("report_solvency.solvency_ratios", "Solvency ratios"),
            tr("report_solvency.year", "Year"),
            years,
            {tr("report_solvency.assets_over_liabilities", "Assets over liabilities"): ratios},
        ),
        pd.DataFrame({"year": years} | ratios),
        text,
    )
    yield Heading(tr("report_solvency.steady_state", "The steady state"))
    yield (
        tr(
            "report_solvency.balanced_scheme_liability",
            "A balanced scheme's liability equals its contribution asset. The source prints "
            "no numbers for this, so these are on a stand-in life table. Its eq. 48 has an "
            "extra factor 1 + g, which breaks the identity; we leave it out.",
        )
    )
    life = load_life_table("stand-in")
    rows = [
        {"growth": g}
        | balanced_scheme(
            life, entry_age=25, retirement_age=65, replacement=0.9, growth=g, interest=0.04
        )
        for g in (0.0, 0.015, 0.03)
    ]
    table = pd.DataFrame(rows)
    yield Sheet(
        "steady_state",
        tr(
            "report_solvency.entry_25_retirement",
            "Entry at 25, retirement at 65 on 90%, interest 4%",
        ),
        table,
        in_words(table),
    )
