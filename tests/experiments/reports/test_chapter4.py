import re
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from experiments.ledger.claims import CLAIMS
from experiments.ledger.typeset import latex_lines
from experiments.ledger.verdicts import judge, ledger
from experiments.reports.chapter4 import contents, tables
from experiments.reports.chapter4.study import Study
from experiments.reports.document import Findings, Omitted, Plate
from tests.oracles import by_hand, close

ROOT = Path(__file__).parents[3]


@pytest.fixture(scope="module")
def verdicts():
    return {verdict.claim.key: verdict for verdict in ledger()}


def test_every_equation_and_table_is_there(verdicts):
    assert {f"4.{k}" for k in range(1, 39)} | {f"Cuadro {k}" for k in (1, 2, 3)} <= verdicts.keys()
    for verdict in verdicts.values():
        assert bool(verdict.counter_example) == (verdict.outcome in ("differs", "conditional"))
        assert verdict.corrected == verdict.claim.corrected and (
            verdict.corrected or verdict.outcome != "differs"
        )


def test_the_known_differences_are_confirmed(verdicts):
    assert {verdicts[key].condition for key in ("4.13", "4.23", "xi", "alpha-2")} == {"kappa = 1"}
    differing = ("4.14", "Gamma-G", "Omega-range", "alpha-1", "Phi-sign", "xi-f-2", "compensation")
    assert {verdicts[key].outcome for key in differing} == {"differs"}
    assert [verdicts[f"Cuadro {k}"].condition for k in (1, 2, 3)] == ["", "", "s_star > 0"]


@pytest.mark.parametrize(
    ("key", "old", "new"),
    [
        ("4.9", "2*theta", "2.001*theta"),
        ("4.17", "(rho-i)", "(i-rho)"),
        ("sign", "i - rho", "i - 2*rho"),
        ("4.7", "D^2/2", "D^2/3"),
    ],
)
def test_an_altered_claim_fails(key, old, new):
    claim = next(claim for claim in CLAIMS if claim.key == key)
    verdict = judge(replace(claim, printed=claim.printed.replace(old, new), corrected="Omega = 2"))
    assert (verdict.outcome, verdict.corrected) == ("differs", "")


def test_the_docs_list_the_ledgers_differences(verdicts):
    page = (ROOT / "docs/thesis.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"^\| `([^`]+)` \| (differs|conditional) \|", page, re.MULTILINE))
    assert listed == {
        k: v.outcome for k, v in verdicts.items() if v.outcome in ("differs", "conditional")
    }


def test_no_solver_uses_a_printed_formula():
    sources = [file.read_text(encoding="utf-8") for file in (ROOT / "solvers").rglob("*.py")]
    assert sources and not any(
        word in text.lower() for text in sources for word in ("pension", "ledger")
    )


def test_the_report(run, few_offsets):
    assert run("reproduce --lang es --set rho=0.05").status == 0
    page = Path("results/report.html").read_text(encoding="utf-8")
    assert page.count("<figure>") == len(list(Path("results/figures").glob("*.pdf"))) == 16
    assert (
        "Registro de resultados" in page
        and "<math" in page
        and not re.search(r'(src|href)="(?!data:|#)', page)
    )
    hand = by_hand(discount_rate=0.05)
    assert (
        f"estacionario es −{-hand.debt:.3g}".replace(".", ",") in page
        and f"{hand.alpha2:.5g}".replace(".", ",") in page
    )
    table = pd.read_csv("results/figures/offset_sweep.csv")
    close(table["debt"], by_hand(discount_rate=0.05, offset=table["offset"]).debt, 1e-10)
    assert "la regla lineal del capítulo deja de ser óptima" in page
    workers = pd.read_csv("results/figures/figure_4_1.csv")
    assert workers["public"][workers["wage"] > 1.18].round(12).nunique() == 1
    opening, _, cards = page.partition("<details>")
    assert (
        opening.index("El modelo") < opening.index("Cinco resultados") < opening.index("<figure>")
    )
    assert opening.count("Véase la figura") == 5 and cards.count('id="claim-') == len(CLAIMS)
    assert set(re.findall(r'href="#([^"]+)', page)) <= set(re.findall(r'id="([^"]+)', page))
    assert "¿Qué Offset?" in page and "1 − 1,563/θ" in page
    assert "Offset se estabiliza en 0,609" in page
    assert not re.search(r"<mn>\d{12}|<mi>m</mi><mi>u</mi>", cards)
    summary = pd.read_csv("results/tables/ledger_summary.csv")
    assert (summary["verdict"][:12] == "difiere").all() and summary["remark"].notna().all()
    assert r"\toprule" in Path("results/tables/cuadro_2.tex").read_text(encoding="utf-8")


def test_the_tables_have_the_thesis_order():
    study = Study({})
    first, third = (tables.cuadro(study, k).data for k in (1, 3))
    short = {"myopic": "s", "fixed-offset": "x", "optimal-offset": "I", "planner": "f", " ": ""}
    orders = pd.concat([first, third])["order"].replace(short, regex=True)
    assert orders.tolist() == [
        "s>x>0",
        "s>0>x",
        "0>x>s",
        "x>0>s",
        "f>x>I",
        "x>f>I",
        "I>x>f",
        "I>f>x",
    ]
    close(
        first["fixed-offset"],
        by_hand(offset=first["offset"], discount_rate=first["discount_rate"]).debt,
        1e-10,
    )
    assert first.equals(tables.cuadro(Study({}), 1).data)


@pytest.mark.parametrize(
    ("changes", "omitted", "said"),
    [
        ({"alpha": 0.999, "rho": 0.08}, 0, "It is not stable"),
        ({"ceiling": 2}, 5, "has no solution here"),
    ],
)
def test_sentences_follow_the_values(changes, omitted, said, monkeypatch):
    monkeypatch.setattr("experiments.reports.chapter4.bounds.high_offsets", lambda *_: "")
    monkeypatch.setattr(contents, "which_offset", lambda *_: "")
    parts = list(contents.report(changes)[1])
    assert sum(isinstance(part, Omitted) for part in parts) == omitted
    assert said in " ".join(part.text for part in parts if isinstance(part, Plate))
    (found,) = (part.items for part in parts if isinstance(part, Findings))
    assert [claim for claim, *_ in found].count("Not found at these values.") == 2 * bool(omitted)
    assert (found[1][0] == "Debt does not settle.") == (not omitted)


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("Omega_mu = log(2)/2", r"{\Omega_{\mu}}=\frac{\ln(2)}{2}"),
        ("p = delta - (1-q)*s - c/(2*i)", r"{p}={\delta}-(1-{q}){s}-\frac{{c}}{2{i}}"),
        ("c = -4 * s/q*(i*(1-q))^2", r"{c}=-4\frac{{s}}{{q}}{[{i}(1-{q})]}^{2}"),
        ("c < 1.5e-05", r"{c}<1.5\times10^{-5}"),
    ],
)
def test_a_formula_is_set_as_it_is_written(text, latex):
    assert latex_lines(text)[0].replace(" ", "") == latex
