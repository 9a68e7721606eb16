"""`branches`, against normal forms and closed forms."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments import plot_phase
from experiments.benchmarks.large_games import REACTOR
from game import InputError, SolveError, load_game, pension_game
from solvers import branches, solve
from solvers.analysis.bifurcations import description, skiba
from solvers.analysis.bifurcations import portrait as portrait_module
from solvers.analysis.bifurcations.portrait import Portrait, portrait
from solvers.steady.continuation.family import Family
from solvers.verify.verdict import Rejected
from tests.games import case, gains, loses, many_states, one_state
from tests.oracles import close

IDLE = loses("u", "u^2", myopic=True)  # it leaves the motion as it is written


def normal_form(rate, initial=1, **parameters):
    return one_state(f"{rate} + u", IDLE, initial=initial, parameters={"m": 1} | parameters)


def test_a_fold():
    diagram = branches(normal_form("m - x^2"), {"m": (-0.7, 1)})
    (fold,), (branch,) = diagram.folds, diagram.branches
    close([fold.value, fold.state["x"]], [0, 0], 1e-10)
    table = diagram.table
    close(table["x"] ** 2, table["m"], 1e-10)
    close(table["eigenvalue_1_real"], -2 * table["x"], 1e-8)
    assert (table["stable"] == (table["x"] > 1e-8)).all()
    assert sorted(end.state["x"] for end in branch.ends) == pytest.approx([-1, 1])
    assert all(end.finished for end in branch.ends) and not diagram.branch_points


@pytest.mark.parametrize("rate", ["m*x - x^3", "m*x - x^2"], ids=["pitchfork", "transcritical"])
def test_a_branch_point_is_no_fold(rate):
    diagram = branches(normal_form(rate), {"m": (-0.7, 1)})
    (point,) = diagram.branch_points
    close([point.value, point.state["x"]], [0, 0], 1e-6)
    assert len(diagram.branches) == 2 and not diagram.folds


@pytest.mark.parametrize(("push", "points"), [("", [0.3]), (" + u", [0.25, 0.3])])
def test_a_branch_point_is_listed_once(monkeypatch, push, points):
    """At m = 0.25 the slope is the discount rate. That matters only if the state can be steered."""
    monkeypatch.setattr(portrait_module, "portrait_of", lambda problem: Portrait(problem.game))
    monkeypatch.setattr(description, "stays", lambda *arguments: None)
    game = one_state(
        f"-2*x^3 - (m - 0.3)*x{push}", loses("u", "u^2"), discount=0.05, parameters={"m": -1}
    )
    found = branches(game, {"m": (0, 1)}).branch_points
    close(sorted(point.value for point in found if abs(point.state["x"]) < 1e-4), points, 1e-6)


def test_a_state_that_nobody_steers_has_only_its_own_bifurcations():
    states = {"x": (1, "m - x^2"), "y": (1, "x - y + u")}
    game = many_states(states, loses("u", "u^2 + y^2"), parameters={"m": 1})
    diagram = branches(game, {"m": (-0.7, 1)})
    (fold,) = diagram.folds
    close(fold.value, 0, 1e-9)
    assert not diagram.branch_points
    assert (diagram.table["stable"] == (diagram.table["x"] > 1e-8)).all()


def test_the_reactors_folds_and_hopf_point(write):
    """The values are those of Uppal, Ray and Poore's (1974) model. Nobody can steer it."""
    diagram = branches(load_game(write("reactor.toml", REACTOR)), {"D": (0.02, 0.4)})
    close(sorted(fold.value for fold in diagram.folds), [0.08893, 0.10574], 1e-5)
    close([point.value for point in diagram.hopf], [0.13090], 1e-5)
    assert diagram.table["optimal"].all()


def test_branches_that_are_not_followed_get_a_warning(monkeypatch):
    monkeypatch.setattr("solvers.steady.continuation.branches._MOST_BRANCHES", 1)
    diagram = branches(normal_form("m*x - x^2"), {"m": (0.5, 1)})
    assert len(diagram.branches) == 1 and "more branches than the 1" in " ".join(diagram.warnings)


def test_a_closed_branch_that_joins_no_other():
    diagram = branches(normal_form("1 - m^2 - (x - 2)^2", 2.5, m=0), {"m": (-2, 2.1)})
    close([fold.value for fold in diagram.folds], [-1, 1], 1e-10)
    assert [end.reason for end in diagram.branches[0].ends] == ["it closes on itself"] * 2
    assert len(diagram.branches) == 1


def test_a_hopf_point_its_cycles_and_its_curve():
    """In polar form r' = r(m - n² - r²) and θ' = 2."""
    growth = "(m - n^2 - x^2 - y^2)"
    states = {"x": (0.1, f"{growth}*x - 2*y + u"), "y": (0, f"{growth}*y + 2*x")}
    game = many_states(states, loses("u", "u^2"), discount=3, parameters={"m": -0.2, "n": 0})
    diagram = branches(game, {"m": (-0.3, 0.2), "n": (-0.3, 0.35)})
    (hopf,), (curve,) = diagram.hopf, diagram.curves
    close([hopf.value, hopf.frequency, hopf.period], [0, 2, np.pi], 1e-10)
    close([c.high["x"] for c in hopf.cycles], np.sqrt([c.value for c in hopf.cycles]), 1e-6)
    close([c.period for c in hopf.cycles], np.pi, 1e-9)
    assert hopf.cycles[-1].value == 0.2 and hopf.cycles[-1].stable
    close([p["m"] for p in curve.points], [p["n"] ** 2 for p in curve.points], 1e-9)


def test_folds_lie_on_the_cusp():
    (curve,) = branches(
        normal_form("m + n*x - x^3", n=-1, m=0), {"m": (-1, 1.1), "n": (-0.4, 1)}
    ).curves
    points = pd.DataFrame(curve.points)
    close(27 * points["m"] ** 2, 4 * points["n"] ** 3, 1e-9)
    assert points["m"].min() < -0.38 and points["m"].max() > 0.38


def test_a_branch_goes_on_across_a_bound_in_any_units():
    """Without the bound, the steady state is x = u = m/(2 + ρ)."""
    player = loses("u", "(x - m*1e6)^2 + u^2")
    game = one_state("u - x", player, initial=1e6, parameters={"m": 1}, bounds={"u": (0, 1e6)})
    diagram = branches(game, {"m": (-1, 4)})
    close([corner.value for corner in diagram.corners], [0, 2.1], 1e-9)
    table = diagram.table
    close(table["x"] / 1e6, np.clip(table["m"] / 2.1, 0, 1), 1e-9)
    assert len(diagram.branches) == 1 and table["optimal"].all()
    assert list(table["binding"].unique()) == ["u >= 0", "", "u <= 1000000"]


def test_a_branch_that_runs_off_says_where_and_why():
    diagram = branches(normal_form("1 - m*x"), {"m": (-0.5, 1)})
    assert any("could not be finished at m = " in w and "infinity" in w for w in diagram.warnings)
    assert [end.finished for branch in diagram.branches for end in branch.ends].count(False) == 2


def test_two_polluters_fold_where_one_with_half_the_damage_does():
    """Open-loop Nash with n equal players is one player's problem with c/n."""
    players = gains("u", "log(u) - c*x^2"), gains("v", "log(v) - c*x^2", "q")
    game = one_state(
        "u + v - 0.65*x + x^2/(1 + x^2)", *players, discount=0.03, parameters={"c": 0.2}
    )
    diagram = branches(game, {"c": (1.2, 1.3)})
    close([fold.value for fold in diagram.folds], [2 * 0.62302177425], 1e-9)
    assert "Skiba points are sought only" in diagram.warnings[-1]


def test_a_parameter_that_others_are_formulas_of():
    table = branches(pension_game(), {"ceiling": (1, 1.4)}).table.iloc[[0, -1]]
    close(
        table["debt"], [solve(pension_game(ceiling=v)).steady_state["debt"] for v in (1, 1.4)], 1e-9
    )


@pytest.mark.parametrize(
    ("game", "vary", "concept", "cause"),
    [
        (pension_game(), {}, None, "one or two parameters"),
        (pension_game(), {"offset": (0, 0.5, 1)}, None, "two ends"),
        (pension_game(), {"offset": (0, 1), "q": (0, 1)}, None, "Give offset once"),
        (pension_game(), {"offset": (0.5, 0.1)}, None, "higher high"),
        (pension_game(), {"offset": (0, 2)}, None, "offset"),
        (pension_game(), {"debt_volatility": (0, 0.1)}, None, "has shocks"),
        (load_game("ageing"), {"offset": (0, 1)}, None, "follows a path"),
        (load_game("capitalism"), {"a": (0.1, 1)}, None, "horizon is finite"),
        (normal_form("m*t - x"), {"m": (0, 1)}, None, "depends on time"),
        (load_game("debt-stabilisation"), {"r": (0, 0.1)}, "feedback-nash", "open-loop concept"),
        (case("debt-impatient", "feedback"), {"r": (0, 0.1)}, "cooperative", "different rates"),
    ],
)
def test_refusals(game, vary, concept, cause):
    with pytest.raises(InputError, match=cause):
        branches(game, vary, concept=concept)


def test_no_steady_state_in_the_range():
    with pytest.raises(SolveError, match="No isolated steady state"):
        branches(load_game("ak-growth"), {"rho": (0.03, 0.05)})


def test_a_point_that_is_not_at_rest_is_withheld(monkeypatch):
    true = Family.variables
    monkeypatch.setattr(Family, "variables", lambda *a: (v := true(*a)) | {"x": v["x"] + 1e-4})
    with pytest.raises(SolveError, match="x is not at rest"):
        branches(normal_form("m - x"), {"m": (0, 1)})


def test_a_skiba_point_whose_path_fails_its_checks_is_withheld(monkeypatch):
    def reject(*_):
        raise Rejected("planted")

    monkeypatch.setattr(skiba, "find_equilibrium", reject)
    diagram = branches(case("skiba-growth", "branches"), {"A": (0.49, 0.5)})
    assert not diagram.skiba and "passes its checks" in diagram.warnings[0]


def test_solve_names_the_cycle():
    """Just past the Hopf point, the period is near 2π/0.17656."""
    with pytest.raises(SolveError, match=r"limit cycle of period 35\.[67]"):
        solve(case("harvest-cycles", "branches", gamma=308))


def test_the_command_writes_figures_with_their_data(run, tmp_path):
    said = run("branches growth --vary delta=0.04:0.1 --out here")
    assert "There is no fold" in said.out and not said.status
    table, phase = (
        pd.read_csv(tmp_path / "here" / f"{name}.csv") for name in ("branches", "phase")
    )
    given = json.loads((tmp_path / "here" / "branches.json").read_text())["parameters"]
    golden = (given["a"] / (given["rho"] + table["delta"])) ** (1 / (1 - given["a"]))
    close(table["k"], golden, 1e-9)
    rest = phase[phase["curve of"] == "costate nullcline"]["k"]
    close(rest, 6.6076, 1e-3)
    assert len(rest) and {"stable manifold", "state nullcline"} < set(phase["curve of"])
    assert "LOW:HIGH" in run("branches growth --vary delta=0:1:5").err


def test_a_phase_diagram_needs_one_state():
    assert len(plot_phase(solve(load_game("capitalism"))).axes) == 2
    with pytest.raises(InputError, match="one state"):
        plot_phase(solve(load_game("bryson-denham")))


def test_a_singular_arc_ends_where_fishing_stops():
    """Effort falls to 0 when the full stock just pays its cost: c = p·q·K. No stock is negative."""
    diagram = branches(load_game("fishery"), {"c": (1.9, 2.1)})
    close([corner.value for corner in diagram.corners], [2], 1e-9)
    assert diagram.table["x"].min() > -1e-9


def test_an_empty_mine_is_one_branch_though_two_bounds_hold_it():
    (branch,) = branches(load_game("hotelling"), {"a": (1, 3)}).branches
    assert [end.parameters["a"] for end in branch.ends] == [1, 3]


def test_steady_states_that_are_not_isolated_give_no_branch():
    with pytest.raises(SolveError, match="They form lines"):
        branches(load_game("permanent-income"), {"y": (1, 2)})


def test_the_skiba_point_of_two_equal_wells_lies_between_them():
    game = one_state("u", loses("u", "(x^2 - m)^2 + u^2"), initial=0.5, parameters={"m": 1})
    (point,) = branches(game, {"m": (0.9, 1)}).skiba
    close([point.state["x"], point.controls[0]["u"] + point.controls[1]["u"]], [0, 0], 1e-8)
    assert point.controls[0]["u"] < -0.5


def test_an_impatient_agent_has_a_threshold_and_no_skiba_point():
    """The middle steady state is a node if ρ² > 8m."""
    game = one_state("u", loses("u", "(x^2 - m)^2 + u^2"), discount=4, parameters={"m": 1})
    found = portrait(solve(game))
    assert found.thresholds == pytest.approx([0], abs=1e-9) and not found.skiba


def test_a_skiba_point_is_where_solve_changes_its_ending():
    """With log utility, several paths run capital down, and only the outermost counts."""
    rate = "A*x^2/(1 + x^2) - 0.05*x - c"
    more = {"discount": 0.15, "parameters": {"A": 0.5, "x0": 0.5}, "bounds": {"x": (0, None)}}
    game = one_state(rate, gains("c", "log(c)"), initial="x0", **more)
    (point,) = branches(game, {"A": (0.499, 0.5)}).skiba
    assert solve(game.with_parameters(x0=point.state["x"] - 0.002)).steady_state is None
    assert solve(game.with_parameters(x0=point.state["x"] + 0.002)).steady_state["x"] > 1
