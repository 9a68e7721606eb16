import math
import runpy
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.oracles import by_hand


def rows(header, lines):
    return header + "\n" + "\n".join(",".join(map(str, line)) for line in lines)


TABLES = {
    "census.csv": (
        "Edad;Edad de entrada;Salario;Trabajadores\n40;30;18.000,00 €;2\n50;25;30.000,00 €;1\n"
    ),
    "series.csv": rows("year,ceiling,prices", [(y, 120, 1) for y in range(2000, 2020)]),
    "histories.csv": rows(
        "worker,year,wage",
        [(w, y, 100 + 100 * (y > 2009)) for w in ("=A", "B") for y in range(2000, 2020)],
    ),
    "history.csv": rows("year,wage", [(y, y - 2000) for y in range(2001, 2021)]),
    "sheet.csv": (
        "year,fund,contributions,age_contributors,age_pensioners,liability_pensioners,liability_contributors\n"
        "2005,1,2,40,70,20,60\n2005,1,1,40,60,5,15\n"
    ),
    "profile.csv": rows(
        "age,contributors,base,pensioners,pension",
        [(x, int(x < 65), 10, int(x >= 65), 8) for x in range(25, 85)],
    ),
    "brake.csv": "year,wage_index,solvency_ratio\n2020,100,0.9\n2021,110,1\n",
    "e67.csv": rows("year,expectancy", [(2012 + k, 20 * 1.01**k) for k in range(7)]),
    "growth.csv": rows(
        "year,revenue_growth,spending_drift,inflation",
        [(y, "3.5%", "2.5%", "2%") for y in range(120)],
    ),
    "people.csv": rows(
        "age,population,fertility,survival", [(x, 1, int(x == 30), 1) for x in range(80)]
    ),
    "accounts.csv": "año;cotizaciones;pensiones\n2020;110;100\n2021;80;100\n",
    "parts.csv": (
        "year,pensions,gdp,retirees,elderly,working_age,employed\n2000,10,100,8,10,40,30\n"
        "2010,20,100,16,20,40,30\n"
    ),
}


@pytest.fixture(autouse=True)
def tables(write):
    for name, text in TABLES.items():
        write(name, text)


@pytest.mark.parametrize(
    ("command", "key", "expected"),
    [
        (
            "plan integrate thesis-wages --ceiling 1e6 --offset 1 --wage-growth 0 --inflation 0",
            "mean_replacement",
            1,
        ),
        (
            "plan integrate histories.csv --series series.csv --maximum-pension 90 --rate 80% "
            "--offset 0,5",
            "employer_cost",
            230,
        ),
        ("plan euros thesis-wages", "mean_replacement", 0.969375),
        ("plan annuity --life-table GRM-95", "annuity_due", 14.5029),
        ("plan funding census.csv", "pension", 0.015 * (2 * 35 * 18_000 + 40 * 30_000)),
        ("plan funding --retirement-age 63", "pension", 0.015 * 33 * 18_000),
        ("plan fund --liability 1030 --normal-cost 50 --benefits 80 --fee 0", "equilibrium", 1030),
        (
            "plan simulate --paths 20 --years 10 --set fee=0 --set average_years=5",
            "mean_fee_effect",
            0,
        ),
        ("public solvency sheet.csv", "solvency_ratio", 0.82),
        ("public liabilities profile.csv --contribution-rate 40%", "contribution_asset", 160 * 30),
        ("public steady-state --interest 0", "hidden_asset", None),
        ("public hidden-asset --growth 25% --interest 1", "hidden_asset", 0.4),
        (
            "public balance --contribution-rate 0.2 --replacement 0.5 --support-ratio 2",
            "actuarial_balance",
            -0.05,
        ),
        ("public brake brake.csv", "credited_index", 99),
        ("public notional --paths 50 --men GRM-95 --women GRF-95", "divisor", 20.526),
        ("public transition --notional-pension 5 --old-pension 9", "pension", 5),
        ("public pension --history history.csv", "pension", 13),
        ("public sustainability e67.csv", "factor", 1.01**-2),
        ("public revaluation growth.csv --opening-ratio 0.893", "years_on_floor", 10),
        ("public population people.csv --years 10", "old_age_ratio", 15 / 45),
        ("public ledger accounts.csv --interest 0", "debt", 10),
        ("public decompose parts.csv", "log_change_old_age_ratio", math.log(2)),
        ("public return --entry-ages 20,30", "entry_age", 30),
    ],
)
def test_commands(run, command, key, expected):
    data = run(command + " --json").json
    found = data["summary"][key] if key in data["summary"] else data["table"][key][-1]
    assert found == (None if expected is None else pytest.approx(expected, rel=1e-5, abs=1e-9))
    assert "Wrote" in run(command + " --out o").out
    assert {path.suffix for path in Path("o").iterdir()} >= {".csv", ".json"}
    assert "\n=" not in next(Path("o").glob("*.csv")).read_text()


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("plan integrate thesis-wages", "--ceiling"),
        ("plan integrate thesis-wages --ceiling 9 --method excess", "rate_above"),
        ("plan funding census.csv --retirement-age 45", "row 3"),
        ("plan funding --interest 3", "range"),
        ("plan annuity --life-table 99999999", "no table"),
        ("plan annuity --interest nan", "number"),
        ("plan simulate --set fees=0", "fee"),
        ("plan simulate --paths 1000000000", "paths"),
        ("public ledger parts.csv", "no column 'contributions'"),
        ("public pension --base 1 --rules 2013-reform", "sustainability"),
        ("public return --entry-ages 60", "entry_age"),
        ("reproduce --only chapter5", "chapter"),
        ("calibrate", "at least one"),
        ("calibrate --accounts spain-2005 --out census.csv", "is TOML"),
    ],
)
def test_refusals(run, command, cause):
    result = run(command)
    assert (result.status, result.err.count("\n")) == (2, 1) and cause in result.err


def test_euros_cost_what_the_game_says(run):
    table = pd.DataFrame(run("plan euros thesis-wages --json").json["table"])
    # In the steady state, public pensions cost the contributions less the interest on debt.
    assert 0.245 * table["public_pension"].sum() / table["wage"].sum() == pytest.approx(
        0.1873 - 0.03 * 0.0298008525
    )


def test_calibration_gives_back_the_baseline(run, write):
    people = [
        (y, x, 1 + (x >= 65) * (y - 2000) / 10) for y in (2000, 2010, 2050) for x in range(90)
    ]
    write("by_age.csv", rows("year,age,thousands", people))
    assert run("calibrate --accounts spain-2005 --out plain.toml").status == 0
    values = tomllib.loads(Path("plain.toml").read_text(encoding="utf-8"))["parameters"]
    assert [
        round(values[k], n)
        for k, n in (("contribution_rate", 4), ("dependency_ratio", 3), ("initial_debt", 1))
    ] == [0.1873, 0.245, -0.1]
    assert run("solve plain.toml --json").json["steady_state"]["debt"] == pytest.approx(
        by_hand(**values).debt
    )
    for wages in ("thesis-wages", "census.csv"):
        assert (
            run(
                f"calibrate --accounts spain-2005 --wages {wages} --ceiling-money 24000 "
                "--population by_age.csv --out a/s.toml --force"
            ).status
            == 0
        )
        solved = run("solve a/s.toml --json").json
    path = solved["parameter_paths"]["dependency_ratio"]
    assert path["years"] == [2005, 2010, 2050] and path["values"][-1] == pytest.approx(
        values["dependency_ratio"] * 6 / 1.5
    )
    assert solved["parameters"]["ceiling"] == pytest.approx(24 / 22) and "by_age.csv" in Path(
        "a/s.toml"
    ).read_text(encoding="utf-8")


def test_no_fiscal_rule_beats_the_optimal_policy(run):
    runpy.run_module("experiments.fiscal_rules", run_name="__main__")
    losses = pd.read_csv("results/fiscal_rules.csv", index_col="policy")["loss"]
    assert losses.idxmin() == "Optimal" and losses["Frozen replacement rate"] == math.inf
    # A balanced budget keeps debt at -0.1, so its loss is a plain integral.
    times = (np.arange(200_000) + 0.5) / 200
    hand = by_hand(dependency_ratio=0.245 * np.interp(times, [0, 36], [1, 0.63 / 0.27]))
    rate = -hand.deficit(-0.1, 0) / (hand.deficit(-0.1, 1) - hand.deficit(-0.1, 0))
    total = hand.government(-0.1, rate, hand.reply(rate)) @ np.exp(-0.02 * times) / 200
    assert losses["Balanced budget"] == pytest.approx(total, rel=1e-6)


@pytest.mark.parametrize(
    ("options", "pension"),
    [
        ("--contribution-years 40", 20000),
        ("--contribution-years 38.5", 20000),
        ("--contribution-years 38", 17000),
        ("--contribution-years 40 --no-long-career", 17000),
        ("--contribution-years 40 --retirement-age 63", 17000),
        ("--contribution-years 40 --retirement-age 67", 20800),
    ],
)
def test_a_long_career_retires_at_65(run, options, pension):
    found = run(f"public pension --base 20000 --rules 2011-reform --json {options}").json
    assert found["summary"]["pension"] == pytest.approx(pension)
    assert any("is assumed" in note for note in found["notes"]) == (
        pension == 17000 and "--retirement-age" not in options
    )
