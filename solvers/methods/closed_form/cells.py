"""Every cell of a sweep at once, from the formulas of a game that never changes.

One cell is searched as in a single solve. Newton's method carries its coefficients and its steady
state to all others, and a cell is settled if that corner's conditions hold along its path. A cell
that is left is searched in turn, as it may lie in another corner.
"""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from scipy.linalg import expm

from game.algebra.fractions import degree
from game.derivation.feedback.guesses import Matched
from game.errors import GameError
from game.model.expressions import symbol
from game.numbers import Array
from solvers.methods.closed_form import tolerances as tol
from solvers.methods.closed_form.corners import Corners
from solvers.methods.closed_form.result import FormulaPath, drift_jacobian
from solvers.methods.closed_form.rules import Phase, conditions_kept, rule_coefficients
from solvers.methods.closed_form.search import RuleSearch
from solvers.numeric.cells import table
from solvers.numeric.coefficients import LONG_RUN
from solvers.numeric.magnitudes import Sizes
from solvers.numeric.newton import Step, newton, newton_step
from solvers.numeric.tolerances import SLACK
from solvers.problem.candidate import Candidate
from solvers.problem.method import CellSolver, SolvedCells
from solvers.problem.problem import Problem

_SEARCHES = 4  # in one chunk of cells
_POINTS = 33  # of a path, at which the conditions are checked
_SETTLED = 8  # they reach to where the slowest deviation has shrunk by exp(-8)
_NEWTON_STEPS = 30


@dataclass(frozen=True, eq=False)
class _Pilot:
    """A searched cell: its formulas, their root, and its steady state."""

    phase: Phase
    sizes: Sizes
    rest: Array


class FormulaCells(CellSolver):
    """The formulas, evaluated on arrays."""

    vectorised = True
    chunk = 4_096

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.model = problem.model

    @cached_property
    def further(self) -> list[str]:  # type: ignore[override]
        with np.errstate(all="ignore"):
            pilot = self._pilot({})
        (interior,) = next(iter(Corners(self.model))).regimes
        corners = [interior, *([pilot.phase.matched] if pilot else [])]
        if pilot and pilot.phase.matched.stage.corner == corners[0].stage.corner:
            corners = corners[1:]
        return list(
            dict.fromkeys(name for matched in corners for name in rule_coefficients(matched))
        )

    def further_of(self, candidate: Candidate) -> dict[str, float]:
        if not isinstance(candidate.path, FormulaPath):
            return dict.fromkeys(self.further, np.nan)
        (phase,) = candidate.path.formulas.phases
        known = phase.known(phase.equations.coefficients.initial[None], np.zeros(1))
        return dict(zip(self.further, table(self._further(phase.matched), known)[0], strict=True))

    def _further(self, matched: Matched) -> list[sp.Expr]:
        return [rule_coefficients(matched).get(name, sp.S.Zero) for name in self.further]

    def _pilot(self, changes: Mapping[str, float]) -> _Pilot | None:
        search = RuleSearch(self.problem.coefficients.changed(changes))
        with suppress(GameError):
            found = next(search.found())
            (course,) = found.courses
            steady = course and course.steady
            rest = (
                [steady[x.name] for x in self.model.state_symbols]
                if steady
                else search.coefficients.initial
            )
            return _Pilot(found.rules.phases[0], search.sizes, np.array(rest))
        return None

    def _shown(self, matched: Matched) -> list[sp.Expr]:
        """The states, controls and outputs, in the order in which they are reported."""
        game = self.problem.game
        return [
            matched.put_in(e)
            for e in (*map(symbol, game.variables), *game.output_formulas.values())
        ]

    def solve(self, values: dict[str, Any], count: int) -> SolvedCells:
        game = self.problem.game
        varied = [name for name in game.parameters if np.ndim(values[name])]
        certain = np.zeros(count, dtype=bool)
        searched = certain.copy()
        places = np.cumsum([len(game.reported), 1, 1, len(game.players)])
        numbers = np.full((count, places[-1] + len(self.further)), np.nan)
        for _ in range(_SEARCHES):
            if not len(left := np.flatnonzero(~certain & ~searched)):
                break
            searched[middle := left[len(left) // 2]] = True
            if (
                pilot := self._pilot({name: float(values[name][middle]) for name in varied})
            ) is not None:
                own = {k: v[left] if np.ndim(v) else v for k, v in values.items()}
                numbers[left], certain[left] = self._from(pilot, own, len(left))
        steady, (rate,), (admissible,), objectives, further = np.split(numbers.T, places)
        return SolvedCells(
            certain,
            list(steady),
            rate,
            admissible,
            list(objectives),
            searched=True,
            further=dict(zip(self.further, further, strict=True)),
        )

    def _from(self, pilot: _Pilot, values: dict[str, Any], count: int) -> tuple[Array, Array]:
        """Each cell's row of results by the pilot's formulas, and where they hold."""
        equations = pilot.phase.equations
        matched = pilot.phase.matched
        model = self.model
        roots = equations.polished(pilot.phase.roots(np.zeros(count)), values)
        good = equations.finite(roots, values)
        known = values | equations.named(roots) | {"t": np.full(count, LONG_RUN)}
        start = table([state.initial for state in model.states], known)
        rest = self._rest(pilot, known, count)
        at_rest = self._at(known, rest)
        jacobian = table(drift_jacobian(matched), at_rest).reshape(count, len(model.states), -1)
        good &= np.isfinite(jacobian).all(axis=(1, 2))
        jacobian[~good] = -np.eye(len(model.states))
        rate = np.linalg.eigvals(jacobian).real.max(axis=1)
        good &= rate < -tol.FINITE * table([model.discount], known)[:, 0]
        path = _paths(start, rest, jacobian, np.where(good, rate, -1))
        along = self._at({k: v[:, None] if np.ndim(v) else v for k, v in known.items()}, path)
        along["t"] = np.zeros(path.shape[:2])
        good &= self._holds(pilot, along, path, rest)
        slacks = [matched.put_in(own.slack) for own in self.problem.game.annotations.assumptions]
        objectives = [matched.values[player.name].formula for player in model.players]
        parts = [
            table(self._shown(matched), at_rest),
            rate,
            (table(slacks, along) >= -SLACK).all(axis=(1, 2)),
            table(objectives, self._at(known, start)),
            table(self._further(matched), known),
        ]
        return np.column_stack(parts), good

    def _at(self, known: dict[str, Any], states: Array) -> dict[str, Any]:
        return known | dict(
            zip(map(str, self.model.state_symbols), np.moveaxis(states, -1, 0), strict=True)
        )

    def _rest(self, pilot: _Pilot, known: dict[str, Any], count: int) -> Array:
        matched = pilot.phase.matched
        sizes = np.array([pilot.sizes.variables[x.name] for x in self.model.state_symbols])

        def step_at(points: Array, rows: Array) -> Step:
            own = self._at(
                {k: v[rows] if np.ndim(v) else v for k, v in known.items()}, points * sizes
            )
            jacobian = table(drift_jacobian(matched), own).reshape(len(rows), len(sizes), -1)
            return newton_step(points, table(matched.rates, own), jacobian * sizes, 1.0)

        points, converged = newton(
            step_at, np.tile(pilot.rest / sizes, (count, 1)), tol.ROOT, _NEWTON_STEPS
        )
        return np.where(converged[:, None], points * sizes, np.nan)

    def _holds(self, pilot: _Pilot, along: dict[str, Any], path: Array, rest: Array) -> Array:
        """Whether each cell's path is as sampled, and keeps to the conditions and bounds."""
        matched = pilot.phase.matched
        states = self.model.state_symbols

        def affine(expressions: Sequence[sp.Expr]) -> bool:
            return all(degree(e, states) in (0, 1) for e in expressions)

        slacks = [bound.slack for bound in self.model.bounds_on(states)]
        good = conditions_kept(matched, along, pilot.sizes).all(axis=(1, 2))
        good &= (table(slacks, along) >= 0).all(axis=(1, 2))
        if self.model.noisy:  # means must be those of the formulas, and no shock may break a bound
            fixed = not (slacks or any(c.margin.has(*states) for c in matched.conditions))
            return np.asarray(good & fixed & affine([*matched.rates, *self._shown(matched)]))
        if len(states) == 1:  # it moves towards its steady state all the way
            towards = table(matched.rates, along) * (rest[:, None] - path)
            return np.asarray(good & (towards[:, :-1] >= 0).all(axis=(1, 2)))
        return np.asarray(good & affine(matched.rates))


def _paths(start: Array, rest: Array, jacobian: Array, rate: Array) -> Array:
    """Points of each cell's path. One state's are evenly spaced; several move linearly."""
    gap = start - rest
    if start.shape[1] == 1:
        return rest[:, None] + np.linspace(1, 0, _POINTS)[:, None] * gap[:, None]
    step = expm(jacobian * (_SETTLED / -rate / (_POINTS - 1) ** 2)[:, None, None])
    move = step
    gaps = [gap[..., None]]
    for _ in range(_POINTS - 1):  # the times are squares, so the steps are odd powers
        gaps.append(move @ gaps[-1])
        move = move @ step @ step
    return rest[:, None] + np.stack([*gaps, 0 * gaps[0]], axis=1)[..., 0]
