import re
import runpy
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

from experiments import benchmark

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("name", "said"),
    [("offset_sweep", "0.60915"), ("scenarios", "0.03717"), ("ageing", "reserve fund peaks")],
)
def test_scripts(name, said, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_module(f"experiments.{name}", run_name="__main__")
    assert said in capsys.readouterr().out
    assert sorted(p.suffix for p in Path("results").glob(f"{name}.*")) == [".csv", ".pdf", ".png"]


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


@pytest.mark.parametrize("page", ["README.md", "docs/games.md", "docs/sweeps.md"])
def test_the_python_in_the_docs_runs(page, tmp_path):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"), re.DOTALL
    )
    (tmp_path / "page.py").write_text("".join(blocks), encoding="utf-8")
    assert {"solve", "sweep"} & runpy.run_path(str(tmp_path / "page.py")).keys()
