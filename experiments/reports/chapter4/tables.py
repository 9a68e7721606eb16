"""The chapter's three tables, from solved games, and the table of parameters."""

from collections.abc import Iterator, Mapping

import pandas as pd

from experiments.figures.language import is_translated, label, num, tr
from experiments.reports.chapter4.study import CELLS, Study, cell_title
from experiments.reports.document import Sheet
from game.model.expressions import symbol
from game.model.printing import Notation
from game.pension.parameters import PARAMETERS

_SCENARIOS = {"fixed-offset": "", "planner": "f", "optimal-offset": "I", "myopic": "s"}
_SYMBOLS = {
    "debt": "D",
    "mean_public": r"\bar{R}_{G}",
    "mean_private": r"\bar{R}_{E}",
    "mean_total": r"\bar{R}",
    "dispersion": "s_{d}",
}
_THREE = ("fixed-offset", "optimal-offset", "planner")


def parameters(study: Study) -> Sheet:
    """The table of parameters, with their values and origins."""
    rows, printed, notation = [], [], Notation(study.game)
    for p in PARAMETERS:
        if p.kind != "extension" and p.name in study.game.parameters:
            value = study.game.parameters[p.name]
            kind, origin = (
                (p.kind, p.origin) if value == p.baseline else ("given", "set for this run")
            )
            rows.append((p.name, p.symbol, value, kind, origin))
            source = p.name if is_translated(f"origin.{p.name}") else "ours"
            source = source if value == p.baseline else "given"
            printed.append(
                (
                    label(study.game, p.name),
                    notation.latex(symbol(p.name)),
                    value,
                    tr(f"kind.{kind}", kind),
                    tr(f"origin.{source}", origin),
                )
            )
    headings = tr(
        "chapter4_tables.parameter_symbol_value", "Parameter Symbol Value Kind Origin"
    ).split()
    data = pd.DataFrame(rows, columns=["parameter", "symbol", "value", "kind", "origin"])
    return Sheet(
        "parameters",
        tr("chapter4_tables.parameters", "Parameters"),
        data,
        pd.DataFrame(printed, columns=headings),
        (headings[1],),
    )


def cuadro(study: Study, number: int) -> Sheet:
    """Each cell's worked parameters, its steady-state values, and the order that they are in."""
    title, quantities, scenarios = {
        1: (
            tr("chapter4_tables.debt_myopic_far", "Debt, myopic and far-sighted"),
            ["debt"],
            ("myopic", "fixed-offset"),
        ),
        2: (
            tr("chapter4_tables.mean_rates_scenario", "Mean rates by scenario"),
            ["debt", "mean_public", "mean_private", "mean_total"],
            _THREE,
        ),
        3: (
            tr("chapter4_tables.dispersion_scenario", "Dispersion by scenario"),
            ["dispersion"],
            _THREE,
        ),
    }[number]
    rows, printed = [], []
    for cell, case in zip(CELLS, study.cells.studies, strict=True):
        inputs = {k: case.values[k] for k in ("offset", "interest_rate", "discount_rate")} | {
            "Theta": float(case.theta())
        }
        for k, quantity in enumerate(quantities):
            values = {s: round(case.steady(s)[quantity], 11) + 0.0 for s in scenarios}
            ranked = values | ({"0": 0.0} if number == 1 else {})
            rows.append(
                {
                    "case": cell_title(cell),
                    **inputs,
                    "quantity": quantity,
                    **values,
                    "order": " ".join(_order(ranked)),
                }
            )
            names = {s: _symbol(quantity, s) for s in scenarios}
            order = " ".join(names.get(part, part) for part in _order(ranked))
            numbers = [num(v) if k == 0 else "" for v in inputs.values()]
            printed.append([cell_title(cell) if k == 0 else "", *numbers, *values.values(), order])
    words = {
        "myopic": tr("chapter4_tables.myopic", "Myopic"),
        "fixed-offset": tr("chapter4_tables.fixed", "Fixed"),
        "optimal-offset": tr("chapter4_tables.optimal", "Optimal"),
        "planner": tr("chapter4_tables.planner", "Planner"),
    }
    headings = [
        tr("chapter4_tables.case", "Case"),
        "q",
        "i",
        "ρ",
        "Θ",
        *(words[s] for s in scenarios),
        tr("chapter4_tables.order", "Order"),
    ]
    return Sheet(
        f"cuadro_{number}",
        f"Cuadro {number}. {title}",
        pd.DataFrame(rows),
        pd.DataFrame(printed, columns=headings),
        (headings[-1],),
    )


def _symbol(quantity: str, scenario: str) -> str:
    stem, tag = _SYMBOLS[quantity], _SCENARIOS[scenario]
    if tag:
        stem = f"{stem[:-1]},{tag}}}" if "_" in stem else f"{stem}_{tag}"
    return stem + "^*"


def _order(values: Mapping[str, float]) -> Iterator[str]:
    """The names from largest to smallest, with > or = between them."""
    before = None
    for name in sorted(values, key=lambda name: -round(values[name], 9)):
        if before is not None:
            yield "=" if before - values[name] < 1e-9 else ">"
        yield name
        before = values[name]
