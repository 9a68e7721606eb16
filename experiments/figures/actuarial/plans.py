"""The fan charts of a simulated plan."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from experiments.figures.charts import fan_chart
from experiments.figures.language import term, tr
from game.numbers import Array


def titles() -> dict[str, str]:
    """The main quantities, in words."""
    return {
        "fund": tr("figure_plans.fund", "Fund"),
        "liability": tr("figure_plans.accrued_liability", "Accrued liability"),
        "unfunded": tr("figure_plans.unfunded_liability", "Unfunded liability"),
        "contribution": tr("figure_plans.contribution", "Contribution"),
        "normal_cost": tr("figure_plans.normal_cost", "Normal cost"),
        "supplementary_cost": tr("figure_plans.supplementary_cost", "Supplementary cost"),
        "benefits": tr("figure_plans.benefits_paid", "Benefits paid"),
        "returns": tr("figure_plans.investment_returns", "Investment returns"),
        "fee_effect": tr("figure_plans.effect_fees", "Effect of fees"),
        "investment_gain": tr("figure_plans.investment_gain", "Investment gain"),
        "exit_gain": tr("figure_plans.gain_exits", "Gain from exits"),
        "retirement_gain": tr("figure_plans.gain_retirement", "Gain at retirement"),
    }


def in_millions(bands: Mapping[str, Mapping[str, Array]]) -> dict[str, dict[str, Array]]:
    """Named bands of euros, as the panels of a fan chart."""
    unit = tr("figure_plans.million_euros", "Million euros")
    return {f"{k}|{unit}": {kind: v / 1e6 for kind, v in band.items()} for k, band in bands.items()}


def plan_fans(found: Mapping[str, Mapping[str, Array]], manager: str, prefix: str = "") -> Figure:
    """Every main quantity, from its bands by year."""
    panels = in_millions({title: found[name] for name, title in titles().items()})
    return fan_chart(
        tr("figure_plans.plan_manager", "{}A plan with a {} manager", prefix, term(manager)),
        panels,
    )
