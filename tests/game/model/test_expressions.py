import math

import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

from game import InputError
from game.evaluation import evaluate
from game.model.expressions import parse, symbol
from game.numbers import as_number

POINT = {"E": 0.7, "I": 1.3, "lambda": -0.4, "β": 2.0}
LEAVES = st.sampled_from([*POINT.items(), ("2", 2.0), ("0.125", 0.125), ("3e-1", 0.3)])
BINARY = {"+": lambda a, b: a + b, "-": lambda a, b: a - b, "*": lambda a, b: a * b}
UNARY = {
    "-({})": lambda a: -a,
    "({})^2": lambda a: a * a,
    "tanh({})": math.tanh,
    "log(1 + ({})**2)": lambda a: math.log1p(a * a),
    "1/(2 + sin({}))": lambda a: 1 / (2 + math.sin(a)),
    "max({}, 0.5)": lambda a: max(a, 0.5),
}
TEXTS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds(
            lambda s, a, b: (f"({a[0]}) {s} ({b[0]})", BINARY[s](a[1], b[1])),
            st.sampled_from(list(BINARY)),
            inner,
            inner,
        )
        | st.builds(
            lambda f, a: (f.format(a[0]), UNARY[f](a[1])), st.sampled_from(list(UNARY)), inner
        )
    ),
    max_leaves=6,
)


@given(TEXTS)
def test_parsed_text_has_the_value_of_plain_arithmetic(case):
    text, value = case
    assume(text.count("^2") < 5)
    assert evaluate([parse(text)], POINT)[0] == pytest.approx(value, rel=1e-9, abs=1e-12)


@given(st.text("ab1.e+-*/^(), _[]'\\", max_size=25))
def test_any_text_is_read_or_refused(text):
    try:
        assert isinstance(parse(text), sp.Expr)
    except InputError as error:
        assert "character" in str(error)


@pytest.mark.parametrize(
    ("text", "value"), [("-2^2", -4), ("2^3^2", 512), ("8/4/2", 1), ("2^-1", 0.5), ("1-2-3", -4)]
)
def test_precedence(text, value):
    assert float(parse(text)) == value


@pytest.mark.parametrize("name", ["E", "I", "S", "N", "beta", "gamma", "lambda", "pi", "ρ"])
def test_reserved_words_are_ordinary_names(name):
    assert parse(name) == symbol(name)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("9^9^9^9", "exponents are limited"),
        ("(" * 100 + "x" + ")" * 100, "nested"),
        ("x+" * 20_000 + "x", "longer"),
        ("__import__('os')", "not a function"),
        ("x.real", "unexpected"),
        ("2x", "products"),
        ("1/0", "division by zero"),
        ("sqrt(-1)", "real number"),
        ("expp(x)", "Did you mean 'exp'"),
    ],
    ids=range(9),
)
def test_refusals(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@pytest.mark.parametrize("text", ["0.5", "0,5", "50%", "50 %", "5e-1", ",5"])
def test_typed_numbers(text):
    assert as_number(text, "x") == 0.5


@pytest.mark.parametrize("value", ["nan", math.nan, "", "half", True, "1,000", None])
def test_what_is_no_number(value):
    with pytest.raises(InputError, match="x"):
        as_number(value, "x")
