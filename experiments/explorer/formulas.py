"""A game's closed form as JavaScript, generated from sympy. No name of the user's enters it."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.printing.jscode import JavascriptCodePrinter

from game.derivation import closed_form as cf
from game.derivation.linear_quadratic import NotQuadratic, Quadratic, quadratic_form
from game.model.expressions import TIME, symbol
from game.model.game import Game
from game.model.schedule import StepTable
from game.model.validation import requirements
from solvers.workbench import cell_tolerances as tol
from solvers.workbench import pole_message


def closed_form_of(game: Game, concept: str) -> tuple[Quadratic, cf.ClosedForm]:
    """Raises `NotQuadratic`, with the reason why a page cannot compute the game."""
    if game.paths:
        raise NotQuadratic(f"{next(iter(game.paths))} follows a path")
    if any(player.constant for player in game.players):
        raise NotQuadratic("it has a constant control")
    form = quadratic_form(game.model_under(concept))
    if (closed := cf.solve_in_symbols(form)) is None:
        raise NotQuadratic("it has several states, or several players who look ahead")
    if any(
        e.has(sp.erf)
        for e in (*game.model.equations, *_formulas(game).values(), *game.output_formulas.values())
    ):
        raise NotQuadratic("browsers have no erf")
    return form, closed


def free_parameters(game: Game) -> list[str]:
    """Those that change a result. A table's argument stays fixed, so no payroll is in the page."""
    used = {x.name for x in game.model.coefficients}
    used |= {x.name for e in game.output_formulas.values() for x in e.free_symbols}
    for name, formula in reversed(_formulas(game).items()):
        used |= {x.name for x in formula.free_symbols if name in used}
    used -= {table.argument for table in game.definitions.values() if isinstance(table, StepTable)}
    return [name for name in game.parameters if name in used]


def translate(game: Game, concept: str, sliders: list[str]) -> tuple[str, dict[str, Any]]:
    """An object of functions of one array, which starts with the sliders' values; and its notes."""
    form, closed = closed_form_of(game, concept)
    code, model, formulas = _Printer(map(symbol, sliders)), game.model, _formulas(game)
    fixed = {k: float(v) for k, v in game.values().items() if k not in (*sliders, *formulas)}
    steps = [{symbol(k): e for k, e in (fixed | formulas).items()}, *closed.steps]
    response, listed = form.problem.response, [r for r, _ in requirements(game)]
    positive = [model.discount, *([*response.minors, *response.known_rates] if response else ())]
    poles = [(pole, control) for control, own in form.poles.items() for pole in own]
    functions = {
        "prepare": code.assigning(steps),
        "follow": code.assigning([{closed.state: cf.PATH}]),
        "choose": code.assigning(closed.rules),
        "met": code.listing(requirement.condition for requirement in listed),
        "proper": code.listing(
            [*(e > 0 for e in positive), *(e > tol.MINOR for e in closed.minors)]
        ),
        "motion": code.listing([cf.RATE, cf.SPEED, cf.START, cf.STEADY, model.discount]),
        "losses": code.listing(closed.losses),
        "bends": code.listing(closed.hessians),
        "poles": code.listing(pole for pole, _ in poles),
        "curvatures": code.listing(form.curvatures),
        "slacks": code.listing(assumption.slack for assumption in game.annotations.assumptions),
        "report": code.listing([*map(symbol, game.variables), *game.output_formulas.values()]),
    }
    notes = {
        "reported": game.reported,
        "timed": [name for name, e in game.output_formulas.items() if e.has(TIME)],
        "state": code.slot(closed.state),
        "time": code.slot(TIME),
        "myopic": form.problem.myopic,
        "signs": [player.sign for player in game.players],
        "requirements": [requirement.message for requirement in listed],
        "poles": [pole_message(*pole) for pole in poles],
    }
    return "{\n" + ",\n".join(f"{k}: {text}" for k, text in functions.items()) + "\n}", notes


def _formulas(game: Game) -> dict[str, sp.Expr]:
    return {k: e for k, e in game.definitions.items() if not isinstance(e, StepTable)}


class _Printer(JavascriptCodePrinter):
    """Each symbol is an entry of the array v."""

    def __init__(self, first: Iterable[sp.Symbol]) -> None:
        super().__init__({"user_functions": {"expm1": "Math.expm1"}})
        self.slots = {x: k for k, x in enumerate(first)}

    def slot(self, x: sp.Symbol) -> int:
        return self.slots.setdefault(x, len(self.slots))

    def assigning(self, steps: Iterable[Mapping[sp.Symbol, Any]]) -> str:
        lines = (f"{self._print(x)} = {self._print(e)};" for s in steps for x, e in s.items())
        return "v => {\n" + "\n".join(lines) + "\n}"

    def listing(self, expressions: Iterable[sp.Basic]) -> str:
        return f"v => [{', '.join(map(self._print, expressions))}]"

    def _print_Symbol(self, x: sp.Symbol) -> str:
        return f"v[{self.slot(x)}]"

    def _print_float(self, number: float) -> str:
        return repr(float(number)).replace("inf", "Infinity").replace("nan", "NaN")

    _print_Float = _print_Rational = _print_Infinity = _print_NegativeInfinity = _print_float

    def _print_BooleanAtom(self, truth: sp.Basic) -> str:
        return "true" if truth else "false"

    _print_BooleanTrue = _print_BooleanFalse = _print_BooleanAtom
