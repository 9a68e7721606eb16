"""A last starting point for collocation, where a control is too large to be found by search."""

from collections.abc import Callable

import numpy as np

from game.derivation.linear_quadratic import NotQuadratic, quadratic_form
from game.errors import SolveError
from game.numbers import Array
from solvers.linear.method import Pole, solve_by_riccati
from solvers.numeric.canonical_system import System
from solvers.numeric.coefficients import Setting


def linear_hint(system: System, setting: Setting) -> Callable[[Array], Array] | None:
    """Rows of (z, a) at any times, if eliminating a control leaves a linear-quadratic game.

    Raises `Pole` if that shows that no optimal path exists.
    """
    try:
        form = quadratic_form(setting.model, system.problem.concept)
        if not form.poles:
            return None
        outcome = solve_by_riccati(setting, form)
    except (NotQuadratic, SolveError) as error:
        if isinstance(error, Pole) and not setting.game.paths:
            raise
        return None

    def rows(times: Array) -> Array:
        values = outcome.variables(np.minimum(times, outcome.probes[-1]))
        unknowns = system.conditions.differential + system.conditions.algebraic
        return np.column_stack([values[x.name] for x in unknowns])

    return rows
