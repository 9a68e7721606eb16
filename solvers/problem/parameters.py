"""A game's parameters and definitions in casadi, for exact derivatives of formulas."""

from collections.abc import Mapping, Sequence

import casadi as ca
import sympy as sp

from game.model.expressions import symbol
from game.model.schedule import StepTable
from game.numbers import Array
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convert import column, jacobian, to_casadi


class ParameterGraph:
    """Symbols as functions of the `unknowns`: some parameters, and perhaps further symbols."""

    def __init__(self, coefficients: Coefficients, unknowns: Mapping[str, float]) -> None:
        self.point = list(unknowns.values())
        self.unknowns, own = column("unknowns", [symbol(name) for name in unknowns])
        self.known = {symbol(k): ca.SX(float(v)) for k, v in coefficients.long_run.items()} | own
        for name, meaning in coefficients.game.definitions.items():
            if not isinstance(meaning, StepTable):  # a step function is flat
                self.define({symbol(name): meaning})

    def define(self, step: Mapping[sp.Symbol, sp.Expr]) -> None:
        """Give further symbols their formulas."""
        self.known.update(
            zip(step, ca.vertsplit(to_casadi(step.values(), self.known)), strict=True)
        )

    def slopes(self, expressions: Sequence[sp.Expr]) -> Array:
        """A row for each expression, and a column for each unknown."""
        matrix = jacobian(to_casadi(expressions, self.known), self.unknowns)
        return ca.Function("slopes", [self.unknowns], [matrix])(self.point).full()
