"""The figures of `compare` and `optimise`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.analysis.comparison import Comparison
from experiments.figures.language import label
from experiments.figures.paths import plot_paths
from experiments.figures.style import BEST, drawing
from solvers import Optimum

_MOST_PANELS = 9
_DECADES = 100  # objectives of one sign that differ by this factor get a logarithmic axis


def plot_comparison(comparison: Comparison, *, until: float | None = None) -> Figure:
    """Draw the runs' paths over each other.

    Args:
        comparison: The result of `compare`.
        until: The last time, as for `plot_paths`.

    Returns:
        The figure, with a panel for each variable.
    """
    solutions = comparison.solutions
    games = [solution.game for solution in solutions.values()]
    names = dict.fromkeys(name for game in games for name in (*game.paths, *game.reported))
    # A parameter that is also reported, as the offset is, matters only where it moves.
    moving = [n for n in names if any(n in g.paths or n not in g.parameters for g in games)]
    return plot_paths(solutions, moving[:_MOST_PANELS], until=until)


def plot_gains(gains: pd.DataFrame) -> Figure:
    """For each run but the first, the change in each decile's pension by year of retirement."""
    first, *later = gains["run"].unique()
    later = later[: _MOST_PANELS // 2]
    with drawing(f"Who gains, against {first}", 2 * len(later), 2) as (figure, axes):
        for k, run in enumerate(later):
            for year, rows in gains[gains["run"] == run].groupby("year"):
                legend = "The long run" if np.isinf(year) else f"Retiring in year {year:g}"
                axes[2 * k].plot(rows["decile"], rows["pension_change"], label=legend)
                axes[2 * k + 1].plot(rows["decile"], 100 * rows["replacement_rate_change"])
            sides = (
                gains.attrs["labels"]["pension_change"],
                "Change in the replacement rate (points)",
            )
            for ax, side in zip(axes[2 * k :], sides, strict=False):
                ax.axhline(0, color="0.35", linewidth=0.6, linestyle="-", zorder=1)
                ax.set(title=run, xlabel="Wage decile", ylabel=side, xticks=rows["decile"])
    return figure


def plot_optimum(optimum: Optimum) -> Figure:
    """Draw the objective along each parameter, through the best point.

    Args:
        optimum: The result of `optimise`.

    Returns:
        The figure. Values with no solution are shaded.
    """
    game = optimum.solution.game
    player = optimum.player
    side = (
        label(game, f"objective_{player}") if player in optimum.objectives else "Total (discounted)"
    )
    with drawing(f"{game.name}: the best for {player}", len(optimum.best)) as (figure, axes):
        for ax, (name, best) in zip(axes, optimum.best.items(), strict=True):
            rows = optimum.profile[optimum.profile["parameter"] == name]
            values = rows["objective"].where(np.isfinite(rows["objective"]))
            ax.plot(rows["value"], values, marker="o" if len(rows) < 50 else "", markersize=3)
            ax.plot(best, optimum.objective, label="The best", **BEST)
            for other in optimum.local_optima if len(optimum.best) == 1 else ():
                look: dict[str, Any] = BEST | {"markerfacecolor": "white"}
                ax.plot(other.values[name], other.objective, label="Another local optimum", **look)
            if (missing := rows["objective"].isna()).any():
                across = ax.get_xaxis_transform()
                ax.fill_between(
                    rows["value"],
                    0,
                    1,
                    where=missing,
                    transform=across,
                    color="0.85",
                    label="No solution",
                )
            if 0 < _DECADES * values.min() < values.max():
                ax.set_yscale("log")
            ax.set(title=f"{name} = {best:.4g}", xlabel=label(game, name), ylabel=side)
    return figure
