"""Boado-Penas et al. (2007), chapter 3: notional accounts for Spain."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from experiments.figures.charts import risk_chart
from experiments.reports.comparison import NO_EXTRA, Comparison, printed, published_table
from experiments.reports.document import Heading, Part, Plate, Sheet
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.notional import divisor, notional_accounts, transition

TITLE = "Notional accounts for Spain: Boado-Penas et al. (2007)"
_KEYS = ["retirement_age", "sex", "design"]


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
        f"age {r.age}, at {r.interest:.2%}, growing {r.pension_growth:.1%}"
        for r in divisors.itertuples()
    ]
    stand_in = [load_life_table("stand-in")]
    tables = [t for name in ("GRM-95", "GRF-95") if (t := published_table(name))]
    for r in divisors.itertuples():
        if r.life_table != "gr_95":
            note = "the stand-in is fitted to those with no growth"
            compared.approximate(
                "Divisors, table of 1998-99",
                r.divisor,
                divisor(stand_in, r.age, r.interest, r.pension_growth),
                r.item,
                note,
            )
        elif tables:
            note = "19.52 is a misprint: it is the divisor of 1998-99 at age 60" * (
                r.divisor == 19.52
            )
            compared.check(
                "Divisors, GR-95",
                r.divisor,
                divisor(tables, r.age, r.interest),
                0.005,
                r.item,
                note,
            )
        else:
            compared.out_of_reach("Divisors, GR-95", NO_EXTRA, r.divisor, r.item)
    rates = _printed("notional_replacement").set_index("design")
    for age in (60, 65, 70):
        column = rates[f"rr_{age}_pct"]
        own = ours[(ours["retirement_age"] == age) & (ours["sex"] == "men")]
        compared.approximate(
            "Table 3.2: replacement rates (%)",
            column,
            100 * own["replacement"],
            [f"design {k}, age {age}" for k in column.index],
        )
        advanced, plain = divisors.query(
            "life_table != 'gr_95' and pension_growth == 0 and age == @age"
        )["divisor"]
        derived = column[[1, 1, 2, 2]] * advanced / plain
        compared.check(
            "Table 3.2: designs 7 to 10 by the divisors",
            column[[7, 8, 9, 10]],
            derived,
            0.05,
            [f"design {k}, age {age}" for k in range(7, 11)],
        )
    both = (
        _printed("notional_returns")
        .merge(_printed("notional_risk"), on=_KEYS)
        .merge(ours, on=_KEYS)
    )
    items = [f"design {r.design}, {r.sex}, age {r.retirement_age}" for r in both.itertuples()]
    note = "mean growth is held constant, as its path is not printed"
    for group, shown, column in (
        ("mean return", "irr_mean", "mean_return"),
        ("standard deviation", "irr_sd", "sd_return"),
        ("value at risk", "irr_var95", "value_at_risk"),
    ):
        compared.approximate(f"Tables 3.3 to 3.6: {group}", both[shown], both[column], items, note)
    compared.check(
        "Table 3.6 from the printed moments",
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
        note = "a tie within rounding" * bool(0 < score.max() - score[r.preferred_formula] < 1e-5)
        compared.check(
            "Table 3.8: the preferred design",
            r.preferred_formula,
            score.idxmax(),
            0,
            f"{r.sex}, age {r.retirement_age}, aversion {r.gamma}",
            note,
        )
    shares = printed("transition")
    blend = transition(shares["retirement_year"].to_numpy(), 1, 0)[0]
    compared.check(
        "Table 1.2: the notional share (%)",
        shares["notional_share_pct"],
        100 * blend,
        1e-9,
        shares["retirement_year"],
        "the table slips by a year in its omitted rows",
    )
    compared.out_of_reach(
        "Tables 3.9 to 3.22",
        "the yearly growth paths and the life tables of 1998-99 are not printed",
        np.nan,
    )
    return compared


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    ours = simulated()
    yield (
        "10,000 seeded paths of each design. Mortality is a stand-in, and mean growth is "
        "constant, so levels are only approximated."
    )
    yield Heading("Printed figures")
    yield from comparison(ours).sheets()
    yield Heading("The ten designs at 65")
    rows = ours[ours["retirement_age"] == 65].drop(columns="retirement_age")
    men = rows[rows["sex"] == "men"].set_index("design")
    text = (
        f"For men, design {men['mean_return'].idxmax()} has the best mean return, and design "
        f"{men['mean_variance'].idxmax()} the best mean-variance score at an aversion of 200. The "
        "report finds 10, and 2 for the risk-averse."
    )
    yield Plate("returns", risk_chart(rows), rows, text)
    yield Sheet(
        "designs",
        "Returns, risk and rankings (CRRA 2)",
        rows.drop(columns=["mean_variance", "certain_pension"]),
    )
