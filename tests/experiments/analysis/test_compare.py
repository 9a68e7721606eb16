import json
from pathlib import Path

import numpy as np
import pytest

from experiments import compare
from game import InputError, Payroll, SolveError, load_game, pension_game
from solvers import solve
from tests.games import loses, one_state
from tests.oracles import by_hand


def worth(term, **more):
    """Its objective is the `term`."""
    player = loses("u", f"{term} + u^2 + x^2")
    return one_state("u - x", player, initial=0, discount=1, parameters={"a": 1}, **more)


def test_the_table_has_each_run_and_its_difference():
    table = compare(pension_game(), vary={"q": [0.25, 0.5]}, equivalent="none").table
    debts = by_hand(offset=np.array([0.25, 0.5])).debt
    assert list(table) == ["q=0.25", "q=0.5", "q=0.5 minus q=0.25"]
    np.testing.assert_allclose(table.loc["steady state", "debt"], [*debts, debts[1] - debts[0]])
    assert list(table.loc["first value"].index) == ["public_rate", "private_rate"]
    objectives = table.loc["objective"]
    np.testing.assert_allclose(objectives.loc["total"], objectives.iloc[:2].sum())


def test_a_finite_horizon_has_final_values():
    game = one_state("u", loses("u", "u^2 + x^2"), discount=0, horizon="T", parameters={"T": 1})
    table = compare(game, vary={"T": [1, 2]}).table
    np.testing.assert_allclose(table.loc["final value", "x"][:2], 1 / np.cosh([1, 2]))


def test_a_run_that_fails_keeps_its_column_and_the_next_is_the_first(run):
    command = "compare --scenario optimal-offset --vary ceiling=2.5,1.18,1 --equivalent none"
    found = run(f"{command} --json").json
    assert "No wage is above the ceiling" in found["runs"]["ceiling=2.5"]["error"]
    assert found["first"] == "ceiling=1.18" and list(found["differences"]) == ["ceiling=1"]
    said = run(command).out
    assert "ceiling=2.5" in said.splitlines()[2] and "No wage is above" in said


def test_no_run_has_a_solution():
    with pytest.raises(SolveError, match="No run has a solution"):
        compare(pension_game("optimal-offset"), vary={"ceiling": [2.5, 3]})


def test_labels_are_joined_and_a_leader_counts_where_there_is_one(run):
    concepts = "--concept open-loop-nash --concept feedback-stackelberg"
    runs = run(
        f"compare debt-stabilisation {concepts} --vary rho=0.1,0.2 --leader bank --json"
    ).json["runs"]
    assert runs["feedback-stackelberg, rho=0.2"]["leader"] == "bank" and len(runs) == 4
    assert runs["open-loop-nash, rho=0.1"]["parameters"]["rho"] == 0.1


def test_saved_results_are_compared_as_they_were_saved(run):
    for name, offset in (("a", 0.25), ("b", 0.5)):
        Path(name).mkdir()
        Path(name, "solution.json").write_text(run(f"solve --set q={offset} --json").out)
    live = run("compare --vary offset=0.25,0.5 --json").json
    for files in ("a b", "a/solution.json b/solution.json"):
        saved = run(f"compare {files} --json").json
        assert saved["runs"]["b"] == json.loads(Path("b/solution.json").read_text())
        assert saved["differences"]["b"] == live["differences"]["offset=0.5"]
        assert saved["gains"][-1]["pension_change"] == pytest.approx(
            live["gains"][-1]["pension_change"]
        )
        assert "the first run is saved" in saved["notes"][0]
    assert "a is solved already, so --set" in run("compare pension a --set q=0.3").err
    for options in ("--set q=0.3", "--vary q=0,1", "--equivalent c", "--method ipopt"):
        assert run(f"compare a b {options}").status == 2


def test_the_totals_of_other_players_have_no_difference():
    table = compare({"one": worth("a"), "two": pension_game()}).table
    assert np.isnan(table.loc[("objective", "total"), "two minus one"])


@pytest.mark.parametrize(
    "term, target, change",
    [
        ("a^2", 4, 1),  # not -3
        ("(a - 0.9)^2", 4.41, 2),  # not -2.2
        ("(a - 1.1)^2 + x^4", 4, -1.9),  # not 2.1, which the survey brackets as closely
        ("a^2", 1, 0),
        ("a^2", -1, None),
        ("(a - 3.3)^2 + x^4", 1e-4, 2.29),  # between two points of the survey
    ],
)
def test_the_equivalent_change_is_the_nearest_that_gives_the_objective(term, target, change):
    found = compare({"first": worth(term), "other": worth(f"{target}")}, equivalent="a")
    assert found.equivalents["other"]["p"].change == pytest.approx(change)
    assert any("has no equivalent" in note for note in found.notes) == (change is None)


def test_a_jump_past_the_objective_is_no_equivalent():
    found = compare({"first": worth("(a - 2)/abs(a - 2)"), "other": worth("0.5")}, equivalent="a")
    assert found.equivalents["other"]["p"].change is None


def test_a_path_is_shifted_as_a_whole():
    first = worth("a", paths={"a": {0: 1, 3: 2}})
    found = compare(
        {"first": first, "other": worth("a", paths={"a": {0: 1.5, 3: 2.5}})}, equivalent="a"
    )
    assert found.equivalents["other"]["p"].change == pytest.approx(0.5)


def test_a_change_in_the_contribution_rate_is_its_own_equivalent():
    found = compare(pension_game(), vary={"c": [0.1873, 0.2]})
    assert found.parameter == "contribution_rate"
    assert [e.change for e in found.equivalents["c=0.2"].values()] == pytest.approx([0.0127] * 2)


def pensions(solution, wages, ceiling, time):
    s, p, q = solution.at([time]).iloc[0][["public_rate", "private_rate", "offset"]]
    return p * wages + (1 - q) * s * np.minimum(wages, ceiling)


def test_gains_by_decile_of_uniform_wages():
    found = compare(
        pension_game(), vary={"q": [0.25, 0.6]}, times=[7], mean_wage=20_000, equivalent="none"
    )
    wages = 20_000 * (0.1 + 1.8 * (np.arange(100_000) + 0.5) / 100_000).reshape(10, -1)
    old, new = (pensions(run, wages, 1.18 * 20_000, 7).mean(axis=1) for run in found.runs.values())
    rows = found.gains.query("run == 'q=0.6' and year == 7")
    np.testing.assert_allclose(rows["pension_change"], new - old, atol=1e-5)
    np.testing.assert_allclose(
        rows["replacement_rate_change"], (new - old) / wages.mean(axis=1), atol=1e-9
    )
    assert found.gains["year"].unique().tolist() == [7, np.inf]


def test_a_payroll_gives_the_money_and_its_groups_are_cut_into_deciles():
    game = pension_game(wages=Payroll([30_000, 10_000, 60_000], [10, 5, 5], ceiling=40_000))
    found = compare(game, vary={"q": [0.25, 0.6]}, times=[0], equivalent="none")
    wages = np.repeat([10_000, 30_000, 60_000], [5, 10, 5]).reshape(10, 2)
    rows = found.gains.query("run == 'q=0.6' and year == 0")
    np.testing.assert_allclose(
        rows["pension"], pensions(found.runs["q=0.6"], wages, 40_000, 0).mean(axis=1)
    )
    assert found.gains.attrs["unit"] == "money"


def test_runs_are_compared_in_the_same_calendar_year():
    early, late = (
        pension_game(paths={"Psi": {year: 0.245, year + 20: 0.3}}) for year in (2020, 2030)
    )
    found = compare({"early": early, "late": late}, times=[0, 15], equivalent="none")
    rows = found.gains.query("run == 'late' and decile == 1").set_index("year")
    assert np.isnan(rows.loc[2020, "pension"])
    assert rows.loc[2035, "pension"] == pytest.approx(pensions(found.runs["late"], 0.19, 1.18, 5))


def test_an_unstable_run_has_no_long_run():
    runs = {"stable": pension_game(), "myopic": pension_game("myopic")}
    gains = compare(runs, equivalent="none").gains.query("run == 'myopic'")
    assert (gains["pension"].isna() == np.isinf(gains["year"])).all()


def test_a_saved_run_does_not_hold_its_payroll(run, write):
    write("a.json", run("solve --wages thesis-wages --json").out)
    write("b.toml", "[parameters]\noffset = 0.5")
    assert "does not hold its payroll" in run("compare a.json b.toml --json").json["notes"][0]


@pytest.mark.parametrize(
    "options, message",
    [
        ("", "nothing to compare"),
        ("ageing ageing", "ageing is given twice"),
        ("--vary q=0.5,0.5", "given twice"),
        ("--concept cooperative --concept nash", "'nash'"),
        ("--vary q=0,2", "out of range"),
        ("--vary q=0:1:8 --vary theta=2:8:8", "limit is 50"),
        ("--vary q=0,1 --set offset=0.3", "both --set and --vary"),
        ("--vary q=0,1 --equivalent zeta", "zeta"),
        ("--vary q=0,1 --equivalent Dmax", "is infinite"),
        ("--vary q=0,1 --method newton", "newton"),
        ("--vary q=0,1 --mean-wage 0", "out of range"),
        ("growth --vary a=0.3,0.4 --mean-wage 5", "for runs of the pension game"),
        ("growth --vary a=0.3,0.4 --times 5", "would change nothing"),
        ("--concept cooperative --concept open-loop-nash --leader employer", "No run has a leader"),
    ],
)
def test_bad_input(run, options, message):
    result = run(f"compare {options}")
    assert result.status == 2 and message in result.err


def test_games_need_labels():
    with pytest.raises(InputError, match="mapping from labels"):
        compare([load_game("growth"), solve(pension_game())])


def test_an_economy_is_compared_with_itself_unreformed(run):
    found = run("public economy --set reform.pensions.replacement=0.5 --json --out e").json
    runs = run(
        "compare e/economy-baseline.toml e/economy-scenario.toml --equivalent none --json --out e"
    ).json["runs"]
    old, new = (own["parameter_paths"]["contribution_rate"]["values"][-1] for own in runs.values())
    assert new / old == pytest.approx(
        found["game_paths"]["contribution_rate"][-1]
        / found["baseline"]["game_paths"]["contribution_rate"][-1],
        rel=1e-5,
    )
    assert 0.5 / 0.6 <= round(new / old, 4) + 1e-4 < 0.9
    assert {"comparison.png", "gains.png", "gains.csv"} <= {p.name for p in Path("e").iterdir()}


@pytest.mark.parametrize(
    "typed, message", [("patince=1", "'patience'"), ("patience.x=1", "inside a value")]
)
def test_an_economys_keys_are_checked_when_they_are_set(run, typed, message):
    result = run(f"public economy --set {typed}")
    assert result.status == 2 and message in result.err
