"""A casadi function run on whole arrays, one instruction at a time.

casadi runs every instruction for one point before it takes the next. For thousands of points numpy
is several times quicker, and needs no compiler.
"""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from game.numbers import Array


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: test(*values).astype(float)


_SAME_NAME = "exp log sqrt sin cos tan sinh cosh tanh fabs sign expm1 log1p fmin fmax copysign"
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SAME_NAME.split()},
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide},
    **{"neg": np.negative, "sq": np.square, "inv": np.reciprocal, "twice": lambda x: x + x},
    **{"pow": np.power, "constpow": np.power},
    **{"lt": _truth(np.less), "le": _truth(np.less_equal), "eq": _truth(np.equal)},
    **{"ne": _truth(np.not_equal), "not": _truth(np.logical_not)},
    **{"and": _truth(np.logical_and), "or": _truth(np.logical_or)},
    "if_else_zero": lambda test, value: np.where(test != 0, value, 0.0),
}
_BY_CODE = {getattr(ca, f"OP_{name.upper()}"): operation for name, operation in _OPERATIONS.items()}
_MOVES = (ca.OP_CONST, ca.OP_INPUT, ca.OP_OUTPUT)

# Fills the rows of an array from the function's inputs, each an array or a number.
Program = Callable[[Sequence[Any], Array], None]


def vectorised(function: ca.Function) -> Program | None:
    """For a function from one column to a dense one; None if numpy lacks an operation."""
    steps = []
    for k in range(function.n_instructions()):
        code = function.instruction_id(k)
        sources = function.instruction_input(k)
        if code not in _BY_CODE and code not in _MOVES:
            return None
        constant = np.float64(function.instruction_constant(k)) if code == ca.OP_CONST else None
        steps.append((code, function.instruction_output(k)[-1], sources, constant))

    def run(inputs: Sequence[Any], found: Array) -> None:
        work: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for code, target, sources, constant in steps:
                if code == ca.OP_OUTPUT:
                    found[target] = work[sources[0]]
                elif code in _MOVES:
                    work[target] = inputs[sources[1]] if constant is None else constant
                else:
                    work[target] = _BY_CODE[code](*[work[source] for source in sources])

    return run
