"""`Change`: parameters that take other values from a date on."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import sympy as sp

from game.errors import InputError, quote
from game.frozen import assign
from game.model.expressions import NAME, as_expression
from game.numbers import Range, as_number

OWN_NAME = re.compile(r"change_[1-9][0-9]*_\w+")


@dataclass(frozen=True, init=False)
class Change:
    """From a date on, some parameters take other values.

    The numbers of a game's first change become its parameters `change_1_time` and `change_1_NAME`,
    and so on for the others. A formula takes the parameters at their values before any change.

    Args:
        time: The date, which is a calendar year if the game's paths have such years.
        parameters: The new values, by name.
        surprise: Nobody expects it. Play goes on from the states reached, and a leader plans
            afresh. Otherwise everyone knows of it from the start.
    """

    time: float | sp.Expr
    parameters: Mapping[str, float | sp.Expr]
    surprise: bool

    def __init__(self, time: object, parameters: Mapping[Any, object], surprise: bool = False):
        if not isinstance(parameters, Mapping) or not parameters:
            raise InputError("A change needs parameters, with their new values. Name one.")
        if not isinstance(surprise, bool):
            raise InputError(f"A change's surprise must be true or false, not {quote(surprise)}.")
        values = {str(k): number_or_formula(v, f"The new {k}") for k, v in parameters.items()}
        when = number_or_formula(time, "A change's time")
        assign(self, time=when, parameters=values, surprise=surprise)


def number_or_formula(value: object, place: str) -> float | sp.Expr:
    """A finite number, unless it has names in it."""
    if isinstance(value, sp.Expr) or (isinstance(value, str) and NAME.search(value)):
        formula = as_expression(value, place)
        if formula.free_symbols:
            return formula
        value = float(formula)
    return Range().check(place, as_number(value, place))
