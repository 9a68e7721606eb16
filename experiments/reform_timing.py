"""What the timing of a reform costs the government, and what reserve it keeps against crises.

Run: python -m experiments.reform_timing
"""

from typing import Any

import pandas as pd

from experiments import plot_paths, plot_regimes, save_figure, save_table
from game import Change, Regime, pension_game
from solvers import solve

REFORM = {"offset": 0.6}
YEAR = 10  # a random reform comes after as many years, on average
CRISES: dict[str, dict[str, Any]] = {
    "debt rises by 0.2 at once": {"jump": {"debt": "debt + 0.2"}},
    "contributions fall to 17%": {"parameters": {"contribution_rate": 0.17}},
    "interest rises to 6%": {"parameters": {"interest_rate": 0.06}},
}
HAZARD = 0.05  # a crisis comes every 20 years, on average
RECOVERY = 0.25  # and lasts for 4
OUT = "results/reform_timing"


def main() -> None:
    """Solve the three reforms and the crises, and write their tables and figures."""
    games = {
        "Announced": pension_game(changes=[Change(YEAR, REFORM)]),
        "By surprise": pension_game(changes=[Change(YEAR, REFORM, surprise=True)]),
        "At random, while it has not come": pension_game(
            regimes=[Regime("reform", 1 / YEAR, REFORM)]
        ),
    }
    reforms = {name: solve(game) for name, game in games.items()}
    rows = {
        name: {
            "government's loss": solution.objectives["government"],
            "debt in year 5": solution.at([5])["debt"].item(),
        }
        for name, solution in reforms.items()
    }
    timing = pd.DataFrame(rows).T.rename_axis("reform")
    title = f"An offset of {REFORM['offset']} from year {YEAR}"
    save_table(timing, f"{OUT}.csv")
    save_figure(plot_paths(reforms, ["debt", "public_rate"], until=40, title=title), OUT)
    print(timing.round(5))

    calm = (solve(pension_game()).steady_state or {})["debt"]
    crises = {
        name: solve(pension_game(regimes=[Regime("crisis", HAZARD, recovery=RECOVERY, **effects)]))
        for name, effects in CRISES.items()
    }
    rows = {
        name: {
            "reserve kept against it": calm - (solution.steady_state or {})["debt"],
            "long-run mean debt": (solution.stationary or {})["debt"].mean,
        }
        for name, solution in crises.items()
    }
    reserves = pd.DataFrame(rows).T.rename_axis("in a crisis")
    save_table(reserves, f"{OUT}_crises.csv")
    save_figure(plot_regimes(next(iter(crises.values()))), f"{OUT}_crises")
    print(reserves.round(4))
    print(f"With no crises the government aims at a debt of {calm:.4f} mean wages per worker.")
    print("The reserve is how much less it aims at between crises.")
    print(f"Wrote {OUT} and {OUT}_crises, as .csv, .png and .pdf")


if __name__ == "__main__":
    main()
