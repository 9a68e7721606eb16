import subprocess
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from experiments import save_table, sweep
from game import InputError, pension_game
from game.errors import InputWarning
from solvers import solve
from tests.oracles import by_hand
from tests.programs import pdflatex_with

HOSTILE = ["=1+1", "#N/A", r"\input{x} 50% & $a_b^c ~", "*[x]|<b>`y`_z_", "two\nlines θ ñ"]
TABLE = pd.DataFrame(
    {
        "text": HOSTILE,
        "=value of x": [1.234567e-7, np.inf, np.nan, -0.5, 1234567.0],
        "in": pd.array([True, False, None, True, True]),
        "count": range(5),
    }
)


def test_latex_compiles_with_booktabs_alone(run, tmp_path):
    save_table(
        TABLE, "odd.tex", labels={"count": "A long label & more (in $ per year)"}, title="50%"
    )
    printed = run("compare --scenario optimal-offset --vary ceiling=1,1.18,2.5 --format latex").out
    run("plan annuity --out o --format latex")
    body = [Path("odd.tex").read_text("utf-8"), printed, Path("o/annuity.tex").read_text("utf-8")]
    document = [
        r"\documentclass{article}\usepackage{booktabs}\begin{document}",
        *body,
        r"\end{document}",
    ]
    Path("paper.tex").write_text("\n".join(document), encoding="utf-8")
    ran = subprocess.run(
        [pdflatex_with("booktabs"), "-halt-on-error", "-interaction=nonstopmode", "paper"],
        capture_output=True,
        check=False,
    )
    assert ran.returncode == 0, ran.stdout[-1500:]
    assert r"$1.2346 \times 10^{-7}$" in body[0] and r"\textbackslash{}input" in body[0]
    assert "Debt (mean wages per worker)" in printed and "Note" not in printed


def test_markdown_keeps_text_as_text(tmp_path):
    from markdown_it import MarkdownIt

    save_table(TABLE, tmp_path / "t.md", labels={"count": "A | B"})
    tokens = MarkdownIt().enable("table").parse((tmp_path / "t.md").read_text("utf-8"))
    cells = [token.children for token in tokens if token.type == "inline"]
    assert {child.type for cell in cells for child in cell} == {"text"}
    texts = ["".join(child.content for child in cell) for cell in cells]
    assert texts[3] == "A | B" and texts[4::4] == [text.replace("\n", " ") for text in HOSTILE]
    assert texts[5::4] == ["1.2346e-07", "inf", "", "-0.5", "1234567"]


def test_a_workbook_has_no_formula_and_whole_numbers(tmp_path):
    save_table(TABLE, tmp_path / "t.xlsx", labels={"count": "=SUM(A1)"})
    book = openpyxl.load_workbook(tmp_path / "t.xlsx")
    assert not {c.data_type for sheet in book for row in sheet for c in row} & {"f", "e"}
    assert [c.value for c in book["Table"][2]] == ["=1+1", 1.234567e-7, True, 0]
    assert book["Labels"]["B5"].value == "=SUM(A1)"


def test_stata_gets_valid_names_and_keeps_the_old_ones_as_labels(tmp_path):
    with pytest.warns(InputWarning, match="no infinity"):
        save_table(TABLE, tmp_path / "t.dta")
    with pd.read_stata(tmp_path / "t.dta", iterator=True) as reader:
        table = reader.read()
        assert list(reader.variable_labels().values()) == list(TABLE)
    assert table["text"].tolist() == HOSTILE
    np.testing.assert_array_equal(table["v_in"], [1, 0, np.nan, 1, 1])
    np.testing.assert_array_equal(table.iloc[:, 1], [1.234567e-7, np.nan, np.nan, -0.5, 1234567])


def test_our_own_tables_bring_their_labels(tmp_path):
    for table in (solve(pension_game()).at([0]), sweep(pension_game(), offset=[0, 1])):
        save_table(table, tmp_path / "t.md")
        assert "Debt (mean wages per worker)" in (tmp_path / "t.md").read_text("utf-8")


@pytest.mark.parametrize("options", ["--format stata", "--out sweep.dta"])
def test_a_sweep_in_another_format(run, options):
    assert run(f"sweep --vary offset=0:1:3 {options}").status == 0
    np.testing.assert_allclose(
        pd.read_stata("sweep.dta")["debt"], by_hand(offset=np.array([0, 0.5, 1])).debt, atol=1e-12
    )


def test_printed_tables_are_whole_and_alone_on_standard_output(run):
    result = run("solve --times 0:100:71 --format md")
    assert all(line[:1] in ("", "|", "*") for line in result.out.splitlines())
    assert "Stability" in result.err
    assert "contribution" in run("calibrate --accounts spain-2005 --format csv").out


def test_a_later_run_removes_the_tables_of_an_earlier_format(run):
    run("plan annuity --out o --format xlsx")
    assert Path("o/annuity.xlsx").exists() and Path("o/annuity.csv").exists()
    run("plan annuity --out o")
    assert not Path("o/annuity.xlsx").exists()


@pytest.mark.parametrize(
    "command, message",
    [
        ("solve --format word", "latex"),
        ("solve --format xlsx", "Add --out DIR"),
        ("calibrate --accounts spain-2005 --format xlsx", "Use another format"),
        ("solve --format latex --json", "Give one of them"),
        ("sweep --vary q=0,1 --format latex --out t.csv", "writes a .tex file"),
        ("sweep --vary q=0:1:30000 --format latex", "limit for latex is 20,000"),
    ],
)
def test_bad_input(run, command, message):
    result = run(command)
    assert result.status == 2 and message in result.err


def test_csv_takes_no_labels(tmp_path):
    with pytest.raises(InputError, match="no labels"):
        save_table(TABLE, tmp_path / "t.csv", title="A title")
