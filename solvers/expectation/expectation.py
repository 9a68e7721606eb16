"""`Expectation`: the means of a game with switches, exact where they can be and else by a grid."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from game.model.expressions import is_kinked
from game.numbers import Array
from solvers.expectation.gridded import PROBABILITY, on_a_grid
from solvers.expectation.polynomial import NotClosed, PolynomialMeans
from solvers.motion.course import Course
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.candidate import Candidate
from solvers.problem.records import Moments
from solvers.verify.rules.simulated import check_means_by_simulation

_SQUARE = ".square."  # of a state's distance from its initial value
_MOST_MOMENTS = 400
_FOREVER = np.array([np.inf])


class Expectation:
    """For play that starts in the coefficients' regime. A mean that is not known is NaN.

    Raises `Rejected` if simulated play does not bear it out.
    """

    def __init__(self, coefficients: Coefficients, whole: Candidate) -> None:
        self.coefficients = coefficients
        self.model = coefficients.model
        self.policies = whole.policies
        self.sizes = natural_sizes(coefficients)
        self._states = [state.name for state in self.model.states]
        self._regimes = [PROBABILITY + name for name in self.model.regimes]
        self._state_sizes = np.array([self.sizes.variables[name] for name in self._states])

        def checked(times: Array) -> Array:
            found = self._means(times)
            return np.column_stack([found[name] for name in (*self._states, *self._regimes)])

        with np.errstate(all="ignore"):
            check_means_by_simulation(coefficients, whole, checked, self._state_sizes)

    def path(self, times: Array) -> dict[str, Array]:
        """The expected states, controls and outputs."""
        found = self._means(times)
        shown = {name: found[name] for name in self.coefficients.game.reported}
        return self.coefficients.undetermined.hide(shown)

    def probabilities(self, times: Array) -> dict[str, Array]:
        """Those of being in each regime."""
        found = self._means(times)
        return {name: np.clip(found[PROBABILITY + name], 0, 1) for name in self.model.regimes}

    def shares(self) -> dict[str, float]:
        """Of time in each regime, in the long run. Empty with a finite horizon."""
        if self.coefficients.horizon:
            return {}
        return {name: round(float(v[0]), 12) for name, v in self.probabilities(_FOREVER).items()}

    def stationary(self) -> dict[str, Moments] | None:
        """The states' long-run distribution, if their means settle."""
        if self.coefficients.horizon:
            return None
        exact = self._exact_means(_FOREVER)
        found = {}
        for name, start in zip(self._states, self.coefficients.initial, strict=True):
            mean = float(exact[name][0])
            variance = float(exact[_SQUARE + name][0]) - (mean - start) ** 2
            if len(self._exact) > 2 and math.isfinite(mean):
                # What is left of a variance of 0 is rounding.
                variance *= not variance <= 1e-10 * exact[_SQUARE + name][0]
                found[name] = Moments(
                    mean, math.inf if math.isnan(variance) else math.sqrt(variance)
                )
            elif self._course is not None and self._course.stationary:
                found[name] = self._course.stationary[name]
            elif math.isfinite(mean):
                found[name] = Moments(mean, math.nan)
            else:
                return None
        return found

    def warnings(self) -> list[str]:
        """What is left empty."""
        mesh_end = self.coefficients.horizon or 1 / self.coefficients.discount
        found = self._means(np.array([mesh_end / 2]))
        empty = [name for name in self.coefficients.game.reported if np.isnan(found[name][0])]
        shares = "The long-run shares of the regimes could not be computed accurately."
        warning = (
            f"With switches, the mean of {', '.join(empty)} is left empty where it could not be "
            "computed accurately. Estimate it with simulate."
        )
        return [warning] * bool(empty) + [shares] * any(map(math.isnan, self.shares().values()))

    @cached_property
    def _exact(self) -> list[PolynomialMeans]:
        """By degree from 0, as far as the moments close. Rules from a grid are no polynomials."""
        found: list[PolynomialMeans] = []
        if any(own.hazard.has(*self.model.state_symbols) for own in self.model.transitions):
            return found
        formulas = all(own.domain is None or own.domain.exact for own in self.policies)
        with suppress(NotClosed):
            for degree in range(3 if formulas else 1):
                count = math.comb(len(self._states) + degree, degree) * len(self.policies)
                if degree < 2 or count <= _MOST_MOMENTS:
                    means = PolynomialMeans(
                        self.coefficients, self.policies, self._state_sizes, degree
                    )
                    found.append(means)
        return found

    def _functions(self, own: Coefficients, known: dict[str, Array]) -> dict[str, Array]:
        """Points on one side of a kink say nothing of the other, so such an output is NaN."""
        found = own.report(known, known["t"])
        for name, formula in own.outputs.items():
            if is_kinked(formula, self.model.variables):
                found[name] = np.nan * found[name]
        starts = zip(self._states, own.initial, strict=True)
        found |= {_SQUARE + name: (known[name] - start) ** 2 for name, start in starts}
        level = np.ones(len(known["t"]))
        return found | {name: level * (k == own.regime) for k, name in enumerate(self._regimes)}

    def _exact_means(self, times: Array) -> dict[str, Array]:
        """Each from the lowest degree that has it, since higher moments may not be finite."""
        squares = [_SQUARE + name for name in self._states]
        names = (*self.coefficients.game.reported, *squares, *self._regimes)
        found = dict.fromkeys(names, np.full(len(times), np.nan))
        with np.errstate(all="ignore"):
            for moments in self._exact:
                # A constant is fitted to the others too, and proves nothing of rules from a grid.
                wanted = names if len(moments.powers) > 1 else self._regimes
                found |= _filled(found, moments.means(self._functions, times), wanted)
        return found

    @cached_property
    def _course(self) -> Course | None:
        """Two states take long on a grid, so it is used only if their own means need it."""
        few = len(self._states) == 1 or (len(self._states) == 2 and len(self._exact) < 2)
        if few and not self.model.correlations:
            with suppress(NotConverged), np.errstate(all="ignore"):
                return on_a_grid(self.coefficients, self.policies, self.sizes)
        return None

    def _means(self, times: Array) -> dict[str, Array]:
        found = self._exact_means(times)
        names = (*self.coefficients.game.reported, *self._regimes)
        missing = [name for name in names if np.isnan(found[name][np.isfinite(times)]).any()]
        if (missing or not self._exact) and self._course is not None:
            gridded = self._course.variables(times)
            with np.errstate(all="ignore"):
                gridded |= self.coefficients.report(gridded, times)
            found |= _filled(found, gridded, names)
        return found


def _filled(
    known: dict[str, Array], further: dict[str, Array], names: Sequence[str]
) -> dict[str, Array]:
    return {name: np.where(np.isnan(known[name]), further[name], known[name]) for name in names}
