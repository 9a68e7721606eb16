"""Reformulations that keep the game's own variables, so that a candidate needs no way back."""

from functools import cached_property, lru_cache

import sympy as sp

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.model.equations import Model
from game.model.expressions import UNIT
from game.reformulation.horizon import with_clock
from solvers.problem.problem import Problem
from solvers.reformulations.reformulation import Reformulation


def _with_model(problem: Problem, model: Model) -> Problem:
    return Problem(problem.coefficients.of_model(model, {}))


class Clock(Reformulation):
    """Time as a state, which makes an endless game with a trend in t autonomous."""

    def accepts(self) -> bool:
        return self.problem.model.horizon is None and not reduce_game(self.problem.model).autonomous

    def apply(self) -> Problem:
        return _with_model(self.problem, with_clock(self.problem.model))


class PlainNumbers(Reformulation):
    """Weights of 0 and powers of 1 written in, where that shows a control to enter linearly."""

    def accepts(self) -> bool:
        model = self.problem.model
        if self._simpler is model or any(e.has(sp.zoo, sp.nan) for e in self._simpler.equations):
            return False
        return _linear_controls(self._simpler) > _linear_controls(model)

    def apply(self) -> Problem:
        return _with_model(self.problem, self._simpler)

    @cached_property
    def _simpler(self) -> Model:
        model = self.problem.model
        values = self.problem.coefficients.long_run
        plain = {x: sp.Integer(values[x.name]) for x in _shaping(model) if values[x.name] in (0, 1)}
        return model.rewritten(lambda e: e.xreplace(plain)) if plain else model


def _linear_controls(model: Model) -> int:
    return sum(bool(limit.singular) for limit in optimality_conditions(reduce_game(model)).limits)


@lru_cache(maxsize=64)
def _shaping(model: Model) -> tuple[sp.Symbol, ...]:
    """The parameters in the terms that hold a power of one bounded control."""
    bounded = [{bound.variable} for bound in model.bounds_on(model.controls)]

    def is_power(factor: sp.Expr) -> bool:
        return bool(factor.is_Pow and factor.base.free_symbols & set(model.variables) in bounded)

    found = set()
    for equation in model.equations:
        for node in sp.preorder_traversal(equation):
            if (node.is_Mul or node.is_Pow) and any(map(is_power, sp.Mul.make_args(node))):
                found |= node.free_symbols
    constants = (x for x in model.coefficients[1:] if x not in model.following)
    return tuple(x for x in constants if x in found and not x.name.startswith(UNIT))
