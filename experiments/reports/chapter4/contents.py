"""The report on chapter 4, in the chapter's order."""

from collections.abc import Callable, Iterator, Mapping

from experiments.figures.language import tr
from experiments.ledger.verdicts import start_ledger
from experiments.reports.chapter4 import bounds, dynamics, ledger, offset, opening, tables, workers
from experiments.reports.chapter4.findings import findings
from experiments.reports.chapter4.study import Study
from experiments.reports.document import Heading, Omitted, Part, Plate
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
    verdicts = start_ledger()
    yield from opening.model()
    sections = list(_sections(study))
    yield from findings(study, {p.name for p in sections if isinstance(p, Plate)})
    yield from sections
    yield from ledger.parts(verdicts())


def _sections(study: Study) -> Iterator[Part]:
    def plate(name: str, draw: Callable[[Study, str], Plate]) -> Part:
        try:
            return draw(study, name)
        except SolveError as error:
            return Omitted(name, str(error))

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
