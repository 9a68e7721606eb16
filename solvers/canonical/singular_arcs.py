"""The condition that fixes a control on a singular arc.

There the switching function φ does not hold its control, but φ'' does. The condition is φ'' = κ²φ,
for a rate κ. With φ = 0 at the arc's two ends, or at its start if it lasts for ever, that keeps φ
at 0 throughout, and every switch has one condition as elsewhere. A mixture is a singular arc of
the relaxed game's share.
"""

from collections.abc import Callable, Iterator

import casadi as ca
import numpy as np
import sympy as sp

from game.model.equations import Model
from game.numbers import Array
from solvers.numeric.convert import MappedFunction, jacobian


def singular_rate(model: Model) -> sp.Expr:
    """κ. Its value changes no result."""
    if model.horizon is not None:
        return sp.S.Zero
    return sp.Piecewise((model.discount, model.discount > 0), (1, True))


class SingularArcs:
    """These conditions, compiled for each active set when it is first met.

    `inputs` are z, a, the coefficients and the active set. Each branch has its `rates`, and an
    `algebra` in which singular controls are held still, which changes neither φ' nor φ''.
    `places` gives, for each such limit, the positions in a of its control and of φ, and `applies`
    says in which active sets it needs the condition.
    """

    def __init__(
        self,
        inputs: list[ca.SX],
        rates: list[ca.SX],
        algebra: list[ca.SX],
        kappa: ca.SX,
        places: dict[int, tuple[int, int]],
        applies: Callable[[Array], Array],
    ) -> None:
        self.inputs = inputs
        self.rates = rates
        self.algebra = algebra
        self.kappa = kappa
        self.places = places
        self.applies = applies
        self._compiled: dict[tuple[tuple[float, ...], bool], list[tuple[int, MappedFunction]]] = {}

    def __call__(self, *point: Array) -> Iterator[tuple[Array, int, Array, Array]]:
        """For some rows and one limit at a time: φ'' - κ²φ, and its gradient in (z, a)."""
        return self._each(False, *point)

    def in_coefficients(self, *point: Array) -> Iterator[tuple[Array, int, Array, Array]]:
        """The same, with the gradient in the coefficients."""
        return self._each(True, *point)

    def _each(
        self, in_theta: bool, z: Array, a: Array, theta: Array, active_sets: Array
    ) -> Iterator[tuple[Array, int, Array, Array]]:
        sets = np.broadcast_to(active_sets, (len(z), active_sets.shape[-1]))
        singular = self.applies(sets).any(axis=1)
        for active_set in dict.fromkeys(map(tuple, sets[singular].tolist())):
            rows = np.flatnonzero((sets == active_set).all(axis=1))
            given = [np.broadcast_to(v, (len(z), v.shape[-1]))[rows] for v in (z, a, theta)]
            if (key := (active_set, in_theta)) not in self._compiled:
                self._compiled[key] = self._compile(*key)
            for limit, function in self._compiled[key]:
                value, gradient = function(*given)
                yield rows, limit, value[:, 0], gradient[:, 0]

    def _compile(
        self, active_set: tuple[float, ...], in_theta: bool
    ) -> list[tuple[int, MappedFunction]]:
        z, a, theta, mode = self.inputs
        rates, algebra = (
            ca.substitute(part[int(active_set[0])], mode, ca.SX(active_set))
            for part in (self.rates, self.algebra)
        )

        def passing(expression: ca.SX) -> ca.SX:
            return jacobian(expression, z) @ rates + jacobian(expression, theta[0])

        slopes = jacobian(algebra, a)
        found = []
        solvable = ca.sprank(slopes.sparsity()) == a.numel()
        follow = -ca.solve(slopes, passing(algebra)) if solvable else np.nan * a  # a'
        wanted = self.applies(np.array(active_set))[0]
        for (limit, (_, place)), applies in zip(self.places.items(), wanted, strict=True):
            if applies:
                hessian = passing(follow[place]) + jacobian(follow[place], a) @ follow
                value = hessian - self.kappa**2 * a[place]
                gradient = jacobian(value, theta if in_theta else ca.vertcat(z, a))
                found.append((limit, MappedFunction([z, a, theta], [value], [gradient])))
        return found
