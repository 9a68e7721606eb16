"""The report on chapter 4, in the chapter's order."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping

from experiments.figures.language import tr
from experiments.ledger.derived import ABBREVIATIONS
from experiments.ledger.typeset import latex_lines
from experiments.ledger.verdicts import Verdict, ledger_table, start_ledger
from experiments.ledger.world import DRAWS
from experiments.reports.chapter4 import bounds, dynamics, offset, tables, workers
from experiments.reports.chapter4.study import Study
from experiments.reports.document import Card, Heading, Omitted, Part, Plate, Sheet
from game.errors import SolveError


def report(changes: Mapping[str, object]) -> tuple[str, Iterator[Part]]:
    """The title and the parts. Bad values, or a game with no solution, are refused at once."""
    study = Study(changes)
    study.solved()
    title = tr(
        "Public against private pensions: chapter 4, redone",
        "Pensiones públicas frente a privadas: el capítulo 4, rehecho",
    )
    return title, _parts(study)


def _parts(study: Study) -> Iterator[Part]:
    def plate(name: str, draw: Callable[[Study, str], Plate]) -> Part:
        try:
            return draw(study, name)
        except SolveError as error:
            return Omitted(name, str(error))

    verdicts = start_ledger()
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
    yield Heading(tr("Parameters", "Parámetros"))
    yield tr(
        "Money is in mean annual wages per active worker, and time in years.",
        "El dinero se mide en salarios medios anuales por trabajador activo, y el tiempo en años.",
    )
    yield tables.parameters(study)
    yield Heading(
        tr("4.2 Integration with the public pension", "4.2 Integración con la Seguridad Social")
    )
    yield from (
        plate("figure_4_1", workers.pensions),
        plate("replacement_rates", workers.replacement),
    )
    yield Heading(tr("4.4 The Stackelberg game", "4.4 El juego a la Stackelberg"))
    yield from (plate("reaction_curve", dynamics.reaction), plate("phase_diagram", dynamics.phase))
    yield from (
        plate("stability_region", dynamics.stability),
        plate("debt_or_fund", dynamics.debt_or_fund),
    )
    yield from (plate("myopic_government", dynamics.myopia), tables.cuadro(study, 1))
    yield Heading(
        tr(
            "4.5, 4.6 The planner and the optimal offset",
            "4.5, 4.6 El planificador y el Offset óptimo",
        )
    )
    yield from (plate("scenario_paths", offset.paths), plate("offset_sweep", offset.offset_sweep))
    yield from (
        plate("optimal_offset_rule", offset.offset_rule),
        plate("first_best", offset.first_best),
    )
    yield Heading(tr("4.7 The scenarios compared", "4.7 Comparación de escenarios"))
    yield from (
        plate("shares_and_dispersion", workers.shares),
        study.cells.note,
        tables.cuadro(study, 2),
        tables.cuadro(study, 3),
    )
    yield Heading(tr("4.8 Who gains from integration", "4.8 Quién gana con la integración"))
    yield plate("integration_gains", workers.gains)
    yield Heading(tr("Beyond the chapter: bounds", "Más allá del capítulo: los límites"))
    yield plate("high_offsets", bounds.high_offsets)
    yield Heading(tr("The numerical method", "El método numérico"))
    yield plate("mesh_convergence", offset.convergence)
    yield Heading(tr("The ledger of claims", "Registro de resultados"))
    yield from _ledger(verdicts())


def _ledger(verdicts: tuple[Verdict, ...]) -> Iterator[Part]:
    count = Counter(verdict.outcome for verdict in verdicts)
    yield tr(
        "Each printed statement is compared with what follows from the losses as printed (κ = "
        f"½): by algebra where it is a rational identity, and else on {DRAWS:,} seeded draws of "
        "all parameters, with i > 0. Verdicts do not depend on this run's values. "
        f"{count['holds']} claims hold, {count['conditional']} need an extra condition, "
        f"{count['differs']} differ, and {count['definition']} are definitions. Our copy is "
        "extracted text, so a small misprint may be the extraction's. Formulas are reordered by "
        "sympy.",
        "Cada enunciado se compara con lo que se deduce de las pérdidas impresas (κ = ½): con "
        f"álgebra si es una identidad racional y, si no, en {DRAWS} sorteos de todos los "
        "parámetros, con semilla e i > 0. Los veredictos no dependen de los valores de este "
        f"informe. {count['holds']} resultados se cumplen, {count['conditional']} exigen otra "
        f"condición, {count['differs']} difieren y {count['definition']} son definiciones. "
        "Nuestra copia es texto extraído, así que una errata pequeña puede deberse a la "
        "extracción. sympy reordena las fórmulas.",
    )
    marks = tr(
        "Subscripts: s myopic, f planner, I optimal offset, 0 no integration. A star marks the "
        "steady state.",
        "Subíndices: s miope, f planificador, I Offset óptimo, 0 sin integración. El asterisco "
        "indica estado estacionario.",
    )
    abbreviations = latex_lines(
        ";".join(f"{name} = {text}" for name, text in ABBREVIATIONS.items())
    )
    yield Card(tr("Notation", "Notación"), "definition", marks, [("", "", abbreviations)])
    yield Sheet("ledger", "", ledger_table(verdicts), on_page=False)
    yield from map(_card, verdicts)


def _card(verdict: Verdict) -> Card:
    claim = verdict.claim
    outcome = {
        "definition": tr("definition, as in the product", "definición, igual que en el programa"),
        "holds": tr("holds", "se cumple"),
        "conditional": tr(
            "holds under an extra condition", "se cumple con una condición adicional"
        ),
        "differs": tr("differs", "difiere"),
    }[verdict.outcome]
    how = (
        tr("by algebra", "con álgebra")
        if verdict.method == "symbolic"
        else tr(f"{verdict.draws} draws", f"{verdict.draws} sorteos")
    )
    if verdict.failures:
        how = tr(f"fails on {verdict.failures} of {how}", f"falla en {verdict.failures} de {how}")
    lines = [(tr("Printed", "Impreso"), "", latex_lines(claim.printed))]
    for words, text in (
        (tr("Condition", "Condición"), verdict.condition),
        (tr("Corrected", "Corregido"), verdict.corrected),
    ):
        lines += [(words, "", latex_lines(text))] if text else []
    if verdict.counter_example:
        where, _, said = verdict.counter_example.rpartition(": ")
        text = tr(f"{where}. It would need {said}.", f"{where}. Exigiría {said}.")
        lines.append((tr("Counter-example", "Contraejemplo"), text.removeprefix(". "), []))
    numbered = claim.key[0].isdigit() and "-" not in claim.key
    place = (
        f"({claim.key})"
        if numbered
        else claim.key + "."
        if " " in claim.key
        else f"§{claim.section}"
    )
    return Card(f"{place} {tr(*claim.about)}", verdict.outcome, f"{outcome} ({how})", lines)
