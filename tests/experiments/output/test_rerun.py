import hashlib
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

from experiments import rerun, save_table
from experiments.output.command import command_with
from experiments.replication.numbers import differences
from game import InputError

RECORD = Path("o/provenance.annuity.json")
LIFE = "age,qx\n" + "".join(f"{x},{min(1, 1.1**x / 3e4)}\n" for x in range(111))


@pytest.fixture
def folder(run, write):
    """A quick command that reads a file."""
    write("life.csv", LIFE)
    assert run("plan annuity --life-table life.csv --out o").status == 0


def rewrite(**fields):
    RECORD.write_text(json.dumps(json.loads(RECORD.read_text()) | fields))


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_a_project_that_was_moved_is_reproduced_and_left_as_it_is(folder, run, monkeypatch):
    record = json.loads(RECORD.read_text())
    assert record["inputs"] == [
        {"file": "life.csv", "shipped": False, "sha256": hashlib.sha256(LIFE.encode()).hexdigest()}
    ]
    assert record["command"][:2] == ["plan", "annuity"] and "casadi" in record["libraries"]
    Path("moved").mkdir()
    for name in ("o", "life.csv"):
        shutil.move(name, "moved")
    Path("moved/pandas.py").write_text("raise SystemExit('imported from the folder')")
    before = everything()
    result = run("rerun moved/o")
    assert result.status == 0 and "Reproduced" in result.out
    assert everything() == before


def test_a_changed_input_and_the_numbers_that_follow(folder, run, write):
    write("life.csv", LIFE.replace("\n70,0.0", "\n70,0.1"))
    rewrite(version="0.0.1")
    result = run("rerun o --json --out report")
    assert result.status == 1 and "Restore life.csv" in result.err
    assert result.json["changed_inputs"] == {"life.csv": "changed"}
    assert result.json["changed_versions"]["pension-game"][0] == "0.0.1"
    assert {"annuity.json", "annuity.csv"} == set(pd.read_csv("report/differences.csv")["file"])


def test_a_missing_input(folder):
    Path("life.csv").unlink()
    found = rerun("o")
    assert (
        found.changed_inputs == {"life.csv": "missing"} and found.failures and not found.reproduced
    )


def test_an_edited_number_in_a_sweep_is_named(run):
    run("sweep pension --vary offset=0:1:5 --out o/s.csv")
    table = pd.read_csv("o/s.csv")
    table.loc[1, "debt"] *= 1.00001
    table.to_csv("o/s.csv", index=False)
    record = Path("o/provenance.s.csv.json")
    data = json.loads(record.read_text())
    assert data["inputs"][0]["shipped"]
    data["command"] += ["--scheduler", "no address"]  # it must not be used
    record.write_text(json.dumps(data))
    (found,) = rerun("o").differences
    assert (found.file, found.place, found.now) == (
        "s.csv",
        "debt, row 2",
        pytest.approx(0.1509021),
    )


@pytest.mark.parametrize(
    "command",
    [
        "plan annuity --life-table life.csv --out ../elsewhere",
        "calibrate --accounts spain-2005 --out life.csv --force",
        "rerun o --out more",
        "touch pwned",
    ],
)
def test_a_record_cannot_write_outside_the_scratch_folder(folder, command):
    rewrite(command=command.split())
    before = everything()
    found = rerun("o")
    assert everything() == before and not Path("../elsewhere").exists()
    assert bool(found.failures) != command.startswith("plan")


def test_nothing_is_written_outside_the_scratch_folder(tmp_path):
    with (
        command_with(scratch=tmp_path / "scratch"),
        pytest.raises(InputError, match="may not write"),
    ):
        save_table(pd.DataFrame({"x": [1]}), tmp_path / "t.csv")


@pytest.mark.parametrize(
    "fields, message",
    [
        ({"format": 2}, "Upgrade"),
        ({"command": None}, "written from Python"),
        ({"command": "solve"}, "damaged: command"),
        ({"command": ["so\0lve"]}, "null character"),
        ({"outputs": ["../secret.csv"]}, "outside its folder"),
    ],
)
def test_a_damaged_record(folder, fields, message):
    rewrite(**fields)
    with pytest.raises(InputError, match=message):
        rerun("o")


def test_a_folder_with_no_record(tmp_path):
    with pytest.raises(InputError, match="holds no provenance"):
        rerun(tmp_path)


@pytest.mark.parametrize(
    "suffix, old, new, places",
    [
        (
            "json",
            '{"a": 1, "checks": {"r": 1}}',
            '{"a": 1.00000001, "checks": {"r": 2}, "b": 3}',
            [],
        ),
        ("json", '{"a": {"b": [1, null]}, "c": 1}', '{"a": {"b": [1, 0]}}', ["a.b, row 2", "c"]),
        ("json", '{"a": "at 0.5"}', '{"a": "at 0.6"}', ["a"]),
        ("json", '{"a": [{"b": 1}]}', '{"a": [{"b": 1}, {"b": 1}]}', ["the length of a"]),
        ("json", '{"a": ', "{}", ["the file"]),
        ("csv", "x\n1\n", "x\n1\n2\n", ["the length of x"]),
        ("tex", "a\n$0.5$ & $2$", "a\n$0.5$ & $3$", ["line 2, row 2"]),
    ],
)
def test_what_counts_as_a_difference(write, suffix, old, new, places):
    found = differences("f", write(f"old.{suffix}", old), write(f"new.{suffix}", new), 1e-7)[1]
    assert [difference.place for difference in found] == places
