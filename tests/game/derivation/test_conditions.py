import sympy as sp

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.model.expressions import symbol
from tests.games import loses, one_state

x, u, v = map(symbol, "xuv")
RHO = sp.Rational(1, 10)


def led(followers_loss):
    return one_state(
        "u + v - x", loses("u", "x^2 + u^2", "a"), loses("v", followers_loss, "b"), leader="a"
    ).model


def test_a_lone_players_conditions():
    conditions = optimality_conditions(
        reduce_game(one_state("u - x^2", loses("u", "x^4 + u^2")).model)
    )
    (regime,) = conditions.regimes
    price = symbol("p.x")
    assert sp.expand(regime.stationarity[0] - (2 * u + price)) == 0
    assert sp.expand(regime.rates[1] - (RHO * price - 4 * x**3 + 2 * x * price)) == 0


def test_a_followers_costate_becomes_a_state_of_the_leader():
    problem = reduce_game(led("x^2 + v^2 + u*v"))
    price = symbol("b.x")
    assert problem.states == (x, price)
    assert sp.expand(problem.branches[0].reply[v] + (u + price) / 2) == 0
    assert sp.expand(problem.rates[price] - ((RHO + 1) * price - 2 * x)) == 0


def test_a_follower_who_does_not_mind_the_state_has_no_costate():
    model = led("(v - 2*u)^2")
    assert reduce_game(model).states == (x,)
    assert reduce_game(model).branches[0].reply == {v: 2 * u}
