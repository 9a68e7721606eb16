"""The phase diagram of a game of one state, with its data."""

import numpy as np
import pandas as pd
from contourpy import contour_generator
from matplotlib.figure import Figure

from experiments.figures.language import label, tr
from experiments.figures.style import COLOURS, GUIDE, drawing
from game.errors import InputError
from solvers import Diagram, Solution
from solvers.workbench import Portrait, portrait

_MOST_CONTROLS = 3
CURVE, PIECE = "curve of", "piece no."  # no names that a game could have


def phase_table(source: Solution | Diagram) -> pd.DataFrame:
    """A row for each point of each curve and mark."""
    if len(source.game.states) != 1:
        raise InputError("A phase diagram needs a game of one state. Use plot_paths.")
    found = portrait(source)
    state, *names = (*found.game.variables, *filter(None, [found.price]))
    parts = [("stable manifold", path) for path in found.manifolds]
    parts += [("path", found.path)] if found.path else []
    parts += _nullclines(found, state)
    for values, stable in found.steady:
        parts.append(
            (
                f"{'stable' if stable else 'unstable'} steady state",
                {k: np.array([v]) for k, v in values.items()},
            )
        )
    for point in found.skiba:
        own = {k: np.array([c[k] for c in point.controls]) for k in point.controls[0]}
        parts.append(("Skiba point", own | {state: np.full(2, point.state[state])}))
    frames = (pd.DataFrame(data).reindex(columns=[state, *names]) for _, data in parts)
    keys = [(kind, k) for k, (kind, _) in enumerate(parts, start=1)]
    return pd.concat(frames, keys=keys, names=[CURVE, PIECE, None]).droplevel(2).reset_index()


def _nullclines(found: Portrait, state: str) -> list[tuple[str, dict]]:
    if found.flow is None:
        return []
    x, price, *rates = found.flow
    return [
        (f"{kind} nullcline", {state: np.asarray(line)[:, 0], found.price: np.asarray(line)[:, 1]})
        for kind, rate in zip(("state", "costate"), rates, strict=True)
        for line in contour_generator(x, price, np.ma.masked_invalid(rate)).lines(0)
    ]


def plot_phase(source: Solution | Diagram) -> Figure:
    """Draw a lone agent's costate, and the controls, against the state.

    Args:
        source: A solution, or what `branches` returns, for a game of one state.

    Returns:
        The figure: the best paths, which lie on stable manifolds, the nullclines, the steady
        states and any Skiba point. A game with no steady states to find shows only its path.
    """
    return draw_phase(source, phase_table(source))


def draw_phase(source: Solution | Diagram, table: pd.DataFrame) -> Figure:
    """`plot_phase`, from its table."""
    game, (state, *names) = source.game, table.columns[2:]
    prices = [name for name in names if name not in game.variables]
    names = prices + [name for name in names if name in game.variables][:_MOST_CONTROLS]
    marks = {"linestyle": "", "marker": "o", "color": "k", "zorder": 3}
    looks: dict[str, dict] = {
        "stable manifold": {
            "color": COLOURS[0],
            "linestyle": "-",
            "label": tr("figure_phase.best_paths_stable", "Best paths (stable manifolds)"),
        },
        "path": {
            "color": COLOURS[4],
            "linestyle": "-",
            "linewidth": 4.5,
            "zorder": 1.9,
            "label": tr("figure_phase.solution_path", "The solution's path"),
        },
        "state nullcline": {
            "color": COLOURS[1],
            "linestyle": "--",
            "linewidth": 1.1,
            "label": tr("figure_phase.state_rest", "State at rest"),
        },
        "costate nullcline": {
            "color": COLOURS[2],
            "linestyle": "-.",
            "linewidth": 1.1,
            "label": tr("figure_phase.costate_rest", "Costate at rest"),
        },
        "stable steady state": marks
        | {"label": tr("figure_phase.stable_steady_state", "Stable steady state")},
        "unstable steady state": marks
        | {
            "markerfacecolor": "w",
            "label": tr("figure_phase.unstable_steady_state", "Unstable steady state"),
        },
    }
    with drawing(
        f"{game.name}: " + tr("figure_phase.phase_diagram", "phase diagram"), len(names)
    ) as (
        figure,
        axes,
    ):
        for ax, name in zip(axes, names, strict=True):
            for (kind, _), rows in table.groupby([CURVE, PIECE], sort=False):
                if kind == "Skiba point":
                    ax.axvline(
                        rows[state].iloc[0],
                        label=tr("figure_phase.skiba_point", "Skiba point"),
                        **GUIDE,
                    )
                elif rows[name].notna().any():
                    ax.plot(rows[state], rows[name], **looks[kind])
            words = (
                tr("figure_phase.costate", "Costate of {}", state)
                if name in prices
                else label(game, name)
            )
            ax.set(xlabel=label(game, state), ylabel=words)
    return figure
