"""The steady states of the optimality system, with and without limits that bind.

For each active set they are the roots in (z, a) of z' = 0 and of the algebraic conditions. A root
counts if it keeps to the limits, minimises each Hamiltonian, and no other active set is better.
The eigenvalues of ∂z'/∂z there give its stability (Grass et al. 2008).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from game.derivation.conditions import optimality_conditions
from game.derivation.reduced_problem import reduce_game
from game.evaluation import evaluate
from game.numbers import Array
from solvers.canonical.active_sets import active_sets_near, best_active_sets, is_mixed
from solvers.canonical.guess import InitialGuess
from solvers.canonical.singular_arcs import singular_rate
from solvers.canonical.system import (
    ActiveSet,
    CanonicalSystem,
    Points,
    binds_in,
    branch_of,
    compile_system,
)
from solvers.numeric.coefficients import Coefficients
from solvers.numeric.magnitudes import natural_sizes
from solvers.numeric.newton import Step, newton, newton_step
from solvers.numeric.tolerances import NEUTRAL, SLACK
from solvers.problem.problem import Problem
from solvers.problem.stability import Stability, classify
from solvers.reformulations.units import scale
from solvers.steady import tolerances as tol
from solvers.steady.manifold import onto_manifold, relative_to_prices, with_fitted_prices

_STARTS = 96
_FEW_PAIRS = 6
_FEWER = 5
_STEPS = 60
_ENOUGH_STEPS = 20
_LONGEST_STEP = 10  # relative to 1 plus each unknown


@dataclass(frozen=True, eq=False)
class CanonicalSteadyState:
    """A point at which the conditions of `active_set` are at rest.

    If another active set is better there, it is the `rival`, and the point is no steady state.
    """

    point: Points
    active_set: ActiveSet
    rival: ActiveSet | None = None

    @cached_property
    def stability(self) -> Stability:
        system = self.point.system
        held = pinned_directions(system, self.active_set)
        return classify(np.linalg.eigvals(self.point.jacobian[0]), system.predetermined, held)

    def reported_stability(self, coefficients: Coefficients) -> Stability:
        """Without the eigenvalues ±κ that each singular control brings."""
        system = self.point.system
        stability = self.stability
        if not (count := int(system.differentiated(self.point.active_sets).sum())):
            return stability
        kappa = coefficients.number(singular_rate(system.model))
        values = stability.system_eigenvalues
        for rate in (kappa, -kappa) * count:
            nearest = int(np.abs(np.array(values) - rate).argmin())
            values = values[:nearest] + values[nearest + 1 :]
        return Stability(values[: len(stability.eigenvalues) - count], values, singular=True)


def pinned_directions(system: CanonicalSystem, active_set: ActiveSet) -> int:
    """How many directions the bounds on states hold still. Each leaves an eigenvalue of 0."""
    limits = zip(system.limits, active_set[1:], strict=True)
    return sum(len(limit.chain) for limit, binds in limits if binds)


def find_steady_states(
    system: CanonicalSystem,
    coefficients: Coefficients,
    far_guess: Callable[[], InitialGuess | None] = lambda: None,
) -> list[CanonicalSteadyState]:
    """Every steady state that Newton's method reaches, in order of the first state.

    Linear conditions need one start. Others get seeded starts over four orders of magnitude,
    and if those find nothing, over twelve, and the end of the path that `far_guess` gives.
    """
    active_sets = active_sets_near(system, system.interior, keep_states=False)
    spread = seeded_starts(system, coefficients)
    if system.mixing is not None:  # there are many pairs of levels, so each gets fewer starts
        spread = spread[:: 1 + len(active_sets) // _FEW_PAIRS]
        # A mixture lies between points that would be at rest but for a better level.
        pure = tuple(one for one in active_sets if not is_mixed(system, one))
        beaten = [s.point for s in _reached(system, coefficients, pure, spread) if s.rival]
        spread = np.vstack([spread, *(np.hstack([point.z, point.a]) for point in beaten)])
    steady_states = _reached(system, coefficients, active_sets, spread)
    if not steady_states and not all(system.affine):
        wider = np.sign(spread) * np.abs(spread) ** 3
        if (far := far_guess()) is not None:
            wider[0] = np.hstack(far(np.array([np.inf]), None))[0]
        steady_states = _reached(system, coefficients, active_sets, wider)
        steady_states = steady_states or _reached(
            system, coefficients, active_sets, _by_ratios(system, coefficients, spread)
        )
    isolated = [steady for steady in steady_states if steady.stability.rate != 0]
    if all(steady.rival for steady in isolated) or _singular(system, coefficients, spread[:2]):
        lines = _on_lines(system, coefficients, active_sets, spread[::_FEWER])
        steady_states = isolated + lines if lines else steady_states
    return sorted(steady_states, key=lambda steady: steady.point.z[0, 0])


def steady_values(problem: Problem) -> list[tuple[dict[str, float], Stability]]:
    """Each open-loop steady state's variables and costates, in the user's units, and stability."""
    scaling = scale(problem.coefficients, natural_sizes(problem.coefficients))
    given = scaling.scaled
    to_users = scaling.change
    found = []
    system = compile_system(optimality_conditions(reduce_game(given.model)))
    names = [x.name for x in (*system.conditions.differential, *given.model.controls)]
    with np.errstate(all="ignore"):
        for steady in (own for own in find_steady_states(system, given) if own.rival is None):
            values = dict(zip(names, np.append(steady.point.z, steady.point.controls), strict=True))
            found.append(
                (
                    to_users.values(values),
                    to_users.stability(steady.reported_stability(given)),
                )
            )
    return found


def _reached(
    system: CanonicalSystem,
    coefficients: Coefficients,
    active_sets: tuple[ActiveSet, ...],
    starts: Array,
) -> list[CanonicalSteadyState]:
    groups = [
        starts[:1] if system.affine[branch_of(active_set)] else starts for active_set in active_sets
    ]
    owners = np.repeat(active_sets, [len(group) for group in groups], axis=0)
    w = np.vstack(groups)
    n = system.size
    w[:, n:] = system.parted(w[:, :n], w[:, n:], coefficients.row, owners)
    return admit(system, coefficients, *_roots(system, w, coefficients.row, owners))


@lru_cache(maxsize=32)
def _unit_starts(width: int) -> Array:
    random = np.random.default_rng(0)
    starts = 10 ** random.uniform(-2, 2, (_STARTS, width))
    starts[_STARTS // 2 :] **= 0.3
    starts[0] = 0.5
    return starts * np.where(random.random(starts.shape) < 0.5, -1, 1)


def seeded_starts(system: CanonicalSystem, coefficients: Coefficients) -> Array:
    """Rows of (z, a). The first keeps the initial state; two in three have positive variables."""
    conditions = system.conditions
    count = len(coefficients.initial)
    unknowns = conditions.differential + conditions.algebraic
    starts = _unit_starts(len(unknowns)).copy()
    variables = np.r_[:count, system.size : system.size + system.controls]
    positive = np.ix_(np.arange(_STARTS) % 3 < 2, variables)
    starts[positive] = np.abs(starts[positive])
    starts[:, :count] *= np.maximum(1, np.abs(coefficients.initial))
    starts[:6, :count] = coefficients.initial
    if system.mixing is not None:
        starts[:, system.size + system.singular[system.mixing]] = 1 / 2
    for k, x in enumerate(unknowns):
        if x.name in coefficients.guess:
            starts[1:9, k] = coefficients.guess[x.name]
    return starts


def usual_side(system: CanonicalSystem, coefficients: Coefficients, w: Array) -> Array:
    """Which rows of (z, a) have no negative base under a root or a pole.

    Past the pole of -1/c lies another problem, which the user did not mean. If no row is on the
    positive side, the other is taken to be meant.
    """
    unknowns = system.conditions.differential + system.conditions.algebraic
    known = coefficients.long_run | {x.name: v for x, v in zip(unknowns, w.T, strict=True)}
    good = np.ones(len(w), dtype=bool)
    for base in coefficients.domain + coefficients.final_domain:
        if {x.name for x in base.free_symbols} <= known.keys():
            positive = evaluate([base], known)[0] > 0
            good &= positive | ~np.any(positive & good)
    return good


def steady_step(system: CanonicalSystem, w: Array, theta: Array, active_sets: Array) -> Step:
    """Newton's step from rows of (z, a) to a steady state. It refuses points outside the domain."""
    n = system.size
    residual, losses, jacobian = system.steady_equations(w[:, :n], w[:, n:], theta, active_sets)
    step = newton_step(w, residual, jacobian, tol.SMALL)
    inside = np.isfinite(losses.sum(axis=1) + jacobian.sum(axis=(1, 2)))
    return Step(step.change, np.where(inside, step.length, np.nan))


def _roots(
    system: CanonicalSystem, starts: Array, theta: Array, active_sets: Array
) -> tuple[Array, Array]:
    """The roots that the starts lead to, and their active sets."""
    linear = np.array(system.affine)[active_sets[:, 0]]

    def step_at(w: Array, rows: Array) -> Step:
        step = steady_step(system, w, theta, active_sets[rows])
        excess = np.abs(step.change / (1 + np.abs(w))).max(axis=1) / _LONGEST_STEP
        shortening = np.where(linear[rows], 1, np.maximum(1, excess))
        return Step(step.change / shortening[:, None], step.length)

    def enough(steps: int, converged: Array) -> bool:
        """The last few starts wander about complex roots, and end where the others did."""
        return bool(steps >= _ENOUGH_STEPS and 2 * converged.sum() > len(starts))

    roots, converged = newton(step_at, starts, tol.STEP, _STEPS, tol.DIVERGED, enough)
    return roots[converged], active_sets[converged]


def _by_ratios(system: CanonicalSystem, coefficients: Coefficients, starts: Array) -> Array:
    """Better starts where powers make the costates span decades: Newton's method in logarithms."""
    n = system.size
    interior = np.array([system.interior])
    first = with_fitted_prices(system, starts, coefficients.row)

    def step_at(logs: Array, rows: Array) -> Step:
        w = first[rows] * np.exp(logs)
        equations = system.steady_equations(w[:, :n], w[:, n:], coefficients.row, interior)
        residual, _, jacobian = map(np.nan_to_num, equations)
        relative_to_prices(system, w, residual, jacobian)
        change = np.nan_to_num(newton_step(w, residual, jacobian, tol.SMALL).change / w)
        return Step(np.clip(change, -2, 2), np.abs(change).max(axis=1))

    steps = _STEPS if n > system.states else 0
    return first * np.exp(newton(step_at, np.zeros_like(first), tol.STEP, steps).points)


def admit(
    system: CanonicalSystem, coefficients: Coefficients, roots: Array, active_sets: Array
) -> list[CanonicalSteadyState]:
    """The distinct roots at which the limits and the second-order conditions hold."""
    n = system.size
    steady_states = []
    order = np.lexsort((binds_in(active_sets).sum(axis=1), active_sets[:, 0]))
    roots = roots[order]
    active_sets = active_sets[order]
    points = system.at(roots[:, :n], roots[:, n:], coefficients.row, active_sets)
    # A later tier's bound is left to the path's own check, which names it.
    on_states = [not b.slack.has(*system.model.controls) for b in system.conditions.watched]
    distances = np.hstack([points.margins, points.watched[:, np.array(on_states, dtype=bool)]])
    size = 1 + np.abs(roots).max(axis=1, initial=0)
    at_steady = np.abs(points.rates).max(axis=1, initial=0) < tol.RATE * size
    # Each singular control pins a state.
    at_steady &= system.differentiated(active_sets).sum(axis=1) <= system.states
    left = np.flatnonzero(points.minimises & at_steady & (distances >= -SLACK).all(axis=1))
    where = np.hstack([points.z[:, : system.states], points.losses])
    while len(left):
        k = left[0]
        active_set = tuple(active_sets[left[0]].tolist())
        point = system.at(points.z[[k]], points.a[[k]], coefficients.row, [active_set])
        best = best_active_sets(point)[0][0]
        if np.isfinite(point.jacobian).all():
            steady_states.append(
                CanonicalSteadyState(point, active_set, None if best == active_set else best)
            )
        left = left[
            (np.abs(where[left] - where[k]) > tol.DISTINCT * (1 + np.abs(where[k]))).any(axis=1)
        ]
    return steady_states


def _singular(system: CanonicalSystem, coefficients: Coefficients, w: Array) -> bool:
    """Whether the equations of a steady state are too few at any point."""
    n = system.size
    interior = np.array([system.interior])
    slopes = system.steady_equations(w[:, :n], w[:, n:], coefficients.row, interior)[2]
    slopes = slopes[np.isfinite(slopes).all(axis=(1, 2))]
    return bool(
        len(slopes) and not system.singular and (np.linalg.cond(slopes) > 1 / NEUTRAL).all()
    )


def _on_lines(
    system: CanonicalSystem,
    coefficients: Coefficients,
    active_sets: tuple[ActiveSet, ...],
    starts: Array,
) -> list[CanonicalSteadyState]:
    """For each active set that has a line of steady states, a point of it near the start."""
    count = len(coefficients.initial)
    lines = []
    starts = with_fitted_prices(system, starts, coefficients.row)
    for active_set in active_sets if system.mixing is None else ():
        owners = np.repeat([active_set], len(starts), axis=0)
        roots, good = onto_manifold(system, starts, coefficients.row, owners)
        good = np.flatnonzero(good & usual_side(system, coefficients, roots))
        gaps = np.abs(roots[good, :count] - coefficients.initial).max(axis=1)
        nearest = (
            admit(system, coefficients, roots[[k]], owners[:1]) for k in good[gaps.argsort()]
        )
        found = next(filter(None, nearest), [])
        lines += [s for s in found if s.rival is None and s.stability.rate == 0]
    return lines
