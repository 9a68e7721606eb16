"""Find the corner and the guess whose formulas hold wherever play goes.

The search starts with no bound binding. A bound that the formulas break is taken to bind next, and
one with a negative price is freed. A closed form needs one corner for all states that play reaches,
though with a horizon the corner may change with time. Each regime has a corner of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np

from game.derivation.feedback.stage_game import Condition
from game.errors import SolveError
from game.evaluation import evaluate
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.corners import Corners
from solvers.methods.closed_form.reach import reached
from solvers.methods.closed_form.roots import CoefficientEquations
from solvers.methods.closed_form.rules import FormulaRules, Phase
from solvers.motion.course import Course
from solvers.motion.path import follow
from solvers.motion.ranges import StateRange, state_ranges
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.convergence import NotConverged
from solvers.numeric.magnitudes import natural_sizes

_MOST_PHASES = 8
_TIMES = np.unique([*np.linspace(0, 1, 200)[:-1], *(1 - np.geomspace(1e-6, 1e-2, 12))])[::-1]

Broken = Sequence[Sequence[Condition]]  # by regime


class NoClosedForm(SolveError):
    """The formulas do not hold at these values. `reason` says why."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"No closed form was found: {reason}.")
        self.reason = reason


@dataclass(frozen=True, eq=False)
class Found:
    """Rules that hold wherever play goes. With no shocks, each regime has its course."""

    rules: FormulaRules
    courses: Sequence[Course | None]


class RuleSearch:
    """The search at one game's numbers."""

    def __init__(self, coefficients: Coefficients) -> None:
        self.coefficients = coefficients
        self.model = coefficients.model
        self.sizes = natural_sizes(coefficients)
        self.reasons: list[tuple[int, str]] = []  # each after how far its attempt came

    @cached_property
    def ranges(self) -> tuple[StateRange, ...]:
        return state_ranges(self.coefficients, self.sizes.variables)

    def found(self) -> Iterator[Found]:
        """Each in turn. Raises `NoClosedForm` if there is none."""
        corners = Corners(self.model)
        offered = False
        for rules in self._finite() if self.coefficients.horizon else self._endless(corners):
            try:
                courses = [
                    None if self.model.noisy else follow(own, lambda x: np.zeros(len(x)))
                    for own in rules.regimes
                ]
                visits = reached(rules, courses)
            except NotConverged as failure:
                self.reasons.append((3, str(failure)))
                continue
            broken = [own.broken(*at) for own, at in zip(rules.regimes, visits, strict=True)]
            if any(broken):
                self._mend(corners, rules.phases[-1], broken, 4, "in part of where play goes")
                continue
            offered = True
            yield Found(rules, courses)
        if not offered:
            unguessed = (0, "no value function of a known form meets the equations")
            raise NoClosedForm(max(self.reasons, key=lambda pair: pair[0], default=unguessed)[1])

    def _endless(self, corners: Corners) -> Iterator[FormulaRules]:
        coefficients = self.coefficients
        settled = float(coefficients.knots[-1])
        for coupled in corners:
            equations = CoefficientEquations(coupled, coefficients, self.sizes)
            root = next(equations.lasting_roots(), None)
            if root is None:
                self.reasons.append(
                    (1, "the value's coefficients have no root with finite objectives")
                )
                continue
            last = Phase.lasting(settled, equations, root)
            if any(broken := self._broken_at_start(last, LONG_RUN)):
                self._mend(corners, last, broken, 2, "at the start")
            elif (phases := self._backwards([last], settled, equations.named(root))) is not None:
                yield FormulaRules(phases, self.sizes, self.ranges, settled)

    def _finite(self) -> Iterator[FormulaRules]:
        horizon = self.coefficients.horizon
        assert horizon is not None
        if (phases := self._backwards([], horizon, None)) is not None:
            yield FormulaRules(phases, self.sizes, self.ranges, horizon)

    def _mend(self, corners: Corners, phase: Phase, broken: Broken, rank: int, where: str) -> None:
        regime = next(k for k, own in enumerate(broken) if own)
        if self.model.regimes:
            where += f", in the regime {self.model.regimes[regime]}"
        self.reasons.append((rank, f"{_fault(broken[regime][0])} {where}"))
        corners.learn(phase.equations.coupled.corners, broken)

    def _backwards(
        self, later: list[Phase], end: float, last: dict[str, float] | None
    ) -> list[Phase] | None:
        """The phases from 0 on, given those from `end` on and the coefficients `last` there."""
        for _ in range(_MOST_PHASES):
            if end <= 0:
                return later
            if (phase := self._phase(later, end, last)) is None:
                return None
            later = [phase, *later]
            end = phase.start
            last = phase.equations.named(phase.roots(np.array([end]))[0])
        self.reasons.append((3, "the bounds that bind keep changing"))
        return None

    def _phase(self, later: list[Phase], end: float, last: dict[str, float] | None) -> Phase | None:
        """The one that ends then. It lasts while its conditions hold at the initial state."""
        corners = Corners(self.model, later[0].equations.coupled.corners if later else None)
        for coupled in corners:
            equations = CoefficientEquations(coupled, self.coefficients, self.sizes)
            if last is None:
                final = evaluate(list(coupled.terminal.values()), self.coefficients.values(end))
            elif any(value for name, value in last.items() if name not in equations.names):
                continue
            else:
                final = [last.get(name, 0.0) for name in equations.names]
            reach, roots = equations.backwards(end, np.array(final, dtype=float))
            if end - reach <= tol.SHORTEST_PHASE * end:
                self.reasons.append((1, "the value's coefficients are not finite at every time"))
                continue
            trial = Phase(reach, equations, roots)
            times = reach + (end - reach) * _TIMES
            if any(broken := self._broken_at_start(trial, times[0])):
                self._mend(corners, trial, broken, 2, f"near the time {end:.4g}")
                continue
            if not (kept := self._kept_at_start(trial, times)).all():
                k = int(kept.argmin())
                trial = Phase(self._switch(trial, times[k], times[k - 1]), equations, roots)
            if not later or self.coefficients.is_step(end):
                return trial
            if all(map(self._meet, trial.regimes, later[0].regimes)):
                return trial
            self.reasons.append(
                (4, "the time at which a bound starts to bind depends on the states")
            )
        return None

    def _broken_at_start(self, phase: Phase, time: float) -> Broken:
        point = self.coefficients.initial[None], np.array([time])
        return [
            list(compress(own.matched.conditions, ~own.kept(*point, self.sizes)[0]))
            for own in phase.regimes
        ]

    def _kept_at_start(self, phase: Phase, times: Array) -> Array:
        """By time, whether the conditions of all regimes hold at the initial state."""
        states = np.tile(self.coefficients.initial, (len(times), 1))
        kept = [own.kept(states, times, self.sizes) for own in phase.regimes]
        return np.asarray(np.hstack(kept).all(axis=1))

    def _switch(self, phase: Phase, broken: float, kept: float) -> float:
        for _ in range(7):
            times = np.linspace(kept, broken, 64)
            k = int(self._kept_at_start(phase, times).argmin())
            kept, broken = times[max(k - 1, 0)], times[k]
        steps = self.coefficients.steps
        return float(next(iter(steps[np.isclose(steps, kept, 1e-9, 0)]), kept))

    def _meet(self, before: Phase, after: Phase) -> bool:
        """Whether the rules agree where the phases meet, at other states too."""
        ends = np.array([own.cut(0.3, 0.3) for own in self.ranges])
        shares = np.random.default_rng(0).random((8, len(ends)))
        states = ends[:, 0] + shares * (ends[:, 1] - ends[:, 0])
        times = np.full(len(states), after.start)
        first, second = (
            np.broadcast_arrays(
                times, *evaluate(list(own.matched.controls.values()), own.known(states, times))
            )[1:]
            for own in (before, after)
        )
        sizes = np.array([[self.sizes.variables[u.name]] for u in self.model.controls])
        return bool(
            (np.abs(np.subtract(first, second)) <= tol.SAME_RULE * (np.abs(first) + sizes)).all()
        )


def _fault(condition: Condition) -> str:
    if condition.limit is None:
        return f"the second-order condition of {condition.agent.name} fails"
    if condition.kind == "price":
        return f"{condition.limit.name} does not bind"
    return f"the formulas break {condition.limit.name}"
