"""The steady states of the optimality system, with and without limits that bind."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from game.numbers import Array
from solvers.collocation.guesses.riccati import linear_hint
from solvers.numeric.active_sets import SLACK_TOLERANCE, best_modes, modes_near
from solvers.numeric.canonical_system import Mode, Points, System, solve_each
from solvers.numeric.coefficients import Setting
from solvers.numeric.linear_flow import NEUTRAL
from solvers.results.stability import Stability, classify

_STARTS = 96
_STEPS, _ENOUGH_STEPS = 60, 20


@dataclass(frozen=True, eq=False)
class Rest:
    """A point at which the conditions of `mode` are at rest.

    If another mode is better there, it is the `rival`, and the point is no steady state.
    """

    point: Points
    mode: Mode
    rival: Mode | None = None

    @cached_property
    def stability(self) -> Stability:
        system = self.point.system
        pinned = zip(system.limits, self.mode[1:], strict=True)
        held = sum(len(limit.chain) for limit, binds in pinned if binds)
        return classify(np.linalg.eigvals(self.point.jacobian[0]), system.states, held)


def find_rests(system: System, setting: Setting) -> list[Rest]:
    """Every rest point that Newton's method reaches, in order of the first state.

    Linear conditions need one start. Others get seeded starts over four orders of magnitude,
    and if those find nothing, over twelve.
    """
    modes = modes_near(system, system.interior, keep_states=False)
    spread = seeded_starts(system, setting)
    rests = _reached(system, setting, modes, spread)
    if not rests and not all(system.affine):
        wider = np.sign(spread) * np.abs(spread) ** 3
        if (hint := linear_hint(system, setting)) is not None:
            wider[0] = hint(np.array([np.inf]))[0]
        rests = _reached(system, setting, modes, wider)
    if not any(rest.rival is None and rest.stability.rate != 0 for rest in rests):
        rests = _at_initial_state(system, setting, spread) or rests
    return sorted(rests, key=lambda rest: rest.point.z[0, 0])


def _reached(
    system: System, setting: Setting, modes: tuple[Mode, ...], starts: Array
) -> list[Rest]:
    groups = [starts[:1] if system.affine[mode[0]] else starts for mode in modes]
    owners = np.repeat(modes, [len(group) for group in groups], axis=0)
    return _admit(system, setting, *_newton(system, np.vstack(groups), setting.row, owners))


@lru_cache(maxsize=32)
def _unit_starts(width: int) -> Array:
    random = np.random.default_rng(0)
    starts = 10 ** random.uniform(-2, 2, (_STARTS, width))
    starts[_STARTS // 2 :] **= 0.3
    starts[0] = 0.5
    return starts * np.where(random.random(starts.shape) < 0.5, -1, 1)


def seeded_starts(system: System, setting: Setting) -> Array:
    """Rows of (z, a). The first keeps the initial state; two in three have positive variables."""
    conditions, count = system.conditions, len(setting.initial)
    unknowns = conditions.differential + conditions.algebraic
    starts = _unit_starts(len(unknowns)).copy()
    variables = np.r_[:count, system.size : system.size + system.controls]
    positive = np.ix_(np.arange(_STARTS) % 3 < 2, variables)
    starts[positive] = np.abs(starts[positive])
    starts[:, :count] *= np.maximum(1, np.abs(setting.initial))
    starts[:6, :count] = setting.initial
    for k, x in enumerate(unknowns):
        if x.name in setting.game.guess:
            starts[1:9, k] = setting.game.guess[x.name]
    return starts


def _newton(system: System, starts: Array, theta: Array, modes: Array) -> tuple[Array, Array]:
    """Newton's method from every start at once. A step that leaves the domain is shortened."""
    n, linear = system.size, np.array(system.affine)[modes[:, 0]]
    w, step = starts, np.zeros_like(starts)
    roots, owners = [w[:0]], [modes[:0]]
    for count in range(_STEPS):
        trial = w - step
        residual, losses, slope = system.rest(trial[:, :n], trial[:, n:], theta, modes)
        inside = np.isfinite(residual.sum(axis=1) + losses.sum(axis=1) + slope.sum(axis=(1, 2)))
        fresh = solve_each(slope, residual[..., None])[..., 0]
        w = np.where(inside[:, None], trial, w)
        step = np.where(inside[:, None], fresh, step / 4)
        length = (np.abs(step) / (1e-3 + np.abs(w))).max(axis=1)
        done = inside & (length < 1e-8)
        roots.append((w - step)[done])
        owners.append(modes[done])
        step /= np.where(linear, 1, np.maximum(1, np.abs(step / (1 + np.abs(w))).max(axis=1) / 10))[
            :, None
        ]
        live = ~done & (length > 1e-12) & (np.abs(w).max(axis=1) < 1e14)
        # The last few starts wander about complex roots, and end where the others did.
        if not live.any() or (count >= _ENOUGH_STEPS and 2 * sum(map(len, roots)) > len(starts)):
            break
        w, step, modes, linear = w[live], step[live], modes[live], linear[live]
    return np.vstack(roots), np.vstack(owners)


def _admit(system: System, setting: Setting, roots: Array, modes: Array) -> list[Rest]:
    """The distinct roots at which the limits and the second-order conditions hold."""
    n, rests = system.size, []
    order = np.lexsort((modes[:, 1:].sum(axis=1), modes[:, 0]))
    roots, modes = roots[order], modes[order]
    points = system.at(roots[:, :n], roots[:, n:], setting.row, modes)
    rooms = np.hstack([points.margins, points.watched])
    size = 1 + np.abs(roots).max(axis=1, initial=0)
    resting = np.abs(points.rates).max(axis=1, initial=0) < 1e-8 * size
    left = np.flatnonzero(points.minimises & resting & (rooms >= -SLACK_TOLERANCE).all(axis=1))
    where = np.hstack([points.z[:, : system.states], points.losses])
    while len(left):
        k, mode = left[0], tuple(modes[left[0]].tolist())
        point = system.at(points.z[[k]], points.a[[k]], setting.row, [mode])
        best = best_modes(point)[0][0]
        if np.isfinite(point.jacobian).all():
            rests.append(Rest(point, mode, None if best == mode else best))
        left = left[(np.abs(where[left] - where[k]) > 1e-7 * (1 + np.abs(where[k]))).any(axis=1)]
    return rests


def _at_initial_state(system: System, setting: Setting, starts: Array) -> list[Rest]:
    """On a line of steady states Newton's method is singular, but the start may lie on it."""
    n, count = system.size, len(setting.initial)
    w, modes = starts[:6].copy(), np.array([system.interior] * 6)
    w[:, :count] = setting.initial
    for _ in range(_STEPS // 3):
        residual, _, slope = map(np.nan_to_num, system.rest(w[:, :n], w[:, n:], setting.row, modes))
        step = (np.linalg.pinv(slope[..., count:]) @ residual[..., None])[..., 0]
        w[:, count:] -= step
    found = np.abs(residual).max(axis=1) < NEUTRAL / 100
    return _admit(system, setting, w[found], modes[found])
