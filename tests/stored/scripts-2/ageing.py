"""What the government saves ahead of ageing, and what moves to the employer.

Run: python -m experiments.ageing
"""

import pandas as pd

from experiments import plot_paths, save_figure, save_table
from game import Schedule, pension_game
from solvers import solve

# Spain's old-age ratio in Sánchez (2017). For a table of your own, use game.read_schedule.
OLD_AGE_RATIO = Schedule(years=[2014, 2050], values=[0.27, 0.63])
OUT = "results/ageing"


def main() -> None:
    """Solve with and without ageing, and write the table and the figure."""
    baseline = pension_game()
    ratio = OLD_AGE_RATIO.adjusted(scale=baseline.parameters["dependency_ratio"])
    solutions = {
        "Ageing, foreseen": solve(pension_game(paths={"dependency_ratio": ratio})),
        "No ageing": solve(baseline),
    }
    ageing, still = (solution.path for solution in solutions.values())
    start = ratio.years[0]

    table = pd.concat({name: s.path for name, s in solutions.items()}, names=["case"])
    save_table(table.assign(year=start + table.index.get_level_values("time")), f"{OUT}.csv")
    shown = ["dependency_ratio", "debt", "mean_public", "mean_private"]
    save_figure(plot_paths(solutions, shown, title="The pension game while Spain ages"), OUT)

    peak, end = ageing["debt"].idxmin(), ratio.years[-1] - start
    print(
        f"The reserve fund peaks in {start + peak:.0f} at {-ageing['debt'][peak]:.3f} mean wages "
        f"per worker, {(still - ageing)['debt'][peak]:.3f} more than with no ageing."
    )
    for name, words in (("mean_public", "public"), ("mean_private", "private")):
        print(
            f"In {start + end:.0f} the mean {words} pension is {ageing[name][end]:.1%} of the "
            f"wage, against {still[name][end]:.1%}."
        )
    print(f"Wrote {OUT}.csv, .png and .pdf")


if __name__ == "__main__":
    main()
