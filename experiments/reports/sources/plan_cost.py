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
            "report_plan_cost.table_r_x",
            "table {}, r = {}, x = {}, s = {:g}",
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
        tr("report_plan_cost.tables_1_2", "Tables 1 and 2, normal costs"),
        base["normal_cost"],
        np.nan,
        base["item"],
        tr("report_plan_cost.these_rest_service", "these rest on the service table"),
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
                "report_plan_cost.tables_3_6",
                "Tables 3 to 6 from 1 and 2: {}",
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
            "report_plan_cost.unit_credit_liability",
            "Unit credit: liability is service times cost",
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
            "report_plan_cost.entry_age_prospective",
            "Entry age: prospective liability, last year",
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
            "report_plan_cost.entry_age_retrospective",
            "Entry age: retrospective liability, a year on",
        ),
        pairs["liability"],
        rolled,
        rolled * 2 * _HALF / pairs["normal_cost_unit_before"],
        pairs["item"],
    )
    compared.out_of_reach(
        tr("report_plan_cost.levels_tables_1", "The levels of tables 1 and 2"),
        tr(
            "report_plan_cost.neither_service_table",
            "neither the service table nor the accrual rate is printed",
        ),
    )
    compared.out_of_reach(
        tr(
            "report_plan_cost.entry_age_liabilities",
            "Entry age: liabilities at 40, 50 and 60",
        ),
        tr("report_plan_cost.need_exits_year", "need the exits of each year between"),
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "report_plan_cost.retirement_age_wages",
        "Retirement age, wages and the cost of a plan: Peláez and García",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    yield (
        tr(
            "report_plan_cost.paper_service_table",
            "The paper's service table is not printed, so its levels cannot be recomputed. "
            "Its tables are checked against each other.",
        )
    )
    yield Heading(tr("report_plan_cost.printed_tables", "The printed tables"))
    yield from comparison().sheets()
    yield (
        tr(
            "report_plan_cost.where_entry_differs",
            "Where an entry differs, the paper's two tables do not rest on the same values at "
            "those ages.",
        )
    )
    yield Heading(tr("report_plan_cost.two_methods_stand", "The two methods, on stand-in tables"))
    life, service = load_life_table("stand-in-men"), stand_in_service()
    service = type(service)(
        service.first_age, np.append(service.rates, [service.rates[-1]] * 2), service.name
    )
    cases = {
        "retirement_age": (
            tr(
                "report_plan_cost.cost_liability_retirement",
                "Cost and liability by retirement age",
            ),
            {tr("report_plan_cost.retiring", "Retiring at {}", r): (r, 0.0) for r in range(63, 68)},
        ),
        "wage_growth": (
            tr(
                "report_plan_cost.cost_liability_wage",
                "Cost and liability by wage growth",
            ),
            {
                tr("report_plan_cost.wages_up", "Wages up {:.1%}", s): (65, s)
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
                ("puc", tr("report_plan_cost.projected_unit_credit", "Projected Unit Credit")),
                ("ean", tr("report_plan_cost.entry_age_normal", "Entry Age Normal")),
            )
            for kind, label in (
                (
                    "normal_cost",
                    tr("report_plan_cost.normal_cost_euros", "Normal cost (euros a year)"),
                ),
                ("liability", tr("report_plan_cost.liability_euros", "Liability (euros)")),
            )
        }
        costs = "; ".join(
            tr("report_plan_cost.layout", "{}, {:,.0f}", k.lower(), v["ean_normal_cost"].iloc[0])
            for k, v in found.items()
        )
        text = tr(
            "report_plan_cost.member_who_enters",
            "A member who enters at {} on {:,} euros and accrues 1.5% a year, with stand-in "
            "mortality and exits. The level cost is: {}.",
            ENTRY,
            WAGE,
            costs,
        )
        yield Plate(
            name,
            line_chart(title, tr("report_plan_cost.age_years", "Age (years)"), ages, panels),
            pd.concat(found, names=["case"]),
            text,
        )
