"""The steady state and both losses at each offset. Run: python -m experiments.offset_sweep"""

import numpy as np

from experiments import plot_sweep, save_figure, save_table, sweep
from game import pension_game
from solvers import solve

CHANGES: dict = {}  # to the baseline, such as {"discount_rate": 0.04}
OUT = "results/offset_sweep"


def main() -> None:
    """Sweep the offset, and write the table and the figure."""
    game = pension_game(**CHANGES)
    table = sweep(game, offset=np.arange(101) / 100)
    optimal = solve(pension_game("optimal-offset", **CHANGES)).steady_state
    assert optimal is not None

    save_table(table, f"{OUT}.csv")
    save_figure(plot_sweep(game, table, marks={"Optimal offset": optimal["offset"]}), OUT)
    shown = ["offset", "debt", "public_rate", "private_rate", "objective_government"]
    print(table[shown][::10].round(5).to_string(index=False))
    print(f"The optimal offset is {optimal['offset']:.5f}. Wrote {OUT}.csv, .png and .pdf")


if __name__ == "__main__":
    main()
