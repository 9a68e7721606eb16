"""The method `closed-form`, against solutions by hand."""

import numpy as np
import pytest
from scipy.special import gammaln

from experiments import elasticities, sweep
from experiments.benchmarks.supply_chains import outcome
from experiments.sweeps.run import Run, plan_sweep
from game import Game, InputError, SolveError, State, load_game
from solvers import load_solution, solve
from solvers.methods.choice import choose_method, pose
from solvers.reformulations.chain import best_candidate
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify
from tests.games import case, gains, loses, many_states, one_state
from tests.oracles import close
from tests.spoiled import with_policy

LED = "feedback-stackelberg"
CHAIN = load_game("low-carbon-chain")


def shocked(rate, volatility, *players, initial=1, discount=0.1, **more):
    return Game(
        states=[State("x", initial, rate, volatility=volatility)],
        players=players,
        discount=discount,
        **more,
    )


@pytest.mark.parametrize("seed", range(12))
def test_seeded_supply_chains(seed):
    assert outcome(seed) == "right"


def test_a_share_at_zero_binds_at_its_price():
    """At θ = 0 the manufacturer's slope in θ is (2M - R)·R/(2k), with R = β·h·mR/(ρ + η)."""
    solution = solve(CHAIN.with_parameters(mM=1), concept=LED)
    (limit,) = solution.limits
    assert (limit.limit, limit.start, limit.end) == ("theta >= 0", 0, np.inf)
    close(limit.shadow_price, (3.6 - 2.4) * 3.6 / 8, 1e-10)
    close([solution.rules["theta"].constant, solution.rules["s"].constant], [0, 0.9], 1e-12)


def test_the_corner_changes_as_the_horizon_nears():
    """u = max(0, 2·(1 - exp(-(T - t))) - 1), which reaches 0 at T - log 2."""
    game = one_state("u - 0.9*x", gains("u", "2*x - u - u^2/2"), horizon=3, bounds={"u": (0, None)})
    solution = solve(game, "closed-form")
    times = np.array([0, 2, 2.5, 3])
    close(solution.at(times)["u"], np.maximum(0, 1 - 2 * np.exp(times - 3)), 1e-9)
    close(solution.switches, [3 - np.log(2)], 1e-7)
    assert not solution.rules and not solution.values


def test_a_parameter_on_a_path():
    """The slope is the margin's discounted mean over what is to come."""
    game = one_state(
        "u - 0.9*x", gains("u", "m*x - u^2/2"), parameters={"m": 1}, paths={"m": {0: 1, 2: 3}}
    )
    close(solve(game, "closed-form").at([0, 5])["u"], [2 - np.exp(-2), 3], 1e-9)


@pytest.mark.parametrize(
    ("game", "cause"),
    [
        (
            one_state("u", loses("u", "x^2 + u^2"), bounds={"u": (-0.5, None)}),
            "break u >= -0.5 at the start",
        ),
        (one_state("u", loses("u", "(x - 3)^2 + u^2"), bounds={"x": (None, 2)}), "carry x past 2"),
        (
            shocked("u", 0.3, loses("u", "x^2 + u^2"), bounds={"u": (-1.2, None)}),
            "break u >= -1.2 in part of where play goes",
        ),
        (one_state("u + 0.2*x", gains("u", "x - u^2")), "no root with finite objectives"),
        (one_state("u", gains("u", "x^2 - u^2"), horizon=9), "not finite at every time"),
        (one_state("u", gains("u", "u^2 - x"), horizon=1), "second-order condition of p"),
        (
            one_state("u", loses("u", "x^2 + u^2"), horizon=2, bounds={"u": (-0.5, None)}),
            "depends on the states",
        ),
    ],
)
def test_formulas_that_do_not_hold_are_refused(game, cause):
    with pytest.raises(SolveError, match=cause):
        solve(game, "closed-form")


@pytest.mark.parametrize(
    ("game", "concept", "cause"),
    [
        (load_game("shallow-lake"), None, "no value function of a known form"),
        (one_state("u", loses("u", "abs(x) + u^2")), None, "smooth"),
        (CHAIN, "open-loop-nash", "commit to paths"),
        (CHAIN.with_player("retailer", myopic=True), "cooperative", "all myopic, or none"),
    ],
)
def test_games_that_it_does_not_suit(game, concept, cause):
    with pytest.raises(InputError, match=cause):
        solve(game, "closed-form", concept=concept)


def test_hjb_takes_over_where_a_corner_spoils_the_form_or_else_both_causes_are_given():
    game = one_state("u", loses("u", "x^2 + u^2"), bounds={"u": (-0.5, None)})
    solution = solve(game, concept="feedback-nash")
    assert solution.method == "hjb"
    close(solution.objectives["p"], solve(game).objectives["p"], 1e-6)
    states = {"x": (1, "u"), "y": (1, "-y"), "z": (1, "-z")}
    wide = many_states(states, loses("u", "x^2 + u^2 + y + z"), bounds={"u": (-0.5, None)})
    with pytest.raises(SolveError, match=r"u >= -0\.5.*hjb takes one or two states"):
        solve(wide, concept="feedback-nash")


def test_a_bound_that_shocks_all_but_never_reach_keeps_the_form():
    game = shocked("u", 0.05, loses("u", "x^2 + u^2"), bounds={"u": (-3, 3)})
    solution = solve(game)
    gain = np.sqrt(1.0025) - 0.05
    assert solution.method == "closed-form"
    close(solution.stationary["x"].sd, 0.05 / np.sqrt(2 * gain), 1e-9)
    assert solution.policy({"x": [1, 4]})["u"].isna().tolist() == [False, True]


def test_means_under_square_root_shocks():
    """In the long run x has a gamma distribution (Cox, Ingersoll and Ross 1985)."""
    outputs = {"square": "x^2", "root": "sqrt(x)"}
    solution = solve(
        shocked("u - 0.9*x", "0.5*sqrt(x)", gains("u", "2*x - u^2/2"), outputs=outputs)
    )
    shape, scale = 2 * 2 / 0.25, 0.25 / (2 * 0.9)
    close(solution.stationary["x"].sd, np.sqrt(shape) * scale, 1e-9)
    close(solution.steady_state["square"], shape * (shape + 1) * scale**2, 1e-9)
    close(
        solution.steady_state["root"],
        np.exp(gammaln(shape + 0.5) - gammaln(shape)) * scale**0.5,
        1e-5,
    )
    close(solution.at([1])["x"], 2 / 0.9 + (1 - 2 / 0.9) * np.exp(-0.9), 1e-9)


def test_values_of_a_log_and_of_a_quadratic(tmp_path, run):
    fish = solve(one_state("x*(1 - 0.4*log(x)) - c", gains("c", "log(c)")), "closed-form")
    assert fish.values["p"].slopes is None
    close(fish.values["p"](x=3.0), (np.log(0.5) + 2 - 1) / 0.1 + 2 * np.log(3), 1e-10)
    gain = np.sqrt(1.0025) - 0.05
    regulator = one_state("u", loses("u", "(x - 2000)^2 + u^2 + 5"))
    for method in ("closed-form", "riccati"):
        value = solve(regulator, method).values["p"]
        found = [value.constant, value.slopes["x"], value.quadratic["x"]["x"]]
        close(np.divide(found, [4e6 * gain + 50, -4000 * gain, gain]), 1, 1e-9)
    assert run("solve low-carbon-chain --concept feedback-stackelberg --out out").status == 0
    close(load_solution(tmp_path / "out").values["retailer"].slopes["G"], 6, 1e-12)


@pytest.mark.parametrize(("control", "name"), [(1, "manufacturer"), (2, "retailer")])
def test_the_verifier_rejects_another_share_or_effort(control, name):
    problem = pose(CHAIN.replace(horizon=5), LED)
    right = best_candidate(choose_method(problem, None), problem)
    moved = with_policy(right, lambda u, v, x, t: (u + 0.02 * np.eye(3)[control], v))
    with np.errstate(all="ignore"), pytest.raises(Rejected, match=f"{name}|misses"):
        verify(problem, moved)


def test_a_sweep_crosses_the_corner_by_formulas(monkeypatch):
    margins = np.linspace(0.5, 6, 400)
    solves = []
    monkeypatch.setattr("solvers.analysis.cells.job.Job.verify_formula", lambda *_: None)
    monkeypatch.setattr("solvers.analysis.cells.job.Job._filler", lambda _: solves.append(1))
    table = sweep(CHAIN, mM=margins, concept=LED, workers=1)
    share = np.maximum(0, (2 * margins - 3) / (2 * margins + 3))
    assert table.attrs["method"] == "closed-form" and not solves
    close(table["rule_theta_constant"], share, 1e-10)
    close(table["s"], 0.9 / (1 - share), 1e-10)
    close(table["rate"], -0.2, 1e-12)


def test_a_cell_whose_path_meets_a_bound_is_solved_alone():
    game = one_state(
        "u",
        loses("u", "x^2 + u^2"),
        initial="x0",
        parameters={"x0": 0.2},
        bounds={"u": (-0.5, None)},
    )
    table = sweep(game, x0=[0.1, 0.2, 1], concept="feedback-nash", workers=1)
    close(
        table["objective_p"],
        [solve(game.with_parameters(x0=v)).objectives["p"] for v in table["x0"]],
        1e-6,
    )
    assert table["rule_u_x"].isna().tolist() == [False, False, True]


def test_exact_derivatives_cover_the_rules():
    table = elasticities(CHAIN, concept=LED).set_index(["quantity", "parameter"])
    assert set(table["method"]) == {"exact"}
    close(table.loc[("rule_theta_constant", "mM"), "derivative"], 4 * 3 / 11**2, 1e-12)
    close(table.loc[("rule_s_constant", "eta"), "elasticity"], -0.8, 1e-12)
    close(table.loc[("rate", "delta"), "derivative"], -1, 1e-12)


def test_a_sweep_that_hjb_began_is_resumed_by_it(tmp_path):
    game, axes = case("launch", "supply-chains"), {"mM": [2, 3]}
    begun = Run(plan_sweep(game, axes, "hjb", LED, None), 1, None, tmp_path)
    (begun.store.folder / "0.npz").touch()
    begun.store.release()
    assert plan_sweep(game, axes, None, LED, None, tmp_path).job.method.name == "hjb"
    assert (
        plan_sweep(game, {"mM": [2, 4]}, None, LED, None, tmp_path).job.method.name == "closed-form"
    )


def test_a_wholesale_price_and_a_margin_count_only_through_their_sum():
    """The centralised price is (a/b + c)/2 = 6, and a unit of x earns 16."""
    demand = "(10 - w - m)*x"
    players = gains("w u", f"(w - 2)*{demand} - u^2/2", "maker"), gains("m", f"m*{demand}", "shop")
    game = one_state("u - 0.9*x", *players, outputs={"p": "w + m"})
    solution = solve(game, "closed-form", concept="cooperative")
    close([solution.total, solution.path["p"][0]], [16 + 16**2 / 2 / 0.1, 6], 1e-9)
    assert solution.path[["w", "m"]].isna().all(axis=None)
    assert np.isnan(list(solution.objectives.values())).all() and list(solution.rules) == ["u"]
    assert "changes in w and m can cancel" in " ".join(solution.warnings)


def test_a_cooperative_sweep_gives_the_total_and_no_split():
    game = case("joint-abatement", "supply-chains")
    table = sweep(game, k=[0.6], concept="cooperative", workers=1)
    close(table["total"], 486.7086014, 1e-8)
    assert table[["w", "theta", "objective_retailer"]].isna().all(axis=None)


def test_the_default_concept_points_to_feedback(run):
    hint = "add --concept feedback-stackelberg"
    assert hint in run("solve emission-tax").out
    assert hint not in run("solve emission-tax --concept open-loop-stackelberg").out


def test_efforts_under_square_roots():
    """A unit of x is worth 4 to the maker and 2 to the shop, so θ = 0.6 and √s = 2/(2·0.4)."""
    players = gains("theta", "4*x - theta*s", "maker"), gains("s", "2*x - (1 - theta)*s", "shop")
    game = one_state("sqrt(s) - 0.9*x", *players, leader="maker", bounds={"theta": (0, 1)})
    rules = solve(game, "closed-form", concept=LED).rules
    close([rules["theta"].constant, rules["s"].constant], [0.6, 6.25], 1e-12)


def test_a_coalition_is_not_lured_to_a_negative_stock():
    demand = "(10 - p)*x"
    players = (
        gains("w u", f"(w - 2)*{demand} - u^2/2", "maker"),
        gains("p", f"(p - w)*{demand}", "shop"),
    )
    solution = solve(one_state("u - 0.9*x", *players), concept="cooperative")
    close(solution.total, 16 + 16**2 / 2 / 0.1, 1e-9)
    assert "keep x where the second-order conditions hold" in " ".join(solution.warnings)
    with pytest.raises(SolveError, match="unbounded"):
        solve(one_state("u - 0.9*x", *players), "ipopt", concept="cooperative")


def test_a_costate_is_the_slope_of_the_payoff():
    game = one_state("u - 0.4*x", gains("u", "3*x - u^2/2"))
    close(solve(game, "closed-form").costates_at([0, 2])["p.x"], 3 / (0.1 + 0.4), 1e-10)


def test_a_root_that_lets_the_state_outgrow_the_discount_rate_is_not_taken():
    """V = x/(ρ - 1) plus a constant solves the equation, but the loss is unbounded below."""
    with pytest.raises(SolveError, match="no root with finite objectives"):
        solve(one_state("u + x", loses("u", "u^2/2 + x")), "closed-form")
