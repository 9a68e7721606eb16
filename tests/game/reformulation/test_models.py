import sympy as sp

from game.model.expressions import TIME, symbol
from game.reformulation.horizon import HORIZON, stretch
from game.reformulation.relaxation import SHARE, relax, twin
from game.reformulation.trends import families
from tests.games import gains, loses, one_state

x, u = symbol("x"), symbol("u")


def test_a_stretched_game_runs_at_the_horizons_speed():
    model = stretch(one_state("u", loses("u", "t + u^2"), horizon="free").model)
    assert model.states[0].rate == HORIZON * u and model.horizon == 1
    wanted = HORIZON * sp.exp(-HORIZON * TIME / 10) * (HORIZON * TIME + u**2)
    assert sp.simplify(model.players[0].loss - wanted) == 0


def test_a_relaxed_game_averages_over_two_levels():
    model = relax(one_state("u^3", loses("u", "x^2 - u^2"), bounds={"u": (-1, 1)}).model)
    at = {u: 1, twin(u): -1, SHARE: sp.Rational(1, 4), x: 2}
    assert (model.states[0].rate.subs(at), model.players[0].loss.subs(at)) == (sp.S.Half, 3)


def test_only_a_homogeneous_game_has_trends():
    def has_trend(rate):
        game = one_state(rate, gains("u", "sqrt(u)"))
        return next(families(game.model, game.values(), exact=True), None) is not None

    assert has_trend("x/20 - u") and not has_trend("sqrt(x) - x - u")
