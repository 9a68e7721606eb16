import re
import sys
from functools import cache
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.text import Text

from experiments.figures.language import speaking
from experiments.reports import comparison
from experiments.reports.catalogue import _SOURCES
from experiments.reports.document import Plate, Sheet
from experiments.reports.sources import chapter2, chapter3


def report(run, name):
    assert run(f"reproduce --only {name}").status == 0
    assert "<figure>" in Path(f"results/{name}/report.html").read_text(encoding="utf-8")
    return pd.read_csv(f"results/{name}/tables/comparison.csv")


def differing(table):
    return table[table["status"] == "differs"]


def test_chapter_3(run):
    table = report(run, "chapter3")
    assert set(table["group"]) == {f"Table 3.{k}" for k in range(3, 23)} and differing(table).empty
    assert table["status"].value_counts().to_dict() == {
        "reproduced": 1260 - 126 - 20,  # the tables print 1,260 cells
        "input": 126,
        "out of reach": 20,
    }
    assert len(list(Path("results/chapter3/figures").glob("figure_3_?.png"))) == 8
    assert "0.80796, but 0.80526" in Path("results/chapter3/report.html").read_text(
        encoding="utf-8"
    )


def test_a_wrong_cell_would_show():
    chapter = chapter3.Chapter()
    chapter.ours[5, "q_0.5"][7] += 3
    assert differing(chapter.comparison().table())["item"].tolist() == ["q_0.5, group 8"]


def test_chapter_2(run):
    assert differing(report(run, "chapter2")).empty
    failing = pd.read_csv("results/chapter2/tables/sensitivity.csv").query("verdict == 'fails'")
    assert failing["statement"].tolist() == [
        "Raising amortisation to 0.4 leaves the swing of: investment gain"
    ]


def test_without_the_life_tables_their_figures_are_out_of_reach(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymort", None)
    assert comparison.published_table("GRM-95") is None
    assert set(chapter2._annuity_line().table()["status"]) == {"out of reach"}


def test_plan_cost_differs_only_past_65(run):
    table = report(run, "plan-cost")
    assert differing(table)["item"].str.contains("r = 6[67]").all() and len(differing(table)) == 3


def test_solvency(run):
    table = report(run, "solvency")
    ratios = table[table["group"].str.endswith("solvency ratio") & (table["item"] == "2005")]
    assert differing(table).empty and ratios["computed"].tolist() == pytest.approx(
        [1.0044, 0.608], abs=3e-4
    )


def test_notional(run):
    table = report(run, "notional")
    spread = table[table["group"].str.endswith("standard deviation")]
    assert len(spread) == 60 and spread["computed"].tolist() == pytest.approx(
        spread["printed"].tolist(), rel=0.025
    )
    assert differing(table)["group"].str[:9].value_counts().to_dict() == {
        "Table 1.2": 4,
        "Divisors,": 1,
        "Table 3.8": 1,
    }


def test_projection(run):
    assert differing(report(run, "projection"))["printed"].tolist() == [0.27, 0.63, -2.66]


def test_return(run):
    assert "reproduced" not in set(report(run, "return")["status"])
    assert set(pd.read_csv("results/return/tables/directions.csv")["verdict"]) == {"holds"}


@pytest.mark.parametrize(
    "name", ["chapter2", "chapter3", "plan-cost", "solvency", "notional", "projection", "return"]
)
def test_each_report_is_in_spanish_throughout(name, monkeypatch):
    monkeypatch.setattr(chapter2, "PATHS", 20)
    monkeypatch.setattr(chapter2, "_base", cache(chapter2._run))
    assert english_in(import_module(f"experiments.reports.sources.{_SOURCES[name]}")) == []


def english_in(source):
    words = []
    with speaking("es"):
        for part in (source.title(), *source.parts()):
            if isinstance(part, Sheet):
                words += [part.title, part.printed.to_csv()] if part.on_page else []
            else:
                words.append(getattr(part, "text", part))
            if isinstance(part, Plate):
                words += [text.get_text() for text in part.figure.findobj(Text)]
    assert len(words) > 10
    return re.findall(
        r"\b(?:the|of|and|is|with|at|by|from|to|in|years?|\w+ing)\b", " ".join(words), re.I
    )


def test_spanish_numbers_and_the_command(run):
    assert run("reproduce --only solvency --lang es").status == 0
    assert "el índice de España es 0,608" in Path("results/solvency/report.html").read_text(
        encoding="utf-8"
    )
    assert "Leave out --set" in run("reproduce --only solvency --set q=1").err
