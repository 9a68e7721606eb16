"""English or Spanish, for figures and reports."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from game.errors import unknown
from game.model.game import Game

LANGUAGES = ("en", "es")
_CURRENT = ContextVar("language", default="en")

_SHARE = "(fracción del salario)"
_SPANISH = {
    "debt": "Deuda (salarios medios por trabajador)",
    "offset": "Offset (fracción de la pensión pública)",
    "public_rate": f"Tasa pública {_SHARE}",
    "private_rate": f"Tasa privada {_SHARE}",
    "mean_public": f"Pensión pública media {_SHARE}",
    "mean_private": f"Pensión privada media {_SHARE}",
    "mean_total": f"Pensión total media {_SHARE}",
    "low_wage_total": f"Total con salario bajo {_SHARE}",
    "dispersion": "Dispersión (d. t. de la tasa total)",
    "contribution_rate": f"Tipo de cotización {_SHARE}",
    "dependency_ratio": "Jubilados por cotizante",
    "wage_spread": "Amplitud salarial (salarios medios)",
    "ceiling": "Base máxima (salarios medios)",
    "initial_debt": "Deuda inicial (salarios medios por trabajador)",
    "interest_rate": "Tipo de interés (anual)",
    "discount_rate": "Tasa de descuento (anual)",
    "target_replacement": f"Tasa objetivo {_SHARE}",
    "adequacy_weight": "Peso de la suficiencia para el Gobierno",
    "deficit_weight": "Peso del déficit frente a la deuda",
    "employer_weight": "Peso de la suficiencia para el empresario",
    "debt_scale": "Escala del término de deuda",
    "population_growth": "Crecimiento de la población (anual)",
    "retiree_mortality": "Mortalidad de los jubilados (anual)",
    "entry_age": "Edad de entrada (años)",
    "retirement_age": "Edad de jubilación (años)",
    "objective_government": "Pérdida del Gobierno (descontada)",
    "objective_employer": "Pérdida del empresario (descontada)",
}


@contextmanager
def speaking(language: str) -> Iterator[None]:
    """Make `tr` answer in that language."""
    if language not in LANGUAGES:
        raise unknown("language", language, LANGUAGES)
    token = _CURRENT.set(language)
    try:
        yield
    finally:
        _CURRENT.reset(token)


def tr(english: str, spanish: str) -> str:
    """The text in the current language."""
    return english if _CURRENT.get() == "en" else spanish


def num(value: float, digits: int = 3) -> str:
    """A number for prose, with the language's decimal mark."""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{value + 0.0:.{digits}g}" if abs(value) < 10**digits else f"{value:.0f}"
    return text.replace("-", "−").replace(".", tr(".", ","))


def label(game: Game, name: str) -> str:
    """A variable, a parameter or a sweep's column, in words and units."""
    english = {"rate": "Slowest eigenvalue (real part)", "horizon": "Horizon"}.get(name, name)
    for state in game.states:
        if name == f"growth_{state.name}":
            english = f"Growth rate of {state.name}"
    for player in game.players:
        if name == f"objective_{player.name}":
            kind = "Loss" if player.sign > 0 else "Payoff"
            english = f"{kind} of {player.name} (discounted)"
    english = game.annotations.labels.get(name, english)
    return tr(english, _SPANISH.get(name, english))


def scenario_name(scenario: str) -> str:
    """A scenario's name in the current language."""
    return {
        "fixed-offset": tr("Fixed offset", "Offset fijo"),
        "planner": tr("Planner", "Planificador"),
        "optimal-offset": tr("Optimal offset", "Offset óptimo"),
        "myopic": tr("Myopic", "Miope"),
    }[scenario]
