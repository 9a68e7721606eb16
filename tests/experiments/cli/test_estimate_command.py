import json
from pathlib import Path

import numpy as np
import pytest

from experiments.benchmarks.coverage import coverage
from game import load_game
from solvers import load_solution

CASES = Path(__file__).parents[2] / "cases/estimation"
THREE = f"estimate --data {CASES / 'three-weights.csv'} --fit alpha,sigma --fit theta --starts 1"
DEBT = "year,debt\n" + "".join(
    f"{2000 + k},{-0.1 + 0.01 * k - 0.0002 * k * k:.4f}\n" for k in range(12)
)


def test_the_fitted_file_serves_every_command_with_its_uncertainty(run):
    found = run(f"{THREE} --out o --json").json
    assert {"estimates.tex", "fit.png", "fit.csv"} <= {p.name for p in Path("o").iterdir()}
    solved = run("solve o/fitted.toml --draws 20 --workers 1 --times 0,10 --json --out s").json
    assert solved["objectives"] == pytest.approx(found["solution"]["objectives"], rel=1e-12)
    band = solved["draws"]["path"]["debt"]
    assert band["time"] == [0, 10] and band["low"][1] < solved["path"]["debt"][1] < band["high"][1]
    assert Path("s/bands.png").exists() and load_solution("s").objectives
    said = run("compare o/fitted.toml --vary q=0.25,0.5 --draws 20 --equivalent none --out c").out
    assert "q=0.5 minus q=0.25  objective_government" in said and Path("c/draws.csv").exists()
    said = run("optimise o/fitted.toml --over q=0:1 --for government --draws 20 --workers 1").out
    assert "The best in 20 draws" in said and "expected to cost government" in said


@pytest.mark.parametrize(
    "options",
    [
        "--bounded --set i=0.02 --wages thesis-wages --ceiling-money 30000 --path Psi=psi.csv "
        "--fit alpha",
        "bent.toml --scenario planner --set bend_point_2=1.5 --fit sigma",
        "own.toml --leader south --set decay=0.3 --fit north_damage --series stock=debt",
    ],
)
def test_the_fitted_file_holds_all_that_the_options_said(run, write, options):
    write("d.csv", DEBT)
    write("psi.csv", "year,ratio\n2000,0.24\n2010,0.26\n")
    write("bent.toml", "[benefit]\nbend_points = [0.3, 1.2]\nrates = [0.9, 0.4]")
    write("own.toml", (CASES / "polluters.toml").read_text())
    found = run(f"estimate {options} --data d.csv --starts 1 --out o --json").json["solution"]
    for name in ("psi.csv", "bent.toml", "own.toml"):
        Path(name).unlink()
    again = run("solve o/fitted.toml --json").json
    assert again["objectives"] == pytest.approx(found["objectives"], rel=1e-9)
    assert (again["game"], again["leader"]) == (found["game"], found["leader"])


def test_a_table_as_a_spreadsheet_saves_it(run, write):
    write("plain.csv", DEBT.replace("2003,-0.0718", "2003,"))
    rows = [line.split(",") for line in DEBT.replace("2003,-0.0718", "2003,NA").splitlines()[:0:-1]]
    lines = [f"{year};{debt.replace('.', ',')};{k}" for k, (year, debt) in enumerate(rows, start=7)]
    write("saved.csv", "\r\n".join(["Cuentas", "", "Año;Deuda neta;Otra", *lines]), "cp1252")
    plain = run("estimate --data plain.csv --fit alpha --starts 1 --json").json
    saved = run(
        "estimate --data saved.csv --fit alpha --starts 1 --json --series", "debt=Deuda neta"
    ).json
    assert saved["estimates"] == plain["estimates"] and plain["series"]["debt"]["count"] == 11
    assert saved["inputs"][0]["unused_columns"] == ["Otra"]


def test_names_that_differ_only_in_case(run, write):
    game = 'discount = 0.1\nhorizon = 9\n[parameters]\nb = 1\n[states.k]\ninitial = 0\nrate = "b"\n'
    write("g.toml", game + '[players.p]\ncontrols = ["u"]\nminimize = "u^2"\n[outputs]\nK = "10*k"')
    write("d.csv", "time,K\n0,0\n1,21\n2,39\n3,60\n")
    found = run("estimate g.toml --data d.csv --fit b --json").json
    assert list(found["series"]) == ["K"]
    assert found["estimates"]["b"]["value"] == pytest.approx((21 + 78 + 180) / 140)


@pytest.mark.parametrize(
    "options, table, message",
    [
        ("--fit alpha", DEBT.replace("debt", "dept"), "'dept'"),
        ("--fit alpha", DEBT.replace("debt", "fund"), "'fund' is no state"),
        ("--fit alpha --series debt=fund", DEBT, "no column 'fund'"),
        ("--fit alpha --series dett=debt", DEBT, "Did you mean 'debt'"),
        ("--fit alpha", DEBT.replace("-0.0718", "high"), "row 5"),
        ("--fit alpha", DEBT + "2003,0.5\n", "2003"),
        ("--fit alpha,sigma", "year,debt\n2000,0.1\n2001,0.2\n", "too few rows"),
        ("ageing --fit alpha", DEBT, "start at 2000, before the game does at 2014"),
        ("ageing --fit Psi", DEBT, "follows a path"),
        ("--fit alpha,adequacy_weight", DEBT, "fitted twice"),
        ("--fit ,", DEBT, "No parameter is named"),
        ("--fit nu", DEBT, "Set it to a first guess"),
        ("--fit alpha --range theta=1:2", DEBT, "is not fitted"),
        ("--fit alpha --range alpha=0:2", DEBT, "must lie within (0, 1)"),
        ("--fit alpha --starts 0", DEBT, "from 1 to 100"),
        ("--fit alpha --starts 1 --seed 2", DEBT, "would change nothing"),
        ("--fit alpha --sheet first", DEBT, "sheet"),
    ],
)
def test_bad_input(run, write, options, table, message):
    write("d.csv", table)
    result = run(f"estimate {options} --data d.csv")
    assert result.status == 2 and message in result.err


KNOWN = {"parameters": ["alpha"], "values": [0.9], "covariance": [[1e-4]], "ranges": [[0, 1]]}


@pytest.mark.parametrize(
    "change, options, message",
    [
        ({"values": [0.9, 1]}, "", "for each parameter"),
        ({"covariance": [[-1]]}, "", "no covariance matrix"),
        ({"covariance": [[0]]}, "", "no covariance matrix"),
        ({"ranges": [[0, 0.5]]}, "", "not inside its range"),
        ({"parameters": ["zeta"]}, "", "zeta"),
        ({}, "--draws 3", "from 20"),
        ({}, "--seed 3", "there is no --draws"),
        ({}, "--draws 100000 --times 0:100:1000", "too many values"),
    ],
)
def test_a_bad_table_of_uncertainty(run, write, change, options, message):
    write(
        "f.toml",
        "[uncertainty]\n"
        + "".join(f"{k} = {json.dumps(v)}\n" for k, v in (KNOWN | change).items()),
    )
    result = run(f"solve f.toml {options}")
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize(
    "command", ["solve", "compare --vary q=0,1", "optimise --over q=0:1 --for total"]
)
def test_draws_need_an_estimate(run, command):
    result = run(f"{command} --draws 50")
    assert result.status == 2 and "fitted.toml" in result.err


def test_the_example_holds_the_weights_that_its_data_give(run):
    command = "estimate united-states --data united-states-fund --fit alpha,sigma,theta --starts 1"
    stated = load_game("united-states").parameters
    for name, own in run(f"{command} --json").json["estimates"].items():
        assert own["value"] == pytest.approx(stated[name], abs=5e-5)


def test_the_benchmark_of_coverage_runs():
    assert np.mean(coverage(4).loc["interval"]) > 0.7


@pytest.mark.parametrize("gap", ["", "..", "NA"])
def test_a_first_row_with_no_value_is_still_time_0(run, write, gap):
    game = 'discount = 0.1\nhorizon = 9\n[parameters]\nb = 1\n[states.k]\ninitial = 0\nrate = "b"\n'
    write("g.toml", game + '[players.p]\ncontrols = ["u"]\nminimize = "u^2"')
    write("d.csv", f"year,k\n2000,{gap}\n2001,2.1\n2002,3.9\n2003,6\n")
    found = run("estimate g.toml --data d.csv --fit b --json").json
    assert found["estimates"]["b"]["value"] == pytest.approx((2.1 + 7.8 + 18) / 14)
    assert "The first row, 2000, is time 0 although" in found["warnings"][0]
