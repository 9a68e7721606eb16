"""In each mode of each command, every option either changes the result or is refused."""

from pathlib import Path

import pytest
import typer

from experiments.cli.app import app
from tests.experiments.cli.test_actuarial_commands import TABLES, rows

FILES = TABLES | {
    "life.csv": rows("age,qx,other", [(x, min(1, 1.1**x / 3e4), x / 110) for x in range(111)]),
    "exits.csv": rows("age,qx", [(x, 0.02) for x in range(70)]),
    "rises.csv": rows("age,rise", [(x, 0.02) for x in range(25, 65)]),
    "pay.csv": "wage,other,heads\n10000,30000,1\n40000,35000,5\n70000,31000,2\n",
    "path.csv": "year,value,other\n2020,0.25,0.3\n2030,0.3,0.2\n2040,0.4,0.3\n",
    "ages.csv": rows(
        "year,age,people", [(y, x, 3 * y - 6000 - x) for y in (2040, 2050) for x in range(120)]
    ),
    "bare.csv": rows("age,population,fertility", [(x, 1, int(x == 30)) for x in range(80)]),
    "own.csv": "age,entry_age,wage,retirement_age\n40,30,18000,63\n",
    "e67.csv": rows("year,expectancy", [(2012 + k, 20 + k * k / 99) for k in range(9)]),
    "growth.csv": rows(
        "year,revenue_growth,spending_drift,inflation",
        [(y, "3.5%", "2.5%", "2%") for y in range(40)],
    ),
    "history.csv": rows("year,wage,prices", [(y, 9 * y, y - 1900) for y in range(1990, 2021)]),
    "histories.csv": rows("worker,year,wage", [("A", y, 9 * y - 17900) for y in range(2000, 2020)]),
    "debt.csv": rows("year,debt", [(2020 + k, k / 50 - 0.1) for k in range(6)]),
    "s.toml": "[parameters]\noffset = 0.4",
}
GAME = "--method riccati --set i=0.05 --set D0=-3"
MODES = [
    f"solve {GAME}",
    f"solve {GAME} --wages pay.csv",
    "solve --path Psi=path.csv --set c=0.5",
    "sweep --vary offset=0.2,0.3 --set c=0.4",
    "branches --vary offset=0.2:0.3 --set c=0.4",
    "derive --scenario myopic",
    "sensitivity --set c=0.4",
    "compare --vary i=0.02,0.05 --set c=0.4 --equivalent none",
    "optimise --over i=0.02:0.05 --for government --set c=0.4 --points 3",
    "estimate --data debt.csv --fit alpha --set c=0.4",
    "calibrate --wages pay.csv",
    "calibrate --accounts spain-2005",
    "calibrate --population ages.csv",
    "plan integrate pay.csv --ceiling 30000",
    "plan integrate pay.csv --ceiling 30000 --method excess --rate 0.1 --rate-above 0.2 --career",
    "plan integrate histories.csv --series series.csv",
    "plan euros pay.csv --set c=0.4",
    "plan annuity",
    "plan annuity --life-table life.csv",
    "plan funding",
    "plan funding census.csv",
    "plan funding own.csv",
    "plan fund --liability 1000 --normal-cost 50 --benefits 79",
    "plan simulate --paths 3 --years 3",
    "public solvency sheet.csv",
    "public liabilities profile.csv --contribution-rate 40%",
    "public steady-state",
    "public hidden-asset --growth 5% --interest 1",
    "public balance --contribution-rate 0.2 --replacement 0.5 --support-ratio 2",
    "public brake brake.csv",
    "public notional --paths 5",
    "public transition --notional-pension 5 --old-pension 9",
    "public pension --base 20000",
    "public pension --history history.csv",
    "public sustainability e67.csv",
    "public revaluation growth.csv --opening-ratio 1",
    "public population people.csv --years 3",
    "public population bare.csv --years 3",
    "public ledger accounts.csv --fund 20",
    "public decompose parts.csv",
    "public economy",
    "public return --entry-ages 30",
]
OTHER = {
    "--age": 66, "--average-years": 5, "--accounts": "spain-2005", "--ceiling": 35000,
    "--ceiling-money": 25000, "--column": "other", "--concept": "cooperative",
    "--contribution-years": 30,
    "--count-column": "heads", "--disability": "exits.csv", "--divisor-table": "life.csv",
    "--entry-age": 28, "--entry-ages": 35, "--game": "s.toml", "--history": "history.csv",
    "--leader": "employer", "--life-table": "GRM-95", "--manager": "cycle-aware", "--maximum": 100,
    "--maximum-pension": 100, "--men": "life.csv", "--method": "plan-offset", "--minimum": 50000,
    "--path": "i=path.csv", "--path-column": "other", "--path-start": 2030, "--paths": 4,
    "--payments": 4,
    "--policy": "extra-payments", "--population": "ages.csv", "--range": "alpha=0.5:0.9",
    "--retirement-age": 64, "--rules": "2011-reform", "--samples": 8, "--scenario": "planner",
    "--seed": 1, "--seniority": "rises.csv", "--series": "series.csv", "--service": 10,
    "--service-table": "exits.csv", "--set": "theta=3", "--sheet": "first", "--start": 2010,
    "--start-age": 70, "--vary": "theta=2,3", "--wage-column": "other", "--wages": "thesis-wages",
    "--where": "geo=ES", "--window": 10, "--women": "life.csv", "--working-age": 22, "--year": 2050,
    "--years": 7, "--tolerance": 1e-13, "--decimal": "point", "--over": "theta=2:3",
    "--passage": "debt=0@5", "--change": "alpha=0.8@3",
    "--for": "employer", "--fit": "sigma", "--data": "path.csv",
    "--points": 4, "--equivalent": "theta",
}  # fmt: skip
# They say where and how the same result is delivered or computed.
DELIVERY = {
    "--json",
    "--out",
    "--format",
    "--workers",
    "--scheduler",
    "--verbose",
    "--time-limit",
    "--tolerance",
}
UNLIKE = {"reproduce", "examples", "explore", "rerun"}  # their options name files to write or print
UNLIKE.add("optimize")  # the same as optimise


def commands(group, words=()):
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*words, name))
        else:
            yield " ".join((*words, name)), command


COMMANDS = dict(commands(typer.main.get_command(app)))


def test_every_command_has_a_mode():
    tried = {name for name in COMMANDS for mode in MODES if f"{mode} ".startswith(f"{name} ")}
    assert tried == COMMANDS.keys() - UNLIKE


@pytest.mark.parametrize("mode", MODES)
def test_no_option_is_ignored(run, monkeypatch, mode):
    monkeypatch.setattr("experiments.sweeps.stream._figure", lambda *_: {})
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    command = next(c for name, c in COMMANDS.items() if f"{mode} ".startswith(f"{name} "))
    mode += " --json" * (not mode.startswith("derive"))
    plain, ignored = run(mode), []
    assert plain.status == 0, plain.err
    for option in command.params:
        flag = option.opts[0]
        settles = flag == "--decimal" and (plain.json or {}).get("inputs")  # or confirms the mark
        typed = flag in mode.split() and (option.is_flag or str(OTHER.get(flag)) in mode.split())
        if flag.startswith("--") and flag not in DELIVERY and not settles and not typed:
            changed = run(mode, flag, *[OTHER.get(flag, 0.011)] * (not option.is_flag))
            ignored += [flag] * (changed.status == 0 and changed.out == plain.out)
    assert ignored == []
