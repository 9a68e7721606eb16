"""A sweep's table as curves over one parameter, or heat maps over two."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.figures.language import label, tr
from experiments.figures.style import BEST, COLOURS, MIXED, drawing
from game.errors import InputError
from game.model.game import Game

_PENSION_COLUMNS = ("debt", "public_rate", "private_rate", "dispersion")


def plot_sweep(
    game: Game,
    table: pd.DataFrame,
    names: Sequence[str] | None = None,
    *,
    marks: Mapping[str, float] | None = None,
    title: str | None = None,
) -> Figure:
    """Draw a table from `sweep`. Unstable, inadmissible, mixed and failed cells are marked.

    So is each player's best cell, in the panel of its objective.

    Args:
        game: The game that was swept, for its labels.
        table: The sweep. Parameters after the first two that vary are held at their first value.
        names: The columns to draw; by default the main steady-state values and the objectives.
        marks: Named values of a single varied parameter, to show as vertical lines.
        title: The figure's title.

    Returns:
        The figure: curves for one varied parameter, and heat maps for two.
    """
    varied = table.attrs.get("varied") or [table.columns[0]]
    varied = sorted(varied, key=lambda name: table[name].nunique() == 1)
    shown = varied[: 2 if len(varied) > 1 and table[varied[1]].nunique() > 1 else 1]
    held = {name: table[name].iloc[0] for name in varied[len(shown) :]}
    for name, value in held.items():
        table = table[table[name] == value]
    table = table.drop_duplicates(shown).sort_values(shown)
    names = names or main_columns(game, table)
    for name in set(names) - set(table.columns):
        raise InputError(
            f"The table has no column {name!r}. Choose from: {', '.join(table.columns)}."
        )
    kind = "steady state" if game.horizon is None else "final values"
    title = title or f"{game.name}: {kind} and objectives" + "".join(
        f", {k} = {v:g}" for k, v in held.items()
    )
    with drawing(title, len(names)) as (figure, axes):
        for ax, name in zip(axes, names, strict=True):
            if len(shown) == 1:
                _curve(ax, table, shown[0], name, marks or {})
                ax.set(xlabel=label(game, shown[0]), ylabel=label(game, name))
            else:
                _heat_map(figure, ax, table, shown, name)
                ax.set(
                    xlabel=label(game, shown[0]),
                    ylabel=label(game, shown[1]),
                    title=label(game, name).replace(" (", "\n("),
                )
            _mark_best(ax, table, shown, name)
    return figure


def _mark_best(ax: Axes, table: pd.DataFrame, shown: Sequence[str], name: str) -> None:
    """Unless it lies outside the part of the sweep that is drawn."""
    for player, best in table.attrs.get("best", {}).items():
        cell = best["cell"]
        inside = all(table[k].min() <= v <= table[k].max() for k, v in cell.items())
        point = [*(cell[k] for k in shown), best["objective"]][:2]
        if name == f"objective_{player}" and inside and np.isfinite(point).all():
            legend = tr("figure_sweeps.best_cell", "The player's best cell")
            ax.plot(*point, label=legend, markeredgecolor="white", markeredgewidth=0.5, **BEST)


def main_columns(game: Game, table: pd.DataFrame) -> list[str]:
    """The leading steady-state values, then the objectives."""
    varied = table.attrs.get("varied", ())
    objectives = [f"objective_{player.name}" for player in game.players]
    values = [n for n in table.columns[: list(table.columns).index("rate")] if n not in varied]
    if game.annotations.scenario:
        values = list(_PENSION_COLUMNS)
    columns = list(table.columns)
    further = [n for n in columns[columns.index("status") + 1 :] if table[n].dtype == float]
    if further:  # what grows has no steady value
        values = [*further, *(n for n in values if table[n].notna().any())]
    return [*values[:6], *objectives[:3]]


def _flags(table: pd.DataFrame) -> dict[str, Any]:
    """The cells to mark, under their names in the legend."""
    return {
        tr("figure_sweeps.unstable", "Unstable"): ~table["stable"]
        .fillna(True)
        .to_numpy(dtype=bool),
        tr("figure_sweeps.not_admissible", "Not admissible"): ~table["admissible"]
        .fillna(True)
        .to_numpy(dtype=bool),
        tr("figure_sweeps.no_solution", "No solution"): (table["status"] != "ok").to_numpy(),
        tr("figure_sweeps.mixed_policy_averages", "Mixed policy (averages)"): _mixed(table),
    }


def _mixed(table: pd.DataFrame) -> Any:
    for name in ("result_mixed", "mixed"):
        if name in table and table[name].dtype != float:
            return table[name].fillna(False).to_numpy(dtype=bool)
    return np.zeros(len(table), dtype=bool)


def _finite(table: pd.DataFrame, name: str) -> Any:
    values = table[name].to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _limits(values: Any) -> tuple[float, float]:
    """The range to show. A steady state has a pole where stability is lost, so cut the tails."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.05, 0.95])
    reach = 1.5 * (high - low) + 1e-9
    return max(known.min(), low - reach), min(known.max(), high + reach)


def _edges(values: Any) -> Any:
    middles = (values[1:] + values[:-1]) / 2
    return np.concatenate([values[:1], middles, values[-1:]])


def _curve(
    ax: Axes, table: pd.DataFrame, across: str, name: str, marks: Mapping[str, float]
) -> None:
    x, y, flags = _finite(table, across), _finite(table, name), _flags(table)
    unstable = next(iter(flags.values()))
    for part in np.split(np.arange(len(x)), np.flatnonzero(np.diff(unstable)) + 1):
        ax.plot(
            x[part], y[part], "-", color=COLOURS[0], marker="o" if len(x) < 30 else "", markersize=3
        )
    if np.isnan(y).all():
        ax.text(
            0.5,
            0.5,
            tr("figure_sweeps.no_finite_value", "No finite value"),
            ha="center",
            transform=ax.transAxes,
        )
    elif unstable.any() and (ends := _limits(y)) != (np.nanmin(y), np.nanmax(y)):
        ax.set_ylim(*ends)
    styles: tuple[dict[str, Any], ...] = (
        {"hatch": "///"},
        {"hatch": ".."},
        {"facecolor": "0.8"},
        {"facecolor": MIXED},
    )
    for (legend, cells), style in zip(flags.items(), styles, strict=True):
        if cells.any():
            ax.fill_between(
                np.repeat(_edges(x), 2)[1:-1],
                0,
                1,
                where=np.repeat(cells, 2).tolist(),
                label=legend,
                transform=ax.get_xaxis_transform(),
                edgecolor="0.7",
                linewidth=0,
                facecolor=style.get("facecolor", "none"),
                hatch=style.get("hatch"),
            )
    for legend, value in marks.items():
        ax.axvline(
            value,
            label=legend,
            color=COLOURS[1],
            linestyle="--",
            linewidth=1.3,
        )


def _heat_map(
    figure: Figure, ax: Axes, table: pd.DataFrame, shown: Sequence[str], name: str
) -> None:
    cells = pd.MultiIndex.from_frame(
        table[list(shown)].replace([np.inf, -np.inf], np.nan)
    ).remove_unused_levels()
    x, y = (level.to_numpy() for level in cells.levels)
    inside = (np.array(cells.codes) >= 0).all(axis=0)

    def grid(values: Any) -> Any:
        full = np.full((len(y), len(x)), np.nan)
        full[cells.codes[1][inside], cells.codes[0][inside]] = values[inside]
        return full

    values, flags = grid(_finite(table, name)), _flags(table)
    ax.grid(False)
    ax.set_facecolor("0.8")
    if np.isfinite(values).any():
        low, high = _limits(values)
        cut = (np.nanmin(values) < low) + 2 * (np.nanmax(values) > high)
        high = max(high, low + 1e-6)
        mesh = ax.pcolorfast(_edges(x), _edges(y), values, cmap="viridis", vmin=low, vmax=high)
        figure.colorbar(mesh, ax=ax, extend=("neither", "min", "max", "both")[int(cut)])
    # Each cell's two edges, so that a marked region ends where its cells do.
    corners = [np.repeat(_edges(v), 2)[1:-1] for v in (x, y)]
    for (legend, marked), hatch in zip(flags.items(), ("///", "..", "", "xx"), strict=True):
        if marked.any():
            ax.fill_between(
                [],
                [],
                hatch=hatch,
                facecolor="none" if hatch else "0.8",
                edgecolor="0.3",
                linewidth=0,
                label=legend,
            )
        if marked.any() and hatch:
            doubled = np.nan_to_num(grid(marked)).repeat(2, axis=0).repeat(2, axis=1)
            ax.contourf(
                *corners, doubled, [0.5, 1.5], colors="none", hatches=[hatch]
            ).set_edgecolor("white")
    rate = grid(_finite(table, "rate"))
    if (rate < 0).any() and (rate > 0).any() and min(rate.shape) > 1:
        ax.contour(x, y, rate, [0], colors=COLOURS[1], linewidths=2)
        ax.plot(
            [],
            [],
            "-",
            color=COLOURS[1],
            label=tr("figure_sweeps.stability_boundary", "Stability boundary"),
        )


def plot_failed_sweep(game: Game) -> Figure:
    """A notice in place of the figure of a sweep in which no cell has a solution."""
    with drawing(game.name, 1) as (figure, (ax,)):
        ax.set_axis_off()
        ax.text(0.5, 0.5, "No cell has a solution.\nThe table gives each reason.", ha="center")
    return figure
