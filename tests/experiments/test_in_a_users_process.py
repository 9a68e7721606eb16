"""Pickles, pipes, consoles, threads, workers and folders."""

import errno
import io
import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib as mpl
import numpy as np
import psutil
import pytest

from experiments import plot_paths, sweep
from experiments.cli import main
from experiments.figures.style import render
from experiments.sweeps import workers
from experiments.sweeps.run import Run, plan_sweep
from game import InputError, SolveError, load_game, pension_game
from game.errors import InputWarning
from solvers import solve
from solvers.analysis.cells.block import Block
from tests.games import case

MAIN = "import sys; from experiments.cli import main; sys.exit(main())"


def python(*words, cwd=None, stdout=subprocess.PIPE, **settings):
    return subprocess.run(
        [sys.executable, *words],
        cwd=cwd,
        env=os.environ | settings,
        stdout=stdout,
        stderr=subprocess.PIPE,
    )


@pytest.mark.parametrize(
    ("game", "options"),
    [
        (pension_game(debt_ceiling=0.05), {}),
        (pension_game("optimal-offset"), {"method": "riccati"}),
        (load_game("carbon-tax"), {"concept": "feedback-nash"}),
        *((load_game(name), {}) for name in ("ak-growth", "machine-sale", "pulsing")),
        (case("money-units"), {}),
    ],
    ids=range(7),
)
def test_a_solution_pickles(game, options):
    solution = solve(game, **options)
    again = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(solution))))
    assert again.to_dict([0, 0.37]) == solution.to_dict([0, 0.37])


def test_a_closed_pipe_is_no_failure_and_the_files_are_written(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    words = ["solve", "--method", "riccati", "--out", "out"]
    done = python("-c", MAIN, *words, cwd=tmp_path, stdout=writer, MPLBACKEND="no such backend")
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"") and (tmp_path / "out/path.png").exists()


@pytest.mark.parametrize(("code", "status"), [(errno.EINVAL, 0), (errno.ENOSPC, 2)])
def test_a_closed_pipe_on_windows_and_a_full_disk(code, status, monkeypatch, capsys):
    class Failing(io.StringIO):
        def write(self, text):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(sys, "stdout", Failing())
    assert main(["examples"]) == status
    assert ("Cannot write to standard output" in capsys.readouterr().err) == bool(status)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_gives_one_line():
    with open("/dev/full", "wb") as full:
        done = python("-c", MAIN, "examples", stdout=full)
    assert done.returncode == 2
    assert done.stderr.count(b"\n") == 1 and b"No space left" in done.stderr


def test_a_worker_ends_with_a_parent_whose_id_stays():
    """As on Windows, os.getppid() never changes here."""
    code = (
        "import os, sys, time; from solvers.parallel import end_with;"
        "parent = int(sys.argv[1]); os.getppid = lambda: parent;"
        "end_with(parent); print(flush=True); time.sleep(60)"
    )
    parent = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
    command = [sys.executable, "-c", code, str(parent.pid)]
    with parent, subprocess.Popen(command, stdout=subprocess.PIPE) as worker:
        worker.stdout.readline()
        with pytest.raises(subprocess.TimeoutExpired):
            worker.wait(0.2)
        parent.kill()
        assert worker.wait(30) == 1


def test_without_flock_a_dead_runs_lock_does_not_stop_a_sweep(tmp_path, monkeypatch):
    def missing(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", missing)
    plan = plan_sweep(pension_game(), {"q": [0, 0.5]}, "ipopt", None, None)
    dead = Run(plan, 1, None, tmp_path)
    list(dead.blocks())
    (dead.store.folder / "lock").write_text("4242\nanother-host\n")
    assert Run(plan, 1, None, tmp_path).saved == {0}


def test_greek_is_spelt_out_on_an_old_console():
    words = ["solve", "--scenario", "optimal-offset", "--set", "ceiling=2"]
    assert b"(Omega = 1)" in python("-c", MAIN, *words, PYTHONIOENCODING="cp1252").stderr


def test_a_users_game_py(tmp_path):
    (tmp_path / "game.py").write_text("")
    for package in ("solvers", "experiments"):
        assert (
            b"game.py hides the package" in python("-c", f"import {package}", cwd=tmp_path).stderr
        )
    assert python("-m", "experiments.benchmark", "--help", cwd=tmp_path).returncode == 0


def test_figures_depend_on_neither_settings_nor_threads():
    solution = solve(pension_game(), "riccati")

    def drawn(_=None):
        return render(plot_paths(solution, ["debt"]), "png", 40)

    plain, own = drawn(), {"text.usetex": True, "axes.facecolor": "red", "savefig.bbox": "tight"}
    with mpl.rc_context(own), ThreadPoolExecutor(3) as threads:
        assert set(threads.map(drawn, range(6))) == {plain} and mpl.rcParams["text.usetex"]


@pytest.mark.parametrize(
    ("command", "blocked"),
    [
        ("solve --out out", "out/path.pdf"),
        ("sweep --vary q=0,1 --out out/s.csv", "out/s.png"),
        ("reproduce --out out", "out/report.html"),
        (f"solve --out out/{'long' * 99}", "out"),
    ],
)
def test_a_destination_is_tried_before_any_solving(run, monkeypatch, command, blocked):
    monkeypatch.delattr("solvers.methods.riccati.method.Riccati.solve")
    monkeypatch.delattr("solvers.methods.collocation.method.Collocation.solve")
    monkeypatch.delattr("solvers.analysis.cells.job.Job.solve")
    Path(blocked).mkdir(parents=True)
    assert run(command).status == 2


def test_a_figure_takes_the_whole_name_of_its_table(run):
    Path("a.pdf").write_text("mine")
    assert "a.pdf.png and a.pdf.pdf" in run("sweep --vary q=0,1 --out a.pdf.csv").out
    assert sorted(map(str, Path().iterdir())) == [
        "a.pdf",
        "a.pdf.csv",
        "a.pdf.pdf",
        "a.pdf.png",
        "provenance.a.pdf.csv.json",
    ]
    assert Path("a.pdf").read_text() == "mine"


def test_a_grid_is_refused_before_it_is_made(run, monkeypatch):
    linspace = np.linspace
    monkeypatch.setattr(np, "linspace", lambda *a, **k: linspace(*a, **k) if a[2] < 1e6 else 1 / 0)
    assert "a CSV file" in run("sweep --vary q=0:1:90000000").err
    assert "not vectorised" in run("sweep --vary q=0:1:90000000 --bounded --out s.parquet").err
    monkeypatch.delattr("experiments.sweeps.grid._axis")
    with pytest.raises(InputError, match="table in memory"):
        sweep(pension_game(), offset=range(90_000_000))


def test_the_same_sweep_twice_does_not_share_a_checkpoint(tmp_path):
    axes = {"q": [0, 0.5]}
    with Run(plan_sweep(pension_game(), axes, "ipopt", None, None), 1, None, tmp_path) as first:
        list(first.blocks())
        with pytest.warns(InputWarning, match="is running"):
            sweep(pension_game(), axes, method="ipopt", checkpoint=tmp_path)
        assert first.store.saved() == {0}
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("lives", [1, 99])
def test_a_killed_worker_costs_a_retry(tmp_path, monkeypatch, lives):
    class Mortal:
        def solve(self, cells, cores):
            if cells == 1 and len(deaths := list(tmp_path.iterdir())) < lives:
                (tmp_path / str(len(deaths))).touch()
                psutil.Process().kill()
            return Block.empty(1, cells)

    monkeypatch.setattr(workers, "_RETRIES", 1)
    solved = workers.solve_chunks(Mortal(), int, range(1, 4), 1, 2, None)
    with pytest.warns(UserWarning, match="solved again"):
        if lives == 1:
            assert [len(block.codes) for block, _ in solved] == [1, 2, 3]
        else:
            with pytest.raises(SolveError, match="killed 2 times"):
                list(solved)


def test_a_scheduler_with_no_workers(run, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(workers, "_PATIENCE", 2)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        done = run(f"sweep --vary q=0,1 --scheduler {cluster.scheduler_address}")
    assert done.status == 1 and "Waiting for one" in done.err and "dask worker" in done.err
    assert not list(Path().iterdir())
