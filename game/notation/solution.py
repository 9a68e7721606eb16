"""The closed form of a linear-quadratic problem with one state and one agent, for a reader."""

from collections import Counter
from functools import lru_cache

import sympy as sp

from game.algebra.compact import turned_positive
from game.algebra.equations import Solved
from game.derivation import closed_form as cf
from game.derivation.linear_quadratic import NotQuadratic, lowest_terms, quadratic_form
from game.derivation.reduced_problem import reduce_game
from game.model.equations import Model
from game.model.expressions import TIME, symbol
from game.model.game import Game
from game.model.printing import Notation
from game.notation.layout import Line, Section, at_time

_TITLE = "Closed-form solution"
_LETTERS = {cf.SHIFT: "P0", cf.RATE: "rate"} | {
    x: x.name[1:].upper() for x in (cf.A, cf.G, cf.F, cf.Q, cf.R, cf.K, cf.P)
}
_TRIED = 3  # groupings of a sum that are factored, which is slow
_LONGEST, _LONGEST_FACTORED = 3_000, 280  # operations in the rules
PATH = symbol(".path")
_SHARED = symbol(".N")  # the sum that most coefficients are divided by


def scalar_formulas(game: Game, model: Model) -> Solved | None:
    """The coefficients, the steady state, the path and the rules, in order; None if it has none."""
    try:
        closed = None if game.paths or model.random else cf.solve_in_symbols(quadratic_form(model))
    except NotQuadratic:
        return None
    if closed is None or (length := sp.count_ops(list(closed.choice.values()))) > _LONGEST:
        return None
    x, problem, values = closed.state, reduce_game(model), game.values()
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
    short, choice = (
        {k: turned_positive(e, values) for k, e in part.items()} for part in (short, choice)
    )
    shared = _shared_denominator([*short.values(), *choice.values()])
    gap = defined[cf.START] - cf.STEADY
    shown = {name: e for e, name in shared.items()}
    shown |= {k: e.xreplace(shared) for k, e in short.items()}
    shown |= {cf.RATE: defined[cf.RATE], cf.STEADY: turned_positive(steady, values)}
    shown[PATH] = cf.STEADY + gap * sp.exp(cf.RATE * TIME)
    if not problem.myopic:
        shown |= {k: defined[k] for k in (cf.P, cf.SHIFT)} | {price: cf.P * x + cf.SHIFT}
    shown |= {u: e.xreplace(shared) for u, e in choice.items()}
    shown |= {u: e for rules in closed.rules[1:] for u, e in rules.items()}
    return shown


def scalar_section(
    game: Game, model: Model, shown: Solved, notation: Notation, doubt: str | None
) -> Section:
    """Those formulas. `doubt` says why they were not held against a numerical solution."""
    problem = reduce_game(model)
    (x,) = problem.states
    _name_coefficients(game, x, notation)
    notation.own[PATH] = at_time(notation.names(x), "t")
    lines: list[Line] = [(notation.names(k), "=", e) for k, e in shown.items()]
    a, g, f, q, r, state = (notation.names(k)[0] for k in (cf.A, cf.G, cf.F, cf.Q, cf.R, x))
    system = (
        f"{state}' = {a} {state} + {f}"
        if problem.myopic
        else f"{state}' = {a} {state} - {g} lambda + {f} and lambda' = -{q} {state} + "
        f"(discount - {a}) lambda - {r}"
    )
    note = f"With the controls optimised, {system}. A negative rate makes the steady state stable."
    if model.order.feedback and not problem.myopic:
        p, shift = (notation.names(k)[0] for k in (cf.P, cf.SHIFT))
        note += (
            f" The value function, as a loss, is {p} {state}^2/2 + {shift} {state} plus a constant."
        )
    if doubt is not None:
        note += f" These formulas were not checked in numbers: {doubt}."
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
