"""Derivatives that have been checked: exact where there are such, and else by differences.

Five solves along one direction, in which all parameters move at once, test all exact derivatives
together. Only if that test fails, or for what has no exact derivative, does a parameter get five
solves of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from game.model.game import Game
from game.numbers import Array
from solvers.analysis.cells.job import Job, plan_job
from solvers.analysis.cells.variants import switched_off
from solvers.analysis.statics.exact import exact_slopes
from solvers.methods.choice import choose_method, pose
from solvers.problem.problem import Problem
from solvers.solve import solve

_STEP = 1e-4  # relative to the parameter's size, or to _SMALL
_AGREEMENT = 1e-4  # between two estimates of a derivative, relative to it
_JOINTLY = 1e-5  # the same in the joint test, relative to the sum of its terms' sizes
_ROUNDING = 1e-10  # the least error in a result, relative to its size plus _SMALL
_SMALL = 1e-2
_FLAT = 1e-6  # a derivative is 0, relative to the slope that rounding alone gives


@dataclass(frozen=True, eq=False)
class Slopes:
    """Each array has a row for each of the `job`'s results. All but `levels` go on by parameter.

    Attributes:
        slopes: NaN at a kink or a pole.
        exact: Where a slope comes from the equilibrium conditions, and not from differences.
        errors: What the test or the differences leave unexplained.
    """

    job: Job
    levels: Array
    slopes: Array
    exact: Array
    errors: Array


@dataclass(frozen=True, eq=False)
class _Difference:
    """For each result: its `level`, its `rise` over one step, that rise's `error` and `noise`."""

    level: Array
    rise: Array
    error: Array
    noise: Array


def checked_slopes(
    game: Game,
    names: Sequence[str],
    times: Sequence[float] = (),
    method: str | None = None,
    concept: str | None = None,
    progress: Callable[[int], None] = lambda _: None,
) -> Slopes:
    """The derivatives in those parameters. `progress` counts the parameters that are done."""
    problem = pose(game, concept)
    job = Job(
        game, problem.order.concept, choose_method(problem, method, many=True), times=tuple(times)
    )
    solution = solve(game, method, concept=concept)
    solved = solution._source.solved
    slopes = exact_slopes(job, Problem(solved.coefficients), solved.candidate, names)

    rounding = max(_ROUNDING, solution.accuracy.mesh_error)
    share = max(_STEP, np.sqrt(rounding))
    steps = share * np.array([max(abs(game.parameters[name]), _SMALL) for name in names])
    inward = [
        game.range(k).holds(game.parameters[k] + 4 * h) for k, h in zip(names, steps, strict=True)
    ]
    steps = np.where(inward, steps, -steps)

    def difference(moves: Mapping[str, float]) -> _Difference:
        return _difference(job, method, moves, rounding)

    # Unequal weights keep two parameters' faults from cancelling.
    tested = np.flatnonzero(np.isfinite(slopes).any(axis=0)).tolist()
    joint = steps * np.linspace(1, 0.5, len(names)) / 2
    together = difference({names[k]: joint[k] for k in tested} or {names[0]: 0})
    terms = slopes[:, tested] * joint[tested]
    miss = np.maximum(np.abs(terms.sum(axis=1) - together.rise), together.error)
    passed = miss <= _JOINTLY * np.abs(terms).sum(axis=1) + together.noise
    wanted = np.isfinite(together.level) & job.differentiable
    exact = np.isfinite(slopes) & passed[:, None]
    errors = miss[:, None] / np.abs(joint)
    for k, (name, step) in enumerate(zip(names, steps, strict=True)):
        if (left := wanted & ~exact[:, k]).any():
            own = difference({name: step})
            allowed = _AGREEMENT * np.abs(own.rise) + own.noise
            gap = np.abs(slopes[:, k] * step - own.rise)
            smooth = own.error <= allowed
            agrees = smooth & (gap <= allowed)
            found = np.where(agrees, slopes[:, k], np.where(smooth, own.rise / step, np.nan))
            exact[left, k] = agrees[left]
            slopes[left, k] = found[left]
            errors[left, k] = np.where(agrees, gap, own.error)[left] / abs(step)
        progress(1)
    flat = np.abs(slopes * steps) < _FLAT * together.noise[:, None]
    slopes = np.where(np.isfinite(together.level)[:, None], np.where(flat, 0, slopes), np.nan)
    return Slopes(job, together.level, slopes, exact & np.isfinite(slopes), errors)


def _difference(
    job: Job, method: str | None, moves: Mapping[str, float], rounding: float
) -> _Difference:
    """By the polynomials through five points and through four of them, a step of `moves` apart."""
    game = job.game
    numbers = np.full((len(job.names), 5), np.nan)
    for shift in (0, -2, 2):  # centred, unless that leaves the range or the solvable cells
        offsets = np.arange(-2, 3) + shift
        cells = {name: game.parameters[name] + step * offsets for name, step in moves.items()}
        if all(game.range(name).holds(column).all() for name, column in cells.items()):
            # A term that is switched on may make another kind of game, for another method.
            reshaped = any(switched_off(game, name, game.parameters[name]) for name in moves)
            own = plan_job(game, cells, None if reshaped else method, job.concept)
            own = replace(own, audited=False, times=job.times)
            block = own.solve(cells)
            found = dict(zip(own.names, block.numbers, strict=True))
            numbers = np.array([found.get(name, np.nan * offsets) for name in job.names])
            if not block.codes.any():
                break
    level = numbers[:, 2 - shift]
    with np.errstate(invalid="ignore"):
        rises = numbers - level[:, None]
        rise, rough = (
            rises[:, :count] @ np.linalg.inv(np.vander(offsets[:count], increasing=True))[1]
            for count in (5, 4)
        )
        return _Difference(level, rise, np.abs(rise - rough), rounding * (_SMALL + np.abs(level)))
