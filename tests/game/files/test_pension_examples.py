"""The pension game as a game file, and the thesis's two sequels."""

import numpy as np
import pytest

from game import load_game, pension_game
from solvers import solve
from tests.oracles import by_hand, close


@pytest.mark.parametrize("changes", [{}, {"ceiling": 2.5, "offset": 0.7}, {"wage_spread": 0.3}])
def test_the_printed_pension_game_solves_to_the_same_numbers(run, write, changes):
    text = run("examples --show pension").out
    assert "[states.debt]" in text and max(map(len, text.splitlines())) <= 100
    ours = solve(load_game(write("mine.toml", text), **changes), "riccati")
    built_in = solve(pension_game(**changes), "riccati")
    uncapped = "ceiling" in changes  # then no pension is worth running a debt for
    close(ours.steady_state["debt"], 0 if uncapped else by_hand(**changes).debt, 1e-11)
    close(ours.path[built_in.path.columns], built_in.path, 1e-11)
    assert ours.objectives == pytest.approx(built_in.objectives, rel=1e-11, abs=1e-14)


def test_debt_raises_the_firms_interest_and_lowers_its_capital():
    solution = solve(load_game("pension-investment"))
    path = solution.at(np.array([20 - 1e-3, 20, 20 + 1e-3]))
    now, growth = path.iloc[1], np.diff(np.log(path["dividend"].iloc[::2])).item() / 2e-3
    # The firm's Euler equation, with log dividends.
    margin = 0.75 - 0.1873 - (now["p"] - 0.25 * now["s"] * 0.856) * 0.245
    product = 0.35 * margin * (now["k"] / 2.55) ** 0.35 / now["k"]
    close(growth, product - (0.03 + 0.002 * now["D"]) - 0.02 - 0.02, 1e-8)
    assert solution.steady_state["D"] < 0.11  # its value when debt costs the firm nothing


def test_workers_retire_where_a_further_year_pays_nothing():
    steady = solve(load_game("retirement-age")).steady_state
    close([steady["D"], steady["bonus"]], [-0.002508177615, 0.01863290512], 1e-9)
    s, bonus, x = (steady[name] for name in ("s", "bonus", "x"))
    close(1 - 0.1873 - 0.3 - 0.2 * x + s * 0.856 * (bonus * (20 - 2 * x) - 1), 0, 1e-9)
