"""A game with regimes: the path while each lasts, the expected path, and their probabilities."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.figures.language import label, tr
from experiments.figures.paths import time_label
from experiments.figures.style import drawing
from game.calendar_years import question_years
from game.model.events.regime import START
from solvers import Solution

_MOST_PANELS = 8


def by_regime(solution: Solution) -> dict[str, Solution]:
    """The solution from a start in each regime, the first included."""
    return {START: solution, **solution.regimes}


def regime_table(solution: Solution, times: Any = None) -> pd.DataFrame:
    """By regime and time: the path from a start in that regime, for as long as it lasts."""
    paths = {name: own.at(times) for name, own in by_regime(solution).items()}
    return pd.concat(paths, names=["regime"])


def expected_table(solution: Solution, times: Any = None) -> pd.DataFrame:
    """By time: the expected path, and the probability of each regime."""
    chances = solution.regime_probabilities_at(times).add_prefix("probability_")
    return pd.concat([solution.expected_at(times), chances], axis=1)


def plot_regimes(solution: Solution, *, until: float | None = None) -> Figure:
    """Draw each state and control while each regime lasts, and its expected value with switches.

    Args:
        solution: One of a game with regimes.
        until: The last time; by default the horizon, or 100.

    Returns:
        The figure. Its last panel shows the probability of being in each regime.
    """
    game = solution.game
    question_years(until, game.start_year)
    times = np.linspace(0, until or solution.horizon or 100, 201)
    if solution.saved:
        times = solution.path.index[solution.path.index <= times[-1]].to_numpy()
    expected = solution.expected_at(times)
    paths = regime_table(solution, times)
    names = [name for name in expected if name in (*solution.states, *solution.controls)]
    names = names[:_MOST_PANELS]
    years = game.start_year + times
    legends = {
        name: tr("figure_regimes.regime", "Regime: {}", name) for name in by_regime(solution)
    }
    title = f"{game.name}: " + tr("figure_regimes.title", "paths while each regime lasts")
    mean = tr("figure_regimes.expected", "Expected value, with switches")
    with drawing(title, len(names) + 1) as (figure, (*axes, last)):
        for ax, name in zip(axes, names, strict=True):
            for regime, legend in legends.items():
                ax.plot(years, paths.loc[regime, name], label=legend)
            ax.plot(years, expected[name], color="0.45", linestyle="-", linewidth=3, label=mean)
            ax.set(xlabel=time_label(game), ylabel=label(game, name))
        for regime, chances in solution.regime_probabilities_at(times).items():
            last.plot(years, chances, label=legends[regime])
        chance = tr("figure_regimes.probability", "Probability of the regime")
        last.set(xlabel=time_label(game), ylabel=chance, ylim=(-0.03, 1.03))
    return figure
