"""A reform in an economy of overlapping generations."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.figures.style import GUIDE, drawing, lines
from game.actuarial.economy import Reform

_OVER_TIME = {
    "interest_rate": "Interest rate",
    "wage": "Wage (per efficient unit)",
    "capital_output": "Capital over output",
}


def welfare_table(reform: Reform) -> pd.DataFrame:
    """Each cohort's gain by its year of entry, which is negative for those alive at the reform."""
    aged = reform.welfare["aged"]
    gains = {min(aged) - age: gain for age, gain in aged.items()} | reform.welfare["entering"]
    return pd.DataFrame(sorted(gains.items()), columns=["entry_year", "gain"])


def plot_reform(reform: Reform) -> Figure:
    """Draw prices over time, welfare by cohort, and a life in each steady state."""
    ages, welfare = reform.profiles["age"], welfare_table(reform)
    shown = max(3 * len(ages) // 2, 10)
    with drawing("A pension reform in year 0", 6) as (figure, axes):
        for ax, (name, words) in zip(axes, _OVER_TIME.items(), strict=False):
            ax.plot(reform.path["year"][:shown], reform.path[name][:shown], color="k")
            ax.set(xlabel="Year", ylabel=words)
        early = welfare[welfare["entry_year"] < shown]
        axes[3].axhline(0, **GUIDE)
        axes[3].plot(early["entry_year"], 100 * early["gain"], color="k")
        axes[3].set(xlabel="Year of entry", ylabel="Gain (% of remaining consumption)")
        for ax, name in zip(axes[4:], ("consumption", "assets"), strict=True):
            series = {
                f"Steady state {k}": reform.profiles[f"{name}_{k}"] for k in ("before", "after")
            }
            lines(ax, ages, series, "Age", f"{name.capitalize()} (over productivity)")
    return figure
