"""numpy functions, generated from sympy expressions."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from sympy.printing.numpy import NumPyPrinter


class _Printer(NumPyPrinter):
    """sympy's own code for conditions fails on a mix of arrays and single numbers."""

    def _nested(self, function: str, arguments: Sequence[sp.Basic]) -> str:
        name = self._module_format(f"numpy.{function}")
        return reduce(lambda a, b: f"{name}({a}, {b})", map(self._print, arguments))

    def _print_And(self, node: sp.Basic) -> str:
        return self._nested("logical_and", node.args)

    def _print_Or(self, node: sp.Basic) -> str:
        return self._nested("logical_or", node.args)

    def _print_ComplexInfinity(self, _: sp.Basic) -> str:
        return str(self._print(sp.nan))

    def _print_erf(self, node: sp.Basic) -> str:
        return f"erf({self._print(node.args[0])})"

    def _print_Piecewise(self, node: sp.Basic) -> str:
        code, where = self._print(sp.nan), self._module_format("numpy.where")
        for value, condition in reversed(node.args):
            chosen = self._print(value)
            code = (
                chosen
                if condition is sp.true
                else f"{where}({self._print(condition)}, {chosen}, {code})"
            )
        return code


@lru_cache(maxsize=512)
def numpy_function(
    arguments: tuple[sp.Symbol, ...], expressions: tuple[sp.Basic, ...]
) -> Callable[..., list[Any]]:
    """Vectorised code for the expressions. No name of the user's enters that code."""
    plain = {x: sp.Symbol(f"v{k}", real=True) for k, x in enumerate(arguments)}
    renamed = [e.xreplace(plain) for e in expressions]
    special = any(e.has(sp.erf) for e in renamed)
    printer = _Printer({"fully_qualified_modules": False, "inline": True})
    modules = ["scipy", "numpy"] if special else ["numpy"]
    generated = sp.lambdify(
        list(plain.values()), renamed, modules, printer, cse=True, docstring_limit=0
    )

    def function(*values: Any) -> list[Any]:
        with np.errstate(all="ignore"):  # an unused piecewise branch may be undefined
            return generated(*(np.asarray(v, dtype=float)[()] for v in values))

    return function


def evaluate(expressions: Sequence[sp.Basic], values: dict[str, Any]) -> list[Any]:
    """The expressions at named values, which may be arrays."""
    names, function = _by_name(tuple(expressions))
    return function(*(values[name] for name in names))


@lru_cache(maxsize=512)
def _by_name(expressions: tuple[sp.Basic, ...]) -> tuple[list[str], Callable[..., list[Any]]]:
    arguments = tuple(sorted(set().union(*(e.free_symbols for e in expressions)), key=str))
    return [x.name for x in arguments], numpy_function(arguments, expressions)
