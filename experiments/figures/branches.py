"""Bifurcation diagrams, with their data."""

from itertools import groupby, pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.figures.language import label, tr
from experiments.figures.style import COLOURS, GUIDE, drawing
from solvers import Diagram
from solvers.workbench import BranchPoint

_MOST_PANELS = 6


def _style(point: BranchPoint) -> tuple[str, str, str]:
    if not point.stable:
        return tr("figure_branches.unstable", "Unstable"), COLOURS[1], ":"
    if point.optimal is False:
        return tr("figure_branches.stable_not_optimal", "Stable, not optimal"), COLOURS[5], "--"
    return tr("figure_branches.stable", "Stable"), COLOURS[0], "-"


def plot_branches(diagram: Diagram) -> Figure:
    """Draw each state and control of the steady states against the parameter.

    Args:
        diagram: What `branches` returns.

    Returns:
        The figure. Special points are marked, and a band shows the range of each cycle.
    """
    game, parameter = diagram.game, next(iter(diagram.ranges))
    names, own = game.variables[:_MOST_PANELS], float(game.values()[parameter])
    title = f"{game.name}: " + tr("figure_branches.steady_states", "steady states")
    with drawing(title, len(names)) as (figure, axes):
        for ax, name in zip(axes, names, strict=True):
            for branch in diagram.branches:
                _line(ax, branch.points, name)
            _marks(ax, diagram, name)
            if diagram.ranges[parameter][0] <= own <= diagram.ranges[parameter][1]:
                ax.axvline(own, label=tr("figure_branches.game_value", "The game's value"), **GUIDE)
                if skiba := [point.state[name] for point in diagram.skiba if name in point.state]:
                    ax.plot(
                        [own] * len(skiba),
                        skiba,
                        "k*",
                        ms=10,
                        label=tr("figure_branches.skiba_point", "Skiba point"),
                    )
            ax.set(xlabel=label(game, parameter), ylabel=label(game, name))
    return figure


def _line(ax: Axes, points: tuple[BranchPoint, ...], name: str) -> None:
    """A step that touches a special point takes the style of its other end."""
    values = np.array([(p.value, {**p.state, **p.controls}[name]) for p in points])
    styles = [_style(b if a.kind == "neutral" else a) for a, b in pairwise(points)]
    for (words, colour, dashes), group in groupby(range(len(styles)), styles.__getitem__):
        steps = list(group)
        ax.plot(*values[steps[0] : steps[-1] + 2].T, color=colour, linestyle=dashes, label=words)


def _marks(ax: Axes, diagram: Diagram, name: str) -> None:
    for points, marker, words in (
        (diagram.folds, "o", tr("figure_branches.fold", "Fold")),
        (diagram.hopf, "s", tr("figure_branches.hopf_point", "Hopf point")),
        (diagram.branch_points, "D", tr("figure_branches.branch_point", "Branch point")),
        (diagram.corners, "^", tr("figure_branches.limit_starts_bind", "A limit starts to bind")),
    ):
        if points:
            x, y = zip(*((p.value, {**p.state, **p.controls}[name]) for p in points), strict=True)
            ax.plot(x, y, marker, color="k", markerfacecolor="w", label=words)
    for hopf in diagram.hopf:
        cycles = [(c.value, c.low[name], c.high[name]) for c in hopf.cycles]
        if cycles:
            words = tr("figure_branches.range_cycle", "Range of the cycle")
            ax.fill_between(
                *np.transpose(cycles), color=COLOURS[2], alpha=0.25, linewidth=0, label=words
            )


def cycle_table(diagram: Diagram) -> pd.DataFrame:
    """A row for each cycle of each Hopf point."""
    parameter = next(iter(diagram.ranges))
    return pd.DataFrame(
        {"hopf": k, f"value_of_{parameter}": c.value, "period": c.period, "stable": c.stable}
        | {f"{end}_{name}": v for end in ("low", "high") for name, v in getattr(c, end).items()}
        for k, hopf in enumerate(diagram.hopf, start=1)
        for c in hopf.cycles
    )


def curve_table(diagram: Diagram) -> pd.DataFrame:
    """A row for each point of each curve in the plane of two parameters."""
    return pd.DataFrame(
        {"curve of": f"{curve.kind} {k}", **point}
        for k, curve in enumerate(diagram.curves, start=1)
        for point in curve.points
    )


def plot_regions(diagram: Diagram) -> Figure:
    """Draw the curves of folds and Hopf points, which part the plane of two parameters."""
    game, (across, up) = diagram.game, diagram.ranges
    looks = {
        "fold": (tr("figure_branches.folds", "Folds"), 0, "-"),
        "hopf": (tr("figure_branches.hopf_points", "Hopf points"), 1, "--"),
    }
    with drawing(f"{game.name}: " + tr("figure_branches.regions", "regions")) as (figure, (ax,)):
        for curve in diagram.curves:
            words, colour, dashes = looks[curve.kind]
            x, y = ([point[name] for point in curve.points] for name in (across, up))
            ax.plot(x, y, color=COLOURS[colour], linestyle=dashes, label=words)
        ax.plot(
            *(game.values()[name] for name in (across, up)),
            "k+",
            ms=9,
            label=tr("figure_branches.game_values", "The game's values"),
        )
        ax.set(
            xlabel=label(game, across),
            ylabel=label(game, up),
            xlim=diagram.ranges[across],
            ylim=diagram.ranges[up],
        )
    return figure
