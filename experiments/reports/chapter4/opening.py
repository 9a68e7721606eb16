"""How the report opens: the model."""

from collections.abc import Iterator

from experiments.figures.language import tr
from experiments.ledger.claims import CLAIMS
from experiments.ledger.typeset import latex_lines
from experiments.reports.document import Equations, Heading, Part

_EQUATIONS = ("4.5", "4.6", "4.7", "Gamma-G", "4.8", "Gamma-E", "4.9")


def model() -> Iterator[Part]:
    """The game in a paragraph. Its equations are the ledger's, and so checked against the code."""
    yield Heading(tr("The model", "El modelo"))
    yield tr(
        "A government pays retirees a share s of their wage w, up to a ceiling w̄, out of a "
        "contribution c. What it does not cover becomes debt D, at the interest rate i. An "
        "employer then promises a share p of the whole wage, but deducts a share q of the public "
        "pension: the Offset. Both want total pensions R near a target δ. The government looks to "
        "the workers under the ceiling, and minds its deficit and debt. The employer looks to all "
        "workers, and minds its cost. The government leads, knowing how the employer will reply, "
        "and both discount their losses at ρ for ever.",
        "Un Gobierno paga a los jubilados una fracción s de su salario w, hasta una base máxima "
        "w̄, con cargo a una cotización c. Lo que no cubre se convierte en deuda D, al tipo de "
        "interés i. Un empresario promete después una fracción p de todo el salario, pero "
        "descuenta una fracción q de la pensión pública: el Offset. Ambos quieren pensiones "
        "totales R cercanas a un objetivo δ. El Gobierno atiende a los trabajadores bajo la base "
        "máxima, y a su déficit y su deuda. El empresario atiende a todos, y a su coste. El "
        "Gobierno mueve primero, sabiendo cómo responderá el empresario, y ambos descuentan sus "
        "pérdidas a la tasa ρ para siempre.",
    )
    claims, lines = {claim.key: claim for claim in CLAIMS}, []
    for claim in (claims[key] for key in _EQUATIONS):
        sides = (claim.corrected or claim.printed).split(";")[0].split(" = ")
        number = f" ({claim.key})" * claim.key[0].isdigit()
        lines.append((tr(*claim.about) + number, latex_lines(" = ".join(sides[-2:]))[0]))
    yield Equations(lines)
    yield tr(
        "Ψ is pensioners per worker, and Δ the mean wage under the ceiling. Ω and Λ are the mean "
        "and the mean square of min(1, w̄/w). α, σ and θ are weights. The ½ in eq. 4.7 is the "
        "parameter κ.",
        "Ψ es el número de jubilados por trabajador, y Δ el salario medio bajo la base máxima. Ω y "
        "Λ son la media y la media del cuadrado de min(1, w̄/w). α, σ y θ son pesos. El ½ de la "
        "ec. 4.7 es el parámetro κ.",
    )
    yield tr(
        "A companion to chapter 4 of García González (2010), Análisis dinámico de los planes de "
        "pensiones de empleo desde diferentes enfoques, Universidad de Valladolid. The chapter "
        "is purely analytical: it has one figure, three tables of signs and no parameter values. "
        "Figure 4.1 is redrawn here. Every other figure, and every number, is ours.",
        "Complemento del capítulo 4 de García González (2010), Análisis dinámico de los planes "
        "de pensiones de empleo desde diferentes enfoques, Universidad de Valladolid. El "
        "capítulo es puramente analítico: tiene una figura, tres cuadros de signos y ningún "
        "valor de los parámetros. La figura 4.1 se dibuja de nuevo. Las demás figuras y todas "
        "las cifras son nuestras.",
    )
