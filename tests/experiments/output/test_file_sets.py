"""No command loses a user's file, or leaves two runs mixed in one folder."""

import hashlib
import os
from pathlib import Path

import pandas as pd
import pytest
from matplotlib.figure import Figure

from experiments import save_figure, save_table
from experiments.output.file_set import FileSet
from game.errors import InputError, InputWarning

RATIOS = "year,value\n2020,0.3\n2040,0.5\n"
WAGES = "wage\n10\n20\n60\n"
LIFE = "age,qx\n" + "".join(f"{age},{min(1, 0.01 * 1.1 ** (age - 60))}\n" for age in range(60, 111))


def held(folder):
    return {p.name: p.read_bytes() for p in Path(folder).iterdir() if p.is_file()}


def write_set(folder, command="solve", family=(), **texts):
    outputs = FileSet(Path(folder), command, family)
    for name, text in texts.items():
        outputs.add_text(name, text)
    outputs.write()


@pytest.mark.parametrize(
    ("command", "name", "content"),
    [
        ("solve --path dependency_ratio=d/path.csv --out d", "path.csv", RATIOS),
        ("solve --wages d/phase.csv --out d/../d", "phase.csv", WAGES),
        ("solve --wages d/rules.csv --set debt_volatility=0.01 --out d", "rules.csv", WAGES),
        ("solve d/solution.json --out d", "solution.json", "scenario = 'planner'"),
        ("sweep --vary q=0,1 --wages d/pay.csv --out d/pay.csv", "pay.csv", WAGES),
        ("sensitivity --wages d/derivatives.csv --out d", "derivatives.csv", WAGES),
        ("branches --vary q=0:1 --wages d/branches.csv --out d", "branches.csv", WAGES),
        ("explore --wages d/pay.html --out d/pay.html", "pay.html", WAGES),
        ("calibrate --wages d/pay.csv --out d/pay.csv --force", "pay.csv", WAGES),
        ("calibrate --wages d/pay.csv --out d/pay.csv", "pay.csv", WAGES),
        ("plan annuity --life-table d/annuity.csv --out d", "annuity.csv", LIFE),
        ("plan euros d/euros.csv --out d", "euros.csv", WAGES),
        ("public economy d/economy-scenario.toml --out d", "economy-scenario.toml", ""),
    ],
    ids=lambda value: value.split()[0] if "--out" in value else "",
)
def test_an_input_is_refused_as_an_output_before_solving(run, monkeypatch, command, name, content):
    for solver in (
        "methods.riccati.method.Riccati",
        "methods.collocation.method.Collocation",
        "analysis.cells.job.Job",
    ):
        monkeypatch.delattr(f"solvers.{solver}.solve")
    Path("d").mkdir()
    Path("d", name).write_text(content)
    done = run(command)
    assert done.status == 2 and "would replace an input" in done.err
    assert held("d") == {name: content.encode()}


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_under_another_name_and_inside_a_scenario(run, write, link):
    write("pay.csv", WAGES)
    write("s.toml", "wages = 'pay.csv'")
    link("pay.csv", "other.csv")
    assert "would replace an input" in run("sweep s.toml --vary q=0,1 --out other.csv").err


def test_a_reused_folder_holds_one_run_and_the_users_files(run):
    run("solve --method riccati --set debt_volatility=0.01 --out d")
    assert {"fans.png", "rules.csv"} <= held("d").keys()
    Path("d/notes.txt").write_text("mine")
    Path("d/fans.pdf").write_text("edited")
    done = run("solve debt-stabilisation --method riccati --out d")
    assert not {"fans.png", "rules.csv", "rules.png", "rules.pdf"} & held("d").keys()
    assert held("d")["notes.txt"] == b"mine" and held("d")["fans.pdf"] == b"edited"
    assert "fans.pdf, not of this run" in done.err and "notes.txt" not in done.err


def test_an_earlier_output_that_is_now_an_input_stays(run):
    write_set("d", **{"rules.csv": WAGES})
    assert run("solve --method riccati --wages d/rules.csv --out d").status == 0
    assert Path("d/rules.csv").read_text() == WAGES


def test_files_of_a_release_that_kept_no_record_are_named_and_kept(tmp_path):
    (tmp_path / "fans").write_text("old")
    with pytest.warns(InputWarning, match="also holds fans"):
        write_set(tmp_path, family=["fans"], path="new")
    assert held(tmp_path)["fans"] == b"old"


def test_commands_share_a_folder(tmp_path):
    write_set(tmp_path, "solve", path="a", rules="b")
    with pytest.warns(InputWarning, match="another command's path,"):
        write_set(tmp_path, "economy", path="c", welfare="d")
    write_set(tmp_path, "economy", path="c")
    assert {k for k in held(tmp_path) if "." not in k} == {"path", "rules"}


def test_a_record_cannot_point_outside_its_folder(tmp_path):
    (tmp_path / "d").mkdir()
    (tmp_path / "mine").write_text("x")
    (tmp_path / "d/link").symlink_to(tmp_path / "mine")
    digest = hashlib.sha256(b"x").hexdigest()
    lines = [f"{digest}  {name}\n" for name in ("../mine", tmp_path / "mine", "link")]
    (tmp_path / "d/.pension-game-solve.sha256").write_text("".join(lines))
    with pytest.warns(InputWarning, match="also holds link,"):
        write_set(tmp_path / "d", path="new")
    assert (tmp_path / "d/link").read_text() == "x"


@pytest.mark.parametrize("failing", range(1, 9))
def test_a_write_that_fails_leaves_the_earlier_run_whole(tmp_path, monkeypatch, failing):
    write_set(tmp_path, a="1", b="2", stale="3")
    before = held(tmp_path)
    calls, replace = [], os.replace

    def flaky(source, target):
        calls.append(source)
        if len(calls) == failing:
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", flaky)
    with pytest.raises(InputError, match="Cannot write"):
        write_set(tmp_path, a="4", new="5", b="6")
    assert held(tmp_path) == before


def test_a_failed_sweep_leaves_no_older_figure_beside_its_table(run):
    assert run("sweep --vary wbar=0.01,0.02").status == 1
    assert held(".").keys() == {"sweep.csv", "provenance.sweep.csv.json"}
    run("sweep --vary q=0,1")
    before = held(".")
    run("sweep --vary wbar=0.01,0.02")
    assert all(content != before[name] for name, content in held(".").items())


@pytest.mark.parametrize("name", ["t.ods", "t.XLS", "t.parquet", "t.csv.gz", "t.tsv"])
def test_a_table_is_not_saved_under_the_name_of_another_format(tmp_path, name):
    with pytest.raises(InputError, match="does not write"):
        save_table(pd.DataFrame({"a": [1]}), tmp_path / name)
    assert not held(tmp_path)


@pytest.mark.parametrize("name", ["t.csv", "t.CSV", "t.txt", "t", "offset_0.5"])
def test_names_that_promise_no_other_format(tmp_path, name):
    save_table(pd.DataFrame({"a": [1]}), tmp_path / name)
    assert held(tmp_path) == {name: b"a\n1\n"}


def test_nor_is_a_figure_or_a_scenario(run):
    with pytest.raises(InputError, match="PNG and PDF"):
        save_figure(Figure(), "f.svg")
    assert "is TOML" in run("calibrate --accounts spain-2005 --out s.xlsx").err
    assert not held(".")


def test_a_scenario_file_is_replaced_only_by_force(run, write):
    write("s.toml", "mine")
    assert "--force" in run("calibrate --accounts spain-2005 --out s.toml").err
    assert held(".") == {"s.toml": b"mine"}
