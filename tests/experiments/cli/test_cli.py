import importlib
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from tests.oracles import by_hand, close


def test_help_loads_no_numerical_library():
    code = "import sys; from experiments.cli import main; main(['--help'])"
    code += "; print({'numpy', 'sympy'} & set(sys.modules))"
    out = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert "Examples:" in out and out.endswith("set()\n")


@pytest.mark.parametrize("package", ["game", "game.actuarial", "solvers", "experiments"])
def test_every_public_name_exists(package):
    module = importlib.import_module(package)
    assert all(callable(getattr(module, name)) for name in module.__all__)
    assert not hasattr(module, "no_such_name")


def test_version_and_examples(run):
    assert run("--version").out.startswith("pension-game 0.")
    assert "shallow-lake" in run("examples").out
    Path("mine.toml").write_text(run("examples --show growth").out)
    close(run("solve mine.toml --json").json["steady_state"]["k"], 6.6076140534, 1e-9)


def test_json_has_the_designed_keys(run):
    data = run("solve --set q=0,25 --set alpha=90% --times 0,10 --json").json
    assert (data["format"], data["concept"], data["method"], data["warnings"]) == (
        1,
        "open-loop-stackelberg",
        "ipopt",
        [],
    )
    assert data["parameters"]["offset"] == 0.25 and data["path"]["time"] == [0, 10]
    close(
        [data["steady_state"]["debt"], *data["stability"]["eigenvalues"][0]],
        [by_hand().debt, by_hand().rate, 0],
        1e-10,
    )
    assert (
        data["stability"]["stable"] is True
        and max(data["accuracy"][k] for k in ("mesh_error", "horizon_error")) < 1e-9
    )
    assert run("solve --scenario myopic --json").json["objectives"] == {
        "government": None,
        "employer": None,
    }


def test_solve_writes_its_files(run, write):
    write("t.csv", "Año;x;y\n2010;1;9\n2020;2;9\n2055;4;9\n")
    result = run(
        "solve --path Psi=t.csv --path-column x --path-start 2020 --path-scale 0.245 --set "
        "Dmin=-0.2 --out o"
    )
    assert "year 2030" in result.out and "debt >= debt_floor" in result.out
    assert sorted(p.name for p in Path("o").iterdir()) == [
        ".pension-game-solve.sha256",
        "path.csv",
        "path.pdf",
        "path.png",
        "phase.csv",
        "phase.pdf",
        "phase.png",
        "provenance.solve.json",
        "solution.json",
    ]
    table, saved = pd.read_csv("o/path.csv"), json.loads(Path("o/solution.json").read_text())
    close(table["debt"], saved["path"]["debt"], 1e-14)
    assert table["year"].iloc[10] == 2030 and saved["parameter_paths"]["dependency_ratio"][
        "values"
    ] == [0.245, 0.49]


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("solve --set ofset=1", 2, "offset"),
        ("solve --set offset=2", 2, "range"),
        ("solve --set offset=nan", 2, "number"),
        ("solve --set offset", 2, "NAME="),
        ("solve --method newton", 2, "ipopt"),
        ("solve --concept nash", 2, "concept"),
        ("solve --times -1", 2, "time"),
        ("solve --frobnicate", 2, "--help"),
        ("solve none.toml", 2, "Cannot read"),
        ("solve growth --bounded", 2, "pension game only"),
        ("solve --wages file --ceiling-money 9", 2, "--decimal"),
        ("solve --out file/x", 2, "Cannot write"),
        ("sweep", 2, "--vary"),
        ("sweep --vary q=0:2:3", 2, "range"),
        ("sweep --vary q=0:1", 2, "START:STOP:COUNT"),
        ("sweep --vary q=0:1:1000000 --vary c=0.1:0.2:1000000", 2, "limited"),
        ("sweep --vary q=0:1:3 --out file/x.csv", 2, "Cannot write"),
        ("sweep --vary q=0:1:3 --scenario optimal-offset", 2, "chooses offset"),
        ("reproduce --lang fr", 2, "language"),
        ("reproduce --set phi=0.1", 2, "not in the chapter"),
        ("sensitivity --range q=1:0", 2, "range"),
        ("solve --bounded --set initial_debt=-1.5 --out o --json", 1, "outgrow"),
    ],
)
def test_refusals_are_short_and_write_nothing(run, write, tmp_path, command, status, cause):
    write("file", "wage\n21.869\n")
    result = run(command)
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert cause in result.err and [p.name for p in tmp_path.iterdir()] == ["file"]


def test_sweep_writes_a_table_and_a_figure(run):
    result = run("sweep --vary q=0:1:11 --vary rho=0.02,0.2 --out out/s.csv")
    assert "by riccati" in result.out
    assert sorted(p.name for p in Path("out").iterdir()) == [
        "provenance.s.csv.json",
        "s.csv",
        "s.pdf",
        "s.png",
    ]
    table = pd.read_csv("out/s.csv")
    close(
        table["debt"],
        by_hand(offset=table["offset"], discount_rate=table["discount_rate"]).debt,
        1e-10,
    )
    cells = run("sweep --vary wbar=0.05,1.18 --json").json["cells"]
    assert [cell["stable"] for cell in cells] == [None, True] and cells[0]["debt"] is None


def test_a_spreadsheet_runs_no_users_text(tmp_path):
    from experiments import save_table

    save_table(pd.DataFrame({"=a": ["=1+1", "ok"], "n": [-1, 2]}), tmp_path / "t.csv")
    assert (tmp_path / "t.csv").read_text() == "'=a,n\n'=1+1,-1\nok,2\n"


def test_a_failed_write_keeps_the_old_file(write, tmp_path):
    from experiments.output.files import replacing

    old = write("t.csv", "old")
    with pytest.raises(KeyboardInterrupt), replacing(old) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert old.read_text() == "old" and list(tmp_path.iterdir()) == [old]


def test_derive(run):
    assert "p = offset" not in (text := run("derive --bounded").out) and "p = q*s" in text
    assert r"\frac{\Psi}{2 \theta}" in run("derive --scenario myopic --latex").out
    assert "Hamilton-Jacobi-Bellman" in run("derive carbon-tax --concept feedback-nash").out
