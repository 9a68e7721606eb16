"""A last starting point for collocation, where a control is too large to be found by search."""

from collections.abc import Callable

import numpy as np

from game.derivation.linear_quadratic import NotQuadratic, quadratic_form
from game.errors import SolveError
from game.numbers import Array
from solvers.canonical.system import CanonicalSystem
from solvers.methods.riccati.result import Pole, solve_by_riccati
from solvers.numeric.coefficients import Coefficients


def riccati_guess(
    system: CanonicalSystem, coefficients: Coefficients
) -> Callable[[Array], Array] | None:
    """Rows of (z, a) at any times, if eliminating a control leaves a linear-quadratic game.

    Raises `Pole` if that shows that no optimal path exists.
    """
    try:
        form = quadratic_form(coefficients.model)
        if not form.poles:
            return None
        result = solve_by_riccati(coefficients, form)
    except (NotQuadratic, SolveError) as error:
        if isinstance(error, Pole) and not coefficients.game.paths:
            raise
        return None

    def rows(times: Array) -> Array:
        values = result.variables(np.minimum(times, result.probes[-1]))
        unknowns = system.conditions.differential + system.conditions.algebraic
        return np.column_stack([values[x.name] for x in unknowns])

    return rows
