"""How a government in debt uses the bonus to put off retirement.

The functional forms and values are ours, and illustrative.
Run: python -m experiments.retirement_age
"""

import pandas as pd

from experiments import plot_paths, save_figure, save_table
from game import load_game
from solvers import solve

DEBTS = [-0.1, 0.2, 0.5]  # at the start, in mean wages per worker
OUT = "results/retirement_age"


def main() -> None:
    """Solve from each debt, and write the table and the figure."""
    solutions = {f"From a debt of {d:g}": solve(load_game("retirement-age", D0=d)) for d in DEBTS}
    save_table(pd.concat({k: s.path for k, s in solutions.items()}, names=["case"]), f"{OUT}.csv")
    title = "The bonus and the age of retirement (illustrative)"
    save_figure(plot_paths(solutions, ["D", "bonus", "x", "pension"], title=title), OUT)
    for name, solution in solutions.items():
        first = solution.path.iloc[0]
        print(
            f"{name}, the bonus starts at {first['bonus']:.2%} a year, and workers retire "
            f"{abs(first['x']):.2f} years {'after' if first['x'] > 0 else 'before'} the legal age."
        )
    print(f"Wrote {OUT}.csv, .png and .pdf")


if __name__ == "__main__":
    main()
