"""The example `spain`, and its report."""

import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from experiments.output.economy import scenario_file
from experiments.reports.sources import economy
from game.actuarial import LifeTable
from game.actuarial.economy.reading.inputs import EXAMPLES, read_economy
from tests.experiments.reports.test_source_reports import english_in
from tests.oracles import close

solve_once = cache(economy.solve_economy)


@pytest.fixture
def spain(monkeypatch):
    monkeypatch.setattr(economy, "solve_economy", solve_once)
    return solve_once("spain")


def test_the_reforms_raise_saving_and_delay_retirement(spain):
    new, old = (pd.DataFrame(p).set_index("year") for p in (spain.path, spain.baseline["path"]))
    assert new.index.tolist() == list(range(2001, 2271))
    for name in ("saving_rate", "capital_output", "retirement_age"):
        assert (new[name] > old[name]).loc[2025:].all()


def test_the_fitted_inputs_meet_their_targets(spain):
    """Sánchez (2017): table 7, and sections 4.1.1, 4.2.4 and 4.5.4."""
    path = pd.DataFrame(spain.path).set_index("year")
    close(
        path.loc[2014, ["contributions", "pension_spending", "retirement_age"]],
        [0.0951, 0.1077, 64],
        1e-4,
    )
    close(path["pension_balance"][2003] / path["pension_spending"][2003], 0.2, 1e-3)
    survival = read_economy("spain").baseline.given("survival", np.array([14, 49]))
    close([LifeTable(20, 1 - row).expectancy(67) for row in survival], [17, 20.7], 1e-3)


def test_every_input_is_marked():
    lines = re.findall(r"(?m)^\w+ =", EXAMPLES["spain"].read_text(encoding="utf-8"))
    assert len(economy._inputs().data) == len(lines) > 50


def test_the_report_says_where_ours_differ(spain, run):
    assert run("reproduce --only economy").status == 0
    findings = pd.read_csv("results/economy/tables/findings.csv")
    assert findings["verdict"].tolist() == ["holds", "holds", "fails", "fails"]
    assert len(list(Path("results/economy/figures").glob("*.png"))) == 6


def test_the_report_in_spanish(spain):
    assert set(english_in(economy)) == {"year", "years", "BY"}  # the file's keys, and a licence


def test_the_game_is_played_in_spain(spain, run):
    Path("spain.toml").write_text(scenario_file(spain.game_paths, "its reform"))
    assert run("solve spain.toml").status == 0
