"""Each method's exact derivatives, against differences of whole solves and against formulas."""

from dataclasses import replace

import numpy as np
import pytest

from experiments import elasticities
from game import Game, InputError, State, load_game, pension_game
from solvers import solve
from solvers.analysis.cells.job import Job
from solvers.analysis.statics import checked
from solvers.analysis.statics.exact import exact_slopes
from solvers.methods.choice import choose_method, pose
from tests.games import gains, loses, one_state

TIMES = (0.0, 0.7, 2.9)
LED = "feedback-stackelberg"


def results(solution):
    end = solution.steady_state or solution.at([solution.horizon]).iloc[0]
    rate = solution.stability.rate if solution.stability else np.nan
    return np.r_[
        [end[name] for name in solution.game.reported],
        rate,
        list(solution.objectives.values()),
        solution.total,
        solution.at(TIMES).to_numpy().ravel(),
    ]


def exact(game, names, method=None, concept=None):
    """Unchecked, so that no difference can stand in for them."""
    problem = pose(game, concept)
    job = Job(
        game, problem.order.concept, choose_method(problem, method), times=TIMES, totalled=True
    )
    found = solve(game, method, concept=concept)._source.candidate
    rows = job.differentiable & [not name.startswith("rule_") for name in job.names]
    return exact_slopes(job, problem, found, names)[rows]


def rivals(**more):
    return one_state(
        "a*x + u + v",
        loses("u", "u^2 + w*(x - 1)^2", "one", terminal="w*x^2" if more.get("horizon") else 0),
        loses("v", "v^2 + x^2", "two"),
        initial="x0",
        discount="rho",
        parameters={"a": 0.1, "w": 2, "x0": 3, "rho": 0.2},
        **more,
    )


def landing():
    player = loses("u", "u^2 + w*x^2")
    return one_state("u", player, final="end", horizon=3, parameters={"w": 0.5, "end": 2})


def harvest():
    """The best effort jumps from 0 to its singular level."""
    return one_state(
        "r*x*(1 - x) - u*x",
        gains("u", "(x - c)*u"),
        initial=0.3,
        bounds={"u": (0, 2)},
        parameters={"r": 1, "c": 0.1},
    )


def investing(weighted=False):
    """All is invested at first, and nothing from one switch on."""
    player = gains("u", "(1 - u)*x" + " - w*u^2" * weighted)
    return one_state(
        "a*u*x", player, horizon=4, bounds={"u": (0, 1)}, parameters={"a": 0.7, "w": 0}
    )


def with_a_large_constant():
    return one_state(
        "u", loses("u", "u^2 + x^2 + 1e6*w"), discount="rho", parameters={"w": 2, "rho": 0.3}
    )


def noisy():
    state = State("x", "x0", "a*x + u", volatility="nu*x")
    numbers = {"a": 0.1, "nu": 0.3, "x0": 2}
    return Game(
        states=[state], players=[loses("u", "u^2 + (x - 1)^2")], discount=0.2, parameters=numbers
    )


EVERY = "a w x0 rho"
GAMES = {
    "a linear tail": (pension_game, "offset ceiling discount_rate initial_debt", None, None),
    "a path that diverges": (lambda: pension_game(alpha=0.999, rho=0.08), "offset", None, None),
    "a control's bound": (lambda: pension_game(bounded=True, D0=-0.5), "offset", None, None),
    "a state's bound": (lambda: pension_game(debt_ceiling=0.05), "debt_ceiling offset", None, None),
    "a parameter on a path": (lambda: load_game("ageing"), "ceiling", None, None),
    "a curved tail": (lambda: load_game("growth"), "rho", None, None),
    "a stiff tail": (lambda: load_game("retirement-age"), "Psi", None, None),
    "a singular arc": (harvest, "r", None, None),
    "a jump in a control": (investing, "a", None, None),
    "a constant that scaling leaves out": (with_a_large_constant, "w rho", "hjb", None),
    "a final value": (landing, "w end", None, None),
    "a leader": (lambda: rivals(leader="one"), EVERY, None, None),
    "a leader until a horizon": (lambda: rivals(leader="one", horizon=3), EVERY, None, None),
    "many firms": (lambda: load_game("many-firms"), "n", None, None),
    "open-loop Riccati equations": (rivals, EVERY, "riccati", None),
    "feedback Riccati equations": (rivals, EVERY, "riccati", "feedback-nash"),
    "formulas until a horizon": (lambda: rivals(horizon=3), "a w", "closed-form", "feedback-nash"),
    "a supply chain": (lambda: load_game("low-carbon-chain"), "mM delta", "closed-form", LED),
    "shocks": (noisy, "a nu x0", "closed-form", None),
    "polynomial values": (lambda: rivals(leader="one"), EVERY, "hjb", LED),
}


@pytest.mark.parametrize("kind", GAMES)
def test_against_differences(kind):
    build, names, method, concept = GAMES[kind]
    game = build()
    for name, slopes in zip(
        names.split(), exact(game, names.split(), method, concept).T, strict=True
    ):
        step = 3e-5 * abs(game.parameters[name])
        up, down = (
            results(
                solve(
                    game.with_parameters(**{name: game.parameters[name] + h}),
                    method,
                    concept=concept,
                )
            )
            for h in (step, -step)
        )
        with np.errstate(invalid="ignore"):
            expected = (up - down) / (2 * step)
        allowed = 2e-5 * np.abs(expected) + 1e-10 * (1 + np.abs(up)) / step
        known = np.isfinite(expected)
        assert (np.abs(slopes - expected) <= allowed)[known].all(), (name, slopes - expected)


def test_values_on_a_grid_against_the_open_loop_path(monkeypatch):
    """There is no closed form, and with one player both methods solve the same problem."""
    numbers = {"a": 0.3, "d": 0.05, "rho": 0.03, "x0": 1}
    game = one_state(
        "x^a - d*x - c", gains("c", "log(c)"), initial="x0", discount="rho", parameters=numbers
    )
    names = list(game.parameters)
    expected = exact(game, names)
    monkeypatch.setattr("solvers.analysis.statics.exact.lenders", lambda _: [])
    np.testing.assert_allclose(exact(game, names, "hjb"), expected, 2e-4, 1e-6)


def test_a_weight_of_0_that_the_solver_has_written_in_gets_no_exact_derivative():
    assert np.isnan(exact(investing(weighted=True), ["w"])).all()


def test_with_shocks_the_mean_of_a_square_takes_differences():
    table = elasticities(noisy().replace(outputs={"square": "x^2"}), parameters=["nu"])
    slopes = exact(noisy().replace(outputs={"square": "x^2"}), ["nu"])
    assert np.isnan(slopes[2]) and np.isfinite(slopes[:2]).all()
    assert table.set_index("quantity").loc["square", "method"] == "difference"


def test_all_parameters_take_one_test_of_five_solves(monkeypatch):
    counted = []
    solve_cells = Job.solve
    monkeypatch.setattr(Job, "solve", lambda *given: counted.append(1) or solve_cells(*given))
    table = elasticities(rivals(), times=[1])
    assert set(table["method"]) == {"exact"} and len(counted) == 1


def test_a_wrong_exact_derivative_gives_way_to_a_difference(monkeypatch):
    right = elasticities(rivals())
    monkeypatch.setattr(
        checked, "exact_slopes", lambda *given: exact_slopes(*given) * [1, 1.01, 1, 1]
    )
    table = elasticities(rivals())
    np.testing.assert_allclose(table["derivative"], right["derivative"], 1e-6, 1e-9)
    assert set(table.loc[table["method"] == "difference", "parameter"]) == {"w"}


def test_another_methods_equilibrium_is_used_only_if_it_is_the_same():
    game = rivals()
    problem = pose(game, None)
    job = Job(game, problem.order.concept, choose_method(problem, "riccati"))
    found = solve(game, "riccati")._source.candidate
    other = replace(found, objectives={k: v + 0.01 for k, v in found.objectives.items()})
    assert np.isnan(exact_slopes(job, problem, other, ["a"])).all()


def test_the_horizon_as_a_parameter_takes_differences():
    """With x' = u, the loss ∫(u² + x²) from x = 1 is tanh(T)."""
    game = one_state("u", loses("u", "u^2 + x^2"), discount=0, horizon="T", parameters={"T": 1})
    row = elasticities(game).set_index("quantity").loc["objective_p"]
    assert (row["method"], row["derivative"]) == ("difference", pytest.approx(np.cosh(1) ** -2))


def test_the_path_has_rows_of_its_own():
    """x = x0·exp(-t)."""
    game = one_state("u", loses("u", "u^2 + x^2"), initial="x0", discount=0, parameters={"x0": 2})
    table = elasticities(game, times=[0, 2], parameters=["x0"]).dropna(subset="time")
    np.testing.assert_allclose(table["derivative"], [1, -1, np.exp(-2), -np.exp(-2)], 1e-8)
    assert table["time"].tolist() == [0, 0, 2, 2]


def test_a_parameter_with_no_derivative_is_refused():
    with pytest.raises(InputError, match="debt_ceiling is a formula, a path, infinite"):
        elasticities(pension_game(), parameters=["Dmax"])
