"""Boado-Penas et al. (2007), chapter 3: notional accounts for Spain."""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd

from experiments.figures.charts import risk_chart
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, in_words, no_extra, printed, published_table
from experiments.reports.document import Heading, Part, Plate, Sheet
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.notional import divisor, notional_accounts, transition

_KEYS = ["retirement_age", "sex", "design"]


@cache
def simulated() -> pd.DataFrame:
    """Our results for the printed designs and ages."""
    return pd.concat(
        pd.DataFrame(notional_accounts(retirement_age=age)).assign(retirement_age=age)
        for age in (60, 65, 70)
    )


def _printed(name: str) -> pd.DataFrame:
    return (
        printed(name)
        .rename(columns={"formula": "design"})
        .replace({"sex": {"male": "men", "female": "women"}})
    )


def comparison(ours: pd.DataFrame) -> Comparison:
    """The printed figures beside ours."""
    compared, divisors = Comparison(), printed("divisors")
    divisors["item"] = [
        tr(
            "age {}, at {:.2%}, growing {:.1%}",
            "{} años, al {:.2%}, con subidas del {:.1%}",
            r.age,
            r.interest,
            r.pension_growth,
        )
        for r in divisors.itertuples()
    ]
    stand_in = [load_life_table("stand-in")]
    tables = [t for name in ("GRM-95", "GRF-95") if (t := published_table(name))]
    for r in divisors.itertuples():
        if r.life_table != "gr_95":
            note = tr(
                "the stand-in is fitted to those with no growth",
                "la tabla sustituta se ajusta a los divisores sin subidas",
            )
            compared.approximate(
                tr("Divisors, table of 1998-99", "Divisores, tabla de 1998-99"),
                r.divisor,
                divisor(stand_in, r.age, r.interest, r.pension_growth),
                r.item,
                note,
            )
        elif tables:
            note = tr(
                "19.52 is a misprint: it is the divisor of 1998-99 at age 60",
                "19,52 es una errata: es el divisor de 1998-99 a los 60 años",
            ) * (r.divisor == 19.52)
            compared.check(
                tr("Divisors, GR-95", "Divisores, GR-95"),
                r.divisor,
                divisor(tables, r.age, r.interest),
                0.005,
                r.item,
                note,
            )
        else:
            compared.out_of_reach(
                tr("Divisors, GR-95", "Divisores, GR-95"), no_extra(), r.divisor, r.item
            )
    rates = _printed("notional_replacement").set_index("design")
    for age in (60, 65, 70):
        column = rates[f"rr_{age}_pct"]
        own = ours[(ours["retirement_age"] == age) & (ours["sex"] == "men")]
        compared.approximate(
            tr("Table 3.2: replacement rates (%)", "Tabla 3.2: tasas de sustitución (%)"),
            column,
            100 * own["replacement"],
            [tr("design {}, age {}", "fórmula {}, {} años", k, age) for k in column.index],
        )
        advanced, plain = divisors.query(
            "life_table != 'gr_95' and pension_growth == 0 and age == @age"
        )["divisor"]
        derived = column[[1, 1, 2, 2]] * advanced / plain
        compared.check(
            tr(
                "Table 3.2: designs 7 to 10 by the divisors",
                "Tabla 3.2: fórmulas 7 a 10 por los divisores",
            ),
            column[[7, 8, 9, 10]],
            derived,
            0.05,
            [tr("design {}, age {}", "fórmula {}, {} años", k, age) for k in range(7, 11)],
        )
    both = (
        _printed("notional_returns")
        .merge(_printed("notional_risk"), on=_KEYS)
        .merge(ours, on=_KEYS)
    )
    items = [
        tr(
            "design {}, {}, age {}",
            "fórmula {}, {}, {} años",
            r.design,
            term(r.sex),
            r.retirement_age,
        )
        for r in both.itertuples()
    ]
    note = tr(
        "mean growth is held constant, as its path is not printed",
        "el crecimiento medio es constante, pues su senda no está impresa",
    )
    for group, shown, column in (
        (tr("mean return", "rendimiento medio"), "irr_mean", "mean_return"),
        (tr("standard deviation", "desviación típica"), "irr_sd", "sd_return"),
        (tr("value at risk", "valor en riesgo"), "irr_var95", "value_at_risk"),
    ):
        compared.approximate(
            tr("Tables 3.3 to 3.6: {}", "Tablas 3.3 a 3.6: {}", group),
            both[shown],
            both[column],
            items,
            note,
        )
    compared.check(
        tr("Table 3.6 from the printed moments", "Tabla 3.6 con los momentos impresos"),
        both["irr_var95"],
        both["irr_mean"] - 1.645 * both["irr_sd"],
        2.1e-4,
        items,
    )
    for r in _printed("notional_choice").itertuples():
        part = both[
            (both["retirement_age"] == r.retirement_age) & (both["sex"] == r.sex)
        ].set_index("design")
        score = part["irr_mean"] - r.gamma / 2 * part["irr_sd"] ** 2
        note = tr("a tie within rounding", "un empate, salvo redondeo") * bool(
            0 < score.max() - score[r.preferred_formula] < 1e-5
        )
        compared.check(
            tr("Table 3.8: the preferred design", "Tabla 3.8: la fórmula preferida"),
            r.preferred_formula,
            score.idxmax(),
            0,
            tr(
                "{}, age {}, aversion {}",
                "{}, {} años, aversión {}",
                term(r.sex),
                r.retirement_age,
                r.gamma,
            ),
            note,
        )
    shares = printed("transition")
    blend = transition(shares["retirement_year"].to_numpy(), 1, 0)[0]
    compared.check(
        tr("Table 1.2: the notional share (%)", "Tabla 1.2: la parte nocional (%)"),
        shares["notional_share_pct"],
        100 * blend,
        1e-9,
        shares["retirement_year"],
        tr(
            "the table slips by a year in its omitted rows",
            "la tabla se desplaza un año en sus filas omitidas",
        ),
    )
    compared.out_of_reach(
        tr("Tables 3.9 to 3.22", "Tablas 3.9 a 3.22"),
        tr(
            "the yearly growth paths and the life tables of 1998-99 are not printed",
            "las sendas anuales de crecimiento y las tablas de 1998-99 no están impresas",
        ),
        np.nan,
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "Notional accounts for Spain: Boado-Penas et al. (2007)",
        "Cuentas nocionales para España: Boado-Penas et al. (2007)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    ours = simulated()
    yield (
        tr(
            "10,000 seeded paths of each design. Mortality is a stand-in, and mean growth is "
            "constant, so levels are only approximated.",
            "10.000 trayectorias de cada fórmula, con semilla. La mortalidad es sustituta y "
            "el crecimiento medio es constante, así que los niveles solo se aproximan.",
        )
    )
    yield Heading(tr("Printed figures", "Cifras impresas"))
    yield from comparison(ours).sheets()
    yield Heading(tr("The ten designs at 65", "Las diez fórmulas a los 65 años"))
    rows = ours[ours["retirement_age"] == 65].drop(columns="retirement_age")
    men = rows[rows["sex"] == "men"].set_index("design")
    text = tr(
        "For men, design {} has the best mean return, and design {} the best "
        "mean-variance score at an aversion of 200. The report finds 10, and 2 for the "
        "risk-averse.",
        "Para los hombres, la fórmula {} tiene el mejor rendimiento medio, y la {} el "
        "mejor valor de media y varianza con una aversión de 200. El informe obtiene la "
        "10, y la 2 para quien es averso al riesgo.",
        men["mean_return"].idxmax(),
        men["mean_variance"].idxmax(),
    )
    yield Plate("returns", risk_chart(rows), rows, text)
    table = rows.drop(columns=["mean_variance", "certain_pension"])
    shown = in_words(table.assign(sex=table["sex"].map(term)))
    yield Sheet(
        "designs",
        tr("Returns, risk and rankings (CRRA 2)", "Rendimientos, riesgo y orden (CRRA 2)"),
        table,
        shown,
    )
