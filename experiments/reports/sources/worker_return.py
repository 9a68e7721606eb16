"""Berbel: a worker's return from the public system."""

from collections.abc import Iterator

import pandas as pd

from experiments.figures.charts import return_chart
from experiments.figures.language import tr
from experiments.reports.comparison import Comparison, statements
from experiments.reports.document import Heading, Part, Plate
from game.actuarial.life_sources import load_life_table
from game.actuarial.public.returns import return_table, stand_in_disability


def title() -> str:
    """The report's title."""
    return tr(
        "report_worker_return.worker_return_public",
        "A worker's return from the public system: Berbel",
    )


def parts() -> Iterator[Part]:
    """The report's parts, in order."""
    tables = (
        load_life_table("stand-in-men"),
        load_life_table("stand-in-women"),
        stand_in_disability(),
    )
    rows = pd.DataFrame(return_table(range(20, 51), *tables))
    points = (
        100 * rows.set_index(["sex", "married", "capped", "entry_age"])["real_return"].sort_index()
    )
    by_age = points.unstack("entry_age")
    women = points["women"] - points["men"]
    married = points.xs(True, level="married") - points.xs(False, level="married")
    capped = points.xs(True, level="capped") - points.xs(False, level="capped")
    yield (
        tr(
            "report_worker_return.article_mortality_disability",
            "The article's mortality and disability tables are not printed, and its formulas "
            "are garbled in our copy. We derive them from its assumptions, under the rules of "
            "2001, and use stand-in tables. The survivor's 45% and the windows of the "
            "disability and survivor bases are our assumptions.",
        )
    )
    yield Heading(tr("report_worker_return.returns", "Returns"))
    yield Plate(
        "returns",
        return_chart(rows),
        rows,
        tr(
            "report_worker_return.real_returns_run",
            "Real returns run from {:.2f}% to {:.2f}% a year.",
            points.min(),
            points.max(),
        ),
    )
    yield from statements(
        "directions",
        tr("report_worker_return.article_directions", "The article's directions"),
        [
            (
                text,
                bool(least > 0),
                tr(
                    "report_worker_return.least_difference_points",
                    "the least difference is {:.3f} points",
                    least,
                ),
            )
            for text, least in (
                (
                    tr(
                        "report_worker_return.return_rises_entry",
                        "The return rises with entry age",
                    ),
                    by_age.diff(axis=1).min().min(),
                ),
                (
                    tr("report_worker_return.higher_married", "It is higher for the married"),
                    married.min(),
                ),
                (
                    tr(
                        "report_worker_return.higher_single_women",
                        "It is higher for single women than for single men",
                    ),
                    women[False].min(),
                ),
                (
                    tr(
                        "report_worker_return.maximum_pension_lowers",
                        "The maximum pension lowers it, for an entry at 20",
                    ),
                    -capped.xs(20, level="entry_age").max(),
                ),
            )
        ],
    )
    yield Heading(tr("report_worker_return.printed_figures", "Printed figures"))
    compared, mean = Comparison(), by_age.mean()
    for low, high, shown in ((20, 35, 0.1), (35, 45, 0.15), (45, 50, 0.2)):
        compared.approximate(
            tr(
                "report_worker_return.rise_later_year",
                "Rise for each later year of entry, {} to {} (points)",
                low,
                high,
            ),
            shown,
            (mean[high] - mean[low]) / (high - low),
        )
    compared.approximate(
        tr("report_worker_return.single_women_over", "Single women over single men, mean (points)"),
        0.66,
        women[False].mean(),
    )
    compared.approximate(
        tr("report_worker_return.same_20", "The same at 20"), 0.47, women[False, False, 20]
    )
    compared.approximate(
        tr(
            "report_worker_return.maximum_pension_penalty",
            "The maximum pension's penalty at 20 (points)",
        ),
        0.2,
        -capped.xs(20, level="entry_age").mean(),
    )
    compared.approximate(
        tr("report_worker_return.married_over_single", "Married over single men at 20 (points)"),
        0.48,
        married["men", False, 20],
    )
    compared.approximate(
        tr(
            "report_worker_return.women_gain_marriage",
            "Women's gain from marriage over men's",
        ),
        0.33,
        married["women"].mean() / married["men"].mean(),
    )
    compared.out_of_reach(
        tr("report_worker_return.returns_themselves", "The returns themselves"),
        tr(
            "report_worker_return.they_only_plotted",
            "they are only plotted, and our copy has no figures",
        ),
    )
    yield from compared.sheets()
