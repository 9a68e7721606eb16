"""The fan charts of a simulated plan."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from experiments.figures.charts import fan_chart
from experiments.figures.language import term, tr
from game.numbers import Array


def titles() -> dict[str, str]:
    """The main quantities, in words."""
    return {
        "fund": tr("Fund", "Fondo"),
        "liability": tr("Accrued liability", "Provisión matemática"),
        "unfunded": tr("Unfunded liability", "Provisión no constituida"),
        "contribution": tr("Contribution", "Contribución"),
        "normal_cost": tr("Normal cost", "Coste normal"),
        "supplementary_cost": tr("Supplementary cost", "Coste suplementario"),
        "benefits": tr("Benefits paid", "Prestaciones pagadas"),
        "returns": tr("Investment returns", "Rendimientos"),
        "fee_effect": tr("Effect of fees", "Efecto de las comisiones"),
        "investment_gain": tr("Investment gain", "Ganancia por rendimiento"),
        "exit_gain": tr("Gain from exits", "Ganancia por salidas"),
        "retirement_gain": tr("Gain at retirement", "Ganancia por jubilación"),
    }


def in_millions(bands: Mapping[str, Mapping[str, Array]]) -> dict[str, dict[str, Array]]:
    """Named bands of euros, as the panels of a fan chart."""
    unit = tr("Million euros", "Millones de euros")
    return {f"{k}|{unit}": {kind: v / 1e6 for kind, v in band.items()} for k, band in bands.items()}


def plan_fans(found: Mapping[str, Mapping[str, Array]], manager: str, prefix: str = "") -> Figure:
    """Every main quantity, from its bands by year."""
    panels = in_millions({title: found[name] for name, title in titles().items()})
    return fan_chart(
        tr("{}A plan with a {} manager", "{}Un plan con un gestor {}", prefix, term(manager)),
        panels,
    )
