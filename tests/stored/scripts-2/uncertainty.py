"""How shocks to debt change the best offset and the reserve, and what commitment is worth.

Run: python -m experiments.uncertainty
"""

import numpy as np
import pandas as pd

from experiments import plot_fans, save_figure, save_table, sweep
from game import load_game, pension_game
from solvers import solve

# With linear equations, shocks would only add to the loss. A risk premium makes them matter.
PREMIUM = 0.02
VOLATILITIES = [0, 0.03, 0.06]  # of debt, in mean wages per worker over a year
OFFSETS = [0.59, 0.61, 0.63]
LEVEL, YEARS = 0.3, 30
OUT = "results/uncertainty"


def main() -> None:
    """Solve at each volatility, and write the table and the fan chart."""
    rows = {}
    for volatility in VOLATILITIES:
        game = pension_game(risk_premium=PREMIUM, debt_volatility=volatility)
        solution, losses = solve(game, "hjb"), sweep(game, offset=OFFSETS)["objective_government"]
        bend, slope, _ = np.polyfit(OFFSETS, losses, 2)
        debt = (solution.stationary or {}).get("debt")
        rows[volatility] = {
            "best offset, by a parabola": -slope / (2 * bend),
            "government's loss": solution.objectives["government"],
            "first public rate": solution.path["public_rate"].iloc[0],
            "long-run mean debt": (solution.steady_state or {})["debt"],
            "its standard deviation": debt.sd if debt else 0.0,
            f"chance of {LEVEL} within {YEARS} years": solution.passage(
                "debt", LEVEL, YEARS, paths=2000
            ).probability,
        }
    table = pd.DataFrame(rows).T.rename_axis("debt_volatility")
    save_table(table, f"{OUT}.csv")
    save_figure(plot_fans(solution), OUT)
    print(table.T.round(4))
    change = table["long-run mean debt"].iloc[-1] - table["long-run mean debt"].iloc[0]
    print(
        f"The largest shocks change mean debt by {change:+.4f}: a fall is a reserve against them."
    )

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
