import json
import math
from pathlib import Path

import pytest

from experiments import plot_paths, plot_rules, save_table
from game import InputError, load_game, pension_game
from solvers import Solution, load_solution, solve
from tests.games import loses, one_state
from tests.oracles import by_hand, close

STORED = Path(__file__).parents[1] / "stored/solutions-1"
MYOPIC = json.loads((STORED / "myopic.json").read_text())


@pytest.mark.parametrize("file", sorted(STORED.iterdir()), ids=lambda file: file.stem)
def test_released_files_open_whole(file, tmp_path):
    data, saved = json.loads(file.read_text()), load_solution(file)
    assert saved.to_dict() == data and saved.warnings == tuple(data["warnings"])
    assert saved.path.reset_index().to_dict("list") == data["path"]
    assert saved.stability.kind == data["stability"]["kind"]
    drawn = plot_paths(saved, [name := saved.game.reported[0]]).axes[0].lines[0]
    assert list(drawn.get_ydata()) == data["path"][name]
    save_table(saved.costates, tmp_path / "costates.csv")


@pytest.mark.parametrize(
    "file", sorted(STORED.with_name("solutions-2").iterdir()), ids=lambda file: file.stem
)
def test_files_of_the_second_release_open_whole(file):
    data = json.loads(file.read_text(encoding="utf-8"))
    saved = load_solution(file)
    assert saved.to_dict() == data
    assert saved.objectives == data["objectives"]
    assert saved.optimality == data["optimality"]
    assert saved.path.reset_index().to_dict("list") == data["path"]
    assert len(saved.mixtures) == len(data["mixtures"])
    assert set(saved.rules or ()) == set(data["rules"] or ())


def test_a_released_file_keeps_its_meaning():
    ceiling, ageing = (load_solution(STORED / f"{name}.json") for name in ("ceiling", "ageing"))
    assert ceiling.limits[0].end == math.inf and ceiling.at(100)["debt"].item() == pytest.approx(
        0.02
    )
    assert load_solution(STORED / "myopic.json").objectives["employer"] == math.inf
    panel = plot_paths({"saved": ageing, "new": solve(pension_game(), "riccati")}).axes[0]
    assert panel.get_ylabel() == "Pensioners per contributor"
    assert list(panel.lines[0].get_xdata()) == [2014, 2024, 2034, 2044, 2054]


@pytest.mark.parametrize(
    ("game", "method"),
    [
        (pension_game("myopic"), "riccati"),
        (load_game("pulsing"), None),
        (load_game("machine-sale"), None),
    ],
    ids=["infinite", "mixed", "finite"],
)
def test_a_solution_comes_back(game, method, write):
    solution = solve(game, method)
    saved = load_solution(write("s.json", json.dumps(solution.to_dict()), "utf-16"))
    for name in ("objectives", "stability", "steady_states", "limits", "mixtures", "horizon"):
        assert getattr(saved, name) == getattr(solution, name)
    assert saved.game.parameters == game.parameters
    pairs = zip(
        (saved.path, *saved.levels_at()), (solution.path, *solution.levels_at()), strict=True
    )
    assert all(ours.equals(theirs) for ours, theirs in pairs)


def test_a_folder_and_its_times(run):
    run("solve --method riccati --times 50,0,0.3 --out here")
    saved = load_solution("here")
    close(saved.steady_state["debt"], by_hand().debt, 1e-12)
    assert list(saved.at([0.1 + 0.2, 50]).index) == [0.3, 50]
    with pytest.raises(InputError, match="time 40 was not saved; the nearest is 50"):
        saved.at(40)
    with pytest.raises(InputError, match="runs from 0 to 50"):
        plot_paths(saved, until=60)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (json.dumps(MYOPIC)[:500], "cut short"),
        ('{"format": 1, "cells": []}', "holds no solution"),
        (json.dumps(MYOPIC | {"format": 2}), "reads format 1"),
        (json.dumps(MYOPIC | {"objectives": {"a": "b"}}), r"objectives\.a: "),
        (json.dumps(MYOPIC | {"path": {"time": [0], "x": []}}), "0 values for 1 times"),
        (json.dumps(MYOPIC | {"path": {"x": []}}), "must list the times"),
    ],
    ids=range(6),
)
def test_what_is_no_solution(write, content, cause):
    with pytest.raises(InputError, match=cause):
        load_solution(write("s.json", content))


def test_saved_rules_can_be_called_and_drawn(tmp_path):
    solution = solve(one_state("u", loses("u", "(x - 1)^2 + u^2"), initial=0), "riccati")
    (tmp_path / "solution.json").write_text(json.dumps(solution.to_dict()))
    saved = load_solution(tmp_path)
    gain = math.sqrt(0.05**2 + 1) - 0.05
    assert isinstance(saved, Solution) and saved.saved
    close(saved.rules["u"](x=2), -gain, 1e-12)
    states, controls = plot_rules(saved).axes[0].lines[0].get_data()
    close(controls, gain * (1 - states), 1e-12)
    with pytest.raises(InputError, match="needs x"):
        saved.rules["u"](y=2)
    with pytest.raises(InputError, match="no equations"):
        saved.simulate()
    with pytest.raises(InputError, match="given whole"):
        saved.to_dict([0])


def test_a_saved_path_has_no_rules_to_draw(tmp_path):
    (tmp_path / "solution.json").write_text(json.dumps(MYOPIC | {"rules": {}}))
    with pytest.raises(InputError, match="no formulas"):
        plot_rules(load_solution(tmp_path))
