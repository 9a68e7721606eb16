import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from pandas.testing import assert_frame_equal

from experiments import sweep
from experiments.sweeps.run import Run, joined, plan_sweep
from experiments.sweeps.workers import solve_chunks
from game import Game, Player, State, load_game, pension_game
from solvers import solve
from solvers.analysis.cells.job import Job
from solvers.methods.riccati.cells.scalar import ScalarCells
from tests.games import case
from tests.oracles import by_hand, close

OFFSETS = np.linspace(0, 1, 300)


def test_a_large_grid_against_the_hand_solution():
    table = sweep(
        pension_game(),
        q=np.linspace(0, 1, 40),
        alpha=np.linspace(0.1, 0.999, 40),
        rho=np.linspace(0.01, 0.1, 45),
    )
    hand = by_hand(**{name: table[name] for name in ("offset", "adequacy_weight", "discount_rate")})
    close(table["debt"], hand.debt, 1e-8)
    close(table["rate"], hand.rate, 1e-12)
    assert (table["stable"] == (hand.rate < 0)).all() and not table["stable"].all()
    assert (table["status"] == "ok").all() and table.attrs["method"] == "riccati"


@pytest.mark.parametrize("scenario", ["fixed-offset", "planner", "optimal-offset", "myopic"])
def test_vectorised_cells_equal_collocated_ones(scenario):
    axes = {"rho": [0.01, 0.08], "D0": [-0.6, 0, 3], "sigma": [0, 0.99, 1]}
    if scenario == "optimal-offset":  # each cell is searched, which is slow
        axes = {"D0": [-0.6, 3], "sigma": [0, 0.99]}
    fast, slow = (sweep(pension_game(scenario), axes, method=m) for m in ("riccati", "ipopt"))
    assert_frame_equal(fast, slow, rtol=1e-7, atol=1e-9, check_categorical=False)


@pytest.mark.parametrize(
    "concept", ["open-loop-stackelberg", "open-loop-nash", "cooperative", "feedback-nash"]
)
def test_other_games_cells_equal_single_solves(concept):
    game = load_game("debt-stabilisation")
    for row in sweep(game, r=[0, 0.02, 0.3], concept=concept).itertuples():
        alone = solve(game.with_parameters(r=row.r), concept=concept)
        expected = [alone.steady_state["d"], alone.stability.rate, *alone.objectives.values()]
        close([row.d, row.rate, row.objective_treasury, row.objective_bank], expected, 1e-9)


def test_a_failed_cell_is_empty_and_the_rest_go_on():
    table = sweep(pension_game(bounded=True), D0=[-1.5, -0.5])
    assert (
        "outgrow" in table["status"][0]
        and table.drop(columns=["initial_debt", "status"]).iloc[0].isna().all()
    )
    assert table["objective_government"][1] == pytest.approx(0.04788776621763843, rel=1e-6)


def test_terms_and_bounds_switch_on_within_a_sweep():
    table = sweep(pension_game(rho=0.08, alpha=0.999), phi=[0, 1e-3])
    assert table.attrs["method"] == "ipopt"
    close(table["debt"][0], by_hand(discount_rate=0.08, adequacy_weight=0.999).debt, 1e-9)
    close(sweep(pension_game(), debt_ceiling=[0.05, np.inf])["debt"], [0.05, by_hand().debt], 1e-9)


def test_names_that_clash_with_columns_or_arguments():
    game = Game(
        states=[State("x", 1, "rate")],
        players=[Player("a", "rate", "rate^2 + method*x^2")],
        discount=0,
        parameters={"method": 1},
    )
    table = sweep(game, {"method": [1, 4]})
    close(table[["rate", "steady_rate", "objective_a"]], [[-1, 0, 1], [-2, 0, 2]], 1e-10)
    assert sweep(load_game("bryson-denham"), wall=[0.3])["final_v"][0] == pytest.approx(-1)


def test_results_depend_on_neither_workers_nor_order():
    alone = sweep(pension_game(), offset=OFFSETS, method="ipopt", workers=1)
    shared = sweep(pension_game(), offset=OFFSETS[::-1], method="ipopt", workers=2)
    assert_frame_equal(alone, shared[::-1].reset_index(drop=True), check_exact=True)


def test_workers_do_not_run_far_ahead_of_a_slow_reader():
    plan, asked = plan_sweep(pension_game(), {"offset": OFFSETS}, None, None, None), []

    def cells(k):
        asked.append(k)
        return plan.grid.cells(k, k + 1)

    solved = solve_chunks(plan.job, cells, range(40), 1_000_000, 2, None)
    next(solved)
    time.sleep(1)
    assert len(asked) == 4
    assert len(list(solved)) == 39


def test_parquet_is_written_in_chunks(run, monkeypatch):
    import pyarrow.parquet as pq

    monkeypatch.setattr(ScalarCells, "chunk", 40)
    assert run("sweep --vary wbar=0.05:1.5:10 --vary q=0:1:10 --out s.parquet").status == 0
    assert pq.ParquetFile("s.parquet").num_row_groups == 3
    table = pd.read_parquet("s.parquet")
    assert (table["status"] != "ok").sum() == 10
    close(
        table["debt"][10:],
        by_hand(ceiling=table["ceiling"], offset=table["offset"]).debt[10:],
        1e-10,
    )


def test_a_killed_sweep_resumes(run, tmp_path):
    command = "sweep --vary q=0:1:1500 --method ipopt --workers 1"
    code = "from experiments.cli import main; main()"
    process = subprocess.Popen([sys.executable, "-c", code, *command.split()], cwd=tmp_path)
    while not list(tmp_path.glob("sweep.csv.checkpoint/*/0.npz")):
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.wait()
    assert not Path("sweep.csv").exists()
    assert "Resuming" not in run("sweep --vary q=0:1:3 --method ipopt").err
    assert "Resuming" in run(command).err and not Path("sweep.csv.checkpoint").exists()
    run(command + " --out whole.csv")
    assert Path("sweep.csv").read_bytes() == Path("whole.csv").read_bytes()


def test_checkpoints_of_other_inputs_or_damaged_ones_are_not_used(tmp_path):
    def start(game):
        return Run(plan_sweep(game, {"q": [0, 0.5]}, "ipopt", None, None), 1, None, tmp_path)

    (first,) = start(pension_game()).blocks()
    assert start(pension_game()).saved == {0}
    for other in ({"rho": 0.021}, {"wages": [1, 3]}, {"scenario": "planner"}, {"bounded": True}):
        assert not start(pension_game(**other)).saved
    next(tmp_path.glob("*/0.npz")).write_bytes(b"PK broken")
    close(next(start(pension_game()).blocks()).numbers, first.numbers, 1e-15)


def test_a_stored_checkpoint_of_format_1_is_read(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "stored/checkpoint-1", tmp_path / "c")
    monkeypatch.delattr(Job, "solve")
    table = sweep(pension_game(), offset=[0, 0.5], method="ipopt", checkpoint=tmp_path / "c")
    close(table["debt"], by_hand(offset=table["offset"]).debt, 1e-9)
    assert (table["optimality"] == "global").all()


def test_a_checkpoint_of_the_second_release_is_read(tmp_path, monkeypatch):
    stored = Path(__file__).parents[2] / "stored"
    shutil.copytree(stored / "checkpoint-2", tmp_path / "c")
    monkeypatch.delattr(Job, "solve")
    table = sweep(load_game(stored / "game-2.toml"), {"κ": [0.1, 0.25]}, checkpoint=tmp_path / "c")
    # The speed is sqrt(4κ) up to its limit of 0.8, and the cost is 2κ + speed²/2 until x = 1.
    close(table["objective_a"], [0.4**0.5, 0.82 / 0.8], 1e-9)


def test_a_released_chunk_of_a_game_that_is_not_convex_is_solved_again(tmp_path):
    game, axes = case("two-routes"), {"y0": [-0.3, 0.3]}
    folder = Run(plan_sweep(game, axes, None, None, None), 1, None, tmp_path).store.folder
    inherited = np.full((8, 2), 2.952652)  # what the first release gave at 0.3
    np.savez(folder / "0.npz", numbers=inherited, codes=np.zeros(2, int), statuses=["ok"])
    close(sweep(game, axes, checkpoint=tmp_path)["objective_planner"], 2.42385455238, 1e-9)


def test_a_dask_cluster_that_loses_a_worker(run):
    from distributed import Client, LocalCluster

    plan = plan_sweep(pension_game(), {"q": np.linspace(0, 1, 1000)}, "ipopt", None, None)
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(**settings, silence_logs=50) as cluster, Client(cluster) as client:
        victims = list(client.run(os.getpid).values())[:1]

        def lose_one(_):
            if victims:
                psutil.Process(victims.pop()).kill()

        found = joined(plan.job, 1000, Run(plan, None, client, None, lose_one).blocks())
        assert run(f"sweep --vary q=0:1:5 --scheduler {cluster.scheduler_address}").status == 0
    assert not victims and not found.codes.any()
    close(found.numbers[0], by_hand(offset=plan.grid.axes["offset"]).debt, 1e-9)


def test_warm_starts_do_not_carry_a_sweep_past_the_lakes_switching_point():
    table = sweep(load_game("shallow-lake"), x0=[0.7, 0.81, 0.82, 0.9])
    close(table["x"], np.where(table["x0"] < 0.81835889589, 0.45301029168, 1.436961466), 1e-9)
