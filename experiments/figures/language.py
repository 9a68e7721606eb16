"""English or Spanish, for figures and reports."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from string import Formatter
from typing import TYPE_CHECKING, Any

from game.errors import unknown
from game.pension.parameters import LABELS

if TYPE_CHECKING:
    from game.model.game import Game
    from solvers.solution.saved import SavedGame

LANGUAGES = ("en", "es")
_CURRENT = ContextVar("language", default="en")

_MARKS = str.maketrans({".": ",", ",": ".", "%": "\N{NO-BREAK SPACE}%"})
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_TERMS = {
    "men": "hombres", "women": "mujeres", "married": "matrimonio", "single": "soltería",
    "myopic": "miope", "cycle-aware": "previsor", "low": "mínimo", "high": "máximo",
    "reproduced": "reproducido", "differs": "difiere", "input": "dato de partida",
    "approximated with stand-ins": "aproximado con datos sustitutos",
    "out of reach": "fuera de alcance", "holds": "se cumple", "fails": "falla",
    "balance": "saldo", "fund": "fondo", "debt": "deuda", "flat": "fija", "unit": "unitaria",
    "normal cost": "coste normal", "liability": "provisión", "coal": "carbón", "sea": "mar",
    "domestic": "hogar", "agrarian": "agrario", "self_employed": "autónomos",
    "before-2011": "antes de 2011", "2011-reform": "reforma de 2011",
    "2013-reform": "reforma de 2013", "level": "el nivel", "early level": "el nivel inicial",
    "middle level": "el nivel intermedio", "swing": "la oscilación",
    "sex": "sexo", "design": "fórmula", "replacement": "tasa de sustitución",
    "mean return": "rendimiento medio", "sd return": "desviación típica",
    "value at risk": "valor en riesgo", "mean variance rank": "puesto por media y varianza",
    "certain pension rank": "puesto por pensión cierta", "growth": "crecimiento",
    "balanced rate": "tipo de equilibrio", "turnover duration": "periodo de maduración",
    "contribution asset": "activo por cotizaciones", "fair rate": "tipo actuarial",
    "hidden asset": "activo oculto", "max_contribution_base": "base máxima",
    "min_contribution_base": "base mínima", "max_retirement_pension": "pensión máxima",
    "min_retirement_pension": "pensión mínima", "min_survivor_pension": "viudedad mínima",
    "primary": "primaria", "lower secondary": "secundaria básica", "tertiary": "superior",
    "upper secondary": "secundaria superior", "printed": "impreso", "fitted": "ajustado",
    "stand-in": "sustituto",
}  # fmt: skip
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
    "risk_premium": "Prima de riesgo (por unidad de deuda)",
    "debt_volatility": "Volatilidad anual de la deuda (salarios medios por trabajador)",
    "debt_ceiling": "Techo de deuda (salarios medios por trabajador)",
    "debt_floor": "Suelo de deuda (salarios medios por trabajador)",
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


def tr(english: str, spanish: str, *values: object) -> str:
    """The text in the current language, with any values put in as `str.format` would."""
    if _CURRENT.get() == "en":
        return english.format(*values) if values else english
    return _Spanish().format(spanish, *values) if values else spanish


class _Spanish(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        return text if isinstance(value, str) else text.translate(_MARKS)


def term(code: str) -> str:
    """A word from a result's table, such as a status or a sex, in the current language."""
    return tr(code, _TERMS.get(code, code))


def num(value: float, digits: int = 3) -> str:
    """A number for prose, with the language's decimal mark."""
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{value + 0.0:.{digits}g}" if abs(value) < 10**digits else f"{value:.0f}"
    if "e" in text:
        text, _, power = text.partition("e")
        text += "×10" + str(int(power)).translate(_RAISED)
    return text.replace("-", "−").replace(".", tr(".", ","))


def label(game: "Game | SavedGame", name: str) -> str:
    """A variable, a parameter or a sweep's column, in words and units."""
    notes = game.annotations
    if notes.scenario is not None and name in _SPANISH and not name.startswith("objective_"):
        return tr(notes.labels.get(name, LABELS[name]), _SPANISH[name])
    known = {
        "rate": tr("Slowest eigenvalue (real part)", "Autovalor más lento (parte real)"),
        "horizon": tr("Horizon", "Horizonte"),
    }
    for state in getattr(game, "states", ()):
        known[f"growth_{state.name}"] = tr("Growth rate of ", "Crecimiento de ") + state.name
    for player in getattr(game, "players", ()):
        kinds = ("Loss", "Pérdida") if player.sign > 0 else ("Payoff", "Ganancia")
        spanish = _SPANISH.get(name) if notes.scenario else None
        known[f"objective_{player.name}"] = tr(
            f"{kinds[0]} of {player.name} (discounted)",
            spanish or f"{kinds[1]} de {player.name} (descontada)",
        )
    return notes.labels.get(name, name if name in game.reported else known.get(name, name))


def scenario_name(scenario: str) -> str:
    """A scenario's name in the current language."""
    return {
        "fixed-offset": tr("Fixed offset", "Offset fijo"),
        "planner": tr("Planner", "Planificador"),
        "optimal-offset": tr("Optimal offset", "Offset óptimo"),
        "myopic": tr("Myopic", "Miope"),
    }[scenario]
