"""`public economy`, as users run it."""

import tomllib
from pathlib import Path

import pandas as pd

from game import load_game
from tests.oracles import close


def short(run):
    """The textbook economy with eleven cohorts, in a folder of its own with its life table."""
    text = run("public economy --show").out.replace("= 25", "= 58").replace("= 84", "= 68")
    Path("mine").mkdir()
    Path("mine/life.csv").write_text("age,qx\n" + "".join(f"{age},0.01\n" for age in range(50, 70)))
    Path("mine/a.toml").write_text(
        text.replace("gompertz_mode = 86, gompertz_scale = 9.5", 'table = "life.csv"')
    )
    return "mine/a.toml"


def test_the_game_is_played_inside_the_economy(run):
    said = run(f"public economy {short(run)} --out here").out
    assert "life.csv" in said and "With no reform" not in said and "scenario.toml" in said
    path, scenario = (
        pd.read_csv("here/path.csv"),
        tomllib.loads(Path("here/economy-scenario.toml").read_text()),
    )
    interest = scenario["paths"]["interest_rate"]["values"]
    close(
        pd.Series(interest).apply("exp")[:9],
        ((1 + path["interest_rate"]) / (1 + path["output_growth"]))[:9],
        1e-6,
    )
    game = load_game("here/economy-scenario.toml")
    close(game.paths["contribution_rate"].values, 0.45 * path["dependency_ratio"][0], 1e-6)
    assert (
        run("solve here/economy-scenario.toml").status == 0
        and len(list(Path("here").glob("[!.]*"))) == 10
    )


def test_it_writes_over_no_input_and_shows_only_examples(run):
    mine = Path(short(run))
    mine.write_text(mine.read_text().replace("life.csv", "path.csv"))
    Path("mine/life.csv").rename("mine/path.csv")
    assert "path.csv would replace an input" in run(f"public economy {mine} --out mine").err
    assert "Give textbook or spain" in run(f"public economy {mine} --show").err
    assert "only prints the file" in run("public economy --show --json").err
    assert "Did you mean 'spain'" in run("public economy spian").err


def test_the_table_has_the_cohort_that_loses_most(run):
    """Those who have just retired lose every year's pension, and can no longer save for it."""
    (row,) = (line for line in run("public economy").out.splitlines() if "loses most" in line)
    assert row.startswith("aged 65 in year 0") and "-0.118" in row


def test_spain_says_that_its_rules_were_repealed(run):
    assert "repealed in 2021" in run("public economy spain --show").out
