"""A time limit stops any solve, and leaves the process fit for the next. No test is timed."""

import io
import re
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from experiments import sweep
from experiments.cli import terminal
from experiments.sweeps.checkpoint import fingerprint
from experiments.sweeps.run import plan_sweep
from game import InputError, SolveError
from solvers import solve, watch
from solvers.methods.collocation import search
from solvers.numeric import transcription
from solvers.numeric.convergence import NotConverged
from solvers.numeric.transcription import ControlProblem, Instance, optimise
from tests.games import loses, one_state

GAME = one_state("u", loses("u", "w*x^2 + u^2 + x^4"), parameters={"w": 1})


def for_ever(*arguments):
    while True:
        try:
            time.sleep(0.01)
        except Exception:  # as a loop of attempts would
            continue


@pytest.mark.parametrize("threaded", [False, True])
def test_it_says_how_far_the_solve_got(monkeypatch, threaded):
    expected = solve(GAME).objectives
    message = "time limit of 1 s ran out while seeking steady states. Raise the limit"
    with monkeypatch.context() as patch, pytest.raises(SolveError, match=message):
        patch.setattr(search, "find_steady_states", for_ever)
        if threaded:
            with ThreadPoolExecutor(1) as pool:
                pool.submit(solve, GAME, time_limit=1).result()
        else:
            solve(GAME, time_limit=1)
    assert solve(GAME, time_limit=600).objectives == pytest.approx(expected, 1e-12)
    assert not watch.is_limited()


def test_another_failure_keeps_its_own_cause():
    with pytest.raises(SolveError, match="is negative under"):
        solve(one_state("u", loses("u", "u^2 - log(x)"), initial=-1), time_limit=600)


def test_an_exception_that_is_swallowed_comes_again():
    with pytest.raises(SolveError, match="while preparing"), watch.time_limited(0.01):
        try:
            for_ever()
        except BaseException:
            for_ever()


def test_ipopt_stops_between_iterations(monkeypatch):
    (state,) = GAME.model.states
    (u,) = GAME.model.controls
    problem = ControlProblem((state.symbol,), (u,), (), (u,), u**2 + state.symbol**4, ())
    instance = Instance(np.linspace(0, 1, 5), 3, 0.1, lambda t: np.empty((len(t), 0)), np.ones(1))
    monkeypatch.setattr(transcription, "has_expired", lambda: True)
    with pytest.raises(NotConverged, match="user requested stop"), watch.time_limited(600):
        optimise(problem, instance, lambda t: (np.ones((len(t), 1)),) * 2)


def test_in_a_sweep_only_the_slow_cell_fails(monkeypatch):
    find = search.find_steady_states

    def slow_at_2(system, coefficients, *more):
        return (for_ever if coefficients.long_run["w"] == 2 else find)(system, coefficients, *more)

    sweep(GAME, w=[1, 3], workers=1)  # derives the game
    monkeypatch.setattr(search, "find_steady_states", slow_at_2)
    table = sweep(GAME, w=[1, 2], time_limit=3, workers=1)
    assert [status[:21] for status in table["status"]] == ["ok", "The time limit of 3 s"]


def test_cells_that_ran_out_of_time_are_not_resumed_under_another_limit():
    plans = [plan_sweep(GAME, {"w": [1, 2]}, None, None, None, None, s) for s in (None, 1, 2)]
    assert len({fingerprint(plan.job, plan.grid, 128) for plan in plans}) == 3


def test_a_parameter_may_still_be_called_time_limit():
    game = one_state("u", loses("u", "time_limit*x^2 + u^2"), parameters={"time_limit": 1})
    assert sweep(game, time_limit=[1, 2])["time_limit"].tolist() == [1, 2]


@pytest.mark.parametrize("seconds", [0, -1, np.nan, "soon"])
def test_a_bad_limit(seconds):
    with pytest.raises(InputError, match="the time limit"):
        solve(GAME, time_limit=seconds)


@pytest.mark.parametrize("command", ["solve growth", "sweep growth --vary a=0.3,0.31"])
def test_the_option(run, monkeypatch, command):
    monkeypatch.setattr(search, "find_steady_states", for_ever)
    result = run(f"{command} --time-limit 0.05")
    assert result.status == 1 and "The time limit of 0.05 s ran out while" in result.err


@pytest.mark.parametrize(("patience", "shown"), [(0, True), (600, False)])
def test_a_terminal_is_told_what_a_long_solve_is_doing(monkeypatch, patience, shown):
    screen = io.StringIO()
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setattr(terminal, "_PATIENCE", patience)
    with terminal.activity(silent=False):
        watch.stage("seeking [bold]a path")
    assert bool(re.search(r"\d s: seeking \[bold\]a path", screen.getvalue())) == shown
    assert watch.stage_of(threading.get_ident()) == "seeking [bold]a path"
