"""The closed form of a linear-quadratic game, shortened for a reader."""

from collections import Counter
from functools import lru_cache
from typing import Any

import sympy as sp

from game.derivation import closed_form as cf
from game.derivation.linear_quadratic import NotQuadratic, lowest_terms, quadratic_form
from game.derivation.reduced_problem import reduce_game
from game.model.equations import Model
from game.model.evaluation import evaluate
from game.model.expressions import TIME, symbol
from game.model.game import Game
from game.model.printing import Notation
from game.notation.layout import Line, Section

_TITLE = "Closed-form solution"
_LETTERS = {cf.SHIFT: "P0", cf.RATE: "rate"} | {
    x: x.name[1:].upper() for x in (cf.A, cf.G, cf.F, cf.Q, cf.R, cf.K, cf.P)
}
_TRIED = 3  # groupings of a sum that are factored, which is slow
_LONGEST, _LONGEST_FACTORED = 3_000, 280  # operations in the rules
_SHARED = symbol(".N")  # the sum that most coefficients are divided by


def closed_form_section(game: Game, model: Model, notation: Notation) -> Section:
    """The coefficients, the steady state, the path and the rules; or why there are none."""
    try:
        if game.paths:
            raise NotQuadratic("a parameter follows a path")
        closed = cf.solve_in_symbols(quadratic_form(model))
        if closed is None:
            raise NotQuadratic("it has several states, or several players who look ahead")
        if (length := sp.count_ops(list(closed.choice.values()))) > _LONGEST:
            raise NotQuadratic("its formulas would fill many pages")
    except NotQuadratic as reason:
        return Section(_TITLE, f"None is derived for this game: {reason}. solve gives numbers.")
    x, problem, values = closed.state, reduce_game(model), game.values()
    _name_coefficients(game, x, notation)
    price = problem.agents[0].costates.get(x, sp.S.Zero)
    defined = {name: e for step in closed.steps for name, e in step.items()}
    # sympy's factoring can take minutes on long rules.
    brief = length <= _LONGEST_FACTORED
    compact = _compact if brief else sp.together
    short = {k: compact(defined[k]) for k in (cf.A, cf.G, cf.F, cf.Q, cf.R) if k in defined}
    if not problem.myopic:
        short[cf.K] = _compact(defined[cf.K].xreplace(short)) if brief else defined[cf.K]
    steady = _compact(defined[cf.STEADY].xreplace(short)) if brief else defined[cf.STEADY]
    choice = {u: compact(e.xreplace({cf.COSTATE: price})) for u, e in closed.choice.items()}
    short, choice = ({k: _positive(e, values) for k, e in part.items()} for part in (short, choice))
    shared = _shared_denominator([*short.values(), *choice.values()])
    path, gap = symbol(".path"), defined[cf.START] - cf.STEADY
    notation.own[path] = (f"{notation.names(x)[0]}(t)", f"{notation.names(x)[1]}(t)")
    shown = {name: e for e, name in shared.items()}
    shown |= {k: e.xreplace(shared) for k, e in short.items()}
    shown |= {cf.RATE: defined[cf.RATE], cf.STEADY: _positive(steady, values)}
    shown[path] = cf.STEADY + gap * sp.exp(cf.RATE * TIME)
    if not problem.myopic:
        shown |= {k: defined[k] for k in (cf.P, cf.SHIFT)} | {price: cf.P * x + cf.SHIFT}
    shown |= {u: e.xreplace(shared) for u, e in choice.items()}
    shown |= {u: e for rules in closed.rules[1:] for u, e in rules.items()}
    lines: list[Line] = [(notation.names(k), "=", e) for k, e in shown.items()]
    a, g, f, q, r, state = (notation.names(k)[0] for k in (cf.A, cf.G, cf.F, cf.Q, cf.R, x))
    system = (
        f"{state}' = {a} {state} + {f}"
        if problem.myopic
        else f"{state}' = {a} {state} - {g} lambda + {f} and lambda' = -{q} {state} + "
        f"(discount - {a}) lambda - {r}"
    )
    note = f"With the controls optimised, {system}. A negative rate makes the steady state stable."
    return Section(_TITLE, note, lines)


def _name_coefficients(game: Game, state: sp.Symbol, notation: Notation) -> None:
    """Letters that the game does not use itself."""
    names = (*game.reported, *game.parameters, *game.definitions)
    taken = {notation.names(symbol(name))[0] for name in names}
    for x, letter in (_LETTERS | {_SHARED: "N"}).items():
        while letter in taken:
            letter += "c"
        notation.own[x] = letter, rf"\mathsf{{{letter.replace('0', '_0')}}}\,"
    text, latex = notation.names(state)
    notation.own[cf.STEADY] = text + "*", f"{{{latex}}}^*"


def _shared_denominator(formulas: list[sp.Expr]) -> dict[sp.Expr, sp.Symbol]:
    sums = Counter(
        power.base
        for e in formulas
        for power in sp.Mul.make_args(e)
        if power.is_Pow and power.exp.is_negative and sp.count_ops(power.base) > 6
    )
    return {base: _SHARED for base, uses in sums.most_common(1) if uses > 2}


def _positive(expression: sp.Expr, values: dict[str, Any]) -> sp.Expr:
    """The same, with each bracket turned so as to be positive at the game's values."""
    if expression.is_Add:
        return sp.Add(*(_positive(term, values) for term in expression.args))
    factors: list[sp.Expr] = []
    for factor in sp.Mul.make_args(expression):
        base, power = factor.as_base_exp()
        if base.is_Add and power.is_Integer:
            known = {x.name for x in base.free_symbols} <= values.keys()
            if known and evaluate([base], values)[0] < 0:
                base, factors = -base, [*factors, (-1) ** power]
            base = _positive(base, values)
        factors.append(base**power)
    return sp.Mul(*factors)


@lru_cache(maxsize=512)
def _compact(expression: sp.Expr) -> sp.Expr:
    """Lowest terms, with each long sum grouped by the symbol that shortens it most."""
    factors = []
    for factor in sp.Mul.make_args(lowest_terms(expression)):
        base, power = factor.as_base_exp()
        if base.is_Add and 3 < len(base.args) < 80 and base.is_polynomial():
            symbols = sorted(base.free_symbols, key=str)
            groupings = [sp.collect(base, x, sp.factor_terms, evaluate=False) for x in symbols]
            groupings.sort(key=_length)
            factored = ({k: lowest_terms(v) for k, v in g.items()} for g in groupings[:_TRIED])
            base = sp.Add(*(k * _compact(part) for k, part in min(factored, key=_length).items()))
        factors.append(base**power)
    return sp.Mul(*factors)


def _length(groups: dict[sp.Expr, sp.Expr]) -> int:
    return int(sp.count_ops(list(groups.values())))
