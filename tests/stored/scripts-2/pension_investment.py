"""What public debt costs the firm, when it raises the interest on the firm's capital.

The functional forms and values are ours, and illustrative.
Run: python -m experiments.pension_investment
"""

import pandas as pd

from experiments import plot_paths, save_figure, save_table
from game import load_game
from solvers import solve

PREMIUMS = [0, 0.002, 0.005]  # the rise in the firm's interest rate for each unit of debt
OUT = "results/pension_investment"


def main() -> None:
    """Solve at each premium, and write the table and the figure."""
    solutions = {
        f"Premium {premium:g}": solve(load_game("pension-investment", premium=premium))
        for premium in PREMIUMS
    }
    save_table(pd.concat({k: s.path for k, s in solutions.items()}, names=["case"]), f"{OUT}.csv")
    title = "Debt, capital and pensions, when debt raises the firm's interest rate (illustrative)"
    shown = ["D", "k", "interest", "s", "p", "dividend"]
    save_figure(plot_paths(solutions, shown, title=title), OUT)
    steady = pd.DataFrame({name: solution.steady_state for name, solution in solutions.items()})
    print("Steady states", steady.loc[shown].round(5), sep="\n")
    print(f"Wrote {OUT}.csv, .png and .pdf")


if __name__ == "__main__":
    main()
