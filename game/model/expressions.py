"""Turn text into sympy without `eval`: a recursive-descent parser over a whitelist."""

import math
import re
import warnings
from collections.abc import Callable, Collection
from fractions import Fraction
from functools import lru_cache
from itertools import combinations
from typing import Any, NoReturn

import sympy as sp

from game.errors import InputError, InputWarning, quote, suggestion
from game.numbers import question_thousands

MAX_LENGTH = 20_000
MAX_DEPTH = 30
MAX_EXPONENT = 100  # on a base with several names, which sympy may multiply out
MAX_SIMPLE_EXPONENT = 2_000  # on a base with one name or none, such as (1 + r)^480
MAX_BITS = 2_000
MAX_RAISED_BITS = 130_000  # of a base's number, times the exponent: any 17 digits pass
MAX_WRITTEN_OUT = 5_000  # names, numbers and operations that other outputs add to one
UNIT = ".unit."  # starts the name of a unit of measurement, which no user's name can


class CopySum(sp.Function):
    """`sum(e)`: e, added over the copies of an identical player."""

    is_number = False
    is_real = True

    def _sympystr(self, printer: Any) -> str:
        return f"sum({printer._print(self.args[0])})"


# Each function with its least and greatest number of arguments.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int, int]] = {
    **{
        name: (getattr(sp, name), 1, 1)
        for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "asin", "acos", "atan", "erf")
    },
    **{name: (getattr(sp, name), 1, 1) for name in ("sinh", "cosh", "tanh", "asinh", "atanh")},
    "ln": (sp.log, 1, 1),
    "log10": (lambda x: sp.log(x, 10), 1, 1),
    "abs": (sp.Abs, 1, 1),
    "min": (sp.Min, 2, 8),
    "max": (sp.Max, 2, 8),
    "sum": (CopySum, 1, 1),
}

NAME = re.compile(r"[^\W\d]\w*")
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S)"
)


def symbol(name: object) -> sp.Symbol:
    """The one real symbol of that name. A name means the same thing throughout a game."""
    if str(name).startswith(UNIT):
        return sp.Symbol(str(name), positive=True)
    return sp.Symbol(str(name), real=True)


TIME = symbol("t")


def parse(text: str, known: Collection[str] | None = None, place: str = "expression") -> sp.Expr:
    """Read an arithmetic expression. With `known`, any other name is an error."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"{place}: longer than {MAX_LENGTH} characters. Shorten it.")
    return _Parser(text.replace("−", "-"), known, place).whole()


def as_expression(value: object, place: str) -> sp.Expr:
    """A number, text or sympy expression as sympy, with real symbols and exact numbers."""
    if isinstance(value, str):
        return parse(value, place=place)
    if isinstance(value, sp.Expr):
        if value.has(sp.nan, sp.zoo, sp.I):
            raise InputError(f"{place} is not a real number. Check for a division by zero.")
        return _real_and_exact(value)
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if isinstance(value, bool) or math.isnan(number):
        raise InputError(f"{place} must be a number or an expression, not {quote(value)}.")
    return _exact(number)


@lru_cache(maxsize=4096, typed=True)
def _real_and_exact(expression: sp.Expr) -> sp.Expr:
    exact = {x: _exact(float(x)) for x in expression.atoms(sp.Float)}
    named = expression.xreplace(exact | {x: symbol(x.name) for x in expression.free_symbols})
    return named.replace(sp.Function("sum"), CopySum)


def _exact(number: float) -> sp.Expr:
    """The decimal that the user wrote, as a fraction: no printer can then truncate it."""
    if math.isinf(number):
        return sp.oo if number > 0 else -sp.oo
    return sp.Rational(*Fraction(repr(number)).as_integer_ratio())


class _Parser:
    def __init__(self, text: str, known: Collection[str] | None, place: str) -> None:
        self.known, self.place = known, place
        self.tokens = [(m.lastgroup, m.group(), m.start() + 1) for m in _TOKEN.finditer(text)]
        self.tokens.append(("end", "", len(text) + 1))
        self.position = self.depth = 0

    def whole(self) -> sp.Expr:
        result = self.sum()
        kind, text, _ = self.tokens[self.position]
        if kind != "end":
            hint = "Write products with *" if kind != "other" else "Only + - * / ^ ( ) are allowed"
            self.fail(f"unexpected {quote(text)}. {hint}, and decimals with a point.")
        return self.checked(result, 0)

    def fail(self, message: str, position: int | None = None) -> NoReturn:
        column = self.tokens[self.position if position is None else position][2]
        raise InputError(f"{self.place}, character {column}: {message}")

    def take(self, *signs: str) -> str | None:
        kind, text, _ = self.tokens[self.position]
        if kind == "sign" and text in signs:
            self.position += 1
            return text
        return None

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return sp.Add(*terms)

    def product(self) -> sp.Expr:
        start, factors = self.position, [self.signed()]
        while sign := self.take("*", "/"):
            factors.append(self.signed() if sign == "*" else 1 / self.signed())
        return factors[0] if len(factors) == 1 else self.checked(sp.Mul(*factors), start)

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(f"nested more than {MAX_DEPTH} deep. Flatten the expression.")
        sign = self.take("+", "-")
        result = self.power() if sign is None else self.signed() * (1 if sign == "+" else -1)
        self.depth -= 1
        return result

    def power(self) -> sp.Expr:
        base, start = self.atom(), self.position
        if not self.take("^", "**"):
            return base
        exponent = self.signed()
        self.limit_exponent(exponent, start, base)
        if (
            base.is_number
            and exponent.is_number
            and not (exponent.is_Integer and abs(exponent) <= MAX_EXPONENT)
        ):
            return self.folded(sp.Pow(base, exponent, evaluate=False), start)
        return self.checked(base**exponent, start)

    def atom(self) -> sp.Expr:
        start = self.position
        kind, text, _ = self.tokens[start]
        if self.take("("):
            return self.closed(self.sum())
        if kind not in ("number", "name"):
            found = quote(text) if text else "the end"
            self.fail(f"expected a number, a name or '(' but found {found}.")
        self.position += 1
        if kind == "number":
            if math.isinf(float(text)):
                self.fail("the number is too large. Rescale the model.", start)
            question_thousands(text, self.place)
            return _exact(float(text))
        if self.take("("):
            return self.call(text, start)
        if self.known is not None and text not in self.known:
            self.fail(f"undefined name {quote(text)}. {suggestion(text, self.known)}", start)
        return symbol(text)

    def call(self, name: str, start: int) -> sp.Expr:
        if name not in FUNCTIONS:
            hint = f"Write {name}*(...)." if name in (self.known or ()) else None
            self.fail(
                f"{quote(name)} is not a function. {hint or suggestion(name, FUNCTIONS)}", start
            )
        function, least, most = FUNCTIONS[name]
        arguments = self.arguments(least, most)
        if not least <= len(arguments) <= most:
            count = "one argument" if most == 1 else f"{least} to {most} arguments"
            self.fail(f"{name} takes {count}.", start)
        if name == "exp":  # sympy turns exp(n*log(x)) into the power x^n
            for term in sp.Add.make_args(arguments[0]):
                if term.has(sp.log):
                    self.limit_exponent(term, start)
        try:
            result = function(*arguments)
        except ValueError:
            self.fail(f"the arguments of {name} are not real numbers.", start)
        return self.folded(result, start) if result.is_number else self.checked(result, start)

    def arguments(self, least: int, most: int) -> list[sp.Expr]:
        """max(0,1 - x) has two. In max(0,5) and max(x,0,5) the comma is a decimal one."""
        found, commas = [self.sum()], []
        while self.tokens[self.position][1] == ",":
            text, position = self.decimal_comma() or "", self.position
            self.take(",")
            found.append(self.sum())
            commas += [(text, position, found[-2].is_Number and found[-1].is_Number)] * bool(text)
        self.closed(found[0])
        for text, position, constants in commas:
            if constants or len(found) > most or re.search(",0[0-9]", text):
                self.refuse_decimal_comma(text, position)
            if len(found) > least:
                advice = (
                    f"{text} was read as two arguments. If it is a decimal, write it with a point"
                )
                warnings.warn(f"{self.place}: {advice}.", InputWarning, stacklevel=2)
        return found

    def closed(self, inner: sp.Expr) -> sp.Expr:
        if text := self.decimal_comma():
            self.refuse_decimal_comma(text)
        if not self.take(")"):
            self.fail("expected ')'. Close the bracket, and write products with *.")
        return inner

    def folded(self, constant: sp.Expr, start: int) -> sp.Expr:
        """A constant as one double, so that towers of exact numbers cannot build up."""
        value = constant.evalf(20)
        if not value.is_real or math.isinf(float(value)):
            self.fail("this is not a finite real number. Check its argument.", start)
        return _exact(float(value))

    def limit_exponent(self, exponent: sp.Expr, start: int, base: sp.Expr | None = None) -> None:
        simple = base is not None and len(base.free_symbols) < 2 and not base.atoms(sp.Pow)
        most = MAX_SIMPLE_EXPONENT if simple else MAX_EXPONENT
        largest = max(abs(term.as_coeff_Mul()[0]) for term in sp.Add.make_args(exponent))
        if largest > most:
            self.fail(f"exponents are limited to ±{most} here. Use a smaller one.", start)
        if base is None or not base.is_Rational or exponent.is_number:
            return
        # sympy works such a power out exactly, when it compares or factors terms.
        if largest * min(base.p.bit_length(), base.q.bit_length()) > MAX_RAISED_BITS:
            self.fail("the base has too many digits for that exponent. Round the base.", start)

    def decimal_comma(self) -> str | None:
        """The text around the next token, if it is a comma that touches a digit on each side."""
        if not 0 < self.position < len(self.tokens) - 1:
            return None
        (kind, left, first), (_, comma, _), (other, right, last) = self.tokens[
            self.position - 1 : self.position + 2
        ]
        touching = (kind, comma, other) == ("number", ",", "number") and last == first + len(
            left
        ) + 1
        return f"{left},{right}" if touching and left.isdecimal() and "." not in right else None

    def refuse_decimal_comma(self, text: str, position: int | None = None) -> NoReturn:
        self.fail(
            f"{text} looks like a decimal comma. Write {text.replace(',', '.')}, or put a blank "
            "after a comma that parts two arguments.",
            position,
        )

    def checked(self, result: sp.Expr, start: int) -> sp.Expr:
        if result.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            self.fail("this is not a finite real number. Check for a division by zero.", start)
        for number in result.atoms(sp.Rational):
            too_long = max(number.p.bit_length(), number.q.bit_length()) > MAX_BITS
            if too_long or abs(number) > 1e300:
                self.fail("the number is too large or too long. Rescale the model.", start)
        for power in result.atoms(sp.Pow):
            self.limit_exponent(power.exp, start, power.base)
        return result


def kinks(expression: sp.Expr) -> dict[sp.Expr, list[sp.Expr]]:
    """Each term with a kink or a step, and the expressions that are 0 where it has one."""
    found = {}
    for node in sp.preorder_traversal(expression):
        if isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            found[node] = [node.args[0]]
        elif isinstance(node, sp.Min | sp.Max):
            found[node] = [first - second for first, second in combinations(node.args, 2)]
        elif isinstance(node, sp.Piecewise):
            relations = (r for _, where in node.args for r in sp.ordered(where.atoms(sp.Rel)))
            found[node] = [relation.lhs - relation.rhs for relation in relations]
    return found


def is_kinked(expression: sp.Expr, variables: Collection[sp.Symbol]) -> bool:
    """Whether it has such a term in any of those variables."""
    return any(not node.free_symbols.isdisjoint(variables) for node in kinks(expression))
