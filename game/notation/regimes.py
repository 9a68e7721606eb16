"""A game's regimes and their coupled equations, as sections of a derivation."""

from collections.abc import Iterator, Sequence

import sympy as sp

from game.model.equations import Model
from game.model.expressions import symbol
from game.model.game import Game
from game.model.printing import Notation
from game.notation.formulas import as_latex, as_text
from game.notation.layout import Line, Section, tagged


def regime_sections(game: Game, notation: Notation) -> Iterator[Section]:
    """What differs in each regime."""
    for regime in (regime for regime in game.regimes if regime.parameters):
        lines: list[Line] = [
            (notation.names(symbol(name)), "=", sp.S(value))
            for name, value in regime.parameters.items()
        ]
        yield Section(f"Parameters in the regime {regime.name}", "", lines)


def coupling_section(model: Model, notation: Notation) -> Section:
    """The HJB equation of each regime, which is alike for every player."""

    def value(regime: int, states: Sequence[sp.Expr]) -> sp.Symbol:
        text, latex = tagged("V", "V", model.regimes[regime])
        text += f"({', '.join(as_text(e, notation) for e in states)})"
        latex += rf"\left({', '.join(as_latex(e, notation) for e in states)}\right)"
        notation.own[found := symbol(f".{text}")] = text, latex
        return found

    lines: list[Line] = []
    for k, name in enumerate(model.regimes):
        parameters = dict(model.regime_formulas[k])
        own = value(k, model.state_symbols)
        notation.own[hamiltonian := symbol(f".H.{name}")] = tagged("H", "H", name)
        terms = [hamiltonian]
        for way in model.exits(k):
            after = value(way.target, [e.xreplace(parameters) for e in way.landing])
            terms.append(sp.Mul(way.hazard.xreplace(parameters), after - own, evaluate=False))
        text, latex = notation.names(own)
        lines.append(((f"r*{text}", rf"r\,{latex}"), "=", sp.Add(*terms, evaluate=False)))
    note = (
        "Each player has a value function V in each regime. Here r is its discount rate, and H its "
        "Hamiltonian at the equilibrium controls and that regime's parameters."
        + " Where V changes with time, its rate of change is added on the right."
        * bool(model.horizon is not None or model.following)
    )
    return Section("The equations of the regimes", note, lines)
