"""The economy of overlapping generations, against Diamond's closed form."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

from game import InputError, SolveError
from game.actuarial.economy import clearing, equilibrium, markets, solve_economy
from game.actuarial.economy.inputs import TEXTBOOK
from tests.oracles import close

DIAMOND = {
    "entry_age": 0, "retirement_age": 1, "last_age": 1, "capital_share": 0.33, "depreciation": 1,
    "patience": 0.55, "risk_aversion": 1, "population_growth": 0.2, "productivity_growth": 0.35,
    "pensions": {"replacement": 0.2 * 1.2}, "reform": {"pensions": {"replacement": 0.12 * 1.2}},
}  # fmt: skip
SHORT = tomllib.loads(TEXTBOOK.read_text()) | {"entry_age": 58, "last_age": 68}


def test_two_periods_follow_the_closed_form():
    """k' = B·k^α (Diamond 1965). The welfare figures were computed by a model, apart from this."""
    old, new = (0.55 * 0.67 * (1 - t) / (1.62 * (1.55 + t * 0.67 / 0.33)) for t in (0.2, 0.12))
    reform = solve_economy(DIAMOND)
    capital, welfare = reform.path["capital"], reform.welfare
    close([reform.before["capital_output"], reform.after["capital_output"]], [old, new], 1e-13)
    close(capital[1:], new * capital[:-1] ** 0.33, 1e-12)
    found = [welfare["aged"][1], welfare["aged"][0], welfare["entering"][2], welfare["long_run"]]
    close(found, [-0.1155172414, 0.0161052612, 0.0798964919, 0.0879620394], 1e-9)


def test_a_reform_that_changes_nothing_leaves_the_path_flat():
    reform = solve_economy(SHORT | {"reform": {"pensions": SHORT["pensions"]}})
    close(reform.path["interest_rate"], reform.before["interest_rate"], 1e-12)
    close([*reform.welfare["aged"].values(), reform.welfare["long_run"]], 0, 1e-12)


def changes(table):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from (table | {key: inner} for inner in changes(value))
        elif key != "annuities":
            yield table | {key: value + 1 if key.endswith("_age") else value * 0.99}


def test_every_key_changes_the_result():
    gains = [solve_economy(one).welfare["long_run"] for one in (SHORT, *changes(SHORT))]
    assert len(gains) == 16 and np.diff(np.sort(gains)).min() > 1e-9


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"annuities": False}, "not supported"),
        ({"patiense": 1}, "patience"),
        ({"pensions": {}}, "pensions.replacement is missing"),
        ({"pensions": 0.5}, "must be a table"),
        ({"reform": {"retirement_age": 67}}, "retirement_age"),
        ({"reform": {"pensions": {"replacement": 45}}}, "reform.pensions.replacement"),
        ({"productivity_growth": 1.5}, "productivity_growth"),
        ({"retirement_age": 90}, "ages must rise"),
        ({"last_age": 70.5}, "whole number"),
        ({"retirement_age": 59}, "leaves workers nothing"),
        ({"earnings": {"linear": 500}}, "overflows"),
        ({"survival": {"gompertz_mode": 8.6, "gompertz_scale": 9.5}}, "Hardly anyone"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_bad_input(change, cause):
    with pytest.raises(InputError, match=cause):
        solve_economy(SHORT | change)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"patience": 1e-6}, "hold less capital than firms use"),
        ({"capital_share": 0.99}, "does not settle"),
    ],
)
def test_economies_with_no_equilibrium(change, cause):
    with pytest.raises(SolveError, match=cause):
        solve_economy(DIAMOND | change)


def test_several_steady_states_are_refused(monkeypatch):
    def wavy(economy, capital):
        lives = markets.steady_lives(economy, capital)
        return replace(
            lives, assets=lives.assets * (1 + 0.9 * np.sin(9 * np.log(capital)))[:, None]
        )

    monkeypatch.setattr(clearing, "steady_lives", wavy)
    with pytest.raises(SolveError, match="several steady states"):
        solve_economy(DIAMOND)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda x: replace(x, consumption=x.consumption * (1 + 1e-6)), "check of goods"),
        (lambda x: replace(x, interest=x.interest + 1e-6), "check of euler"),
        (lambda x: replace(x, income=x.income * (1 + 1e-6)), "check of budgets"),
        (lambda x: replace(x, consumption=-x.consumption), "cannot repay"),
        (lambda x: replace(x, assets=-x.assets), "No transition was found"),
    ],
)
def test_planted_faults_are_caught(monkeypatch, fault, cause):
    true = equilibrium.Cohorts.lives
    monkeypatch.setattr(equilibrium.Cohorts, "lives", lambda *given: fault(true(*given)))
    with pytest.raises(SolveError, match=cause):
        solve_economy(DIAMOND)


def test_the_command_writes_its_tables(run, tmp_path):
    said = run("public economy --out here")
    assert "0.0821658" in said.out
    assert len(list((tmp_path / "here").iterdir())) == 6
