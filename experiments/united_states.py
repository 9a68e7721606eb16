"""The pension game fitted to the trust fund of United States Social Security, 1984 to 2025.

Run: python -m experiments.united_states
"""

import numpy as np
import pandas as pd

from experiments import plot_fit, save_figure, save_table
from experiments.figures.charts import line_chart
from game import Game, load_game
from solvers import estimate, solve

WEIGHTS = ["adequacy_weight", "deficit_weight", "employer_weight"]
OUT = "results/united_states"


def explained(observed: pd.Series, model: pd.Series) -> float:
    """The share of a series' variance that the model accounts for."""
    return float(1 - ((observed - model.to_numpy()) ** 2).mean() / observed.var(ddof=0))


def with_a_steady_rate(game: Game, rate: float, years: pd.Index) -> pd.DataFrame:
    """The path with no game at all: the government only holds the public rate there."""
    (public_rate,) = game.symbols("public_rate")
    passive = game.with_player("government", minimize=(public_rate - rate) ** 2, myopic=True)
    return solve(passive.replace(horizon=np.ptp(years))).at(years=years)


def main() -> None:
    """Fit the weights to the fund, test them on the public rate, and then fit them to both."""
    game = load_game("united-states")
    to_fund = estimate(game, "united-states-fund", WEIGHTS)
    to_both = estimate(game, "united-states-rates", WEIGHTS)
    data = to_both.residuals.pivot(index="year", columns="series", values="observed")
    paths = {
        "Fitted to the fund": to_fund.solution.at(years=data.index),
        "Fitted to both": to_both.solution.at(years=data.index),
        "A constant public rate": with_a_steady_rate(game, data["public_rate"].mean(), data.index),
    }
    shares = {
        k: {name: explained(data[name], path[name]) for name in data} for k, path in paths.items()
    }

    for title, found in (("Fitted to the fund", to_fund), ("Fitted to both series", to_both)):
        print(title, found.table.round(4).to_string(), *found.warnings, "", sep="\n")
    print("The share of the variance that is explained", pd.DataFrame(shares).T.round(3), sep="\n")
    panels = {
        game.label(name): {"Data": data[name]} | {k: path[name] for k, path in paths.items()}
        for name in data
    }
    save_figure(line_chart("United States Social Security", "Year", data.index, panels), OUT)
    save_figure(plot_fit(to_fund), f"{OUT}_fund")
    save_table(to_fund.table, f"{OUT}.csv")
    print(f"Wrote {OUT}.csv, .png and .pdf, and {OUT}_fund.png and .pdf")


if __name__ == "__main__":
    main()
