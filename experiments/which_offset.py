"""Which offset to legislate: the best one in four settings, and who gains from it.

Run: python -m experiments.which_offset
"""

import textwrap

from experiments import compare, save_figure, save_table
from experiments.figures.policy import plot_gains
from experiments.reports.chapter4.study import Study
from experiments.reports.chapter4.which_offset import which_offset

CHANGES: dict = {}  # to the baseline, such as {"employer_weight": 2}
OUT = "results/which_offset"


def main() -> None:
    """Optimise the offset in each setting, and compare the baseline's best with today's."""
    study = Study(CHANGES)
    plate = which_offset(study, "which_offset")
    save_figure(plate.figure, OUT)
    save_table(plate.data, f"{OUT}.csv")
    best = plate.data[plate.data["best"]].drop(columns="best")
    print(best.to_string(), textwrap.fill(plate.text, 100), sep="\n\n")

    chosen = study.but(offset=best.loc["baseline", "offset"])
    comparison = compare({"the given offset": study.game, "the best offset": chosen.game})
    assert comparison.gains is not None
    save_table(comparison.table, f"{OUT}_comparison.tex")
    save_figure(plot_gains(comparison.gains), f"{OUT}_gains")
    print(f"\nWrote {OUT}.csv, .png and .pdf, {OUT}_comparison.tex and {OUT}_gains.png and .pdf")


if __name__ == "__main__":
    main()
