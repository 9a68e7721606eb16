"""A reform in an economy of overlapping generations."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.figures.language import term, tr
from experiments.figures.style import COLOURS, DASHES, GUIDE, drawing, lines
from game.actuarial.economy import Reform

_LIFETIMES = 1.5  # shown, after the reform begins
_OVERVIEW = (
    "pension_spending", "pension_balance", "retirement_age", "interest_rate", "wage",
    "capital_output", "welfare", "consumption", "assets",
)  # fmt: skip


def _label(name: str) -> str:
    """A label with a per cent sign is drawn in per cent."""
    output, trend = (
        tr("figure_economy.output", "(% of output)"),
        tr("figure_economy.over_productivity", "(over productivity)"),
    )
    return {
        "pension_spending": tr("figure_economy.pensions", "Pensions {}", output),
        "pension_balance": tr("figure_economy.system_balance", "System's balance {}", output),
        "reserve_fund": tr("figure_economy.reserve_fund", "Reserve fund {}", output),
        "saving_rate": tr("figure_economy.saving", "Saving {}", output),
        "contribution_rate": tr("figure_economy.contribution_rate", "Contribution rate (%)"),
        "income_tax": tr("figure_economy.income_tax", "Income tax (%)"),
        "benefit_ratio": tr(
            "figure_economy.mean_pension_mean", "Mean pension (% of mean earnings)"
        ),
        "revaluation": tr("figure_economy.real_rise_pensions", "Real rise of pensions (%)"),
        "interest_rate": tr("figure_economy.interest_rate", "Interest rate (%)"),
        "wage": tr("figure_economy.wage_per_efficient", "Wage (per efficient unit)"),
        "capital_output": tr("figure_economy.capital_over_output", "Capital over output"),
        "retirement_age": tr("figure_economy.mean_retirement_age", "Mean retirement age"),
        "retired": tr("figure_economy.retired", "Retired (%)"),
        "consumption": tr("figure_economy.consumption", "Consumption {}", trend),
        "income": tr("figure_economy.net_income", "Net income {}", trend),
        "assets": tr("figure_economy.assets", "Assets {}", trend),
    }[name]


def welfare_table(reform: Reform) -> pd.DataFrame:
    """Each cohort's gain by its year of entry, and each type's if there are several."""
    types, start = reform.welfare["by_education"], int(reform.path["year"][0])
    columns = {"gain": reform.welfare} | {
        f"gain_{k}": v for k, v in types.items() if len(types) > 1
    }
    table = {
        name: {start + min(own["aged"]) - age: gain for age, gain in own["aged"].items()}
        | own["entering"]
        for name, own in columns.items()
    }
    return pd.DataFrame(table).sort_index().rename_axis("entry_year").reset_index()


def plot_reform(reform: Reform) -> Figure:
    """Draw the system and prices over time, welfare by cohort, and a life in the long run."""
    balances = np.abs(reform.path["pension_balance"]).max() < 1e-9
    names = ["contribution_rate" if balances and k == "pension_balance" else k for k in _OVERVIEW]
    return plot_panels(reform, f"A pension reform from year {reform.reform_year}", names)


def plot_panels(reform: Reform, title: str, names: Sequence[str]) -> Figure:
    """A panel for each series of the path, each profile, or `welfare`."""
    years, ages = reform.path["year"], reform.profiles["age"]
    shown = years < reform.reform_year + max(_LIFETIMES * len(ages), 10)
    policies = (
        tr("figure_economy.reform", "With the reform"),
        tr("figure_economy.no_reform", "With no reform"),
    )
    with drawing(title, len(names)) as (figure, axes):
        for ax, name in zip(axes, names, strict=True):
            if name == "welfare":
                _draw_welfare(ax, welfare_table(reform), years[shown][-1])
                continue
            if name in reform.path:
                x, across = years[shown], tr("figure_economy.year", "Year")
                values = [path[name][shown] for path in (reform.path, reform.baseline["path"])]
            else:
                kept = _retiring(reform) if name == "retired" else slice(None)
                x, across = ages[kept], tr("figure_economy.age_long_run", "Age, in the long run")
                values = [reform.profiles[f"{name}_{k}"][kept] for k in ("after", "baseline")]
            scaled = np.round(np.array(values) * (100 if "%" in _label(name) else 1), 9)
            lines(ax, x, dict(zip(policies, scaled, strict=True)), across, _label(name))
            ax.locator_params(axis="x", integer=True, nbins=6)
    return figure


def _retiring(reform: Reform) -> slice:
    retired = reform.profiles["retired_after"] + reform.profiles["retired_baseline"]
    return slice(max((retired > 1e-9).argmax() - 1, 0), (retired > 2 - 1e-9).argmax() + 1)


def _draw_welfare(ax: Axes, table: pd.DataFrame, until: int) -> None:
    gains = 100 * table.set_index("entry_year").loc[:until]
    ax.axhline(0, **GUIDE)
    for k, name in enumerate(gains.columns[1:]):
        colour, dashes = COLOURS[2 + k % 4], DASHES[(k + 2) % len(DASHES)]
        words = term(name.removeprefix("gain_").replace("_", " ").strip()).capitalize()
        ax.plot(gains[name], label=words, linewidth=1.2, color=colour, linestyle=dashes)
    ax.plot(
        gains["gain"],
        "k-",
        label=tr("figure_economy.whole_cohort", "Whole cohort") * (gains.shape[1] > 1),
    )
    ax.set(
        xlabel=tr("figure_economy.year_entry", "Year of entry"),
        ylabel=tr("figure_economy.gain_remaining_consumption", "Gain (% of remaining consumption)"),
    )
