"""Find the corner and the guess whose formulas hold wherever play goes.

The search starts with no bound binding. A bound that the formulas break is taken to bind next, and
one with a negative price is freed. A closed form needs one corner for all states that play reaches,
though with a horizon the corner may change with time.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

import numpy as np

from game.algebra.fractions import TooLong
from game.derivation.feedback.matching import Matched, matches
from game.derivation.feedback.stage_game import Condition, Corner, solve_stage
from game.errors import SolveError
from game.evaluation import evaluate
from game.model.equations import Bound, Model
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.roots import CoefficientEquations
from solvers.methods.closed_form.rules import FormulaRules, Phase
from solvers.motion.course import Course
from solvers.motion.path import follow
from solvers.motion.ranges import StateRange, state_ranges
from solvers.numeric.coefficients import LONG_RUN, Coefficients
from solvers.numeric.convergence import NotConverged, log
from solvers.numeric.magnitudes import natural_sizes
from solvers.problem.simulation import correlating

_MOST_CORNERS = 16
_MOST_PHASES = 8
_TIMES = np.unique([*np.linspace(0, 1, 200)[:-1], *(1 - np.geomspace(1e-6, 1e-2, 12))])[::-1]
# Paths with larger shocks show where play can go: this many reach about 7 standard deviations.
_PATHS = 500
_STEPS = 150
_INFLATION = 1.7
_MATTERS = 10  # times 1/ρ: they are followed until then


class NoClosedForm(SolveError):
    """The formulas do not hold at these values. `reason` says why."""

    def __init__(self, reason: str) -> None:
        super().__init__(f"No closed form was found: {reason}.")
        self.reason = reason


class Corners:
    """The guesses that work in each corner that is worth trying, in turn."""

    def __init__(self, model: Model, first: Sequence[Corner] = (frozenset(),)) -> None:
        self.model = model
        self._queue = deque(first)
        self._seen = set(first)

    def __iter__(self) -> Iterator[Matched]:
        for _ in range(_MOST_CORNERS):
            if not self._queue:
                return
            corner = self._queue.popleft()
            try:
                stage = solve_stage(self.model, corner)
                for solution in stage.solutions:
                    yield from matches(self.model, solution)
            except TooLong:
                log.info("The formulas are too long.")
                continue
            ends = [self.model.bounds_on((u,)) for u in stage.stuck]
            for bounds in islice(product(*filter(None, ends)), _MOST_CORNERS):
                self._add(corner | set(bounds))

    def _add(self, corner: Corner) -> None:
        if corner not in self._seen and len({bound.variable for bound in corner}) == len(corner):
            self._seen.add(corner)
            self._queue.append(corner)

    def learn(self, corner: Corner, broken: Sequence[Condition]) -> None:
        """Try the corners that would mend those conditions."""
        bounds = [c.limit for c in broken if isinstance(c.limit, Bound)]
        self._add(corner ^ set(bounds))
        # Where an aim has no interior minimum, its best lies on some bound.
        concave = [u for c in broken if c.kind == "second_order" for u in c.agent.controls]
        for bound in self.model.bounds_on((*(bound.variable for bound in bounds), *concave)):
            self._add(corner ^ {bound})


@dataclass(frozen=True, eq=False)
class Found:
    """Rules that hold wherever play goes. With no shocks, that is along the `course`."""

    rules: FormulaRules
    course: Course | None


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
                course = None if self.model.noisy else follow(rules, lambda x: np.zeros(len(x)))
                states, times = self._shocked(rules) if course is None else _along(rules, course)
            except NotConverged as failure:
                self.reasons.append((3, str(failure)))
                continue
            if broken := rules.broken(states, times):
                self.reasons.append((4, f"{_fault(broken[0])} in part of where play goes"))
                corners.learn(rules.phases[-1].matched.stage.corner, broken)
                continue
            offered = True
            yield Found(rules, course)
        if not offered:
            unguessed = (0, "no value function of a known form meets the equations")
            raise NoClosedForm(max(self.reasons, key=lambda pair: pair[0], default=unguessed)[1])

    def _endless(self, corners: Corners) -> Iterator[FormulaRules]:
        coefficients = self.coefficients
        settled = float(coefficients.knots[-1])
        for matched in corners:
            equations = CoefficientEquations(matched, coefficients, self.sizes)
            root = next(equations.lasting_roots(), None)
            if root is None:
                self.reasons.append(
                    (1, "the value's coefficients have no root with finite objectives")
                )
                continue
            last = Phase.lasting(settled, equations, root)
            kept = last.kept(coefficients.initial[None], np.array([LONG_RUN]), self.sizes)[0]
            if not kept.all():
                self._mend(corners, matched, kept, "at the start")
            elif (phases := self._backwards([last], settled, equations.named(root))) is not None:
                yield FormulaRules(phases, self.sizes, self.ranges, settled)

    def _finite(self) -> Iterator[FormulaRules]:
        horizon = self.coefficients.horizon
        assert horizon is not None
        if (phases := self._backwards([], horizon, None)) is not None:
            yield FormulaRules(phases, self.sizes, self.ranges, horizon)

    def _mend(self, corners: Corners, matched: Matched, kept: Array, when: str) -> None:
        broken = [c for c, good in zip(matched.conditions, kept, strict=True) if not good]
        self.reasons.append((2, f"{_fault(broken[0])} {when}"))
        corners.learn(matched.stage.corner, broken)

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
        corners = Corners(self.model, [later[0].matched.stage.corner] if later else [frozenset()])
        for matched in corners:
            equations = CoefficientEquations(matched, self.coefficients, self.sizes)
            if last is None:
                final = evaluate(list(matched.terminal.values()), self.coefficients.values(end))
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
            kept = self._kept_at_start(trial, times)
            if not kept[0].all():
                self._mend(corners, matched, kept[0], f"near the time {end:.4g}")
                continue
            if not kept.all():
                k = int(kept.all(axis=1).argmin())
                trial = Phase(self._switch(trial, times[k], times[k - 1]), equations, roots)
            if not later or self.coefficients.is_step(end) or self._meet(trial, later[0]):
                return trial
            self.reasons.append(
                (4, "the time at which a bound starts to bind depends on the states")
            )
        return None

    def _kept_at_start(self, phase: Phase, times: Array) -> Array:
        return phase.kept(np.tile(self.coefficients.initial, (len(times), 1)), times, self.sizes)

    def _switch(self, phase: Phase, broken: float, kept: float) -> float:
        for _ in range(7):
            times = np.linspace(kept, broken, 64)
            k = int(self._kept_at_start(phase, times).all(axis=1).argmin())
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

    def _shocked(self, rules: FormulaRules) -> tuple[Array, Array]:
        """Where paths with inflated shocks go. A step out of a state's range is not taken."""
        coefficients = self.coefficients
        end = coefficients.horizon or rules.settled + _MATTERS / coefficients.discount
        low, high = np.array([[own.low.at, own.high.at] for own in self.ranges]).T
        random = np.random.default_rng(0)
        states = np.tile(coefficients.initial, (_PATHS, 1))
        mixing = correlating(coefficients)
        visited = []
        times = end * np.linspace(0, 1, _STEPS + 1) ** 2
        for time, step in zip(times, np.diff(times), strict=False):
            visited.append(states)
            now = np.full(_PATHS, time)
            drift, variance, *_ = rules.motion(states, now)
            if not np.isfinite(drift + variance).all():
                raise NotConverged("shocks can carry the states to where the rules are undefined")
            # The step is shortened where the drift answers quickly, which keeps it stable.
            probe = min(step, 0.01 / rules.fastest_rate)
            answer = np.abs(
                rules.motion(np.clip(states + probe * drift, low, high), now).drift - drift
            )
            quickness = np.nanmax(
                answer / (np.abs(probe * drift) + tol.KEPT * np.abs(states)), initial=0.0
            )
            length = min(step, 0.5 / max(quickness, 1e-300))
            draws = random.standard_normal(states.shape) @ mixing
            moved = states + length * drift + _INFLATION * np.sqrt(length * variance) * draws
            states = np.where((low < moved) & (moved < high), moved, states)
        _require_inward(rules, visited[-1], end)
        return np.vstack(visited), np.repeat(times[:-1], _PATHS)


def _along(rules: FormulaRules, course: Course) -> tuple[Array, Array]:
    times = np.unique(np.linspace(course.mesh[:-1], course.mesh[1:], 17))
    known = course.variables(times)
    states = np.column_stack([known[x.name] for x in rules.coefficients.model.state_symbols])
    _require_inward(rules, states, times, reached_only=True)
    return states, times


def _require_inward(
    rules: FormulaRules, states: Array, times: Array | float, reached_only: bool = False
) -> None:
    """The formulas know nothing of a state's bound, so they must keep to it by themselves."""
    moments = np.broadcast_to(times, len(states))
    for k, own in enumerate(rules.ranges):
        for end, side in ((own.low, 1), (own.high, -1)):
            rows = (states[:, k] == end.at) | (not reached_only)
            if end.constrains and rows.any():
                on_end = np.where(np.arange(states.shape[1]) == k, end.at, states[rows])
                inward = side * rules.motion(on_end, moments[rows]).drift[:, k]
                if (inward < -tol.KEPT * own.size * rules.fastest_rate).any():
                    name = rules.coefficients.model.states[k].name
                    raise NotConverged(f"the formulas carry {name} past {end.at:g}")


def _fault(condition: Condition) -> str:
    if condition.limit is None:
        return f"the second-order condition of {condition.agent.name} fails"
    if condition.kind == "price":
        return f"{condition.limit.name} does not bind"
    return f"the formulas break {condition.limit.name}"
