"""The ledger in the report: one table with the differences first, and a card for each claim."""

from collections.abc import Iterator

import pandas as pd

from experiments.figures.language import tr
from experiments.ledger.claims import Claim
from experiments.ledger.derived import ABBREVIATIONS
from experiments.ledger.typeset import latex_lines
from experiments.ledger.verdicts import Verdict, ledger_table
from experiments.ledger.world import DRAWS
from experiments.reports.document import Card, Folded, Heading, Link, Part, Sheet


def parts(verdicts: tuple[Verdict, ...]) -> Iterator[Part]:
    """The section."""
    yield Heading(tr("The ledger of claims", "Registro de resultados"))
    yield tr(
        "Each printed statement is compared with what follows from the losses as printed (κ = "
        "½): by algebra where it is a rational identity, and else on {:,} seeded draws of all "
        "parameters, with i > 0. Verdicts do not depend on this run's values. Our copy is "
        "extracted text, so a small misprint may be the extraction's. Terms keep the page's order, "
        "but an equation between two zeros has both on the left, and ± shows the root taken.",
        "Cada enunciado se compara con lo que se deduce de las pérdidas impresas (κ = ½): con "
        "álgebra si es una identidad racional y, si no, en {:,} sorteos de todos los parámetros, "
        "con semilla e i > 0. Los veredictos no dependen de los valores de este informe. Nuestra "
        "copia es texto extraído, así que una errata pequeña puede deberse a la extracción. Los "
        "términos siguen el orden de la página, pero una igualdad entre dos ceros los lleva a la "
        "izquierda, y de ± se muestra la raíz elegida.",
        DRAWS,
    )
    yield Sheet("ledger", "", ledger_table(verdicts), on_page=False)
    yield _summary(verdicts)
    marks = tr(
        "Subscripts: s myopic, f planner, I optimal offset, 0 no integration; a parameter marks a "
        "derivative. A star marks the steady state.",
        "Subíndices: s miope, f planificador, I Offset óptimo, 0 sin integración; un parámetro "
        "indica una derivada. El asterisco indica estado estacionario.",
    )
    short = latex_lines(";".join(f"{name} = {text}" for name, text in ABBREVIATIONS.items()))
    notation = Card(tr("Notation", "Notación"), "definition", marks, [("", "", short)], "notation")
    summary = tr(
        "All {} claims, with their formulas", "Los {} enunciados, con sus fórmulas", len(verdicts)
    )
    yield Folded(summary, [notation, *map(_card, verdicts)])


def _outcomes() -> dict[str, str]:
    return {
        "differs": tr("differs", "difiere"),
        "conditional": tr("holds under a condition", "se cumple con una condición"),
        "holds": tr("holds", "se cumple"),
        "definition": tr("definition, as in our code", "definición, igual que en el código"),
    }


def _summary(verdicts: tuple[Verdict, ...]) -> Sheet:
    rows: list[tuple[str, str, object, str]] = []
    for outcome, words in _outcomes().items():
        claims = [verdict.claim for verdict in verdicts if verdict.outcome == outcome]
        if outcome in ("differs", "conditional"):
            rows += [
                (words, _place(c), Link(tr(*c.about), _anchor(c)), tr(*c.remark)) for c in claims
            ]
        else:
            numbered = ", ".join(claim.key for claim in claims if not _place(claim).startswith("§"))
            count = tr("{} claims", "{} enunciados", len(claims))
            rows.append((words, "", count, tr("Among them {}.", "Entre ellos, {}.", numbered)))
    data = pd.DataFrame(rows, columns=["verdict", "place", "claim", "remark"])
    headings = tr("Verdict Place Claim Remark", "Veredicto Lugar Enunciado Observación").split()
    title = tr("The thesis against the derivation", "La tesis frente a la deducción")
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
        if where:
            point = latex_lines(where.replace(",", ";"))
            rows = [r"\quad ".join(point[k : k + 6]) for k in range(0, len(point), 6)]
            lines.append((tr("Counter-example", "Contraejemplo"), "", rows))
        lines.append(
            (tr("The printed form would need", "La forma impresa exigiría"), "", latex_lines(said))
        )
    title = f"{_place(claim)} {tr(*claim.about)}"
    return Card(
        title, verdict.outcome, f"{_outcomes()[verdict.outcome]} ({how})", lines, _anchor(claim)
    )
