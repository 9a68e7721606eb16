"""Formulas for parameters, outputs inside other formulas, and the keys of a player."""

import pytest
import sympy as sp

from game import InputError, Player
from tests.games import loses, one_state


def game(rate="u", player=None, **more):
    return one_state(rate, player or loses("u", "x^2 + u^2"), **more)


def test_a_formula_follows_its_parameters_until_it_is_set():
    first = game("z*u", parameters={"z": "2*y", "y": "r + 1", "r": 1})
    assert first.values()["z"] == 4
    assert first.with_parameters(r=2).values()["z"] == 6
    assert first.with_parameters(y=5).with_parameters(r=2).values()["z"] == 10


def test_outputs_stand_for_their_formulas_in_any_order():
    named = game("net", outputs={"net": "gross - x", "gross": "2*u"})
    assert named.model.states == game("2*u - x").model.states


def test_a_constraint_may_be_sympy():
    u, v = sp.symbols("u v")
    (kept,) = Player("p", [u, v], u**2 + v**2, constraints=[u + v >= 1]).constraints
    assert str(kept.slack) == "u + v - 1"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"parameters": {"a": "b", "b": "2*a"}}, "needs . needs .. Write one"),
        ({"parameters": {"a": "rr", "r": 1}}, "parameters.a: undefined name 'rr'.*formula"),
        ({"parameters": {"a": "2*x"}}, "parameters.a cannot depend on 'x'"),
        ({"outputs": {"a": "b", "b": "a + x"}}, "outputs: . needs"),
        ({"outputs": {"a": "0.1"}, "discount": "a"}, "discount cannot use an output"),
        (
            {"player": loses("u", "u^2", terminal="a"), "outputs": {"a": "u"}, "horizon": 1},
            "cannot depend on 'u'",
        ),
        ({"player": loses("u", "u^2", discount=-1)}, "players.p.discount is negative"),
        ({"player": loses("u", "u^2", weight=-1)}, "players.p.weight is negative"),
        ({"player": loses("u", "u^2", constraints="u <= w")}, "constraints: undefined name 'w'"),
        ({"player": loses("u", "u^2", constraints="t <= 1")}, "nothing that p chooses"),
        ({"player": loses("u", "u^2", constraints="x^2 <= 0.5")}, "initial state breaks"),
    ],
)
def test_bad_declarations(arguments, cause):
    with pytest.raises(InputError, match=cause):
        game(**arguments)


@pytest.mark.parametrize("text", ["u + 1", "u = 1", "u == 1", "u =< 1", 3])
def test_a_constraint_must_be_an_inequality(text):
    with pytest.raises(InputError, match="is not an inequality"):
        loses("u", "u^2", constraints=[text])
