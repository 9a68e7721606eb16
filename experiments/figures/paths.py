"""Paths over time."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.figures.language import label, tr
from experiments.figures.style import COLOURS, GUIDE, drawing, lines
from game.calendar_years import common_origins, is_dated, question_years
from game.errors import InputError, unknown
from game.numbers import Array
from solvers import Solution
from solvers.workbench import heading

if TYPE_CHECKING:
    import pandas as pd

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
        solutions: One solution, or several under their names in the legend. A saved one is
            drawn through its saved times.
        names: Variables, or parameters that follow a path; by default the first twelve.
        until: The last time; by default the horizon, the last saved time, or 100.
        title: The figure's title.

    Returns:
        The figure, for `save_figure` or a notebook.
    """
    named = {"": solutions} if isinstance(solutions, Solution) else solutions
    first = next(iter(named.values()))
    game = next((s.game for s in named.values() if s.game.paths), first.game)
    origins = common_origins({name: s.game.start_year for name, s in named.items()})
    question_years(until, max(origins.values()))
    names = (
        names
        or [*game.paths, *(n for n in game.reported if n not in game.parameters)][:_MOST_PANELS]
    )
    ends = [s.path.index.max() if s.saved else s.horizon for s in named.values()]
    until = until or min((end for end in ends if end is not None), default=100)
    moments = {name: _times(s, until) for name, s in named.items()}
    bands = {name: s.levels_at(moments[name]) for name, s in named.items() if s.mixtures}
    courses = {k: s.game.values(time=moments[k]) | dict(s.at(moments[k])) for k, s in named.items()}
    unit = time_label(game, is_dated(max(origins.values())))
    dates = {
        origins[name] + step
        for name, s in named.items()
        for course in s.game.paths.values()
        for step in course.steps
        if step < until
    }
    settling = [k for k, s in named.items() if s.stability is None or s.stability.stable]
    with drawing(title or _title(list(named.values())), len(names)) as (figure, axes):
        for ax, name in zip(axes, names, strict=True):
            if not any(name in values for values in courses.values()):
                raise unknown("variable", name, first.game.reported)
            for legend, values in courses.items():
                years = origins[legend] + moments[legend]
                (line,) = ax.plot(years, values.get(name, np.nan) + 0 * years, label=legend)
                if legend in bands and name in bands[legend][0]:
                    _band(ax, years, [v[name] for v in bands[legend]], line)
            if len(named) == 1 and name in (steady := first.steady_state or {}):
                ax.axhline(
                    steady[name], label=tr("figure_paths.steady_state", "Steady state"), **GUIDE
                )
            mark_changes(ax, sorted(dates))
            for limit in first.limits if len(named) == 1 else ():
                if limit.limit.split()[0] == name and limit.start < min(limit.end, until):
                    span = game.start_year + np.minimum([limit.start, limit.end], until)
                    ax.axvspan(
                        *span,
                        color="0.9",
                        zorder=0,
                        label=tr("figure_paths.limit_binds", "A limit binds"),
                    )
            if 0 < len(settling) < len(named) and name == game.reported[0]:
                _zoom(ax, np.hstack([courses[k].get(name, np.nan) for k in settling]))
            ax.set(xlabel=unit, ylabel=label(_owner(name, game, named), name))
    return figure


def time_label(game: Any, dated: bool = False) -> str:
    """That of an axis of time."""
    if dated or game.annotations.time_unit == "year":
        return tr("figure_paths.year", "Year")
    return tr("figure_paths.time", "Time")


def mark_changes(ax: Axes, dates: Iterable[float]) -> None:
    """A line on each date at which a parameter jumps."""
    words = tr("figure_paths.change", "A parameter changes")
    for date in dates:
        ax.axvline(date, color=COLOURS[1], linestyle="--", linewidth=0.8, label=words)


def draw_payments(solution: Solution, payments: "pd.DataFrame") -> Figure:
    """What each player is paid over time, under the game's rule for sharing."""
    title = tr("figure_paths.payments", "{}: payments that keep the agreement", solution.game.name)
    with drawing(title) as (figure, (ax,)):
        years = solution.game.start_year + payments.index
        flow = tr("figure_paths.per_unit_of_time", "Payment per unit of time")
        lines(ax, years, dict(payments), tr("figure_paths.time", "Time"), flow)
    return figure


def _owner(name: str, game: Any, named: Mapping[str, Solution]) -> Any:
    """The first game that has a label for that name."""
    games = [game, *(solution.game for solution in named.values())]
    return next((own for own in games if name in own.annotations.labels), game)


def _times(solution: Solution, until: float) -> Array:
    if solution.saved:
        saved = np.unique(solution.path.index)
        if not saved[0] <= until <= saved[-1]:
            raise InputError(
                f"The saved path runs from {saved[0]:g} to {saved[-1]:g}. Give until within that."
            )
        return saved[saved <= until]
    # Both sides of each switch, so that a jump is drawn upright.
    jumps = np.outer(solution.switches, [1 - 1e-9, 1 + 1e-9]).ravel()
    return np.union1d(np.linspace(0, until, 401), jumps[jumps < until])


def _title(solutions: list[Solution]) -> str:
    """As much as all the runs have in common."""
    headings = set(map(_heading, solutions))
    if len(headings) == 1:
        lasting = tr("figure_paths.no_switch", "; while no switch happens")
        return headings.pop() + lasting * bool(solutions[0].regimes)
    games = dict.fromkeys(solution.game.name for solution in solutions)
    compared = tr("figure_paths.runs_compared", "{} runs compared", len(solutions))
    return f"{next(iter(games))}: {compared}" if len(games) == 1 else compared.capitalize()


def _heading(solution: Solution) -> str:
    if isinstance(solution, Solution):
        return heading(solution)
    return f"{solution.game.name}: {solution.concept}, by {solution.method}"


def _band(ax: Axes, times: Array, levels: list[Any], line: Line2D) -> None:
    """The two levels of a mixed policy, round its mean."""
    if (mixed := ~np.isclose(*levels)).any():
        legend = tr("figure_paths.two_levels_played", "Two levels, played in turn")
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


def _zoom(ax: Axes, paths: Array) -> None:
    """Let a diverging path leave the panel, so that it does not flatten the others."""
    low, high = np.fmin.reduce(paths), np.fmax.reduce(paths)
    bottom, top = ax.get_ylim()
    if high - low > 1e-9:
        ax.set_ylim(max(bottom, low - (high - low)), min(top, high + (high - low) / 4))
