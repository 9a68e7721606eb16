from dataclasses import replace

import numpy as np
import pytest

from experiments import elasticities, sweep
from game import SolveError
from solvers.analysis.cells.job import plan_job
from solvers.equilibrium import find_equilibrium
from solvers.methods.choice import choose_method, pose
from solvers.methods.riccati.cells.scalar import ScalarCells
from solvers.numeric.cells import Cells
from solvers.problem.problem import Options
from solvers.verify.many.verifier import _objectives_hold, verify_cells
from solvers.verify.sample import FRACTIONS, Sample
from tests.games import loses, one_state
from tests.oracles import close

WEIGHTS = np.array([0.5, 1.0, 2.0, 4.0])


def regulator(loss="w*x^2 + u^2", terminal=0, **more):
    return one_state("u", loses("u", loss, terminal=terminal), parameters={"w": 1.0}, **more)


@pytest.mark.parametrize("method", ["riccati", "ipopt"])
def test_a_block_holds_each_cells_own_solution(method):
    job = plan_job(regulator(), {"w": WEIGHTS}, method, None)
    rows = dict(zip(job.names, job.solve({"w": WEIGHTS}).numbers, strict=True))
    root = np.sqrt(0.05**2 + WEIGHTS) - 0.05
    close(rows["rate"], -root, 1e-9)
    close(rows["objective_p"], root, 1e-9)


def test_a_wrong_formula_withholds_the_sweep(monkeypatch):
    right = ScalarCells.solve

    def wrong(*arguments):
        found = right(*arguments)
        return replace(found, objectives=[1.001 * value for value in found.objectives])

    monkeypatch.setattr(ScalarCells, "solve", wrong)
    with pytest.raises(SolveError, match=r"fails its check against solve.*objective_p differs"):
        sweep(regulator(), w=WEIGHTS)


@pytest.mark.parametrize(
    ("loss", "terminal"),
    [("x^2 + w*u^2", "x^2"), ("w*x^2 + u^2", "x^2"), ("x^2 + u^2", "w*x^2")],
    ids=["stationarity", "costate equation", "transversality"],
)
def test_each_part_of_the_maximum_principle_is_checked_in_every_cell(loss, terminal, monkeypatch):
    """The paths of w = 1 are feasible at w = 1.01, and break one part of its principle alone."""
    monkeypatch.setattr("solvers.verify.many.verifier._objectives_hold", lambda *_: True)
    problem = pose(regulator(loss, terminal, horizon=1), None)
    result, verdict = find_equilibrium(choose_method(problem, "ipopt"), problem, Options())
    with np.errstate(all="ignore"):
        (found,) = result.path.neighbours({"w": np.ones(2)})
        good = verify_cells(verdict.scaling, {"w": np.array([1, 1.01])}, found)[1]
    assert good.tolist() == [True, False]


def test_an_output_may_be_named_mixed():
    game = regulator("w*(x - 2)^2 + u^2", outputs={"mixed": "w*x"})
    table = elasticities(game).set_index(["quantity", "parameter"])
    close(table.loc[("mixed", "w"), "derivative"], 2, 1e-8)


def test_a_cell_whose_panels_stop_while_its_loss_still_counts_is_not_accepted():
    problem = pose(regulator(), None)
    cells = Cells(problem.coefficients, {"w": np.ones(2)})
    edges = np.array([[0, 1.0], [0, 1e3]]) @ np.array([np.zeros(60), np.linspace(0, 1, 60)])
    ones = np.ones((2, 59 * len(FRACTIONS)))
    sample = Sample.of_cells(cells, edges, {"x": ones, "u": 0 * ones})
    claimed = {"p": 10 * (1 - np.exp(-0.1 * edges[:, -1]))}
    assert _objectives_hold(sample, claimed, {"x": 1, "u": 1}).tolist() == [False, True]
