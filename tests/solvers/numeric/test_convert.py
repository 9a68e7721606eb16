import casadi as ca
import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from game import InputError
from game.model.expressions import FUNCTIONS, parse, symbol
from solvers.numeric.convert import MappedFunction, column, jacobian, to_casadi

x, y = symbol("x"), symbol("y")
WRAPPERS = [
    sp.sin,
    sp.tanh,
    sp.atan,
    sp.erf,
    lambda e: sp.sqrt(1 + e**2),
    lambda e: sp.log(2 + sp.cos(e)),
    lambda e: (2 + e**2) ** sp.Rational(-7, 10),
]
EXPRESSIONS = st.recursive(
    st.sampled_from([x, y, sp.Rational(1, 3), sp.Float(0.1234567890123456), sp.pi]),
    lambda inner: (
        st.builds(sp.Add, inner, inner)
        | st.builds(sp.Mul, inner, inner)
        | st.builds(lambda f, e: f(e), st.sampled_from(WRAPPERS), inner)
    ),
    max_leaves=6,
)


def value_and_slopes(expression, point):
    vector, symbols = column("v", [x, y])
    converted = to_casadi([expression], symbols)
    return ca.Function("f", [vector], [ca.horzcat(converted, jacobian(converted, vector))])(
        point
    ).full()[0]


def by_sympy(expression, point):
    at = dict(zip((x, y), point, strict=True))
    return [
        float(e.subs(at).evalf(30)) for e in (expression, expression.diff(x), expression.diff(y))
    ]


@given(EXPRESSIONS, st.tuples(st.floats(-2, 2), st.floats(-2, 2)))
def test_values_and_derivatives(expression, point):
    assert value_and_slopes(expression, point) == pytest.approx(
        by_sympy(expression, point), rel=1e-11, abs=1e-12
    )


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"sum"}))
def test_every_function_of_the_parser(name):
    expression = parse(f"{name}(x*y{', y' * (FUNCTIONS[name][1] - 1)})")
    assert value_and_slopes(expression, (0.3, 0.8)) == pytest.approx(
        by_sympy(expression, (0.3, 0.8)), rel=1e-13
    )


def test_an_unused_branch_leaks_no_nan():
    assert value_and_slopes(sp.Piecewise((sp.sqrt(x), x > 0), (y, True)), (-1, 2)).tolist() == [
        2,
        0,
        1,
    ]


def test_an_unknown_function_is_refused():
    with pytest.raises(InputError, match="besselj"):
        value_and_slopes(sp.besselj(0, x), (1, 1))


@pytest.mark.parametrize("function", [sp.exp, sp.log, sp.Abs, sp.tanh, sp.erf, lambda x: 1 / x**3])
def test_many_rows_give_what_few_do(function):
    e = sp.Piecewise((function(x) * sp.Max(x, y), (x > -1) & (y < 3)), (sp.sqrt(y) ** x, True))
    vector, symbols = column("v", [x, y])
    value = to_casadi([e], symbols)
    mapped = MappedFunction([vector[0], vector[1]], [value], [jacobian(value, vector)])
    rows = np.random.default_rng(0).normal(size=(9_000, 1))
    for many, few in zip(mapped(rows, [2.0]), mapped(rows[-500:], [2.0]), strict=True):
        np.testing.assert_allclose(many[-500:], few, rtol=1e-14)
