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
            "report_notional.age_growing",
            "age {}, at {:.2%}, growing {:.1%}",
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
                "report_notional.stand_fitted_those",
                "the stand-in is fitted to those with no growth",
            )
            compared.approximate(
                tr("report_notional.divisors_table_1998", "Divisors, table of 1998-99"),
                r.divisor,
                divisor(stand_in, r.age, r.interest, r.pension_growth),
                r.item,
                note,
            )
        elif tables:
            note = tr(
                "report_notional.19_52_misprint",
                "19.52 is a misprint: it is the divisor of 1998-99 at age 60",
            ) * (r.divisor == 19.52)
            compared.check(
                tr("report_notional.divisors_gr_95", "Divisors, GR-95"),
                r.divisor,
                divisor(tables, r.age, r.interest),
                0.005,
                r.item,
                note,
            )
        else:
            compared.out_of_reach(
                tr("report_notional.divisors_gr_95", "Divisors, GR-95"),
                no_extra(),
                r.divisor,
                r.item,
            )
    rates = _printed("notional_replacement").set_index("design")
    for age in (60, 65, 70):
        column = rates[f"rr_{age}_pct"]
        own = ours[(ours["retirement_age"] == age) & (ours["sex"] == "men")]
        compared.approximate(
            tr("report_notional.table_3_2", "Table 3.2: replacement rates (%)"),
            column,
            100 * own["replacement"],
            [tr("report_notional.design_age", "design {}, age {}", k, age) for k in column.index],
        )
        advanced, plain = divisors.query(
            "life_table != 'gr_95' and pension_growth == 0 and age == @age"
        )["divisor"]
        derived = column[[1, 1, 2, 2]] * advanced / plain
        compared.check(
            tr(
                "report_notional.table_3_2_designs",
                "Table 3.2: designs 7 to 10 by the divisors",
            ),
            column[[7, 8, 9, 10]],
            derived,
            0.05,
            [tr("report_notional.design_age", "design {}, age {}", k, age) for k in range(7, 11)],
        )
    both = (
        _printed("notional_returns")
        .merge(_printed("notional_risk"), on=_KEYS)
        .merge(ours, on=_KEYS)
    )
    items = [
        tr(
            "report_notional.design_age_2",
            "design {}, {}, age {}",
            r.design,
            term(r.sex),
            r.retirement_age,
        )
        for r in both.itertuples()
    ]
    note = tr(
        "report_notional.mean_growth_held",
        "mean growth is held constant, as its path is not printed",
    )
    for group, shown, column in (
        (tr("report_notional.mean_return", "mean return"), "irr_mean", "mean_return"),
        (tr("report_notional.standard_deviation", "standard deviation"), "irr_sd", "sd_return"),
        (tr("report_notional.value_risk", "value at risk"), "irr_var95", "value_at_risk"),
    ):
        compared.approximate(
            tr("report_notional.tables_3_3", "Tables 3.3 to 3.6: {}", group),
            both[shown],
            both[column],
            items,
            note,
        )
    compared.check(
        tr("report_notional.table_3_6", "Table 3.6 from the printed moments"),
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
        note = tr("report_notional.tie_within_rounding", "a tie within rounding") * bool(
            0 < score.max() - score[r.preferred_formula] < 1e-5
        )
        compared.check(
            tr("report_notional.table_3_8", "Table 3.8: the preferred design"),
            r.preferred_formula,
            score.idxmax(),
            0,
            tr(
                "report_notional.age_aversion",
                "{}, age {}, aversion {}",
                term(r.sex),
                r.retirement_age,
                r.gamma,
            ),
            note,
        )
    shares = printed("transition")
    blend = transition(shares["retirement_year"].to_numpy(), 1, 0)[0]
    compared.check(
        tr("report_notional.table_1_2", "Table 1.2: the notional share (%)"),
        shares["notional_share_pct"],
        100 * blend,
        1e-9,
        shares["retirement_year"],
        tr(
            "report_notional.table_slips_year",
            "the table slips by a year in its omitted rows",
        ),
    )
    compared.out_of_reach(
        tr("report_notional.tables_3_9", "Tables 3.9 to 3.22"),
        tr(
            "report_notional.yearly_growth_paths",
            "the yearly growth paths and the life tables of 1998-99 are not printed",
        ),
        np.nan,
    )
    return compared


def title() -> str:
    """The report's title."""
    return tr(
        "report_notional.notional_accounts_spain",
        "Notional accounts for Spain: Boado-Penas et al. (2007)",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    ours = simulated()
    yield (
        tr(
            "report_notional.10_000_seeded",
            "10,000 seeded paths of each design. Mortality is a stand-in, and mean growth is "
            "constant, so levels are only approximated.",
        )
    )
    yield Heading(tr("report_notional.printed_figures", "Printed figures"))
    yield from comparison(ours).sheets()
    yield Heading(tr("report_notional.ten_designs_65", "The ten designs at 65"))
    rows = ours[ours["retirement_age"] == 65].drop(columns="retirement_age")
    men = rows[rows["sex"] == "men"].set_index("design")
    text = tr(
        "report_notional.men_design_has",
        "For men, design {} has the best mean return, and design {} the best "
        "mean-variance score at an aversion of 200. The report finds 10, and 2 for the "
        "risk-averse.",
        men["mean_return"].idxmax(),
        men["mean_variance"].idxmax(),
    )
    yield Plate("returns", risk_chart(rows), rows, text)
    table = rows.drop(columns=["mean_variance", "certain_pension"])
    shown = in_words(table.assign(sex=table["sex"].map(term)))
    yield Sheet(
        "designs",
        tr("report_notional.returns_risk_rankings", "Returns, risk and rankings (CRRA 2)"),
        table,
        shown,
    )
