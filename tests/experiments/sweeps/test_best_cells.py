import pytest

from experiments import plot_sweep, sweep
from experiments.sweeps.best import BestCells
from game import pension_game
from tests.games import gains, one_state


def test_the_command_names_each_players_best_cell(run):
    """The best offset is 0.614."""
    assert "The best cell for government is offset = 0.6," in run("sweep --vary offset=0:1:11").out
    assert run("sweep --vary q=0:1:21 --json").json["best"]["government"]["cell"] == {"offset": 0.6}


def test_a_payoff_is_best_where_it_is_greatest_in_any_part():
    player = gains("u", "1 - (a - 2)^2 - u^2 - x^2")
    game = one_state("u - x", player, initial=0, discount=1, parameters={"a": 0, "b": 0})
    table = sweep(game, a=[0, 1, 2, 3, 4])
    best = {"p": {"cell": {"a": 2}, "objective": pytest.approx(1)}}
    assert table.attrs["best"] == best
    assert BestCells(game).add(table[:2]).add(table[2:4]).add(table[4:]).found() == best
    assert sweep(game, b=[0, 1]).attrs["best"] == {}


def test_the_figure_marks_it():
    game = pension_game()
    figure = plot_sweep(
        game, sweep(game, offset=[0, 0.6, 1], theta=[4, 5]), ["objective_government"]
    )
    (star,) = [line for line in figure.axes[0].lines if line.get_marker() == "*"]
    assert star.get_xydata().tolist() == [[0.6, 4]]
