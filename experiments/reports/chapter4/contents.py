"""The report on chapter 4, in the chapter's order."""

from collections.abc import Callable, Iterator, Mapping

from experiments.figures.language import tr
from experiments.ledger.verdicts import start_ledger
from experiments.reports.chapter4 import bounds, dynamics, ledger, offset, opening, tables, workers
from experiments.reports.chapter4.findings import findings
from experiments.reports.chapter4.study import Study
from experiments.reports.chapter4.which_offset import which_offset
from experiments.reports.document import Heading, Omitted, Part, Plate
from game.errors import SolveError


def report(changes: Mapping[str, object]) -> tuple[str, Iterator[Part]]:
    """The title and the parts. Bad values, or a game with no solution, are refused at once."""
    study = Study(changes)
    study.solved()
    title = tr(
        "chapter4_contents.public_against_private",
        "Public against private pensions: chapter 4, redone",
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

    yield Heading(tr("chapter4_contents.parameters", "Parameters"))
    yield tr(
        "chapter4_contents.money_mean_annual",
        "Money is in mean annual wages per active worker, and time in years.",
    )
    yield tables.parameters(study)
    yield Heading(
        tr("chapter4_contents.4_2_integration", "4.2 Integration with the public pension")
    )
    yield from (
        plate("figure_4_1", workers.pensions),
        plate("replacement_rates", workers.replacement),
    )
    yield Heading(tr("chapter4_contents.4_4_stackelberg", "4.4 The Stackelberg game"))
    yield from (plate("reaction_curve", dynamics.reaction), plate("phase_diagram", dynamics.phase))
    yield from (
        plate("stability_region", dynamics.stability),
        plate("debt_or_fund", dynamics.debt_or_fund),
    )
    yield from (plate("myopic_government", dynamics.myopia), tables.cuadro(study, 1))
    yield Heading(
        tr(
            "chapter4_contents.4_5_4",
            "4.5, 4.6 The planner and the optimal offset",
        )
    )
    yield from (plate("scenario_paths", offset.paths), plate("offset_sweep", offset.offset_sweep))
    yield from (
        plate("optimal_offset_rule", offset.offset_rule),
        plate("first_best", offset.first_best),
    )
    yield Heading(tr("chapter4_contents.4_7_scenarios", "4.7 The scenarios compared"))
    yield from (
        plate("shares_and_dispersion", workers.shares),
        study.cells.note,
        tables.cuadro(study, 2),
        tables.cuadro(study, 3),
    )
    yield Heading(tr("chapter4_contents.4_8_who", "4.8 Who gains from integration"))
    yield plate("integration_gains", workers.gains)
    yield Heading(tr("chapter4_contents.beyond_chapter_bounds", "Beyond the chapter: bounds"))
    yield plate("high_offsets", bounds.high_offsets)
    yield Heading(tr("chapter4_which.title", "Which offset?"))
    yield plate("which_offset", which_offset)
    yield Heading(tr("chapter4_contents.numerical_method", "The numerical method"))
    yield plate("mesh_convergence", offset.convergence)
