"""What shocks to debt change, and what commitment is worth.

Run: python -m experiments.uncertainty
"""

import pandas as pd

from experiments import plot_fans, save_figure, save_table, sweep
from game import load_game, pension_game
from solvers import solve

VOLATILITIES = [0.03, 0.1]  # of debt, in mean wages per worker over a year
OFFSETS = [0.57, 0.59, 0.61, 0.63]
LEVEL, YEARS = 0.3, 30
OUT = "results/uncertainty"


def main() -> None:
    """Solve at each volatility, and write the table and the fan chart."""
    rows = {}
    for volatility in VOLATILITIES:
        game = pension_game(debt_volatility=volatility)
        solution, losses = solve(game), sweep(game, offset=OFFSETS).set_index("offset")
        debt, risk = (solution.stationary or {})["debt"], solution.passage("debt", LEVEL, YEARS)
        rows[volatility] = {
            "best of the offsets": losses["objective_government"].idxmin(),
            "government's loss": solution.objectives["government"],
            "long-run mean debt": debt.mean,
            "its standard deviation": debt.sd,
            f"chance of {LEVEL} within {YEARS} years": risk.probability,
        }
    table = pd.DataFrame(rows).T.rename_axis("debt_volatility")
    save_table(table, f"{OUT}.csv")
    save_figure(plot_fans(solution), OUT)
    print(table.T.round(4))
    print("With no bounds, shocks add to the loss and leave the rule for pensions as it was.")

    # The employer does not look ahead, so commitment is worth nothing against it. Against a bank:
    debt_game = load_game("debt-stabilisation")
    bound, free = (
        solve(debt_game, concept=f"{loop}-stackelberg").objectives["treasury"]
        for loop in ("open-loop", "feedback")
    )
    print(f"A treasury that leads its bank loses {bound:.5f} if it commits, and {free:.5f} if not.")
    print(f"Wrote {OUT}.csv, .png and .pdf")


if __name__ == "__main__":
    main()
