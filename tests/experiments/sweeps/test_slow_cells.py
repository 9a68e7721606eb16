"""Cells that each need a solve: they start from a neighbour, and share the cores."""

import logging

import numpy as np
import pytest

from experiments import sweep
from game import load_game
from solvers import parallel, solve
from solvers.analysis.cells import job
from tests.games import case, loses, one_state


@pytest.mark.parametrize(
    ("game", "name", "values"),
    [
        (load_game("shallow-lake"), "b", [0.58, 0.6, 0.62]),
        (load_game("fishery"), "rho", [0.05, 0.051, 0.052]),
        (load_game("pulsing"), "rho", [0.1, 0.101, 0.102]),
    ],
    ids=["saddles", "a singular arc", "a mixture"],
)
def test_a_cell_from_its_neighbour_equals_its_own_solve(caplog, game, name, values):
    with caplog.at_level(logging.INFO, "solvers"):
        table = sweep(game, {name: values}, workers=1)
    assert "From a neighbouring cell" in caplog.text
    alone = solve(game.with_parameters(**{name: values[-1]}))
    wanted = alone.steady_state | {f"objective_{k}": v for k, v in alone.objectives.items()}
    assert dict(table.iloc[-1][list(wanted)]) == pytest.approx(wanted, rel=1e-9, abs=1e-9)


def test_with_two_states_no_local_optimum_is_inherited(caplog):
    with caplog.at_level(logging.INFO, "solvers"):
        sweep(case("two-routes"), y0=[-0.1, 0.05, 0.1], workers=1)
    assert "From a neighbouring cell" not in caplog.text


def test_slow_cells_are_shared_and_keep_their_places(monkeypatch):
    game = one_state(
        "u",
        loses("u", "x^2 + u^2"),
        horizon=2,
        final="goal",
        parameters={"goal": 0},
        bounds={"u": (-1, 1)},
    )
    goals = np.array([0.1, 0.2, 0.3, 9, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2])
    alone = sweep(game, goal=goals, workers=1)
    shared = []

    def here(task, parts, cores):
        shared.extend(parts)
        return map(task, parts)

    monkeypatch.setattr(job, "in_parallel", here)
    monkeypatch.setattr(parallel, "START_SECONDS", 0)
    monkeypatch.setattr("solvers.analysis.cells.one_by_one._FEWEST", 99)  # none is continued
    table = sweep(game, goal=goals, workers=2)
    assert sum(len(part["goal"]) for part in shared) == 10
    assert table["status"].tolist() == alone["status"].tolist()
    assert "out of reach" in table["status"][3]
    np.testing.assert_allclose(table["objective_p"], alone["objective_p"], 1e-9)


@pytest.mark.parametrize(("cores", "left", "pays"), [(2, 6, True), (2, 4, False), (1, 99, False)])
def test_sharing_pays_once_it_saves_the_start_of_a_process(monkeypatch, cores, left, pays):
    """The first item takes 10 s, as it loads the libraries, and the second 1 s."""
    monkeypatch.setattr(parallel.time, "perf_counter", iter([0, 10, 11]).__next__)
    pace = parallel.Pace(cores)
    assert [pace.sharing_pays(left) for _ in range(3)] == [False, False, pays]
