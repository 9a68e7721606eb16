import re
import runpy
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from experiments import benchmark
from experiments.benchmarks import fatrop, slow_paths
from experiments.reports.chapter4 import contents, workers
from game import pension_game

ROOT = Path(__file__).parents[2]


SAID = {
    "offset_sweep": "0.60915",
    "scenarios": "0.03717",
    "ageing": "reserve fund peaks",
    "fiscal_rules": "Swedish-style brake",
    "chapter4": "report.html",
    "pension_investment": "Premium 0.005",
    "uncertainty": "0.0373",
    "debt_trap": "debt above 2.4008",
    "retirement_age": "0.52 years before the legal age",
    "united_states": "0.998        0.425",
    "three_actors": "0.1484",
    "reform_timing": "0.00582",
    "which_offset": "best for the government is 0.614",
}


def copies(name):
    """The script as users copied it from each release, and today's, where their code differs."""
    folders = [ROOT / "experiments", *sorted(ROOT.glob("tests/stored/scripts-*"))]
    files = [folder / f"{name}.py" for folder in folders]
    return {
        re.sub(r'(?s) *""".*?"""\n', "", f.read_text(encoding="utf-8")): f
        for f in files
        if f.exists()
    }.values()


@pytest.mark.parametrize(
    "script", [file for name in SAID for file in copies(name)], ids=lambda f: f.stem
)
def test_scripts(script, tmp_path, monkeypatch, capsys, few_offsets):
    monkeypatch.chdir(tmp_path)
    # The whole report has its own test.
    monkeypatch.setattr(contents, "_parts", lambda study: [workers.pensions(study, "figure")])
    runpy.run_path(str(script), run_name="__main__")
    assert SAID[script.stem] in capsys.readouterr().out
    assert {p.suffix for p in Path("results").rglob("*.*")} >= {".csv", ".pdf", ".png"}


def test_the_benchmark_runs_and_our_errors_are_small(capsys):
    benchmark.main(["--quick"])
    errors = re.findall(r"^pension-game +\S+ +(\S+)", capsys.readouterr().out, re.MULTILINE)
    assert len(errors) == 4 and max(map(float, errors)) < 1e-8


@pytest.mark.parametrize(
    "file", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda file: file.stem
)
def test_notebooks(file, tmp_path):
    notebook = nbformat.read(file, as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = {
        kind
        for cell in notebook.cells
        for out in cell.get("outputs", ())
        for kind in out.get("data", ())
    }
    assert {"text/html", "image/png"} <= shown


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/games.md",
        "docs/sweeps.md",
        "docs/shocks.md",
        "docs/branches.md",
        "docs/policy.md",
        "docs/estimation.md",
        "docs/changes.md",
        "docs/regimes.md",
    ],
)
def test_the_python_in_the_docs_runs(page, tmp_path):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )
    (tmp_path / "page.py").write_text("".join(blocks), encoding="utf-8")
    assert {"solve", "sweep", "estimate"} & runpy.run_path(str(tmp_path / "page.py")).keys()


def test_the_peers_with_fatrop_and_ipopt_solve_the_same_game():
    ours, *peers = fatrop.against_fatrop(pension_game(), 8)
    assert len(peers) == 2 and ours.error < 1e-8 and all(peer.error < 1e-4 for peer in peers)


@pytest.mark.skipif(sys.platform == "win32", reason="it reads a process's memory as Unix does")
def test_the_cost_of_a_command():
    assert slow_paths.cost(ROOT, "solve reactor.toml --set nothing=1").status == 2
    assert "not finished" in str(slow_paths.cost(ROOT, "solve cubic-50.toml", patience=0.1))
