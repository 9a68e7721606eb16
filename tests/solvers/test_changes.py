"""Changes on a date. Each reference is worked out by hand, or is a solve with no change."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize

from experiments import compare, plot_paths, sweep
from experiments.sweeps.checkpoint import fingerprint
from game import (
    Change,
    Game,
    InputError,
    Schedule,
    SolveError,
    State,
    load_game,
    pension_game,
    read_schedule,
)
from solvers import estimate, load_solution, optimise, solve
from solvers.workbench import plan_job
from tests.games import loses, one_state

RHO = 0.1
METHODS = ["ipopt", "riccati", "closed-form", "hjb"]
# With x' = u and the loss (x - a)² + u², the value is P·(x - a)² and the gap closes at the rate P.
P = (-RHO + np.sqrt(RHO**2 + 4)) / 2


def tracking(*changes, volatility=0, **more):
    return Game(
        states=[State("x", 0, "u", volatility=volatility)],
        players=[loses("u", "(x - a)^2 + u^2")],
        discount=RHO,
        parameters={"a": 0},
        changes=changes,
        **more,
    )


def announced_by_hand(date):
    """The path before the target goes from 0 to 1, as x and u; and the loss."""
    fast = RHO + P
    weight = P * np.exp(-fast * date) / (fast + P)

    def path(t):
        rising, falling = np.exp(fast * t), np.exp(-P * t)
        return weight * (rising - falling), weight * (fast * rising + P * falling)

    before = quad(lambda t: np.exp(-RHO * t) * np.sum(np.square(path(t))), 0, date)[0]
    return path, before + np.exp(-RHO * date) * P * (path(date)[0] - 1) ** 2


@pytest.mark.parametrize("method", METHODS)
def test_an_announced_change(method):
    path, loss = announced_by_hand(3)
    found = solve(tracking(Change(3, {"a": 1})), method)
    assert found.objectives["p"] == pytest.approx(loss, 1e-7)
    np.testing.assert_allclose(found.at([1, 2.5]).T, path(np.array([1, 2.5])), 1e-6)
    assert found.steady_state["x"] == pytest.approx(1) and found.switches == (3,)


@pytest.mark.parametrize("method", METHODS[1:])
def test_with_shocks_a_control_jumps_on_the_date(method):
    """v only follows a, and the shocks add P·σ²/ρ to the loss."""
    game = tracking(Change(3, {"a": 1}), volatility=0.2)
    game = game.with_player("p", controls=["u", "v"], minimize="(x - a)^2 + u^2 + (v - a)^2")
    found = solve(game, method)
    assert found.objectives["p"] == pytest.approx(announced_by_hand(3)[1] + P * 0.4, 1e-6)
    np.testing.assert_allclose(found.at([2.9, 2.999, 3, 3.1])["v"], [0, 0, 1, 1], atol=1e-6)


@pytest.mark.parametrize("method", METHODS[:3])
def test_surprises_in_a_row(method):
    game = tracking(Change(5, {"a": 3}, surprise=True), Change(2, {"a": 1}, surprise=True))
    found = solve(game, method)
    gap = np.exp(-3 * P)
    first = P * (1 - np.exp(-3 * RHO) * gap**2)
    loss = np.exp(-2 * RHO) * first + np.exp(-5 * RHO) * P * (2 + gap) ** 2
    assert found.objectives["p"] == pytest.approx(loss, 1e-8)
    np.testing.assert_allclose(found.at([1.9, 2, 5])["u"], [0, P, P * (2 + gap)], atol=1e-8)
    assert found.steady_state["x"] == pytest.approx(3) and found.switches == (2, 5)
    assert found.steady_states[0].objectives == found.objectives
    with pytest.raises(InputError, match="each plan has rules of its own"):
        found.policy({"x": 0})


def test_an_announced_change_is_foreseen_through_a_surprise():
    game = tracking().replace(parameters={"a": 0, "b": 0})
    game = game.with_player("p", minimize="(x - a)^2 + u^2 + b")
    changes = [Change(3, {"a": 1}), Change(1, {"b": 1}, surprise=True)]
    loss = announced_by_hand(3)[1] + np.exp(-RHO) / RHO
    assert solve(game.replace(changes=changes)).objectives["p"] == pytest.approx(loss, 1e-9)


def test_a_surprise_with_a_typed_discount_factor_and_with_a_horizon():
    change = Change(2, {"a": 1}, surprise=True)
    typed = tracking(change).with_player("p", minimize="exp(-0.04*t)*((x - a)^2 + u^2)")
    assert solve(typed.replace(discount=0.06)).objectives["p"] == pytest.approx(np.exp(-0.2) * P)
    finite = tracking(change, horizon=5).replace(discount=0)
    assert solve(finite).objectives["p"] == pytest.approx(np.tanh(3))
    assert "too late to matter" in solve(finite.with_parameters(change_1_time=5)).warnings[0]


def test_a_leader_plans_afresh():
    game = load_game("debt-stabilisation")
    first = solve(game, concept="open-loop-stackelberg")
    changed = game.replace(changes=[Change(2, {"r": "r"}, surprise=True)])
    found = solve(changed, concept="open-loop-stackelberg")
    (state,) = game.states
    start = State(state.name, first.at([2])[state.name].item(), state.rate)
    again = solve(game.replace(states=[start]), concept="open-loop-stackelberg")
    np.testing.assert_allclose(found.at([2, 4]), again.at([0, 2]), 1e-7)
    assert not np.allclose(found.at([2]), first.at([2]), 1e-3)
    assert found.time_consistent is False


def test_trends_and_limits_keep_to_the_games_clock():
    game = one_state(
        "u",
        loses("u", "(u - a)^2"),
        parameters={"a": 1},
        bounds={"u": (None, 2)},
        changes=[Change(2, {"a": 3}, surprise=True), Change(4, {"a": 0.5}, surprise=True)],
    )
    found = solve(game)
    assert [(own.start, own.end) for own in found.limits] == [(2, 4)]
    np.testing.assert_allclose(found.shadow_prices_at([1, 3, 5]).squeeze(), [0, 2, 0], atol=1e-8)
    growing = load_game("ak-growth")
    faster = solve(growing.replace(changes=[Change(5, {"A": "1.2*A"}, surprise=True)]))
    trend = faster.trends["k"]
    assert trend.level * np.exp(30 * trend.growth) == pytest.approx(faster.at([30])["k"].item())


def on_a_grid(target, low=-np.inf, most=np.inf):
    """The least loss of 200 constant controls up to time 4, with the target a function of time."""
    step = 0.02
    middles = (np.arange(200) + 0.5) * step
    sums = step * np.tri(200)
    means = sums - step / 2 * np.eye(200)
    weights = step * np.exp(-RHO * middles)

    def loss(u):
        gaps = means @ u - target(middles)
        return weights @ (gaps**2 + u**2), 2 * (means.T @ (weights * gaps) + weights * u)

    floor = [{"type": "ineq", "fun": lambda u: sums @ u - low, "jac": lambda _: sums}]
    options = {"ftol": 1e-13, "maxiter": 500}
    limits = {"constraints": floor * np.isfinite(low).item(), "bounds": [(None, most)] * 200}
    return minimize(loss, np.zeros(200), jac=True, method="SLSQP", options=options, **limits).fun


@pytest.mark.parametrize("limit", [{"low": -0.3}, {"most": 0.5}])
def test_limits_across_a_step(limit):
    bounds = {"x": (limit["low"], None)} if "low" in limit else {"u": (None, limit["most"])}
    game = tracking(Change(2, {"a": 2}), horizon=4, bounds=bounds).with_parameters(a=-2)
    found = solve(game)
    expected = on_a_grid(lambda t: np.where(t < 2, -2, 2), **limit)
    assert found.limits and found.objectives["p"] == pytest.approx(expected, 1e-4)


def test_a_bound_that_starts_to_bind_at_the_step():
    game = one_state("u", loses("u", "(u - a)^2"), parameters={"a": 1}, bounds={"u": (None, 2)})
    found = solve(game.replace(horizon=5, changes=[Change(2, {"a": 3})]))
    assert [(own.start, own.end) for own in found.limits] == [(pytest.approx(2), pytest.approx(5))]
    assert found.objectives["p"] == pytest.approx((np.exp(-0.2) - np.exp(-0.5)) / RHO)


def test_debt_meets_its_limit_on_the_day_of_the_reform():
    touch = solve(pension_game(debt_floor=-0.15, changes=[Change(10, {"offset": 0.6})]))
    assert [(own.start, own.end) for own in touch.limits] == [pytest.approx((10, 10))]
    assert touch.at([10])["debt"].item() == pytest.approx(-0.15)
    stay = solve(pension_game(debt_ceiling=0.05, changes=[Change(20, {"c": 0.21})]))
    assert stay.switches == (20,) and (stay.limits[-1].start, stay.limits[-1].end) == (20, np.inf)


@pytest.mark.parametrize("surprise", [False, True])
def test_dates_and_values_are_swept(surprise):
    dates = np.array([1, 2.5, 3, 7])
    table = sweep(tracking(Change(3, {"a": 1}, surprise)), change_1_time=dates, change_1_a=[1, 2])
    losses = [np.exp(-RHO * T) * P if surprise else announced_by_hand(T)[1] for T in dates]
    np.testing.assert_allclose(table["objective_p"], np.outer(losses, [1, 4]).ravel(), 1e-7)


def test_a_value_before_the_change_is_swept_and_a_formula_follows_it():
    game = tracking(Change("2 + a", {"a": "3*a"}, surprise=True))
    table = sweep(game, a=[0.5, 1, 2])
    np.testing.assert_allclose(table["x"], [1.5, 3, 6])


def test_the_best_date():
    game = (
        tracking()
        .replace(parameters={"a": 0, "date": 3})
        .with_player("p", minimize="(x - a)^2 + u^2 + (date - 4)^2/100")
    )
    game = game.replace(changes=[Change("date", {"a": 1}, surprise=True)])
    best = optimise(game, {"date": (1, 9)}, "p", points=5).best["date"]
    assert (best - 4) / 5 == pytest.approx(RHO * P * np.exp(-RHO * best), 1e-4)


def test_who_gains_in_the_long_run_is_as_at_the_new_offset():
    runs = {"now": pension_game(), "later": pension_game(changes=[Change(10, {"offset": 0.6})])}
    runs["at once"] = pension_game(offset=0.6)
    gains = compare({k: solve(own) for k, own in runs.items()}, times=[900], equivalent=None).gains
    later, at_once = (
        gains.reset_index().query("run == @k")["pension"] for k in ("later", "at once")
    )
    np.testing.assert_allclose(later, at_once, 1e-6)


def test_the_date_is_estimated():
    times = np.arange(8.0)
    data = {"time": times, "x": -np.expm1(-P * np.maximum(times - 2.4, 0)) + 1e-4 * (-1) ** times}
    game = tracking(Change(2.7, {"a": 1}, surprise=True))
    found = estimate(game, data, ["change_1_time"], starts=1)
    assert found.estimates["change_1_time"].value == pytest.approx(2.4, abs=1e-3)


def test_a_change_ends_a_path_in_calendar_years():
    ratio = {2020: 0.2, 2040: 0.4}
    game = pension_game(paths={"Psi": ratio}, changes=[Change(2030, {"Psi": 0.25, "q": 0.5})])
    values = game.values(time=np.array([5, 9.999999, 10, 30]))
    np.testing.assert_allclose(values["dependency_ratio"], [0.25, 0.3, 0.25, 0.25], 1e-6)
    np.testing.assert_allclose(values["offset"], [0.25, 0.25, 0.5, 0.5])
    assert game.replace(changes=()).paths == {
        "dependency_ratio": Schedule(*zip(*ratio.items(), strict=True))
    }
    assert "change_1_time" not in game.replace(changes=()).parameters
    with pytest.raises(InputError, match="before the game starts at 2020"):
        game.with_parameters(change_1_time=10)
    assert "looks like a year" in tracking(Change(2030, {"a": 1})).warnings[0]


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: tracking(Change(1, {"b": 1})), "Change 1: Unknown parameter 'b'"),
        (lambda: tracking(Change("T", {"a": 1})), "undefined name 'T'"),
        (lambda: tracking(Change(-1, {"a": 1})), "before the game starts"),
        (lambda: tracking(Change(1, {"a": 1}), Change(1, {"a": 2})), "changes twice at 1"),
        (lambda: tracking(Change(1, {})), "needs parameters"),
        (lambda: tracking(Change(1, {"a": 1}, "yes")), "true or false"),
        (lambda: tracking({"time": 1}), "list of at most"),
        (lambda: tracking(Change(1, {"a": 1}), horizon="free"), "free horizon"),
        (lambda: pension_game(changes=[Change(1, {"offset": 2})]), "offset"),
        (lambda: pension_game(changes=[Change(1, {"rho": 0.1})]), "cannot change, since it sets"),
        (lambda: pension_game(changes=[Change(1, {"debt_ceiling": 1})]), "is infinite"),
        (
            lambda: pension_game(
                paths={"c": {0: 0.2}}, changes=[Change(1, {"i": "contribution_rate"})]
            ),
            "follows a path",
        ),
        (
            lambda: tracking().replace(
                parameters={"b": 1, "a": "2*b"}, changes=[Change(1, {"a": 0})]
            ),
            "is a formula",
        ),
        (lambda: solve(tracking(Change(1, {"a": 1}, True), volatility=1)), "surprise cannot"),
        (
            lambda: solve(tracking(Change(1, {"a": 1}, True)).with_player("p", constant=["u"])),
            "constant control",
        ),
        (lambda: Schedule([0, 0, 1], [1, 2, 3]), "too many rows for 0"),
        (lambda: Schedule([0, 1, 1, 1], [1, 2, 3, 4]), "too many rows for 1"),
    ],
)
def test_bad_changes(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_plan_that_fails_is_named():
    game = pension_game(bounded=True, changes=[Change(10, {"c": 0.3}, surprise=True)])
    with pytest.raises(SolveError, match="After the surprise at 10: No admissible policy"):
        solve(game)


@pytest.mark.parametrize("order", [1, -1])
def test_a_table_repeats_a_year(tmp_path, order):
    rows = ["2020,0.2", "2030,0.2", "2030,0.6", "2040,0.5"][::order]
    (tmp_path / "t.csv").write_text("\n".join(["year,offset", *rows]))
    with pytest.warns(UserWarning, match="two rows for 2030, which are taken for a step"):
        course = read_schedule(tmp_path / "t.csv")
    np.testing.assert_allclose(course.at([9.9, 10, 15]), [0.2, 0.6, 0.55])


def test_the_command_its_file_and_its_figure(run, write):
    write("r.toml", "[[changes]]\ntime = 10\nparameters = { offset = 0.6 }\nsurprise = true")
    typed = run("solve --change offset=0.6@10 --surprise --json --out o").json
    assert typed["objectives"] == run("solve r.toml --json").json["objectives"]
    assert typed["objectives"]["government"] == pytest.approx(0.008189525027)
    assert typed["changes"] == [{"time": 10, "parameters": {"offset": 0.6}, "surprise": True}]
    later = run("solve r.toml --set change_1_time=20 --change q=0.1@30 --json").json
    assert later["switches"] == [20, 30]
    marks = [
        own for own in plot_paths(load_solution("o")).axes[0].lines if "changes" in own.get_label()
    ]
    assert [own.get_xdata()[0] for own in marks] == [10]
    assert "each surprise starts a game" in " ".join(run("derive r.toml").out.split())
    assert "changes on a date" in run("branches r.toml --vary c=0.1:0.2").err
    assert "no --change" in run("solve --surprise").err
    assert "NAME=VALUE@TIME" in run("solve --change offset=0.6").err
    write("r.toml", "[changes]\ntime = 10")
    assert "Write [[changes]]" in run("solve r.toml").err
    write("r.toml", "[[changes]]\ntime = 10\nparameters = { offset = 0.6 }\nsuprise = true")
    assert "changes.1" in run("solve r.toml").err


def test_a_fitted_file_keeps_its_changes(run, write):
    write("d.csv", "year,debt\n0,-0.1\n1,-0.12\n2,-0.135\n3,-0.16")
    run("estimate --data d.csv --fit change_1_offset --change q=0.6@10 --starts 1 --out o")
    game = load_game("o/fitted.toml")
    assert game.paths["offset"].values == (0.25, 0.25, game.annotations.uncertainty.values[0])


def drifting(date):
    state = State("x", 0, "a", volatility=0.1)
    changes = [Change(date, {"a": 3})]
    players = [loses("u", "x^2 + u^2")]
    return Game(states=[state], players=players, discount=1, parameters={"a": 1}, changes=changes)


def test_simulation_and_estimation_with_shocks_across_a_step():
    ends = solve(drifting(2.01).replace(horizon=4)).simulate([4], paths=2, seed=1)["x"]
    same_shocks = drifting(2.01).replace(horizon=4).with_parameters(change_1_a=1)
    gaps = ends - solve(same_shocks).simulate([4], paths=2, seed=1)["x"]
    np.testing.assert_allclose(gaps, 2 * 1.99, 1e-8)
    data = {"time": range(5), "x": [0, 1.1, 2.3, 5, 8.1]}
    found = estimate(drifting(2), data, ["a"], starts=1)
    assert found.estimates["a"].value == pytest.approx(1.15)
    with pytest.raises(SolveError, match="between two rows"):
        estimate(drifting(2.5), data, ["a"], starts=1)


def test_a_surprise_that_changes_nothing_leaves_a_mixed_policy_as_it_is():
    game = pension_game(bounded=True, offset=0.8)
    plain = solve(game)
    found = solve(game.replace(changes=[Change(20, {"offset": 0.8}, surprise=True)]))
    assert found.objectives == pytest.approx(plain.objectives, 1e-7)
    np.testing.assert_allclose(found.levels_at([10, 30]), plain.levels_at([10, 30]), 1e-6)
    assert found.mixtures[0].end == found.mixtures[1].start == 20
    assert found.optimality == plain.optimality


def test_a_path_is_proved_best_only_if_every_plan_is():
    game = tracking(Change(2, {"a": 1}, surprise=True))
    assert solve(game).optimality == "global"
    assert solve(game.with_player("p", minimize="x^2 + u^2 + a*sin(2*x)")).optimality == "local"


@pytest.mark.parametrize("horizon", [None, 30])
def test_a_closed_form_changes_its_corner_at_the_step(horizon):
    game = one_state(
        "u - x",
        loses("u v", "u^2 - x + (v - a)^2"),
        parameters={"a": 1},
        bounds={"v": (None, 2)},
        changes=[Change(2, {"a": 3})],
        horizon=horizon,
    )
    found = solve(game, "closed-form")
    np.testing.assert_allclose(found.at([1.999, 2, 9])["v"], [1, 2, 2])


def test_a_checkpoint_tells_a_surprise_from_an_announced_change():
    grid = SimpleNamespace(axes={"a": np.zeros(1)}, shape=(1,))
    games = [tracking(Change(2, {"a": 1}, surprise)) for surprise in (False, True)]
    first, second = (fingerprint(plan_job(own, grid.axes, None, None), grid, 8) for own in games)
    assert first != second
