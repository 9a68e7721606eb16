"""Score simple fiscal rules against the optimal policy under ageing, by the government's loss.

Run: python -m experiments.fiscal_rules
"""

import numpy as np
import pandas as pd

from experiments import save_figure, save_table
from experiments.ageing import OLD_AGE_RATIO
from experiments.analysis.rules import Moment, follow_rule
from experiments.figures.charts import line_chart
from game import pension_game
from solvers import solve

TURNOVER_DURATION = 33.22  # years; Spain's general scheme in 2005 (Boado-Penas et al. 2007)
OUT = "results/fiscal_rules"


def balanced_budget(now: Moment) -> float:
    """The rate that balances this year's budget."""
    return now.balancing_rate


def frozen_rate(now: Moment) -> float:
    """The rate that balanced the budget at the start."""
    return now.first_rate


def brake(now: Moment) -> float:
    """Swedish style: the frozen rate, cut until the fund and the contribution asset cover it."""
    assets = now.values["contribution_rate"] * TURNOVER_DURATION - now.values["debt"]
    return min(now.first_rate, assets / (now.cost * TURNOVER_DURATION))


RULES = {
    "Balanced budget": balanced_budget,
    "Frozen replacement rate": frozen_rate,
    "Swedish-style brake": brake,
}


def main() -> None:
    """Follow each rule, and write the table and the figure."""
    ratio = OLD_AGE_RATIO.adjusted(scale=pension_game().parameters["dependency_ratio"])
    game = pension_game(paths={"dependency_ratio": ratio})
    best = solve(game)
    paths, losses = {"Optimal": best.path}, {"Optimal": best.objectives["government"]}
    for name, rule in RULES.items():
        paths[name], losses[name] = follow_rule(game, rule)

    table = pd.DataFrame(
        {"loss": losses, "debt_after_100_years": {k: p["debt"].iloc[-1] for k, p in paths.items()}}
    ).rename_axis("policy")
    table.insert(1, "times_optimal", table["loss"] / losses["Optimal"])
    panels = {
        game.label(name): {k: path[name] for k, path in paths.items()}
        for name in ("debt", "public_rate")
    }
    figure = line_chart(
        "Fiscal rules while Spain ages", "Year", game.start_year + np.array(best.path.index), panels
    )
    figure.axes[0].set_ylim(-0.6, 0.6)  # the frozen rate's debt leaves the panel
    save_table(table, f"{OUT}.csv")
    save_figure(figure, OUT)
    print(table.round(4), f"Wrote {OUT}.csv, .png and .pdf", sep="\n")


if __name__ == "__main__":
    main()
