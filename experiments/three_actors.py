"""How the offset moves each pillar of the pension, and who pays, when workers save too.

The workers' objective and its values are ours, and illustrative.
Run: python -m experiments.three_actors
"""

import numpy as np

from experiments import save_figure, save_table, sweep
from experiments.figures.charts import line_chart
from game import load_game

OFFSETS = np.linspace(0, 0.8, 33)
PILLARS = {"Public": "mean_public", "Employer's": "mean_private", "Workers' own": "own_rate"}
COSTS = {"Public": "public_cost", "Employer's": "employer_cost", "Workers' own": "worker_cost"}
OUT = "results/three_actors"


def main() -> None:
    """Sweep the offset, and write the steady states and their figure."""
    game = load_game("three-actors")
    table = sweep(game, offset=OFFSETS).set_index("offset")
    panels = {
        "Mean pension (share of wage)": {pillar: table[k] for pillar, k in PILLARS.items()},
        "Cost (share of payroll)": {pillar: table[k] for pillar, k in COSTS.items()},
        game.label("debt"): {"Public": table["debt"]},
    }
    title = "Three pillars in the long run (illustrative)"
    save_figure(line_chart(title, game.label("offset"), OFFSETS, panels), OUT)
    save_table(table, f"{OUT}.csv")
    print(table[[*PILLARS.values(), *COSTS.values(), "debt"]].iloc[::8].round(4).to_string())
    print(f"Wrote {OUT}.csv, .png and .pdf")


if __name__ == "__main__":
    main()
