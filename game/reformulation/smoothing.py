"""The game with each kink rounded off over a small width ε.

|a| becomes √(a² + ε²), and max(a, b) = (a + b + |a - b|)/2 likewise (Chen and Mangasarian 1996).
"""

from collections.abc import Callable

import sympy as sp

from game.model.equations import Model
from game.model.expressions import kinks

Width = Callable[[sp.Expr], float]  # ε, for what is 0 at the kink


def kinked_terms(model: Model) -> dict[sp.Expr, list[sp.Expr]]:
    """Those of `kinks` in the rates and objectives that hold a state or a control."""
    terms = [state.rate for state in model.states]
    terms += [e for player in model.players for e in (player.loss, player.terminal)]
    found = kinks(sp.Tuple(*terms))
    return {
        term: moving
        for term, gaps in found.items()
        if (moving := [gap for gap in gaps if gap.has(*model.variables)])
    }


def rounded(term: sp.Expr, width: Width) -> sp.Expr:
    """Any other term than an absolute value, a minimum or a maximum stays as it is."""

    def size(gap: sp.Expr) -> sp.Expr:
        return sp.sqrt(sp.Add(gap**2, sp.Float(f"{width(gap) ** 2:.0e}")))

    if isinstance(term, sp.Abs):
        return size(term.args[0])
    if not isinstance(term, sp.Min | sp.Max):
        return term
    found, *others = reversed(term.args)
    for other in others:
        found = (found + other + size(found - other) * (1 if isinstance(term, sp.Max) else -1)) / 2
    return found


def smoothed(model: Model, width: Width) -> Model:
    """With every such term rounded."""
    terms = kinked_terms(model)

    def change(expression: sp.Expr) -> sp.Expr:
        for term in terms:  # the outer ones come first
            expression = expression.xreplace({term: rounded(term, width)})
        return expression

    return model.rewritten(change)
