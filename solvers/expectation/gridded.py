"""Expected values with switches, from the states' distribution on a grid in each regime."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from game.numbers import Array
from solvers.motion.course import Course
from solvers.motion.distribution import expect
from solvers.motion.grids import Grid
from solvers.motion.loop import ClosedLoop, Motion
from solvers.motion.ranges import StateRange, state_ranges
from solvers.motion.visits import carrying
from solvers.numeric.cells import table
from solvers.numeric.coefficients import EXPECTED, Coefficients
from solvers.numeric.magnitudes import Sizes
from solvers.problem.candidate import Held, Policy, Variables
from solvers.problem.simulation import in_regimes

PROBABILITY = ".probability."  # that of a regime is the mean of what has this and its name


def on_a_grid(coefficients: Coefficients, policies: Sequence[Policy], sizes: Sizes) -> Course:
    """For play that starts in the coefficients' regime. Raises `NotConverged`."""
    ranges = state_ranges(coefficients, sizes.variables)
    settled = coefficients.horizon or float(coefficients.knots[-1])
    loop = _Switching(coefficients, policies, ranges, sizes.time, settled, coefficients.regime)
    carried = carrying(ranges, lambda grid, _: replace(loop, carrier=grid), layers=len(policies))

    def doubt(states: Array) -> Array:
        domain = policies[0].domain
        return np.zeros(len(states)) if domain is None or domain.exact else domain.doubt(states)

    return expect(carried, carried.grid, doubt)


@dataclass(eq=False)
class _Switching(ClosedLoop):
    """The `policies` of all regimes. Rows of states are in the `regimes`."""

    numbers: Coefficients
    policies: Sequence[Policy]
    state_ranges: tuple[StateRange, ...]
    natural_time: float
    settled: float
    regimes: Array | int
    carrier: Grid | None = None

    @property
    def grid(self) -> Grid:  # type: ignore[override]
        assert self.carrier is not None
        return self.carrier

    @property
    def coefficients(self) -> Coefficients:
        return self.numbers

    @property
    def ranges(self) -> tuple[StateRange, ...]:
        return self.state_ranges

    @property
    def fastest_rate(self) -> float:
        return max(1 / self.natural_time, self.numbers.discount)

    def within(self, regimes: Array | int) -> "_Switching":
        return replace(self, regimes=regimes)

    def motion(self, states: Array, times: Array, guess: Array | None = None) -> Motion:
        model = self.numbers.model
        regimes = np.broadcast_to(self.regimes, len(states))
        known = in_regimes(self.numbers, self.policies, regimes, states, times[0])

        def variables() -> Variables:
            outputs = self.numbers.outputs
            columns = table(list(outputs.values()), known).T
            return (
                {x.name: known[x.name] for x in model.variables}
                | {EXPECTED + name: v for name, v in zip(outputs, columns, strict=True)}
                | {PROBABILITY + name: 1.0 * (regimes == k) for k, name in enumerate(model.regimes)}
            )

        return Motion(
            drift=table([state.rate for state in model.states], known),
            variance=table([state.volatility**2 for state in model.states], known),
            choices=table(model.controls, known),
            variables=variables,
        )

    def prices(self, states: Array, times: Array) -> dict[Held, Array]:
        return {}
