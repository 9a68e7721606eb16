"""Each gate of the verifier rejects a candidate that is spoiled for it."""

from dataclasses import replace

import numpy as np
import pytest

from game import Player, load_game, pension_game
from solvers.methods.choice import choose_method, pose
from solvers.numeric.convergence import NotConverged
from solvers.problem.candidate import AmendedPath
from solvers.problem.problem import Options
from solvers.reformulations.chain import best_candidate, candidates
from solvers.verify.feasibility import SampledPath, state_errors
from solvers.verify.play import Play
from solvers.verify.players import roles
from solvers.verify.principle import Principle
from solvers.verify.verdict import Rejected
from solvers.verify.verifier import verify
from tests.games import case, one_state
from tests.oracles import close
from tests.spoiled import with_variable

REGULATOR = one_state("u", Player("a", "u", "u^2 + x^2", terminal="x^2"), horizon=2)
LED = one_state(
    "u + v",
    Player("a", "u", "u^2 + x^2"),
    Player("b", "v", "v^2 + (x - 1)^2", terminal="x^2"),
    horizon=2,
    leader="a",
)


def candidate(game, concept=None):
    problem = pose(game, concept)
    return best_candidate(choose_method(problem, None), problem)


def rejects(game, spoiled, cause, concept=None):
    with np.errstate(all="ignore"), pytest.raises(Rejected, match=cause) as caught:
        verify(pose(game, concept), spoiled)
    return caught.value


def scored(game, result):
    """The candidate with the objectives that it has in another game, by quadrature."""
    from scipy.integrate import simpson

    from game.evaluation import evaluate

    rho = float(game.values().get(str(game.discount), game.discount))
    times = np.linspace(0, 1, 40_001) ** 2 * float(game.horizon or 35 / rho)
    known, fading = game.values() | result.path.variables(times), np.exp(-rho * times)
    objectives = {}
    for p in game.players:
        running, last = evaluate([p.sign * p.loss, p.terminal], known)
        objectives[p.name] = simpson(running * fading, x=times) + (last * fading)[-1]
    return replace(result, objectives=objectives)


@pytest.mark.parametrize("game", [REGULATOR, LED])
def test_a_sound_candidate_passes(game):
    with np.errstate(all="ignore"):
        assert verify(pose(game, None), scored(game, candidate(game))).optimality == "global"


@pytest.mark.parametrize("residual", [1e-3, np.nan])
def test_the_methods_own_residual(residual):
    right = candidate(REGULATOR)
    residuals = {"dynamics": 0.0, "costates": residual}
    spoiled = replace(right, diagnostics=replace(right.diagnostics, residuals=residuals))
    rejects(REGULATOR, spoiled, "equations that it was solved from")


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("x", lambda x, t: x + 1e-4, "x misses its initial value"),
        ("x", lambda x, t: x + 1e-4 * t, "x does not follow its rate"),
        ("u", lambda u, t: np.where(t > 1, np.nan, u), "x does not follow its rate"),
        ("a.x", lambda price, t: -price, "not stationary"),
        ("a.x", lambda price, t: price * np.exp(-0.1 * t), "not stationary"),
        ("a.x", lambda price, t: price * np.nan, "not stationary"),
    ],
)
def test_a_spoiled_path(name, change, cause):
    rejects(REGULATOR, with_variable(candidate(REGULATOR), name, change), cause)


def test_a_bound_and_a_final_value():
    free = candidate(REGULATOR)
    rejects(REGULATOR.replace(bounds={"u": (-0.5, None)}), free, "breaks u >= -0.5")
    rejects(REGULATOR.replace(states=[replace(REGULATOR.states[0], final=0)]), free, "final value")


@pytest.mark.parametrize("factor", [1.0001, np.nan, np.inf])
@pytest.mark.parametrize("game", [REGULATOR, load_game("growth")])
def test_an_objective_that_is_not_the_paths_own(game, factor):
    right = candidate(game)
    spoiled = replace(right, objectives={k: v * factor for k, v in right.objectives.items()})
    rejects(game, spoiled, "along it is")


def test_a_constant_hides_no_error_in_an_objective():
    game = REGULATOR.with_player("a", minimize="u^2 + x^2 + 1e6")
    right = candidate(game)
    rejects(game, replace(right, objectives={"a": right.objectives["a"] + 1e-3}), "along it is")


def test_an_objective_that_grows_beyond_the_mesh():
    myopic = candidate(pension_game("myopic"))
    finite = replace(myopic, objectives={"government": 1.0, "employer": 1.0})
    rejects(pension_game("myopic"), finite, "along it is inf")
    rejects(pension_game(), myopic, "government is infinite")


@pytest.mark.parametrize(
    ("game", "player", "changes", "cause"),
    [
        (REGULATOR, "a", {"minimize": "1.01*u^2 + x^2"}, "for a, its controls are not stationary"),
        (REGULATOR, "a", {"minimize": "u^2 + 1.01*x^2"}, "for a, its costates do not follow"),
        (REGULATOR, "a", {"terminal": "1.01*x^2"}, "for a, its costates miss their boundary"),
        (LED, "b", {"terminal": "-x^2/10"}, "for b, its costates miss their boundary"),
        (LED, "a", {"minimize": "2*u^2 + x^2"}, "a would gain"),
    ],
)
def test_the_optimum_of_another_game(game, player, changes, cause):
    rejects(game, scored(game, candidate(game.with_player(player, **changes))), cause)


def test_a_multiplier_of_the_wrong_sign():
    held = REGULATOR.replace(bounds={"u": (None, -0.6)})
    rejects(
        REGULATOR.replace(bounds={"u": (-0.6, None)}),
        candidate(held.replace(bounds={"u": (-0.6 - 1e-9, -0.6)})),
        "not stationary",
    )


def test_a_leader_who_ignores_the_reply():
    rejects(LED, candidate(LED, "open-loop-nash"), "a would gain")


def test_rules_that_are_not_replies_to_rules():
    game = load_game("debt-stabilisation")
    problem = pose(game, "open-loop-nash")
    open_loop = best_candidate(choose_method(problem, "riccati"), problem)
    rejects(game, open_loop, "costates do not follow", "feedback-nash")
    tax = load_game("carbon-tax")
    rejects(tax, candidate(tax, "feedback-nash"), "for importers", "feedback-stackelberg")


def test_the_worse_of_two_saddles():
    lake = case("lake-folds")
    problem = pose(lake, None)
    _, worse = candidates(choose_method(problem, None), problem, Options())
    gain = -76.436509675 - worse.objectives["planner"]  # the better stable manifold, found apart
    better = rejects(lake, worse, f"would gain {gain:.3g}").better
    assert better.values["x"][len(better.times) // 2] == pytest.approx(0.453, abs=0.01)


def test_a_stationary_path_past_a_conjugate_point():
    game = case("no-equilibrium")
    assert rejects(game, candidate(game), "seems unbounded").replaceable


def test_a_followers_worse_well():
    game = case("two-wells")
    rejects(game, candidate(game), r"b makes its best reply.* v = 0.96\d* to -1.03")


def test_a_search_that_cannot_run_is_a_failure(monkeypatch):
    def fail(*_):
        raise NotConverged

    game = case("two-routes")
    right = candidate(game)
    monkeypatch.setattr("solvers.verify.deviations.paths.optimise", fail)
    rejects(game, right, "did not finish")


def test_a_broken_constraint():
    player = Player("a", ["u", "v"], "u^2 + v^2 + x^2")
    free = one_state("u + v", player, horizon=2)
    held = free.with_player("a", constraints="u + v >= -0.1")
    rejects(held, candidate(free), r"it breaks u \+ v >= -0\.1")


@pytest.mark.parametrize(
    ("terminal", "end", "cause"),
    [("-3*t + t^2", 1, "slightly earlier or later"), ("t^3/3 - 2*t^2 + 3*t", 1, "would gain")],
)
def test_a_horizon_that_is_not_the_best(terminal, end, cause):
    # The second has its maximum at 1, and its minimum at 3.
    game = one_state("u", Player("a", "u", "u^2", terminal=terminal), discount=0, horizon=end)
    fixed = candidate(game)
    fixed.path.horizon = end
    rejects(game.replace(horizon="free"), fixed, cause)


def test_a_mixture_whose_levels_do_not_tie():
    def concave(tilt):
        player = Player("a", "u", f"x^2 - u^2 + {tilt}*u")
        return one_state("u", player, bounds={"u": (-1, 1)}, horizon=3, discount=0)

    spoiled = replace(candidate(concave(0)), objectives={"a": 1 / 3 - 3 - 0.3})
    rejects(concave(0.3), spoiled, "not stationary")


def test_a_state_that_jumps_between_panels():
    problem = pose(REGULATOR, None)
    right = candidate(REGULATOR)
    path = SampledPath(problem.coefficients, right, {"x": 1.0, "u": 1.0})
    late = np.arange(len(path.edges) - 1) > 0
    shifted = [
        known | {"x": known["x"] + 1e-3 * late} for known in (path.sample.starts, path.sample.ends)
    ]
    spoiled = replace(path.sample, starts=shifted[0], ends=shifted[1])
    close(state_errors(spoiled, path.sizes)["does not follow its rate"], [1e-3], 1e-6)


def test_a_costate_that_jumps_at_an_edge():
    """With x' = u and the loss u², the costate is -2u, and any constant is stationary."""
    game = one_state("u", Player("a", "u", "u^2", terminal="x^2"), discount=0, horizon=2)
    problem = pose(game, None)
    right = candidate(game)
    edges = np.linspace(0, 2, 5)
    spoiled = with_variable(right, "a.x", lambda price, t: price + 1e-3 * (t < 1))
    (role,) = roles(problem.model, frozenset())
    errors = Principle.of(Play(role, problem.coefficients, spoiled.path, edges)).errors()
    assert errors["its costates do not follow their equations"] > 1e-5


def test_a_path_that_meets_every_condition_but_transversality():
    """x = exp(rt) with the unstable root r."""
    problem = pose(one_state("u", Player("a", "u", "(u^2 + x^2)/2")), None)
    root = 0.05 + np.sqrt(1.0025)

    def exploding(_, t):
        return {
            "x": np.exp(root * t),
            "u": root * np.exp(root * t),
            "a.x": -root * np.exp(root * t),
        }

    path = AmendedPath(candidate(problem.game).path, exploding)
    (role,) = roles(problem.model, frozenset())
    *along, at_the_end = (
        Principle.of(Play(role, problem.coefficients, path, np.linspace(0, 4, 9))).errors().values()
    )
    assert max(along) < 1e-8 and at_the_end > 1
