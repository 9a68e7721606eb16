"""Formulas as quotients of polynomials, in lowest terms.

The polynomials' variables, or *generators*, are the symbols and whatever else is not rational in
them: roots, logs and powers. A root g of b is reduced by g^q = b. FLINT does the arithmetic, and a
polynomial that outgrows a fixed budget raises `TooLong`, so that no call can hang.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from flint import fmpq, fmpq_mpoly_ctx

Polynomial = Any  # FLINT's

_MOST_PRODUCTS = 400_000  # of terms, in one multiplication
_MOST_TERMS = 20_000  # in a polynomial that is worked on
_MOST_WRITTEN = 1_500  # and in a factor that is written out
_MOST_DEGREE = 64


class TooLong(Exception):
    """The formula is too long to be of use."""


class Fraction(NamedTuple):
    """Two polynomials with no common factor."""

    above: Polynomial
    below: Polynomial


def _powers(node: sp.Expr) -> dict[sp.Expr, int]:
    """A power as a product of whole powers of generators: x^(2a + 3/2) is (x^a)²·x·√x."""
    base, exponent = node.as_base_exp()
    found = {}
    for term in sp.Add.make_args(sp.expand(exponent, power_exp=False)):
        number, rest = term.as_coeff_Mul(rational=True)
        if rest == 1:
            whole, part = divmod(number.p, number.q)
            found[base] = whole
            if part:
                found[sp.Pow(base, sp.Rational(1, number.q), evaluate=False)] = part
        else:
            found[sp.exp(rest / number.q) if base == sp.E else base ** (rest / number.q)] = number.p
    return found


def _is_root(generator: sp.Expr) -> bool:
    return bool(generator.is_Pow and generator.exp.is_Rational)


class Field:
    """The rational functions in which some expressions live."""

    def __init__(self, expressions: Iterable[sp.Expr]) -> None:
        found: dict[sp.Expr, None] = {}
        seen: set[sp.Expr] = set()
        for expression in expressions:
            self._collect(expression, found, seen)
        # A root comes before all that its base holds, so that division reduces its powers.
        roots = sorted(filter(_is_root, found), key=lambda g: (-len(str(g)), str(g)))
        self.generators = [*roots, *sorted((g for g in found if not _is_root(g)), key=str)]
        self.ring = fmpq_mpoly_ctx.get(("g", max(len(self.generators), 1)), "lex")
        self.one = self.ring.constant(1)
        self._known = {
            g: Fraction(own, self.one)
            for g, own in zip(self.generators, self.ring.gens(), strict=False)
        }
        self._roots: list[tuple[Polynomial, int, Polynomial]] = []
        for root in reversed(roots):
            base = self.fraction(root.base)
            if base.below.is_constant():
                self._roots.insert(
                    0, (self._known[root].above, root.exp.q, base.above / base.below)
                )

    def _collect(self, node: sp.Expr, found: dict[sp.Expr, None], seen: set[sp.Expr]) -> None:
        if node.is_Rational or node in seen:
            return
        seen.add(node)
        if node in (sp.zoo, sp.nan, sp.oo, -sp.oo):
            raise ZeroDivisionError
        parts: Iterable[sp.Expr] = ()
        if node.is_Add or node.is_Mul:
            parts = node.args
        elif (node.is_Pow or isinstance(node, sp.exp)) and _powers(node) != {node: 1}:
            parts = _powers(node)
            if node in parts:  # a root: its base has the power 0
                found[node] = None
        else:
            found[node] = None
        for part in parts:
            self._collect(part, found, seen)

    def fraction(self, node: sp.Expr) -> Fraction:
        """One of the expressions, or a part of one."""
        if node not in self._known:
            self._known[node] = self._converted(node)
        return self._known[node]

    def _converted(self, node: sp.Expr) -> Fraction:
        if node.is_Rational:
            return Fraction(self.ring.constant(fmpq(node.p, node.q)), self.one)
        if node.is_Add:
            above, below = self.fraction(node.args[0])
            for term in map(self.fraction, node.args[1:]):
                common = below.gcd(term.below)
                above = _times(above, term.below / common) + _times(term.above, below / common)
                below = _times(below, term.below / common)
            return self.quotient(above, below)
        above = below = self.one
        for factor, power in (
            dict.fromkeys(node.args, 1) if node.is_Mul else _powers(node)
        ).items():
            if abs(power) > _MOST_DEGREE:
                raise TooLong
            top, bottom = self.fraction(factor)[:: 1 if power > 0 else -1]
            for _ in range(abs(power)):
                above, below = _times(above, top), _times(below, bottom)
        return self.quotient(above, below)

    def quotient(self, above: Polynomial, below: Polynomial) -> Fraction:
        """In lowest terms. No root is left as a factor of the denominator."""
        for root, order, base in self._roots:
            common = above.gcd(below)
            above, below = above / common, below / common
            above %= root**order - base
            below %= root**order - base
            if not below.is_zero() and (below % root).is_zero():
                above = above * root ** (order - 1) % (root**order - base)
                below = below * root ** (order - 1) % (root**order - base)
        if below.is_zero():
            raise ZeroDivisionError
        common = above.gcd(below)
        return Fraction(above / common, below / common)

    def written(self, polynomial: Polynomial) -> sp.Expr:
        """As a sum of terms."""
        if len(polynomial) > _MOST_WRITTEN:
            raise TooLong
        terms = polynomial.terms()
        return sp.Add(
            *(sp.Mul(_number(number), *self._factors(powers)) for powers, number in terms)
        )

    def _factors(self, powers: Iterable[int]) -> list[sp.Expr]:
        return [g ** int(k) for g, k in zip(self.generators, powers, strict=False) if k]

    def monomial(self, powers: Iterable[int]) -> sp.Expr:
        return sp.Mul(*self._factors(powers))

    def factorised(self, fraction: Fraction) -> sp.Expr:
        """As a product of irreducible factors."""
        number = sp.S.One
        factors = []
        for polynomial, side in ((fraction.above, 1), (fraction.below, -1)):
            content, own = polynomial.factor()
            number *= _number(content) ** side
            factors += [self.written(factor) ** (side * int(power)) for factor, power in own]
        rest = sp.Mul(*factors)
        # sympy would multiply a number into a lone bracket.
        return (
            sp.Mul(number, rest, evaluate=False)
            if rest.is_Add and abs(number) != 1
            else number * rest
        )

    def holds(self, symbols: Collection[sp.Symbol]) -> list[bool]:
        """For each generator, whether it depends on any of these."""
        return [not g.free_symbols.isdisjoint(symbols) for g in self.generators] or [False]

    def grouped(self, polynomial: Polynomial, by: list[bool]) -> dict[tuple[int, ...], Polynomial]:
        """The coefficient of each monomial in the generators that are marked."""
        groups: dict[tuple[int, ...], dict] = defaultdict(dict)
        for powers, number in polynomial.terms():
            key = tuple(int(k) if marked else 0 for k, marked in zip(powers, by, strict=True))
            groups[key][tuple(k - own for k, own in zip(powers, key, strict=True))] = number
        return {key: self.ring.from_dict(terms) for key, terms in groups.items()}


def _number(value: Any) -> sp.Rational:
    return sp.Rational(int(value.p), int(value.q))


def _times(first: Polynomial, second: Polynomial) -> Polynomial:
    if len(first) * len(second) > _MOST_PRODUCTS or len(product := first * second) > _MOST_TERMS:
        raise TooLong
    return product


@lru_cache(maxsize=4096)
def reduced(expression: sp.Expr, positive: frozenset[sp.Symbol] = frozenset()) -> sp.Expr:
    """In lowest terms, and factorised. The `positive` symbols are taken out of roots and logs."""
    expression = _opened(expression, positive)
    field = Field([expression])
    return field.factorised(field.fraction(expression))


@lru_cache(maxsize=4096)
def _opened(expression: sp.Expr, positive: frozenset[sp.Symbol]) -> sp.Expr:
    """With (x·y)^a as x^a·y^a and log(x·y) as log x + log y, where x is known to be positive."""
    if expression.is_Atom or not isinstance(expression, sp.Expr):
        return expression
    is_log = isinstance(expression, sp.log)
    if not (is_log or (expression.is_Pow and not expression.exp.is_Integer)):
        parts = [_opened(part, positive) for part in expression.args]
        return expression if tuple(parts) == expression.args else expression.func(*parts)
    known, rest = [], []
    for factor in sp.Mul.make_args(reduced(expression.args[0], positive)):
        base, power = factor.as_base_exp()
        # A power that is not whole is defined only where its base is positive.
        if base in positive or not power.is_Integer:
            known.append((base, power))
        else:
            rest.append(factor)
    if is_log:
        return sp.log(sp.Mul(*rest)) + sum(power * sp.log(base) for base, power in known)
    exponent = expression.exp
    return sp.Mul(*rest) ** exponent * sp.Mul(
        *(base ** sp.expand(power * exponent) for base, power in known)
    )


@lru_cache(maxsize=1024)
def _parts(
    expression: sp.Expr, variables: frozenset[sp.Symbol], positive: frozenset[sp.Symbol]
) -> tuple[Field, dict[sp.Expr, Fraction]] | None:
    expression = _opened(expression, positive)
    field = Field([expression])
    above, below = field.fraction(expression)
    marked = field.holds(variables)
    (lowest, divisor), *others = field.grouped(below, marked).items()
    if others:
        return None
    groups = field.grouped(above, marked).items()
    return field, {
        field.monomial(k) / field.monomial(lowest): field.quotient(part, divisor)
        for k, part in groups
    }


def monomials(expression: sp.Expr, variables: Collection[sp.Symbol]) -> tuple[sp.Expr, ...] | None:
    """The keys of `by_monomial`, which are quicker to find."""
    found = _parts(expression, frozenset(variables), frozenset(variables))
    return None if found is None else tuple(found[1])


def by_monomial(
    expression: sp.Expr, variables: Collection[sp.Symbol], positive: bool = True
) -> dict[sp.Expr, sp.Expr] | None:
    """The coefficient of each product of powers, roots and logs of the variables.

    None if the expression is no sum of such terms. The variables are taken to be `positive`.
    """
    found = _parts(expression, frozenset(variables), frozenset(variables if positive else ()))
    if found is None:
        return None
    field, parts = found
    return {monomial: field.factorised(part) for monomial, part in parts.items()}


def degree(expression: sp.Expr, variables: Collection[sp.Symbol]) -> int | None:
    """The total degree of a polynomial in the variables; None for anything else."""
    found = monomials(expression, variables)
    if found is None or not all(term.is_polynomial(*variables) for term in found):
        return None
    return max((int(sp.total_degree(term, *variables)) for term in found if term != 1), default=0)
