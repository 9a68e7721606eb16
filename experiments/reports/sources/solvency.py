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
        (tr("Sweden, table 2.3", "Suecia, tabla 2.3"), sweden, (3e-4, 0.02)),
        (tr("Spain, table 2.4", "España, tabla 2.4"), spain, (4e-4, 0.006)),
    ):
        ours = _sheet(table)
        compared.check(
            tr("{}: solvency ratio", "{}: índice de solvencia", name),
            table["solvency_ratio"],
            ours["solvency_ratio"],
            tolerances[0],
            table["year"],
        )
        compared.check(
            tr("{}: funding degree (%)", "{}: grado de capitalización (%)", name),
            table["funding_degree_pct"],
            100 * ours["funding_degree"],
            tolerances[1],
            table["year"],
        )
    surplus = sweden["opening_surplus"] + sweden["result_of_year"].fillna(0)
    compared.check(
        tr("Sweden: surplus (% of GDP)", "Suecia: superávit (% del PIB)"),
        surplus,
        -_sheet(sweden)["deficit"],
        0.1 + 1e-9,
        sweden["year"],
    )
    deficit = _sheet(spain)["deficit"]
    compared.check(
        tr("Spain: deficit (% of GDP)", "España: déficit (% del PIB)"),
        spain["opening_deficit"] + spain["loss_of_year"],
        deficit,
        np.where(spain["year"] == 2002, 0.07, 0.01) + 1e-9,
        spain["year"],
    )
    schemes = printed("spain_schemes").merge(printed("scheme_data"), on=["scheme", "year"])
    items = schemes["scheme"].map(term) + " " + schemes["year"].astype(str)
    duration = schemes["age_pensioners"] - schemes["age_contributors"]
    compared.check(
        tr("Tables 2.6: turnover duration", "Tablas 2.6: periodo medio de maduración"),
        schemes["turnover_duration"],
        duration,
        0.01 + 1e-9,
        items,
    )
    asset = schemes["contributions_meur"] * schemes["turnover_duration"]
    gdp = asset.groupby(schemes["year"]).sum() / spain.set_index("year")["contribution_asset"]
    compared.used(
        tr("Table 2.4: contribution asset", "Tabla 2.4: activo por cotizaciones"),
        spain["contribution_asset"],
        np.nan,
        spain["year"],
        tr("gives GDP, which is not printed", "da el PIB, que no está impreso"),
    )
    compared.check(
        tr("Table 2.5: contribution assets", "Tabla 2.5: activos por cotizaciones"),
        schemes["contribution_asset"],
        asset / schemes["year"].map(gdp),
        0.012,
        items,
    )
    small = schemes["scheme"].isin(["coal", "domestic", "sea"])
    compared.check(
        tr("Table 2.5: solvency ratios", "Tabla 2.5: índices de solvencia"),
        schemes["solvency_ratio"],
        _sheet(schemes)["solvency_ratio"],
        np.where(small, 0.005, 0.001),
        items,
    )
    opening = deficit[:-1] * gdp.to_numpy()[:-1] / gdp.to_numpy()[1:]
    compared.check(
        tr("Spain: opening deficit, rolled forward", "España: déficit inicial, arrastrado"),
        spain["opening_deficit"][1:],
        opening,
        0.04,
        spain["year"][1:],
    )
    cut = 1 - balanced_index(np.ones(2), _sheet(spain)["solvency_ratio"][[-1, -1]])[1]
    compared.check(
        tr(
            "The cut that Sweden's rule would make in Spain",
            "El recorte que haría en España la regla sueca",
        ),
        0.392,
        cut,
        5e-4,
    )
    owed = spain["liability_pensioners"] + spain["liability_contributors"]
    compared.out_of_reach(
        tr(
            "Spain: liabilities from age profiles",
            "España: pasivos a partir de los perfiles por edad",
        ),
        tr(
            "the microdata are not printed; the totals are used as inputs",
            "los microdatos no están impresos; se parte de los totales",
        ),
        owed,
        spain["year"],
    )
    compared.out_of_reach(
        tr("The United States' 75-year balance", "El balance a 75 años de Estados Unidos"),
        tr("quoted without its inputs", "se cita sin sus datos"),
        -0.0202,
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "The solvency of pay-as-you-go pensions: Boado-Penas et al. (2007)",
        "La solvencia de las pensiones de reparto: Boado-Penas et al. (2007)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield tr(
        "Ratios and durations are recomputed from the printed balance sheets and scheme data.",
        "Los índices y los periodos se recalculan con los balances y los datos por "
        "régimen impresos.",
    )
    yield Heading(tr("Printed figures", "Cifras impresas"))
    yield from comparison().sheets()
    spain, sweden = (_sheet(printed(name))["solvency_ratio"] for name in ("spain", "sweden"))
    ratios = {tr("Spain", "España"): spain, tr("Sweden", "Suecia"): sweden}
    years = printed("spain")["year"]
    text = tr(
        "In 2005 Spain's ratio is {:.3f} and Sweden's {:.4f}. A system is solvent at 1 or more.",
        "En 2005 el índice de España es {:.3f} y el de Suecia, {:.4f}. Un sistema es "
        "solvente con 1 o más.",
        spain[-1],
        sweden[-1],
    )
    yield Plate(
        "solvency_ratios",
        line_chart(
            tr("Solvency ratios", "Índices de solvencia"),
            tr("Year", "Año"),
            years,
            {tr("Assets over liabilities", "Activo entre pasivo"): ratios},
        ),
        pd.DataFrame({"year": years} | ratios),
        text,
    )
    yield Heading(tr("The steady state", "El estado estacionario"))
    yield (
        tr(
            "A balanced scheme's liability equals its contribution asset. The source prints "
            "no numbers for this, so these are on a stand-in life table. Its eq. 48 has an "
            "extra factor 1 + g, which breaks the identity; we leave it out.",
            "El pasivo de un sistema en equilibrio es igual a su activo por cotizaciones. La "
            "fuente no da cifras de esto, así que las nuestras usan una tabla de mortalidad "
            "sustituta. Su ec. 48 tiene un factor 1 + g de más, que rompe la identidad; lo "
            "omitimos.",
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
            "Entry at 25, retirement at 65 on 90%, interest 4%",
            "Entrada a los 25, jubilación a los 65 con el 90 %, interés del 4 %",
        ),
        table,
        in_words(table),
    )
