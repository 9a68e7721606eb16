"""What the page says, in English or Spanish."""

import re

from experiments.figures.language import tr

# The pension game's own messages, by how they start.
_MESSAGES = {
    "public_rate is below 0": "La pensión pública es negativa",
    "public_rate is above 1": "La tasa pública supera 1",
    "offset is below 0": "El Offset es negativo",
    "offset is above 1": "El Offset supera 1",
    "The private pension of low": "La pensión privada de los salarios bajos es negativa",
    "ceiling must be above": "La base máxima debe superar el menor salario. Súbala, o suba la "
    "amplitud salarial.",
    "With deficit_weight = 0": "Si el déficit no pesa, cambiar la deuda no cuesta nada y lo mejor "
    "es un salto. Dé al déficit un peso mayor que 0.",
    "No wage is above": "Ningún salario supera la base máxima, así que ningún Offset es óptimo.",
    "retirement_age must be": "La edad de jubilación debe superar la de entrada.",
    "retiree_mortality +": "La mortalidad más el crecimiento de la población debe ser positiva.",
    "No optimal path exists: public_rate": "No hay senda óptima: la tasa pública llega a 0, donde "
    "el mejor Offset es infinito.",
}


def message(text: str) -> str:
    """A game's message, translated if it is one of the pension game's."""
    english = text.replace("public_rate is below 0", "The public pension is negative")
    english = english.replace("public_rate is above", "The public rate is above")
    english = re.sub("^offset is", "The offset is", english)
    start = next((start for start in _MESSAGES if text.startswith(start)), None)
    return tr(english, text if start is None else _MESSAGES[start])


def script_words() -> dict[str, str]:
    """The sentences that the script shows. It puts a value in the place of each {}."""
    return {
        "stable": tr(
            "The steady state is stable: the distance to it halves in {}.",
            "El estado estacionario es estable: la distancia a él se reduce a la mitad en {}.",
        ),
        "steady": tr("{}, steady state", "{}, estado estacionario"),
        "final": tr("{}, final value", "{}, valor final"),
        "years": tr("{} years", "{} años"),
        "reached": tr(
            "The steady state is reached in finite time.",
            "El estado estacionario se alcanza en un tiempo finito.",
        ),
        "unstable": tr(
            "The steady state is unstable: the path leaves it at the rate {}.",
            "El estado estacionario es inestable: la senda se aleja de él a la tasa {}.",
        ),
        "neutral": tr(
            "There is a line of steady states: the start decides which is reached.",
            "Hay una recta de estados estacionarios: el punto de partida decide cuál se alcanza.",
        ),
        "restless": tr("There is no steady state.", "No hay estado estacionario."),
        "local": tr(
            "This is the best path found, not one proved best.",
            "Es la mejor senda hallada; no está probado que sea la óptima.",
        ),
        "from": tr("{} from {} {}.", "{} desde el {} {}."),
        "late": tr("{}, later than the charts show.", "{}, más tarde de lo que se dibuja."),
        "failed": tr("No result at these values. {}", "No hay resultado con estos valores. {}"),
        "improper": tr(
            "A loss is not convex or not finite here. The command solve names the cause.",
            "Aquí una pérdida no es convexa o no es finita. La orden solve indica la causa.",
        ),
        "range": tr(
            "{} must be a number in {}. It stays at {}.",
            "{} debe ser un número en {}. Sigue en {}.",
        ),
        "snapped": tr(
            "{} was not solved at {}; the nearest value is {}.",
            "{} no se resolvió en {}; el valor más cercano es {}.",
        ),
        "unknown": tr(
            "The address sets {}, which this page does not have.",
            "La dirección fija {}, que esta página no tiene.",
        ),
        "mismatch": tr(
            "This browser does not reproduce the solver's numbers, so none are shown.",
            "Este navegador no reproduce las cifras del programa, así que no se muestra ninguna.",
        ),
    }
