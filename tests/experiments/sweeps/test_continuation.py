"""Continued cells equal their own solves, and faults in them are caught."""

from dataclasses import replace

import numpy as np
import pytest

from experiments import sweep
from game import Game, Player, State, load_game, pension_game
from solvers import solve
from solvers.analysis.cells.one_by_one import Filler
from solvers.equilibrium import find_equilibrium
from solvers.methods.choice import choose_method, pose
from solvers.problem.problem import Options
from solvers.verify.many.verifier import verify_cells
from tests.games import case
from tests.oracles import by_hand, close


def lone(loss, rate="u", initial=1, **more):
    players = [Player("p", ["u"], minimize=loss)]
    return Game(states=[State("x", initial, rate)], players=players, **{"discount": 0.1} | more)


@pytest.fixture
def own_solves(monkeypatch):
    cells, original = [], Filler._solve
    monkeypatch.setattr(Filler, "_solve", lambda *a: cells.append(a[1]) or original(*a))
    return cells


@pytest.mark.parametrize(
    ("game", "name", "span", "most"),
    [
        (pension_game(bounded=True, initial_debt=-0.3), "offset", (0.12, 0.47), 1),
        (pension_game(bounded=True), "initial_debt", (-0.4, 0.3), 2),  # the limit stops binding
        (pension_game(risk_premium=0.01), "offset", (0.12, 0.47), 1),
        (pension_game(paths={"Psi": {0: 0.245, 30: 0.4}}), "interest_rate", (0.025, 0.035), 1),
        (load_game("growth"), "k0", (0.2, 12), 3),
        (load_game("debt-stabilisation"), "r", (0, 0.04), 1),
        (case("money-units"), "r", (0.035, 0.05), 2),
        (
            lone("x^2 + u^2", horizon="T", parameters={"T": 2}, bounds={"u": (-0.5, None)}),
            "T",
            (1.5, 3),
            1,
        ),
    ],
    ids=["switch", "arcs", "nonlinear", "path", "far", "promises", "units", "horizon"],
)
def test_a_continued_cell_equals_its_own_solve(own_solves, game, name, span, most):
    table = sweep(game, {name: np.linspace(*span, 30)}, method="ipopt", workers=1)
    assert len(own_solves) <= most
    for _, row in table.iloc[[0, -1]].iterrows():
        alone = solve(game.with_parameters(**{name: row[name]}))
        wanted = {f"objective_{k}": v for k, v in alone.objectives.items()}
        wanted |= (
            alone.steady_state or alone.at(alone.horizon).iloc[0].add_prefix("final_").to_dict()
        )
        assert dict(row[list(wanted)]) == pytest.approx(wanted, rel=1e-9, abs=1e-9)
        assert (row["optimality"], row["admissible"]) == (alone.optimality, alone.admissible)


def test_a_grid_against_the_hand_solution(own_solves):
    axes = {"offset": np.linspace(0, 1, 20), "discount_rate": np.linspace(0.01, 0.04, 15)}
    table = sweep(pension_game(), axes, method="ipopt", workers=1)
    hand = by_hand(**{name: table[name] for name in axes})
    close([table["debt"], table["rate"]], [hand.debt, hand.rate], 1e-11)
    assert len(own_solves) == 1


def test_no_cell_keeps_its_neighbours_route():
    table = sweep(case("two-routes"), y0=np.linspace(-0.3, 0.3, 6), workers=1)
    close(table["objective_planner"], table["objective_planner"][::-1], 1e-9)
    assert set(table["optimality"]) == {"local"}


def test_a_distant_well_that_deepens_is_noticed():
    game = lone("u^2 + x^2/9 - depth*exp(-8*(x - 3)^2)", initial=0.5, parameters={"depth": 0})
    table = sweep(game, depth=[0.001, 0.002, 0.003, 0.004, 6], workers=1)
    assert (table["x"][:4].abs() < 1e-6).all() and table["x"][4] > 2.9


def test_a_bad_cell_costs_only_itself(monkeypatch):
    table = sweep(case("crossing-bounds"), g=[0, 0.05, 0.2])
    assert [status[:21] for status in table["status"]] == ["ok", "ok", "The bounds of u cross"]
    assert table["optimality"].isna().tolist() == [False, False, True]
    monkeypatch.setattr("solvers.analysis.cells.one_by_one.find_equilibrium", lambda *_: 1 / 0)
    assert "ZeroDivisionError" in sweep(load_game("growth"), a=[0.3])["status"][0]


def test_a_vectorised_cell_that_is_not_convex_is_solved_alone(own_solves):
    game = lone("u^2 + w*x^2", rate="u - x", parameters={"w": 1})
    table = sweep(game, w=[-0.2, 1])
    assert table["optimality"].tolist() == ["local", "global"]
    assert own_solves == [{"w": 1.0}, {"w": -0.2}]  # the first is the check of the formula
    close(table["rate"], 0.05 - np.sqrt(1.05**2 + table["w"]), 1e-12)


def _scaled(name, factor):
    def fault(found):
        def variables(fractions):
            values = found.variables(fractions)
            return values | {name: values[name] * factor}

        return replace(found, variables=variables)

    return fault


@pytest.mark.parametrize(
    ("fault", "changes"),
    [
        (_scaled("x", 1.001), {}),
        (_scaled("u", 1.001), {}),
        (_scaled("p.x", 1.001), {}),
        (_scaled("p.x", np.nan), {}),
        (lambda found: replace(found, objectives={"p": found.objectives["p"] * 1.0001}), {}),
        (None, {"start": 1.001}),
        (None, {"floor": -0.5}),
        (None, {"rho": 0.11}),
    ],
    ids=["state", "control", "costate", "nan", "objective", "start", "bound", "discount"],
)
@pytest.mark.parametrize("horizon", [None, 3])
def test_the_batch_verifier_catches_a_planted_fault(fault, changes, horizon):
    values = {"start": 1, "floor": -5, "rho": 0.1}
    game = lone(
        "x^2 + u^2",
        initial="start",
        parameters=values,
        discount="rho",
        horizon=horizon,
        bounds={"u": ("floor", None)},
    )
    problem, cells = pose(game, None), {k: np.full(2, float(v)) for k, v in values.items()}
    result, verdict = find_equilibrium(choose_method(problem, "ipopt"), problem, Options())
    with np.errstate(all="ignore"):
        (found,) = result.path.neighbours(cells)
        assert verify_cells(verdict.scaling, cells, found)[2].all()
        cells |= {name: np.full(2, value) for name, value in changes.items()}
        found = fault(found) if fault else found
        assert not verify_cells(verdict.scaling, cells, found)[1].any()
