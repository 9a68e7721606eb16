"""Constraints, own discount rates and weights."""

import numpy as np
import pytest
from scipy.integrate import quad

from game import InputError, SolveError, load_game
from solvers import solve
from tests.games import gains, loses, many_states, one_state
from tests.oracles import close

TWO = {"x": (0, "u - 0.2*x"), "y": (0, "v - 0.2*y")}


def test_a_constraint_and_its_multiplier_in_euros():
    firm = gains("u v", "x + 2*y - (u^2 + v^2)/1e6", constraints=["0 <= u + v <= 3e6"])
    solution = solve(many_states(TWO, firm))
    # The stocks are worth 4 and 8, so 4 - 2u = 8 - 2v = μ in millions.
    close(solution.at([5])[["u", "v"]], [[0.5e6, 2.5e6]], 1e-8)
    close(solution.shadow_prices_at([5])["p: u + v <= 3e6"], 3, 1e-8)


@pytest.mark.parametrize("constraint", ["x + y <= 5", "x^2 + y^2 <= 25"])
def test_a_constraint_on_states_alone(constraint):
    solution = solve(many_states(TWO, gains("u v", "x + 2*y - u^2 - v^2", constraints=constraint)))
    # At rest 1 - 0.1x and 2 - 0.1y lie along the constraint's normal.
    expected = np.array([-2.5, 7.5]) if "^" not in constraint else np.array([1, 2]) * np.sqrt(5)
    close([solution.steady_state[name] for name in "xy"], expected, 1e-8)
    assert solution.optimality == "global" and len(solution.switches) == 1


def test_a_constraint_that_two_players_keep():
    one, other = (
        gains("u", "x - u^2", constraints="u + v <= 1"),
        gains("v", "2*x - v^2", "q", constraints="1 >= v + u"),
    )
    solution = solve(one_state("u + v - 0.2*x", one, other, discount=0.05))
    close(solution.at([0])[["u", "v"]], [[-0.5, 1.5]], 1e-8)
    assert "same shadow price" in solution.warnings[0]


def test_a_followers_constraint_must_be_a_bound():
    def led(constraint):
        follower = loses("v", "(v - 2*x)^2", "q", constraints=constraint)
        return one_state("u - 0.2*x", loses("u", "x^2 + u^2 + v^2"), follower, leader="p")

    close(solve(led("v <= x + 0.3")).at([0])["v"], 1.3, 1e-9)
    with pytest.raises(InputError, match="must be a bound on one of its controls"):
        solve(led("v^2 <= 1"))


def test_constraints_that_cannot_be_met():
    player = loses("u v", "x^2 + u^2 + v^2", constraints=["u + v <= 1", "u + v >= 2"])
    with pytest.raises(SolveError, match=r"u \+ v <= 1 and u \+ v >= 2 cannot be met together"):
        solve(one_state("u + v", player))


@pytest.mark.parametrize("concept", ["open-loop-nash", "open-loop-stackelberg"])
def test_riccati_agrees_at_own_discount_rates(concept):
    game = load_game("impatient-treasury")
    one, other = (solve(game, method, concept=concept) for method in ("riccati", "ipopt"))
    close([*one.objectives.values()], [*other.objectives.values()], 1e-9)
    close(one.path, other.path, 1e-8)
    with pytest.raises(InputError, match="discount at different rates"):
        solve(game, "riccati", concept="cooperative")


def test_a_coalition_with_two_discount_rates():
    players = gains("u", "x - u^2/2"), gains("v", "x - v^2/2", "q", discount=0.3, weight=2)
    game = one_state("u + v", *players, horizon=10)
    worth = quad(lambda t: np.exp(-0.1 * t) + 2 * np.exp(-0.3 * t), 4, 10)[0]
    expected = [[worth * np.exp(0.4), worth * np.exp(1.2) / 2]]
    close(solve(game, concept="cooperative").at([4])[["u", "v"]], expected, 1e-8)
    with pytest.raises(SolveError, match="only the most patient counts"):
        solve(load_game("impatient-treasury"), concept="cooperative")


def test_weights_outside_a_coalition_are_named():
    game = load_game("public-good")
    assert "weights are not used" in solve(game).warnings[0]
    assert not solve(game, concept="cooperative").warnings


def test_a_bystander_has_its_own_rate():
    game = one_state("u", loses("u", "x^2 + u^2"), loses("", "x^2", "q", discount=0.5))
    speed = np.sqrt(0.05**2 + 1) - 0.05
    for method in ("ipopt", "riccati"):
        close(solve(game, method).objectives["q"], 1 / (0.5 + 2 * speed), 1e-9)


@pytest.mark.parametrize("factor", ["exp(-0.05*t)*{}", "{}/exp(t/20)", "exp(-0.05)^t*{}"])
def test_a_typed_discount_factor(factor):
    payoff = " + ".join(factor.format(term) for term in ("x", "(-u^2/2)"))
    solution = solve(one_state("u - 0.1*x", gains("u", payoff), discount=0.05))
    close(solution.steady_state["u"], 1 / 0.2, 1e-9)
    with pytest.raises(SolveError, match="grows faster than it is discounted"):
        solve(one_state("u - 0.1*x", gains("u", "exp(t)*(x - u^2)")))
