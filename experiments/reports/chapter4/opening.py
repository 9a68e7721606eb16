"""How the report opens: the model, and what was found at this run's values."""

from collections.abc import Callable, Collection, Iterator

from experiments.figures.language import num, tr
from experiments.ledger.claims import CLAIMS
from experiments.ledger.typeset import latex_lines
from experiments.reports.chapter4.study import Study, shown
from experiments.reports.document import Equations, Findings, Heading, Link, Part
from game.errors import SolveError
from game.pension.losses import TOTAL, s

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


def findings(study: Study, drawn: Collection[str]) -> Iterator[Part]:
    """Five findings. One that these values do not allow says why."""
    found: dict[str, Callable[[Study], tuple[str, str]]] = {
        "reaction_curve": _crowding_out,
        "debt_or_fund": _debt_or_fund,
        "myopic_government": _myopia,
        "first_best": _first_best,
        "integration_gains": _integration,
    }
    items = []
    for name, finding in found.items():
        try:
            claim, evidence = finding(study)
        except SolveError as error:
            claim = tr("Not found at these values.", "No se obtiene con estos valores.")
            evidence = str(error)
        link = Link(tr("See the figure.", "Véase la figura."), name)
        items.append((claim, evidence, link if name in drawn else None))
    yield Heading(tr("Five findings", "Cinco resultados"))
    yield tr(
        "The numbers are at the parameters below, of which the three weights are illustrative. "
        "Debt is in mean yearly wages per worker.",
        "Las cifras corresponden a los parámetros de más abajo, cuyos tres pesos son ilustrativos. "
        "La deuda se mide en salarios medios anuales por trabajador.",
    )
    yield Findings(items)


def _crowding_out(study: Study) -> tuple[str, str]:
    return tr(
        "The employer undoes the public pension, on average.",
        "El empresario compensa, de media, la pensión pública.",
    ), tr(
        "It cuts its own rate by {} for each unit of the public one. The mean total pension stays "
        "at {:.1%} of the wage, whatever the government does.",
        "Reduce su tasa en {} por cada unidad de la pública. La pensión total media se queda en "
        "el {:.1%} del salario, haga lo que haga el Gobierno.",
        shown(float(-study.at(study.reply.diff(s)))),
        study.solved().at(0)["mean_total"].item(),
    )


def _debt_or_fund(study: Study) -> tuple[str, str]:
    debt, stability = shown(study.steady()["debt"]), study.solved().stability
    if stability is None or not stability.stable:
        return tr("Debt does not settle.", "La deuda no se estabiliza."), tr(
            "It leaves its steady state, {}, at the rate {} a year.",
            "Se aleja de su estado estacionario, {}, a la tasa anual {}.",
            debt,
            shown(study.rate()),
        )
    return tr(
        "Patience and low earners' pensions decide between debt and a reserve fund.",
        "La paciencia y las pensiones bajas deciden entre deuda y fondo de reserva.",
    ), tr(
        "Debt settles at {}, halving its distance every {} years. It has the sign of Θ(i − ρ), "
        "where Θ > 0 means that a balanced budget puts low earners above the target.",
        "La deuda se estabiliza en {}, y su distancia se reduce a la mitad cada {} años. Tiene el "
        "signo de Θ(i − ρ), donde Θ > 0 indica que, sin déficit, los salarios bajos superan el "
        "objetivo.",
        debt,
        num(stability.half_life),
    )


def _myopia(study: Study) -> tuple[str, str]:
    near, far = (study.solved(k).at(60)["debt"].item() for k in ("myopic", "fixed-offset"))
    claim = (
        tr(
            "Under a myopic government the debt, or the reserve, runs away.",
            "Con un Gobierno miope la deuda, o la reserva, diverge.",
        )
        if study.rate("myopic") > 0
        else tr("Myopia changes the path of debt.", "La miopía cambia la senda de la deuda.")
    )
    return claim, tr(
        "After 60 years debt is {}, against {} with foresight. Its distance from the steady state "
        "changes at the rate {} a year.",
        "A los 60 años la deuda es {}, frente a {} con previsión. Su distancia al estado "
        "estacionario varía a la tasa anual {}.",
        *map(shown, (near, far, study.rate("myopic"))),
    )


def _first_best(study: Study) -> tuple[str, str]:
    losses = (
        shown(study.solved(scenario).objectives["government"])
        for scenario in ("fixed-offset", "optimal-offset", "planner")
    )
    return tr(
        "A government that chooses the offset does as well as a planner.",
        "Un Gobierno que elige el Offset logra lo mismo que un planificador.",
    ), tr(
        "Its offset settles at {}. Its loss falls from {} to {}; a planner who set both pensions "
        "would lose {}.",
        "Su Offset se estabiliza en {}. Su pérdida baja de {} a {}; un planificador que fijara "
        "ambas pensiones perdería {}.",
        num(study.steady("optimal-offset")["offset"]),
        *losses,
    )


def _integration(study: Study) -> tuple[str, str]:
    before, after = study.but(offset=0).steady(), study.steady("optimal-offset")
    change = study.by_wage(TOTAL, after) - study.by_wage(TOTAL, before)
    return tr(
        "Integration moves pensions between workers, and leaves their mean.",
        "La integración redistribuye las pensiones y no altera su media.",
    ), tr(
        "From no offset to the optimal one, the steady dispersion of total rates goes from {} to "
        "{}. The lowest earner's pension changes by {:+.1%} of the wage, and the highest earner's "
        "by {:+.1%}.",
        "De un Offset nulo al óptimo, la dispersión estacionaria de las tasas totales pasa de {} a "
        "{}. La pensión del peor pagado varía un {:+.1%} del salario, y la del mejor pagado, un "
        "{:+.1%}.",
        shown(before["dispersion"]),
        shown(after["dispersion"]),
        change[0],
        change[-1],
    )
