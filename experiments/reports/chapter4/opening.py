"""How the report opens: the model."""

from collections.abc import Iterator

from experiments.figures.language import in_language, tr
from experiments.ledger.claims import CLAIMS
from experiments.ledger.typeset import latex_lines
from experiments.reports.document import Equations, Heading, Part

_EQUATIONS = ("4.5", "4.6", "4.7", "Gamma-G", "4.8", "Gamma-E", "4.9")


def model() -> Iterator[Part]:
    """The game in a paragraph. Its equations are the ledger's, and so checked against the code."""
    yield Heading(tr("chapter4_opening.model", "The model"))
    yield tr(
        "chapter4_opening.government_pays_retirees",
        "A government pays retirees a share s of their wage w, up to a ceiling w̄, out of a "
        "contribution c. What it does not cover becomes debt D, at the interest rate i. An "
        "employer then promises a share p of the whole wage, but deducts a share q of the public "
        "pension: the Offset. Both want total pensions R near a target δ. The government looks to "
        "the workers under the ceiling, and minds its deficit and debt. The employer looks to all "
        "workers, and minds its cost. The government leads, knowing how the employer will reply, "
        "and both discount their losses at ρ for ever.",
    )
    claims, lines = {claim.key: claim for claim in CLAIMS}, []
    for claim in (claims[key] for key in _EQUATIONS):
        sides = (claim.corrected or claim.printed).split(";")[0].split(" = ")
        number = f" ({claim.key})" * claim.key[0].isdigit()
        lines.append((in_language(*claim.about) + number, latex_lines(" = ".join(sides[-2:]))[0]))
    yield Equations(lines)
    yield tr(
        "chapter4_opening.pensioners_per_worker",
        "Ψ is pensioners per worker, and Δ the mean wage under the ceiling. Ω and Λ are the mean "
        "and the mean square of min(1, w̄/w). α, σ and θ are weights. The ½ in eq. 4.7 is the "
        "parameter κ.",
    )
    yield tr(
        "chapter4_opening.companion_chapter_4",
        "A companion to chapter 4 of García González (2010), Análisis dinámico de los planes de "
        "pensiones de empleo desde diferentes enfoques, Universidad de Valladolid. The chapter "
        "is purely analytical: it has one figure, three tables of signs and no parameter values. "
        "Figure 4.1 is redrawn here. Every other figure, and every number, is ours.",
    )
