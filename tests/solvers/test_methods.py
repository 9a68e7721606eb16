"""The table of methods is the only place that a new one has to touch."""

from dataclasses import replace

import pytest

from experiments import sweep
from game import InputError, load_game, pension_game
from solvers import solve
from solvers.methods.choice import METHODS
from solvers.methods.riccati.method import Riccati
from solvers.problem.method import Method
from tests.oracles import by_hand, close


class Toy(Method):
    name = "toy"

    def unsuited(self, problem):
        return None if problem.game.annotations.scenario else "plays only the pension game"

    def solve(self, problem, options):
        for found in Riccati().solve(problem, options):
            yield replace(
                found, diagnostics=replace(found.diagnostics, warnings=["Solved by a toy."])
            )


@pytest.fixture
def toy():
    METHODS.append(Toy())
    yield
    METHODS.pop()


@pytest.mark.usefixtures("toy")
def test_a_new_method_serves_solve_sweep_and_the_command_line(run):
    solution = solve(pension_game(), "toy")
    assert (solution.method, solution.warnings) == ("toy", ("Solved by a toy.",))
    table = sweep(pension_game(), offset=[0, 0.5], method="toy")
    assert table.attrs["method"] == "toy"
    close(table["debt"], by_hand(offset=table["offset"]).debt, 1e-10)
    assert run("solve --method toy --json").json["warnings"] == ["Solved by a toy."]
    assert run("sweep --vary offset=0,1 --method toy --json").json["method"] == "toy"
    assert "toy" in run("solve --method none").err


@pytest.mark.usefixtures("toy")
def test_an_unsuited_method_gives_its_reason_and_names_one_that_suits():
    with pytest.raises(InputError, match=r"toy plays only the pension game\. Use the method ipopt"):
        solve(load_game("growth"), "toy")
    with pytest.raises(InputError, match=r"open-loop paths only.*linear-quadratic.*toy plays"):
        solve(load_game("bryson-denham"), concept="feedback-nash")
