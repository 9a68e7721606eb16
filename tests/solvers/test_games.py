"""Reference games. The values were computed apart from the product, or are closed forms."""

import math

import numpy as np
import pytest
import sympy as sp

from experiments.benchmarks.scaling import chain_game
from game import InputError, Player, SolveError, load_game
from solvers import solve
from tests.games import one_state
from tests.oracles import close

# d*, f*, m*, the treasury's and the bank's loss; f(0), m(0), d(5); eigenvalues
DEBT = {
    ("open-loop-stackelberg", "treasury"): (
        [0.71476736345, 0.019396493594, 0.033691840863, 0.01727543011, 0.010746544331],
        [-0.03158648806, 0.052133662191, 0.80694361799],
        [-0.21930053212, -0.046318344038],
    ),
    ("open-loop-stackelberg", "bank"): (
        [0.67879325643, -0.0093966282165, 0.0041792369122, 0.027029004865, 0.0048330966729],
        [-0.058383043074, 0.025768878891, 0.80326277737],
        [-0.23442925307, -0.094568322948],
    ),
    ("open-loop-nash", None): (
        [0.65068493151, 0.0046575342466, 0.017671232877, 0.019211387768, 0.0064482584995],
        [-0.045825305629, 0.042912652815, 0.78127693971],
        [-0.19677925359],
    ),
    ("cooperative", None): (
        [0.63008130081, 0.0074390243902, 0.020040650407, 0.017519421405, 0.0071479135372],
        [-0.056404711993, 0.062603141329, 0.72711372884],
        [-0.26764760349],
    ),
}


def rules(solution):
    return [n for rule in solution.rules.values() for n in (rule.constant, *rule.slopes.values())]


@pytest.mark.parametrize("method", ["ipopt", "riccati"])
@pytest.mark.parametrize(("concept", "leader"), DEBT)
def test_debt_stabilisation(concept, leader, method):
    solution = solve(load_game("debt-stabilisation"), method, concept=concept, leader=leader)
    steady, early, eigenvalues = DEBT[concept, leader]
    close([*solution.steady_state.values(), *solution.objectives.values()], steady, 1e-9)
    close([*solution.at(0).iloc[0][["f", "m"]], solution.at(5)["d"].item()], early, 1e-9)
    close(np.real(solution.stability.eigenvalues), eigenvalues, 1e-9)
    assert solution.time_consistent is (False if leader else None)
    assert len(solution.checks.deviation_gains) == {"open-loop-nash": 2, "cooperative": 0}.get(
        concept, 1
    )


def test_debt_feedback_nash():
    solution = solve(load_game("debt-stabilisation"), concept="feedback-nash")
    close(rules(solution), [0.095115262562, -0.13739322592, -0.022262096536, 0.05174255866], 1e-9)
    close(
        [solution.steady_state["d"], *solution.objectives.values()],
        [0.69398299945, 0.022208816695, 0.0063257633824],
        1e-9,
    )
    assert "need not be unique" in solution.warnings[0]


NASH = [
    2.5412100633,
    0.1712910943,
    6.2706050317,
    -0.064354452849,
    -0.10693664145,
    14.117833685,
    28.23566737,
]
LED = [
    5.279583435,
    -0.075162509151,
    3.8198958588,
    0.15620937271,
    -0.081046863561,
    24.328126271,
    16.218750847,
]


@pytest.mark.parametrize(
    ("concept", "leader", "expected"),
    [
        ("feedback-nash", None, NASH),
        ("feedback-stackelberg", "cartel", NASH),
        ("feedback-stackelberg", "importers", LED),
    ],
)
def test_carbon_tax(concept, leader, expected):
    solution = solve(load_game("carbon-tax"), concept=concept, leader=leader)
    close(
        [*rules(solution), solution.stability.rate, *solution.objectives.values()], expected, 1e-9
    )
    close([solution.steady_state[k] for k in ("p", "tax", "z")], [50 / 9, 40 / 9, 100 / 9], 1e-9)


def test_growth():
    solution = solve(load_game("growth"))
    close(solution.path["c"], solution.path["k"] * (0.03 + 0.05 * 0.7) / 0.3, 1e-9)
    found = [
        solution.steady_state["k"],
        solution.stability.rate,
        *solution.at([5, 10])["k"],
        solution.objectives["household"],
    ]
    close(found, [6.6076140534, -0.18666666667, 4.064186385, 5.5637680589, 55.000410995], 1e-9)


@pytest.mark.parametrize(("side", "reached"), [(-1e-7, 0.45301029168), (1e-7, 1.436961466)])
def test_the_lake_on_both_sides_of_its_switching_point(side, reached):
    solution = solve(load_game("shallow-lake", x0=0.81835889589 + side))
    close(
        [solution.steady_state["x"], solution.objectives["manager"]], [reached, -76.636599271], 1e-7
    )
    close(
        [s.values["x"] for s in solution.steady_states],
        [0.45301029168, 0.87341852457, 1.436961466],
        1e-9,
    )
    assert [s.stability.kind for s in solution.steady_states] == [
        "saddle",
        "unstable focus",
        "saddle",
    ]


@pytest.mark.parametrize(("wall", "cost"), [(1 / 9, 4), (0.05, 4 / 0.45), (0.2, 2.24), (0.3, 2)])
def test_bryson_denham(wall, cost):
    solution = solve(load_game("bryson-denham", wall=wall))
    assert solution.objectives["driver"] == pytest.approx(cost, abs=1e-9)
    assert solution.at(np.linspace(0, 1, 5001))["x"].max() <= wall
    if wall < 1 / 6:
        close(
            [(b.start, b.end) for b in solution.limits if b.start < b.end],
            [(3 * wall, 1 - 3 * wall)],
            1e-8,
        )


def test_finite_horizon_with_a_terminal_value():
    # x' = u, loss u² + 3x(T)²: u is constant, -3/(1 + 3T).
    solution = solve(
        one_state("u", Player("a", "u", "u^2", terminal="3*x^2"), discount=0, horizon=2)
    )
    close([*solution.path["u"], solution.objectives["a"]], [-3 / 7] * 101 + [3 / 7], 1e-10)
    assert solution.steady_state is None and solution.stability is None


def test_finite_horizon_stackelberg():
    # The follower plays v = -x(1), so x(1) = (1 + u)/2, and the leader takes u = -1/5.
    players = Player("a", "u", "u^2", terminal="x^2"), Player("b", "v", "v^2", terminal="x^2")
    solution = solve(one_state("u + v", *players, discount=0, horizon=1, leader="a"))
    close(solution.at([0, 1])[["u", "v"]], [[-0.2, -0.4]] * 2, 1e-9)
    close(solve(solution.game, concept="open-loop-nash").path["u"], -1 / 3, 1e-9)


def test_a_reply_with_no_closed_form_stays_a_constraint():
    u, v, x = sp.symbols("u v x")
    follower = Player("b", [v], sp.exp(v) + v**2 / 2 - u * v)
    solution = solve(
        one_state(u + v - x, Player("a", [u], u**2 + (x - 1) ** 2), follower, leader="a")
    )
    close(np.exp(solution.path["v"]) + solution.path["v"], solution.path["u"], 1e-10)
    steady = solution.steady_state
    close(steady["u"] + (steady["x"] - 1) / 1.1 * (1 + 1 / (1 + math.exp(steady["v"]))), 0, 1e-10)


def test_a_costate_that_the_leader_cannot_steer():
    # After Xie (1997): with log utility the household eats ρ·x whatever the tax.
    state = Player("state", "tax", "(tax - 0.2)^2 + (x - 1)^2")
    household = Player("household", "c", maximize="log(c)")
    solution = solve(
        one_state("(1 - tax)*0.15*x - c", state, household, leader="state", initial=0.8)
    )
    close(solution.path["c"], 0.1 * solution.path["x"], 1e-10)
    assert solution.time_consistent


def test_nonlinear_nash():
    # Symmetric players at rest: 2u = x, and u·(ρ + 1) + x³ = 1.
    players = [Player(name, name.lower(), f"{name.lower()}^2/2 + x^4/4 - x") for name in "UV"]
    steady = solve(one_state("u + v - x", *players, initial=0)).steady_state
    close([steady["u"], 0.55 * steady["x"] + steady["x"] ** 3], [steady["x"] / 2, 1], 1e-10)


def test_twenty_states():
    ring = chain_game(20)
    close(
        solve(ring, concept="open-loop-nash").path,
        solve(ring, "riccati", concept="open-loop-nash").path,
        1e-7,
    )


def test_the_stabilising_root_is_taken():
    # No cost on x: P = 0 solves the equation too, but lets x outgrow the discount rate.
    assert solve(
        one_state("x + u", Player("a", "u", "u^2")), "riccati"
    ).stability.rate == pytest.approx(-0.9)


@pytest.mark.parametrize("method", ["ipopt", "riccati"])
def test_unbounded_problems_are_refused(method):
    with pytest.raises(SolveError, match="convex"):
        solve(one_state("u", Player("a", "u", maximize="u^2 + x^2")), method)
    with pytest.raises(SolveError):
        solve(one_state("u", Player("a", "u", "u^2 - 5*x^2")), method)


def test_riccati_is_refused_beyond_linear_quadratic_games():
    for name in ("growth", "bryson-denham"):
        with pytest.raises(InputError, match="linear-quadratic"):
            solve(load_game(name), "riccati", concept="feedback-nash")


def test_an_unsteerable_costate_that_algebra_does_not_reveal():
    # Xie (1997): if the curvature of utility equals capital's share, c = ρ·x/0.3 whatever the tax.
    state = Player("state", "tax", maximize="c^0.7/0.7 + log(tax*x^0.3)")
    household = Player("household", "c", maximize="c^0.7/0.7")
    solution = solve(one_state("(1 - tax)*x^0.3 - c", state, household, leader="state"))
    close(solution.path["c"], solution.path["x"] / 3, 1e-9)
    assert solution.time_consistent and "Xie" in solution.warnings[0]
