"""The fan charts of a simulated plan."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from experiments.figures.charts import fan_chart
from game.numbers import Array

TITLES = {
    "fund": "Fund",
    "liability": "Accrued liability",
    "unfunded": "Unfunded liability",
    "contribution": "Contribution",
    "normal_cost": "Normal cost",
    "supplementary_cost": "Supplementary cost",
    "benefits": "Benefits paid",
    "returns": "Investment returns",
    "fee_effect": "Effect of fees",
    "investment_gain": "Investment gain",
    "exit_gain": "Gain from exits",
    "retirement_gain": "Gain at retirement",
}


def millions(band: Mapping[str, Array]) -> dict[str, Array]:
    """A band of money, in millions."""
    return {kind: values / 1e6 for kind, values in band.items()}


def plan_fans(found: Mapping[str, Mapping[str, Array]], manager: str, prefix: str = "") -> Figure:
    """Every main quantity, from its bands by year."""
    panels = {f"{title}|Million euros": millions(found[name]) for name, title in TITLES.items()}
    return fan_chart(f"{prefix}A plan with a {manager} manager", panels)
