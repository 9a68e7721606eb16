"""The ledger in the report: one table with the differences first, and a card for each claim."""

from collections.abc import Iterator

import pandas as pd

from experiments.figures.language import in_language, tr
from experiments.ledger.claims import Claim
from experiments.ledger.derived import ABBREVIATIONS
from experiments.ledger.typeset import latex_lines
from experiments.ledger.verdicts import Verdict, ledger_table
from experiments.ledger.world import DRAWS
from experiments.reports.document import Card, Folded, Heading, Link, Part, Sheet


def parts(verdicts: tuple[Verdict, ...]) -> Iterator[Part]:
    """The section."""
    yield Heading(tr("chapter4_ledger.ledger_claims", "The ledger of claims"))
    yield tr(
        "chapter4_ledger.printed_statement_compared",
        "Each printed statement is compared with what follows from the losses as printed (κ = "
        "½): by algebra where it is a rational identity, and else on {:,} seeded draws of all "
        "parameters, with i > 0. Verdicts do not depend on this run's values. Our copy is "
        "extracted text, so a small misprint may be the extraction's. Terms keep the page's order, "
        "but an equation between two zeros has both on the left, and ± shows the root taken.",
        DRAWS,
    )
    yield Sheet("ledger", "", ledger_table(verdicts), on_page=False)
    yield _summary(verdicts)
    marks = tr(
        "chapter4_ledger.subscripts_s_myopic",
        "Subscripts: s myopic, f planner, I optimal offset, 0 no integration; a parameter marks a "
        "derivative. A star marks the steady state.",
    )
    short = latex_lines(";".join(f"{name} = {text}" for name, text in ABBREVIATIONS.items()))
    notation = Card(
        tr("chapter4_ledger.notation", "Notation"),
        "definition",
        marks,
        [("", "", short)],
        "notation",
    )
    summary = tr(
        "chapter4_ledger.all_claims_their", "All {} claims, with their formulas", len(verdicts)
    )
    yield Folded(summary, [notation, *map(_card, verdicts)])


def _outcomes() -> dict[str, str]:
    return {
        "differs": tr("chapter4_ledger.differs", "differs"),
        "conditional": tr("chapter4_ledger.holds_under_condition", "holds under a condition"),
        "holds": tr("chapter4_ledger.holds", "holds"),
        "definition": tr("chapter4_ledger.definition_our_code", "definition, as in our code"),
    }


def _summary(verdicts: tuple[Verdict, ...]) -> Sheet:
    rows: list[tuple[str, str, object, str]] = []
    for outcome, words in _outcomes().items():
        claims = [verdict.claim for verdict in verdicts if verdict.outcome == outcome]
        if outcome in ("differs", "conditional"):
            rows += [
                (words, _place(c), Link(in_language(*c.about), _anchor(c)), in_language(*c.remark))
                for c in claims
            ]
        else:
            numbered = ", ".join(claim.key for claim in claims if not _place(claim).startswith("§"))
            count = tr("chapter4_ledger.claims", "{} claims", len(claims))
            rows.append(
                (words, "", count, tr("chapter4_ledger.among_them", "Among them {}.", numbered))
            )
    data = pd.DataFrame(rows, columns=["verdict", "place", "claim", "remark"])
    headings = tr("chapter4_ledger.verdict_place_claim", "Verdict Place Claim Remark").split()
    title = tr("chapter4_ledger.thesis_against_derivation", "The thesis against the derivation")
    return Sheet("ledger_summary", title, data.astype(str), data.set_axis(headings, axis=1))


def _place(claim: Claim) -> str:
    if claim.key[0].isdigit() and "-" not in claim.key:
        return f"({claim.key})"
    return claim.key if " " in claim.key else f"§{claim.section}"


def _anchor(claim: Claim) -> str:
    return "claim-" + claim.key.replace(" ", "-")


def _card(verdict: Verdict) -> Card:
    claim = verdict.claim
    how = (
        tr("chapter4_ledger.algebra", "by algebra")
        if verdict.method == "symbolic"
        else tr("chapter4_ledger.draws", "{} draws", verdict.draws)
    )
    if verdict.failures:
        how = tr("chapter4_ledger.fails", "fails on {} of {}", verdict.failures, how)
    lines = [(tr("chapter4_ledger.printed", "Printed"), "", latex_lines(claim.printed))]
    for words, text in (
        (tr("chapter4_ledger.condition", "Condition"), verdict.condition),
        (tr("chapter4_ledger.corrected", "Corrected"), verdict.corrected),
    ):
        lines += [(words, "", latex_lines(text))] if text else []
    if verdict.counter_example:
        where, _, said = verdict.counter_example.rpartition(": ")
        if where:
            point = latex_lines(where.replace(",", ";"))
            rows = [r"\quad ".join(point[k : k + 6]) for k in range(0, len(point), 6)]
            lines.append((tr("chapter4_ledger.counter_example", "Counter-example"), "", rows))
        lines.append(
            (
                tr("chapter4_ledger.printed_form_would", "The printed form would need"),
                "",
                latex_lines(said),
            )
        )
    title = f"{_place(claim)} {in_language(*claim.about)}"
    return Card(
        title, verdict.outcome, f"{_outcomes()[verdict.outcome]} ({how})", lines, _anchor(claim)
    )
