"""Paths over time."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.figures.language import label, tr
from experiments.figures.style import GUIDE, drawing
from game.errors import unknown
from game.numbers import Array
from solvers.results.summary import heading
from solvers.solution import Solution

_MOST_PANELS = 12


def plot_paths(
    solutions: Solution | Mapping[str, Solution],
    names: Sequence[str] | None = None,
    *,
    until: float | None = None,
    title: str | None = None,
) -> Figure:
    """Draw a solution's path, or several named ones, with a panel for each variable.

    Args:
        solutions: One solution, or several under their names in the legend.
        names: Variables, or parameters that follow a path; by default the first twelve.
        until: The last time; by default the horizon, or 100.
        title: The figure's title.

    Returns:
        The figure, for `save_figure` or a notebook.
    """
    named = {"": solutions} if isinstance(solutions, Solution) else solutions
    first = next(iter(named.values()))
    game = next((s.game for s in named.values() if s.game.paths), first.game)
    names = (
        names
        or [*game.paths, *(n for n in game.reported if n not in game.parameters)][:_MOST_PANELS]
    )
    horizons = [s.horizon for s in named.values() if s.horizon is not None]
    times = np.linspace(0, until or min(horizons, default=100), 401)
    # Both sides of each switch, so that a jump is drawn upright.
    jumps = np.outer([t for s in named.values() for t in s.switches], [1 - 1e-9, 1 + 1e-9]).ravel()
    times = np.union1d(times, jumps[jumps < times[-1]])
    bands = {name: s.levels_at(times) for name, s in named.items() if s.mixtures}
    courses = {name: s.game.values(time=times) | dict(s.at(times)) for name, s in named.items()}
    unit = (
        tr("Year", "Año")
        if game.annotations.time_unit == "year" or game.start_year > 1800
        else "Time"
    )
    settling = [k for k, s in named.items() if s.stability is None or s.stability.stable]
    with drawing(title or heading(first), len(names)) as (figure, axes):
        for ax, name in zip(axes, names, strict=True):
            for legend, values in courses.items():
                if name not in values:
                    raise unknown("variable", name, first.game.reported)
                (line,) = ax.plot(game.start_year + times, values[name] + 0 * times, label=legend)
                if legend in bands and name in bands[legend][0]:
                    _band(ax, game.start_year + times, [v[name] for v in bands[legend]], line)
            if len(named) == 1 and name in (steady := first.steady_state or {}):
                ax.axhline(steady[name], label=tr("Steady state", "Estado estacionario"), **GUIDE)
            for limit in first.limits if len(named) == 1 else ():
                if limit.limit.split()[0] == name and limit.start < min(limit.end, times[-1]):
                    span = game.start_year + np.minimum([limit.start, limit.end], times[-1])
                    ax.axvspan(
                        *span, color="0.9", zorder=0, label=tr("A limit binds", "Límite activo")
                    )
            if 0 < len(settling) < len(named) and name == game.states[0].name:
                _zoom(ax, [courses[k][name] for k in settling])
            ax.set(xlabel=unit, ylabel=label(game, name))
    return figure


def _band(ax: Axes, times: Array, levels: list[Any], line: Line2D) -> None:
    """The two levels of a mixed policy, round its mean."""
    if (mixed := ~np.isclose(*levels)).any():
        legend = tr("Two levels, played in turn", "Dos niveles, que se alternan")
        ax.fill_between(
            times,
            levels[0],
            levels[1],
            where=mixed,
            color=line.get_color(),
            alpha=0.25,
            linewidth=0,
            label=legend,
        )


def _zoom(ax: Axes, paths: list[Array]) -> None:
    """Let a diverging path leave the panel, so that it does not flatten the others."""
    low, high = np.min(paths), np.max(paths)
    bottom, top = ax.get_ylim()
    if high - low > 1e-9:
        ax.set_ylim(max(bottom, low - (high - low)), min(top, high + (high - low) / 4))
