"""Peláez and García: what the printed tables allow to be checked without their service table."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.figures.charts import line_chart
from experiments.figures.language import term, tr
from experiments.reports.comparison import Comparison, printed
from experiments.reports.document import Heading, Part, Plate
from game.actuarial.life_sources import load_life_table
from game.actuarial.plans.funding import value_members
from game.actuarial.plans.simulation import stand_in_service

ENTRY, WAGE = 30, 18_000
_HALF = 0.05  # of the last printed digit


def comparison() -> Comparison:
    """Tolerances are the rounding of the printed inputs, carried through."""
    table, compared = printed("plan_cost"), Comparison()
    table["item"] = [
        tr(
            "table {}, r = {}, x = {}, s = {:g}",
            "tabla {}, r = {}, x = {}, s = {:g}",
            r.table,
            r.retirement_age,
            r.age,
            r.wage_growth,
        )
        for r in table.itertuples()
    ]
    keys = ["retirement_age", "age"]
    base = table[table["table"] <= 2]
    compared.used(
        tr("Tables 1 and 2, normal costs", "Tablas 1 y 2, costes normales"),
        base["normal_cost"],
        np.nan,
        base["item"],
        tr("these rest on the service table", "dependen de la tabla de servicio"),
    )
    grown = table[table["table"] > 2].merge(base, on=["method", *keys], suffixes=("", "_base"))
    life = load_life_table("stand-in")
    factor = np.array(
        [
            np.divide(
                *(
                    value_members(
                        ENTRY, ENTRY, WAGE, life, retirement_age=r.retirement_age, wage_growth=s
                    )["pension"]
                    for s in (r.wage_growth, 0)
                )
            ).item()
            for r in grown.itertuples()
        ]
    )
    for column in ("normal_cost", "liability"):
        # Table 4 prints some liabilities without their decimal.
        cut = (grown["table"] == 4) & (grown["retirement_age"] == 65) & (grown[column] > 1e5)
        tolerance = _HALF * (1 + factor) + cut
        compared.check(
            tr(
                "Tables 3 to 6 from 1 and 2: {}",
                "Tablas 3 a 6 a partir de la 1 y la 2: {}",
                term(column.replace("_", " ")),
            ),
            grown[column],
            grown[f"{column}_base"] * factor,
            tolerance,
            grown["item"],
        )
    unit = table[table["method"] == "tuc"]
    served = unit["age"] - ENTRY
    compared.check(
        tr(
            "Unit credit: liability is service times cost",
            "Crédito unitario: la provisión es el servicio por el coste",
        ),
        unit["liability"],
        served * unit["normal_cost"],
        _HALF * (1 + served),
        unit["item"],
    )
    both = base[base["method"] == "ean"].merge(
        base[base["method"] == "tuc"], on=keys, suffixes=("", "_unit")
    )
    last = both[both["age"] == both["retirement_age"] - 1]
    prospective = (last["retirement_age"] - ENTRY) * last["normal_cost_unit"] - last["normal_cost"]
    compared.check(
        tr(
            "Entry age: prospective liability, last year",
            "Edad de entrada: provisión prospectiva, último año",
        ),
        last["liability"],
        prospective,
        _HALF * 40,
        last["item"],
    )
    pairs = both.merge(both.assign(age=both["age"] + 1), on=keys, suffixes=("", "_before"))
    rolled = (
        (pairs["liability_before"] + pairs["normal_cost"])
        * pairs["normal_cost_unit"]
        / pairs["normal_cost_unit_before"]
    )
    compared.check(
        tr(
            "Entry age: retrospective liability, a year on",
            "Edad de entrada: provisión retrospectiva, un año después",
        ),
        pairs["liability"],
        rolled,
        rolled * 2 * _HALF / pairs["normal_cost_unit_before"],
        pairs["item"],
    )
    compared.out_of_reach(
        tr("The levels of tables 1 and 2", "Los niveles de las tablas 1 y 2"),
        tr(
            "neither the service table nor the accrual rate is printed",
            "no están impresas ni la tabla de servicio ni la tasa de devengo",
        ),
    )
    compared.out_of_reach(
        tr(
            "Entry age: liabilities at 40, 50 and 60",
            "Edad de entrada: provisiones a los 40, 50 y 60",
        ),
        tr("need the exits of each year between", "requieren las salidas de cada año intermedio"),
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "Retirement age, wages and the cost of a plan: Peláez and García",
        "Edad de jubilación, salarios y coste de un plan: Peláez y García",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield (
        tr(
            "The paper's service table is not printed, so its levels cannot be recomputed. "
            "Its tables are checked against each other.",
            "La tabla de servicio del artículo no está impresa, así que sus niveles no pueden "
            "recalcularse. Sus tablas se contrastan entre sí.",
        )
    )
    yield Heading(tr("The printed tables", "Las tablas impresas"))
    yield from comparison().sheets()
    yield (
        tr(
            "Where an entry differs, the paper's two tables do not rest on the same values at "
            "those ages.",
            "Donde una cifra difiere, las dos tablas del artículo no parten de los mismos "
            "valores a esas edades.",
        )
    )
    yield Heading(
        tr("The two methods, on stand-in tables", "Los dos métodos, con tablas sustitutas")
    )
    life, service = load_life_table("stand-in-men"), stand_in_service()
    service = type(service)(
        service.first_age, np.append(service.rates, [service.rates[-1]] * 2), service.name
    )
    cases = {
        "retirement_age": (
            tr(
                "Cost and liability by retirement age",
                "Coste y provisión según la edad de jubilación",
            ),
            {tr("Retiring at {}", "Jubilación a los {}", r): (r, 0.0) for r in range(63, 68)},
        ),
        "wage_growth": (
            tr(
                "Cost and liability by wage growth",
                "Coste y provisión según el crecimiento salarial",
            ),
            {
                tr("Wages up {:.1%}", "Subida del {:.1%}", s): (65, s)
                for s in (0, 0.01, 0.015, 0.02, 0.025, 0.03)
            },
        ),
    }
    for name, (title, settings) in cases.items():
        ages, found = np.arange(ENTRY, max(r for r, _ in settings.values())), {}
        for legend, (r, s) in settings.items():
            own = ages[ages < r]
            values = value_members(
                ENTRY,
                own,
                WAGE * (1 + s) ** (own - ENTRY),
                life,
                retirement_age=r,
                service=service,
                wage_growth=s,
            )
            found[legend] = pd.DataFrame(values, index=pd.Index(own, name="age"))
        panels = {
            f"{method}|{label}": {k: v[f"{short}_{kind}"].reindex(ages) for k, v in found.items()}
            for short, method in (
                ("puc", tr("Projected Unit Credit", "Crédito unitario proyectado")),
                ("ean", tr("Entry Age Normal", "Edad normal de entrada")),
            )
            for kind, label in (
                ("normal_cost", tr("Normal cost (euros a year)", "Coste normal (euros al año)")),
                ("liability", tr("Liability (euros)", "Provisión (euros)")),
            )
        }
        costs = "; ".join(
            tr("{}, {:,.0f}", "{}, {:,.0f}", k.lower(), v["ean_normal_cost"].iloc[0])
            for k, v in found.items()
        )
        text = tr(
            "A member who enters at {} on {:,} euros and accrues 1.5% a year, with stand-in "
            "mortality and exits. The level cost is: {}.",
            "Un partícipe que entra a los {} años con {:,} euros y devenga un 1,5 % al año, "
            "con mortalidad y salidas sustitutas. El coste nivelado es: {}.",
            ENTRY,
            WAGE,
            costs,
        )
        yield Plate(
            name,
            line_chart(title, tr("Age (years)", "Edad (años)"), ages, panels),
            pd.concat(found, names=["case"]),
            text,
        )
