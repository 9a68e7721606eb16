"""Tornado charts of elasticities, and bars of Sobol indices."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.figures.language import label
from experiments.figures.style import COLOURS, drawing
from game.model.game import Game
from solvers.workbench import result_names

_MOST_BARS = 20
_MOST_CONTROLS = 6
_MOST_PLAYERS = 4


def main_quantities(game: Game, table: pd.DataFrame) -> list[str]:
    """The first state, the controls, the rate and the objectives, as far as the table has them."""
    present = list(dict.fromkeys(table["quantity"]))
    trends = [name for name in present if name == "horizon" or name.startswith("growth_")]
    columns = dict(zip(game.reported, result_names(game), strict=False))
    controls = [columns[u.name] for player in game.players for u in player.controls]
    wanted = [
        *(trends[:2] or present[:1]),
        *controls[:_MOST_CONTROLS],
        "rate",
        *(f"objective_{player.name}" for player in game.players[:_MOST_PLAYERS]),
    ]
    return [name for name in dict.fromkeys(wanted) if name in present]


def plot_tornado(game: Game, table: pd.DataFrame) -> Figure:
    """Elasticities by size. For a quantity that is 0, the change itself."""
    table = table[table["time"].isna()] if "time" in table else table
    shown = main_quantities(game, table)
    size = (
        10,
        0.9 + (1.3 + 0.17 * min(table["parameter"].nunique(), _MOST_BARS)) * -(-len(shown) // 2),
    )
    with drawing(
        f"{game.name}: the effect of a 1% change in each parameter", len(shown), 2, size
    ) as (figure, axes):
        for ax, quantity in zip(axes, shown, strict=True):
            rows = table[table["quantity"] == quantity].set_index("parameter")
            relative = rows["elasticity"].notna().any()
            effects = (
                rows["elasticity"]
                if relative
                else rows["derivative"] * rows["parameter_value"] / 100
            )
            effects = effects.dropna().sort_values(key=abs, kind="stable").tail(_MOST_BARS)
            ax.barh(effects.index, effects, color=COLOURS[0], label="Parameter up 1%")
            ax.barh(
                effects.index, -effects, color=COLOURS[4], hatch="///", label="Parameter down 1%"
            )
            unit = "% of its value" if relative else "its own units"
            ax.set(title=label(game, quantity), xlabel=f"Change, to first order ({unit})")
            ax.locator_params(axis="x", nbins=6)
            if effects.empty:
                ax.text(0.5, 0.5, "No finite value", ha="center", transform=ax.transAxes)
    return figure


def plot_sobol(game: Game, table: pd.DataFrame) -> Figure:
    """First-order and total indices with their intervals."""
    shown = main_quantities(game, table)
    with drawing(f"{game.name}: Sobol indices with 95% intervals", len(shown), 2) as (figure, axes):
        for ax, quantity in zip(axes, shown, strict=True):
            rows = table[table["quantity"] == quantity].sort_values("total_order")
            places = np.arange(len(rows))
            for k, (kind, legend) in enumerate(
                (("first_order", "Alone"), ("total_order", "With interactions"))
            ):
                middle = places + 0.2 - 0.4 * k
                ax.barh(
                    middle, rows[kind], 0.38, color=COLOURS[4 * k], hatch="///" * k, label=legend
                )
                ax.hlines(
                    middle, rows[f"{kind}_low"], rows[f"{kind}_high"], color="black", linewidth=1
                )
            ax.set_yticks(places, rows["parameter"])
            ranked = " of its ranks" if (rows["scale"] == "rank").any() else ""
            ax.set(title=label(game, quantity), xlabel=f"Share of the variance{ranked}")
    return figure
