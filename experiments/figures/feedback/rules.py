"""Rules and values against the states, and what shocks do to a path."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtri

from experiments.figures.feedback.regimes import by_regime
from experiments.figures.language import label, tr
from experiments.figures.paths import mark_changes, time_label
from experiments.figures.style import GUIDE, drawing
from game.calendar_years import question_years
from game.model.events.regime import START
from solvers import Solution
from solvers.workbench import normal_spreads

_MOST_PANELS = 9
_POINTS = 41
_ONE_POINT = 1e-4  # a distribution this narrow, relative to its mean, is drawn as a line


def rule_table(solution: Solution) -> pd.DataFrame:
    """Each state in turn over the span that matters, with the others at their first values.

    With regimes, its first level is the regime.
    """
    tables = _rules_by_regime(solution)
    return pd.concat(tables, names=["regime"]) if solution.regimes else tables[START]


def _rules_by_regime(solution: Solution) -> dict[str, pd.DataFrame]:
    regimes = by_regime(solution)
    path = pd.concat([own.path for own in regimes.values()])
    names = solution.states
    points = []
    for name in names:
        long = (solution.stationary or {}).get(name)
        low, high = path[name].min(), path[name].max()
        reach = max((high - low) / 2, 3 * long.sd if long and np.isfinite(long.sd) else 0)
        reach = reach or abs(high) or 1
        varied = np.linspace(low - reach, high + reach, _POINTS)
        points.append(dict(path[names].iloc[0]) | {name: varied})
    return {
        regime: pd.concat(map(own.policy, points), keys=names, names=["varied", None]).droplevel(1)
        for regime, own in regimes.items()
    }


def plot_rules(solution: Solution) -> Figure:
    """Draw each control and each player's value at time 0, against each state.

    Args:
        solution: One that `has_rules`. The other states stay at their first values.

    Returns:
        The figure.
    """
    game = solution.game
    tables = _rules_by_regime(solution)
    table = tables[START]
    states = solution.states
    drawn = [
        name for name in table if name not in ("time", *states) and np.isfinite(table[name]).any()
    ]
    values = {f"value_{player}": f"objective_{player}" for player in solution.objectives}
    shown = {name: label(game, values.get(name, name)) for name in drawn}
    panels = [(state, name) for state in states for name in shown][:_MOST_PANELS]
    title = f"{game.name}: " + tr("figure_rules.rules_values", "rules and values")
    with drawing(title, len(panels)) as (figure, axes):
        for ax, (state, name) in zip(axes, panels, strict=True):
            for regime, own in tables.items():
                legend = tr("figure_regimes.regime", "Regime: {}", regime) * bool(solution.regimes)
                ax.plot(own.loc[state, state], own.loc[state, name], label=legend)
            ax.axvline(
                solution.path[state].iloc[0],
                label=tr("figure_rules.start", "Initial state"),
                **GUIDE,
            )
            ax.set(xlabel=label(game, state), ylabel=shown[name])
    return figure


def plot_fans(solution: Solution, *, until: float | None = None, seed: int = 0) -> Figure:
    """Draw the bands that hold 50% and 90% of each state and control, and where the states end.

    They are exact if the game is normal under its rules, and else those of 2,000 random paths.

    Args:
        solution: One that `has_rules`.
        until: The last time; by default the horizon, or 100.
        seed: The seed of the shocks.

    Returns:
        The figure. The last panels show each state's distribution at the last time.
    """
    game = solution.game
    question_years(until, game.start_year)
    end = until or solution.horizon or 100
    dates = np.array([step for step in game.steps if step < end])
    times = np.union1d(np.linspace(0, end, 101), np.outer(dates, [1 - 1e-9, 1]))
    switching = not solution.saved and bool(game.regimes)
    mean = solution.expected_at(times) if switching else solution.at(times)
    spreads = normal_spreads(solution, times)
    runs = solution.simulate(times, 2000, seed) if spreads is None else None
    names = game.variables[: _MOST_PANELS - 3]
    states = [state.name for state in game.states[:3]]
    years = game.start_year + times

    def quantile(name: str, share: float) -> pd.Series:
        if spreads is not None:  # a constant control has no spread
            return mean[name] + ndtri(share) * spreads.get(name, 0)
        assert runs is not None
        return runs[name].groupby("time").quantile(share)

    unit = time_label(game)
    title = f"{game.name}: " + tr("figure_rules.paths_under_shocks", "paths under shocks")
    if switching:
        title = f"{game.name}: " + tr("figure_rules.paths_with_switches", "paths with switches")
    with drawing(title, len(names) + len(states)) as (figure, axes):
        for ax, name in zip(axes, names, strict=False):
            for share, colour in ((0.9, "#C6DDF0"), (0.5, "#7FB4DA")):
                low, high = (quantile(name, 0.5 + side * share / 2) for side in (-1, 1))
                words = tr("figure_rules.paths", "{:.0%} of paths", share)
                ax.fill_between(years, low, high, color=colour, linewidth=0, label=words)
            ax.plot(years, mean[name], label=tr("figure_rules.expected_value", "Expected value"))
            mark_changes(ax, game.start_year + dates)
            ax.set(xlabel=unit, ylabel=label(game, name))
        for ax, name in zip(axes[len(names) :], states, strict=True):
            if runs is not None:
                _histogram(ax, runs[name].xs(times[-1], level="time"))
            elif spreads is not None:
                _normal_density(ax, mean[name].iloc[-1], spreads[name][-1])
            density = tr("figure_rules.density", "Density at {:g}", years[-1])
            ax.set(xlabel=label(game, name), ylabel=density)
    return figure


def _histogram(ax: Axes, values: pd.Series) -> None:
    if np.ptp(values) > _ONE_POINT * abs(values.mean()):
        ax.hist(values, 40, density=True, color="#7FB4DA")
    else:
        _normal_density(ax, values.mean(), 0.0)


def _normal_density(ax: Axes, mean: float, spread: float) -> None:
    if not spread:  # no shock reaches this state
        ax.axvline(mean, color="#7FB4DA")
        return
    scores = np.linspace(-4, 4, 161)
    density = np.exp(-(scores**2) / 2) / (spread * np.sqrt(2 * np.pi))
    ax.fill_between(mean + spread * scores, density, color="#7FB4DA", linewidth=0)
