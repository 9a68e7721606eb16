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
            claim = tr("chapter4_findings.not_found_these", "Not found at these values.")
            evidence = str(error)
        link = Link(tr("chapter4_findings.see_figure", "See the figure."), name)
        items.append((claim, evidence, link if name in drawn else None))
    yield Heading(tr("chapter4_findings.five_findings", "Five findings"))
    yield tr(
        "chapter4_findings.numbers_parameters_below",
        "The numbers are at the parameters below, of which the three weights are illustrative. "
        "Debt is in mean yearly wages per worker.",
    )
    yield Findings(items)


def _crowding_out(study: Study) -> Finding:
    claim = tr(
        "chapter4_findings.employer_undoes_public",
        "The employer undoes the public pension, on average.",
    )
    evidence = tr(
        "chapter4_findings.beyond_what_offset",
        "Beyond what the offset deducts, it cuts its own rate by {} for each unit of the public "
        "one. The mean total replacement rate stays at {:.1%}, whatever the government does.",
        shown(float(-study.at(study.reply.diff(s)))),
        study.solved().at(0)["mean_total"].item(),
    )
    return claim, evidence + study.interior_caveat("fixed-offset")


def _debt_or_fund(study: Study) -> Finding:
    debt = study.steady()["debt"]
    stability = study.solved().stability
    if stability is None or not stability.stable:
        claim = tr("chapter4_findings.debt_does_not", "Debt does not settle.")
        return claim, tr(
            "chapter4_findings.distance_steady_state",
            "Its distance from the steady state, {}, grows at the rate {} a year.",
            shown(debt),
            shown(study.rate()),
        )
    evidence = tr(
        "chapter4_findings.debt_settles_halving",
        "Debt settles at {}, halving its distance every {} years.",
        shown(debt),
        num(stability.half_life),
    )
    if abs(debt) < NIL:
        claim = tr(
            "chapter4_findings.long_run_there",
            "In the long run there is neither debt nor a reserve fund.",
        )
        return claim, evidence
    claim = tr(
        "chapter4_findings.patience_low_earners",
        "Patience and low earners' pensions decide between debt and a reserve fund.",
    )
    return claim, evidence + tr(
        "chapter4_findings.has_sign_i",
        " It has the sign of Θ(i − ρ), where Θ > 0 means that a balanced budget puts low earners "
        "above the target.",
    )


def _myopia(study: Study) -> Finding:
    myopic = study.solved("myopic").at([0, 60])["debt"].to_numpy()
    far_sighted = study.solved().at(60)["debt"].item()
    if study.rate("myopic") > 0 and np.ptp(myopic) > NIL:
        claim = tr(
            "chapter4_findings.under_myopic_government",
            "Under a myopic government the debt, or the reserve, runs away.",
        )
    elif abs(myopic[-1] - far_sighted) > NIL:
        claim = tr("chapter4_findings.myopia_changes_path", "Myopia changes the path of debt.")
    else:
        claim = tr(
            "chapter4_findings.myopia_makes_no",
            "Myopia makes no lasting difference to debt.",
        )
    return claim, tr(
        "chapter4_findings.after_60_years",
        "After 60 years debt is {}, against {} with foresight. Its distance from the steady state "
        "changes at the rate {} a year.",
        *map(shown, (myopic[-1], far_sighted, study.rate("myopic"))),
    )


def _first_best(study: Study) -> Finding:
    fixed, chosen, planned = (
        shown(study.solved(scenario).objectives["government"])
        for scenario in ("fixed-offset", "optimal-offset", "planner")
    )
    if reason := study.offset_caveat():
        claim = tr(
            "chapter4_findings.no_offset_between",
            "No offset between 0 and 1 lets the government do as well as a planner.",
        )
        return claim, reason.strip() + tr(
            "chapter4_findings.government_loss_run",
            " The government's loss is {} at this run's fixed offset; a planner who set both "
            "pensions would lose {}.",
            fixed,
            planned,
        )
    claim = tr(
        "chapter4_findings.government_chooses_offset",
        "A government that chooses the offset does as well as a planner.",
    )
    evidence = tr(
        "chapter4_findings.offset_settles_loss",
        "Its offset settles at {}. Its loss is {}, against {} at this run's fixed offset; a "
        "planner who set both pensions would lose {}.",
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
            "chapter4_findings.government_has_no",
            "The government has no interest in integration.",
        )
        return claim, tr(
            "chapter4_findings.no_offset_balanced",
            "With no offset, a balanced budget already leaves low earners below the target "
            "(Θ = {}). An offset would lower their pensions further (section 4.8).",
            shown(study.theta(offset=0)),
        )
    study.require_steady_offset()
    separate = study.but(offset=0)
    before = separate.steady()
    change = study.by_wage(TOTAL, after) - study.by_wage(TOTAL, before)
    mean_pension = cost(TOTAL) / Psi
    claim = tr(
        "chapter4_findings.integration_moves_pensions",
        "Integration moves pensions between workers, and leaves the mean replacement rate "
        "unchanged.",
    )
    evidence = tr(
        "chapter4_findings.no_offset_optimal",
        "From no offset to the optimal one, the steady dispersion of total rates goes from {} to "
        "{}. The lowest earner's pension changes by {:+.1%} of the wage, and the highest earner's "
        "by {:+.1%}. The mean pension goes from {} to {} mean wages.",
        shown(before["dispersion"]),
        shown(after["dispersion"]),
        change[0],
        change[-1],
        num(float(study.at(mean_pension, **before)), 4),
        num(float(study.at(mean_pension, **after)), 4),
    )
    return claim, evidence + separate.stability_caveat()
