"""The report's five findings. Each claim is chosen by what holds at the run's values."""

from collections.abc import Callable, Collection, Iterator

import numpy as np

from experiments.figures.language import num, tr
from experiments.reports.chapter4.study import NIL, Study, shown
from experiments.reports.document import Findings, Heading, Link, Part
from game.errors import SolveError
from game.pension.losses import TOTAL, Psi, cost, s

Finding = tuple[str, str]  # a claim, and its evidence


def findings(study: Study, drawn: Collection[str]) -> Iterator[Part]:
    """Five findings. One that these values do not allow says why."""
    found: dict[str, Callable[[Study], Finding]] = {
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


def _crowding_out(study: Study) -> Finding:
    claim = tr(
        "The employer undoes the public pension, on average.",
        "El empresario compensa, de media, la pensión pública.",
    )
    evidence = tr(
        "Beyond what the offset deducts, it cuts its own rate by {} for each unit of the public "
        "one. The mean total replacement rate stays at {:.1%}, whatever the government does.",
        "Además de lo que descuenta el Offset, reduce su tasa en {} por cada unidad de la pública. "
        "La tasa de sustitución total media se queda en el {:.1%}, haga lo que haga el Gobierno.",
        shown(float(-study.at(study.reply.diff(s)))),
        study.solved().at(0)["mean_total"].item(),
    )
    return claim, evidence + study.interior_caveat("fixed-offset")


def _debt_or_fund(study: Study) -> Finding:
    debt = study.steady()["debt"]
    stability = study.solved().stability
    if stability is None or not stability.stable:
        claim = tr("Debt does not settle.", "La deuda no se estabiliza.")
        return claim, tr(
            "Its distance from the steady state, {}, grows at the rate {} a year.",
            "Su distancia al estado estacionario, {}, crece a la tasa anual {}.",
            shown(debt),
            shown(study.rate()),
        )
    evidence = tr(
        "Debt settles at {}, halving its distance every {} years.",
        "La deuda se estabiliza en {}, y su distancia se reduce a la mitad cada {} años.",
        shown(debt),
        num(stability.half_life),
    )
    if abs(debt) < NIL:
        claim = tr(
            "In the long run there is neither debt nor a reserve fund.",
            "A largo plazo no hay deuda ni fondo de reserva.",
        )
        return claim, evidence
    claim = tr(
        "Patience and low earners' pensions decide between debt and a reserve fund.",
        "La paciencia y las pensiones bajas deciden entre deuda y fondo de reserva.",
    )
    return claim, evidence + tr(
        " It has the sign of Θ(i − ρ), where Θ > 0 means that a balanced budget puts low earners "
        "above the target.",
        " Tiene el signo de Θ(i − ρ), donde Θ > 0 indica que, sin déficit, los salarios bajos "
        "superan el objetivo.",
    )


def _myopia(study: Study) -> Finding:
    myopic = study.solved("myopic").at([0, 60])["debt"].to_numpy()
    far_sighted = study.solved().at(60)["debt"].item()
    if study.rate("myopic") > 0 and np.ptp(myopic) > NIL:
        claim = tr(
            "Under a myopic government the debt, or the reserve, runs away.",
            "Con un Gobierno miope la deuda, o la reserva, diverge.",
        )
    elif abs(myopic[-1] - far_sighted) > NIL:
        claim = tr("Myopia changes the path of debt.", "La miopía cambia la senda de la deuda.")
    else:
        claim = tr(
            "Myopia makes no lasting difference to debt.",
            "La miopía no altera la deuda de forma duradera.",
        )
    return claim, tr(
        "After 60 years debt is {}, against {} with foresight. Its distance from the steady state "
        "changes at the rate {} a year.",
        "A los 60 años la deuda es {}, frente a {} con previsión. Su distancia al estado "
        "estacionario varía a la tasa anual {}.",
        *map(shown, (myopic[-1], far_sighted, study.rate("myopic"))),
    )


def _first_best(study: Study) -> Finding:
    fixed, chosen, planned = (
        shown(study.solved(scenario).objectives["government"])
        for scenario in ("fixed-offset", "optimal-offset", "planner")
    )
    if reason := study.offset_caveat():
        claim = tr(
            "No offset between 0 and 1 lets the government do as well as a planner.",
            "Ningún Offset entre 0 y 1 permite al Gobierno lograr lo mismo que un planificador.",
        )
        return claim, reason.strip() + tr(
            " The government's loss is {} at this run's fixed offset; a planner who set both "
            "pensions would lose {}.",
            " La pérdida del Gobierno es {} con el Offset fijo de este informe; un planificador "
            "que fijara ambas pensiones perdería {}.",
            fixed,
            planned,
        )
    claim = tr(
        "A government that chooses the offset does as well as a planner.",
        "Un Gobierno que elige el Offset logra lo mismo que un planificador.",
    )
    evidence = tr(
        "Its offset settles at {}. Its loss is {}, against {} at this run's fixed offset; a "
        "planner who set both pensions would lose {}.",
        "Su Offset se estabiliza en {}. Su pérdida es {}, frente a {} con el Offset fijo de este "
        "informe; un planificador que fijara ambas pensiones perdería {}.",
        num(study.steady("optimal-offset")["offset"]),
        chosen,
        fixed,
        planned,
    )
    return claim, evidence + study.interior_caveat("optimal-offset")


def _integration(study: Study) -> Finding:
    after = study.steady("optimal-offset")
    if after["offset"] < 0:
        claim = tr(
            "The government has no interest in integration.",
            "Al Gobierno no le interesa la integración.",
        )
        return claim, tr(
            "With no offset, a balanced budget already leaves low earners below the target "
            "(Θ = {}). An offset would lower their pensions further (section 4.8).",
            "Sin Offset, el presupuesto equilibrado ya deja a los salarios bajos por debajo del "
            "objetivo (Θ = {}). Un Offset reduciría aún más sus pensiones (sección 4.8).",
            shown(study.theta(offset=0)),
        )
    study.require_steady_offset()
    separate = study.but(offset=0)
    before = separate.steady()
    change = study.by_wage(TOTAL, after) - study.by_wage(TOTAL, before)
    mean_pension = cost(TOTAL) / Psi
    claim = tr(
        "Integration moves pensions between workers, and leaves the mean replacement rate "
        "unchanged.",
        "La integración redistribuye las pensiones y no altera la tasa de sustitución media.",
    )
    evidence = tr(
        "From no offset to the optimal one, the steady dispersion of total rates goes from {} to "
        "{}. The lowest earner's pension changes by {:+.1%} of the wage, and the highest earner's "
        "by {:+.1%}. The mean pension goes from {} to {} mean wages.",
        "De un Offset nulo al óptimo, la dispersión estacionaria de las tasas totales pasa de {} a "
        "{}. La pensión del peor pagado varía un {:+.1%} del salario, y la del mejor pagado, un "
        "{:+.1%}. La pensión media pasa de {} a {} salarios medios.",
        shown(before["dispersion"]),
        shown(after["dispersion"]),
        change[0],
        change[-1],
        num(float(study.at(mean_pension, **before)), 4),
        num(float(study.at(mean_pension, **after)), 4),
    )
    return claim, evidence + separate.stability_caveat()
