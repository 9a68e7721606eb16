import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from game.algebra.compact import compact, length, turned_positive
from game.algebra.equations import solutions
from game.algebra.fractions import TooLong, by_monomial, degree, reduced
from game.algebra.signs import Signs
from game.model.expressions import parse, symbol

a, b, c, x, y = SYMBOLS = tuple(map(symbol, "abcxy"))
FORMULAS = st.recursive(
    st.sampled_from([*SYMBOLS, sp.Integer(1), sp.Integer(2), sp.sqrt(x), sp.sqrt(a + 1), x**b]),
    lambda parts: st.tuples(parts, parts, st.integers(0, 3)).map(
        lambda t: [t[0] + t[1], t[0] * t[1], t[0] - t[1], t[0] / (t[1] ** 2 + 1)][t[2]]
    ),
    max_leaves=9,
)
POINTS = [
    dict(zip(SYMBOLS, row, strict=True))
    for row in np.random.default_rng(0).uniform(0.1, 3, (12, 5))
]


@settings(max_examples=60, deadline=None, derandomize=True)
@given(FORMULAS)
def test_no_form_changes_a_value_and_no_proved_sign_is_contradicted(formula):
    named = {k.name: v for k, v in POINTS[0].items()}
    sign = Signs(SYMBOLS, [a - b]).of(formula)
    for point in POINTS:
        value = float(formula.xreplace(point))
        for form in (reduced(formula), turned_positive(compact(formula), named)):
            assert float(form.xreplace(point)) == pytest.approx(value, rel=1e-8, abs=1e-8)
        if sign is not None and point[a] > point[b]:
            assert sign * value >= -1e-9 and (sign or abs(value) < 1e-9)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("(a*sqrt(1 - x))^2 + x", {"1": "a^2", "x": "1 - a^2"}),
        ("log(x/a)*b", {"1": "b*log(1/a)", "log(x)": "b"}),
        ("(a*x^(-b))^(-1/b)", {"x": "a^(-1/b)"}),
        ("x/sqrt(x)", {"sqrt(x)": "1"}),
    ],
)
def test_terms_in_a_positive_state(formula, terms):
    found = by_monomial(parse(formula), [x])
    assert found.keys() == set(map(parse, terms))
    assert all(sp.simplify(found[parse(k)] - parse(v)) == 0 for k, v in terms.items())


def test_degrees():
    degrees = [degree(parse(e), [x, y]) for e in ("a", "x/a + y", "x*y", "sqrt(x)", "1/(1 + x)")]
    assert degrees == [0, 1, 2, None, None]


@pytest.mark.parametrize("formula", ["(a + b + c + x + y + 1)^60", "(x + 1)^1000"])
def test_a_formula_that_would_explode_is_given_up(formula):
    with pytest.raises(TooLong):
        reduced(parse(formula) + 1)


@pytest.mark.parametrize(
    ("equations", "roots"),
    [
        (["x + y - a", "x - y - b"], [("(a + b)/2", "(a - b)/2")]),
        (["x^2 - a", "y - x"], [("sqrt(a)", "sqrt(a)"), ("-sqrt(a)", "-sqrt(a)")]),
        (["x^(-b) - a", "log(y) - c"], [("(1/a)^(1/b)", "exp(c)")]),
        (["exp(2*x) - a", "y*(y - 1)/y"], [("log(a)/2", "1")]),
        (["x + y", "x + y - 1"], []),
        (["x + y", "2*x + 2*y"], []),  # not isolated
        (["x^5 + x - a", "y"], []),
    ],
)
def test_systems(equations, roots):
    found = [(root[x], root[y]) for root in solutions(list(map(parse, equations)), [x, y])]
    values = [[float(e.xreplace(POINTS[0])) for e in root] for root in found]
    wanted = [[float(parse(e).xreplace(POINTS[0])) for e in root] for root in roots]
    assert np.ravel(sorted(values)) == pytest.approx(np.ravel(sorted(wanted)))


@pytest.mark.parametrize(
    ("formula", "facts", "sign"),
    [
        ("-a*(b + c)/x^b", [], -1),
        ("a - b", [], None),
        ("(a - b)^2*c", [], 1),
        ("4*a - b", ["2*a - b"], 1),
        ("a - b", ["2*a - b"], None),
        ("x^2 - 2", ["1 - x"], -1),
        ("log(a)", [], None),
        ("a*y", [], None),
        ("a + y^2", [], 1),
    ],
)
def test_signs_where_all_but_y_are_positive(formula, facts, sign):
    assert Signs([a, b, c, x], map(parse, facts)).of(parse(formula)) == sign


def test_a_long_sum_is_grouped():
    short = parse("(a + b)^3/c + (x - y)^2")
    assert length(compact(sp.together(sp.expand(short)))) <= length(short)
