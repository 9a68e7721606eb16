"""Data against a fitted game, and the bands that its uncertainty gives."""

import numpy as np
from matplotlib.figure import Figure

from experiments.figures.language import label
from experiments.figures.style import COLOURS, drawing
from game.calendar_years import is_dated
from solvers import Bands, Estimate, Solution

_MOST_PANELS = 12


def plot_fit(estimate: Estimate) -> Figure:
    """Draw each observed series against the fitted game.

    Args:
        estimate: The result of `estimate`.

    Returns:
        The figure. With shocks, the game's line is its forecast of each row from the one before.
    """
    game = estimate.game
    series = dict(list(estimate.series.items())[:_MOST_PANELS])
    with drawing(f"{game.name}: the data and the fit", len(series)) as (figure, axes):
        for ax, (name, fit) in zip(axes, series.items(), strict=True):
            rows = estimate.residuals[estimate.residuals["series"] == name]
            if game.model.noisy:
                ax.plot(rows["year"], rows["model"], label="Forecast from the row before")
            else:
                years = np.union1d(
                    np.linspace(rows["year"].min(), rows["year"].max(), 201), rows["year"]
                )
                times = np.minimum(years - estimate.origin, estimate.solution.horizon or np.inf)
                ax.plot(years, estimate.solution.at(times)[name], label="The game")
            ax.plot(
                rows["year"], rows["observed"], "o", color=COLOURS[1], markersize=3, label="Data"
            )
            ax.set(
                xlabel="Year" if is_dated(estimate.origin) else "Time",
                ylabel=label(game, name),
                title=f"R² = {fit.r_squared:.3f}".replace("-", "−")
                if np.isfinite(fit.r_squared)
                else "",
            )
    return figure


def plot_bands(solution: Solution, bands: Bands) -> Figure:
    """Draw a fitted game's path inside the band that its parameters' uncertainty gives.

    Args:
        solution: The game's solution at the estimate.
        bands: The result of `bands`.

    Returns:
        The figure, with a panel for each variable.
    """
    game = solution.game
    names = [name for name in game.reported if name not in game.parameters][:_MOST_PANELS]
    times = bands.path.index.unique("time").to_numpy()
    within = times[times <= (solution.horizon or np.inf)]
    path = solution.at(within)
    with drawing(f"{game.name}: {bands.draws:,} draws of the estimates", len(names)) as (
        figure,
        axes,
    ):
        for ax, name in zip(axes, names, strict=True):
            own = bands.path.xs(name, level="quantity")
            ax.fill_between(
                game.start_year + times,
                own["low"],
                own["high"],
                color="#C6DDF0",
                linewidth=0,
                label="95% of draws",
            )
            ax.plot(game.start_year + within, path[name], linewidth=1.2, label="At the estimates")
            ax.set(
                xlabel="Year" if game.annotations.time_unit == "year" else "Time",
                ylabel=label(game, name),
            )
    return figure
