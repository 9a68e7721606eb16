"""The four scenarios side by side. Run: python -m experiments.scenarios"""

import pandas as pd

from experiments import plot_paths, save_figure, save_table
from game import pension_game
from solvers import solve

CHANGES: dict = {}  # to the baseline, such as {"initial_debt": 0.5}
SCENARIOS = ["fixed-offset", "planner", "optimal-offset", "myopic"]
OUT = "results/scenarios"


def main() -> None:
    """Solve each scenario, and write the table and the figure."""
    solutions = {name: solve(pension_game(name, **CHANGES)) for name in SCENARIOS}
    paths = pd.concat({name: s.path for name, s in solutions.items()}, names=["scenario"])

    save_table(paths, f"{OUT}.csv")
    shown = ["debt", "public_rate", "private_rate", "offset", "mean_total", "dispersion"]
    save_figure(plot_paths(solutions, shown, title="Paths under each scenario"), OUT)
    summary = {name: {**(s.steady_state or {}), **s.objectives} for name, s in solutions.items()}
    print("Steady states and losses", pd.DataFrame(summary).round(5), sep="\n")
    for name, solution in solutions.items():
        for warning in solution.warnings:
            print(f"Warning, {name}: {warning}")
    print(f"Wrote {OUT}.csv, .png and .pdf")


if __name__ == "__main__":
    main()
