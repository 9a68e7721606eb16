"""From sympy to casadi, and from casadi to numpy arrays of many points."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import casadi as ca
import numpy as np
import sympy as sp
from sympy.codegen.cfunctions import expm1, log1p

from game.errors import InputError
from game.numbers import Array
from solvers.numeric.vectorised import Program, vectorised

_UNARY = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf sign"
_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    **{getattr(sp, name): getattr(ca, name) for name in _UNARY.split()},
    sp.Abs: ca.fabs,
    sp.atan2: ca.atan2,
    expm1: ca.expm1,
    log1p: ca.log1p,
    sp.Heaviside: lambda x, at_zero: (x > 0) + at_zero * (x == 0),
    sp.Lt: ca.lt,
    sp.Le: ca.le,
    sp.Gt: ca.gt,
    sp.Ge: ca.ge,
    sp.Eq: ca.eq,
    sp.Ne: ca.ne,
    sp.Not: ca.logic_not,
    # Symbols are real, and a value outside a function's real domain is NaN.
    sp.re: lambda x: x,
    sp.im: lambda x: 0 * x,
}
_FOLDS: dict[Any, Callable[[Any, Any], Any]] = {
    sp.Add: ca.plus,
    sp.Mul: ca.times,
    # Not fmax and fmin, which would turn a NaN into a number.
    sp.Max: lambda x, y: (x > y) * x + (x < y) * y + (x == y) * (x + y) / 2,
    sp.Min: lambda x, y: (x < y) * x + (x > y) * y + (x == y) * (x + y) / 2,
    sp.And: ca.logic_and,
    sp.Or: ca.logic_or,
}


def to_casadi(expressions: Iterable[Any], symbols: Mapping[sp.Symbol, ca.SX]) -> ca.SX:
    """The expressions as one casadi column. An unknown function is refused, never dropped."""
    done: dict[Any, ca.SX] = dict(symbols)

    def convert(node: Any) -> ca.SX:
        if node not in done:
            done[node] = _node(node, convert)
        return done[node]

    return ca.vertcat(ca.SX(0, 1), *(convert(e) for e in expressions))


def _node(node: Any, convert: Callable[[Any], ca.SX]) -> ca.SX:
    if node is sp.true or node is sp.false:
        return ca.SX(float(bool(node)))
    if node.is_Number or node.is_NumberSymbol:
        return ca.SX(node.p / node.q if node.is_Rational else float(node))
    if node.is_Pow:
        base = convert(node.base)
        exponent = convert(node.exp)
        return (
            ca.constpow(base, exponent)
            if node.exp.is_Number and not node.exp.is_Integer
            else base**exponent
        )
    if isinstance(node, sp.Piecewise):
        result = ca.SX(math.nan)
        for value, condition in reversed(node.args):
            result = ca.if_else(convert(condition), convert(value), result)
        return result
    if type(node) in _FOLDS:
        return reduce(_FOLDS[type(node)], map(convert, node.args))
    if type(node) in _FUNCTIONS:
        return _FUNCTIONS[type(node)](*map(convert, node.args))
    if isinstance(node, sp.DiracDelta):
        raise InputError("A kink (abs, min or max) would be differentiated twice. Smooth it.")
    what = node if node.is_Atom else type(node).__name__
    raise InputError(f"The solvers cannot evaluate {what}. Write it with elementary functions.")


def jacobian(values: ca.SX, unknowns: ca.SX) -> ca.SX:
    """Forward mode: in reverse mode the unused branch of a piecewise term can leak a NaN."""
    return ca.jacobian(values, unknowns, {"allow_reverse": False})


def column(name: str, symbols: Sequence[sp.Symbol]) -> tuple[ca.SX, dict[sp.Symbol, ca.SX]]:
    """A casadi column with an entry for each sympy symbol."""
    vector = ca.SX.sym(name, len(symbols))
    return vector, {x: vector[k] for k, x in enumerate(symbols)}


def solve_each(matrices: Array, right: Array) -> Array:
    """Solve a stack of linear systems; a singular one gives NaN."""
    if matrices.shape[-1] == 1:
        return right / np.where(matrices == 0, np.nan, matrices)
    try:
        return np.linalg.solve(matrices, right)
    except np.linalg.LinAlgError:
        singular = ~np.isfinite(np.linalg.slogdet(matrices)[1])[:, None, None]
        regular = np.where(singular, np.eye(matrices.shape[-1]), matrices)
        return np.where(singular, np.nan, np.linalg.solve(regular, right))


class MappedFunction:
    """A casadi function, evaluated at one point per row of its arguments with no copying."""

    _BLOCK = 8  # rows are padded to a multiple of this, so that few sizes are ever mapped
    _MANY = 1_000  # from this many rows on, numpy runs the instructions
    _TILE = 8_192  # that many at a time, which stay in the cache

    def __init__(
        self, inputs: Sequence[ca.SX], vectors: Sequence[ca.SX], matrices: Sequence[ca.SX] = ()
    ) -> None:
        self.shapes = [(v.numel(),) for v in vectors] + [m.shape for m in matrices]
        flat = ca.vertcat(*vectors, *(ca.vec(m.T) for m in matrices))
        self.function = ca.Function(
            "batch", [ca.vertcat(*inputs)], [ca.densify(flat)], {"cse": True}
        )
        self.columns = np.cumsum([0, *(v.numel() for v in inputs)]).tolist()
        self.cuts = np.cumsum([0, *(math.prod(shape) for shape in self.shapes)]).tolist()
        self.idle: dict[int, Any] = {}

    def __call__(self, *arguments: Array) -> list[Array]:
        count = len(arguments[0])
        many = count >= self._MANY and self._program is not None
        found = self._by_numpy(arguments) if many else self._by_casadi(arguments)
        return [
            found[:count, start:stop].reshape(count, *shape)
            for start, stop, shape in zip(self.cuts, self.cuts[1:], self.shapes, strict=False)
        ]

    @cached_property
    def _program(self) -> Program | None:
        return vectorised(self.function)

    def _by_numpy(self, arguments: Sequence[Array]) -> Array:
        """An input that is the same in all rows stays one number, and so do its terms."""
        assert self._program is not None
        found = np.empty((self.cuts[-1], len(arguments[0])))
        given = [np.atleast_2d(np.asarray(argument, dtype=float)) for argument in arguments]
        for start in range(0, found.shape[1], self._TILE):
            tile = slice(start, start + self._TILE)
            inputs = list[Any]()
            for argument in given:
                rows = (argument[tile] if len(argument) > 1 else argument).T
                rows = rows if rows.strides[1] == rows.itemsize else rows.copy()
                same = (rows == rows[:, :1]).all(axis=1)
                inputs += [row[0] if flat else row for row, flat in zip(rows, same, strict=True)]
            self._program(inputs, found[:, tile])
        return found.T

    def _by_casadi(self, arguments: Sequence[Array]) -> Array:
        count = len(arguments[0])
        rows = 1 if count == 1 else -(-max(count, 1) // self._BLOCK) * self._BLOCK
        # Taken out while in use, so that no two threads share a buffer.
        mapped, buffer, run = self.idle.pop(rows, None) or self._mapped(rows)
        given = np.ones((rows, self.columns[-1]))
        found = np.empty((rows, self.cuts[-1]))
        for argument, start, stop in zip(arguments, self.columns, self.columns[1:], strict=False):
            given[:count, start:stop] = argument
        buffer.set_arg(0, given.data)
        buffer.set_res(0, found.data)
        run()
        self.idle[rows] = mapped, buffer, run
        return found

    def _mapped(self, rows: int) -> tuple[ca.Function, Any, Any]:
        mapped = self.function.map(rows)
        return mapped, *mapped.buffer()
