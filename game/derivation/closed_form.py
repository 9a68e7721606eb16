"""The solution in symbols of a linear-quadratic problem with one state and one agent.

With the controls optimised out, the state x and its costate λ obey

    x' = A·x - G·λ + F,        λ' = -Q·x + (ρ - A)·λ - R.

On the path that grows more slowly than ρ/2, λ = P·x + p, and x - x* changes at a constant rate.
A myopic agent has λ = 0.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.codegen.cfunctions import expm1

from game.derivation.best_response import closed_form
from game.derivation.linear_quadratic import Expansion, Quadratic
from game.evaluation import evaluate
from game.model.expressions import TIME, symbol

# The dots keep these apart from the user's names.
A, G, F, Q, R, K, P, SHIFT, COSTATE = (symbol(f".{n}") for n in (*"AGFQRkPp", "lambda"))
RATE, STEADY, START, SPEED = (symbol(f".{n}") for n in ("rate", "rest", "start", "speed"))
PATH = START + SPEED * sp.Piecewise((TIME, sp.Eq(RATE, 0)), (expm1(RATE * TIME) / RATE, True))


@dataclass(frozen=True, eq=False)
class ClosedForm:
    """Each of `steps` defines symbols from the parameters and the earlier steps.

    `rules` give every control from the state, in order. The solution holds while all `minors`
    are positive. A player's discounted loss is in `losses`; if 2·rate >= ρ it is infinite
    instead, with the sign of its entry in `hessians`.
    """

    state: sp.Symbol
    steps: tuple[dict[sp.Symbol, sp.Expr], ...]
    choice: dict[sp.Symbol, sp.Expr]  # the best controls, given the state and its costate
    rules: tuple[dict[sp.Symbol, sp.Expr], ...]
    minors: tuple[sp.Expr, ...]
    losses: tuple[sp.Expr, ...]
    hessians: tuple[sp.Expr, ...]

    def numbers(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The parameters' values, which may be arrays, with those of every step added."""
        return _extended(values, self.steps)

    def at(self, numbers: Mapping[str, Any], state: Any) -> dict[str, Any]:
        """`numbers` with a value of the state, and the controls there."""
        return _extended({**numbers, self.state.name: state}, self.rules)


def _extended(
    values: Mapping[str, Any], steps: tuple[dict[sp.Symbol, sp.Expr], ...]
) -> dict[str, Any]:
    known = dict(values)
    for step in steps:
        known |= zip((x.name for x in step), evaluate(list(step.values()), known), strict=True)
    return known


@lru_cache(maxsize=64)
def solve_in_symbols(form: Quadratic) -> ClosedForm | None:
    """The closed form; None for a problem with more states, agents or discount rates."""
    problem = form.problem
    if len(problem.states) > 1 or len(problem.agents) > 1 or not problem.model.one_discount:
        return None
    (x,) = problem.states
    (motion,) = form.rates
    (aim,) = form.aims
    rho = problem.model.discount
    slopes = [g + COSTATE * f for g, f in zip(aim.gradient, motion.gradient, strict=True)]
    choice = closed_form(dict(zip(form.controls, slopes[1:], strict=True)))
    if choice is None:
        return None
    origin = {x: sp.S.Zero, COSTATE: sp.S.Zero}
    moves = motion.value.xreplace(choice)
    pull = slopes[0].xreplace(choice)
    steps = [{A: moves.diff(x), F: moves.xreplace(origin), START: problem.model.states[0].initial}]
    if problem.myopic:
        steps.append(
            {RATE: A, STEADY: -F / A, P: sp.S.Zero, SHIFT: sp.S.Zero, SPEED: A * START + F}
        )
    else:
        steps[0] |= {G: -moves.diff(COSTATE), Q: pull.diff(x), R: pull.xreplace(origin)}
        steps += [
            {K: G * Q - A * (rho - A)},
            # ρ/2 - sqrt(ρ²/4 + k), written so that nothing cancels near k = 0.
            {RATE: -K / (rho / 2 + sp.sqrt(rho**2 / 4 + K)), STEADY: ((rho - A) * F - G * R) / K},
            {P: sp.Piecewise((Q / (rho - A - RATE), rho / 2 > A), ((A - RATE) / G, True))},
            {SHIFT: (P * F + R) / (rho - RATE)},
            {SPEED: RATE * START + F - G * SHIFT},
        ]
    rules = {u: e.xreplace({COSTATE: P * x + SHIFT}) for u, e in choice.items()}
    gains = {u: symbol(f".gain.{u}") for u in rules}
    firsts = {u: symbol(f".first.{u}") for u in rules}
    steps.append(
        {gains[u]: e.diff(x) for u, e in rules.items()}
        | {firsts[u]: e.xreplace({x: START}) for u, e in rules.items()}
    )
    linear = {u: firsts[u] + gains[u] * (x - START) for u in rules}
    along = [_along(loss, [1, *gains.values()], {x: START} | firsts) for loss in form.losses]
    mean = SPEED / (rho * (rho - RATE))  # the discounted integral of x - x(0)
    square = 2 * SPEED * mean / (rho - 2 * RATE)  # and of its square
    costs = sp.Matrix(aim.hessian)[1:, 1:]
    return ClosedForm(
        state=x,
        steps=tuple(steps),
        choice=choice,
        rules=(linear, form.substituted) if form.substituted else (linear,),
        minors=tuple(costs[:k, :k].det(method="berkowitz") for k in range(1, costs.rows + 1)),
        losses=tuple(
            value / rho + slope * mean + hessian * square / 2 for value, slope, hessian in along
        ),
        hessians=tuple(hessian for *_, hessian in along),
    )


def _along(
    loss: Expansion, direction: list[Any], start: dict[sp.Symbol, sp.Expr]
) -> tuple[sp.Expr, ...]:
    """A running loss at time 0, and its first two derivatives in the state along the path."""
    way = sp.Matrix(direction)
    parts = loss.value, way.dot(sp.Matrix(loss.gradient)), way.dot(sp.Matrix(loss.hessian) * way)
    return tuple(part.xreplace(start) for part in parts)
