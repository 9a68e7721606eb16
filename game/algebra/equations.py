"""Small systems of equations, solved as by hand.

One equation at a time is factorised. A factor that is linear or quadratic in an unknown, or that
holds it in one power or log, gives that unknown, which is then put into the other equations. Each
such factor and root starts a branch. What this cannot solve is left unsolved.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count

import sympy as sp

from game.algebra.fractions import TooLong, by_monomial, reduced

_MOST_BRANCHES = 60

Solved = dict[sp.Symbol, sp.Expr]


def solutions(
    equations: Sequence[sp.Expr],
    unknowns: Sequence[sp.Symbol],
    positive: frozenset[sp.Symbol] = frozenset(),
) -> Iterator[Solved]:
    """Isolated solutions of expression = 0. Raises `TooLong` if the search outgrows its budget."""
    branches = count()

    def search(left: list[sp.Expr], unsolved: tuple[sp.Symbol, ...]) -> Iterator[Solved]:
        if not unsolved:
            yield {}
            return
        if next(branches) > _MOST_BRANCHES + len(unknowns):
            raise TooLong
        factors = [_factors(reduced(equation, positive), unsolved) for equation in left]
        if not all(factors):  # an equation cannot hold, or holds always and leaves an unknown free
            return
        options = [[_best_pivot(factor, unsolved) for factor in own] for own in factors]
        k = min(range(len(left)), key=lambda k: max(cost for cost, _, _ in options[k]))
        for _, unknown, roots in sorted(options[k], key=lambda option: option[0]):
            for root in roots:
                others = [e.xreplace({unknown: root}) for j, e in enumerate(left) if j != k]
                with suppress(ZeroDivisionError):  # the branch lies on a pole
                    for rest in search(others, tuple(u for u in unsolved if u != unknown)):
                        with suppress(ZeroDivisionError):
                            yield rest | {unknown: reduced(root.xreplace(rest), positive)}

    return search(list(equations), tuple(unknowns))


def _factors(expression: sp.Expr, unknowns: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """Those that hold an unknown and can vanish inside the domain."""
    pairs = (factor.as_base_exp() for factor in sp.Mul.make_args(expression))
    return [base for base, power in pairs if power.is_Integer and power > 0 and base.has(*unknowns)]


def _best_pivot(
    factor: sp.Expr, unknowns: Sequence[sp.Symbol]
) -> tuple[tuple[int, ...], sp.Symbol, list[sp.Expr]]:
    """The unknown that it gives most simply, after the cost of that, with the roots."""
    present = [u for u in unknowns if factor.has(u)]
    options = []
    for u in present:
        terms = by_monomial(factor, [u], positive=False) or {}
        linear = terms.keys() <= {sp.S.One, u}
        roots = _roots(terms, u)
        entangled = any(part.has(*unknowns) for monomial, part in terms.items() if monomial != 1)
        options.append(((not roots, not linear, len(present), entangled), u, roots))
    return min(options, key=lambda option: option[0])


def _roots(terms: dict[sp.Expr, sp.Expr], u: sp.Symbol) -> list[sp.Expr]:
    """Of Σ coefficient·monomial = 0."""
    c, b, a = (terms.get(u**k, sp.S.Zero) for k in range(3))
    if terms and terms.keys() <= {sp.S.One, u}:
        return [-c / b]
    if terms and terms.keys() <= {sp.S.One, u, u**2}:
        root = _square_root(reduced(b**2 - 4 * a * c))
        return [(side * root - b) / (2 * a) for side in (1, -1)]
    if len(terms) != 2:
        return []
    (first, own), (second, other) = sorted(terms.items(), key=lambda term: term[0] == 1)
    ratio = sp.powsimp(first / second)
    level = reduced(-other / own)
    inner, exponent = ratio.as_base_exp()
    if isinstance(ratio, sp.log):
        inner, level = ratio.args[0], sp.exp(level)
    elif isinstance(ratio, sp.exp):
        inner, level = exponent, sp.log(level)
    elif ratio.is_Pow and not exponent.has(u):
        level = level ** (1 / exponent)
    else:
        return []
    return _roots(by_monomial(inner - level, [u], positive=False) or {}, u)


def _square_root(expression: sp.Expr) -> sp.Expr:
    """One of its two roots, with every square taken out."""
    outside = inside = sp.S.One
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        half = power // 2 if power.is_Integer else 0
        outside *= base**half
        inside *= base ** (power - 2 * half)
    return outside * sp.sqrt(inside)
