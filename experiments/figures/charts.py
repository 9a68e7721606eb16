"""Charts for the actuarial commands and reports."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from experiments.figures.language import term, tr
from experiments.figures.style import COLOURS, DASHES, drawing, lines
from game.numbers import Array

Panels = Mapping[str, Mapping[str, Any]]  # "Title|axis label" -> legend -> values


def line_chart(title: str, across: str, x: Any, panels: Panels, columns: int = 3) -> Figure:
    """A panel for each entry. A name in the legend keeps its look from panel to panel."""
    names = list(dict.fromkeys(name for series in panels.values() for name in series))
    order = np.argsort(x, kind="stable")[:: max(1, len(x) // 2000)]
    with drawing(title, len(panels), columns) as (figure, axes):
        for ax, (heading, series) in zip(axes, panels.items(), strict=True):
            top, _, side = heading.rpartition("|")
            lines(
                ax,
                np.asarray(x)[order],
                {k: np.asarray(v)[order] for k, v in series.items()},
                across,
                side,
                top,
            )
            for line, name in zip(ax.lines, series, strict=True):
                look = names.index(name) % len(COLOURS)
                line.set(
                    color=COLOURS[look], linestyle=DASHES[look], marker="o" if len(x) < 3 else ""
                )
            if len(x) == 1:
                ax.set_xticks(x)
            elif np.all(np.asarray(x) % 1 == 0):
                ax.locator_params(axis="x", integer=True, nbins=6)
    return figure


def fan_chart(title: str, panels: Mapping[str, Mapping[str, Array]], columns: int = 3) -> Figure:
    """The median with its 50% and 90% bands by year; `panels` hold the output of `bands`."""
    with drawing(title, len(panels), columns) as (figure, axes):
        for ax, (heading, band) in zip(axes, panels.items(), strict=True):
            years, (top, _, side) = np.arange(len(band["median"])), heading.rpartition("|")
            ax.fill_between(
                years,
                band["p05"],
                band["p95"],
                color="#C6DDF0",
                linewidth=0,
                label=tr("figure_charts.90_paths", "90% of paths"),
            )
            ax.fill_between(
                years,
                band["p25"],
                band["p75"],
                color="#7FB4DA",
                linewidth=0,
                label=tr("figure_charts.50_paths", "50% of paths"),
            )
            ax.plot(years, band["median"], linewidth=1, label=tr("figure_charts.median", "Median"))
            ax.set(xlabel=tr("figure_charts.year", "Year"), ylabel=side, title=top)
    return figure


def risk_chart(rows: Any) -> Figure:
    """Notional designs by the mean and the 5th percentile of their return."""
    with drawing(
        tr(
            "figure_charts.notional_accounts_return",
            "Notional accounts: the return of each design",
        ),
        2,
    ) as (figure, axes):
        for ax, (sex, part) in zip(axes, rows.groupby("sex"), strict=True):
            ax.vlines(
                part["design"],
                100 * part["value_at_risk"],
                100 * part["mean_return"],
                color="0.7",
                linewidth=1,
            )
            ax.plot(
                part["design"],
                100 * part["mean_return"],
                "o",
                label=tr("figure_charts.mean", "Mean"),
            )
            ax.plot(
                part["design"],
                100 * part["value_at_risk"],
                "v",
                label=tr("figure_charts.value_risk_5th", "Value at risk (5th percentile)"),
            )
            ax.set(
                xlabel=tr("figure_charts.design", "Design"),
                ylabel=tr("figure_charts.real_return_year", "Real return (% a year)"),
                title=term(sex).title(),
                xticks=part["design"],
            )
    return figure


def return_chart(rows: Any) -> Figure:
    """A worker's return by entry age, in each of the eight situations."""
    panels: dict[str, dict[str, Any]] = {}
    for (capped, sex, married), part in rows.groupby(["capped", "sex", "married"]):
        top = (
            tr("figure_charts.maximum_base", "On the maximum base")
            if capped
            else tr("figure_charts.below_maximum_pension", "Below the maximum pension")
        )
        legend = f"{term(sex).title()}, {term('married' if married else 'single')}"
        heading = top + "|" + tr("figure_charts.real_return_year", "Real return (% a year)")
        panels.setdefault(heading, {})[legend] = 100 * part["real_return"]
    return line_chart(
        tr(
            "figure_charts.worker_real_return",
            "A worker's real return from the public system",
        ),
        tr("figure_charts.entry_age_years", "Entry age (years)"),
        part["entry_age"],
        panels,
    )
